"""Judge an answer by its type, then its shape, then its value, and name the mistake."""

import math
from dataclasses import dataclass
from html import escape
from numbers import Real
from typing import Any

import numpy as np

from ldf_lab.exercises import spares
from ldf_lab.exercises.answers import EXERCISES
from ldf_lab.exercises.exercise import Exercise, MistakeError, NotWrittenError, Trial
from ldf_lab.models.checked import list_parameters
from ldf_lab.plots import theme, words

NEAR = 0.05
ADDED: dict[str, Exercise] = {}  # by add_exercise


@dataclass(frozen=True)
class Verdict:
    passed: bool
    message: str
    tried: bool = True
    raised: bool = False  # the answer could not be judged, because it raised an exception

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return self.message

    def _repr_html_(self) -> str:
        colour = theme.GREEN if self.passed else theme.RED if self.tried else theme.GREY
        style = f"border-left:4px solid {colour};padding:0.3em 0.7em"
        return f'<div style="{style}">{escape(self.message)}</div>'

    def _repr_mimebundle_(self, **_: Any) -> tuple[dict[str, str], dict[str, Any]]:
        """The output's metadata, by which the handouts know an exercise that was not tried."""
        return {}, {"ldf_lab": {"tried": self.tried}}


def check(name: str, answer: Any) -> Verdict:
    """Say whether an answer solves an exercise, and if not, what to look at.

    Parameters
    ----------
    name : str
        The exercise's key, such as ``"1a"``, or one that ``add_exercise`` has defined.
    answer
        A number, an array, a function or a model, as the exercise asks.

    Returns
    -------
    Verdict
        True if the answer is right. It shows its ``.message`` as a cell's last line.

    Examples
    --------
    >>> check("8a", 0.336)
    ✓ Correct.
    """
    known = ADDED | EXERCISES
    if not isinstance(name, str) or name not in known:
        raise ValueError(
            f"there is no exercise {name!r}. In a lecturer's sheet, first run the cell that "
            "defines the checks. In a lesson of an earlier release, the exercise may have been "
            f"withdrawn. The name must be one of {', '.join(map(repr, known))}"
        )
    exercise, remark = known[name], None
    try:
        if answer is ...:
            raise NotWrittenError
        if getattr(answer, "__module__", None) == spares.__name__:
            raise MistakeError("that is the course's own spare. Write yours.")
        if exercise.is_function and not callable(answer):
            raise MistakeError("pass the function itself to check, without calling it.")
        if isinstance(exercise, Trial):
            remark = exercise.judge(answer)
        else:
            _compare(exercise, answer)
    except NotWrittenError:
        return Verdict(False, "Not tried yet: replace the ... and run this cell again.", False)
    except MistakeError as mistake:
        return Verdict(False, f"✗ Not yet: {mistake}".strip())
    except Exception as error:  # the learner's own code may raise anything
        said = f"{type(error).__name__}: {str(error).rstrip('.')}"
        return Verdict(False, f"✗ {said}. {exercise.hint}".strip(), raised=True)
    return Verdict(True, f"✓ Correct. {remark or ''}".strip())


def _compare(exercise: Exercise, answer: Any) -> None:
    found = exercise.evaluate(answer)
    expected = exercise.get_values(exercise.expected)
    for one in found:
        if not np.isfinite(one).all():
            what = "NaN" if np.isnan(one).any() else "infinity"
            raise MistakeError(f"it gives {what}, but the answer is finite. {exercise.hint}")
    slips = {advice: exercise.get_values(wrong) for advice, wrong in exercise.slips.items()}
    is_slip = any(_agree(found, wrong, 1e-12) for wrong in slips.values())
    for one, wanted in zip(found, expected, strict=True):
        if one.shape != wanted.shape and not is_slip:
            what = f"shape {wanted.shape}" if wanted.ndim else "one number"
            raise MistakeError(f"expected {what}, but got shape {one.shape}. {exercise.hint}")
    if _agree(found, expected, exercise.tolerance) or _is_rounded(exercise, found, expected):
        used = getattr(getattr(answer, "__code__", None), "co_names", ())
        if barred := [name for name in exercise.barred if name in used]:
            raise MistakeError(f"the value is right, but {barred[0]} found it. {exercise.hint}")
        return
    is_number = not exercise.calls and not expected[0].ndim
    if is_number and not is_slip and any(found[0] == _round(expected[0], n) for n in (2, 3)):
        raise MistakeError(f"that is right as far as it goes. {_precision(exercise)}")
    slips["the sign is wrong."] = [-one for one in expected]
    slips["it is transposed: matrices are indexed [new, old]."] = [one.T for one in expected]
    for advice, wrong in slips.items():
        if _agree(found, wrong, exercise.tolerance) or _is_rounded(exercise, found, wrong, 1):
            raise MistakeError(advice)
    if not _agree(found, expected, max(NEAR, 3 * exercise.tolerance)):
        raise MistakeError(f"{_example(exercise, found, expected)}{exercise.hint}")
    doubt = _precision(exercise) if exercise.digits is None else "Is a number rounded too early?"
    gap = words.percent(_gap(found, expected))
    raise MistakeError(f"it is about {gap} off. {exercise.if_close or doubt} {exercise.hint}")


def _precision(exercise: Exercise) -> str:
    if exercise.digits is None:
        return f"It must be within {100 * exercise.tolerance:g}%."
    return f"Give {exercise.digits} significant digits."


def _example(exercise: Exercise, found: list[np.ndarray], expected: list[np.ndarray]) -> str:
    """For a function of plain numbers, the first trial that it fails."""
    names = exercise.argument_names or list_parameters(exercise.expected)
    for call, one, wanted in zip(exercise.calls, found, expected, strict=False):
        is_plain = 0 < len(call) <= len(names) and all(isinstance(value, Real) for value in call)
        if is_plain and not one.ndim and not _agree([one], [wanted], NEAR):
            given = (f"{name} = {float(value):g}" for name, value in zip(names, call, strict=False))
            return f"for {', '.join(given)} it gives {one:.4g}. "
    return "that is not the answer. "


def _agree(found: list[np.ndarray], expected: list[np.ndarray], tolerance: float) -> bool:
    return _gap(found, expected) <= tolerance


def _gap(found: list[np.ndarray], expected: list[np.ndarray]) -> float:
    """Return the largest relative error. At an expected 0, it is relative to the smallest value."""
    if [one.shape for one in found] != [one.shape for one in expected]:
        return math.inf
    actual, target = (np.concatenate([one.ravel() for one in side]) for side in (found, expected))
    nonzero = np.abs(target[target != 0])
    # The lower bounds let rounding error pass at a 0.
    zero_scale = max(nonzero.min(), 1e-9 * nonzero.max()) if nonzero.size else 1e-6
    with np.errstate(over="ignore"):
        errors = np.abs(actual - target) / np.where(target == 0, zero_scale, np.abs(target))
    return float(errors.max())


def _is_rounded(
    exercise: Exercise, found: list[np.ndarray], expected: list[np.ndarray], fewer: int = 0
) -> bool:
    if exercise.calls or expected[0].ndim or exercise.digits is None:
        return False
    counts = range(max(exercise.digits - fewer, 2), exercise.digits + 1)
    return any(found[0] == _round(expected[0], digits) for digits in counts)


def _round(value: Any, digits: int) -> float:
    return float(f"{value:.{digits - 1}e}") if math.isfinite(value) else value
