import numpy as np
import problems
import pytest

import ldf_lab as ldf

pytestmark = pytest.mark.filterwarnings("error::ldf_lab.CloningWarning")
RING = ldf.TASEP(100, 50)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "lam", "options"),
    [
        (problems.weather(), 0.5, {}),
        (problems.weather(), 0, {}),
        (problems.weather(), 1, {"selection": "integer", "interval": 2}),
        (problems.motor(1e6), -0.5, {}),
        (problems.Bead(), 1, {}),
        (problems.open_exclusion(), -3, {"guided": True}),
        (problems.weather(), 1, {"guided": [1, 3]}),
        (problems.open_exclusion_in_steps(), -3, {}),
        (problems.make_kinesin(), -1.05, {}),
        (RING, -0.1, {}),
        (problems.Walker(), 1, {}),  # only the second start finds its best site
        (problems.Counter(20), 1, {}),  # its weights are too uneven at its own interval
    ],
)
def test_easy_problems_are_accepted(model, lam, options):
    best = ldf.converge(model, lam, **options)
    assert best.converged and best.error <= 0.01 * abs(best.mu)
    assert best.mu == pytest.approx(problems.true_mu(model, lam), rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "lam", "options", "reason"),
    [
        (problems.open_exclusion_in_steps(), -3, {"guided": False, "max_runs": 4}, "The exact μ"),
        (problems.Bead(), 5, {}, "ancestry keeps collapsing"),
        (problems.Bead(power=2), 0.52, {}, "(noisy|bias)"),
        (problems.SkewMap(), 1, {}, "Twins never separate"),
        (ldf.LorentzGas(5), -1, {}, "weaker field"),
        (problems.motor(), -1, {"max_runs": 3, "guided": False}, "μ may be 0"),
        (problems.weather(), 0.5, {"rtol": 1e-6, "max_runs": 3, "guided": False}, "Raise"),
    ],
)
def test_hard_problems_are_declined_with_a_reason(model, lam, options, reason):
    with pytest.warns(ldf.CloningWarning, match=f"Not converged.*{reason}") as caught:
        best = ldf.converge(model, lam, **options)
    assert not best and caught[0].filename == __file__


def test_a_zero_is_reached_with_an_absolute_tolerance():
    best = ldf.converge(problems.motor(), -1, atol=0.05)
    assert best.converged and abs(best.mu) < 0.05


def test_a_seed_repeats_the_outcome_and_a_bar_is_shown(capsys):
    first, again, other = (
        ldf.converge(problems.weather(), 1, seed=seed, progress=True).runs for seed in (1, 1, 2)
    )
    assert first == again != other
    assert "converge" in capsys.readouterr().err


def test_finished_runs_survive_an_interrupt():
    class Interrupted(problems.Bead):
        def advance(self, x, *rest):
            if len(x) > 1000:
                raise KeyboardInterrupt
            return super().advance(x, *rest)

    with pytest.raises(KeyboardInterrupt) as caught:
        ldf.converge(Interrupted(), 1)
    kept = caught.value.partial
    assert [run.clones for run in kept.runs] == [64, 256] and not kept.converged
    assert kept.mu == kept.runs[-1].mu and abs(kept.mu - 0.5) < kept.error < 0.05


def test_a_guide_function_cures_the_shock_and_keeps_the_recording():
    guide = problems.height_guide(RING, 8)
    run = ldf.clone(RING, -0.1, 200, 200_000, guided=guide, record=True)
    assert run.mu == pytest.approx(ldf.exact_mu(RING, -0.1), rel=0.02)
    assert ldf.space_time(run).profile()[[0, 50]] == pytest.approx([0, 1], abs=0.05)


@pytest.mark.slow
def test_an_overdone_guide_gives_way_to_a_weaker_one():
    model = problems.Hidden(problems.weather(), 1)
    best = ldf.converge(model, 1, guided=lambda today: -12.0 * today, max_runs=4)
    assert best.converged and "a weaker guide" in best.reason
    assert best.mu == pytest.approx(model.mu(1), rel=0.01)


@pytest.mark.slow
def test_a_sweep_brings_each_point_to_a_tolerance():
    curve = ldf.sweep(RING, [-0.1, 0.05], rtol=0.005)
    assert curve.converged.tolist() == [True, True]
    assert curve.mu == pytest.approx(ldf.exact_mu(RING, curve.lam), rel=0.005)
    with pytest.warns(ldf.CloningWarning, match="lam = 5. Not converged"):
        curve = ldf.sweep(problems.Bead(), [1, 5], rtol=0.03, max_runs=3)
    assert curve.converged.tolist() == [True, False]


@pytest.mark.parametrize("selection", ["systematic", "integer"])
def test_a_guide_keeps_mu_even_if_it_is_a_view_or_depends_on_the_population(selection):
    # For the bead, ln h = λx is the left eigenvector, so it also allows a far larger tilt.
    for guide in (lambda x: x, lambda x: x - x.max()):
        run = ldf.clone(problems.Bead(), 1, 500, 1000, 0, selection, guide)
        assert run.mu == pytest.approx(0.5, rel=0.01)


def test_a_guide_that_grows_with_time_is_flagged():
    with pytest.warns(ldf.CloningWarning, match="stays bounded"):
        ldf.clone(problems.Counter(), 0.5, 200, 200, guided=lambda count: 0.2 * count)


@pytest.mark.parametrize(
    ("message", "options"),
    [
        ("one ln h for each", {"guided": np.sum}),
        ("must be finite", {"guided": lambda x: x - np.inf}),
        ("real numbers", {"guided": lambda x: x * 1j}),
        ("both 0", {"rtol": 0}),
        ("rtol", {"rtol": -1}),
        ("max_runs", {"max_runs": 2}),
    ],
)
def test_the_error_names_the_cause(message, options):
    with pytest.raises((ValueError, TypeError), match=message):
        ldf.converge(problems.Bead(), 1, **options)
