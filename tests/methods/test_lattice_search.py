"""Default runs of lattices that are too large for their matrix to be consulted."""

import pickle
import warnings
from concurrent.futures import CancelledError
from dataclasses import replace

import lattices
import numpy as np
import pytest

import ldf_lab as ldf
from ldf_lab.methods.lattice_search import GuideSearch

pytestmark = pytest.mark.filterwarnings("error::ldf_lab.CloningWarning")
# The inactive phase has one small droplet, so its values are those of any ring of 12 or more.
HOT_GLASS = lattices.build_fa_ring(16, 0.9)
HOT_GLASS_MU = -1.62294


def test_converge_and_clone_leave_a_metastable_start():
    assert ldf.clone(HOT_GLASS, -1, clones=50, guided=False).mu < -2.5
    result = ldf.converge(HOT_GLASS, -1)
    assert result.converged and result.guide == "learnt local rates"
    assert result.mu == pytest.approx(HOT_GLASS_MU, rel=1e-3)
    assert ldf.clone(HOT_GLASS, -1, clones=50).mu == pytest.approx(HOT_GLASS_MU, rel=1e-3)


def average_up_spins(view):
    options = {"runs": 4, "clones": 100, "duration": 1000, "workers": 1}
    # These runs are short, and those of the end-time view have no guide.
    with warnings.catch_warnings(action="ignore", category=ldf.CloningWarning):
        return ldf.average(HOT_GLASS, -1, lambda rows: rows.sum(axis=1), view, **options).mean


def test_a_mid_time_average_is_taken_in_the_dominant_phase():
    small = lattices.build_fa_ring(10, 0.9)
    expected = ldf.eigenvectors(small, -1).mid_interval @ np.sum(small.states, axis=1)
    assert average_up_spins("ancestral") == pytest.approx(expected, rel=0.05)


def test_an_end_time_average_leaves_the_metastable_phase_in_which_most_spins_are_up():
    assert 1 < average_up_spins("end-time") < HOT_GLASS.sites / 2


def test_a_pickle_keeps_the_guides_that_were_found(monkeypatch):
    expected = ldf.Cloning(HOT_GLASS, -1, clones=10, guided=True).step().moved
    loaded = pickle.loads(pickle.dumps(HOT_GLASS))
    monkeypatch.delattr(GuideSearch, "run")
    assert np.array_equal(ldf.Cloning(loaded, -1, clones=10, guided=True).step().moved, expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "lam", "expected"),
    [
        (lattices.build_tasep_ring(20), -0.5, 20 * np.expm1(ldf.exact_mu(ldf.TASEP(20, 10), -0.5))),
        (lattices.build_east_row(20, 0.3), -0.02, -0.02374216),  # as for 50 sites
    ],
    ids=["jam", "East"],
)
def test_default_clone_matches_known_values(model, lam, expected):
    assert ldf.clone(model, lam, clones=300).mu == pytest.approx(expected, rel=0.01)


@pytest.mark.slow
def test_a_small_population_near_the_transition_does_not_accept_the_active_branch():
    # The active branch is 0.252·Nλ = −0.0252 to first order. Runs of 1024 clones give −0.0186.
    result = ldf.converge(lattices.build_fa_ring(80, 0.3), -0.1 / 80, rtol=0.05, clones=16)
    assert result.converged and result.mu == pytest.approx(-0.0186, rel=0.05)


@pytest.mark.slow
def test_symmetry_holds_for_entropy_production_although_mu_is_0_at_both_tilts():
    entropy = np.log(0.7 / 0.3 * 0.6 / 0.4)  # of a particle that crosses between the reservoirs
    open_ssep = lattices.build_open_ssep(13, 0.7, 0.4).rule_set
    rules = [replace(rule, q=entropy * rule.q) for rule in open_ssep.rules]
    model = ldf.Lattice(open_ssep.start, rules, periodic=False)
    assert ldf.symmetry_check(model, [0], clones=100, workers=1).holds


def test_an_absorbing_state_dominates_at_a_negative_tilt():
    with pytest.warns(ldf.CloningWarning, match="No clone has gained any Q"):
        assert ldf.clone(lattices.build_contact_ring(13, 3, field=0), -0.5, clones=10).mu == 0


def test_greedy_moves_empty_a_constrained_model_but_stay_in_its_class():
    for model, expected in ((lattices.build_east_row(200, 0.3), 0), (HOT_GLASS, 1)):
        assert min(map(sum, model.rule_set.list_extreme_states())) == expected


def test_a_cancelled_search_stores_nothing():
    def cancel():
        raise CancelledError

    model = lattices.build_fa_ring(16, 0.3)
    for _ in range(2):
        with pytest.raises(CancelledError):
            model.find_guided(-1, cancel)
