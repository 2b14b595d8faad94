"""What a population's lines of descent show: its families, its autocorrelation, its twins."""

import math
from typing import NamedTuple

import numpy as np

from ldf_lab.numerics.compiled import kernel

WINDOWS_A_RUN = 7  # each window is this fraction of the time before it
RECENT = 0.4  # windows that end before this share of the run are not counted
ENOUGH_TWINS = 200
TWIN_CYCLES = 200


class Autocorrelation(NamedTuple):
    """How a line's log-weight in one window of time goes with that in the next."""

    correlation: float
    significance: float  # in standard errors
    spread: float  # between lines, of the log-weight per cycle


class Lines:
    """Follows each clone's family, and the log-weight that its ancestors gained."""

    def __init__(self, clones: int) -> None:
        self._family = np.arange(clones)  # its ancestor when a family last took over
        self._origin = np.arange(clones)  # its ancestor when this window opened
        self._gain = np.zeros(clones)  # along its line, in this window
        self._gain_before = np.zeros(clones)  # per cycle, in the window before, by origin
        self._cycles = 0
        self._opened = 0  # the cycle at which this window opened
        # For each window: its last cycle, a covariance, its squared error, and two variances.
        self._windows: list[tuple[float, ...]] = []

    def add(self, log_k: np.ndarray, ancestors: np.ndarray) -> bool:
        """Pass a generation; say whether one family has just become a majority."""
        self._family, self._origin, self._gain, collapsed = _inherit(
            self._family, self._origin, self._gain, log_k, ancestors
        )
        self._cycles += 1
        if self._cycles - self._opened >= self._opened // WINDOWS_A_RUN:
            self._close_window()
        return collapsed

    def autocorrelation(self) -> Autocorrelation:
        recent = [moments for closed, *moments in self._windows if closed > RECENT * self._cycles]
        covariance, squared_error, variance_before, variance_after = np.mean(recent, axis=0)
        spread = math.sqrt(variance_after)
        if not min(squared_error, variance_before, variance_after) > 0:
            return Autocorrelation(0.0, 0.0, spread)
        correlation = covariance / math.sqrt(variance_before) / spread
        significance = covariance / math.sqrt(squared_error / len(recent))
        return Autocorrelation(correlation, significance, spread)

    def _close_window(self) -> None:
        clones = len(self._gain)
        gain = self._gain / (self._cycles - self._opened)
        before = self._gain_before[self._origin]
        before -= before.sum() / clones
        after = gain - gain.sum() / clones
        # Relatives are not independent, so the squared error is summed family by family.
        by_family = np.bincount(self._origin, before * after) / clones
        variances = before.dot(before) / clones, after.dot(after) / clones
        self._windows.append((self._cycles, by_family.sum(), by_family.dot(by_family), *variances))
        self._origin = np.arange(clones)
        self._gain = np.zeros(clones)
        self._gain_before = gain
        self._opened = self._cycles


class Twins:
    """How far apart two offspring of one parent are after their first move, early in the run."""

    def __init__(self) -> None:
        self.gaps: list[float] = []  # as shares of the population's own spread
        self.are_continuous = False
        self._cycles = 0

    def add(self, parents: np.ndarray, moved: np.ndarray, log_weights: np.ndarray) -> None:
        self._cycles += 1
        # Noise may come only in some cycles, so keep looking until some twins have parted.
        if self._cycles > TWIN_CYCLES or (len(self.gaps) >= ENOUGH_TWINS and any(self.gaps)):
            return
        first = np.flatnonzero(parents[1:] == parents[:-1])[:ENOUGH_TWINS]
        if not len(first):
            return
        second = first + 1
        # Where no distance can be measured, a gap is 1 if the twins differ at all.
        gaps = (log_weights[first] != log_weights[second]).astype(float)
        if moved.dtype.kind in "fc" and moved.size:
            one = moved[first].reshape(len(first), -1)
            other = moved[second].reshape(len(first), -1)
            sample = moved[:: max(1, len(moved) // 50)]
            with np.errstate(all="ignore"):
                self.are_continuous |= bool(np.any(one.real % 1 > 0) or np.any(other.real % 1 > 0))
                spread = sample.reshape(len(sample), -1).std(axis=0)
                shares = np.abs(one - other) / spread
            widest = np.nan_to_num(shares, posinf=1).max(axis=1)
            gaps = np.where(widest > 0, widest, gaps)
        elif not moved.dtype.hasobject:
            differ = moved[first] != moved[second]
            gaps = np.maximum(gaps, differ.reshape(len(first), -1).any(axis=1))
        self.gaps += gaps.tolist()


@kernel
def _inherit(
    family: np.ndarray, origin: np.ndarray, gain: np.ndarray, log_k: np.ndarray, parents: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, bool]:
    """Pass on the labels and the gains; once a family is a majority, say so and label afresh.

    Every selection rule keeps the clones in order, so relatives sit next to each other.
    """
    clones = len(parents)
    half = clones // 2
    families = np.empty_like(family)
    origins = np.empty_like(origin)
    gains = np.empty_like(gain)
    for clone in range(clones):
        parent = np.uint64(parents[clone])
        families[clone] = family[parent]
        origins[clone] = origin[parent]
        gains[clone] = gain[parent] + log_k[parent]
    for clone in range(clones - half):
        if families[clone] == families[clone + half]:
            return np.arange(clones), origins, gains, True
    return families, origins, gains, False
