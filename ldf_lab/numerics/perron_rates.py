"""The top eigenvalue μ of a tilted generator G = W − diag(d), by the solver in ``perron``.

Usually it comes by uniformisation: from the matrix 1 + G/R, which is non-negative for a large
*uniformisation rate* R. That gives μ to 10⁻¹²·R, which is useless if some state is left far faster
than μ. Then μ is found as the value at which the matrix of jumps, W[new, old]/(d[old] + μ), has top
eigenvalue 1; there each state keeps its own time scale.
"""

import bisect
import math
from dataclasses import replace

import numpy as np
import scipy
from scipy.sparse import csgraph

from ldf_lab.numerics.perron import LARGEST_LOG, SOLVER_ERROR, LogMatrix, Top, top_eigenpair

# As fractions of μ, or of a slow rate if that is larger.
WANTED_ERROR = 1e-9  # the slowest rate
WORST_ERROR = 1e-4  # the bottleneck rate


def uniformised(rates: LogMatrix, decay: np.ndarray) -> tuple[LogMatrix, float]:
    """The generator as a matrix with no negative entry: 1 + G/R, and the uniformisation rate R."""
    uniformisation_rate = 2 * float(np.abs(decay).max()) or 1.0
    log_jumps = rates.log - math.log(uniformisation_rate)
    log_diagonal = np.log1p(-decay / uniformisation_rate)
    states = np.arange(rates.size)
    row = np.r_[rates.row, states]
    column = np.r_[rates.column, states]
    return LogMatrix(rates.size, row, column, np.r_[log_jumps, log_diagonal]), uniformisation_rate


def top_of_generator(
    rates: LogMatrix, decay: np.ndarray, untilted: LogMatrix, is_zero: bool
) -> Top:
    """μ of an irreducible generator, whose rates at λ = 0 are ``untilted``.

    ``is_zero`` says that μ is known to be 0, and that only the eigenvectors are wanted.
    """
    matrix, uniformisation_rate = uniformised(rates, decay)
    log_top, log_vector = top_eigenpair(matrix)
    if log_top + max(math.log(uniformisation_rate), 0) > LARGEST_LOG:
        raise ValueError("μ overflows floating point; use a lam closer to 0")
    mu = uniformisation_rate * math.expm1(log_top)
    error = SOLVER_ERROR * uniformisation_rate
    slowest = np.exp(untilted.log.min(initial=LARGEST_LOG))
    if rates.size == 1 or error <= WANTED_ERROR * max(abs(mu), slowest):
        return Top(mu, error, matrix, 0.0, uniformisation_rate + mu, log_vector)
    if is_zero:
        return _untilted(rates, decay)
    return _by_jumps(rates, decay, untilted, mu + 10 * SOLVER_ERROR * uniformisation_rate)


def _untilted(rates: LogMatrix, decay: np.ndarray) -> Top:
    """A stiff generator whose μ is 0, and whose matrix of jumps is therefore known."""
    log_stay = -np.log(decay)
    jumps = replace(rates, log=rates.log + log_stay[rates.column])
    _, log_visits = top_eigenpair(jumps)
    mean_stay = scipy.special.softmax(log_visits) @ np.exp(log_stay)
    return Top(0.0, 0.0, jumps, log_stay, rate=1 / mean_stay)


def _by_jumps(rates: LogMatrix, decay: np.ndarray, untilted: LogMatrix, above_mu: float) -> Top:
    """μ of a stiff generator, as the value at which the matrix of jumps has top eigenvalue 1.

    The unknown is ln(μ + least d), since μ may be all but equal to minus the least d.
    """
    least = float(decay.min())
    with np.errstate(divide="ignore"):
        log_excess = np.log(decay - least)

    def jumps(unknown: float) -> LogMatrix:
        log_denominator = np.logaddexp(log_excess, unknown)  # ln(d + μ)
        return replace(rates, log=rates.log - log_denominator[rates.column])

    def log_top(unknown: float) -> float:
        return top_eigenpair(jumps(unknown))[0]

    # The eigenvalue falls as μ rises, so widen the bracket downwards until it holds the root.
    high = math.log(above_mu + least) + 1
    width = 2.0
    while log_top(high - width) < 0:
        width *= 2
    unknown = scipy.optimize.brentq(log_top, high - width, high, xtol=1e-14, maxiter=500)
    mu = math.exp(unknown) - least
    # The root means something only if a small change in μ shows in the eigenvalue.
    allowed_error = WORST_ERROR * max(abs(mu), _find_bottleneck_rate(untilted))
    fall = -log_top(math.log(math.exp(unknown) + allowed_error))
    if fall < SOLVER_ERROR:
        raise ValueError(
            f"μ cannot be computed reliably (it is near {mu:.2g}): the fastest jumps outnumber "
            "the ones that matter by too much; merge the states that they join"
        )
    error = allowed_error * SOLVER_ERROR / fall
    return Top(mu, error, jumps(unknown), -np.logaddexp(log_excess, unknown), allowed_error / fall)


def _find_bottleneck_rate(rates: LogMatrix) -> float:
    """Return the largest rate such that jumps at least that fast still connect all the states."""

    def is_disconnected(min_log_rate: float) -> bool:
        graph = rates.filled_with((rates.log >= min_log_rate).astype(float))
        graph.eliminate_zeros()
        return csgraph.connected_components(graph, connection="strong")[0] > 1

    log_rates = np.unique(rates.log)
    return math.exp(log_rates[bisect.bisect_left(log_rates, True, key=is_disconnected) - 1])
