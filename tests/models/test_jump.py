import numpy as np
import problems
import pytest
from problems import MOTOR, switch, switch_mu
from scipy import linalg, sparse

import ldf_lab as ldf

pytestmark = pytest.mark.filterwarnings("error::ldf_lab.CloningWarning")
ONES = np.ones((3, 3))
DENSITY = np.array([0.0, 1.0, 3.0])
GENERATOR = MOTOR - np.diag(MOTOR.sum(axis=0))


def dense_generator(observable, lam):
    if observable.ndim == 1:
        return GENERATOR + lam * np.diag(observable)
    return MOTOR * np.exp(lam * observable) - np.diag(MOTOR.sum(axis=0))


@pytest.mark.parametrize(
    ("model", "lams", "known"),
    [
        (switch(), [-2, 0, 3], (np.sqrt(1 + 0.84 * np.expm1([-4, 0, 6])) - 1) / 2),
        (problems.motor(), [0.5, -1.5, -0.5], [21.335422809, 21.335422809, -3.507227766]),
        (problems.fredrickson_andersen(6), [-0.5, 0.1], [-0.391529929, 0.211801220]),
        (problems.fredrickson_andersen(10), [-0.1, 0.1], [-0.144458229, 0.352620353]),
        (problems.open_exclusion(), [-3, -1, 1], [-0.104677067, -0.085602351, 0.146303304]),
    ],
)
def test_exact_values_of_the_standard_processes(model, lams, known):
    assert ldf.exact_mu(model, lams) == pytest.approx(known, abs=1e-9)


@pytest.mark.parametrize("observable", [DENSITY, np.arange(9.0).reshape(3, 3) / 9])
def test_every_exact_answer_matches_the_dense_generator(observable):
    model, expected = ldf.JumpProcess(MOTOR, observable), dense_generator(observable, 0.7)
    assert ldf.tilted_matrix(model, 0.7).toarray() == pytest.approx(expected)
    growth, moves = ldf.cloning_factors(model, 0.7), ldf.modified_matrix(model, 0.7).toarray()
    assert moves + np.diag(growth) == pytest.approx(expected)
    assert growth == pytest.approx(expected.sum(axis=0))
    values = np.sort_complex(np.linalg.eigvals(expected))
    assert np.sort_complex(ldf.spectrum(model, 0.7)) == pytest.approx(values)
    mu, left, right, _ = ldf.eigenvectors(model, 0.7)
    assert (mu, right.sum(), left @ right) == pytest.approx((values[-1].real, 1, 1))
    assert np.r_[expected @ right, left @ expected] == pytest.approx(mu * np.r_[right, left])
    times = np.array([0.01, 2.5])
    totals = [linalg.expm(time * expected)[:, 1].sum() for time in times]
    assert ldf.finite_time_mu(model, 0.7, times, start=1) == pytest.approx(np.log(totals) / times)


def test_every_spelling_of_the_rates_is_one_process():
    gains = np.arange(9.0).reshape(3, 3) / 9
    expected = np.linalg.eigvals(dense_generator(gains, 1)).real.max()
    for rates in (GENERATOR, MOTOR.tolist(), sparse.csr_matrix(GENERATOR), np.float32(GENERATOR)):
        assert ldf.exact_mu(ldf.JumpProcess(rates, gains), 1) == pytest.approx(expected)
    by_rows = ldf.JumpProcess(GENERATOR.T, gains.T, "abc", rows=True)
    assert ldf.exact_mu(by_rows, 1) == pytest.approx(expected)
    assert (by_rows.size, by_rows.labels) == (3, ("a", "b", "c"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "lams"), [(switch(), [-2, -0.1, 3]), (problems.motor(), [-1.5, -0.5, 0.5])]
)
def test_default_cloning_is_within_one_percent(model, lams):
    assert ldf.sweep(model, lams, guided=False).mu == pytest.approx(
        ldf.exact_mu(model, lams), rel=0.01
    )


@pytest.mark.slow
@pytest.mark.parametrize("selection", ["systematic", "integer"])
@pytest.mark.parametrize("lam", [-3, 2])
def test_cloning_a_density(selection, lam):
    run = ldf.clone(ldf.JumpProcess(MOTOR, DENSITY), lam, 300, selection=selection, guided=False)
    exact = np.linalg.eigvals(dense_generator(DENSITY, lam)).real.max()
    assert run.mu == pytest.approx(exact, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("up", "down"), [(3e-7, 7e-7), (3e5, 7e5), (1e-6, 1e6), (1, 30)])
@pytest.mark.parametrize("lam", [-1, 1])
def test_rates_of_any_size_need_no_tuning(up, down, lam):
    model, exact = switch(up, down), switch_mu(lam, up, down)
    assert ldf.exact_mu(model, lam) == pytest.approx(exact, rel=1e-9, abs=0)
    assert ldf.clone(model, lam, guided=False).mu == pytest.approx(exact, rel=0.01, abs=0)
    assert ldf.clone(model, lam, 1, guided=True).mu == pytest.approx(exact, rel=1e-8, abs=0)
    right = ldf.eigenvectors(model, lam).right
    assert right[1] / right[0] == pytest.approx(up * np.exp(lam) / (down + exact), rel=1e-8, abs=0)


def test_direct_sampling_follows_the_finite_time_law():
    for observable in (DENSITY, ONES):
        samples = ldf.sample_directly(ldf.JumpProcess(MOTOR, observable), 1.5, 50_000)
        total = linalg.expm(1.5 * dense_generator(observable, 0.2)).sum() / 3
        assert samples.mu(0.2) == pytest.approx(np.log(total) / 1.5, rel=0.005)


@pytest.mark.parametrize("speed", [1e-6, 1e6])
def test_the_symmetry_check_can_pass_and_fail_at_any_speed(speed):
    assert ldf.symmetry_check(problems.motor(speed), [0.5], 200, guided=False).holds
    check = ldf.symmetry_check(ldf.JumpProcess(speed * MOTOR, ONES), [0.5], 200, guided=False)
    assert check.verdict == "violated"
    assert "Under-sampling" in repr(check)


def test_a_recording_with_a_given_interval():
    engine = ldf.Cloning(problems.motor(), 0.1, clones=7, interval=1, record=True).run(2.5)
    assert list(engine.recording.times) == [1, 2, 3]
    assert engine.recording.ancestral_line().dtype.kind == "i"
    assert not engine.in_steps and ldf.Cloning(problems.weather(), 1).in_steps


def test_an_absorbing_state_gives_the_dominant_eigenvalue():
    decay = ldf.JumpProcess([[0, 0], [2, 0]], [1, 0])
    assert ldf.exact_mu(decay, 1) == 0
    assert ldf.sample_directly(decay, 50).totals.mean() == pytest.approx(0.25, rel=0.05)
    assert ldf.clone(decay, 3).mu == pytest.approx(1) == ldf.exact_mu(decay, 3)


@pytest.mark.parametrize(
    ("message", "call"),
    [
        ("too long", lambda: ldf.clone(problems.motor(1e6), 0.5, duration=10_000, guided=False)),
        ("too long", lambda: ldf.clone(switch(), 30, duration=1, guided=False)),
        ("too long", lambda: ldf.sample_directly(problems.motor(1e6), 100)),
        ("too long", lambda: ldf.Cloning(switch(), 1, interval=1e12).run(1e12)),
        ("overflow", lambda: ldf.clone(switch(), 800, guided=False)),
        ("overflow", lambda: ldf.exact_mu(switch(), 800)),
        ("rows=True", lambda: ldf.JumpProcess(GENERATOR.T, ONES)),
        ("leave out rows=True", lambda: ldf.JumpProcess(GENERATOR, ONES, rows=True)),
        ("must sum to 0", lambda: ldf.JumpProcess(GENERATOR - np.eye(3), ONES)),
        ("negative", lambda: ldf.JumpProcess(-GENERATOR, ONES)),
        ("MarkovChain", lambda: ldf.JumpProcess(problems.WEATHER, [0, 1])),
        ("one value a state", lambda: ldf.JumpProcess(MOTOR, np.diag(DENSITY))),
        ("from 1 to 0", lambda: ldf.JumpProcess([[0, 1], [1, 0]], [[0, np.inf], [1, 0]])),
    ],
)
def test_the_error_names_the_cause(message, call):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_slow_mode_under_far_faster_jumps_is_refused():
    model = ldf.JumpProcess([[0, 1e6, 1e-6], [1e6, 0, 0], [1e-6, 0, 0]], [0, 0, 1])
    with pytest.raises(ValueError, match="merge the states"):
        ldf.exact_mu(model, -1e-7)


def test_jumps_with_many_targets_are_drawn_by_their_rates():
    rng = np.random.default_rng(0)
    rates = rng.random((9, 9)) ** 3 * (1 - np.eye(9))
    ends, _ = ldf.JumpProcess(rates, np.ones(9)).observe(np.zeros(400_000, int), 0.7, rng)
    expected = linalg.expm(0.7 * (rates - np.diag(rates.sum(axis=0))))[:, 0]
    assert np.bincount(ends) / 400_000 == pytest.approx(expected, abs=0.002)
