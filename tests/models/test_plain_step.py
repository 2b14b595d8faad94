"""The ten readable lines and the compiled kernel are the same process."""

import numpy as np
import pytest

import ldf_lab as ldf
from ldf_lab.models.tasep import plain_step

STEPS, PLAIN_RUNS, KERNEL_RUNS = 6, 20_000, 400_000


def weights_and_variances(groups, weights):
    """The mean weight that ends in each group of configurations, and its variance."""
    mean, mean_square = (np.bincount(groups, w, 21) / len(weights) for w in (weights, weights**2))
    return mean, (mean_square - mean**2) / len(weights)


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(5, 2, 1.0), (6, 3, 0.6), (2, 1, 1.0)])
@pytest.mark.parametrize("lam", [0, -0.7, 0.4])
def test_both_give_each_final_configuration_the_same_weight(shape, lam):
    ring, rng = ldf.TASEP(*shape), np.random.default_rng(0)
    first = ring.start(1, rng)
    rows = ring.occupancy(first).repeat(PLAIN_RUNS, axis=0)
    hops = [sum(plain_step(row, ring.alpha, rng) for _ in range(STEPS)) for row in rows]
    states = first.repeat(KERNEL_RUNS, axis=0)
    log_k = ring.log_k(states, lam)
    states, rest = ring.advance(states, lam, STEPS, rng)

    # Configurations that few runs reach have no error bar of their own, so they are taken together.
    start = ring.index_of(ring.occupancy(first))[0]
    exact = np.linalg.matrix_power(ldf.tilted_matrix(ring, lam).toarray(), STEPS)[:, start]
    group = np.where(exact > 0.005 * exact.sum(), np.arange(len(exact)), 20)
    plain = weights_and_variances(group[ring.index_of(rows)], np.exp(lam * np.array(hops)))
    ends = ring.index_of(ring.occupancy(states))
    kernel = weights_and_variances(group[ends], np.exp(log_k + rest))
    error = np.sqrt(plain[1] + kernel[1])
    assert np.all(np.abs(plain[0] - kernel[0]) <= 4 * error)
    assert np.all(np.abs(kernel[0] - np.bincount(group, exact, 21)) <= 4 * np.sqrt(kernel[1]))
    assert error.max() < 0.02 * exact.sum()
