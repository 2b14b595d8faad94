"""The top eigenvalue and eigenvector of a non-negative matrix given by the logs of its entries.

For any positive vector v, the top eigenvalue lies between the least and the greatest of
(Av)ᵢ/vᵢ (the Collatz–Wielandt bounds). The solver rescales A to diag(v)⁻¹·A·diag(v) with better
and better v until the bounds meet. An answer thus comes with its proof, periodic matrices need no
special care, and entries such as e^800 never leave their logarithms.
"""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy
from scipy import sparse
from scipy.sparse import csgraph, linalg

from ldf_lab.numerics.perron_banded import banded_eigenvector

# Long, biased chains need many rounds, but each of theirs is cheap.
LEAST_ROUNDS = 200
ROUNDS_TIMES_ENTRIES = 5e7
LINEAR_PROGRAMME_SECONDS = 5.0
ALWAYS_FACTORED = 400  # states
MAX_FACTOR_ENTRIES = 5e6
MAX_BANDED_WORK = 2e7  # states × bandwidth²
ARNOLDI_WITHIN = 1e-5  # the distance between the bounds
WIDE_LOG_RANGE = 30.0
SOLVER_ERROR = 1e-12  # in the log of the eigenvalue
LARGEST_LOG = 700.0  # whose exponential is still a float
ROUNDING = 4e-15  # bounds that are this close cannot be brought closer
REFINING_ROUNDS = 6
SOLVES_PER_FACTORISATION = 25
MIN_COMPONENT = 1e-250  # of a vector, over its largest
MAX_PLANAR_STATES = 300_000  # whose factors take about 300 MB

Step = Callable[[sparse.csr_array], np.ndarray]


@dataclass(frozen=True)
class LogMatrix:
    """A[row, column] = exp(log) at the listed places; repeated places add up."""

    size: int
    row: np.ndarray
    column: np.ndarray
    log: np.ndarray

    def transposed(self) -> LogMatrix:
        return replace(self, row=self.column, column=self.row)

    def rescaled(self, log_vector: np.ndarray) -> LogMatrix:
        """diag(v)⁻¹·A·diag(v), which has the same eigenvalues."""
        return replace(self, log=self.log + (log_vector[self.column] - log_vector[self.row]))

    def restricted(self, members: np.ndarray) -> LogMatrix:
        """The block on the states where ``members`` is true."""
        inside = members[self.row] & members[self.column]
        new_index = np.cumsum(members) - 1
        row = new_index[self.row[inside]]
        column = new_index[self.column[inside]]
        return LogMatrix(int(members.sum()), row, column, self.log[inside])

    def log_row_sums(self) -> np.ndarray:
        largest = np.full(self.size, -np.inf)
        np.maximum.at(largest, self.row, self.log)
        sums = np.bincount(self.row, np.exp(self.log - largest[self.row]), self.size)
        return largest + np.log(sums, out=np.zeros(self.size), where=sums > 0)

    def log_column_sums(self) -> np.ndarray:
        return self.transposed().log_row_sums()

    def with_columns_normalised(self) -> LogMatrix:
        return replace(self, log=self.log - self.log_column_sums()[self.column])

    def filled_with(self, values: np.ndarray) -> sparse.csr_array:
        """An ordinary sparse matrix, with these values at the listed places."""
        return sparse.csr_array((values, (self.row, self.column)), shape=(self.size, self.size))


class Top(NamedTuple):
    """A model's μ, and a matrix from which its top eigenvectors follow."""

    mu: float
    error: float  # a bound on that of μ
    matrix: LogMatrix  # has the same left vector
    log_stay: np.ndarray | float  # the log of the model's right vector over the matrix's
    rate: float = 1.0  # a small change in the log of the matrix's eigenvalue, times this, is μ's
    log_vector: np.ndarray | None = None  # the matrix's right eigenvector, if it was found

    def log_left(self) -> np.ndarray:
        return top_eigenpair(self.matrix.transposed())[1]


def top_of_matrix(matrix: LogMatrix) -> Top:
    mu, log_vector = top_eigenpair(matrix)
    return Top(mu, SOLVER_ERROR * max(1.0, abs(mu)), matrix, 0.0, log_vector=log_vector)


def top_eigenpair(matrix: LogMatrix, guess: np.ndarray | None = None) -> tuple[float, np.ndarray]:
    """The logs of the top eigenvalue and of its right eigenvector, for an irreducible matrix."""
    place, bandwidth = banded_order(matrix)
    if guess is None:
        guess = _first_guess(matrix, place, bandwidth)
    log_vector = guess
    matrix = matrix.rescaled(guess)
    for improve in _steps(matrix, bandwidth):
        bounds = matrix.log_row_sums()
        low, high = bounds.min(), bounds.max()
        if high - low <= SOLVER_ERROR * max(1.0, abs(high)):
            return float((low + high) / 2), log_vector
        correction = _correction(matrix, high, improve)
        if correction is None:
            break
        log_vector = log_vector + correction
        matrix = matrix.rescaled(correction)
    raise ValueError(
        f"the top eigenvalue cannot be computed reliably (μ is known only to within "
        f"{high - low:.1g} of {high:.6g}); try a lam closer to 0 or a chain with fewer states"
    )


def refined(matrix: LogMatrix, log_vector: np.ndarray) -> np.ndarray:
    """Go on from the vector that ``top_eigenpair`` found, until only rounding is left."""
    _, bandwidth = banded_order(matrix)
    matrix = matrix.rescaled(log_vector)
    for improve in _steps(matrix, bandwidth)[:REFINING_ROUNDS]:
        bounds = matrix.log_row_sums()
        correction = _correction(matrix, bounds.max(), improve)
        if correction is None:
            break
        log_vector = log_vector + correction
        matrix = matrix.rescaled(correction)
        if np.ptp(bounds) <= ROUNDING * max(1.0, abs(bounds.max())):
            break
    return log_vector


def _correction(matrix: LogMatrix, high: float, improve: Step) -> np.ndarray | None:
    """One round: the log of a better vector, or None if the method has broken down."""
    vector = improve(matrix.filled_with(np.exp(matrix.log - high)))
    if not np.all(np.isfinite(vector) & (vector > 0)):
        return None
    return np.log(vector / vector.max())


def eigenvalues(matrix: LogMatrix) -> np.ndarray:
    """Every eigenvalue of an irreducible matrix.

    A biased chain is so far from symmetric that rounding scatters its eigenvalues. Rescaling it
    until its top left and right eigenvectors are equal undoes the bias.
    """
    _, log_right = top_eigenpair(matrix)
    _, log_left = top_eigenpair(matrix.transposed())
    balanced = matrix.rescaled((log_right - log_left) / 2)
    return np.linalg.eigvals(matrix.filled_with(np.exp(balanced.log)).toarray())


def banded_order(matrix: LogMatrix) -> tuple[np.ndarray, int]:
    """A place for each state that keeps the entries near the diagonal, and how near.

    A small matrix is left as it is, and its bandwidth counts as 0.
    """
    if matrix.size <= ALWAYS_FACTORED:
        return np.arange(matrix.size), 0
    order = csgraph.reverse_cuthill_mckee(matrix.filled_with(np.ones(len(matrix.log))))
    place = np.argsort(order)
    return place, int(np.abs(place[matrix.row] - place[matrix.column]).max())


def _first_guess(matrix: LogMatrix, place: np.ndarray, bandwidth: int) -> np.ndarray:
    """The log of a rough eigenvector."""
    is_thin = 0 < bandwidth**3 <= matrix.size and matrix.size * bandwidth**2 <= MAX_BANDED_WORK
    if is_thin:
        band = np.full((matrix.size, 2 * bandwidth + 1), -np.inf)
        row = place[matrix.row]
        np.logaddexp.at(band, (row, bandwidth + place[matrix.column] - row), matrix.log)
        bounds = matrix.log_row_sums()
        return banded_eigenvector(band, bounds.min(), bounds.max())[place]
    if np.ptp(matrix.log) > WIDE_LOG_RANGE:
        return _heaviest_paths(matrix)
    return np.zeros(matrix.size)


def _steps(matrix: LogMatrix, bandwidth: int) -> list[Step]:
    """The method by which each round improves the vector.

    Inverse iteration always converges, but the factors of a many-body matrix fill in. There
    Arnoldi's method goes first, or does all the work. Those of a two-dimensional grid do not.
    """
    size = matrix.size
    entries = len(matrix.log)
    is_planar = bandwidth**2 <= 5 * size and size <= MAX_PLANAR_STATES
    if not is_planar and size * bandwidth > MAX_FACTOR_ENTRIES:
        rounds = max(LEAST_ROUNDS, int(ROUNDS_TIMES_ENTRIES / (size * 50)))
        return [partial(_arnoldi, restarts=30), *[_arnoldi_if_close] * rounds]
    first = [_arnoldi] * 3 if not is_planar and size * bandwidth**2 > 2000 * entries else []
    rounds = max(LEAST_ROUNDS, int(ROUNDS_TIMES_ENTRIES / max(entries, 5000)))
    return first + [_inverse_iteration] * rounds


def _inverse_iteration(scaled: sparse.csr_array) -> np.ndarray:
    """A better eigenvector, by Noda's iteration. Its shift, the upper bound, keeps it positive.

    The shifted matrix is diagonally dominant, so it needs no pivoting, and its factors stay sparse
    under a symmetric ordering. They cost as much as dozens of solves, and are therefore reused.
    """
    size = scaled.shape[0]
    shifted = sparse.csc_array((1 + 1e-14) * sparse.eye_array(size, format="csr") - scaled)
    try:
        factors = linalg.splu(shifted, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    except RuntimeError:  # singular; unlike spsolve, splu says so without a warning
        return np.full(size, np.nan)
    vector = factors.solve(np.ones(size))
    for _ in range(SOLVES_PER_FACTORISATION):
        previous = vector / vector.max()
        solved = factors.solve(previous)
        if not solved.min() > MIN_COMPONENT * solved.max() > 0:
            break
        vector = solved
        if np.ptp(previous / solved) <= ROUNDING:  # the distance between the new bounds
            break
    return vector


def _arnoldi(scaled: sparse.csr_array, restarts: int = 100) -> np.ndarray:
    """A better eigenvector, by Arnoldi's method."""
    vector = np.ones(scaled.shape[0])
    with contextlib.suppress(linalg.ArpackError):
        _, vectors = linalg.eigs(scaled, k=1, which="LR", v0=vector, maxiter=restarts)
        found = np.abs(vectors[:, 0])
        vector = np.maximum(found / found.max(), 1e-14)
    # ARPACK knows nothing about the small components; power steps get each of them right.
    return _power_steps(scaled, vector)


def _arnoldi_if_close(scaled: sparse.csr_array) -> np.ndarray:
    """A better eigenvector. While the bounds are far apart, Arnoldi's method would only fail."""
    ones = np.ones(scaled.shape[0])
    is_close = (scaled @ ones).min() > 1 - ARNOLDI_WITHIN
    return _arnoldi(scaled) if is_close else _power_steps(scaled, ones)


def _power_steps(scaled: sparse.csr_array, vector: np.ndarray) -> np.ndarray:
    for _ in range(300):
        vector = 0.2 * vector + 0.8 * (scaled @ vector)  # damped, for a periodic matrix
    return vector


def _heaviest_paths(matrix: LogMatrix) -> np.ndarray:
    """A first guess at the eigenvector when entries differ hugely: the max-plus eigenvector.

    A linear programme finds the cycle of greatest mean log-weight. Each state then gets the
    weight of its heaviest path to that cycle.
    """
    # Minimise m, with log A[row, column] + x[column] − x[row] ≤ m at every entry.
    entries = len(matrix.log)
    unit = np.abs(matrix.log).max()
    inequality = np.tile(np.arange(entries), 3)
    unknown = np.r_[matrix.column, matrix.row, np.full(entries, matrix.size)]  # m comes last
    signs = np.repeat([1.0, -1.0, -1.0], entries)
    constraints = sparse.csr_array((signs, (inequality, unknown)))
    cost = np.r_[np.zeros(matrix.size), 1.0]
    solved = scipy.optimize.linprog(
        cost,
        constraints,
        -matrix.log / unit,
        bounds=(None, None),
        options={"time_limit": LINEAR_PROGRAMME_SECONDS},
    )
    if not solved.success:
        return np.zeros(matrix.size)
    # An entry's slack is its length in a graph. Of repeated entries, only the shortest counts.
    slack = np.maximum(solved.slack, 1e-300)  # a zero would read as a missing edge
    order = np.argsort(slack)
    places = matrix.column[order].astype(np.int64) * matrix.size + matrix.row[order]
    _, first_of_place = np.unique(places, return_index=True)
    best = order[first_of_place]
    graph = LogMatrix(matrix.size, matrix.column[best], matrix.row[best], slack[best])
    on_cycle = matrix.row[np.argmin(solved.ineqlin.marginals)]
    distance = csgraph.dijkstra(graph.filled_with(graph.log), indices=on_cycle)
    return unit * (solved.x[:-1] - distance)
