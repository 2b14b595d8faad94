"""Reasons not to trust an average, from one run or from several.

The thresholds were chosen on the benchmark `independent-averages`. They may be improved in any
release. A row has many entries, each a chance of a false alarm, so they widen with its length.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy

from ldf_lab.methods.averages import Function, Measured, values_of
from ldf_lab.methods.tables import with_error
from ldf_lab.models.checked import follows_matrix
from ldf_lab.models.concern import Concern, Kind
from ldf_lab.models.tasep import TASEP
from ldf_lab.numerics.perron_vectors import WORST_ERROR, NearlyReducibleError

SURE_ERRORS = 3.5  # a difference of this many standard errors is no accident
# One run's bias is worth a warning if it is this many of its error bars, and of its own errors.
LARGE_BIAS = 2.0
SURE_BIAS = 2.5
FALSE_ALARMS = 0.25  # up to this share of the runs may look wrong by chance
CHANCE_DISAGREEMENT = 0.002  # the chance that good runs differ by more than is allowed
BARS_TOO_SMALL = 1.2  # a run's own error bar may be short by this factor, and do no harm
ROUNDING = 1e-10  # as a share of a mean

MORE_CLONES = "Use more clones, or a guide; a longer run only narrows the error bar."
UNEVEN = Concern(
    "The clones are too few: their growth varies too much for the bias of the mean to be "
    f"corrected. {MORE_CLONES}",
    Kind.FEW_CLONES,
)
DIES_OUT = Concern(
    "A smaller population dies out, so the bias of the mean cannot be tested. Use more clones.",
    Kind.FEW_CLONES,
)
FALLS_APART = Concern(
    "The model's states fall into parts between which a tilted history almost never moves, for its "
    "top two eigenvalues all but coincide. A run sees only the part in which it starts, so its "
    "mean is right only if the function has the same mean in each.",
    Kind.EIGENVECTORS,
)
CHEAP_STATES = 5000  # their eigenvectors take about a second


def too_short(view: str) -> Concern:
    unsettled = "the ancestors to have been settled" if view == "ancestral" else "an error bar"
    return Concern(
        f"The recording is too short for {unsettled}: it hardly outlasts the time over which "
        "the function remembers its past. Record a longer duration.",
        Kind.TOO_SHORT,
    )


def against_the_truth(mean: Any, stderr: Any, exact: ExactMean) -> list[Concern]:
    """Warn if the eigenvectors give another mean."""
    if exact.mean is None:
        return [FALLS_APART]
    if np.shape(exact.mean) != np.shape(mean):  # the function's rows depend on who is there
        return []
    entry = _worst(np.abs(mean - exact.mean), _sure(SURE_ERRORS, mean) * stderr + exact.error)
    if entry is None:
        return []
    text = (
        f"The mean{_of(entry)} is {with_error(mean[entry], stderr[entry])}, but the model's "
        f"eigenvectors give {exact.mean[entry]:z.6g}. The clones are too few, or do not explore "
        "the states in so short a time. Take the mean from ldf.eigenvectors."
    )
    return [Concern(text, Kind.EIGENVECTORS)]


def biased(one: Measured) -> list[Concern]:
    """Warn if one run's mean moves by more than its error when its bias is taken out."""
    # Very uneven weights make the correction noisy, but they show for themselves that it is large.
    noise = np.where(one.is_uneven, 0, _sure(SURE_BIAS, one.mean) * one.correction_stderr)
    allowed = np.maximum(_sure(LARGE_BIAS, one.mean) * one.stderr, noise) + _rounding(one.mean)
    entry = _worst(np.abs(one.corrected - one.mean), allowed)
    if entry is None:
        return []
    text = (
        f"The clones are too few for this mean{_of(entry)}. It is "
        f"{with_error(one.mean[entry], one.stderr[entry])}, but allowing for their number moves it "
        f"to about {one.corrected[entry]:z.3g}. {MORE_CLONES}"
    )
    return [Concern(text, Kind.FEW_CLONES)]


def disagreement(means: np.ndarray, errors: np.ndarray) -> list[Concern]:
    """Warn if runs, along the first axis, scatter more than their own error bars allow."""
    freedom = len(means) - 1
    chi_squared = scipy.special.chdtri(freedom, CHANCE_DISAGREEMENT / means[0].size)
    by_chance = math.sqrt(chi_squared / freedom)
    own_error = np.sqrt(np.mean(errors**2, axis=0))
    allowed = BARS_TOO_SMALL * by_chance * own_error + _rounding(means[0])
    entry = _worst(means.std(axis=0, ddof=1), allowed)
    if entry is None:
        return []
    text = (
        f"The runs disagree: their means{_of(entry)} go from {means.min(axis=0)[entry]:z.4g} to "
        f"{means.max(axis=0)[entry]:z.4g}, with error bars of about {own_error[entry]:.2g}. "
        "Something changes too slowly, or too seldom, for one run to average over it. Use a far "
        "longer duration, or a function that does not depend on it, such as a sum over all sites."
    )
    return [Concern(text, Kind.DISAGREEMENT)]


def movement(means: tuple[Any, Any], errors: tuple[Any, Any], clones: list[int]) -> list[Concern]:
    """Warn if populations of two sizes give different means."""
    first, second = means
    allowed = _sure(SURE_ERRORS, first) * np.hypot(*errors) + _rounding(first)
    entry = _worst(np.abs(first - second), allowed)
    if entry is None:
        return []
    found = [
        f"{with_error(mean[entry], error[entry])} with {count:,}"
        for mean, error, count in zip(means, errors, clones, strict=True)
    ]
    text = f"The mean{_of(entry)} moves with the number of clones: {', and '.join(found)}."
    return [Concern(f"{text} {MORE_CLONES}", Kind.FEW_CLONES)]


def constant(means: np.ndarray, errors: np.ndarray) -> list[Concern]:
    """Warn if the function never changed in several of the runs, along the first axis."""
    is_constant = errors <= _rounding(means)
    entry = _worst(is_constant.mean(axis=0), FALSE_ALARMS)
    if entry is None:
        return []
    value = means[is_constant[:, *entry].argmax(), *entry]
    text = (
        f"The function{_of(entry)} stayed at {value:z.6g} for a whole run, so its error bar proves "
        "nothing. Unless it cannot change, it changes too seldom for this duration."
    )
    return [Concern(text, Kind.CONSTANT)]


def _sure(errors: float, mean: Any) -> float:
    """The errors that the largest of all the entries exceeds as seldom as one exceeds these."""
    return math.sqrt(errors**2 + 2 * math.log(np.size(mean)))


def _rounding(mean: Any) -> Any:
    return ROUNDING * np.abs(mean)


def _worst(found: Any, allowed: Any) -> tuple[int, ...] | None:
    """The entry that is farthest beyond what it is allowed, if any is."""
    excess = np.asarray(found - allowed)
    if not np.any(excess > 0):
        return None
    return tuple(map(int, np.unravel_index(np.nanargmax(excess), excess.shape)))


def _of(entry: tuple[int, ...]) -> str:
    return f" (entry {', '.join(map(str, entry))})" if entry else ""


class ExactMean(NamedTuple):
    mean: Any  # None if the states fall into parts between which a history (almost) never moves
    error: Any = 0.0


def exact_mean(model: Any, lam: float, function: Function, view: str) -> ExactMean | None:
    """The mean that a run should find; or None, if it cannot be had cheaply."""
    if not follows_matrix(model) or _count_of_states(model) > CHEAP_STATES:
        return None
    try:
        found = _laws(model, lam)
    except ValueError, TypeError:  # the solver gave up, or a subclass cannot be hashed
        return None
    if found is None:
        return ExactMean(None)
    places, laws = found
    states = model.configurations()[places] if hasattr(model, "configurations") else places
    try:
        with np.errstate(all="ignore"):
            values = values_of(function, model, getattr(model, "snapshot", np.asarray)(states))
    except Exception:  # the user's function need only work on the states that clones reach
        return None
    if not np.isfinite(values).all():
        return None
    mean, size = (np.tensordot(laws[view], one, axes=1) for one in (values, np.abs(values)))
    return ExactMean(mean, WORST_ERROR * size)


def _count_of_states(model: Any) -> int:
    if isinstance(model, TASEP):
        return math.comb(model.sites, model.particles)
    return model.as_finite().size


@lru_cache(maxsize=2)  # several averages are usually taken from one run
def _laws(model: Any, lam: float) -> tuple[np.ndarray, dict[str, np.ndarray]] | None:
    """The states in which long tilted histories stay, and the law on them for each view."""
    leaders = model.as_finite().leaders(lam)
    members = next(leaders)
    if next(leaders, None) is not None:
        return None
    try:
        log_left, log_right = _log_eigenvectors(model, lam, members)
    except NearlyReducibleError:
        return None
    middle = scipy.special.softmax(log_left + log_right)
    end = scipy.special.softmax(log_right)
    return np.flatnonzero(members), {"ancestral": middle, "end-time": end}


def _log_eigenvectors(model: Any, lam: float, members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if members.sum() == 1:
        return np.zeros(1), np.zeros(1)
    if members.all():
        return model.log_eigenvectors(lam)[1:]
    return model.as_finite().log_eigenvectors(lam, members)[1:]
