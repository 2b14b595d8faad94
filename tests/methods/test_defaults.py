"""With default arguments, every function gives the known answer and issues no warning."""

import warnings

import numpy as np
import pandas as pd
import problems
import pytest
from scipy import linalg

import ldf_lab as ldf

RING = ldf.TASEP(100, 50)
KINESIN = problems.make_kinesin()
CREDIT_RATING = [[0.9, 0.09, 0.01], [0.1, 0.7, 0.2], [0, 0, 1]]


@pytest.fixture(autouse=True)
def raise_on_warnings():
    with warnings.catch_warnings(action="error"):
        yield


def compute_dense_mu(model, lam):
    top = linalg.eigvals(ldf.tilted_matrix(model, lam).toarray()).real.max()
    return top if isinstance(model, ldf.JumpProcess) else np.log(top)


def count_free_cars(rows):
    return (rows > np.roll(rows, -1, axis=1)).sum(axis=1)


def test_a_default_sweep_gives_the_papers_figure():
    curve = ldf.sweep(RING, [-0.5, -0.1, -0.05, -0.02, 0.05], workers=1)
    expected = [-1.005034, -0.991514, -0.851902, -0.463, 1.344937]
    assert 100 * curve.mu == pytest.approx(expected, rel=0.01)
    assert [run.guide for run in curve.runs] == [*["closed form"] * 4, None]
    assert curve.converged is None


@pytest.mark.parametrize("ring", [ldf.TASEP(10, 2), ldf.TASEP(60, 45), ldf.TASEP(40, 20, 0.1)])
def test_the_ring_is_right_over_the_whole_range_of_tilts(ring):
    lams = np.array([-100, -30, -6, -2, -0.5, 3, 50]) / ring.sites
    assert ldf.sweep(ring, lams, workers=1).mu == pytest.approx(ldf.exact_mu(ring, lams), rel=0.025)


@pytest.mark.parametrize(
    ("model", "lam", "expected"),
    [
        (KINESIN, -0.5, -1.3583734),
        (KINESIN, -1.05, 3.2134006),
        (KINESIN, 0.05, 3.2134006),
        (problems.make_ion_channel(), 100, 2.79923),
        (problems.open_exclusion(), -3, -0.104677067),
    ],
)
def test_a_stiff_process_gets_its_guide_and_says_that_it_is_exact(model, lam, expected):
    run = ldf.clone(model, lam)
    assert run.mu == pytest.approx(expected, rel=1e-5)
    assert run.guided and "exact eigenvector" in repr(run)


def test_a_wide_error_bar_does_not_excuse_a_recorded_run():
    assert ldf.clone(KINESIN, -1.05, 200, record=True).mu == pytest.approx(3.2134006)


@pytest.mark.slow
def test_a_given_duration_and_size_are_kept_under_the_chosen_guide():
    run = ldf.clone(RING, -0.03, clones=50, duration=200_000)
    assert run.mu == pytest.approx(-0.00637175, rel=0.01)
    assert (run.guided, run.clones, run.duration) == (True, 50, 200_000)


def test_a_healthy_run_is_the_papers_algorithm_and_keeps_its_end_time_view():
    ring = ldf.TASEP(8, 4)
    run = ldf.clone(ring, -1, record=True)
    assert run.guided is False and run.mu == ldf.Cloning(ring, -1).run(10_000).mu
    expected = ldf.eigenvectors(ring, -1).right @ count_free_cars(ring.configurations())
    assert run.average(count_free_cars, "end-time")[0] == pytest.approx(expected, rel=0.01)
    assert not ldf.clone(problems.motor(), -1).guided  # μ passes through 0


def test_guided_false_is_never_overruled():
    with pytest.warns(ldf.CloningWarning):
        run = ldf.clone(RING, -0.1, 200, 20_000, guided=False)
    assert not run.guided and run.mu < -0.012


def test_a_subclass_with_its_own_dynamics_does_not_get_the_inherited_guide():
    class MortalRing(ldf.TASEP):
        def advance(self, states, lam, time, rng):
            states, log_weights = super().advance(states, lam, time, rng)
            return states, log_weights - time

    with pytest.warns(ldf.CloningWarning):
        run = ldf.clone(MortalRing(100, 50), -0.1, 50, 500)
    assert not run.guided and run.mu < -0.9


def test_a_models_own_guide_is_used_if_plain_cloning_warns():
    class TiltedClicks(problems.Counter):
        def advance(self, count, lam, time, rng):
            return count, np.full(len(count), np.expm1(lam) * time)

    class Clicks(problems.Counter):
        def guided(self, lam):
            return TiltedClicks()

    assert ldf.clone(Clicks(), 0.3, duration=500).guide is None
    run = ldf.clone(Clicks(), 6, duration=50)
    assert run.guide == "model's own" and run.mu == pytest.approx(np.expm1(6))


@pytest.mark.parametrize("attribute", ["mu", "stderr", "log_mean_weight"])
def test_reading_an_estimate_issues_each_warning_once(attribute):
    engine = ldf.Cloning(RING, -0.1, clones=200).run(100_000)
    with pytest.warns(ldf.CloningWarning) as caught:
        getattr(engine, attribute)
    assert "collapsing" in str(caught[0].message) and caught[0].filename == __file__
    assert np.isfinite(getattr(engine, attribute))


def test_uneven_weights_get_a_shorter_interval_unless_the_model_cannot_take_one():
    class CoarseCounter(problems.Counter):
        def advance(self, count, lam, time, rng):
            return super().advance(count, lam, int(time / 0.03) * 0.03, rng)

    warnings.simplefilter("ignore", ldf.CloningWarning)
    run = ldf.clone(problems.RingDiffusion(), -1.25, clones=300, duration=30)
    assert run.interval == pytest.approx(0.03) and run.mu > 1
    assert ldf.clone(problems.Counter(20), 1, duration=100).mu == pytest.approx(34.37, rel=0.01)
    assert ldf.clone(problems.Counter(20), 1, duration=20, interval=0.5).interval == 0.5
    assert ldf.clone(CoarseCounter(20), 1, duration=20).interval == 0.5


def test_too_little_noise_is_reported():
    with pytest.warns(ldf.CloningWarning, match="add more noise"):
        ldf.clone(problems.SkewMap(1e-8), -2, duration=2000)


@pytest.mark.parametrize("lam", [-1, 0.3, 1])
def test_a_chain_with_an_absorbing_state_has_its_dominant_eigenvalue(lam):
    chain = ldf.MarkovChain(CREDIT_RATING, [0, 1, 0], rows=True)
    expected = pytest.approx(compute_dense_mu(chain, lam), abs=1e-9)
    assert ldf.exact_mu(chain, lam) == expected
    assert ldf.clone(chain, lam, duration=2000).mu == expected
    assert ldf.finite_time_mu(chain, lam, 1e12) == expected


def test_exact_answers_exist_where_a_stiff_mu_passes_through_zero():
    assert ldf.exact_mu(KINESIN, -1) == pytest.approx(0, abs=1e-8)
    assert ldf.eigenvectors(KINESIN, -1).mu == pytest.approx(0, abs=1e-8)
    entropy_rate = ldf.cumulants(KINESIN)[0]
    assert ldf.cumulants(KINESIN, lam=-1)[0] == pytest.approx(-entropy_rate, rel=1e-6)
    assert ldf.cumulants(ldf.driven(KINESIN, -1))[0] == pytest.approx(-entropy_rate, rel=1e-6)


def test_a_small_stiff_process_is_solved_at_any_finite_time():
    steps, times = problems.make_kinesin(counts_steps=True), np.array([1e-3, 1, 100, 1200])
    generator = ldf.tilted_matrix(steps, 0.1).toarray()
    expected = [np.log(linalg.expm(time * generator)[:, 0].sum()) / time for time in times]
    assert ldf.finite_time_mu(steps, 0.1, times, start=0) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("lam", [-3, -0.5, 0.1, 1, 3])
def test_mu_of_two_queues_in_a_row_meets_its_collatz_wielandt_bounds(lam):
    queues = problems.make_tandem_queues(21)
    log_left = np.log(ldf.eigenvectors(queues, lam).left)
    generator = ldf.tilted_matrix(queues, lam).toarray() * np.exp(log_left[:, None] - log_left)
    assert generator.sum(axis=0) == pytest.approx(ldf.exact_mu(queues, lam), abs=1e-8)


def test_the_rate_function_is_nan_beyond_the_slopes_of_the_data():
    lams = np.linspace(-1, 1, 41)
    _, f = ldf.rate_function(lams, np.expm1(lams), q=[10, -1, 2])
    assert np.isnan(f[:2]).all() and f[2] == pytest.approx(1 - 2 * np.log(2), abs=1e-4)
    with pytest.warns(ldf.CloningWarning, match="both -lam and -mu"):
        ldf.rate_function(lams, -np.expm1(-lams))


@pytest.mark.parametrize("columns", [["to_dry", "to_rain"], [0, 1], [1, 2]])
def test_a_frame_with_other_names_across_is_never_reordered_on_one_side(columns):
    counts = pd.DataFrame([[80, 20], [20, 30]], ["dry", "rain"], columns)
    warnings.filterwarnings("ignore", "the names in transition")
    options = {"rows": True, "normalise": True}
    with pytest.raises(ValueError, match="give them the same names"):
        ldf.MarkovChain(counts, [1, 0], labels=["rain", "dry"], **options)
    chain = ldf.MarkovChain(counts, {"rain": 1, "dry": 0}, **options)
    assert ldf.exact_mu(chain, 0.5) == pytest.approx(0.23895, abs=1e-5)


def test_counts_from_groupby_are_matched_by_name():
    pairs = [("dry", "dry")] * 8 + [("dry", "rain"), ("rain", "dry")] * 2 + [("rain", "rain")] * 3
    days = pd.DataFrame(pairs, columns=["today", "tomorrow"]).assign(day=1)
    counts = days.groupby(["today", "tomorrow"]).count().unstack()
    chain = ldf.MarkovChain(counts, [1, 0], ["rain", "dry"], rows=True, normalise=True)
    assert ldf.exact_mu(chain, 0.5) == pytest.approx(0.23895, abs=1e-5)


@pytest.mark.slow
def test_an_average_gets_the_guide_and_a_duration_that_suits_a_stiff_process():
    expected = ldf.eigenvectors(KINESIN, -1.05).mid_interval[0]
    result = ldf.average(KINESIN, -1.05, lambda state: state == 0, runs=2, workers=1)
    assert result.guided and abs(result.mean - expected) < 4 * result.stderr < 0.1


def test_the_symmetry_holds_for_a_stiff_motor():
    assert ldf.symmetry_check(KINESIN, [0, 0.05], clones=200, workers=1).holds


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (ldf.clone, [0.5]),
        (ldf.converge, [0.5]),
        (ldf.sweep, [[0.5]]),
        (ldf.average, [0.5, np.abs]),
        (ldf.learn_guide, [0.5, np.abs]),
        (ldf.symmetry_check, []),
    ],
)
def test_an_unknown_keyword_names_the_function_that_was_called(function, arguments):
    with pytest.raises(TypeError, match=rf"^{function.__name__}\(\) got .* 'colour'"):
        function(problems.weather(), *arguments, colour=1)


def test_an_endless_run_is_refused():
    with pytest.raises(ValueError, match="use a shorter duration"):
        ldf.clone(problems.weather(), 0.5, duration=1e15)
