import itertools

import numpy as np
import problems
import pytest
from hypothesis import given, strategies as st
from references import LARGE_RINGS, SMALL_RINGS, dense_mu, random_chain, ring_matrix
from scipy import sparse

import ldf_lab as ldf

COIN = ldf.MarkovChain([[0.5, 0.5], [0.5, 0.5]], [0, 1])


@pytest.mark.parametrize("shape", SMALL_RINGS)
def test_small_rings_match_known_values_both_ways(shape):
    ring, lams = ldf.TASEP(*shape), [-2, -0.5, 0.5, 2]
    assert ldf.exact_mu(ring, lams) == pytest.approx(SMALL_RINGS[shape], abs=1e-10)
    diagonalised = [ldf.eigenvectors(ring, lam).mu for lam in lams]
    assert diagonalised == pytest.approx(SMALL_RINGS[shape], abs=1e-10)


@pytest.mark.parametrize("particles", LARGE_RINGS)
def test_hundred_sites_match_known_values(particles):
    mu = ldf.exact_mu(ldf.TASEP(100, particles), np.array([-50, -10, -5, -1, 5, 50]) / 100)
    assert 100 * mu == pytest.approx(LARGE_RINGS[particles], abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("sites", range(1, 13))
def test_bethe_matches_diagonalisation_at_every_filling(sites):
    sizes = [3, 2, 1, 0.3, 0.05, 1e-3, 1e-6, 1e-8, 1e-13]
    for particles in range(sites + 1):
        ring = ldf.TASEP(sites, particles)
        for lam in [0, *sizes, *np.negative(sizes)]:
            assert ldf.exact_mu(ring, lam) == pytest.approx(
                ldf.eigenvectors(ring, lam).mu, abs=1e-11
            )


@given(st.integers(2, 8), st.data(), st.floats(-3, 3), st.floats(0.01, 1))
def test_ring_matrix_and_mu_follow_the_rules(sites, data, lam, alpha):
    ring = ldf.TASEP(sites, data.draw(st.integers(0, sites)), alpha)
    expected = ring_matrix(sites, ring.particles, lam, alpha)
    assert ldf.tilted_matrix(ring, lam).toarray() == pytest.approx(expected, abs=1e-13)
    assert ldf.exact_mu(ring, lam) == pytest.approx(dense_mu(expected), abs=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("lam", [-2, 0.5])
def test_twenty_sites_diagonalise(lam):
    ring = ldf.TASEP(20, 10)
    found, matrix = ldf.eigenvectors(ring, lam), ldf.tilted_matrix(ring, lam)
    assert found.mu == pytest.approx(ldf.exact_mu(ring, lam), abs=1e-11)
    np.testing.assert_allclose(matrix @ found.right, np.exp(found.mu) * found.right, rtol=1e-9)
    np.testing.assert_allclose(found.left @ matrix, np.exp(found.mu) * found.left, rtol=1e-9)
    assert (found.right.sum(), found.left @ found.right) == pytest.approx((1, 1))


@pytest.mark.parametrize(
    ("sites", "particles"), [(2, 1), (9, 4), (100, 30), (1000, 500), (1000, 997)]
)
def test_extreme_and_tiny_tilts_reach_their_limits(sites, particles):
    ring = ldf.TASEP(sites, particles, 0.7)
    # Only hops survive a huge tilt: free fermions. Only a single jam survives a very negative one.
    fermions = np.sin(np.pi * particles / sites) / np.sin(np.pi / sites)
    assert ldf.exact_mu(ring, 800) == pytest.approx(800 + np.log(0.7 * fermions / sites), abs=1e-10)
    assert ldf.exact_mu(ring, -800) == pytest.approx(np.log1p(-0.7 / sites), abs=1e-13)
    for lam in (1e-300, -1e-12, 1e-9, -1e-9):
        assert ldf.exact_mu(ring, lam) / lam == pytest.approx(ring.mean_current, rel=1e-6)


def test_a_thousand_sites_are_convex_and_near_the_large_ring_theory():
    ring, lams = ldf.TASEP(1000, 300), np.linspace(-0.02, 0.02, 81)
    mu = ldf.exact_mu(ring, lams)
    assert np.all(np.diff(mu, 2) > 0)
    assert mu[:30] == pytest.approx(ldf.shock_theory(ring, lams[:30]).mu, rel=1e-6)


@given(st.integers(0, 10**6), st.sampled_from([1, 2, 3, 6]), st.floats(-4, 4))
def test_random_chains_match_a_dense_eigenvalue(seed, period, lam):
    transition, current = random_chain(seed, 6, period)
    chain, tilted = ldf.MarkovChain(transition, current), transition * np.exp(lam * current)
    assert ldf.exact_mu(chain, lam) == pytest.approx(dense_mu(tilted), abs=1e-10)
    assert ldf.cloning_factors(chain, lam) == pytest.approx(tilted.sum(axis=0))
    assert ldf.modified_matrix(chain, lam).toarray() == pytest.approx(tilted / tilted.sum(axis=0))


@given(st.integers(0, 10**6), st.sampled_from([1, 2]), st.sampled_from([-800, 800]))
def test_huge_tilts_on_chains_match_repeated_squaring_in_logs(seed, period, lam):
    transition, current = random_chain(seed, 6, period)
    with np.errstate(divide="ignore"):
        power = np.log(transition) + lam * current
    for _ in range(50):
        power = np.logaddexp.reduce(power[:, :, None] + power[None], axis=1)
    mu = ldf.exact_mu(ldf.MarkovChain(transition, current), lam)
    assert mu == pytest.approx(power.max() / 2**50, abs=1e-8)


def test_a_long_sparse_chain():
    size = 50_000
    right = sparse.eye_array(size, k=-1) + sparse.eye_array(size, k=size - 1)
    chain = ldf.MarkovChain(0.7 * right + 0.3 * right.T, right - right.T)
    assert ldf.exact_mu(chain, 1) == pytest.approx(np.log(0.7 * np.e + 0.3 / np.e), abs=1e-12)


@pytest.mark.parametrize("form", [np.array, list, sparse.csr_array, sparse.coo_matrix])
def test_density_observable_in_every_input_form(form):
    transition, density = [[0.9, 0.4], [0.1, 0.6]], [0.0, 2.0]
    expected = np.array(transition) * np.exp(0.3 * np.array(density))
    for observable in (density, form([density, density])):
        chain = ldf.MarkovChain(form(transition), observable)
        assert ldf.tilted_matrix(chain, 0.3).toarray() == pytest.approx(expected)


def test_shape_of_lam_is_kept():
    assert isinstance(ldf.exact_mu(COIN, 1), float)
    lams = np.array([[0.0, 1], [-800, 800]])
    assert ldf.exact_mu(COIN, lams) == pytest.approx(np.logaddexp(0, lams) - np.log(2))


@pytest.mark.parametrize("ring", [ldf.TASEP(5, 0), ldf.TASEP(5, 5), ldf.TASEP(5, 2, 0)])
@pytest.mark.filterwarnings("ignore:No clone has gained")
def test_a_ring_that_cannot_move_has_zero_mu(ring):
    for lam in (-800, 1, 800):
        assert ldf.exact_mu(ring, lam) == 0
        assert ldf.clone(ring, lam, 10, 500, guided=True).mu == 0


def test_finite_time_sums_over_every_path():
    transition, current = random_chain(1, 3)
    total = 0
    for path in itertools.product(range(3), repeat=4):
        moves = (list(path), [2, *path[:-1]])
        total += transition[moves].prod() * np.exp(0.7 * current[moves].sum())
    chain = ldf.MarkovChain(transition, current)
    short, long = ldf.finite_time_mu(chain, 0.7, [4, 100_000], start=2)
    assert short == pytest.approx(np.log(total) / 4)
    assert long == pytest.approx(ldf.exact_mu(chain, 0.7), abs=1e-4)
    assert ldf.finite_time_mu(COIN, 800, 7) == pytest.approx(800 - np.log(2))


def test_spectrum_of_one_particle_is_a_circle():
    expected = 1 - 1 / 6 + np.exp(0.4 + 2j * np.pi * np.arange(6) / 6) / 6
    found = ldf.spectrum(ldf.TASEP(6, 1), 0.4)
    assert found[0] == pytest.approx(expected[0])
    assert np.abs(found[:, None] - expected).min(axis=0) == pytest.approx(0, abs=1e-12)


def test_rate_function_of_a_coin_is_its_entropy():
    lams = np.random.default_rng(0).permutation(np.linspace(-4, 4, 200))
    q, f = ldf.rate_function(lams, ldf.exact_mu(COIN, lams))
    assert f == pytest.approx(-q * np.log(2 * q) - (1 - q) * np.log(2 - 2 * q), abs=1e-6)
    assert np.all(np.diff(q) > 0)
    assert f.max() <= 0


def test_direct_sampling_is_right_near_zero_and_fails_far_out():
    ring = ldf.TASEP(6, 3)
    samples = ldf.sample_directly(ring, 100, 20_000)
    assert samples.totals.mean() / 100 == pytest.approx(ring.mean_current, rel=0.005)
    assert samples.mu(0.2) == pytest.approx(ldf.finite_time_mu(ring, 0.2, 100), rel=0.01)
    with pytest.warns(ldf.CloningWarning, match="rests on about 1 of"):
        assert samples.mu(2) < 0.9 * ldf.finite_time_mu(ring, 2, 100)
    assert samples.effective_size(2) < 10
    heads = ldf.sample_directly(COIN, 100, 20_000).totals
    assert (heads.mean(), heads.var()) == pytest.approx((50, 25), rel=0.03)


def birth_and_death(size, up, down):
    stay = np.r_[1 - up, np.full(size - 2, 1 - up - down), 1 - down]
    return sparse.diags_array(
        [np.full(size - 1, up), stay, np.full(size - 1, down)], offsets=[-1, 0, 1]
    )


@pytest.mark.parametrize("size", [100, 1000])
def test_a_long_biased_chain_matches_its_symmetric_twin(size):
    transition, at_the_wall = birth_and_death(size, 0.1, 0.6), np.arange(size) == 0
    tilted = transition.toarray() * np.exp(-1.0 * at_the_wall)
    expected = np.linalg.eigvalsh(np.sqrt(tilted * tilted.T))[::-1]
    chain = ldf.MarkovChain(transition, at_the_wall)
    assert ldf.exact_mu(chain, -1) == pytest.approx(np.log(expected[0]), abs=1e-10)
    assert ldf.spectrum(chain, -1) == pytest.approx(expected, abs=1e-9)


def test_spectrum_of_a_reducible_chain():
    chain = ldf.MarkovChain([[0, 0, 0], [1, 0.5, 0], [0, 0.5, 1]], [0, 1, 0])
    assert ldf.spectrum(chain, 1) == pytest.approx([np.e / 2, 1, 0])


@pytest.mark.parametrize("leak", [1e-3, 1e-7, 1e-10, 1e-13, 1e-20])
def test_eigenvectors_of_a_nearly_reducible_chain_are_right_or_refused(leak):
    chain = ldf.MarkovChain([[1 - leak, 3 * leak], [leak, 1 - 3 * leak]], [0, 1])
    try:
        assert ldf.eigenvectors(chain, 0).right == pytest.approx([0.75, 0.25], abs=1e-6)
    except ValueError as error:
        assert leak < 1e-6
        assert "nearly reducible" in str(error)


@pytest.mark.parametrize("lams", [[-5, 0, 5], np.linspace(-3, 3, 7), np.linspace(-9, 9, 5)])
@pytest.mark.filterwarnings("ignore:There are too few")
def test_a_coarse_grid_gives_no_impossible_q(lams):
    for model in (COIN, ldf.TASEP(8, 4)):
        q, _ = ldf.rate_function(lams, ldf.exact_mu(model, lams))
        assert 0 <= q.min() < q.max() <= 1


def test_the_solver_leaves_the_warning_filters_alone(monkeypatch):
    # They are shared by all threads, and panels solve in the background.
    monkeypatch.setattr("warnings.catch_warnings", None)
    mu = ldf.exact_mu(ldf.MarkovChain([[0.8, 0.4], [0.2, 0.6]], [0, 1]), 1)
    monkeypatch.undo()
    assert mu == pytest.approx(0.6098, abs=1e-4)


def test_a_finite_time_may_start_from_a_law():
    weather = ldf.MarkovChain(problems.WEATHER, [0, 1], labels=["dry", "rain"])
    tilted = problems.WEATHER * np.exp([0, 1])
    expected = np.log((np.linalg.matrix_power(tilted, 3) @ [0.25, 0.75]).sum()) / 3
    for law in ([0.25, 0.75], (0.25, 0.75), np.array([0.25, 0.75]), {"rain": 0.75, "dry": 0.25}):
        assert ldf.finite_time_mu(weather, 1, 3, start=law) == pytest.approx(expected)
    for wrong in ([0.5, 0.6], [1.5, -0.5], [1], [[0.5, 0.5]], [np.nan, 1], ["dry", "rain"]):
        with pytest.raises(ValueError, match="2 chances, one a state, that sum to 1"):
            ldf.finite_time_mu(weather, 1, 3, start=wrong)


def test_a_start_is_a_state_if_it_can_be_and_otherwise_a_law():
    pair = ldf.JumpProcess.from_moves((0, 1), lambda state: [(state[::-1], 1 + 2 * state[0], 1)])

    def mean_weight(start):
        return np.exp(ldf.finite_time_mu(pair, 0.5, 1, start))

    first, second = mean_weight((0, 1)), mean_weight((1, 0))
    assert mean_weight([1, 0]) == mean_weight(np.array([1, 0])) == second != first
    assert mean_weight(np.array([0.5, 0.5])) == pytest.approx((first + second) / 2)


@pytest.mark.parametrize(
    ("model", "lam"), [(problems.east(8, is_ring=False), -0.2), (problems.glauber(8), -1)]
)
def test_a_gap_of_a_millionth_leaves_the_eigenvectors_within_reach(model, lam):
    generator = ldf.tilted_matrix(model, lam).toarray()
    jumps = generator - np.diag(generator.diagonal())
    # Both models are reversible, so the generator has a symmetric twin.
    _, vectors = np.linalg.eigh(np.sqrt(jumps * jumps.T) + generator - jumps)
    middle = vectors[:, -1] ** 2
    assert ldf.eigenvectors(model, lam).mid_interval == pytest.approx(middle, abs=1e-8)
    assert ldf.eigenvectors(ldf.driven(model, lam), 0).right == pytest.approx(middle, abs=1e-7)


@pytest.mark.parametrize("speed", [1, 1e6])
@pytest.mark.parametrize("function", [ldf.eigenvectors, ldf.driven])
def test_a_refusal_gives_the_gap_in_the_models_own_time(function, speed):
    rates = np.array([[0, 1, 0, 0], [1, 0, 3e-12, 0], [0, 3e-12, 0, 1], [0, 0, 1, 0]])
    with pytest.raises(ValueError, match=f"gap .* is about {3e-12 * speed:.0e}"):
        function(ldf.JumpProcess(speed * rates, [1, 0, 0, 1]), 0)
