"""The whole cloning algorithm, as the paper gives it, with no guards. Read this first.

The engine in ``cloning.py`` runs the same three steps for any model. It also keeps its weights as
logarithms, and adds guides, recordings, an error bar and warnings.
"""

import numpy as np


def plain_cloning(tilted: np.ndarray, clones: int, steps: int, rng: np.random.Generator) -> float:
    """Estimate μ from the tilted matrix Ũ[new, old] of a chain, given as a dense array."""
    k = tilted.sum(axis=0)  # K: each state's mean number of offspring
    cumulative = np.cumsum(tilted / k, axis=0)  # of U′ = Ũ/K, the chances by which clones move
    states = rng.integers(len(k), size=clones)
    log_growth = []
    for _ in range(steps):
        # Clone: each copy leaves K offspring, rounded up or down at random.
        counts = np.floor(k[states] + rng.random(clones)).astype(int)
        offspring = np.repeat(states, counts)
        # Shift: each offspring makes one move of U′, on its own.
        draws = rng.random(len(offspring))
        moved = np.argmax(draws < cumulative[:, offspring], axis=0)
        # Renormalise: remove or copy clones at random, which multiplies their number by M.
        states = np.resize(rng.permutation(moved), clones)
        log_growth.append(np.log(len(moved) / clones))  # −ln M
    # μ is the mean growth in a step, once the start has been forgotten.
    return float(np.mean(log_growth[steps // 4 :]))
