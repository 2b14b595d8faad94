"""The derivatives of μ at 0 for an ordinary Markov process, by perturbation theory.

Tilt the process by x, and let it act on functions of the state. Expand that operator, its top
eigenvalue and its eigenvector in powers of x, with the coefficients Aₙ, θₙ and fₙ. Then f₀ = 1, and
the terms in xⁿ say that

    −A₀·fₙ = Σ (Aₖ − θₖ)·fₙ₋ₖ,    with k from 1 to n.

A₀ is the generator, so this is Poisson's equation. Its source must have mean 0, which gives θₙ, and
its solution is fₙ. Every order needs the same matrix. For a jump process μ is θ. For a chain, whose
generator is its matrix less 1, μ is ln(1 + θ).
"""

from typing import NamedTuple

import numpy as np
import scipy
from scipy import sparse
from scipy.sparse import linalg

from ldf_lab.numerics.perron import LARGEST_LOG, LogMatrix, banded_order

# The factors of a line or a plane of states are small: bandwidth² is about its size at most. Those
# of a many-body model fill in, so there an iterative solver goes first.
PLANAR = 4  # bandwidth² over size
NEVER_FACTORED = 3000  # bandwidth
ROUNDS = 6  # of an iterative solver, each on what the last has left over
RESIDUAL = 1e-14  # as a share of the solution


class Process(NamedTuple):
    """An irreducible process, with what adds to its Q."""

    moves: LogMatrix  # rates or chances, [new, old]
    move_gain: np.ndarray
    state_gain: np.ndarray  # per unit of continuous time
    in_steps: bool


def derivatives(process: Process, law: np.ndarray, order: int) -> np.ndarray:
    """μ′(0), μ″(0) and so on, given the stationary law."""
    moves = process.moves
    weight = np.exp(moves.log)
    # Taking the mean out of each step of a chain leaves less for the logarithm to cancel.
    shift = law[moves.column] @ (weight * process.move_gain) if process.in_steps else 0.0
    gain = process.move_gain - shift
    factorials = scipy.special.factorial(np.arange(order + 1))

    def apply(k: int, f: np.ndarray) -> np.ndarray:
        """Aₖ·f."""
        by_moves = np.bincount(moves.column, weight * gain**k * f[moves.row], moves.size)
        return by_moves / factorials[k] + (process.state_gain * f if k == 1 else 0)

    poisson = Poisson(moves, law)
    theta = np.zeros(order + 1)
    f = [np.ones(moves.size)]
    for n in range(1, order + 1):
        source = sum(apply(k, f[n - k]) - theta[k] * f[n - k] for k in range(1, n + 1))
        theta[n] = law @ source
        if n < order:
            f.append(poisson.solve(source - theta[n]))
    mu = _log_of_one_plus(theta) if process.in_steps else theta
    mu[1] += shift
    return (mu * factorials)[1:]


def _log_of_one_plus(theta: np.ndarray) -> np.ndarray:
    """The series of μ = ln(1 + θ), from μ′·(1 + θ) = θ′."""
    mu = np.zeros(len(theta))
    for n in range(1, len(theta)):
        mu[n] = theta[n] - sum(k * mu[k] * theta[n - k] for k in range(1, n)) / n
    return mu


class Poisson:
    """Solves Poisson's equation, generator·f = −source, for one irreducible process.

    A solution exists if the source has mean 0, and is fixed up to a constant. So f is held at 0 in
    one state, whose own equation follows from the others. ``moves[new, old]`` are the rates or
    chances, and ``law`` is the stationary law.
    """

    def __init__(self, moves: LogMatrix, law: np.ndarray) -> None:
        self._law = law
        self._free = np.arange(moves.size) != law.argmax()
        # Moves that return to their state cancel. Leaving them out keeps a slow escape accurate.
        leaves = moves.row != moves.column
        jumps = LogMatrix(moves.size, moves.column[leaves], moves.row[leaves], moves.log[leaves])
        log_escape = jumps.log_row_sums()
        self._stay = np.exp(np.minimum(-log_escape[self._free], LARGEST_LOG))
        chances = jumps.filled_with(np.exp(jumps.log - log_escape[jumps.row]))
        self._matrix = (sparse.eye_array(moves.size) - chances).tocsr()[self._free][:, self._free]
        _, self._bandwidth = banded_order(jumps)
        self._factors: linalg.SuperLU | None = None

    def solve(self, source: np.ndarray) -> np.ndarray:
        """The solution that has mean 0."""
        f = np.zeros(len(source))
        given = source[self._free] * self._stay
        if given.any():
            f[self._free] = self._solved(given)
        return f - self._law @ f

    def _solved(self, given: np.ndarray) -> np.ndarray:
        if self._factors is None and self._bandwidth**2 > PLANAR * len(given):
            found = self._by_iteration(given)
            if found is not None:
                return found
        if self._bandwidth > NEVER_FACTORED:
            raise ValueError(
                "the cumulants cannot be computed reliably: the model relaxes too slowly for an "
                "iterative solver, and is too large for a direct one; use fewer states"
            )
        if self._factors is None:
            # The diagonal dominates. With no pivoting, a huge entry cannot spoil a small one.
            self._factors = linalg.splu(
                self._matrix.tocsc(),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0,
                options={"SymmetricMode": True},
            )
        return self._factors.solve(given)

    def _by_iteration(self, given: np.ndarray) -> np.ndarray | None:
        """The solution, or None if the process has too many slow modes for it to be found."""
        size = np.abs(given).max()  # its square, which the solver takes, might overflow
        found = np.zeros(len(given))
        left_over = given / size
        for _ in range(ROUNDS):
            found += linalg.gcrotmk(self._matrix, left_over, rtol=1e-5, maxiter=30, m=40, k=10)[0]
            left_over = given / size - self._matrix @ found
            if np.abs(left_over).max() <= RESIDUAL * np.abs(found).max():
                return size * found
        return None
