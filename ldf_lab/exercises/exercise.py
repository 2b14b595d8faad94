"""What an exercise is, and how an answer's values are made comparable with its own."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
from scipy import sparse

from ldf_lab.numerics import validation

MAX_ROUNDING_ERROR = 1e-13  # relative to the largest expected value
PERTURBATION = 1e-6  # of the arguments; it moves a function well away from a simple root

# A function that takes the same trial arguments as the answer, or what it gave for each of them.
Expected = Callable[..., Any] | list[np.ndarray]
Labels = list[list[Any]]  # along each axis of a Series or DataFrame


class NotWrittenError(Exception):
    """The answer is still the ``...`` of the lesson."""


class MistakeError(Exception):
    """Its message tells the learner what their answer does wrong."""


@dataclass(frozen=True)
class Exercise:
    """An answer that is compared with the expected one: a number, an array or a function."""

    expected: Expected
    hint: str
    tolerance: float = 2e-3  # relative; the expected value, rounded to `digits`, passes too
    digits: int | None = 3  # None where the question asks for the tolerance itself
    calls: Sequence[tuple[Any, ...]] = ()  # if the answer is a function, its trial arguments
    slips: Mapping[str, Expected] = field(default_factory=dict)  # advice: wrong answer
    barred: Sequence[str] = ()  # routines that would do the exercise for the learner
    if_close: str = ""  # what to ask first about an answer that is nearly right
    argument_names: Sequence[str] = ()  # for messages, where `expected` is no function
    labels: Sequence[Labels] = ()  # of each expected value

    @property
    def is_function(self) -> bool:
        return bool(self.calls)

    def evaluate(self, answer: Any) -> list[np.ndarray]:
        """Return the answer's value for each call, in the order of ``labels``."""
        results = [answer(*deepcopy(call)) for call in self.calls] if self.calls else [answer]
        if self.labels:
            results = list(map(align_labels, results, self.labels, strict=True))
        return list(map(as_numbers, results))

    def get_values(self, expected: Expected) -> list[np.ndarray]:
        """Return the values of the expected answer, or of a slip."""
        if not callable(expected):
            return expected
        values = self.evaluate(expected if self.calls else expected())
        return zero_rounding_errors(values, expected, self.calls)


@dataclass(frozen=True)
class Trial:
    """An answer that is put to work. ``judge`` raises ``MistakeError`` if it fails.

    If it passes, ``judge`` may return a remark on how well it did.
    """

    judge: Callable[[Any], str | None]
    hint: str
    is_function: bool = True


def as_numbers(value: Any) -> np.ndarray:
    if value is ...:
        raise NotWrittenError
    if value is None:
        raise MistakeError("your answer is None; a function must return its result.")
    value = value.toarray() if sparse.issparse(value) else value
    value = list(islice(value, 10_000)) if isinstance(value, Iterator) else value
    # Eigenvalue routines return real results as complex numbers, at times with rounding.
    with suppress(ValueError):  # ragged rows, which real_array explains
        if np.iscomplexobj(array := np.asarray(value)):
            is_real = np.all(np.abs(array.imag) <= 1e-12 * (1 + np.abs(array.real)))
            value = array.real if is_real else value
    return validation.real_array("your answer", value)


def get_labels(value: Any) -> Labels:
    """Return the labels along each axis of a Series or DataFrame, and [] for any other value."""
    return [axis.tolist() for axis in value.axes] if hasattr(value, "iloc") else []


def align_labels(value: Any, expected_labels: Labels) -> Any:
    """Reorder a Series or DataFrame to ``expected_labels``. Other values are positional."""
    actual_labels = get_labels(value)
    if len(actual_labels) != len(expected_labels):
        return value
    for axis, (actual, expected) in enumerate(zip(actual_labels, expected_labels, strict=True)):
        if len(actual) == len(set(actual)) == len(expected) and set(actual) == set(expected):
            value = value.take([actual.index(label) for label in expected], axis=axis)
        elif actual not in (expected, list(range(len(expected)))):  # a default index is positional
            raise MistakeError(f"its labels are {actual}, but should be {expected}.")
    return value


def zero_rounding_errors(
    values: list[np.ndarray], function: Callable[..., Any], calls: Sequence[tuple[Any, ...]]
) -> list[np.ndarray]:
    """Replace each tiny value by 0 if it is rounding error, and not a small probability.

    It is rounding error if any value is negative, or if it is at a root of ``function``.
    """
    threshold = MAX_ROUNDING_ERROR * max(np.abs(value).max(initial=0) for value in values)
    has_negative_value = any((value < 0).any() for value in values)
    cleaned = []
    for index, value in enumerate(values):
        is_zero = (value != 0) & (np.abs(value) < threshold)
        if is_zero.any() and not has_negative_value:
            is_zero &= _is_root(function, calls[index], value) if calls else False
        cleaned.append(np.where(is_zero, 0.0, value))
    return cleaned


def _is_root(function: Callable[..., Any], call: tuple[Any, ...], value: np.ndarray) -> Any:
    """Return where a small change of the arguments multiplies ``value`` by more than 100."""
    perturbed = [x + PERTURBATION * (abs(x) or 1) if _is_real(x) else x for x in deepcopy(call)]
    try:
        return np.abs(np.asarray(function(*perturbed), float)) > 100 * np.abs(value)
    except Exception:  # the function may accept integers only
        return False


def _is_real(argument: Any) -> bool:
    """Exclude integers above 1, which are usually sizes or counts."""
    return isinstance(argument, float) or (isinstance(argument, int) and abs(argument) <= 1)
