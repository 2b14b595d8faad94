"""The history of a population's growth, in bounded memory, and the estimate of μ from it.

Successive values of −ln M are correlated, so the standard error sums their autocovariances. The
sum is cut off by Geyer's initial monotone sequence, and a long run is first averaged into at most
2048 blocks. A steady oscillation with a period of up to 16 cycles is not noise, and is averaged
out beforehand.
"""

import math
from typing import NamedTuple

import numpy as np

MAX_BLOCKS = 2048
LONGEST_PERIOD = 16


class Estimate(NamedTuple):
    mean: float
    stderr: float
    autocorrelation_time: float  # integrated, in entries of the series


class BlockSeries:
    """A series kept as sums over equal blocks, which merge in pairs when there are too many."""

    def __init__(self) -> None:
        self.count = 0
        self.total = 0.0
        self.block_length = 1
        self._blocks: list[float] = []
        self._open = 0.0  # the sum over the block that is being filled

    def add(self, value: float) -> None:
        self.count += 1
        self.total += value
        self._open += value
        if self.count % self.block_length == 0:
            self._blocks.append(self._open)
            self._open = 0.0
            if len(self._blocks) == MAX_BLOCKS:
                self._blocks = np.add(self._blocks[::2], self._blocks[1::2]).tolist()
                self.block_length *= 2

    def means(self, transient: float | None = None) -> np.ndarray:
        """The mean of each full block, leaving out the first ``transient`` share if one is given.

        The first block goes with any transient: its weights have not covered a whole interval.
        """
        count = len(self._blocks)
        skipped = 0
        if transient is not None:
            skipped = max(math.ceil(transient * count), 1)
            skipped = min(skipped, count - 1)
        return np.array(self._blocks[skipped:]) / self.block_length


def correlated_mean(series: np.ndarray) -> Estimate:
    """The mean of a stationary series, with a standard error that allows for correlation.

    Autocovariances are summed in adjacent pairs for as long as the pairs stay positive, each
    capped by the one before (Geyer's initial monotone sequence).
    """
    period = _period(series)
    series = series[len(series) % period :].reshape(-1, period).mean(axis=1)
    count = len(series)
    mean = float(series.mean())
    if count < 4:
        return Estimate(mean, math.inf, 1.0)
    centred = series - mean
    autocovariance = np.correlate(centred, centred, "full")[count - 1 :] / count
    rounding = 1e-12 * abs(mean)
    if autocovariance[0] == 0:
        return Estimate(mean, rounding, 1.0)
    pairs = autocovariance[: count // 2 * 2].reshape(-1, 2).sum(axis=1)
    pairs = np.minimum.accumulate(np.maximum(pairs, 0))
    autocorrelation_time = max(2 * pairs.sum() / autocovariance[0] - 1, 1 / count)
    # Summing many lags of a short series gives a variance that is both too small (the mean is the
    # sample's own) and uncertain (as in Student's t). Each is worth one factor of this.
    shrinkage = max(1 - (4 * np.count_nonzero(pairs) - 1) / count, 0.5)
    stderr = math.sqrt(autocovariance[0] * autocorrelation_time / count) / shrinkage
    return Estimate(mean, float(max(stderr, rounding)), float(autocorrelation_time * period))


def _period(series: np.ndarray) -> int:
    """The length of a steady oscillation, or 1. A periodic chain has one, and it is not noise."""
    lengths = range(1, min(LONGEST_PERIOD, len(series) // 16) + 1)
    # Averaging over a whole period removes far more variance than averaging noise would.
    # A panel asks at every frame, so the groups' sums are all read from one running total.
    totals = np.append(0, np.cumsum(series - series[-1:]))
    left_over = []
    for length in lengths:
        edges = totals[len(series) % length :: length]
        sums = edges[1:] - edges[:-1]
        sums -= (edges[-1] - edges[0]) / len(sums)
        left_over.append(sums @ sums / len(sums) / length)
    if not left_over or min(left_over) >= left_over[0] / 5:
        return 1
    return 1 + int(np.argmin(left_over))
