"""A lecturer's own exercises, which ``check`` judges as it does the course's."""

import re
from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from ldf_lab.exercises import checking, exercise
from ldf_lab.exercises.keys import COURSE_KEY, KEY
from ldf_lab.models.checked import list_parameters
from ldf_lab.numerics import validation

# "student" and "total" are the other columns of marks.csv.
_RESERVED = re.compile(rf"{COURSE_KEY}|student|total")


def add_exercise(
    name: str,
    expected: Any,
    *,
    calls: Iterable[Any] | None = None,
    hint: str = "",
    tolerance: float | None = None,
    slips: Mapping[str, Any] | None = None,
) -> None:
    """Define an exercise of your own, which ``check(name, answer)`` then judges.

    In a sheet, call it in a cell that is tagged ``checks``. The homework gets the expected values,
    and not the code of that cell. A second call with the same name replaces the first.

    Parameters
    ----------
    name : str
        The exercise's key, such as ``"m1"``. Keys like ``"4a"`` and ``"T1"`` are the course's.
    expected
        The right answer: a number, an array, or a function that returns one. A function is called
        at once, so what happens to its variables later does not change the exercise. A pandas
        Series or DataFrame is compared by label.
    calls : list of tuples, optional
        If the answer is a function, the arguments on which it is tried.
    hint : str
        Shown after a wrong answer.
    tolerance : float, optional
        The largest relative error that passes, in each entry, however small. By default it is 0.2%,
        and a number that is rounded to three significant digits passes too.
    slips : dict, optional
        Usual mistakes, as ``{what to tell the student: the wrong answer}``.

    Examples
    --------
    >>> from ldf_lab.exercises import check
    >>> add_exercise("m1", 0.3127, slips={"that is the variance.": 0.0978})
    >>> check("m1", 0.313)
    ✓ Correct.
    >>> check("m1", 0.0978)
    ✗ Not yet: that is the variance.
    >>> add_exercise("m2", lambda k: 2 * k, calls=[(0.5,), (2.0,)], hint="Count both feet.")
    >>> check("m2", lambda k: k)
    ✗ Not yet: for k = 0.5 it gives 0.5. Count both feet.
    """
    _require_key(name)
    trials = [] if calls is None else [c if isinstance(c, tuple) else (c,) for c in calls]
    values, labels = _evaluate(f"the expected answer to {name}", expected, trials)
    added = exercise.Exercise(
        values,
        str(hint),
        calls=deepcopy(trials),
        argument_names=list_parameters(expected),
        slips={
            str(advice): _evaluate(f"the slip “{advice}” of {name}", wrong, trials, labels)[0]
            for advice, wrong in (slips or {}).items()
        },
        labels=labels,
    )
    if tolerance is not None:
        tolerance = validation.number("tolerance", tolerance, 0, 1)
        added = replace(added, tolerance=tolerance, digits=None)
    checking.ADDED[name] = added


def _require_key(name: Any) -> None:
    if not isinstance(name, str) or not re.fullmatch(KEY, name):
        raise ValueError(f"a key is text of letters, digits and . _ -, such as 'm1'; got {name!r}")
    if _RESERVED.fullmatch(name):
        raise ValueError(
            f"the key {name!r} is kept for the course, like all that look like '4a' or 'T1', and "
            f"'student' and 'total'. Choose another, such as 'm{name}'"
        )


def _evaluate(
    what: str, answer: Any, calls: Sequence[tuple[Any, ...]], labels: Sequence[exercise.Labels] = ()
) -> tuple[list[np.ndarray], Sequence[exercise.Labels]]:
    """Return the value for each call, in the order of ``labels`` if given, and its labels."""
    if callable(answer) and not calls:
        raise TypeError(f"{what} is a function, so give its trial arguments, as calls=[(0.5,), …]")
    if calls and not callable(answer):
        raise TypeError(f"calls are given, so {what} must be a function")
    results = [answer(*deepcopy(call)) for call in calls] if calls else [answer]
    labels = labels or [exercise.get_labels(result) for result in results]
    try:
        aligned = map(exercise.align_labels, results, labels, strict=True)
        values = list(map(exercise.as_numbers, aligned))
    except exercise.NotWrittenError, exercise.MistakeError:
        raise ValueError(f"{what} is still ... or None, and must give numbers") from None
    except TypeError, ValueError:
        raise TypeError(f"{what} must be a real number, or an array of them") from None
    if not all(one.size and np.isfinite(one).all() for one in values):
        raise ValueError(f"{what} is empty, NaN or infinite")
    return exercise.zero_rounding_errors(values, answer, calls), labels
