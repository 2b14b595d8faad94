"""The total weight of all histories of a given length: powers of a matrix, kept as logarithms."""

import math

import numpy as np
import scipy

from ldf_lab.numerics import validation
from ldf_lab.numerics.compiled import kernel
from ldf_lab.numerics.perron import LogMatrix

MAX_WORK = 2e9  # steps × matrix entries: about half a minute
MAX_DENSE_STATES = 200
TAYLOR_TERMS = 20  # 1/20! is below the rounding error


def log_totals_in_steps(matrix: LogMatrix, log_law: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """ln Σ A^T·law, for each number of steps T."""
    if _prefers_squaring(matrix, steps.max(initial=1), len(steps)):
        log_matrix = _to_dense(matrix)
        return np.array([_log_total_of_power(log_matrix, log_law, int(n)) for n in steps])
    _require_few_steps(matrix, steps.max(initial=1))
    stops, place = np.unique(steps.astype(np.int64), return_inverse=True)
    return _log_totals(matrix.row, matrix.column, matrix.log, log_law, stops)[place]


def log_totals_in_time(
    matrix: LogMatrix, uniformisation_rate: float, log_law: np.ndarray, times: np.ndarray
) -> np.ndarray:
    """ln Σ exp(T·G)·law for each time T, as a Poisson number of steps of ``matrix`` = 1 + G/R."""
    # The sum peaks near the mean number of steps times the growth in one. Go well past that.
    log_growth = np.clip(matrix.log_column_sums().max(), 0, 100)
    most = uniformisation_rate * times.max(initial=0) * np.exp(log_growth)
    if _prefers_squaring(matrix, most, len(times)):
        means = uniformisation_rate * times
        return np.array([_log_total_by_squaring(matrix, log_law, mean) for mean in means])
    most += 10 * np.sqrt(most) + 30
    _require_few_steps(matrix, most)
    validation.fits_in_memory("duration", 50 * most, "use a shorter one, or exact_mu")
    steps = np.arange(int(most))
    terms = _log_totals(matrix.row, matrix.column, matrix.log, log_law, steps)
    terms -= scipy.special.gammaln(steps + 1)
    means = uniformisation_rate * times
    return np.array([scipy.special.logsumexp(terms + steps * np.log(x)) - x for x in means])


def _prefers_squaring(matrix: LogMatrix, step_count: float, time_count: int) -> bool:
    """Whether dense products, about two for each doubling of the time, cost less than steps."""
    work = time_count * matrix.size**3 * (2 * math.log2(step_count + 1) + TAYLOR_TERMS)
    return work < min(step_count * len(matrix.log), MAX_WORK) and matrix.size <= MAX_DENSE_STATES


def _to_dense(matrix: LogMatrix) -> np.ndarray:
    dense = np.full((matrix.size, matrix.size), -np.inf)
    np.logaddexp.at(dense, (matrix.row, matrix.column), matrix.log)
    return dense


def _multiply_logs(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.logaddexp.reduce(left[:, :, None] + right, axis=1)


def _log_total_of_power(log_matrix: np.ndarray, log_law: np.ndarray, exponent: int) -> float:
    """ln Σ A^exponent·law, by repeated squaring."""
    column = log_law[:, None]
    while exponent:
        exponent, bit = divmod(exponent, 2)
        if bit:
            column = _multiply_logs(log_matrix, column)
        log_matrix = _multiply_logs(log_matrix, log_matrix)
    return np.logaddexp.reduce(column[:, 0])


def _log_total_by_squaring(matrix: LogMatrix, log_law: np.ndarray, mean_steps: float) -> float:
    """ln Σ exp(mean_steps·(A − 1))·law, as a power of the Taylor series for a short time."""
    log_norm = max(matrix.log_column_sums().max(), 0)
    part_count = 2 ** max(math.ceil((math.log(mean_steps) + log_norm) / math.log(2)), 0)
    log_part = math.log(mean_steps) - math.log(part_count)
    log_step = _to_dense(matrix) + log_part
    term = series = np.where(np.eye(matrix.size), -math.exp(log_part), -np.inf)
    for order in range(1, TAYLOR_TERMS):
        term = _multiply_logs(log_step, term) - math.log(order)
        series = np.logaddexp(series, term)
    return _log_total_of_power(series, log_law, part_count)


def _require_few_steps(matrix: LogMatrix, steps: float) -> None:
    if steps * len(matrix.log) > MAX_WORK:
        raise ValueError(
            f"steps × matrix entries is too large (the limit is {MAX_WORK:g}); "
            "use a shorter duration, or exact_mu for the limit of long times"
        )


@kernel
def _log_totals(
    new: np.ndarray, old: np.ndarray, log: np.ndarray, log_law: np.ndarray, stops: np.ndarray
) -> np.ndarray:
    """ln Σ A^T·law at each T of the increasing ``stops``."""
    totals = np.full(len(stops), -np.inf)
    done = 0
    for index, stop in enumerate(stops):
        for _ in range(stop - done):
            following = np.full(len(log_law), -np.inf)
            for move in range(len(log)):
                term = log[move] + log_law[old[move]]
                following[new[move]] = np.logaddexp(following[new[move]], term)
            log_law = following
        done = stop
        for term in log_law:
            totals[index] = np.logaddexp(totals[index], term)
    return totals
