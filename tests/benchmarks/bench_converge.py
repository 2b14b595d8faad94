"""What `converge` accepts and declines at a tolerance of 1%, and what a guide function buys."""

import time
from functools import partial

import numpy as np
import problems
from references import GAS

import ldf_lab as ldf

# The rule was checked on seeds below these.
SEEDS = range(100, 105)
RING = ldf.TASEP(100, 50)
EASY = {
    "weather, λ = 0.5": (problems.weather(), 0.5),
    "two states in continuous time, λ = 3": (problems.switch(), 3),
    "motor, λ = −0.5": (problems.motor(), -0.5),
    "Fredrickson–Andersen, N = 10, λ = 0.1": (problems.fredrickson_andersen(10), 0.1),
    "ring of 8, λ = −1": (ldf.TASEP(8, 4), -1),
    "bead, λ = 1": (problems.Bead(), 1),
    "noisy skew map, λ = 1": (problems.SkewMap(1e-3), 1),
    "gas, E = 1, λ = 1": (ldf.LorentzGas(), 1),
}
HARD = {
    "open exclusion, λ = −3": (problems.open_exclusion(), -3),
    "kinesin, λ = −0.5": (problems.make_kinesin(), -0.5),
    "ring of 100, Λ = −10": (RING, -0.1),
    "metastable glass of 10": (problems.fredrickson_andersen(10, 0.9), -1),
    "walker, λ = 1": (problems.Walker(), 1),
    "fast clicks, λ = 1": (problems.Counter(20), 1),
    "hidden East ring of 12, λ = −0.05": (problems.Hidden(problems.east(12), -0.05), -0.05),
    "hidden ring of 30, Λ = −3": (problems.Hidden(ldf.TASEP(30, 15), -0.1), -0.1),
    "bead, λ = 2": (problems.Bead(), 2),
    "bead, λ = 3": (problems.Bead(), 3),
    "bead's x², λ = 0.4": (problems.Bead(power=2), 0.4),
    "bead's x², λ = 0.52 (μ is infinite)": (problems.Bead(power=2), 0.52),
    "noiseless skew map, λ = 1": (problems.SkewMap(), 1),
    "hidden metastable glass of 12": (
        problems.Hidden(
            ldf.JumpProcess.from_moves((1,) * 12, partial(problems.facilitated_flips, c=0.9)), -1
        ),
        -1,
    ),
}


def tally(cases, seeds=SEEDS):
    """To compare with another release, run this with that release first on PYTHONPATH."""
    for name, (model, lam) in cases.items():
        is_gas = isinstance(model, ldf.LorentzGas)
        exact = GAS[1][lam] if is_gas else problems.true_mu(model, lam)
        start_time = time.process_time()
        results = [ldf.converge(model, lam, seed=seed, progress=False) for seed in seeds]
        seconds = (time.process_time() - start_time) / len(seeds)
        errors = np.array([abs(best.mu / exact - 1) for best in results])
        accepted = np.array([best.converged for best in results])
        print(
            f"{name:40} accepted {accepted.sum()} of {len(seeds)}, "
            f"{np.sum(errors[accepted] > 0.01)} falsely; worst error {errors.max():7.2%}; "
            f"{seconds:.2f} s of CPU",
            flush=True,
        )


def easy():
    tally(EASY)


def hard():
    tally(HARD, SEEDS[:2])


def guides():
    """Λ = −10 with 200 clones and 2000 sweeps, on six seeds."""
    tried = {"none": False}
    tried |= {f"{s} × height": problems.height_guide(RING, s) for s in (2, 4, 8, 16)}
    tried |= {f"{s} × wave": problems.wave_guide(RING, s) for s in (12, 25, 60)}
    for name, guide in tried.items():
        curve = ldf.sweep(RING, [-0.1] * 6, 200, 200_000, SEEDS[0], guide, progress=False)
        error = np.abs(curve.mu / ldf.exact_mu(RING, -0.1) - 1)
        warned = sum(bool(run.warnings) for run in curve.runs)
        print(f"{name:12} {error.min():6.1%} to {error.max():6.1%} off; {warned} of 6 warn")
