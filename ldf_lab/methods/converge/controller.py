"""Bring one population to a tolerance, by treating the cause of each error.

Uneven weights get a shorter interval, drift and noise get more time on the same population, and
bias gets more clones, which are copies of the present ones.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ldf_lab.methods.batch import Run, prepare
from ldf_lab.methods.cloning import Cloning
from ldf_lab.methods.converge.drift import DriftDetector
from ldf_lab.methods.converge.verdict import CLONE_FACTOR, Assessment, Convergence, Tolerance
from ldf_lab.methods.defaults import find_shorter_interval
from ldf_lab.methods.selection import ExtinctionError
from ldf_lab.models.checked import is_built_in
from ldf_lab.models.concern import Kind
from ldf_lab.models.protocol import Model

INITIAL_CYCLES = 250
WARM_UP_CYCLES = 400
MAX_CYCLE_FACTOR = 16  # for a comparison run that needs a far shorter interval
AUTOCORRELATION_TIMES = 40  # the initial duration at each larger population size
# In initial durations: the drift that counts as slow, and the longest second start.
SLOW_RELAXATION = 3
MAX_RELAXATION = 16
TIME_MARGIN = 1.2  # on the duration that is predicted to reduce the noise enough


@dataclass
class Controller:
    """``options`` are those of ``Cloning``; the other fields are as for ``converge``."""

    model: Model
    lam: float
    tolerance: Tolerance
    seeds: np.random.SeedSequence
    clones: int
    duration: float | None
    max_runs: int
    options: dict[str, Any]
    on_cycle: Callable[[Cloning], None]
    max_time_factor: float = math.inf  # a further limit on a run, over the initial duration
    relaxation_time: float = 0  # that the growth rate took to level off, if that was long
    # The latest run at each population size. Controllers made by `replace` share the list.
    runs: list[Run] = field(default_factory=list)

    def replace_options(self, **changes: Any) -> Controller:
        return replace(self, options=self.options | changes)

    def create_engine(self, clones: int, states: np.ndarray | None, **changes: Any) -> Cloning:
        (seed,) = self.seeds.spawn(1)
        options = self.options | {"clones": clones, "seed": seed, "initial_states": states}
        return prepare(self.model, self.lam, self.duration, **options | changes)

    def run_like(self, reference: Run, states: np.ndarray | None = None, **changes: Any) -> Cloning:
        """Return an engine that has run with the size and about the duration of ``reference``."""
        if not is_built_in(self.model):  # which fits its own interval to the tilt and the guide
            changes["interval"] = reference.interval
        engine = self.create_engine(reference.clones, states, record=False, **changes)
        max_cycles = MAX_CYCLE_FACTOR * round(reference.duration / (reference.interval or 1))
        for _ in engine.cycles(min(reference.duration, max_cycles * engine.interval)):
            self.on_cycle(engine)
        return engine

    def run_second_start(self, reference: Run) -> Cloning:
        """As ``run_like``, but after an untilted warm-up.

        A slow relaxation may have trapped the first, small population, and with it all its copies.
        The second start then gets many clones, and the time to relax.
        """
        if self.relaxation_time:
            clones = max(reference.clones, self.clones * CLONE_FACTOR ** (self.max_runs - 2))
            reference = replace(reference, clones=clones)
        untilted = replace(self, model=self.create_engine(1, None).model, lam=0.0, options={})
        warm_up_time = WARM_UP_CYCLES * (reference.interval or 1)
        states = untilted.run_like(replace(reference, duration=warm_up_time)).states
        if not self.relaxation_time:
            return self.run_like(reference, states)
        return self.run_like(
            replace(reference, duration=self.relaxation_time), states, transient=0.75
        )

    def refine(self, states: np.ndarray | None = None) -> Convergence:
        """Run from ``states``, or the model's start, until the tolerance or the budget is met."""
        self.runs.clear()
        engine = self.create_engine(self.clones, states)
        self._initial_time = duration = self.duration or INITIAL_CYCLES * engine.interval
        time_factor = min(2 ** (self.max_runs + 2), self.max_time_factor)
        self._max_cycles = time_factor * duration / engine.interval  # at one population size
        self._ignores_state_drift = self.tolerance.exact is not None
        # In clones × initial durations. Each size allows twice the time of the one before.
        self._work_left = 8 / 7 * self.clones * 8 ** (self.max_runs - 1)
        may_shorten = self.options.get("interval") is None
        for size_index in range(self.max_runs):
            sizes_left = self.max_runs - 1 - size_index
            try:
                is_drifting = self._advance(engine, duration)
                if may_shorten and (interval := find_shorter_interval(engine)):
                    may_shorten = False
                    engine = self.create_engine(engine.clones, engine.states, interval=interval)
                    is_drifting = self._advance(engine, duration)
                assessment = self._continue_while_useful(engine, is_drifting, sizes_left)
            except ExtinctionError:
                if self.runs or sizes_left < self.tolerance.min_runs:
                    raise
            else:
                # A population that grows more slowly than a known history is not worth copying.
                states = None if Kind.BELOW_BOUND in self.runs[-1].kinds else engine.states
                slowest = AUTOCORRELATION_TIMES * engine.estimate.autocorrelation_time
                duration = max(self._initial_time, self.relaxation_time, min(slowest, engine.time))
                if assessment.is_final or self._work_left <= 0:
                    break
            if sizes_left:
                clones = CLONE_FACTOR * engine.clones
                engine = self.create_engine(clones, states, interval=engine.interval)
        return assessment.conclude()

    def _continue_while_useful(
        self, engine: Cloning, is_drifting: bool, sizes_left: int
    ) -> Assessment:
        """Give one population more time while that treats its error, and the budget allows."""
        earlier_runs = self.runs.copy()
        max_time = self._max_cycles * engine.interval
        while True:
            self.runs[:] = [*earlier_runs, Run.of(engine)]
            is_drifting &= not self._ignores_state_drift
            is_at_limit = engine.time >= 0.99 * max_time and self.max_time_factor == math.inf
            assessment = Assessment(self.runs, self.tolerance, is_drifting and not is_at_limit)
            if is_at_limit and assessment.is_steady:
                self._ignores_state_drift = True  # a count may rise for ever without affecting μ
            if not assessment.is_steady and engine.time >= SLOW_RELAXATION * self._initial_time:
                self.relaxation_time = min(2 * engine.time, MAX_RELAXATION * self._initial_time)
            factor = 2 if assessment.is_drifting else assessment.time_factor * TIME_MARGIN
            # More clones reduce the noise as well as more time does, and the bias too.
            prefers_clones = sizes_left and factor > CLONE_FACTOR
            affordable = self._work_left / engine.clones * self._initial_time
            extra_time = min((factor - 1) * engine.time, max_time - engine.time, affordable)
            if assessment.is_final or prefers_clones or extra_time < 0.1 * engine.time:
                return assessment
            if not assessment.is_drifting and 2 * (engine.time + extra_time) < factor * engine.time:
                return assessment  # the rest of the budget could not reach the tolerance
            is_drifting = self._advance(engine, extra_time)

    def _advance(self, engine: Cloning, duration: float) -> bool:
        """Continue for about ``duration``, and return whether the states are drifting."""
        self._work_left -= engine.clones * duration / self._initial_time
        cycle_count = math.ceil(duration / engine.interval - 1e-9)
        detector = DriftDetector(engine, cycle_count)
        for cycle in engine.cycles(cycle_count * engine.interval):
            detector.add(cycle)
            self.on_cycle(engine)
        return detector.is_drifting()
