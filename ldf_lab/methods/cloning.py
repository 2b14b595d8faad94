"""The cloning engine: clone, shift, renormalise. It knows no model by name.

``plain_cloning.py`` is the same algorithm in twenty lines.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ldf_lab.methods import diagnostics
from ldf_lab.methods.growth import BlockSeries, Estimate, correlated_mean
from ldf_lab.methods.guide import Guide
from ldf_lab.methods.recording import Recording
from ldf_lab.methods.selection import RULES, relative_weights, restore
from ldf_lab.models.checked import CheckedModel
from ldf_lab.models.concern import Concern, Kind
from ldf_lab.models.old_pickles import Repaired
from ldf_lab.models.probe import probe
from ldf_lab.models.protocol import Model
from ldf_lab.numerics import validation

TRANSIENT = 0.25
MAX_CYCLES = 10**9  # half a day, however few the clones
# These concern the limit of long times, and say nothing of the mean weight at a finite time.
LONG_TIME_KINDS = (Kind.TOO_SHORT, Kind.DRIFT, Kind.NOISY, Kind.BELOW_BOUND)


class Cycle(NamedTuple):
    """What happened in one ``Cloning.step``.

    Attributes
    ----------
    log_k : ndarray
        The log-weight on which each clone was selected.
    parents : ndarray
        The parent of each offspring.
    moved : ndarray
        The offspring after the shift.
    kept : ndarray
        The offspring that make up the next population.
    log_growth : float
        The paper's −ln M.
    """

    log_k: np.ndarray
    parents: np.ndarray
    moved: np.ndarray
    kept: np.ndarray
    log_growth: float


class Cloning(Repaired):
    """A population that can be advanced one cycle at a time.

    It is the paper's algorithm: unlike ``clone``, it uses a guide only if it is given one.

    Parameters
    ----------
    model, lam
        The system and the tilt λ.
    clones
        The size L of the population.
    seed
        A whole number, a ``SeedSequence``, or ``None`` for a fresh one.
    selection
        ``"systematic"``, ``"multinomial"`` or the paper's ``"integer"``.
    guided
        ``True`` for the model's own guide; a function that takes the states and returns ln h, one
        value a clone; or, for a model with a matrix, one positive value h for each state.
    interval
        The time between selections. By default the model chooses; the integer rule selects at
        every step of a chain or a ring, as the paper does.
    transient
        The share of the run, from its start, that the estimate leaves out.
    record
        ``True`` to keep every generation in ``recording``, or how many recent ones to keep.
    record_every
        Record one generation in this many; parents then skip the ones between.
    initial_states
        The ``states`` of another engine, from which the clones are drawn in place of the model's
        own start.

    Attributes
    ----------
    mu, stderr, effective_size, warnings
        As in a ``Run``, for the run so far. Reading ``mu``, ``stderr`` or ``log_mean_weight``
        issues each kind of warning that applies, once for the engine.
    states, time, recording
        The population, the time that it has reached, and the generations if they are kept.
    in_steps : bool
        Whether time counts whole steps.
    log_mean_weight : float
        The estimate of ln⟨e^(λQ)⟩ at ``time``. It warns if the run was rounded up past the time
        that you asked for, and is refused under a guide.

    Examples
    --------
    >>> engine = ldf.Cloning(ldf.TASEP(6, 3), -0.5, clones=500)
    >>> while engine.time < 3000:
    ...     cycle = engine.step()
    >>> round(engine.mu, 2)
    -0.11
    """

    def __init__(
        self,
        model: Model,
        lam: float,
        *,
        clones: int = 1000,
        seed: Any = 0,
        selection: str = "systematic",
        guided: Any = False,
        interval: float | None = None,
        transient: float = TRANSIENT,
        record: bool | int = False,
        record_every: int = 1,
        initial_states: np.ndarray | None = None,
    ) -> None:
        self.lam = validation.number("lam", lam)
        self.clones = validation.whole("clones", clones)
        self.transient = validation.number("transient", transient, 0, 0.9)
        self._select = RULES[validation.one_of("selection", selection, RULES)]
        self._rng = np.random.default_rng(validation.seed_sequence(seed))
        self.checked = CheckedModel(model, self.lam, guided)
        self.model = self.checked.model
        self.in_steps = self.checked.in_steps
        is_transformed = self.model is not model or getattr(model, "is_guided", False) is True
        self.is_guided = is_transformed or callable(guided)
        name = "function" if callable(guided) else getattr(self.model, "guide_name", "model's own")
        self.guide = name if self.is_guided else None
        self.interval = self.checked.interval
        if interval is not None:
            self.interval = self.checked.valid_time("interval", interval)
        elif selection == "integer" and self.checked.selects_first and self.in_steps:
            self.interval = 1

        findings = probe(self.checked, "advance", self.clones)
        self.states = self.checked.start(self.clones, self._rng)
        if initial_states is not None:
            indices = np.arange(self.clones) * len(initial_states) // self.clones
            self.states = self.checked.copies(initial_states, indices, everyone=True)
        self.log_weights = np.zeros(self.clones)  # gained since the last selection
        self.effective_size = float(self.clones)  # at the last selection
        self.recording = Recording(self, record, record_every) if record else None
        self.growth = BlockSeries()  # −ln M of each cycle
        self._guide = Guide(guided, self.checked, self.states) if callable(guided) else None
        self.monitor = diagnostics.RunMonitor(self.checked, self.clones, self._guide, findings)
        self._everyone = np.arange(self.clones)
        self._extra_time = 0.0  # from rounding the durations up to whole cycles
        self._issued_kinds: set[Kind | None] = set()

    def step(self) -> Cycle:
        """Run one cycle.

        Examples
        --------
        At λ = ln 2, a clone of a fair coin that shows 1 has twice the weight of one that shows 0.

        >>> coin = ldf.MarkovChain([[0.5, 0.5], [0.5, 0.5]], [0, 1])
        >>> engine = ldf.Cloning(coin, np.log(2), clones=4, interval=1)
        >>> engine.states[:] = [0, 1, 1, 0]
        >>> cycle = engine.step()
        >>> np.exp(cycle.log_k), float(np.exp(cycle.log_growth).round(6))
        (array([1., 2., 2., 1.]), 1.5)
        """
        # Clone: each copy leaves offspring in proportion to its weight.
        log_k = self.log_weights + self.checked.log_k(self.states)
        parents, log_growth, self.effective_size = self._select(log_k, self._rng)
        # Shift: each offspring moves on its own.
        offspring = self.checked.copies(self.states, parents)
        moved, log_weights = self.checked.advance(offspring, self.interval, self._rng, self.time)
        # Renormalise: back to L clones. Only the integer rule has strayed from it.
        if len(parents) == self.clones:
            kept = self._everyone
            self.states = moved
            self.log_weights = log_weights
        else:
            kept = restore(len(parents), self.clones, self._rng)
            self.states = self.checked.copies(moved, kept)
            self.log_weights = log_weights[kept]
        if self._guide:
            self.log_weights = self.log_weights + self._guide.gain(self.states, parents[kept])
        self.growth.add(log_growth)
        cycle = Cycle(log_k, parents, moved, kept, log_growth)
        self._notify_observers(cycle, log_weights)
        return cycle

    def _notify_observers(self, cycle: Cycle, move_log_weights: np.ndarray) -> None:
        """Pass a finished cycle to the diagnostics and the recording, which never affect it."""
        ancestors = cycle.parents if cycle.kept is self._everyone else cycle.parents[cycle.kept]
        self.monitor.add(cycle.log_k, ancestors, self.effective_size)
        self.monitor.twins.add(cycle.parents, cycle.moved, move_log_weights)
        if self.recording is not None:
            self.recording.add(self, ancestors)

    def cycles_in(self, duration: float | None) -> int:
        """How many cycles cover ``duration``, or the model's default one."""
        return math.ceil(self.checked.duration(duration, self.clones) / self.interval - 1e-9)

    def cycles(self, duration: float | None) -> Iterator[Cycle]:
        """Step through ``duration``, rounded up to whole cycles."""
        count = self.cycles_in(duration)
        if count > MAX_CYCLES:
            raise ValueError(
                f"duration={duration:g} needs {count:.0e} cycles, and the limit is "
                f"{MAX_CYCLES:.0e}; use a shorter duration"
            )
        if self.recording is not None:
            self.recording.require_room(count)
        for _ in range(count):
            yield self.step()
        if duration is not None:
            self._extra_time += count * self.interval - float(duration)

    def run(self, duration: float | None) -> Cloning:
        """Continue for ``duration``, rounded up to whole cycles, and return the engine itself.

        Examples
        --------
        >>> ldf.Cloning(ldf.TASEP(6, 3), -1, interval=6).run(10).time
        12
        """
        for _ in self.cycles(duration):
            pass
        return self

    @property
    def time(self) -> float:
        return self.growth.count * self.interval

    @property
    def estimate(self) -> Estimate:
        """μ, its standard error and its autocorrelation time, without issuing a warning."""
        if not self.growth.count:
            raise ValueError("there is no estimate yet: call step() or run(duration) first")
        mean, stderr, blocks = correlated_mean(self.growth.means(self.transient))
        block_time = self.growth.block_length * self.interval
        return Estimate(mean / self.interval, stderr / self.interval, blocks * block_time)

    @property
    def mu(self) -> float:
        """The estimate of μ: −ln(∏M)/T over the run so far, after the transient."""
        mean = self.estimate.mean
        self._issue_warnings()
        return mean

    @property
    def stderr(self) -> float:
        """The statistical error of ``mu``. The bias, of order 1/L and 1/T, is not in it."""
        stderr = self.estimate.stderr
        self._issue_warnings()
        return stderr

    @property
    def log_mean_weight(self) -> float:
        """The estimate of ln⟨e^(λQ)⟩ at ``time``: over the whole run, transient included."""
        if self.is_guided:
            raise ValueError(
                "log_mean_weight cannot be had under a guide, which changes the weight of a "
                "history by a factor that depends on its two ends; μ is not affected. Clone "
                "without the guide, or use finite_time_mu"
            )
        if self._extra_time > 1e-9 * self.time:
            diagnostics.warn(
                f"log_mean_weight is for a time of {self.time:.6g}, and not "
                f"{self.time - self._extra_time:.6g}: a run is rounded up to whole intervals, of "
                f"{self.interval:.6g}. Give Cloning an interval that divides the duration."
            )
        self._issue_warnings(ignored=LONG_TIME_KINDS)
        return self.growth.total + relative_weights(self.log_weights).log_mean

    @property
    def warnings(self) -> tuple[Concern, ...]:
        """Reasons, in words, not to trust ``mu``."""
        return self.monitor.concerns(self.growth, self.transient, self.interval)

    def _issue_warnings(self, ignored: tuple[Kind, ...] = ()) -> None:
        for concern in self.warnings:
            if concern.kind not in {*ignored, *self._issued_kinds}:
                self._issued_kinds.add(concern.kind)
                diagnostics.warn(concern)
