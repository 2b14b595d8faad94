"""A default sweep on every core, against the same sweep on one."""

import time
from functools import partial

import numpy as np
import problems
from joblib.externals.loky import get_reusable_executor
from timing import seconds, side_by_side

import ldf_lab as ldf
from ldf_lab.methods import parallel

LAMS = np.linspace(0.05, 0.5, 20)
NOTEBOOK_CELL = """
class Bead:
    def start(self, clones, rng):
        return np.zeros(clones)

    def advance(self, x, lam, time, rng):
        x = 0.5 * x + 0.5 * rng.normal(size=len(x))
        return x, lam * x
"""


def sweeps_lasting(length):
    """For each kind of model, a sweep that takes about `length` seconds on one core."""
    cell = {"__name__": "__main__", "np": np}
    exec(NOTEBOOK_CELL, cell)
    for name, model, clones, trial in (
        ("ring, 100 clones", ldf.TASEP(100, 50), 100, 20_000),
        ("chain", problems.weather(), 1000, 800),
        ("jump process", problems.motor(), 1000, 50),
        ("gas", ldf.LorentzGas(), 1000, 30),
        ("model from a cell", cell["Bead"](), 1000, 300),
    ):
        sweep = partial(ldf.sweep, model, LAMS, clones, guided=False, progress=False)
        duration = trial
        for aim in (min(length, 1.5), length):  # a short trial is mostly set-up
            duration = round(duration * aim / seconds(partial(sweep, duration, workers=1)))
        yield name, partial(sweep, duration)


def compare(length, before):
    for name, sweep in sweeps_lasting(length):
        times, curves = [], []
        for count in (1, None):
            if count is None:
                before()
            begun = time.perf_counter()
            curves.append(sweep(workers=count).mu)
            times.append(time.perf_counter() - begun)
        assert np.array_equal(*curves)
        print(f"{name:20} {times[0]:5.1f} s alone: {times[0] / times[1]:.2f}×", flush=True)


def end_helpers():
    get_reusable_executor(reuse=True).shutdown()
    parallel.JobRunner._workers_last_used = -np.inf


def long_sweeps():
    """With the helper that an earlier sweep left waiting."""
    _, earlier = next(sweeps_lasting(4))
    compare(10, before=earlier)


def cold_sweeps():
    compare(10, before=end_helpers)


def short_sweeps():
    def cold(sweep):
        end_helpers()
        return seconds(sweep)

    for length, rounds in ((0.3, 5), (3.5, 1)):
        for name, sweep in sweeps_lasting(length):
            alone = partial(seconds, partial(sweep, workers=1))
            one, every = side_by_side({1: alone, 2: partial(cold, sweep)}, rounds).values()
            print(f"{name:20} {one:5.1f} s alone: {one / every:.2f}×", flush=True)
