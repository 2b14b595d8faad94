import numpy as np
import pytest
from hypothesis import given, strategies as st
from references import gas_table, ode_billiard

import ldf_lab as ldf
from ldf_lab.methods.direct import log_ratio_of_signs

pytestmark = pytest.mark.filterwarnings("ignore::ldf_lab.CloningWarning")
FIELDS = st.sampled_from([0, 1e-300, 1e-12, 1e-4, 1, -1, 2, -2, 5, 100])
RADII = st.sampled_from([(0.39, 0.79), (0.99, 0.4), (0.4, 0.99), (0.05, 0.05), (0.7, 0.713)])


def assert_sound(gas, states):
    assert gas.clearance(states).min() > -1e-12
    assert np.abs(states[:, :2]).max() <= 1 + 1e-12
    assert np.abs(np.hypot(states[:, 2], states[:, 3]) - 1).max() < 1e-10


@pytest.mark.slow
@pytest.mark.parametrize("radii", [(0.39, 0.79), (0.9, 0.2)])
@pytest.mark.parametrize("field", [0, 1e-12, 1e-4, 1, -1, 2, 5])
def test_flights_and_bounces_match_an_ode_solver(field, radii):
    gas = ldf.LorentzGas(field, radii=radii)
    starts = gas.start(5, np.random.default_rng(1))
    flown = gas.fly(starts, 2)
    for index, start in enumerate(starts):
        state, work, bounces = ode_billiard(start, field, 2, 1e-13, radii, max_step=0.01)
        assert flown.states[index] == pytest.approx(state, abs=1e-8)
        assert flown.work[index] == pytest.approx(work, abs=1e-8)
        assert flown.bounces[index] == bounces


@pytest.mark.parametrize("field", [0, 1, 2])
def test_a_reversed_trajectory_retraces_itself(field):
    gas, flip = ldf.LorentzGas(field), np.array([1, 1, -1, -1])
    starts = gas.start(100, np.random.default_rng(0))
    there = gas.fly(starts, 3)
    back = gas.fly(there.states * flip, 3)
    assert there.bounces.mean() > 4
    assert back.states * flip == pytest.approx(starts, abs=1e-6)
    assert back.work == pytest.approx(-there.work, abs=1e-6)


def test_mean_free_time_without_a_field():
    gas = ldf.LorentzGas(0)
    flown = gas.fly(gas.start(1000, np.random.default_rng(0)), 2000)
    assert gas.mean_free_time == pytest.approx(0.6617, abs=5e-5)
    assert 2e6 / flown.bounces.sum() == pytest.approx(0.6617, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("field", "rate", "known_to"), [(1, 0.1681, 3e-4), (2, 0.5411, 5e-4)])
def test_ten_million_bounces_stay_outside_and_do_the_known_work(field, rate, known_to):
    gas, rng = ldf.LorentzGas(field), np.random.default_rng(0)
    states, work, bounces = gas.fly(gas.start(10_000, rng), 20).states, 0, 0
    for _ in range(1300):
        flown = gas.fly(states, 0.5)
        states, work, bounces = flown.states, work + flown.work, bounces + flown.bounces.sum()
        assert_sound(gas, states)
    assert bounces > 1e7
    assert abs(work.mean() / 650 - rate) < 3 * np.hypot(known_to, work.std() / 650 / 100)


@given(
    FIELDS, RADII, st.floats(0, 2 * np.pi), st.sampled_from([0, 1e-15, -1e-15, 1e-8, -1e-8, -1e-4])
)
def test_grazing_particles_neither_enter_nor_hang(field, radii, angle, slant):
    gas, normal = ldf.LorentzGas(field, radii=radii), np.exp(1j * angle)
    states = np.array([[radii[0] * normal, normal * 1j * np.exp(-1j * slant)]]).view(float)
    for _ in range(20):
        states = gas.fly(states, 0.05).states
        assert_sound(gas, states)


@given(
    FIELDS, RADII, st.sampled_from([1, -1]), st.sampled_from([0, 1e-300, 1e-9]), st.integers(0, 99)
)
def test_flight_along_or_against_the_field(field, radii, sign, vy, seed):
    gas = ldf.LorentzGas(field, radii=radii)
    states = gas.start(5, np.random.default_rng(seed))
    states[:, 2:] = sign, vy
    states[0, :2] = 1, 0  # head-on for ever
    flown = gas.fly(states, 20)
    assert_sound(gas, flown.states)
    assert np.all(np.abs(flown.work) <= abs(field) * 20 * (1 + 1e-9))


@pytest.mark.parametrize(("depth", "bounces"), [(1e-9, 1), (-1e-9, 0)])
def test_the_shallowest_hit_is_not_missed(depth, bounces):
    assert ldf.LorentzGas(0).fly([-0.1, 0.39 - depth, 1, 0], 0.2).bounces[0] == bounces


@pytest.mark.parametrize("kicks", ["direction", "position", "both"])
def test_kicks_have_the_stated_variance_and_do_no_work(kicks):
    gas, rng = ldf.LorentzGas(1, 1e-4, kicks=kicks), np.random.default_rng(0)
    states, work = gas.advance(np.tile([0.7, 0, 1, 0], (20_000, 1)), 1, 1e-9, rng)
    expected = [1e-4 * (kicks != "direction"), 1e-4 * (kicks != "position")]
    assert [states[:, 0].var(), states[:, 3].var()] == pytest.approx(expected, abs=4e-6)
    assert np.abs(work).max() < 2e-9
    rough = ldf.LorentzGas(1, 0.1, kicks=kicks)
    assert_sound(rough, rough.advance(rough.start(5000, rng), 1, 1e-9, rng)[0])


@pytest.mark.slow
@pytest.mark.parametrize(("field", "lam"), [(1, 2), (2, -0.5), (2, -3)])
def test_the_interval_hardly_matters(field, lam):
    # With 2000 clones, the bias and scatter at E = 2, λ = −3 are as large as the shift itself.
    clones = 10_000 if (field, lam) == (2, -3) else 2000
    short, long = (
        ldf.clone(ldf.LorentzGas(field, interval=interval), lam, clones, 300).mu
        for interval in (0.1, 1)
    )
    assert abs(short - long) < 0.01 + 0.05 * abs(long)


@pytest.mark.parametrize("field", [1, 2])
def test_ulam_matches_the_table(field):
    lams, known = gas_table(field)
    assert np.all(
        np.abs(ldf.ulam_mu(ldf.LorentzGas(field), lams) - known) <= 0.01 + 0.03 * np.abs(known)
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_symmetry_check_fails_when_starved_of_noise(seed):
    check = ldf.symmetry_check(ldf.LorentzGas(2, 1e-8), [1, 2], 500, seed=seed)
    assert check.verdict == "violated"
    assert not check
    assert check.difference[-1] > 0.5


def test_a_noisy_check_is_not_a_pass():
    assert not ldf.symmetry_check(ldf.LorentzGas(1), [0.5], 5, 10).holds


def test_direct_sampling_obeys_the_fluctuation_relation():
    work = ldf.sample_directly(ldf.LorentzGas(1), 4, 200_000).totals
    bins, ratio, error = log_ratio_of_signs(
        np.histogram(work, 0.1 * (np.arange(-40, 42) - 0.5))[0], 50
    )
    assert len(bins) > 10
    assert np.all(np.abs(ratio - 0.1 * bins) < 4 * error + 0.02)


def test_fits_impose_no_symmetry():
    lams = np.linspace(-3, 2, 11)
    fit = ldf.fit_polynomial(lams, (lams - 1) ** 2, 4)
    assert fit.minimum == pytest.approx(1)
    assert fit.residuals == pytest.approx(0, abs=1e-10)
    assert np.abs(ldf.fit_polynomial(lams, lams**4, 2).residuals).max() > 1


def test_a_trajectory_is_the_same_flight_in_pieces():
    gas = ldf.LorentzGas(1)
    path = gas.trajectory(4, seed=1)
    flown = gas.fly(path.states[0], 4)
    assert path.states[-1] == pytest.approx(flown.states[0], abs=1e-7)
    assert (path.work[-1], path.bounces) == pytest.approx((flown.work[0], flown.bounces[0]))
    assert np.sum(gas.clearance(path.states) < 1e-12) == path.bounces > 2


def test_zero_noise_is_allowed_with_a_warning():
    with pytest.warns(UserWarning, match="never separate"):
        gas = ldf.LorentzGas(noise=0)
    assert np.isfinite(ldf.clone(gas, 1, 50, 20).mu)
