import numpy as np
import pytest
from references import dense_mu, random_chain, ring_matrix

import ldf_lab as ldf

pytestmark = pytest.mark.filterwarnings("ignore::ldf_lab.CloningWarning")
RULES = ["systematic", "multinomial", "integer"]
RING = ldf.TASEP(6, 3)


@pytest.mark.slow
@pytest.mark.parametrize("selection", RULES)
@pytest.mark.parametrize("lam", [-2, -0.5, 0.5, 2])
@pytest.mark.parametrize("shape", [(2, 1, 1), (3, 2, 1), (6, 3, 1), (8, 3, 0.5)])
def test_every_rule_finds_the_eigenvalue_of_a_ring(selection, lam, shape):
    run = ldf.clone(ldf.TASEP(*shape), lam, 1000, 2000, selection=selection, guided=False)
    exact = dense_mu(ring_matrix(*shape[:2], lam, shape[2]))
    assert abs(run.mu - exact) <= 4 * run.stderr + 1e-12
    assert run.stderr < 0.01 * abs(exact)


@pytest.mark.slow
@pytest.mark.parametrize("selection", RULES)
@pytest.mark.parametrize(("seed", "period", "lam"), [(0, 1, -1), (1, 1, 0.1), (2, 2, 1), (3, 3, 2)])
def test_every_rule_finds_the_eigenvalue_of_a_chain(selection, seed, period, lam):
    transition, current = random_chain(seed, 6, period)
    for observable in (current, current[0]):
        run = ldf.clone(
            ldf.MarkovChain(transition, observable), lam, 2000, 1000, 0, selection, guided=False
        )
        assert abs(run.mu - dense_mu(transition * np.exp(lam * observable))) < 4 * run.stderr < 0.02


@pytest.mark.slow
@pytest.mark.parametrize(
    ("selection", "lam"),
    [("systematic", -1), ("systematic", 1), ("multinomial", 1), ("integer", -1)],
)
def test_error_bars_cover_the_truth_and_are_not_padded(selection, lam):
    runs = [ldf.clone(RING, lam, 200, 600, seed, selection, guided=False) for seed in range(100)]
    mu, stderr = np.array([(run.mu, run.stderr) for run in runs]).T
    assert np.sum(np.abs(mu - dense_mu(ring_matrix(6, 3, lam))) <= 2 * stderr) >= 85
    assert stderr.mean() <= 2 * mu.std()


@pytest.mark.slow
@pytest.mark.parametrize("selection", RULES)
def test_the_product_of_growth_factors_is_unbiased_even_for_five_clones(selection):
    options = {"clones": 5, "selection": selection, "interval": 3}
    logs = [ldf.Cloning(RING, 0.7, seed=s, **options).run(12).log_mean_weight for s in range(1500)]
    ratio = np.exp(np.array(logs) - 12 * ldf.finite_time_mu(RING, 0.7, 12))
    assert abs(ratio.mean() - 1) < 4 * ratio.std() / np.sqrt(1500) < 0.06


def test_the_integer_rule_is_the_papers_cycle():
    engine = ldf.Cloning(RING, 0.8, clones=12, selection="integer")
    k_of_state, log_m = ldf.cloning_factors(RING, 0.8), []
    for _ in range(40):
        k = k_of_state[RING.index_of(RING.occupancy(engine.states))]
        cycle = engine.step()
        offspring = np.bincount(cycle.parents, minlength=12)
        assert np.exp(cycle.log_k) == pytest.approx(k)
        assert np.all((np.floor(k) <= offspring) & (offspring <= np.floor(k) + 1))
        assert np.array_equal(engine.states, cycle.moved[cycle.kept])
        log_m.append(np.log(12 / offspring.sum()))
    assert engine.mu == pytest.approx(-np.mean(log_m[10:]))


@pytest.mark.parametrize("selection", RULES)
@pytest.mark.parametrize("lam", [-800, 800])
@pytest.mark.parametrize("guided", [False, True])
def test_huge_tilts_stay_finite(selection, lam, guided):
    run = ldf.clone(RING, lam, 200, 600, 0, selection, guided)
    assert run.mu == pytest.approx(ldf.exact_mu(RING, lam), abs=0.01)
    assert np.isfinite(run.stderr)


def test_extinction_is_explained_and_other_rules_survive_it():
    chain = ldf.MarkovChain([[0.5, 0.5], [0.5, 0.5]], [1, 2])
    with pytest.raises(ldf.ExtinctionError, match="extinct"):
        ldf.clone(chain, -800, 100, 100, selection="integer", guided=False)
    assert ldf.clone(chain, -800, 1000, 200, guided=False).mu == pytest.approx(
        -800 - np.log(2), abs=0.01
    )


def test_stepping_and_batch_runs_agree_and_recording_changes_nothing():
    engine = ldf.Cloning(RING, -1, clones=50, seed=3, record=True)
    while engine.time < 1200:
        engine.step()
    assert ldf.clone(RING, -1, 50, 1200, seed=3, guided=False).mu == engine.mu
    assert ldf.clone(RING, -1, 50, 1200, seed=4, guided=False).mu != engine.mu


class Historian:
    """Each clone remembers the random label it had at every earlier time."""

    def start(self, clones, rng):
        return np.zeros((clones, 30))

    def advance(self, states, lam, time, rng):
        states = np.roll(states, -1, axis=1)
        states[:, -1] = rng.random(len(states))
        return states, lam * (states[:, -1] - 0.5)


@pytest.mark.parametrize("selection", RULES)
@pytest.mark.parametrize("every", [1, 3])
def test_the_genealogy_is_the_true_past(selection, every):
    run = ldf.clone(
        Historian(), 2, 20, 30, 0, selection, record=True, record_every=every, guided=False
    )
    line, last = run.recording.ancestral_line(7), run.recording.population(-1)
    assert np.array_equal(line[:, -1], last[7, every - 1 :: every])
    distinct = [len(set(column)) for column in last.T[every - 1 :: every]]
    if selection != "integer":  # its refill makes twins that share a label
        assert list(run.recording.ancestor_counts()) == distinct
    assert run.recording.parents.shape == (30 // every, 20)


def test_a_window_keeps_only_recent_generations():
    recording = ldf.Cloning(RING, 1, clones=5, interval=1, record=4).run(100).recording
    assert list(recording.times) == [97, 98, 99, 100]


def test_a_very_short_run_says_so():
    run = ldf.clone(ldf.TASEP(100, 50), 0.1, 100, 3, guided=False)
    assert run.duration == 3
    assert "too short" in run.warnings[0]
    assert run.stderr == np.inf


@pytest.mark.filterwarnings("error")
def test_the_mean_weight_says_if_it_is_for_a_longer_time_than_was_asked():
    level = ldf.JumpProcess([[0, 3], [1, 0]], np.ones((2, 2)))
    for engine, duration in ((ldf.Cloning(level, 0.5), 1), (ldf.Cloning(RING, 0.5), 10)):
        with pytest.warns(ldf.CloningWarning, match=f"and not {duration}: a run is rounded up"):
            _ = engine.run(duration).log_mean_weight
    engine = ldf.Cloning(level, 0.5, clones=20_000, interval=0.1).run(0.3).run(0.7)
    assert engine.log_mean_weight == pytest.approx(ldf.finite_time_mu(level, 0.5, 1), abs=0.01)
