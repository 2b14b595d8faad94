"""How the exact solver and `run.average` scale, and how often an average's error bar is right."""

import time
from functools import partial

import numpy as np
import problems
from bench_own_models import two_queues

import ldf_lab as ldf


def seconds(function):
    """Of the processor, for the quickest of three calls."""
    times = []
    for _ in range(3):
        begun = time.process_time()
        function()
        times.append(time.process_time() - begun)
    return min(times)


def large_matrices():
    def queue(longest):
        return ldf.JumpProcess.from_moves(0, problems.queue_moves(0.5, longest))

    short, long = queue(10**4), queue(10**5)
    ratio = seconds(lambda: ldf.exact_mu(long, 0.1)) / seconds(lambda: ldf.exact_mu(short, 0.1))
    print(f"A queue: ten times the states take {ratio:.1f}× the time")
    for name, model in (
        ("one queue", long),
        ("Fredrickson–Andersen ring of 17", problems.fredrickson_andersen(17)),
        ("two queues in a row", ldf.JumpProcess.from_moves(*two_queues(316))),
    ):
        begun = time.process_time()
        ldf.exact_mu(model, 0.1)
        solved = time.process_time()
        best = ldf.converge(model, 0.1, rtol=0.02, progress=False)
        print(
            f"{name}, {model.size:,} states: exact_mu {solved - begun:.1f} s, "
            f"converge {time.process_time() - solved:.1f} s. {best.reason}"
        )


def cumulants():
    for name, model, lam in (
        ("one queue", ldf.JumpProcess.from_moves(0, problems.queue_moves(0.5, 10**4)), 0.05),
        ("two queues in a row", ldf.JumpProcess.from_moves(*two_queues(100)), 0.1),
        ("open TASEP of 14", problems.open_tasep(14), 0),
        ("Fredrickson–Andersen ring of 14", problems.fredrickson_andersen(14), -0.1),
        ("ring of 16", ldf.TASEP(16, 8), -0.5),
    ):
        four = seconds(partial(ldf.cumulants, model, 4, lam))
        vectors = seconds(partial(ldf.eigenvectors, model, lam))
        states = model.as_finite().size
        print(f"{name}, {states:,} states: {four:.2f} s, {four / vectors:.1f}× eigenvectors")


def averages():
    glass = ldf.JumpProcess.from_moves((1,) * 8, problems.facilitated_flips)

    def up_spins(spins):
        return spins.sum(axis=1)

    short, long = (
        ldf.clone(glass, -0.3, 200, time, guided=False, record=True) for time in (10**4, 10**5)
    )
    ratio = seconds(lambda: long.average(up_spins)) / seconds(lambda: short.average(up_spins))
    print(f"Ten times the duration takes {ratio:.1f}× the time")
    misses = {"ancestral": [], "end-time": []}
    for seed in range(1000, 1300):
        run = ldf.clone(glass, -0.3, 200, 1500, seed, guided=False, record=True)
        for view, exact in (("ancestral", 1.214299), ("end-time", 1.447303)):
            mean, error = run.average(up_spins, view)
            misses[view].append(abs(mean - exact) / error)
    for view, found in misses.items():
        shares = [f"{np.mean(np.array(found) < errors):.0%}" for errors in (1, 2)]
        print(f"{view}: within one error {shares[0]}, within two {shares[1]}")
