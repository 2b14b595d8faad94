"""Results show themselves, and a noisy curve gives an honest rate function."""

from dataclasses import replace

import numpy as np
import problems
import pytest
from matplotlib.figure import Figure
from references import dense_mu

import ldf_lab as ldf
from ldf_lab.methods.tables import with_error

pytestmark = pytest.mark.filterwarnings("ignore::ldf_lab.CloningWarning")
WEATHER = problems.weather()
FINE = np.linspace(-8, 8, 1601)
FINE_MU = np.array([dense_mu(problems.WEATHER * np.exp([0, lam])) for lam in FINE])


def true_f(q):
    return (FINE_MU - np.outer(q, FINE)).min(axis=1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("points", "clones"), [(81, 100), (7, 1000)])
def test_a_noisy_sweep_gives_possible_q_and_honest_errors(seed, points, clones):
    curve = ldf.sweep(WEATHER, np.linspace(2, -2, points), clones, 200, seed)
    rate = curve.rate_function()
    assert 0 < rate.q[0] < 0.15 and 0.8 < rate.q[-1] < 1
    assert np.mean(np.abs(rate.f - true_f(rate.q)) <= 2 * rate.stderr + 1e-4) > 0.9
    assert np.median(rate.stderr) < 0.02
    q, f = ldf.rate_function(curve.lam, curve.mu)
    assert 0 <= q.min() < q.max() <= 1
    assert f == pytest.approx(true_f(q), abs=0.06)


@pytest.mark.parametrize(
    ("model", "reach", "points"), [(WEATHER, 10, 11), (problems.sticky(0.02), 2, 41)]
)
def test_a_grid_that_steps_over_the_bend_is_called_too_coarse(model, reach, points):
    lams = np.linspace(-reach, reach, points)
    with pytest.warns(ldf.CloningWarning, match="too few λ"):
        ldf.rate_function(lams, ldf.exact_mu(model, lams), q=[0.5, 0.8])


def test_a_repeated_tilt_is_named():
    with pytest.raises(ValueError, match="drop the second 0"):
        ldf.rate_function([-1, 0, 0, 1], [1, 0, 0, 1])


def test_three_tilts_are_called_too_few_and_give_the_right_size():
    with pytest.warns(ldf.CloningWarning, match="too few λ"):
        q, f = ldf.rate_function([-1, 0, 1], ldf.exact_mu(WEATHER, [-1, 0, 1]))
    assert f[[0, 2]] == pytest.approx(true_f(q[[0, 2]]), rel=1) and f[[0, 2]].max() < -0.02


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("slope", [0, 2])
def test_a_straight_mu_has_one_q(slope):
    q, f = ldf.rate_function([-1, 0, 1], slope * np.array([-1, 0, 1]))
    assert list(q) == [slope] * 3 and not f.any()


@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_concave_mu_names_the_sign(noise):
    mu = -FINE_MU[600:1001:20] + np.random.default_rng(0).normal(0, noise, 21)
    with pytest.warns(ldf.CloningWarning, match="sign"):
        ldf.rate_function(FINE[600:1001:20], mu)


def test_points_that_warned_are_left_out_and_a_flat_curve_is_refused():
    runs = list(ldf.sweep(WEATHER, np.linspace(-1, 1, 9), 300, 1000).runs)
    runs[-1] = replace(runs[-1], mu=5.0, warnings=("wrong",))
    with pytest.warns(ldf.CloningWarning, match="leaves out the 1 of 9"):
        assert ldf.Curve.of(runs).rate_function().q.max() < 1
    with pytest.raises(ValueError, match="straight line"):
        ldf.Curve.of([replace(run, stderr=1.0) for run in runs[:-1]]).rate_function()


def test_plots_draw_the_numbers_on_the_given_axes():
    curve, best = ldf.sweep(WEATHER, [-1, 0, 0.5, 1], 300, 1000), ldf.converge(WEATHER, 1)
    rate, run = curve.rate_function(), curve.runs[0]
    for result, numbers in (
        (curve, curve.mu),
        (best, [run.mu for run in best.runs]),
        (rate, rate.f),
        (run, [run.mu] * 2),
    ):
        ax = Figure().subplots()
        assert result.plot(ax) is ax
        assert any(np.array_equal(line.get_ydata(), numbers) for line in ax.lines)


def test_results_on_one_axes_can_be_told_apart():
    ax = Figure().subplots()
    for clones in (100, 300):
        curve = ldf.sweep(WEATHER, [-1, 0, 0.5, 1], clones, 1000)
        curve.plot(ax, label=f"{clones} clones")
    curve.rate_function().plot(ax, label="f")
    legend = {text.get_text() for text in ax.get_legend().get_texts()}
    assert legend == {"100 clones ± 2 s.e.", "300 clones ± 2 s.e.", "f ± 2 s.e."}


def test_tables_show_the_numbers_and_keep_words_as_text():
    curve = ldf.sweep(WEATHER, np.linspace(0, 1, 30), 100, 200)
    assert with_error(curve.mu[-1], curve.stderr[-1]) in curve._repr_html_()
    assert curve._repr_html_().count("<tr>") == 16
    assert "&lt;b&gt;" in replace(curve.runs[0], warnings=("<b>",))._repr_html_()


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.238951, 0.000123, "0.23895 ± 0.00012"),
        (-1e-5, 0.004, "0.0000 ± 0.0040"),
        (7.6163e-7, 1.2e-10, "(7.6163 ± 0.0012)e-7"),
        (0.0, 0.0, "0"),
        (0.5, np.inf, "0.5 ± ∞"),
    ],
)
def test_a_number_shows_only_its_meaningful_digits(value, error, text):
    assert with_error(value, error) == text
