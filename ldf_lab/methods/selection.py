"""Who multiplies and who dies: the three selection rules, from log-weights.

Under the integer rule, when there would be more than 4L offspring, the surplus is removed before
the move and not after it. The outcome has the same law, and needs less memory.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ldf_lab.numerics.compiled import kernel

# The integer rule moves at most this many offspring a clone. The rest would be culled at random
# right after the move, so culling them before it changes nothing but the memory used.
MOST_OFFSPRING = 4
# Past this ln K, rounding K to a whole number is lost in floating point.
LOG_K_BEYOND_ROUNDING = 36.0


class ExtinctionError(ValueError):
    """No clone left any offspring.

    Examples
    --------
    >>> chain = ldf.MarkovChain([[0.5, 0.5], [0.5, 0.5]], [1, 2])
    >>> try:
    ...     ldf.clone(chain, -800, selection="integer")
    ... except ldf.ExtinctionError:
    ...     print("extinct")
    extinct
    """


class Offspring(NamedTuple):
    parents: np.ndarray  # one entry an offspring
    log_growth: float  # the paper's −ln M
    effective_size: float  # (Σw)² / Σw²


class Weights(NamedTuple):
    relative: np.ndarray  # each over the largest
    log_mean: float
    effective_size: float


def relative_weights(log_weights: np.ndarray) -> Weights:
    """Leave logarithms behind without overflow."""
    largest = float(log_weights.max())
    if largest == -math.inf:
        raise ExtinctionError("the population went extinct: every weight is 0; use more clones")
    weights = np.exp(log_weights - largest)
    total, squares = _sums(weights)
    log_mean = largest + math.log(total / len(weights))
    return Weights(weights, log_mean, effective_size=total * total / squares)


def systematic(log_weights: np.ndarray, rng: np.random.Generator) -> Offspring:
    """Systematic resampling: each clone gets its expected offspring, rounded up or down."""
    weights, log_mean, effective = relative_weights(log_weights)
    return Offspring(comb(weights, rng.random()), log_mean, effective)


def multinomial(log_weights: np.ndarray, rng: np.random.Generator) -> Offspring:
    """Multinomial resampling: each offspring draws its parent independently."""
    weights, log_mean, effective = relative_weights(log_weights)
    return Offspring(_draw(weights, len(weights), rng), log_mean, effective)


def integer(log_weights: np.ndarray, rng: np.random.Generator) -> Offspring:
    """The paper's rule: ⌊K + u⌋ offspring each, and M = L / (their number)."""
    weights, log_mean, effective = relative_weights(log_weights)
    clones = len(weights)
    if log_weights.max() > LOG_K_BEYOND_ROUNDING:
        return Offspring(_draw(weights, clones, rng), log_mean, effective)
    counts = np.floor(np.exp(log_weights) + rng.random(clones))
    total = counts.sum()
    if total == 0:
        raise ExtinctionError(
            f"the population went extinct: none of the {clones} clones left offspring; "
            'use more clones, a lam closer to 0, or selection="systematic"'
        )
    if total >= 1e9:  # NumPy's limit for drawing without replacement, which no longer matters
        return Offspring(_draw(counts, clones, rng), math.log(total / clones), effective)
    kept = counts.astype(np.int64)
    if total > MOST_OFFSPRING * clones:
        kept = rng.multivariate_hypergeometric(kept, clones)
    return Offspring(np.repeat(np.arange(clones), kept), math.log(total / clones), effective)


RULES: dict[str, Callable[[np.ndarray, np.random.Generator], Offspring]] = {
    "systematic": systematic,
    "multinomial": multinomial,
    "integer": integer,
}


def restore(count: int, clones: int, rng: np.random.Generator) -> np.ndarray:
    """Which of ``count`` offspring make up the next ``clones``: cull or copy at random."""
    copies = np.full(count, clones // count)
    copies[rng.choice(count, clones % count, replace=False, shuffle=False)] += 1
    return np.repeat(np.arange(count), copies)


def _draw(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Independent draws of clones by weight, in increasing order."""
    cumulative = np.cumsum(weights)
    points = np.sort(rng.random(count))
    return np.searchsorted(cumulative / cumulative[-1], points, side="right")


@kernel
def _sums(weights: np.ndarray) -> tuple[float, float]:
    total = 0.0
    squares = 0.0
    for weight in weights:
        total += weight
        squares += weight * weight
    return total, squares


@kernel
def comb(weights: np.ndarray, offset: float) -> np.ndarray:
    """The parents of systematic resampling.

    Lay the weights end to end, and over them a comb of L evenly spaced teeth, the first at
    ``offset`` in [0, 1). Each tooth picks the clone under it.
    """
    clones = len(weights)
    # Rounding can leave the last tooth past the end; it then belongs to the last live clone.
    last = clones - 1
    while weights[last] == 0:
        last -= 1
    total, _ = _sums(weights)
    teeth_a_weight = clones / total
    # Mark the first tooth beyond each clone. The marks up to a tooth then count its parent's place.
    parents = np.zeros(clones + 1, np.int64)
    reached = 0.0
    for clone in range(last):
        reached += weights[clone]
        first_beyond = math.ceil(reached * teeth_a_weight - offset)
        parents[min(first_beyond, clones)] += 1
    for tooth in range(1, clones):
        parents[tooth] += parents[tooth - 1]
    return parents[:clones]
