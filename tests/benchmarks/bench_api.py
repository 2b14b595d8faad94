"""The CPU time of each public function at two sizes, beside a plain SciPy or NumPy call."""

import time
from functools import partial

import numpy as np
import problems
from scipy import linalg, sparse

import ldf_lab as ldf

LAM = 0.2


def measure_seconds(task):
    """Return the shortest of up to three calls; a slow task is called once."""
    times = []
    while len(times) < 3 and sum(times) < 1:
        start_time = time.process_time()
        task()
        times.append(time.process_time() - start_time)
    return min(times)


def solve_shift_invert(matrix):
    shift = matrix.sum(axis=0).max() + 1e-3
    return sparse.linalg.eigs(sparse.csc_array(matrix), k=1, sigma=shift)


def list_matrix_tasks(model):
    matrix = ldf.tilted_matrix(model, LAM)
    solve = partial(solve_shift_invert, matrix)
    law = np.eye(1, model.size)[0]
    yield "exact_mu", partial(ldf.exact_mu, model, LAM), solve
    yield (
        "eigenvectors",
        partial(ldf.eigenvectors, model, LAM),
        lambda: (solve(), solve_shift_invert(matrix.T)),
    )
    yield "driven", partial(ldf.driven, model, LAM), partial(solve_shift_invert, matrix.T)
    yield "cumulants", partial(ldf.cumulants, model, 2, LAM), lambda: [solve() for _ in range(3)]
    yield (
        "finite_time_mu",
        partial(ldf.finite_time_mu, model, LAM, 50),
        lambda: sparse.linalg.expm_multiply(50 * matrix, law),
    )
    if model.size <= 2000:
        yield (
            "spectrum",
            partial(ldf.spectrum, model, LAM),
            partial(linalg.eigvals, matrix.toarray()),
        )
    for function in (ldf.tilted_matrix, ldf.cloning_factors, ldf.modified_matrix):
        yield function.__name__, partial(function, model, LAM), None
    yield "clone", partial(ldf.clone, model, LAM), None
    yield "converge", partial(ldf.converge, model, LAM), None
    yield "sample_directly", partial(ldf.sample_directly, model, 50), None


def list_curve_tasks(point_count):
    lams = np.linspace(-1, 1, point_count)
    mu = np.expm1(lams)
    noisy = mu + np.random.default_rng(0).normal(0, 1e-3, point_count)

    def transform():
        return [np.min(mu - lams * q) for q in np.gradient(mu, lams)]

    yield "rate_function", partial(ldf.rate_function, lams, mu), transform
    yield "rate_function, noisy", partial(ldf.rate_function, lams, noisy), transform
    yield (
        "fit_polynomial",
        partial(ldf.fit_polynomial, lams, mu, 4),
        lambda: np.polyfit(lams, mu, 4),
    )


def list_ring_tasks(sites):
    ring, lam = ldf.TASEP(sites, sites // 3), -5 / sites
    run = ldf.clone(ring, lam, 10, 300 * sites, guided=True, record=True)
    yield "exact_mu", partial(ldf.exact_mu, ring, lam), None
    yield "shock_theory", partial(ldf.shock_theory, ring, lam), None
    yield "space_time", partial(ldf.space_time, run), None
    yield "sweep", partial(ldf.sweep, ring, [lam, -lam], workers=1), None


def list_other_tasks():
    weather, gas = problems.weather(), ldf.LorentzGas()
    for clones in (200, 2000):
        average = partial(ldf.average, weather, 1, np.copy, clones=clones, workers=1)
        yield f"average, {clones} clones", average, None
        learn = partial(ldf.learn_guide, weather, 1, np.copy, clones=clones)
        yield f"learn_guide, {clones} clones", learn, None
        check = partial(ldf.symmetry_check, gas, [1], clones, workers=1)
        yield f"symmetry_check, {clones} clones", check, None
    for cells in (32, 128):
        yield f"ulam_mu, {cells} cells", partial(ldf.ulam_mu, gas, 1, cells), None


def run_api_benchmark():
    groups = {
        "Two queues, 169 states": list_matrix_tasks(problems.make_tandem_queues(12, 0.6)),
        "Two queues, 6561 states": list_matrix_tasks(problems.make_tandem_queues(80, 0.6)),
        "100 points": list_curve_tasks(100),
        "20,000 points": list_curve_tasks(20_000),
        "A ring of 30": list_ring_tasks(30),
        "A ring of 600": list_ring_tasks(600),
        "Two states, and the gas": list_other_tasks(),
    }
    for title, tasks in groups.items():
        print(title)
        for name, task, baseline in tasks:
            seconds = measure_seconds(task)
            ratio = f"{seconds / measure_seconds(baseline):6.2f}× the baseline" if baseline else ""
            print(f"  {name:30} {seconds:8.4f} s {ratio}", flush=True)
