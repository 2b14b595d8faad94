"""A run that is far off says so, and names the cure that fits."""

import json
import pickle

import numpy as np
import problems
import pytest

import ldf_lab as ldf
from ldf_lab.models.concern import Concern, Kind

pytestmark = pytest.mark.filterwarnings("ignore::ldf_lab.CloningWarning")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "lam", "duration"),
    [
        (ldf.TASEP(100, 50), -0.1, 50),
        (ldf.TASEP(200, 60), -0.05, 2000),
        (ldf.TASEP(10, 5, 0.05), -1, 50),
        (problems.sticky(1e-4), -0.01, 200),
        (problems.switch(), -1, 0.5),
        (problems.Bead(0.99, 0.1), 0.01, 60),
        (problems.Counter(1e-9), 1, 100),
    ],
)
def test_a_run_that_ends_inside_its_transient_asks_for_time(model, lam, duration):
    for seed in range(20):
        assert (
            "longer duration"
            in ldf.clone(model, lam, 1000, duration, seed, guided=False).warnings[0]
        )


@pytest.mark.slow
def test_the_quiet_runs_of_a_sticky_chain_cover_the_truth():
    chain, exact = problems.sticky(0.01), ldf.exact_mu(problems.sticky(0.01), 0.005)
    durations = np.repeat([50, 100, 200, 400, 800, 1600], 30)
    runs = [
        ldf.clone(chain, 0.005, 1000, time, seed, guided=False)
        for seed, time in enumerate(durations)
    ]
    covered = [abs(run.mu - exact) < 2 * run.stderr for run in runs if not run.warnings]
    assert len(covered) > 40 and np.mean(covered) >= 0.8


def test_short_good_runs_seldom_warn():
    runs = [
        ldf.clone(ldf.TASEP(20, 10), 0.5, duration=200, seed=seed, guided=False)
        for seed in range(100, 150)
    ]
    assert sum(bool(run.warnings) for run in runs) <= 15


class Automaton:
    """A deterministic shift of 60 bits."""

    def start(self, clones, rng):
        return rng.integers(2**60, size=clones)

    def advance(self, bits, lam, time, rng):
        return bits >> 1 | (bits & 1) << 59, lam * (bits & 1)


@pytest.mark.filterwarnings("ignore:with noise=0")
@pytest.mark.parametrize("make", [problems.SkewMap, Automaton, lambda: ldf.LorentzGas(noise=0)])
def test_twins_that_never_separate_ask_for_noise(make):
    (warning,) = ldf.clone(make(), 1, 200, 100).warnings
    assert "never separate" in warning and "noise" in warning


def test_a_little_noise_cures_the_map():
    run = ldf.clone(problems.SkewMap(1e-3), 1, duration=1000)
    assert run.mu == pytest.approx(np.log(2), rel=0.01) and not run.warnings


def test_a_starved_gas_asks_for_noise_and_a_small_population_for_clones():
    assert "more noise" in ldf.clone(ldf.LorentzGas(2, 1e-10), -3, 300, 200).warnings[0]
    assert "more clones" in ldf.clone(ldf.LorentzGas(2), -3, 10, 200).warnings[0]


@pytest.mark.parametrize(
    "gas", [ldf.LorentzGas(5), ldf.LorentzGas(-100), ldf.LorentzGas(2, radii=(0.2, 0.5))]
)
def test_a_gas_that_can_settle_on_an_orbit_says_so(gas):
    assert "too low" in ldf.clone(gas, -1, 20, 20).warnings[0]


def test_a_particle_pressed_onto_a_disc_makes_a_bounded_number_of_hops():
    gas = ldf.LorentzGas(100)
    flown = gas.fly(gas.start(200, np.random.default_rng(0)), 20)
    assert flown.bounces.max() < 20 * 5000
    assert gas.clearance(flown.states).min() > -1e-9


@pytest.mark.slow
@pytest.mark.parametrize(("lam", "clones"), [(4, 1000), (3, 100)])
def test_strong_selection_does_not_excuse_a_bias_beyond_the_error_bar(lam, clones):
    rates, gains = [[0, 0, 3], [2, 0, 1.5], [0, 1.5, 0]], [[0, 0, 1], [-1, 0, -1], [0, 0, 0]]
    process = ldf.JumpProcess(rates, gains)
    for seed in range(5):
        run = ldf.clone(process, lam, clones, 2000 * process.interval_at(lam), seed, guided=False)
        assert run.mu < 1.1 * ldf.exact_mu(process, lam) < 0
        assert "too low" in run.warnings[0]


class OneDay:
    """The weather, for one day whatever the time."""

    def start(self, clones, rng):
        self.x = np.zeros(clones, int)
        return self.x

    def advance(self, x, lam, time, rng):
        return (rng.random(len(x)) < problems.WEATHER[1, x]).astype(int), lam * x

    def observe(self, x, time, rng):
        return self.advance(x, 1, 1, rng)


class KeepsItsOwnStates(OneDay):
    def advance(self, x, lam, time, rng):
        self.x, log_weights = super().advance(self.x, lam, time, rng)
        return self.x, log_weights


def test_a_model_that_ignores_an_argument_is_named_where_that_matters():
    good = ldf.converge(OneDay(), 1)
    assert good.converged and good.mu == pytest.approx(0.6098, rel=0.01)
    for model, options, slip in (
        (OneDay(), {"interval": 5}, "never looks at its time"),
        (KeepsItsOwnStates(), {}, "not in their states"),
    ):
        best = ldf.converge(model, 1, **options)
        assert not best.converged and slip in best.reason
    with pytest.warns(UserWarning, match="observe never looks at its time"):
        ldf.sample_directly(OneDay(), 10, 100)


def test_a_noisy_estimate_says_so():
    assert "noisy" in ldf.clone(problems.Bead(), 0.05, 20, 300).warnings[0]


@pytest.mark.parametrize(
    ("kind", "model", "lam", "clones", "duration"),
    [
        (Kind.MISTAKE, KeepsItsOwnStates(), 1, 200, 100),
        (Kind.CAVEAT, ldf.LorentzGas(5), -1, 20, 20),
        (Kind.TWINS, problems.SkewMap(), 1, 200, 100),
        (Kind.LEAK, ldf.MarkovChain([[0.8, 0.4], [0.20004, 0.6]], [0, 1]), 1e-4, 200, 1000),
        (Kind.TOO_SHORT, ldf.TASEP(6, 3), 1, 200, 5),
        (Kind.COLLAPSE, ldf.TASEP(100, 50), -0.1, 100, 100_000),
        (Kind.NOISY, problems.Bead(), 0.05, 20, 300),
        (Kind.NO_Q, problems.Counter(1e-9), 1, 200, 100),
    ],
)
def test_every_warning_is_a_string_that_knows_its_kind(kind, model, lam, clones, duration):
    warnings = ldf.clone(model, lam, clones, duration, guided=False).warnings
    assert {type(warning) for warning in warnings} == {Concern}
    assert json.loads(json.dumps(warnings)) == list(warnings)
    assert warnings[0].kind is pickle.loads(pickle.dumps(warnings[0])).kind is kind


def test_a_takeover_in_each_selection_is_put_in_the_singular():
    run = ldf.clone(problems.Bead(), 5, clones=3, duration=500, seed=0)
    [collapse] = [warning for warning in run.warnings if warning.kind is Kind.COLLAPSE]
    assert round(collapse.takeover) == 1 and "about every selection." in collapse
