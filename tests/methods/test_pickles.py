"""A pickle holds the result alone, so that the code behind it is free to change."""

import io
import pickle

import numpy as np
import pickled_rules
import problems
import pytest
from lattices import build_fa_ring

import ldf_lab as ldf

pytestmark = pytest.mark.filterwarnings("ignore::ldf_lab.CloningWarning")
SMALL = {"clones": 20, "duration": 400, "record": 5}
# Every later release must be able to open whatever is listed here.
BESIDE_THE_EXPORTS = {"Concern", "Kind", "Generation", "Round", "GuidedTASEP", "Leak"}
BESIDE_THE_EXPORTS |= {"RuleSet", "LatticeGuide"}


def glass():
    return ldf.JumpProcess.from_moves((1, 0, 0, 0, 0, 0), pickled_rules.flips)


def names_in(data):
    found = set()

    class Spy(pickle.Unpickler):
        def find_class(self, module, name):
            if not module.startswith(("numpy", "collections")):
                found.add(name)
            return super().find_class(module, name)

    Spy(io.BytesIO(data)).load()
    return found


RESULTS = {
    "ring": lambda: ldf.clone(ldf.TASEP(8, 4), -0.5, guided=True, **SMALL),
    "chain": lambda: ldf.clone(problems.weather(), 0.5, guided=True, **SMALL),
    "rules": lambda: ldf.clone(glass(), -0.5, guided=lambda spins: spins.sum(axis=1), **SMALL),
    "lattice": lambda: ldf.clone(build_fa_ring(4, 0.3), -0.5, guided=True, **SMALL),
    "own model": lambda: ldf.clone(pickled_rules.OneDrawForAll(), 0.5, **SMALL),
    "curve": lambda: ldf.sweep(glass(), [-0.5, 0.5], **SMALL),
    "convergence": lambda: ldf.converge(problems.weather(), 0.5, record=3),
    "symmetry": lambda: ldf.symmetry_check(ldf.LorentzGas(), [1], 50, 20, record=2),
}


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_names_no_machinery_and_no_class_of_the_users(name):
    names = names_in(pickle.dumps(RESULTS[name]()))
    assert "Run" in names
    assert names - set(ldf.__all__) - BESIDE_THE_EXPORTS == set()


def test_using_a_model_or_a_result_adds_nothing_to_its_pickle():
    model, samples = glass(), ldf.sample_directly(problems.weather(), 20, 100)
    before = pickle.dumps((model, samples))
    ldf.converge(model, 0.1, guided=pickled_rules.up_spins, max_runs=3)
    samples.mu(0.1)
    assert pickle.dumps((model, samples)) == before


def test_the_run_of_a_model_that_cannot_be_pickled_can_be():
    class Local(problems.Bead):
        pass

    run = ldf.clone(Local(), 0.5, **SMALL)
    loaded = pickle.loads(pickle.dumps(run))
    assert isinstance(run.recording.model, Local)
    assert np.array_equal(loaded.recording.ancestral_line(), run.recording.ancestral_line())


@pytest.mark.parametrize(
    "model", [ldf.TASEP(8, 4), glass(), build_fa_ring(6, 0.3), problems.Bead()], ids=type
)
def test_a_pickled_engine_goes_on_exactly_as_the_original_does(model):
    engine = ldf.Cloning(model, 0.3, clones=30, record=True).run(100)
    loaded = pickle.loads(pickle.dumps(engine))
    assert loaded.run(100).mu == engine.run(100).mu
    assert np.array_equal(loaded.recording.ancestral_line(), engine.recording.ancestral_line())


def test_an_average_holds_its_numbers_and_neither_its_model_nor_its_function():
    found = ldf.average(problems.Bead(), 0.5, lambda x: x, runs=2, clones=8, duration=20)
    assert names_in(pickle.dumps(found)) == {"Average", "Concern", "Kind"}
