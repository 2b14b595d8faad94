"""The interval and the limits on work that a jump process and a lattice share."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from ldf_lab.numerics import validation

MAX_JUMPS = 2e10  # some minutes
CYCLE_IN_JUMPS = 3000  # what a cycle costs, however few the clones
LARGEST_LOG_RATE = 230.0  # a rate of 1e100, whose square is still finite


class Tables(NamedTuple):
    """All that cloning needs at one tilt."""

    dynamics: Any  # the arguments of the model's kernel
    interval: float
    jump_rate: float  # of a typical clone


class ContinuousTimeModel(ABC):
    @abstractmethod
    def _tables(self, lam: float) -> Tables: ...

    @abstractmethod
    def _jump(
        self, states: np.ndarray, time: float, dynamics: Any, max_jumps: int, rng: Any
    ) -> tuple[np.ndarray, int]:
        """Move the states in place. Return the gain of each, and the total number of jumps."""

    def interval_at(self, lam: float) -> float:
        return self._tables(lam).interval

    def refuse_long_run(self, lam: float, clones: int, duration: float) -> None:
        _, interval, jump_rate = self._tables(lam)
        work = duration * (jump_rate * clones + CYCLE_IN_JUMPS / interval)
        if work > MAX_JUMPS:
            raise ValueError(
                f"the run is too long: duration={duration:g} with {clones:,} clones costs about "
                f"{work:.0e} jumps, and the limit is {MAX_JUMPS:.0e}. A clone jumps "
                f"{jump_rate:.2g} times per unit time, so use a shorter duration"
            )

    def _run(self, states: np.ndarray, time: float, tables: Tables, rng: Any) -> np.ndarray:
        time = validation.number("time", time, 0)
        # The kernel cannot be interrupted, so it stops far beyond the expected number of jumps.
        expected_jumps = tables.jump_rate * time * len(states)
        max_jumps = int(min(max(100 * expected_jumps, MAX_JUMPS / 100), 2 * MAX_JUMPS))
        gains, jump_count = self._jump(states, time, tables.dynamics, max_jumps, rng)
        if jump_count > max_jumps:
            raise ValueError(
                f"the run is too long: over {max_jumps:.0e} jumps in time={time:g}; use a shorter "
                "time, or merge the states between which the fastest jumps go back and forth"
            )
        return gains


def validate_log_rates(log_rates: np.ndarray, lam: float) -> None:
    if log_rates.max(initial=0) > LARGEST_LOG_RATE:
        raise ValueError(f"at lam={lam:g} the tilted rates overflow; use a lam closer to 0")
