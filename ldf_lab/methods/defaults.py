"""Choose the guide, the interval and the duration that the caller of a cloning run leaves unset.

The notes of ``clone`` give the rules.
"""

import contextlib
import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ldf_lab.methods.batch import Run, prepare
from ldf_lab.methods.cloning import Cloning
from ldf_lab.methods.parallel import ProgressCallback, ignore_progress
from ldf_lab.models.checked import finds_own_starts, follows_matrix, has_guide, is_built_in
from ldf_lab.models.concern import Concern, Kind
from ldf_lab.models.finite import EXACT_GUIDE, Bounded, TrappedCloneError
from ldf_lab.models.protocol import Model

DEFAULT_CLONES = 1000
GUIDED_CLONES = 100  # under the guide of a ring or a matrix, which is nearly or exactly perfect

TARGET_ERROR = 0.01  # as a fraction of |μ|
MAX_ERROR = 0.025  # allowed in place of it, if the error bar covers the error
MAX_RECORDED_ERROR = 0.1  # the same for a recording, whose end-time view a guide would rule out
COVERING_ERRORS = 3
ROUNDING = 1e-12  # of a whole run's log-weight

# A default duration is doubled only within all of these limits.
MAX_DOUBLINGS = 5
MAX_CYCLES = 40_000
MAX_CLONE_STEPS = 4e9
MAX_RECORDING_BYTES = 2**27
EXACT_GUIDE_CYCLES = 200  # all clones have the same weight, so a short run has no more noise

MAX_WEIGHT_SPREAD = 1.5  # ln(clones / effective size)
INTERVAL_DIVISOR = 10  # a model with a decimal time step then usually still takes whole steps
SPLIT_TEST_CLONES = 2000
SPLIT_TEST_ERRORS = 4

CURED_BY_TIME = {Kind.TOO_SHORT, Kind.DRIFT, Kind.NOISY, Kind.NO_Q}
CURED_BY_GUIDE = CURED_BY_TIME | {Kind.COLLAPSE, Kind.BELOW_BOUND}


@dataclass
class RunPlanner:
    """Makes one run. ``options`` are those of ``Cloning``, where None means unset."""

    model: Model
    lam: float
    duration: float | None
    options: dict[str, Any]
    on_progress: ProgressCallback = ignore_progress
    max_initial_cycles: float = math.inf  # of a default duration
    is_too_short: Callable[[Run], bool] = lambda run: False  # a further reason to continue

    def run(self) -> Run:
        self._may_guide = may_choose_guide(self.model, self.options)
        engine = self._choose_engine()
        run = Run.of(engine)
        for _ in range(MAX_DOUBLINGS if self.duration is None else 0):
            if not (self._needs_more_time(run) and _can_double(engine)):
                break
            self._advance(engine, engine.time)
            run = Run.of(engine)
        is_checked = self._may_guide or self.duration is None
        if not (is_checked and self._exact):
            return run
        if run.kinds == {Kind.NO_Q} and self._is_accurate(run):
            return replace(run, warnings=())  # μ is indeed 0
        if not run.warnings and not self._is_accurate(run):
            text = f"The exact μ is {self._exact.mu:.6g}. Use more clones, more time, or a guide."
            return replace(run, warnings=(Concern(text, Kind.EIGENVECTORS),))
        return run

    @cached_property
    def _exact(self) -> Bounded | None:
        return find_exact_mu(self.model, self.lam)

    def _choose_engine(self) -> Cloning:
        if not self._may_guide:
            return self._start_run(self.options.get("guided"))
        if finds_own_starts(self.model):
            return self._start_run(guided=True)
        try:
            plain = self._start_run(guided=False)
        except TrappedCloneError:
            return self._start_run(guided=True)
        run = Run.of(plain)
        # A guide rules out the end-time view, so an accurate recording is kept even if it warns.
        keeps_recording = run.recording is not None and self._exact is not None
        if self._is_accurate(run) and (keeps_recording or not run.kinds & CURED_BY_GUIDE):
            return plain
        with contextlib.suppress(ValueError):  # the solver may fail to find the eigenvector
            guided = self._prepare(guided=True)
            if guided.is_guided:
                return self._run_initial_duration(guided)
        return plain

    def _prepare(self, guided: Any, **changes: Any) -> Cloning:
        is_chosen = guided is True and self._may_guide and self._exact is not None
        clones = self.options["clones"]
        if clones is None:
            clones = GUIDED_CLONES if is_chosen else DEFAULT_CLONES
        options = self.options | {"guided": guided, "clones": clones} | changes
        return prepare(self.model, self.lam, self.duration, **options)

    def _start_run(self, guided: Any) -> Cloning:
        engine = self._run_initial_duration(self._prepare(guided))
        if self.options.get("interval") is None and (interval := find_shorter_interval(engine)):
            with contextlib.suppress(ValueError):  # the recording may become too large
                return self._run_initial_duration(self._prepare(guided, interval=interval))
        return engine

    def _run_initial_duration(self, engine: Cloning) -> Cloning:
        duration = self.duration
        if duration is None:
            is_exact = engine.guide == EXACT_GUIDE and engine.recording is None
            max_cycles = EXACT_GUIDE_CYCLES if is_exact else self.max_initial_cycles
            duration = min(engine.cycles_in(None), max_cycles) * engine.interval
        self._advance(engine, duration)
        return engine

    def _advance(self, engine: Cloning, duration: float) -> None:
        cycle_count = engine.cycles_in(duration)
        for done, _ in enumerate(engine.cycles(duration), 1):
            self.on_progress(done / cycle_count)

    def _needs_more_time(self, run: Run) -> bool:
        if any(concern.is_incurable for concern in run.warnings):
            return False
        if self._exact and not self._is_accurate(run):
            return True
        is_curable = bool(run.kinds & CURED_BY_TIME) and Kind.COLLAPSE not in run.kinds
        return is_curable or self.is_too_short(run)

    def _is_accurate(self, run: Run) -> bool:
        if not self._exact:
            return run.bias <= TARGET_ERROR * abs(run.mu) or run.recording is not None
        exact = self._exact
        error = abs(run.mu - exact.mu) - exact.error - ROUNDING / run.duration
        if error <= TARGET_ERROR * abs(exact.mu):
            return True
        if error > COVERING_ERRORS * run.stderr or run.warnings:
            return False
        max_error = MAX_ERROR if run.recording is None else MAX_RECORDED_ERROR
        if error <= max_error * abs(exact.mu):
            return True
        # Where μ passes through 0, its size at half the tilt gives an absolute tolerance.
        at_half_tilt = find_exact_mu(self.model, self.lam / 2) or exact
        return error <= max_error * abs(at_half_tilt.mu) / 5


def may_choose_guide(model: Model, options: dict[str, Any]) -> bool:
    return options.get("guided") is None and has_guide(model)


def find_exact_mu(model: Any, lam: float) -> Bounded | None:
    """Return the μ of a chain, a jump process or a ring, or None if it cannot be computed."""
    if not follows_matrix(model):
        return None
    try:
        return model.bounded_mu(lam)
    except ValueError:
        return None


def find_shorter_interval(engine: Cloning) -> float | None:
    """Return a shorter interval if the weights are too uneven and the model can take one.

    A built-in model has already fitted its interval to the tilt.
    """
    if is_built_in(engine.model) or engine.monitor.weight_spread <= MAX_WEIGHT_SPREAD:
        return None
    if not engine.in_steps:
        parts = INTERVAL_DIVISOR
        interval = engine.interval / parts
    else:
        parts = max(n for n in range(1, INTERVAL_DIVISOR + 1) if engine.interval % n == 0)
        interval = engine.interval // parts
    return interval if parts > 1 and _splits_evenly(engine, interval, parts) else None


def _splits_evenly(engine: Cloning, interval: float, parts: int) -> bool:
    """Whether ``parts`` short moves give log-weights of the same mean and variance as a long one.

    They do not if ``advance`` ignores its time, or rounds it to a coarse step.
    """
    model, rng = engine.checked, np.random.default_rng(0)
    indices = np.arange(SPLIT_TEST_CLONES) % engine.clones

    def sample_log_weights(time: float, count: int) -> np.ndarray:
        states, total = model.copies(engine.states, indices, everyone=True), np.zeros(len(indices))
        for _ in range(count):
            total += model.log_k(states)
            states, log_weights = model.advance(states, time, rng)
            total += log_weights
        return total

    try:
        long, short = sample_log_weights(engine.interval, 1), sample_log_weights(interval, parts)
    except Exception:  # the model may accept only its own interval, or its own number of clones
        return False
    if not np.isfinite([long, short]).all():
        return False
    differences = np.array([long - short, (long - long.mean()) ** 2 - (short - short.mean()) ** 2])
    errors = differences.std(axis=1) / math.sqrt(len(indices))
    return bool(np.all(np.abs(differences.mean(axis=1)) <= SPLIT_TEST_ERRORS * errors))


def _can_double(engine: Cloning) -> bool:
    recording_bytes = engine.recording.nbytes if engine.recording else 0
    clone_steps = engine.clones * engine.time if engine.in_steps else 0
    return (
        2 * engine.growth.count <= MAX_CYCLES
        and 2 * clone_steps <= MAX_CLONE_STEPS
        and 2 * recording_bytes <= MAX_RECORDING_BYTES
    )


def validate_options(function_name: str, options: dict[str, Any], *extra_names: str) -> None:
    """Raise a TypeError that names the user's function, if ``Cloning`` lacks one of ``options``."""
    accepted = {*inspect.signature(Cloning).parameters, *extra_names}
    if unknown := sorted(options.keys() - accepted):
        raise TypeError(f"{function_name}() got an unexpected keyword argument {unknown[0]!r}")
