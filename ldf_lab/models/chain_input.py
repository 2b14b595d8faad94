"""Turn the matrices a user passes into the list of moves of a chain or a jump process."""

from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ldf_lab.models import named_input
from ldf_lab.models.named_input import Names
from ldf_lab.numerics import validation

MAX_STATES = 1_000_000
MAX_ENTRIES = 10_000_000
# Loose enough for single precision or six decimals; columns are then scaled to sum to 1 exactly.
SUM_TOLERANCE = 5e-5
ROUGH_TOLERANCE = 0.05  # what rounding to two decimals may leave
NEGLIGIBLE = 1e-7  # a negative entry this small beside its column is a rounded zero


class Cure(Enum):
    """Another reading of a matrix, under which it might be accepted."""

    TURN = auto()  # rows for columns
    NORMALISE = auto()
    AS_RATES = auto()
    AS_CHANCES = auto()


class MatrixError(ValueError):
    """A refusal whose parts a panel can put in terms of its own controls."""

    def __init__(self, problem: str, advice: str = "", *cures: Cure) -> None:
        self.problem = problem
        self.advice = advice
        self.cures = cures

    def __str__(self) -> str:
        return self.problem + self.advice


class Given(NamedTuple):
    """A user's input without its labels, with both matrices indexed [new, old]."""

    matrix: sparse.csc_array
    observable: Any
    labels: Names | None
    has_repeats: bool  # whether the matrix listed some entry more than once


class Leak(NamedTuple):
    state: int
    size: float  # by how much its column misses the proper sum


def read(name: str, matrix: Any, observable: Any, labels: Any, rows: bool) -> Given:
    """Check the shapes of a user's matrix and observable, and line their states up by name."""
    _require_small(name, matrix)
    _require_small("observable", observable)
    labels = None if labels is None else tuple(map(str, labels))
    names = named_input.names_in(matrix)
    # If a frame's rows and columns have different names, those that are used elsewhere count.
    used_names = labels or named_input.names_in(observable) or ()
    for axis in named_input.axes_of(matrix):
        if (
            names
            and named_input.are_same(axis, used_names)
            and not named_input.are_same(axis, names)
        ):
            names = tuple(map(str, axis))
    if labels is not None and (names is None or named_input.are_same(names, labels)):
        names = labels
    if names is None and (names := named_input.names_in(observable)):
        validation.warn_caller(
            f"observable names its states and {name} does not, so they are matched by position, "
            f"with {names[0]!r} first; pass labels to match them by name"
        )
    namings = (names or (), labels or ())
    values = _numbers(name, named_input.in_order(name, matrix, *namings))
    if values.ndim != 2 or values.shape[0] != values.shape[1] or values.shape[0] == 0:
        lengths = [len(axis) for axis in named_input.axes_of(matrix)]
        lost_a_row = len(lengths) == 2 and lengths[0] == lengths[1] - 1
        advice = "; read a file that has no header with header=None" if lost_a_row else ""
        raise ValueError(f"{name} must be a square matrix, not of shape {values.shape}{advice}")
    if labels is not None and len(labels) != values.shape[0]:
        raise ValueError(f"labels has {len(labels)} names for {values.shape[0]} states")
    gains = _numbers("observable", named_input.in_order("observable", observable, *namings))
    if gains.ndim == 2 and named_input.is_shuffled(matrix) and not named_input.axes_of(observable):
        validation.warn_caller(
            f"the rows of {name} are in another order than its columns, and observable has no "
            "names, so both its sides are taken in the states' order; make it a frame too"
        )
    if validation.switch("rows", rows):
        values, gains = values.T, gains.T
    listed = values.nnz if sparse.issparse(values) else 0
    values = sparse.csc_array(values)
    values.sum_duplicates()
    if np.isnan(values.data).any():
        raise ValueError(f"{name} holds a NaN; write 0 where there is no move, as fillna(0) does")
    validation.finite_array(name, values.data)
    return Given(values, gains, labels or names, listed > values.nnz)


def as_transition(matrix: sparse.csc_array, rows: bool, normalise: bool) -> sparse.csc_array:
    """Check the probabilities, and scale each column to sum to 1 exactly."""
    _drop_rounded_zeros(matrix, abs(matrix).sum(axis=0))
    if np.any(matrix.data < 0):
        problem = (
            f"transition has a negative entry ({matrix.data.min():g}); it must hold probabilities"
        )
        if np.sum(matrix.data < 0) == np.sum(matrix.diagonal() < 0):
            advice = ". A generator of rates in continuous time goes to JumpProcess"
            raise MatrixError(problem, advice, Cure.AS_RATES)
        raise MatrixError(problem)
    line, other, turn = _wording(rows)
    sums = matrix.sum(axis=0)
    worst = int(np.argmax(np.abs(sums - 1)))
    off = abs(sums[worst] - 1)
    off_across = np.abs(matrix.sum(axis=1) - 1).max()  # if the matrix were turned
    # Even within the tolerance: a sticky chain the wrong way round has sums very close to 1.
    if off > 1e-9 and off_across <= min(SUM_TOLERANCE, off / 100):
        raise MatrixError(
            f"the {other}s of transition sum to 1, but its {line}s must",
            f": {turn}, or transpose it (and the observable too, if that is a matrix)",
            Cure.TURN,
        )
    is_rounded = off > SUM_TOLERANCE and off_across <= min(ROUGH_TOLERANCE, off / 3)
    if is_rounded or (_are_about(100, matrix.sum(axis=1)) and not _are_about(100, sums)):
        total, reason = ("about 1", "rounding") if is_rounded else ("100", "percentages")
        problem = f"the {other}s of transition sum to {total}, but its {line}s must"
        advice = f": {turn}, with normalise=True for {reason}"
        raise MatrixError(problem, advice, Cure.TURN, Cure.NORMALISE)
    if validation.switch("normalise", normalise) and not sums.all():
        raise MatrixError(
            f"{line} {np.argmin(sums)} of transition (counting from 0) is all zero, so it cannot "
            "be normalised",
            "; remove that state, or put a 1 on its diagonal",
        )
    if not normalise and off > SUM_TOLERANCE:
        problem = (
            f"each {line} of transition must sum to 1, but {line} {worst} (counting from 0) sums "
            f"to {sums[worst]:.9g}"
        )
        advice = (
            f". For counts or rounded numbers pass normalise=True; if each {other} holds the moves "
            f"out of a state, {turn}"
        )
        if matrix.diagonal().any():
            raise MatrixError(problem, advice, Cure.TURN, Cure.NORMALISE)
        advice += ". Rates in continuous time go to JumpProcess"
        raise MatrixError(problem, advice, Cure.TURN, Cure.NORMALISE, Cure.AS_RATES)
    if normalise and (oddity := oddity_of_counts(matrix, rows, turn)):
        validation.warn_caller(f"transition {oddity}")
    matrix.data /= np.repeat(sums, np.diff(matrix.indptr))
    return matrix


def oddity_of_counts(counts: Any, rows: bool, turn: str) -> str:
    """Say what suggests that a table of counts was misread, or return "".

    Any table can be normalised, so only its sums can show that. ``turn`` tells the user how to
    swap rows for columns.
    """
    sums = counts.sum(axis=0)
    across = counts.sum(axis=1)
    last_column = counts[:, [-1]].sum(axis=1)
    last_row = counts[[-1], :].sum(axis=0)
    # A line that ends in its own total sums to twice that total.
    has_totals = np.allclose(
        np.r_[across, sums], 2 * np.r_[last_column, last_row], rtol=1e-3, atol=0
    )
    if len(sums) > 2 and has_totals:
        return (
            "ends in a row and a column that are the sums of the others, and are read as a state; "
            "if they are totals, leave them out"
        )
    if np.ptp(across) <= 1e-9 * across.max() and not _are_about(sums.mean(), sums):
        line, other, _ = _wording(rows)
        return (
            f"is normalised by {line}, but it is each {other} that sums to {across[0]:g}; "
            f"if a {other} holds the moves out of a state, {turn}"
        )
    return ""


def as_rates(matrix: sparse.csc_array, rows: bool) -> sparse.csc_array:
    """The rates between different states, from a generator or from a matrix with no diagonal."""
    diagonal = matrix.diagonal()
    rates = sparse.csc_array(matrix - sparse.diags_array(diagonal))
    _drop_rounded_zeros(rates, abs(rates).sum(axis=0))
    if np.any(rates.data < 0):
        raise MatrixError(
            f"rates has a negative entry ({rates.data.min():g}) off its diagonal",
            "; a rate cannot be negative",
        )
    if np.any(diagonal > 0):
        raise MatrixError(
            "rates has a positive entry on its diagonal, which must hold zeros or minus the "
            "escape rates",
            ". Probabilities per step go to MarkovChain",
            Cure.AS_CHANCES,
        )
    if diagonal.any():
        line, other, turn = _wording(rows)
        escape = rates.sum(axis=0)
        off = _imbalance(escape, diagonal)
        off_across = _imbalance(rates.sum(axis=1), diagonal)  # if the matrix were turned
        if off.max() > 1e-9 and off_across.max() <= min(ROUGH_TOLERANCE, off.max() / 10):
            problem = f"the {other}s of rates sum to 0, but its {line}s must"
            raise MatrixError(problem, f": {turn}", Cure.TURN)
        if off.max() > SUM_TOLERANCE:
            worst = int(np.argmax(off))
            raise MatrixError(
                f"each {line} of a generator must sum to 0, but {line} {worst} (counting from 0) "
                f"of rates sums to {escape[worst] + diagonal[worst]:.6g}",
                "; correct it, or put zeros on the whole diagonal",
            )
    return rates


def _imbalance(escape: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
    """By what share each line of a generator fails to sum to 0."""
    return np.abs(escape + diagonal) / np.maximum(escape - diagonal, 1e-300)


def largest_leak(matrix: sparse.csc_array, proper_sum: float) -> Leak | None:
    """The column whose sum is furthest off, unless all are right."""
    off = np.abs(matrix.sum(axis=0) - proper_sum)
    off[off <= 1e-13 * abs(matrix).sum(axis=0)] = 0  # floating point's own rounding
    return Leak(int(off.argmax()), float(off.max())) if off.any() else None


def split_observable(
    given: Given, new: np.ndarray, old: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """What each move adds to Q, and what each state does. One of the two is all zero."""
    values = given.observable
    size = given.matrix.shape[0]

    def name_of(move: int) -> str:
        names = given.labels or range(size)
        return f"the move from {names[old[move]]} to {names[new[move]]}"

    if values.shape == (size,):
        dense = values.toarray() if sparse.issparse(values) else values
        return np.zeros(len(new)), validation.finite_array("observable", dense)
    if values.shape != (size, size):
        raise ValueError(
            f"observable has shape {values.shape}, but there are {size} states: pass a "
            f"{size} × {size} matrix with a value for each move, or {size} values, one a state"
        )
    # Only moves that can happen are read: ln(P/Pᵀ) is NaN at the others.
    gains = sparse.csr_array(values)[new, old] if len(new) else np.zeros(0)
    is_finite = np.abs(gains) <= validation.MAX_MAGNITUDE
    if len(bad := np.flatnonzero(~is_finite)):
        raise ValueError(
            f"observable is NaN or infinite for {name_of(bad[0])}, which can happen; "
            "if it is the log of a ratio, every move needs its reverse"
        )
    if len(new) and len(repeated := np.flatnonzero(_is_repeated(values, new, old))):
        problem = (
            f"observable lists {name_of(repeated[0])} more than once, and a matrix adds such "
            "entries up. If they are separate moves, each with its own count, build the model "
            "with from_moves; if they are meant to be added, call observable.sum_duplicates() first"
        )
        if given.has_repeats:
            raise ValueError(problem)
        validation.warn_caller(problem)
    return gains, np.zeros(size)


def _is_repeated(values: Any, new: np.ndarray, old: np.ndarray) -> np.ndarray:
    """For each move, whether a sparse observable has several entries for it, not all zero."""
    if not sparse.issparse(values):
        return np.zeros(len(new), bool)
    entries = sparse.csr_array((np.ones(values.nnz), values.coords), values.shape)[new, old]
    sizes = sparse.csr_array((np.abs(values.data), values.coords), values.shape)[new, old]
    return (entries > 1) & (sizes > 0)


def _are_about(total: float, sums: np.ndarray) -> bool:
    return bool(np.abs(sums / total - 1).max() <= ROUGH_TOLERANCE / 2)


def _wording(rows: bool) -> tuple[str, str, str]:
    """The user's word for the moves out of a state, the other word, and how to swap them."""
    return ("row", "column", "leave out rows=True") if rows else ("column", "row", "pass rows=True")


def _drop_rounded_zeros(matrix: sparse.csc_array, column_sizes: np.ndarray) -> None:
    least = -NEGLIGIBLE * np.repeat(column_sizes, np.diff(matrix.indptr))
    matrix.data[(least <= matrix.data) & (matrix.data < 0)] = 0
    matrix.eliminate_zeros()


def _require_small(name: str, values: Any) -> None:
    if isinstance(values, list | tuple) and values and isinstance(values[0], list | tuple):
        states = len(values)
        entries = len(values) * len(values[0])
    else:
        states = max(getattr(values, "shape", ()), default=0)
        entries = getattr(values, "size", 0)
    if states > MAX_STATES or entries > MAX_ENTRIES:
        raise ValueError(
            f"{name} is too large: the limit is {MAX_STATES:,} states and {MAX_ENTRIES:,} stored "
            "entries; use a sparse matrix or fewer states"
        )


def _numbers(name: str, values: Any) -> Any:
    if not sparse.issparse(values):
        return validation.real_array(name, values)
    listed = sparse.coo_array(values)
    data = validation.real_array(name, listed.data)
    return sparse.coo_array((data, listed.coords), shape=listed.shape)
