"""`ldf.average` is right, or says that it may not be."""

import contextlib
import gc
import pickle
import warnings
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import problems
import pytest

import ldf_lab as ldf
from ldf_lab.models.concern import Kind

pytestmark = pytest.mark.filterwarnings("error")
WEATHER, DIFFUSION = problems.weather(), problems.OrnsteinUhlenbeck()
SMALL = {"runs": 3, "clones": 40, "duration": 400}


def itself(states):
    return states


def kinds_of(*arguments, **options):
    with pytest.warns(ldf.CloningWarning) as caught:
        result = ldf.average(*arguments, workers=1, guided=False, **options)
    assert [str(warning.message) for warning in caught] == list(result.warnings)
    assert caught[0].filename == __file__
    return {warning.kind for warning in result.warnings}


@pytest.mark.parametrize("view", ["ancestral", "end-time"])
def test_a_profile_is_one_call(view):
    line = problems.open_tasep(4)
    laws = ldf.eigenvectors(line, 0.3)
    exact = (laws.mid_interval if view == "ancestral" else laws.right) @ np.array(line.states)
    hidden = problems.Hidden(line, 0.3)
    found = ldf.average(hidden, 0.3, itself, view, 4, clones=100, duration=1500, workers=1)
    assert np.all(np.abs(found.mean - exact) < 3 * found.stderr) and found.stderr.max() < 0.02
    assert np.all(found.stderr >= found.run_means.std(axis=0, ddof=1) / 2)
    assert found._repr_html_().count("±") == 5


@pytest.mark.slow
def test_the_bias_of_one_run_is_taken_out():
    found = ldf.average(DIFFUSION, 1.5, itself, clones=200, duration=500, workers=1)
    assert abs(found.mean - 1.5) < 3 * found.stderr < 0.1  # one run gives about 1.38


def test_runs_that_each_keep_their_own_jam_disagree():
    ring = problems.Hidden(ldf.TASEP(10, 5), -2)
    kinds = kinds_of(ring, -2, lambda rows: rows[:, 0], clones=50, duration=2000)
    assert Kind.DISAGREEMENT in kinds


def test_a_mean_that_moves_with_the_clones_says_so():
    with pytest.warns(ldf.CloningWarning) as caught:
        ldf.average(problems.Bead(), 5, itself, "end-time", 4, clones=200, duration=400)
    said = " ".join(str(warning.message) for warning in caught)
    assert "moves with the number of clones" in said and "4 of the 4 runs warned" in said


def test_runs_that_are_all_trapped_alike_are_caught_by_the_eigenvectors():
    sticky = ldf.MarkovChain.from_moves(0, lambda x: [(x, 1 - 1e-7, 0), (1 - x, 1e-7, 0)])
    assert kinds_of(sticky, 0, itself, **SMALL | {"duration": 1000}) == {Kind.EIGENVECTORS}
    hidden = problems.Hidden(sticky, 0)
    assert kinds_of(hidden, 0, itself, **SMALL | {"duration": 1000}) == {Kind.CONSTANT}


@pytest.mark.slow
def test_the_seed_alone_fixes_the_result_which_can_be_pickled():
    alone = ldf.average(WEATHER, 1, itself, workers=1, **SMALL)
    with ThreadPoolExecutor(2) as executor:
        shared = ldf.average(WEATHER, 1, itself, executor=executor, **SMALL)
    loaded = pickle.loads(pickle.dumps(shared))
    assert type(alone.mean) is float and (alone.mean, alone.stderr) == (loaded.mean, loaded.stderr)
    assert len({*alone.run_means, *ldf.average(WEATHER, 1, itself, seed=1, **SMALL).run_means}) == 6


def test_a_smaller_population_that_dies_out_costs_a_warning_and_not_the_result():
    options = {"runs": 2, "clones": 20, "duration": 200, "selection": "integer"}
    with pytest.warns(ldf.CloningWarning, match="smaller population dies out"):
        found = ldf.average(ldf.MarkovChain(problems.WEATHER, [1, 1]), -0.5, itself, **options)
    assert found.mean == pytest.approx(1 / 3, abs=0.15)


def test_one_guided_clone_will_do():
    found = ldf.average(WEATHER, 1, itself, runs=3, clones=1, duration=3000, guided=True)
    assert abs(found.mean - 0.832616) < min(3 * found.stderr, 0.05)


@pytest.mark.parametrize("function", [itself, lambda today: today * np.nan])
def test_a_worker_holds_one_recording_even_if_the_runs_fail(function, monkeypatch):
    alive, counts, begin = weakref.WeakSet(), [], ldf.Recording.__init__

    def counted(recording, *arguments):
        begin(recording, *arguments)
        alive.add(recording)
        counts.append(len(alive))

    monkeypatch.setattr(ldf.Recording, "__init__", counted)
    gc.disable()
    try:
        with warnings.catch_warnings(action="ignore"), contextlib.suppress(ValueError):
            ldf.average(WEATHER, 1, function, workers=1, **SMALL)
    finally:
        gc.enable()
    assert counts == [1] * 7  # with the pilot run


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"runs": 1}, "runs must be at least 2"),
        ({"view": "middle"}, "view must be one of"),
        ({"function": np.sum, "duration": 10**9}, "one value for each"),  # before any long run
        ({"function": 3}, "must be a function"),
        ({"lam": [0, 1]}, "lam must be one real number"),
        ({"executor": 2}, "executor must be"),
        ({"view": "end-time", "guided": True}, "cannot be had under a guide"),
        ({"colnes": 5}, "colnes"),
    ],
)
def test_the_error_names_the_cause(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ldf.average(WEATHER, **{"lam": 1, "function": itself} | SMALL | options)
