"""How long a jump process may run between selections, found by a short trial: the pilot.

The right interval depends on the states in which the tilted clones spend their time, and the rates
alone do not say which those are. So a small population is cloned, with a fixed seed. Its interval
starts at the fastest time scale. It doubles after each round that coped with it, and halves after
each that did not, so it ends up near the longest that will do.

This is a cloning loop of its own, because the engine must be given an interval before it starts.
"""

import math
import statistics
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

CLONES = 200
ROUNDS = 40  # beyond those that it takes to double up to the longest interval
ROUNDS_USED = 9  # the last ones that coped; their median is taken

# A round has coped if it stayed within all three of these.
JUMPS_AN_INTERVAL = 10  # of a clone
WIDEST_SPREAD = 1  # of the log-weights; beyond it, a few clones carry most of the weight
LARGEST_LOSS = 3  # of a typical clone's log-weight, or the integer rule would leave no offspring

GIVE_UP = 10  # a round is cut short at this many times the jumps that it is allowed


class Round(NamedTuple):
    interval: float
    mu: float
    jump_rate: float  # of a typical clone


# move(states, interval, mu, most_jumps, rng) moves the states in place, given a rough μ. It returns
# their log-weights, and the number of jumps.
Move = Callable[[np.ndarray, float, float, int, np.random.Generator], tuple[np.ndarray, int]]


def pilot(
    start: Callable[[int, np.random.Generator], np.ndarray],
    move: Move,
    get_loss_rates: Callable[[np.ndarray], np.ndarray],
    fastest_rate: float,
    slowest_rate: float,
    jumps_per_interval: int = JUMPS_AN_INTERVAL,
) -> Round:
    """The interval, with a rough μ and rate of jumps. A state's loss rate is r − r̃."""
    longest = jumps_per_interval / slowest_rate
    fastest = max(fastest_rate, 1 / longest)
    doublings = math.ceil(math.log2(fastest * longest))
    most_jumps = jumps_per_interval * CLONES

    rng = np.random.default_rng(0)
    states = start(CLONES, rng)
    interval = 1 / float(fastest)
    mu = 0.0
    coped = [Round(interval, mu, jump_rate=1 / interval)]
    for _ in range(ROUNDS + doublings):
        # One cycle of cloning, with multinomial selection.
        log_weights, jumps = move(states, interval, mu, GIVE_UP * most_jumps, rng)
        largest = log_weights.max()
        weights = np.exp(log_weights - largest)
        states = rng.choice(states, CLONES, p=weights / weights.sum())
        mu = (largest + math.log(weights.mean())) / interval

        has_even_weights = np.std(log_weights - largest) <= WIDEST_SPREAD
        has_few_jumps = jumps <= most_jumps
        survives_integer_rule = np.median(get_loss_rates(states)) * interval <= LARGEST_LOSS
        if has_even_weights and has_few_jumps and survives_integer_rule:
            coped.append(Round(interval, mu, jumps / CLONES / interval))
            interval = min(2 * interval, longest)
        else:
            interval /= 2

    return Round(*map(statistics.median_low, zip(*coped[-ROUNDS_USED:], strict=True)))
