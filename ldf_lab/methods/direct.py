"""Direct sampling: run the untilted dynamics and wait for the rare events."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from ldf_lab.methods.diagnostics import warn
from ldf_lab.methods.exact import for_each_tilt
from ldf_lab.models.checked import CheckedModel
from ldf_lab.models.probe import probe
from ldf_lab.numerics import validation

LEAST_EFFECTIVE_SIZE = 100
RARE_SHARE = 0.02  # of the runs


@dataclass(frozen=True, eq=False)
class Samples:
    """The Q of independent runs of one length, from ``sample_directly``.

    Attributes
    ----------
    totals : ndarray
        The Q of each run.
    duration : float
        Their length T.

    Examples
    --------
    >>> coin = ldf.MarkovChain([[0.5, 0.5], [0.5, 0.5]], [0, 1])
    >>> samples = ldf.sample_directly(coin, duration=10)
    >>> print(samples.totals.mean().round(), round(samples.mu(0.5), 2))
    5.0 0.28
    >>> round(samples.effective_size(0)), samples.effective_size(5) < 100
    (10000, True)
    """

    totals: np.ndarray
    duration: float

    def __getstate__(self) -> dict[str, Any]:
        return {"totals": self.totals, "duration": self.duration}  # without the histogram

    def mu(self, lam: Any) -> Any:
        """Return the estimate ln⟨e^(λQ)⟩ / T of μ, for one ``lam`` or an array of them.

        If a few rare runs dominate it, it is probably too low, and a ``CloningWarning`` says so.
        """
        lams = validation.finite_array("lam", lam)
        thin = [value for value in lams.flat if self._rests_on_rare_runs(value)]
        if thin:
            mildest = min(thin, key=abs)
            count = self.effective_size(mildest)
            warn(
                f"At lam={mildest:g} the mean rests on about {count:,.0f} of "
                f"the {len(self.totals):,} runs. Rarer ones, which did not occur, may count for "
                "more, so μ is probably too low. Use clone, or a shorter duration."
            )
        elif lams.any() and not self.totals.any():
            warn("No run has gained any Q. If one can, use a longer duration or more samples.")
        return self.quiet_mu(lams)

    def quiet_mu(self, lam: Any) -> Any:
        """As ``mu``, but with no warning: for a panel that shows the failure itself."""
        return for_each_tilt(lambda x: self._log_mean(x) / self.duration, lam)

    def _rests_on_rare_runs(self, lam: float) -> bool:
        """Whether few runs carry the mean, or most of it comes from a rare, most extreme Q."""
        if self.effective_size(lam) < min(LEAST_EFFECTIVE_SIZE, len(self.totals) / 2):
            return True
        values, shares = self.histogram
        extreme = -1 if lam > 0 else 0
        share_of_mean = shares[extreme] * math.exp(lam * values[extreme] - self._log_mean(lam))
        return bool(shares[extreme] < RARE_SHARE and share_of_mean > 0.5)

    def effective_size(self, lam: Any) -> Any:
        """Return how many runs contribute at each ``lam``: (Σw)² / Σw², with w = e^(λQ)."""
        share = for_each_tilt(
            lambda x: math.exp(2 * self._log_mean(x) - self._log_mean(2 * x)), lam
        )
        return len(self.totals) * share

    @cached_property
    def histogram(self) -> tuple[np.ndarray, np.ndarray]:
        """Each value of Q that occurred, and the share of runs that gave it."""
        values, counts = np.unique(self.totals, return_counts=True)
        return values, counts / len(self.totals)

    def _log_mean(self, lam: float) -> float:
        values, shares = self.histogram
        return float(np.logaddexp.reduce(lam * values + np.log(shares)))


def sample_directly(
    model: Any, duration: float, samples: int = 10_000, seed: Any = 0, *, warm_up: float = 0
) -> Samples:
    """Measure Q in independent untilted runs.

    Parameters
    ----------
    model : Model
        Any built-in model. One of your own needs the method ``observe``, unless its moves do not
        depend on λ and its log-weights are λ × Q.
    duration : float
        The length T of each run, in the model's own time.
    samples : int
        The number of runs.
    seed : int or None
        ``None`` takes a fresh one.
    warm_up : float
        How long each run goes on before Q is counted.

    Examples
    --------
    >>> ring = ldf.TASEP(6, 3)
    >>> hops = ldf.sample_directly(ring, duration=100).totals
    >>> print(f"{hops.mean() / 100:.2f} hops a step, exact {ring.mean_current:.2f}")
    0.30 hops a step, exact 0.30
    """
    checked = CheckedModel(model)
    samples = validation.whole("samples", samples)
    duration = checked.duration(duration, samples)
    rng = np.random.default_rng(validation.seed_sequence(seed))
    observe: Callable[[np.ndarray, float, np.random.Generator], tuple[np.ndarray, np.ndarray]]
    if checked.can_observe:
        observe = checked.observe
        findings = probe(checked, "observe", samples)
        is_other_time = duration != checked.interval
    else:
        observe = partial(_observe_by_advancing, model)
        findings = probe(CheckedModel(model, 1.0), "advance", samples)
        is_other_time = abs(math.remainder(duration, checked.interval)) > 1e-9 * duration
    for message in findings.mistakes(is_other_time) + findings.notes:
        warn(message)
    states = checked.start(samples, rng, "samples")
    if warm_up:
        states, _ = observe(states, checked.duration(warm_up, samples, "warm_up"), rng)
    _, totals = observe(states, duration, rng)
    return Samples(totals, duration)


def _observe_by_advancing(
    model: Any, states: np.ndarray, duration: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Read Q off the log-weights at λ = 1, for a model that has no ``observe``.

    That is right only if the moves are the ordinary ones. So each interval is also run at λ = −1,
    with the same random numbers, and must give the opposite log-weights.
    """
    forward = CheckedModel(model, 1.0)
    backward = CheckedModel(model, -1.0)
    totals = np.zeros(len(states))
    left = duration
    while left > 1e-9 * forward.interval:
        time = min(left, forward.interval)
        twice_over = forward.copies(states, np.tile(np.arange(len(states)), 2))
        states, twins = np.split(twice_over, 2)
        _, opposite = _whole_log_weight(backward, twins, time, copy.deepcopy(rng))
        states, gained = _whole_log_weight(forward, states, time, rng)
        if not np.allclose(gained, -opposite, rtol=1e-9, atol=1e-12 * np.abs(totals).max()):
            raise TypeError(
                f"model ({forward.name}) needs a method observe(states, time, rng), which returns "
                "the states and the Q of an untilted run. Q cannot be read off its log-weights: "
                "it tilts its moves, kills clones, or draws from another generator than rng"
            )
        totals += gained
        left -= time
    return states, totals


def _whole_log_weight(
    checked: CheckedModel, states: np.ndarray, time: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    log_k = np.copy(checked.log_k(states))
    states, rest = checked.advance(states, time, rng)
    return states, log_k + rest


def log_ratio_of_signs(
    counts: np.ndarray, least: int = 5
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """ln[P(Q)/P(−Q)] from a histogram whose odd number of bins is centred on Q = 0.

    Returns how many bins from the centre each usable pair is, the log-ratio, and its error.
    """
    middle = len(counts) // 2
    forward = counts[middle + 1 :]
    backward = counts[middle - 1 :: -1]
    usable = np.flatnonzero(np.minimum(forward, backward) >= least)
    forward, backward = forward[usable], backward[usable]
    return usable + 1, np.log(forward / backward), np.sqrt(1 / forward + 1 / backward)
