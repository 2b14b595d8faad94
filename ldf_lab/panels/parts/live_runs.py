"""Cloning runs that advance in short slices, between which a panel draws and reads its controls."""

import math
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

import ldf_lab as ldf
from ldf_lab.methods.batch import Run, prepare
from ldf_lab.methods.cloning import Cloning
from ldf_lab.methods.sweep import point_seeds
from ldf_lab.models.concern import Concern
from ldf_lab.panels.experiment import Progress, Work
from ldf_lab.plots import Series, common, theme, words

FIRST_CYCLES, FIRST_STEPS = 12, 100
# In units of the first stretch. The opening is long enough for a healthy run not to warn.
OPENING, END = 10, 1000
LONGEST_OPENING_SECONDS = 2.0
GROWTH_A_FRAME = 0.02
USUAL_ERRORS = 2.5
# With the drawing that follows, one frame's time.
SLICE_SECONDS = 0.02


def sliced(steps: Iterable[Any]) -> Work:
    """Exhaust ``steps``, with a picture every so often."""
    deadline = time.perf_counter() + SLICE_SECONDS
    for _ in steps:
        if time.perf_counter() > deadline:
            yield Progress.MOTION
            deadline = time.perf_counter() + SLICE_SECONDS


class Batch:
    """Cloning runs, one after the other, each with the result that ``clone`` would give.

    A job is the arguments of ``clone``. ``engine`` is the run under way, or the last one.
    """

    def __init__(self, jobs: Sequence[dict[str, Any]]) -> None:
        self.jobs = jobs
        self.runs: list[Run] = []
        self.engine: Cloning = prepare(**jobs[0])
        self._begun = 1

    def work(self) -> Work:
        for job in self.jobs:
            if self.runs:
                self.engine, self._begun = prepare(**job), self._begun + 1
            yield from sliced(self.engine.cycles(job["duration"]))
            self.runs.append(Run.of(self.engine))
            yield Progress.FRAME

    @property
    def progress(self) -> float:
        costs, done = [job["clones"] * job["duration"] for job in self.jobs], len(self.runs)
        under_way = self.engine.clones * self.engine.time if self._begun > done else 0
        return (sum(costs[:done]) + under_way) / sum(costs)


def sweep_jobs(model: Any, lams: Any, seed: int, **options: Any) -> list[dict[str, Any]]:
    """The runs that ``sweep`` would make."""
    pairs = zip(lams, point_seeds(seed, len(lams)), strict=True)
    return [{"model": model, "lam": lam, "seed": own, **options} for lam, own in pairs]


class RunningEstimate:
    """Time grows by a steady factor each frame, as suits a logarithmic axis, until frames are full.

    A point is kept only when time has grown by 2%, so the history stays short.
    """

    def __init__(self, model: Any, lam: float, **options: Any) -> None:
        self.engine = engine = ldf.Cloning(model, lam, **options)
        self.is_extinct = False
        self.run: Any = None  # it stays None if the population dies in the first cycle
        self._history: list[tuple[float, float, float]] = []
        self._first = max(FIRST_CYCLES * engine.interval, FIRST_STEPS if engine.in_steps else 0)
        self.advance(until=self._first)
        self._opening_times = list(self._first * np.geomspace(1, OPENING, 30)[1:])
        self._opening_seconds = 0.0

    def open(self) -> Iterator[None]:
        """Run to the first picture that is worth judging, unless the model is too slow."""
        while self._opening_times and self._opening_seconds < LONGEST_OPENING_SECONDS:
            begun = time.perf_counter()
            self.advance(until=self._opening_times.pop(0))
            self._opening_seconds += time.perf_counter() - begun
            yield
        self._opening_times = []

    @property
    def warnings(self) -> tuple[Concern, ...]:
        """None while it opens, since every run begins by being too short."""
        return () if self._opening_times else self.run.warnings

    @property
    def is_finished(self) -> bool:
        return self.is_extinct or self.engine.time >= END * self._first * (1 - 1e-9)

    @property
    def progress(self) -> float:
        return max(math.log(self.engine.time / self._first / OPENING, END / OPENING), 0)

    def advance(self, until: float = 0, at_most: float = math.inf) -> None:
        """Run one frame's worth of cycles but not past ``at_most``, or up to the time ``until``."""
        engine, deadline = self.engine, time.perf_counter() + SLICE_SECONDS
        target = until or min(engine.time * (1 + GROWTH_A_FRAME), END * self._first, at_most)
        while not self.is_extinct and engine.time < target * (1 - 1e-9):
            try:
                engine.step()
            except ldf.ExtinctionError:
                self.is_extinct = True
            if not until and time.perf_counter() > deadline:
                break
        if not engine.time:
            return
        self.run = ldf.Run.of(engine)
        if len(self._history) > 1 and self._history[-1][0] < 1.02 * self._history[-2][0]:
            self._history.pop()
        self._history.append((engine.time, self.run.mu, self.run.stderr))

    def time_span(self, unit: float = 1.0) -> tuple[float, float]:
        return 0.95 * self._first / unit, 1.05 * END * self._first / unit

    def series(self, name: str, style: theme.Style, unit: float = 1.0) -> list[Series]:
        """The estimate inside a band of two errors, with time counted in ``unit`` steps."""
        times, mu, stderr = np.reshape(self._history, (-1, 3)).T
        return common.build_band(name, times / unit, unit * mu, unit * stderr, style)


def verdict(mu: float, stderr: float, exact: float) -> str:
    """How an estimate compares with the truth, to follow "Cloning is" or "The clones are"."""
    gap = abs(mu - exact)
    if max(gap, stderr) <= 1e-4 * abs(exact) + 1e-13:
        return "right to 0.01%" if gap > 1e-13 else "exact"
    is_covered = gap <= USUAL_ERRORS * stderr
    if is_covered and (gap < 0.02 * abs(exact) or abs(exact) < 1e-13):
        return "right, within the error bar"
    if abs(exact) < 1e-13:
        return f"off by {words.digits(gap, 2)}"
    if gap < 0.005 * abs(exact):
        return f"right to {words.percent(max(gap / abs(exact), 1e-4))}"
    excuse = ", with a large error bar" if is_covered else ""
    return f"{words.percent(gap / exact)} too {'low' if mu < exact else 'high'}{excuse}"


def comparison(mu: float, stderr: float, exact: float) -> str:
    """The numbers behind ``verdict``, and the reason for a gap beyond the error bar."""
    places = math.log10(abs(exact) / stderr) if exact and 0 < stderr < math.inf else 0
    shown = words.digits(exact, int(np.clip(places + 2, 3, 5)))
    numbers = f"{words.with_error(mu, stderr)}; exact: {shown}."
    if abs(mu - exact) <= max(USUAL_ERRORS * stderr, 1e-4 * abs(exact) + 1e-13):
        return numbers
    if mu > exact:
        return f"{numbers} A gap on this side is chance, or a run that still recalls its start."
    return f"{numbers} The error bar leaves out the bias of a finite population."
