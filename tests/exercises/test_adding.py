"""A lecturer's own exercises."""

import ast
import doctest

import numpy as np
import pandas as pd
import pytest

from ldf_lab.exercises import add_exercise, adding, check, checking
from ldf_lab.exercises.answers import EXERCISES
from ldf_lab.exercises.serialization import dump_exercise, load_exercise

RARE = [0.1841, 3.925e-5, 1.532e-17]
SHARES = pd.Series({"dry": 0.75, "rain": 0.25})
TABLE = pd.DataFrame([[1, 2], [3, 4]], ["a", "b"], ["x", "y"])


@pytest.fixture(autouse=True)
def none_added(monkeypatch):
    monkeypatch.setattr(checking, "ADDED", {})


@pytest.mark.parametrize(
    ("expected", "options", "answer", "message"),
    [
        (0.3127, {}, 0.31268, "✓"),
        (0.1046, {}, 0.105, "✓"),
        (0.3127, {}, 0.31, "Give 3 significant digits"),
        (0.3127, {}, -0.3127, "the sign is wrong"),
        (0.3127, {}, 7, "that is not the answer. Think."),
        (0.3127, {}, ..., "Not tried yet"),
        (0.3127, {}, [1, 2], "expected one number"),
        (0.3127, {"tolerance": 0.05}, 0.32, "✓"),
        (1024, {"tolerance": 0}, 1025, "✗"),
        (0, {}, 3e-16, "✓"),
        (0, {}, 1e-4, "✗"),
        (1e-30, {}, 0, "✗"),
        (RARE, {}, RARE, "✓"),
        *((RARE, {}, [*RARE[:2], last], "✗") for last in (1e-4, 3e-17, 0)),
        ([*RARE[:2], 0], {}, [*RARE[:2], 1e-5], "✗"),
        ([*RARE, 0], {}, [*RARE, 1e-16], "✓"),
        ([1, 1e-320], {}, [1, 1], "✗"),
        (lambda n: np.exp(-0.2 * n), {"calls": [1, 200, 1000]}, lambda n: np.e ** (-n / 5), "✓"),
        (lambda n: np.exp(-n / 5), {"calls": [1, 200.0, 1e3]}, lambda n: np.exp(-n * n / 5), "✗"),
        (lambda p: p**2, {"calls": [0.5, 1e-10]}, lambda p: 0.25 * (p > 0.1), "✗"),
        (np.sin, {"calls": [1, np.pi]}, lambda x: round(np.sin(x), 9), "✓"),
        ([-0.2, 2e-16, 0.3], {}, [-0.2, -1e-16, 0.3], "✓"),
        (SHARES, {}, SHARES[::-1], "✓"),
        (SHARES, {}, [0.75, 0.25], "✓"),
        (SHARES, {}, pd.Series([0.75, 0.25]), "✓"),
        (SHARES, {}, pd.Series({"rain": 0.75, "dry": 0.25}), "✗"),
        (SHARES, {}, pd.Series({"dry": 0.75, "snow": 0.25}), "should be ['dry', 'rain']"),
        (pd.Series([0.75, 0.25], [1, 0]), {}, pd.Series([0.75, 0.25]), "✗"),
        (SHARES, {"slips": {"doubled.": 2 * SHARES[::-1]}}, 2 * SHARES, "doubled."),
        (TABLE, {}, TABLE.iloc[::-1, ::-1], "✓"),
        (lambda k: k * SHARES, {"calls": [2]}, lambda k: k * SHARES[::-1], "✓"),
        (2, {"slips": {"that is the square.": 4}}, 4, "that is the square."),
        ([[1, 2], [3, 4]], {}, np.array([[1, 3], [2, 4]]), "transposed"),
        (np.exp, {"calls": [0.5, 2]}, lambda x: np.e**x, "✓"),
        (np.exp, {"calls": [(0.5,)]}, 1.65, "pass the function itself"),
        (lambda k, n=2: k * n, {"calls": [(3,)]}, lambda k: k, "for k = 3 it gives 3. Think."),
        (lambda *row: sum(row), {"calls": [(1, 2)]}, max, "that is not the answer."),
        (len, {"calls": ["rain"]}, lambda word: 1, "that is not the answer."),
        (lambda f, x: f(x), {"calls": [(lambda x: 2 * x, np.ones(2))]}, lambda *_: [2, 2], "✓"),
        (np.sum, {"calls": [([1, 2],)]}, lambda row: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_it_is_judged_like_the_courses_own(expected, options, answer, message):
    add_exercise("m1", expected, hint="Think.", **options)
    verdict = check("m1", answer)
    assert message in verdict.message
    assert verdict.passed == (message == "✓")
    load_exercise("restored", ast.literal_eval(dump_exercise("m1")))
    assert check("restored", answer) == verdict


def test_what_happens_to_its_variables_later_changes_nothing():
    rates, trial = np.array([1.0, 2.0]), [1.0]
    add_exercise("m1", rates)
    add_exercise("m2", lambda row: rates * row[0], calls=[(trial,)])
    rates[:], trial[0] = 0, 5
    assert check("m1", [1, 2]) and check("m2", lambda row: [row[0], 2 * row[0]])


def test_its_help_is_true():
    assert doctest.testmod(adding) == (0, 6)


def test_no_key_of_the_course_is_free_for_a_sheet():
    for key in EXERCISES:
        with pytest.raises(ValueError, match="kept for the course"):
            add_exercise(key, 1)


def test_running_the_cell_again_replaces_the_exercise():
    add_exercise("m1", 1)
    add_exercise("m1", 2)
    assert check("m1", 2) and not check("m1", 1)


@pytest.mark.parametrize(
    ("name", "expected", "options", "message"),
    [
        ("4a", 1, {}, "kept for the course"),
        ("12a", 1, {}, "kept for the course"),
        ("total", 1, {}, "kept for the course"),
        ("=m 1", 1, {}, "letters, digits"),
        (1, 1, {}, "key is text"),
        ("m1", np.exp, {}, "give its trial arguments"),
        ("m1", 1, {"calls": [(1,)]}, "must be a function"),
        ("m1", "jam", {}, "must be a real number"),
        ("m1", np.nan, {}, "NaN"),
        ("m1", lambda x: ..., {"calls": [(1,)]}, "still ..."),
        ("m1", 1, {"tolerance": -1}, "tolerance"),
    ],
)
def test_a_slip_is_named_and_defines_nothing(name, expected, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        add_exercise(name, expected, **options)
    with pytest.raises(ValueError, match="first run the cell that defines"):
        check("m1", 1)
