"""Speed of cloning in continuous time, against a vectorised Gillespie loop."""

from functools import partial

import problems
from baselines import numpy_gillespie
from scipy import sparse
from timing import cores, seconds, side_by_side

import ldf_lab as ldf

CLONES, CYCLES = 1000, 1000
CASES = {
    "two states, λ = 1": (problems.switch(), 1),
    "motor, λ = 0.5": (problems.motor(), 0.5),
    "Fredrickson–Andersen, N = 10, λ = 0.1": (problems.fredrickson_andersen(10), 0.1),
}


def jumps():
    for name, (model, lam) in CASES.items():
        generator, interval = ldf.tilted_matrix(model, lam), model.interval_at(lam)
        rates = generator - sparse.diags_array(generator.diagonal())
        rival = partial(numpy_gillespie, rates, generator.sum(axis=0), interval, CLONES, CYCLES)
        ours = partial(ldf.clone, model, lam, CLONES, CYCLES * interval, guided=False)
        (mu, count), exact = rival(), ldf.exact_mu(model, lam)
        assert abs(mu / exact - 1) < 0.01 and abs(ours().mu / exact - 1) < 0.01
        with cores(1):
            slow, fast = side_by_side(
                {"NumPy": partial(seconds, rival), "ldf_lab": partial(seconds, ours)}
            ).values()
        print(
            f"{name:40} NumPy {count / slow / 1e6:5.1f}, ldf_lab {count / fast / 1e6:5.1f} "
            f"million jumps a second: {slow / fast:.1f}×"
        )
