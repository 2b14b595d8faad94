"""A first guess at the top eigenvector of a long, thin matrix, such as that of a queue.

Along a biased line of states the eigenvector falls by thousands of powers of e, and each round of
the solver in ``perron`` uncovers only some thirty of them. Gaussian elimination gets them all at
once. A number σ is above the top eigenvalue exactly when every pivot of σ − A is positive, so
bisection finds the eigenvalue, and substitution then gives the vector. Off the diagonal nothing is
ever subtracted, so it can all be done in logarithms.

A *band* holds ln A[i, j] at [i, width + j − i], and −∞ where A is 0.
"""

import math

import numpy as np

from ldf_lab.numerics.compiled import kernel

MOST_BISECTIONS = 100


def banded_eigenvector(band: np.ndarray, low: float, high: float) -> np.ndarray:
    """The log of the right eigenvector, given bounds on the log of the eigenvalue."""
    size = len(band)
    high += 1e-9 * max(1.0, abs(high))
    source = size - 1
    for _ in range(MOST_BISECTIONS):
        if high - low <= 1e-14 * max(1.0, abs(high)):
            break
        middle = (low + high) / 2
        failed = _eliminate(band.copy(), middle)
        if failed == size:
            high = middle
        else:
            low = middle
            # The states up to this one have nearly the whole eigenvalue, so it is near the peak.
            source = failed
    factors = band.copy()
    if _eliminate(factors, high) < size:  # only by rounding
        return np.zeros(size)
    # This solves A·x = σ·x in every row but that of the source.
    return _substitute(factors, source)


@kernel
def _eliminate(band: np.ndarray, log_shift: float) -> int:
    """Factor σ − A in place. Returns the first row whose pivot is not positive, or the size.

    The diagonal ends up with the log of each pivot, and the rest with that of minus each entry.
    """
    size = len(band)
    width = band.shape[1] // 2
    for k in range(size):
        if not band[k, width] < log_shift:
            return k
        log_pivot = log_shift + math.log(-math.expm1(band[k, width] - log_shift))
        band[k, width] = log_pivot
        reach = min(width, size - 1 - k)
        for down in range(1, reach + 1):
            band[k + down, width - down] -= log_pivot
            log_multiplier = band[k + down, width - down]
            for right in range(1, reach + 1):
                place = width + right - down
                through_k = log_multiplier + band[k, width + right]
                band[k + down, place] = np.logaddexp(band[k + down, place], through_k)
    return size


@kernel
def _substitute(factors: np.ndarray, source: int) -> np.ndarray:
    """The log of the x for which (σ − A)·x is 1 at the source and 0 elsewhere."""
    size = len(factors)
    width = factors.shape[1] // 2
    log_x = np.full(size, -np.inf)
    log_x[source] = 0.0
    for k in range(size):
        for back in range(1, min(width, k) + 1):
            log_x[k] = np.logaddexp(log_x[k], factors[k, width - back] + log_x[k - back])
    for k in range(size - 1, -1, -1):
        for ahead in range(1, min(width, size - 1 - k) + 1):
            log_x[k] = np.logaddexp(log_x[k], factors[k, width + ahead] + log_x[k + ahead])
        log_x[k] -= factors[k, width]
    return log_x
