"""What it costs to build a model from its rules, to learn a guide, and to try a model out."""

import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import problems
from timing import cores, seconds, side_by_side

import ldf_lab as ldf

SEEDS = range(100, 110)  # the method was tried on seeds below these


def spins(count):
    return (1,) + (0,) * (count - 1), problems.facilitated_flips


def two_queues(longest):
    def moves(state):
        first, second = state
        if first < longest:
            yield (first + 1, second), 0.5, 0
        if first and second < longest:
            yield (first - 1, second + 1), 1.0, 0
        if second:
            yield (first, second - 1), 1.0, 1

    return (0, 0), moves


RULES = {
    "Fredrickson–Andersen, 12 and 15 spins": (spins(12), spins(15)),
    "two queues in a row": (two_queues(140), two_queues(446)),
    "one queue": [(0, problems.queue_moves(0.5, longest)) for longest in (50_000, 500_000)],
}
ENDLESS = {
    "a queue": "0, problems.queue_moves(0.5, float('inf'))",
    "40 spins": "(1,) + (0,) * 39, problems.facilitated_flips",
    "a path that grows": "(), lambda path: [((*path, 0), 1, 0)]",
}
REFUSAL = """
import time, problems, ldf_lab as ldf
peak = lambda: int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1024
before, begun = peak(), time.perf_counter()
try:
    ldf.JumpProcess.from_moves({})
except ValueError:
    print(f"refused in {{time.perf_counter() - begun:.1f}} s and {{peak() - before:.0f}} MB")
"""


def bare_loop(states, moves):
    for state in states:
        for _ in moves(state):
            pass


def bare_search(start, moves):
    """The least that any builder must do: find the states, and store no move."""
    states, seen = [start], {start}
    for state in states:
        for new, rate, _ in moves(state):
            if rate and new not in seen:
                seen.add(new)
                states.append(new)


def from_moves():
    for name, sizes in RULES.items():
        found = []
        for start, moves in sizes:
            build = partial(ldf.JumpProcess.from_moves, start, moves)
            states = build().states
            tasks = {"bare": partial(bare_loop, states, moves), "build": build}
            tasks["search"] = partial(bare_search, start, moves)
            with cores(1):
                bare, built, search = side_by_side(
                    {key: partial(seconds, task) for key, task in tasks.items()}
                ).values()
            found.append((len(states), built, built / bare, search / bare))
        (few, quick, first, _), (many, slow, second, least) = found
        print(
            f"{name:40} {first:.1f}× and {second:.1f}× a bare loop (a bare search: {least:.1f}×); "
            f"{many / few:.1f}× the states ({many:,}) take {slow / quick:.1f}× the time "
            f"({slow:.2f} s)",
            flush=True,
        )
    for name, rules in ENDLESS.items():
        print(f"{name:40} ", end="", flush=True)
        script = [sys.executable, "-c", REFUSAL.format(rules)]
        subprocess.run(script, cwd=Path(problems.__file__).parent, check=True)


def learnt_guides():
    """A fresh run of 200 clones for 2000 sweeps, under a guide learnt from four features."""
    for ring, lam in ((ldf.TASEP(100, 50), -0.1), (ldf.TASEP(100, 30), -0.05)):
        found = []
        for seed in SEEDS:
            begun = time.process_time()
            guide = ldf.learn_guide(ring, lam, problems.shock_features, seed, progress=False)
            learnt = time.process_time()
            run = ldf.clone(ring, lam, 200, 200_000, seed + 100, guided=guide)
            cost = (learnt - begun) / (time.process_time() - learnt)
            plain = ldf.clone(ring, lam, 200, 200_000, seed + 100, guided=False)
            errors = np.abs(np.array([run.mu, plain.mu]) / ldf.exact_mu(ring, lam) - 1)
            found.append((*errors, cost, learnt - begun, guide.settled))
        error, plain_error, cost, taken, settled = np.array(found).T
        print(
            f"{ring.particles} on 100, Λ = {100 * lam:g}: {error.min():.2%} to {error.max():.2%} "
            f"off (plain: {np.median(plain_error):.0%}); {np.sum(error < 0.01)} of {len(SEEDS)} "
            f"within 1%, {settled.sum():.0f} settled; learning takes {np.median(taken):.1f} s, "
            f"{np.median(cost):.1f}× the run (at most {cost.max():.1f}×)",
            flush=True,
        )


def probe():
    """Building an engine, which is mostly the probe, beside the default run that follows."""
    for model in (problems.Bead(), problems.Counter()):
        tasks = {"engine": ldf.Cloning, "run": ldf.clone}
        engine, run = side_by_side(
            {key: partial(seconds, partial(task, model, 0.5)) for key, task in tasks.items()}
        ).values()
        print(f"{type(model).__name__:10} {1000 * engine:.1f} ms, {engine / run:.1%} of a run")
