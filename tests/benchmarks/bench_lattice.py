"""Lattice models: the kernel against one written by hand, and default `converge` on known μ."""

import contextlib
import math
import time
from functools import partial
from unittest import mock

import lattices
import numba
import numpy as np
from timing import cores, side_by_side

import ldf_lab as ldf
from ldf_lab.methods import lattice_search
from ldf_lab.methods.converge import INITIAL_CLONES, run_to_tolerance

UNGUIDED_BUDGET_SECONDS = 300
# The model, λ and μ. Those of 16 sites are too large for `converge` to consult their matrix.
PROBLEMS = {
    "ring TASEP 100, slow": (partial(lattices.build_tasep_ring, 100), -0.1, -0.986614),
    "ring TASEP 100, fast": (partial(lattices.build_tasep_ring, 100), 0.05, 1.354022),
    "WASEP 32": (partial(lattices.build_wasep_ring, 32), -10, -0.6167),
    "WASEP 64": (partial(lattices.build_wasep_ring, 64), -10, -0.3048),
    "open TASEP 50, fast": (partial(lattices.build_open_tasep, 50), 2, 0.542854),
    "open TASEP 50, slow": (partial(lattices.build_open_tasep, 50), -2, -0.4635),
    "open SSEP 50": (partial(lattices.build_open_ssep, 50, 0.8, 0.2), 3, 0.07625),
    "open SSEP 6": (partial(lattices.build_open_ssep, 6, 0.9, 0.1), -3, -0.104677067),
    "East 50, inactive": (partial(lattices.build_east_row, 50, 0.3), -0.02, -0.02374216),
    "East 50, critical": (partial(lattices.build_east_row, 50, 0.3), -0.005, -0.0108959),
    "East 50, active": (partial(lattices.build_east_row, 50, 0.3), 0.1, 0.9091632),
    "FA 12": (partial(lattices.build_fa_ring, 12, 0.9), -1, -1.62294),
    "FA 60": (partial(lattices.build_fa_ring, 60, 0.7), -0.02, -0.3745),
}
UNTUNED_PROBLEMS = {
    "contact 16, active": (partial(lattices.build_contact_ring, 16, 2, 0.1), 0.3, None),
    "contact 16, inactive": (partial(lattices.build_contact_ring, 16, 2, 0.1), -0.15, None),
    "slow bond 16, slow": (partial(lattices.build_slow_bond_ring, 16, 0.3), -0.2, None),
    "slow bond 16, fast": (partial(lattices.build_slow_bond_ring, 16, 0.3), 0.3, None),
    "open FA 16": (partial(lattices.build_fa_ring, 16, 0.7, periodic=False), -0.05, None),
} | {
    f"Glauber 80, λ = {lam}": (
        partial(lattices.build_glauber_ring, 80, 0.6),
        lam,
        lattices.compute_glauber_mu(80, 0.6, lam),
    )
    for lam in (-1, -0.4, 0.5)
}


@numba.njit
def run_tasep_by_hand(rings, lam, duration, rng):
    """Uniformisation: try a random bond at a constant rate. Return the number of hops."""
    sites, rate, hop_count = rings.shape[1], np.exp(lam), 0
    log_weights = np.zeros(len(rings))
    for clone, ring in enumerate(rings):
        mobile_count = np.sum(ring > np.roll(ring, -1))
        time_left = duration
        while time_left > 0:
            wait = rng.exponential() / (sites * rate)
            log_weights[clone] += (rate - 1) * mobile_count * min(wait, time_left)
            time_left -= wait
            site = int(sites * rng.random())
            ahead = (site + 1) % sites
            if time_left > 0 and ring[site] > ring[ahead]:
                ring[site], ring[ahead] = 0, 1
                mobile_count += ring[site - 1] - ring[(ahead + 1) % sites]
                hop_count += 1
    return hop_count, log_weights


def measure_cpu_seconds(task):
    start = time.process_time()
    task()
    return time.process_time() - start


def run_kernel_benchmark():
    rng = np.random.default_rng(0)
    models = {"TASEP": lattices.build_tasep_ring, "FA": partial(lattices.build_fa_ring, c=0.3)}
    models["open SSEP"] = partial(lattices.build_open_ssep, left=0.5, right=0.5)
    jumps_per_site = {"TASEP": 0.25, "FA": 0.252, "open SSEP": 0.5}
    tasks, jump_counts = {}, {}
    for name, build in models.items():
        for sites in (50, 500):
            states = (rng.random((200, sites)) < (0.3 if name == "FA" else 0.5)).astype(np.int8)
            arguments = states, 0.0, 10_000 / sites, rng
            tasks[name, sites] = partial(build(sites).advance, *arguments)
            if name == "TASEP":
                tasks["TASEP by hand", sites] = partial(run_tasep_by_hand, *arguments)
            jump_counts[name] = 200 * 10_000 * jumps_per_site[name]
    for task in tasks.values():
        task()
    measures = {key: partial(measure_cpu_seconds, task) for key, task in tasks.items()}
    for (name, sites), seconds in side_by_side(measures).items():
        jump_count = jump_counts[name.removesuffix(" by hand")]
        print(f"{name:14} {sites:4} sites: {1e9 * seconds / jump_count:4.0f} ns a jump")


def measure_unguided_seconds(model, lam, expected, seed, budget):
    """Return the CPU time for plain cloning to converge within 1%, or else the budget."""
    start = time.process_time()

    def check_budget(engine):
        if time.process_time() - start > budget:
            raise TimeoutError

    options = {"clones": INITIAL_CLONES, "duration": None, "seed": seed, "guided": False}
    with contextlib.suppress(TimeoutError):
        result = run_to_tolerance(model, lam, check_budget, 0.01, 0.0, **options)
        if result.converged and abs(result.mu / expected - 1) < 0.01:
            return time.process_time() - start
    return budget


def run_converge_benchmark(problems=PROBLEMS | UNTUNED_PROBLEMS, budget=UNGUIDED_BUDGET_SECONDS):
    seed = int(np.random.default_rng().integers(10**6))
    print(f"seed {seed}, for the search too")
    ratios = []
    for name, (build, lam, expected) in problems.items():
        model = build()
        expected = expected or ldf.exact_mu(model, lam)
        with cores(1), mock.patch.object(lattice_search, "SEED", seed):
            start = time.process_time()
            result = ldf.converge(model, lam, seed=seed)
            seconds = time.process_time() - start
            line = f"{name:24} {(result.mu - expected) / abs(expected):+7.2%} {seconds:5.1f} s"
            if budget and name in PROBLEMS:
                ratios.append(
                    measure_unguided_seconds(model, lam, expected, seed, budget) / seconds
                )
                line += f", unguided {ratios[-1] * seconds:5.1f} s"
        print(line, result.guide, "" if result else "NOT CONVERGED", flush=True)
    if ratios:
        print(f"geometric mean of the speed-up: {math.exp(np.log(ratios).mean()):.1f}")
