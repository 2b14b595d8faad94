import numpy as np
import pytest
from references import dense_mu, random_chain, ring_matrix

import ldf_lab as ldf


@pytest.mark.slow
@pytest.mark.parametrize("particles", [30, 50])
def test_guided_curve_at_the_papers_scale(particles):
    ring, tilts = (
        ldf.TASEP(100, particles),
        np.array([-50, -30, -20, -10, -5, -2, -1, -0.2, 2, 20, 50]),
    )
    curve = ldf.sweep(ring, tilts / 100, 100, 300_000, guided=True, workers=1)
    error = np.abs(curve.mu / ldf.exact_mu(ring, curve.lam) - 1)
    assert np.all(error < np.where(tilts < 0, 0.005, 0.01))
    assert not any(run.warnings for run in curve.runs)


@pytest.mark.slow
@pytest.mark.parametrize(("particles", "tilts"), [(120, [-50, -2]), (200, [-10, -1])])
def test_guided_on_four_hundred_sites(particles, tilts):
    ring = ldf.TASEP(400, particles)
    lams = np.array(tilts) / 400
    curve = ldf.sweep(ring, lams, 100, 1_200_000, guided=True, workers=1)
    assert curve.mu == pytest.approx(ldf.exact_mu(ring, curve.lam), rel=0.005)


def test_nothing_overflows_at_a_huge_negative_tilt():
    run = ldf.clone(ldf.TASEP(100, 50), -20, 20, 100_000, guided=True)
    assert run.mu == pytest.approx(np.log(0.99), rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sites", "particles", "lam"), [(2, 1, -1), (3, 2, -1), (7, 3, -0.2), (7, 3, -2)]
)
def test_the_guided_kernel_is_the_transformed_matrix(sites, particles, lam):
    ring, rng = ldf.TASEP(sites, particles, 0.8), np.random.default_rng(0)
    distance = (np.arange(sites)[:, None] - np.arange(sites)) % sites
    h = np.exp(lam * ring.configurations() @ distance.T).sum(axis=1)
    transformed = h[:, None] * ring_matrix(sites, particles, lam, 0.8) / h
    guided, states = ring.guided(lam), ring.start(200_000, rng)
    expected = np.linalg.matrix_power(transformed, 12).mean(axis=1)
    states, log_weights = guided.advance(states, lam, 12, rng)
    found = np.bincount(ring.index_of(ring.occupancy(states)), np.exp(log_weights), len(h))
    assert found / 200_000 == pytest.approx(expected, abs=0.005 * expected.sum())


def test_doob_transform_is_exact_with_one_clone_and_any_guide_keeps_mu():
    transition, current = random_chain(5)
    chain, exact = ldf.MarkovChain(transition, current), dense_mu(transition * np.exp(current))
    assert ldf.clone(chain, 1, 1, 500, guided=True).mu == pytest.approx(exact, abs=1e-10)
    run = ldf.clone(chain, 1, 1000, 2000, guided=[1, 2, 3, 1, 2, 3])
    assert 0 < abs(run.mu - exact) < 4 * run.stderr
    ring = ldf.TASEP(6, 3)
    run = ldf.clone(ring, -1, 1, 500, guided=ldf.eigenvectors(ring, -1).left)
    assert run.mu == pytest.approx(dense_mu(ring_matrix(6, 3, -1)), abs=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(("particles", "speed"), [(30, 0.194), (50, 0), (70, -0.194)])
def test_the_guided_shock_moves_as_predicted(particles, speed):
    ring = ldf.TASEP(100, particles)
    run = ldf.clone(ring, -0.05, 20, 3_000_000, guided=True, record=True, record_every=10)
    diagram, theory = ldf.space_time(run), ldf.shock_theory(ring, -0.05)
    assert theory.speed == pytest.approx(speed, abs=5e-4)
    assert diagram.drift() == pytest.approx(speed, abs=0.05 * 0.194)
    profile = diagram.profile()
    assert (profile[45:55].mean(), profile[:5].mean()) == pytest.approx(
        (theory.high, theory.low), abs=0.02
    )


@pytest.mark.slow
@pytest.mark.parametrize(("lam", "guided"), [(-0.125, True), (-0.6, False)])
def test_the_error_of_the_drift_is_its_scatter_between_seeds(lam, guided):
    ring, options = ldf.TASEP(40, 12), {"clones": 20, "guided": guided, "record": True}
    engines = [ldf.Cloning(ring, lam, seed=seed, **options).run(20_000) for seed in range(30)]
    drift, error = np.array([(d.drift(), d.drift_error()) for d in map(ldf.space_time, engines)]).T
    assert 0.6 < np.sqrt(np.mean(error**2)) / drift.std(ddof=1) < 1.6


def test_shock_theory_at_its_ends():
    ring = ldf.TASEP(100, 30)
    assert ldf.shock_theory(ring, 0) == pytest.approx((0, 0.3, 0.3, 0.4))
    assert ldf.shock_theory(ring, -0.3).speed == pytest.approx(1.2e-4, abs=5e-6)
    assert ldf.shock_theory(ring, -800) == pytest.approx((np.log(0.99), 1, 0, 0))


@pytest.mark.slow
def test_the_two_views_follow_the_two_laws_of_remark_2():
    ring = ldf.TASEP(6, 3)
    values, right = np.linalg.eig(ring_matrix(6, 3, -1))
    top = np.argmax(values.real)
    laws = {"end-time": right[:, top], "ancestral": right[:, top] * np.linalg.inv(right)[top]}
    run = ldf.clone(ring, -1, 200, 150_000, record=True, guided=False)
    for view, law in laws.items():
        seen = np.bincount(ring.index_of(ldf.space_time(run, view).occupancy), minlength=20)
        assert seen / seen.sum() == pytest.approx((law / law.sum()).real, abs=0.025)
        # Rotations are equally likely but mix slowly; their sum is far sharper.
        jammed = ldf.cloning_factors(ring, -1) > 0.85
        assert seen[jammed].sum() / seen.sum() == pytest.approx(
            (law[jammed].sum() / law.sum()).real, abs=0.015
        )


@pytest.mark.parametrize("seed", range(3))
def test_plain_cloning_on_the_shock_is_wrong_and_says_so(seed):
    ring = ldf.TASEP(100, 50)
    with pytest.warns(ldf.CloningWarning, match="ancestry"):
        run = ldf.clone(ring, -0.1, 1000, 100_000, seed, guided=False)
    assert run.mu / ldf.exact_mu(ring, -0.1) > 1.3


@pytest.mark.slow
def test_healthy_runs_stay_quiet():
    for seed in range(10):
        for lam in (-1, 0, 1):
            assert not ldf.clone(ldf.TASEP(8, 4), lam, 500, 3000, seed, guided=False).warnings
        assert not ldf.clone(ldf.TASEP(100, 50), -0.1, 10, 100_000, seed, guided=True).warnings


def test_a_run_that_has_not_settled_says_so():
    slow = ldf.MarkovChain([[0.999, 0.001], [0.001, 0.999]], [0, 1])
    with pytest.warns(ldf.CloningWarning, match="drifting"):
        ldf.clone(slow, 0.01, 2000, 1000, guided=False, transient=0)


@pytest.mark.slow
@pytest.mark.parametrize("alpha", [1e-3, 1e-4])
def test_a_ring_too_slow_for_its_run_usually_says_so(alpha):
    with pytest.warns(ldf.CloningWarning, match="Do not trust the points"):
        curve = ldf.sweep(ldf.TASEP(8, 4, alpha), [-1] * 20, duration=10_000, guided=False)
    assert sum("longer duration" in " ".join(run.warnings) for run in curve.runs) >= 15


def test_a_guide_on_the_ring_gets_occupancies_whether_or_not_it_decodes_them():
    ring = ldf.TASEP(100, 50)

    def log_h(occupancy):
        height = np.cumsum(occupancy - 0.5, axis=1)
        return 8 * (height.max(axis=1) - height.mean(axis=1))

    direct = ldf.clone(ring, -0.1, 200, 100_000, guided=log_h)
    decoded = ldf.clone(ring, -0.1, 200, 100_000, guided=lambda s: log_h(ring.occupancy(s)))
    assert direct.mu == decoded.mu == pytest.approx(-0.991513588 / 100, rel=0.02)
