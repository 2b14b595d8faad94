"""Speed of the Lorentz gas against SciPy's ODE solver."""

import time

import numpy as np
from references import ode_billiard
from timing import cores, seconds, side_by_side

import ldf_lab as ldf

GAS = ldf.LorentzGas(1.0)


def bounces_a_second(fly):
    begun = time.perf_counter()
    return fly() / (time.perf_counter() - begun)


def gas():
    states, lams = GAS.start(1000, np.random.default_rng(0)), np.linspace(-3, 2, 11)
    with cores(1):
        ode, ours, curve = side_by_side(
            {
                "ode": lambda: bounces_a_second(lambda: ode_billiard(states[0], 1, 300, 1e-10)[2]),
                "ours": lambda: bounces_a_second(lambda: GAS.fly(states, 1000).bounces.sum()),
                "curve": lambda: seconds(lambda: ldf.sweep(GAS, lams, 1000, 300, progress=False)),
            }
        ).values()
    print(f"solve_ivp {ode:,.0f} bounces/s, ldf_lab {ours:,.0f}: {ours / ode:,.0f}×")
    print(f"11 points, 1000 clones, time 300: {curve:.1f} s on one core")
