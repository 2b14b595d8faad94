import numpy as np
import problems
import pytest

import ldf_lab as ldf

pytestmark = pytest.mark.filterwarnings("error")
BRIEF = {"rounds": 5, "cycles": 150}


@pytest.mark.slow
def test_the_clones_find_a_guide_for_the_shock():
    ring = ldf.TASEP(100, 50)
    guide = ldf.learn_guide(ring, -0.1, problems.shock_features)
    run = ldf.clone(ring, -0.1, 200, 200_000, seed=1, guided=guide)
    assert run.mu == pytest.approx(ldf.exact_mu(ring, -0.1), rel=0.01)
    first, *_, last = guide.rounds
    assert guide.settled and first.mu < 1.3 * last.mu and last.gap < first.gap / 4


@pytest.mark.slow
def test_it_finds_the_left_eigenvector_of_the_bead():
    # Q counts x after the move, so ln left = λ·a·x/(1 − a), which is x/2 here.
    guide = ldf.learn_guide(problems.Bead(), 0.5, lambda x: np.column_stack([x, x**2]))
    assert guide.coefficients == pytest.approx([0.5, 0], abs=0.1)
    best = ldf.converge(problems.Bead(), 0.5, 0.03, guided=guide)
    assert best.converged and best.mu == pytest.approx(0.125, rel=0.03)


def test_units_constants_and_duplicates_change_nothing():
    def disguised(x):
        return np.column_stack([1e12 * x, 0 * x, 1e-12 * x**2, 0 * x + 0.1, 7 - 3 * x])

    plain, other = (
        ldf.learn_guide(problems.Bead(), 1, features, **BRIEF)
        for features in (lambda x: np.column_stack([x, x**2]), disguised)
    )
    x = np.linspace(-2, 2, 9)
    assert np.diff(other(x)) == pytest.approx(np.diff(plain(x)), abs=1e-6)
    assert other.coefficients[[1, 3]].tolist() == [0, 0]


def test_with_no_tilt_or_no_information_nothing_is_learnt():
    for lam, features in ((0, lambda x: x), (1, np.ones_like)):
        guide = ldf.learn_guide(problems.Bead(), lam, features, **BRIEF)
        assert guide.settled and guide.coefficients == pytest.approx([0], abs=1e-12)


def test_where_no_guide_is_needed_it_does_no_harm():
    ring = ldf.TASEP(20, 10)
    guide = ldf.learn_guide(ring, 0.5, problems.shock_features, **BRIEF)
    plain, guided = (ldf.clone(ring, 0.5, 200, 20_000, guided=g) for g in (False, guide))
    assert guided.mu == pytest.approx(ldf.exact_mu(ring, 0.5), rel=0.003)
    assert guided.stderr < 1.3 * plain.stderr


@pytest.mark.parametrize("selection", ["systematic", "integer"])
def test_features_get_the_states_of_a_model_from_its_rules(selection):
    model = ldf.JumpProcess.from_moves((1, 0, 0, 0, 0, 0), problems.facilitated_flips)
    guide = ldf.learn_guide(model, 0.2, lambda spins: spins.sum(1), selection=selection, **BRIEF)
    assert guide.coefficients[0] > 0.1  # up spins promise more flips
    assert ldf.clone(model, 0.2, 400, guided=guide).mu == pytest.approx(0.494515, rel=0.01)


def test_coefficients_that_still_move_are_flagged_and_shown(capsys):
    with pytest.warns(ldf.CloningWarning, match="not settled.*more rounds") as caught:
        guide = ldf.learn_guide(
            ldf.TASEP(100, 50), -0.1, problems.shock_features, progress=True, **BRIEF
        )
    assert not guide.settled and caught[0].filename == __file__
    assert "learn_guide" in capsys.readouterr().err
    assert guide._repr_html_().count("<tr>") == 6 and "not settled" in guide._repr_html_()
    assert guide.plot().lines[0].get_ydata().tolist() == [one.mu for one in guide.rounds]


@pytest.mark.parametrize(
    ("message", "features"),
    [
        ("one function", [np.sin, np.cos]),
        ("the states alone", lambda x, lam: x),
        ("column_stack", lambda x: [x, x**2]),
        ("column_stack", np.sum),
        ("column_stack", lambda x: np.zeros((len(x), 0))),
        ("features returned holds a NaN", lambda x: x + np.nan),
        ("real numbers", lambda x: x * 1j),
        ("real numbers", lambda x: None),
        ("the same features", lambda x: np.ones((len(x), 1 + x.any()))),
    ],
)
def test_bad_features_are_named(message, features):
    with pytest.raises((ValueError, TypeError), match=message):
        ldf.learn_guide(problems.Bead(), 1, features)


def test_a_step_that_traps_the_clones_is_taken_back():
    # On this seed, the first step rewards n² and so lures the clones to the cut-off.
    queue = ldf.JumpProcess.from_moves(0, problems.queue_moves(0.5, 50))
    guide = ldf.learn_guide(queue, 0.3, lambda n: np.column_stack([n, n**2, n == 0]))
    assert min(one.mu for one in guide.rounds) < 0
    run = ldf.clone(queue, 0.3, 200, guided=guide)
    assert run.mu == pytest.approx(ldf.exact_mu(queue, 0.3), rel=0.01)


@pytest.mark.slow
def test_a_guide_that_traps_a_fresh_run_is_flagged():
    # The squares are learnt near one jam. From a random start they lock in two or three.
    def waves_and_squares(occupancy):
        waves = np.abs(np.fft.rfft(occupancy)[:, 1:4])
        return np.column_stack([waves, waves**2])

    ring = ldf.TASEP(100, 50)
    with pytest.warns(ldf.CloningWarning, match="traps clones that start afresh"):
        guide = ldf.learn_guide(ring, -0.1, waves_and_squares)
    assert not guide.settled
    fresh = ldf.Cloning(ring, -0.1, clones=200, seed=1, guided=guide).run(50_000)
    assert fresh.estimate.mean < 1.5 * ldf.exact_mu(ring, -0.1)


def test_a_feature_that_grows_for_ever_is_named():
    with pytest.warns(ldf.CloningWarning, match="Feature 1 .* stay bounded"):
        ldf.learn_guide(problems.Counter(), 0.5, lambda n: np.column_stack([n % 2, n]), **BRIEF)
