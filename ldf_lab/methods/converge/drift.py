"""Detect a population that has not equilibrated, such as a long queue that is still draining.

Its growth rate may be steady all the while, and yet differ from μ. The ancestors of the surviving
clones reveal it, because their states move by the same amount in each segment of the run.
"""

import numpy as np

from ldf_lab.methods.cloning import Cloning, Cycle
from ldf_lab.models.checked import numeric_fields

SEGMENT_COUNT = 8
MIN_SIGNIFICANCE = 3.0  # of the mean displacement in a segment, in standard errors
MAX_COORDINATES = 16  # the numbers of a larger state are summed in this many groups


class DriftDetector:
    """Samples the coordinates of the ancestors at even times during the next ``cycle_count``."""

    def __init__(self, engine: Cloning, cycle_count: int) -> None:
        self._engine = engine
        end = engine.growth.count + cycle_count
        begin = max(engine.growth.count + 1, engine.transient * end)
        self._sample_cycles = set(np.linspace(begin, end, SEGMENT_COUNT + 1).astype(int))
        self._samples: list[np.ndarray] = []  # each is indexed by the clones of the latest
        self._ancestors = np.arange(engine.clones)  # of each clone, at the latest sample

    def add(self, cycle: Cycle) -> None:
        self._ancestors = self._ancestors[cycle.parents[cycle.kept]]
        if self._engine.growth.count in self._sample_cycles:
            self._samples = [sample[self._ancestors] for sample in self._samples]
            self._samples.append(_compute_coordinates(self._engine.states))
            self._ancestors = np.arange(len(self._ancestors))

    def is_drifting(self) -> bool:
        """Whether some coordinate rises or falls steadily."""
        if len(self._samples) < SEGMENT_COUNT:
            return False
        with np.errstate(all="ignore"):  # a state may hold infinities
            moves = np.diff(np.mean(self._samples, axis=1), axis=0)
            stderr = moves.std(axis=0, ddof=1) / np.sqrt(len(moves))
            return bool(np.any(np.abs(moves.mean(axis=0)) > MIN_SIGNIFICANCE * stderr))


def _compute_coordinates(states: np.ndarray) -> np.ndarray:
    """Return a row of a few numbers for each clone, which locates it in the state space."""
    sums = [np.zeros(len(states))]
    for field in numeric_fields(states):
        groups = np.array_split(field.real.reshape(len(states), -1), MAX_COORDINATES, axis=1)
        sums += [group.sum(axis=1, dtype=float) for group in groups if group.size]
    return np.column_stack(sums)
