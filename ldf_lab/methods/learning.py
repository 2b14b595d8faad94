"""How the clones find their own guide, ln h = θ·φ, among the sums of some features φ(state).

Under a guide h the population follows h × right, while the ancestors of its survivors follow
left × right (the eigenvectors of Ũ). The two laws agree when h = left, the perfect guide. So each
round measures how far the ancestors' mean features lie from the population's, and moves θ to close
that gap. It is the feedback of Nemoto, Bouchet, Jack and Lecomte (2016), applied to selection.
"""

from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ldf_lab.methods.cloning import Cloning
from ldf_lab.methods.growth import correlated_mean
from ldf_lab.methods.guide import require_one_argument
from ldf_lab.models.protocol import Model
from ldf_lab.numerics import validation

LAG = 20  # a clone counts as an ancestor if it has descendants this many cycles later
DAMPING = 0.1  # times the first round's covariance, which stays wide when a later one collapses
LONGEST_STEP = 1.0  # by which a round may change ln h, as a spread over the population
AVERAGED_ROUNDS = 3
# A fall in μ within these errors plus this share is no sign of a trap.
SURE_ERRORS = 4
SLIGHT_FALL = 0.02
MOST_FEATURES = 1000

Features = Callable[[np.ndarray], Any]


class Round(NamedTuple):
    coefficients: np.ndarray  # the θ under which it ran
    mu: float
    stderr: float
    population: np.ndarray  # the mean of each feature, just after selection
    ancestors: np.ndarray  # the same, over the ancestors of the clones alive LAG cycles later
    gap: float  # between those two, in standard deviations of the population
    step: np.ndarray  # the change in θ that followed
    covariance: np.ndarray  # of the features, damped


class Learning:
    """One population that goes on from round to round, while its guide changes."""

    def __init__(
        self, model: Model, lam: float, features: Features, cycles: int = 400, **options: Any
    ) -> None:
        if not callable(features):
            raise TypeError(f"features must be one function, not {type(features).__name__}")
        require_one_argument(features, "features")
        self.features = features
        self.cycles = validation.whole("cycles", cycles, 2 * LAG)
        self.rounds: list[Round] = []
        self.coefficients = np.zeros(0)
        self._learning_rate = 1.0  # the share of each step that is taken
        self._restarted = 0  # the round at which the population last started afresh
        options.setdefault("clones", 200)
        self._new_engine = partial(Cloning, model, lam, guided=self._log_h, **options)
        self.engine = self._new_engine()

    def _log_h(self, states: np.ndarray) -> np.ndarray:
        self._latest = feature_rows(self.features, states, len(self.coefficients))
        if not len(self.coefficients):
            validation.fits_in_memory("learning", LAG * self._latest.nbytes, "use fewer clones")
            self.coefficients = np.zeros(self._latest.shape[1])
        return np.einsum("cf,f->c", self._latest, self.coefficients)

    def round(self) -> Iterator[None]:
        """Run one round, pausing after each cycle. At its end θ is changed."""
        clones = self.engine.clones
        past: deque[np.ndarray] = deque(maxlen=LAG)  # the features just after each selection
        lines = np.empty((0, clones), int)  # each clone's ancestor in each entry of `past`
        growth = []
        means = []
        gaps = []
        covariance = 0.0
        for count in range(self.cycles):
            before = self._latest
            cycle = self.engine.step()
            if count >= self.cycles // 5:
                growth.append(cycle.log_growth / self.engine.interval)
                parents = cycle.parents[cycle.kept]
                lines = lines.take(parents, axis=1)
                if len(past) == LAG:  # compare the oldest population with its survivors' ancestors
                    means.append(past[0].mean(axis=0))
                    centred = past[0] - means[-1]
                    gaps.append(centred[lines[0]].mean(axis=0) - centred.mean(axis=0))
                    covariance += centred.T @ centred / clones
                past.append(before[parents])
                lines = np.vstack([lines[1 - LAG :], np.arange(clones)])
            yield
        mu, stderr, _ = correlated_mean(np.array(growth))
        mean = np.mean(means, axis=0)
        gap = np.mean(gaps, axis=0)
        step, size, damped = self._step(mean, gap, np.divide(covariance, len(gaps)))
        self._finish(Round(self.coefficients, mu, stderr, mean, mean + gap, size, step, damped))

    def _step(self, mean: np.ndarray, gap: np.ndarray, covariance: Any) -> tuple[Any, float, Any]:
        """The change in θ that closes the gap, the gap's size, and the damped covariance.

        It is Newton's step: a small change in θ moves the population's mean by covariance × step.
        """
        first = self.rounds[0].covariance / (1 + DAMPING) if self.rounds else covariance
        covariance = covariance + DAMPING * first
        # Each feature is measured by its own spread. One with none keeps its coefficient, and
        # least squares shares a step between duplicates.
        spread = np.sqrt(covariance.diagonal())
        varies = spread > 1e-12 * np.abs(mean)
        scale = np.divide(1, spread, out=np.zeros(len(gap)), where=varies)
        correlation = scale[:, None] * covariance * scale
        step = scale * np.linalg.lstsq(correlation, scale * gap, rcond=1e-9)[0]
        size = float(np.sqrt(abs(step @ covariance @ step)))
        shortened = step * self._learning_rate * LONGEST_STEP / max(size, LONGEST_STEP)
        return shortened, size, covariance

    def _finish(self, now: Round) -> None:
        """Take the round's step; or, if μ has clearly fallen, go back and go on more gently."""
        best = max(self.rounds[self._restarted :], key=_lowest_mu, default=now)
        is_trapped = now.mu + SURE_ERRORS * now.stderr < _lowest_mu(best)
        if is_trapped:
            now = now._replace(step=best.coefficients - now.coefficients)
        self.rounds.append(now)
        self.coefficients = now.coefficients + now.step
        if is_trapped:
            self._learning_rate /= 2
            self._restarted = len(self.rounds)
            self.engine = self._new_engine()

    @property
    def _recent(self) -> list[Round]:
        return self.rounds[self._restarted :][-AVERAGED_ROUNDS:]

    @property
    def averaged(self) -> np.ndarray:
        """The mean of the last few θ, which is less noisy than the last."""
        recent = [one.coefficients + one.step for one in self._recent]
        return np.mean(recent or [self.coefficients], axis=0)

    @property
    def has_settled(self) -> bool:
        """Whether those rounds together changed ln h by less than one full step."""
        if len(recent := self._recent) < AVERAGED_ROUNDS:
            return False
        change = sum(one.step for one in recent) / self._learning_rate
        return bool(change @ recent[-1].covariance @ change <= LONGEST_STEP**2)


def _lowest_mu(one: Round) -> float:
    return one.mu - SURE_ERRORS * one.stderr - SLIGHT_FALL * abs(one.mu)


def feature_rows(features: Features, states: np.ndarray, count: int = 0) -> np.ndarray:
    """``features(states)``, checked: a row a clone, of ``count`` numbers if that is known."""
    rows = validation.finite_array("what features returned", features(states))
    if rows.shape == (len(states),):
        rows = rows[:, None]
    if rows.ndim != 2 or len(rows) != len(states) or not 0 < rows.shape[1] <= MOST_FEATURES:
        raise ValueError(
            f"features returned shape {rows.shape}; it gets the states of all {len(states)} clones "
            f"and must return a row of 1 to {MOST_FEATURES} numbers for each, as "
            "np.column_stack([first, second]) does"
        )
    if count and rows.shape[1] != count:
        raise ValueError(
            f"features returned {rows.shape[1]} numbers a clone, but {count} before; "
            "it must always return the same features"
        )
    return rows
