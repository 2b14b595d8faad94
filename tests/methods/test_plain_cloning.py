"""The twenty readable lines and the engine are the same algorithm."""

import numpy as np
import problems
import pytest
from references import dense_mu, ring_matrix

import ldf_lab as ldf
from ldf_lab.methods.plain_cloning import plain_cloning


@pytest.mark.parametrize("lam", [-1, 0.7])
def test_many_clones_find_the_eigenvalue(lam):
    tilted = ring_matrix(5, 2, lam)
    mu = plain_cloning(tilted, 2000, 400, np.random.default_rng(0))
    assert mu == pytest.approx(dense_mu(tilted), abs=0.003)


@pytest.mark.slow
def test_three_clones_have_the_engines_bias_and_its_scatter():
    chain, lam, clones, steps, runs = problems.sticky(0.1), 1, 3, 100, 150
    tilted, rng = ldf.tilted_matrix(chain, lam).toarray(), np.random.default_rng(0)
    plain = [plain_cloning(tilted, clones, steps, rng) for _ in range(runs)]
    engine = [
        ldf.Cloning(chain, lam, clones=clones, seed=seed, selection="integer").run(steps).mu
        for seed in range(runs)
    ]
    error = np.sqrt((np.var(plain) + np.var(engine)) / runs)
    assert abs(np.mean(plain) - np.mean(engine)) < 3 * error
    assert dense_mu(tilted) - np.mean(plain) > 6 * error  # so the bias was there to be compared
    assert np.std(plain) == pytest.approx(np.std(engine), rel=0.3)
