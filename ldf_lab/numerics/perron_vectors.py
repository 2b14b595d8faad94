"""A top eigenvector that can be trusted.

The bounds in ``perron`` prove the eigenvalue only. The error of the vector is the distance between
those bounds divided by the *gap*, the distance to the second eigenvalue. So the vector is found
twice, from different guesses. If the two differ, both are refined as far as rounding allows.
"""

from dataclasses import replace

import numpy as np
import scipy

from ldf_lab.numerics.perron import LogMatrix, refined, top_eigenpair

WORST_ERROR = 1e-6  # in the log of any entry
ROUGH_ERROR = 0.01  # still far less than that of the second guess
JITTER = 3e-16  # a few roundings


class NearlyReducibleError(ValueError):
    """The top two eigenvalues are too close for their eigenvectors to be told apart."""

    def __init__(self, gap: float) -> None:
        super().__init__(gap)
        self.gap = gap

    def __str__(self) -> str:
        return (
            "the eigenvectors cannot be computed reliably: the chain is so nearly reducible that "
            f"the gap between its top two eigenvalues is about {self.gap:.0e} or less; exact_mu "
            "still gives the eigenvalue"
        )


def trusted_eigenvector(
    matrix: LogMatrix, rate: float = 1.0, guess: np.ndarray | None = None
) -> np.ndarray:
    """Return the log of the eigenvector, or raise. ``rate`` scales the gap in the message."""
    first, second = _from_two_guesses(matrix, guess)
    if np.ptp(second - first) > WORST_ERROR:
        first, second = _both_refined(matrix, first, second, rate, WORST_ERROR)
    return first


def refined_twice(matrix: LogMatrix, rate: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
    """The log of the eigenvector, in two versions that differ about as much as each is wrong.

    They may be rough: a caller that works with both can see for itself whether that matters.
    """
    return _both_refined(matrix, *_from_two_guesses(matrix), rate, ROUGH_ERROR)


def jittered(matrix: LogMatrix) -> LogMatrix:
    """The matrix as it might have been rounded otherwise."""
    noise = np.random.default_rng(1).uniform(-JITTER, JITTER, len(matrix.log))
    return replace(matrix, log=matrix.log + noise)


def _from_two_guesses(
    matrix: LogMatrix, guess: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    _, first = top_eigenpair(matrix, guess)
    perturbed = first + np.random.default_rng(0).uniform(-0.1, 0.1, matrix.size)
    _, second = top_eigenpair(matrix, perturbed)
    return first, second


def _both_refined(
    matrix: LogMatrix, first: np.ndarray, second: np.ndarray, rate: float, allowed: float
) -> tuple[np.ndarray, np.ndarray]:
    first = refined(matrix, first)
    second = refined(jittered(matrix), second)  # or the same rounding could spoil both alike
    if np.ptp(second - first) > allowed:
        raise NearlyReducibleError(rate * _gap(matrix, first, second - first))
    return first, second


def _gap(matrix: LogMatrix, log_vector: np.ndarray, difference: np.ndarray) -> float:
    """Roughly the gap, as a share of the top eigenvalue.

    Rescaled by its eigenvector, the matrix is a Markov chain, and the difference between two
    versions of the vector is that chain's slowest mode. A mode decays at half its mean square
    change in a step, over its variance.
    """
    mu, log_other = top_eigenpair(matrix.transposed())
    law = scipy.special.softmax(log_vector + log_other)
    flow = law[matrix.row] * np.exp(matrix.rescaled(log_vector).log - mu)
    mode = np.exp(difference - difference.max())
    change = flow @ (mode[matrix.row] - mode[matrix.column]) ** 2
    variance = law @ (mode - law @ mode) ** 2
    return float(change / 2 / variance) if variance else 0.0
