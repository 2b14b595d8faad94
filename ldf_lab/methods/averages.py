"""The mean of a function of the state over the tilted histories, from a recording.

The weighted population shows how such histories end. For their middle, each generation is weighted
by its number of descendants at the end of the run. Either way there is one mean for each
generation, and the error bar comes from that series, as the error of μ does from the growth rates.

The function may return a row for each clone. Each *entry* of the row is then treated on its own.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ldf_lab.methods.growth import BlockSeries, Estimate, correlated_mean
from ldf_lab.methods.guide import real_answer, require_one_argument
from ldf_lab.methods.recording import Generation, Recording
from ldf_lab.numerics import validation

VIEWS = ("ancestral", "end-time")
UNSETTLED_END = 0.1  # the share of the generations, at the end, whose fate is not yet decided
LEAST_GENERATIONS = 40
LEAST_AUTOCORRELATION_TIMES = 30  # so that the end that is left out lasts about three of them

Function = Callable[[np.ndarray], Any]


class Measured(NamedTuple):
    """What one recording says. Each field has the shape of the function's answer for one clone."""

    mean: Any
    stderr: Any
    # The same, with the bias of order 1/L taken out. For the end of the histories it already is.
    corrected: Any
    corrected_stderr: Any
    correction_stderr: Any  # of the difference between the two means
    is_short: Any
    is_uneven: Any  # whether the correction rests on too few generations


def require_arguments(function: Function, view: str) -> None:
    validation.one_of("view", view, VIEWS)
    if not callable(function):
        raise TypeError(f"function must be a function of the states, not {type(function).__name__}")
    require_one_argument(function, "function")


def values_of(function: Function, model: Any, snapshots: np.ndarray) -> np.ndarray:
    """The function's number, or its row of numbers, for each clone."""
    states = getattr(model, "shown_to_guide", np.asarray)(snapshots)
    values = real_answer(function, states, "the function", "value or row")
    if values.shape[:1] != (len(states),) or not values.size:
        raise ValueError(
            f"the function returned shape {values.shape}; it gets the states of all the clones and "
            f"must return one value for each, shape ({len(states)},), or one row for each, as "
            "np.column_stack makes"
        )
    return values


def measure(recording: Recording | None, begin: float, function: Function, view: str) -> Measured:
    """The mean and its standard error, over the generations after the time ``begin``."""
    require_arguments(function, view)
    if recording is None:
        raise ValueError(
            "this run kept no recording; run it again with record=True, as in "
            "ldf.clone(model, lam, record=True). If that is too large, add record_every=10"
        )
    generations = recording.after(begin)
    if len(generations) < 2:
        raise ValueError(
            "the recording has under two generations after the transient; use record=True, a "
            "longer duration or a smaller record_every"
        )
    is_ancestral = view == "ancestral"
    require_no_guide_at_the_end(view, recording.is_guided)
    _require_view(recording, generations, is_ancestral)
    model = recording.model
    shapes = set()

    def mean_over(generation: Generation, weights: Any) -> np.ndarray:
        values = values_of(function, model, generation.snapshots)
        if not np.isfinite(values).all():
            raise ValueError("the function returned NaN or infinity; each value must be finite")
        shapes.add(values.shape[1:])
        if len(shapes) > 1:
            raise ValueError("the function's rows must have the same length in every call")
        weights = weights.astype(float, copy=False)
        total = weights @ values.reshape(len(weights), -1)
        return total.reshape(values.shape[1:]) / weights.sum()

    if is_ancestral:
        means = _ancestors_means(generations, mean_over)
    else:
        means = np.array([mean_over(generation, generation.weights) for generation in generations])
    log_totals = np.array([generation.log_total for generation in generations])
    of_series = _in_the_middle if is_ancestral else _at_the_end
    entries = [of_series(series, log_totals) for series in means.reshape(len(means), -1).T]
    return Measured(*(np.reshape(field, means.shape[1:]) for field in zip(*entries, strict=True)))


def unwrapped(values: Any) -> Any:
    """A float for one number, and an array for a row."""
    return values if np.ndim(values) else float(values)


def require_no_guide_at_the_end(view: str, is_guided: bool) -> None:
    if view == "end-time" and is_guided:
        raise ValueError(
            "the end-time view cannot be had under a guide, which keeps the clones away from the "
            "states in which tilted histories end; pass guided=False, or use the default view"
        )


def _require_view(
    recording: Recording, generations: Sequence[Generation], is_ancestral: bool
) -> None:
    if not is_ancestral and generations[0].weights is None:
        raise ValueError(
            "the end-time view needs the clones' weights, which the release that made this "
            "recording did not keep; run it again"
        )
    if not hasattr(recording.model, "period_at"):
        return
    last = generations[-1]
    period = recording.model.period_at(last.snapshots[last.representative])
    if period > 1 and not is_ancestral:
        raise ValueError(
            f"the chain has period {period}, so how a history ends depends on its length, and "
            "there is no one end-time law; use the default view"
        )
    stride = int(generations[1].time - generations[0].time)
    if math.gcd(period, stride) > 1:
        raise ValueError(
            f"the chain has period {period} and was recorded every {stride} steps, so some of its "
            "states were never seen; clone it with interval=1 and record_every=1"
        )


def _ancestors_means(
    generations: Sequence[Generation], mean_over: Callable[[Generation, np.ndarray], np.ndarray]
) -> np.ndarray:
    """Go back in time, passing each clone's number of descendants to its parent."""
    clones = len(generations[-1].parents)
    descendants: np.ndarray = np.ones(clones)
    means = []
    for generation in reversed(generations):
        means.append(mean_over(generation, descendants))
        descendants = np.bincount(generation.parents, descendants, clones)
    unsettled = math.ceil(UNSETTLED_END * len(generations))
    return np.array(means[unsettled:][::-1])


def _in_the_middle(means: np.ndarray, log_totals: np.ndarray) -> Measured:
    plain = _estimate(means)
    lag = _lag(plain, most=len(means) // 8)
    weighted, length = _weighted_by_growth(means, log_totals, before=lag, after=lag)
    corrected = _estimate(weighted)
    correction = _estimate(weighted - means[lag : lag + len(weighted)])
    return Measured(
        mean=plain.mean,
        stderr=plain.stderr,
        corrected=corrected.mean,
        corrected_stderr=corrected.stderr,
        correction_stderr=correction.stderr,
        is_short=_is_short(len(means), plain),
        is_uneven=_is_short(length, plain),
    )


def _at_the_end(means: np.ndarray, log_totals: np.ndarray) -> Measured:
    lag = _lag(_estimate(means), most=len(means) // 4)
    weighted, length = _weighted_by_growth(means, log_totals, before=lag, after=0)
    found = _estimate(weighted)
    return Measured(
        mean=found.mean,
        stderr=found.stderr,
        corrected=found.mean,
        corrected_stderr=found.stderr,
        correction_stderr=0.0,
        is_short=_is_short(length, found),
        is_uneven=False,
    )


def _lag(estimate: Estimate, most: int) -> int:
    """The number of generations over which a mean and the growth affect one another."""
    return min(math.ceil(2 * estimate.autocorrelation_time) + 1, most)


def _is_short(length: float, estimate: Estimate) -> bool:
    needed = LEAST_AUTOCORRELATION_TIMES * estimate.autocorrelation_time
    return length < max(LEAST_GENERATIONS, needed)


def _weighted_by_growth(
    means: np.ndarray, log_totals: np.ndarray, before: int, after: int
) -> tuple[np.ndarray, float]:
    """Remove the bias of order 1/L that comes from holding the population at a fixed size.

    Left alone, a population that grew fast would count for more. So each mean is weighted by the
    growth over some generations before and after it. Returns a series that has the weighted mean
    and its error, and the number of generations on which that really rests.
    """
    if not before:
        return means, len(means)
    times = np.arange(before, min(len(means), len(log_totals) - after))
    growth = log_totals[times + after] - log_totals[times - before]
    weights = np.exp(growth - growth.max())
    weights /= weights.mean()
    means = means[times]
    mean = np.mean(weights * means)
    return mean + weights * (means - mean), len(means) / np.mean(weights**2)


def _estimate(series: np.ndarray) -> Estimate:
    """As ``correlated_mean``, in a time that grows only in proportion to the length."""
    blocks = BlockSeries()
    for value in series:
        blocks.add(value)
    estimate = correlated_mean(blocks.means())
    return estimate._replace(
        autocorrelation_time=estimate.autocorrelation_time * blocks.block_length
    )
