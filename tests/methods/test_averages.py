"""Means over the middle and the end of the tilted histories, against the eigenvectors."""

import pickle
import re
import warnings

import numpy as np
import problems
import pytest
from references import ring_matrix, tight_jam_share

import ldf_lab as ldf

pytestmark = pytest.mark.filterwarnings("error")
GLASS = ldf.JumpProcess.from_moves((1,) * 8, problems.facilitated_flips)
RING = ldf.TASEP(6, 3)


def total(rows):
    return rows.sum(axis=1)


def free_cars(rows):
    return total(rows > np.roll(rows, -1, axis=1))


def itself(states):
    return states


def dense_laws(matrix, values):
    eigenvalues, vectors = np.linalg.eig(matrix)
    top = np.argmax(eigenvalues.real)
    end, middle = vectors[:, top], vectors[:, top] * np.linalg.inv(vectors)[top]
    return (middle @ values).real, (end @ values / end.sum()).real


RING_LAWS = dense_laws(ring_matrix(6, 3, -1), free_cars(RING.configurations()))
# model, λ, duration, function, and its exact mean in the middle and at the end
CASES = {
    "glass": (GLASS, -0.3, 1500, total, 1.214299, 1.447303),
    "ring": (RING, -1, 4000, free_cars, *RING_LAWS),
    "weather": (
        problems.weather(),
        1,
        800,
        itself,
        *dense_laws(problems.WEATHER * np.exp([0, 1]), [0, 1]),
    ),
    # The bead's Q is Gaussian, so its mean is λ times the covariance of x with Q.
    "bead": (problems.Bead(), 1, 600, itself, 1, 2 / 3),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_the_error_bar_covers_the_truth_as_often_as_it_should(name):
    model, lam, duration, function, *exact = CASES[name]
    runs = (
        ldf.clone(model, lam, 200, duration, seed, record=True, guided=False) for seed in range(60)
    )
    with warnings.catch_warnings(action="ignore", category=ldf.CloningWarning):
        found = np.array(
            [[one.average(function), one.average(function, "end-time")] for one in runs]
        )
    for (means, errors), truth in zip(found.transpose(1, 2, 0), exact, strict=True):
        # 57 of 60 are expected within two errors, and 41 within one.
        assert np.sum(np.abs(means - truth) < 2 * errors) >= 52
        assert 30 <= np.sum(np.abs(means - truth) < errors) <= 52


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("glass", {"guided": True, "clones": 1, "duration": 20_000}),
        ("glass", {"guided": lambda spins: -0.3 * total(spins)}),
        ("ring", {"guided": True}),
        ("ring", {"guided": ldf.eigenvectors(RING, -1).left ** 0.5}),
        ("weather", {"guided": [1, 2]}),
        ("bead", {"guided": itself}),
    ],
)
def test_a_guide_leaves_the_middle_as_it_is_and_hides_the_end(name, options):
    model, lam, _, function, middle, _ = CASES[name]
    run = ldf.clone(model, lam, **{"clones": 200, "guided": False} | options, record=True)
    mean, error = run.average(function)
    assert abs(mean - middle) < 4 * error < 0.1
    with pytest.raises(ValueError, match="cannot be had under a guide"):
        run.average(function, view="end-time")


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"selection": "integer"},
        {"selection": "multinomial"},
        {"record": 500},
        {"record_every": 3},
    ],
    ids=str,
)
def test_every_way_to_select_and_record_serves_and_so_does_a_pickle(options):
    run = pickle.loads(pickle.dumps(ldf.clone(RING, -1, 300, **{"record": True} | options)))
    for view, truth in zip(("ancestral", "end-time"), RING_LAWS, strict=True):
        mean, error = run.average(free_cars, view)
        assert abs(mean - truth) < 4 * error < 0.15


@pytest.mark.slow
def test_the_gas_does_work_at_the_slope_of_mu():
    """The field's power is E·vx, and the symmetry makes μ′(−1) = −μ′(0) = −0.1681."""
    run = ldf.clone(ldf.LorentzGas(), -1, 300, 3000, record=True)
    mean, error = run.average(lambda states: states[:, 2])
    assert abs(mean + 0.1681) < 4 * error < 0.08


class Corridor:
    """A walker that dies outside the sites 1 to 9. Its states are Python objects."""

    def start(self, clones, rng):
        return np.array([{"x": 5} for _ in range(clones)])

    def advance(self, walkers, lam, time, rng):
        for walker, step in zip(walkers, rng.integers(-1, 2, len(walkers)), strict=True):
            walker["x"] += step
        return walkers, np.array([0 if 1 <= walker["x"] <= 9 else -np.inf for walker in walkers])


@pytest.mark.slow
def test_objects_that_can_die_follow_a_sine_at_the_end_and_its_square_in_the_middle():
    run, sine = (
        ldf.clone(Corridor(), 0, 100, 1500, record=True, guided=False),
        np.sin(np.arange(10) * np.pi / 10),
    )
    for view, law in (("ancestral", sine**2), ("end-time", sine)):
        mean, error = run.average(lambda walkers: [abs(one["x"] - 5) for one in walkers], view)
        assert abs(mean - np.average(abs(np.arange(10) - 5), weights=law)) < 4 * error < 0.4


def test_a_run_that_is_too_short_for_its_ancestors_says_so_even_if_mu_is_exact():
    for seed in range(10):
        run = ldf.clone(problems.sticky(0.002), 0.002, 200, 2000, seed, guided=True, record=True)
        assert not run.warnings
        with pytest.warns(ldf.CloningWarning, match="too short for the ancestors"):
            run.average(itself)


def test_the_average_of_a_run_that_warned_warns_too():
    with warnings.catch_warnings(action="ignore"):
        run = ldf.clone(ldf.TASEP(100, 50), -0.1, 100, 100_000, guided=False, record=True)
    with pytest.warns(ldf.CloningWarning) as caught:
        run.average(free_cars)
    assert "The run itself warned" in str(caught[-1].message)
    assert caught[-1].filename == __file__


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_jams_that_merge_late_do_not_spoil_the_end_time_mean(seed):
    """The growth rate leaps when they do, so its effect is no small correction."""
    with warnings.catch_warnings(action="ignore", category=ldf.CloningWarning):
        run = ldf.clone(
            ldf.TASEP(100, 50), -0.5, 1000, 600_000, seed, record=True, record_every=5, guided=False
        )
        mean, error = run.average(lambda rows: free_cars(rows) == 1, "end-time")
    assert abs(mean - tight_jam_share(-0.5)) < 4 * error < 0.03


def test_a_periodic_chain_is_refused_unless_every_phase_was_seen():
    def round_four(x):
        return [((x + 1) % 4, 0.5, 1), ((x - 1) % 4, 0.5, 0)]

    walk = ldf.MarkovChain.from_moves(0, round_four)
    with pytest.raises(ValueError, match="period 2 and was recorded every 10 steps"):
        ldf.clone(walk, 0.1, 20, record=True, guided=False).average(itself)
    run = ldf.clone(walk, 0.1, 20, 2000, record=True, interval=1, guided=False)
    assert run.average(itself)[0] == pytest.approx(1.5, abs=0.03)
    with pytest.raises(ValueError, match="no one end-time law"):
        run.average(itself, "end-time")


def test_each_entry_of_a_row_gets_what_it_would_get_alone():
    run = ldf.clone(RING, -0.2, 100, 3000, record=True, guided=False)
    for view in ("ancestral", "end-time"):
        rows = run.average(lambda rows: np.column_stack([free_cars(rows), rows[:, 0]]), view)
        alone = [run.average(function, view) for function in (free_cars, lambda rows: rows[:, 0])]
        assert np.transpose(rows) == pytest.approx(np.array(alone), rel=1e-6)
        assert {type(number) for number in alone[0]} == {float}


def nearly_periodic(parity):
    return [(1 - parity, 1 - 1e-6, 1), (parity, 1e-6, 0)]


def through_a_door(state):
    """The start is left for good, and the second room is found too seldom."""
    return {0: [(1, 1, 0)], 1: [(1, 1, 1), (2, 1e-6, 0)], 2: [(2, 1, 1), (1, 1e-6, 0)]}[state]


@pytest.mark.parametrize(
    ("model", "lam", "function", "message"),
    [
        (problems.east(10), -0.2, lambda spins: spins[:, 0], "give 0.129088"),
        (problems.east(10), -0.2, itself, r"entry \d.*give 0.129088"),
        (problems.east(8, is_ring=False), -0.2, lambda spins: spins.mean(axis=1), "give 0.0"),
        (problems.glauber(8), -3, total, "top two eigenvalues all but coincide"),
        (ldf.MarkovChain.from_moves(0, nearly_periodic), 0.1, itself, "give 0.5"),
        (ldf.JumpProcess.from_moves(0, through_a_door), 0.1, itself, "give 1.5"),
        (ldf.TASEP(10, 5), -2, lambda rows: rows[:, 0], "give 0.5"),
    ],
)
def test_the_eigenvectors_catch_what_a_run_never_changes(model, lam, function, message):
    with warnings.catch_warnings(record=True, action="always") as caught:
        ldf.clone(model, lam, 200, 500 * model.interval_at(lam), record=True, guided=False).average(
            function
        )
    assert any(re.search(message, str(warning.message)) for warning in caught)


def test_a_function_need_not_work_on_states_that_no_clone_reaches():
    queue = ldf.JumpProcess.from_moves(0, problems.queue_moves(0.2, 100))
    run = ldf.clone(queue, 0, 50, 2000, record=True, guided=False)
    for function in (lambda length: np.arange(30)[length], lambda n: n + 0 * np.log(100 - n)):
        mean, error = run.average(function)
        assert abs(mean - 0.25) < 4 * error


def test_with_no_matrix_a_bias_beyond_the_error_bar_is_still_seen():
    run = ldf.clone(problems.OrnsteinUhlenbeck(), 2, 200, 1000, record=True)
    assert not run.warnings
    with pytest.warns(ldf.CloningWarning, match="too few for this mean.*more clones"):
        mean, error = run.average(itself)
    assert 2 - mean > 4 * error


@pytest.mark.parametrize(
    ("record", "arguments", "message"),
    [
        (False, (itself,), r"run it again with record=True"),
        (1, (itself,), "under two generations"),
        (True, (itself, "middle"), "view must be one of 'ancestral', 'end-time'"),
        (True, (np.sum,), "one value for each"),
        (True, (lambda x: (x, x),), "one row for each, as np.column_stack"),
        (True, (lambda x: np.ones((len(x), 1 + x[0])),), "same length in every call"),
        (True, (lambda x: x * np.nan,), "NaN"),
        (True, (lambda x, lam: x,), "takes the states alone"),
        (True, ([0, 1],), "must be a function"),
    ],
)
def test_the_error_names_the_cause(record, arguments, message):
    run = ldf.clone(problems.weather(), 1, 100, 1000, record=record, guided=False)
    with pytest.raises((TypeError, ValueError), match=message):
        run.average(*arguments)
