"""μ cannot be below the growth of a history that stands still, and a run that is says so."""

from functools import partial

import numpy as np
import problems
import pytest
from hypothesis import given, strategies as st
from references import dense_mu, random_chain

import ldf_lab as ldf
from ldf_lab.models.checked import CheckedModel
from ldf_lab.models.concern import Kind

pytestmark = pytest.mark.filterwarnings("error")
GLASS = ldf.JumpProcess.from_moves((1,) * 12, partial(problems.facilitated_flips, c=0.9))


@pytest.mark.parametrize(
    ("model", "lam", "bound"),
    [
        (ldf.TASEP(100, 50), -0.7, np.log(0.99)),
        (ldf.TASEP(30_000, 7, 0.5), 2, np.log1p(-0.5 / 30_000)),
        (ldf.TASEP(5, 5), -1, 0),
        (GLASS, -1, -1.8),
        (problems.weather(), 1, 1 + np.log(0.6)),
        (ldf.JumpProcess(problems.MOTOR, [0, 1, -2]), 2, 2 - 6),
        (ldf.JumpProcess.from_moves(0, lambda state: [(state, 2, 1)]), 1, 2 * np.expm1(1)),
        (ldf.MarkovChain([[0, 1], [1, 0]], [0, 1]), 1, -np.inf),
    ],
)
@pytest.mark.parametrize("guided", [False, True])
def test_each_model_knows_its_bound_under_any_guide(model, lam, bound, guided):
    assert CheckedModel(model, lam, guided).lower_bound == pytest.approx(bound, rel=1e-12)


@given(st.integers(0, 10**6), st.floats(-6, 6))
def test_the_bound_is_never_above_mu(seed, lam):
    transition, current = random_chain(seed)
    bound = ldf.MarkovChain(transition, current).mu_of_standing_still(lam)
    assert bound <= dense_mu(transition * np.exp(lam * current)) + 1e-12


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "lam", "options", "bound"),
    [
        (ldf.TASEP(100, 50), -0.7, {"duration": 1_000_000}, "-0.01005"),
        (GLASS, -1, {"clones": 200, "duration": 2000 * GLASS.interval_at(-1)}, "-1.8"),
    ],
)
def test_frozen_clones_are_caught_with_no_exact_answer(model, lam, options, bound, monkeypatch):
    monkeypatch.setattr(type(model), "bounded_mu", None)
    with pytest.warns(ldf.CloningWarning, match=f"stands still.*rate {bound},"):
        run = ldf.clone(model, lam, guided=False, **options)
    assert run.mu < 1.1 * float(bound)
    assert [warning.kind for warning in run.warnings] == [Kind.BELOW_BOUND]


@pytest.mark.parametrize("seed", range(3))
def test_a_good_run_that_lies_on_the_bound_is_quiet(seed):
    run = ldf.clone(ldf.TASEP(100, 50), -0.7, 10, 100_000, seed, guided=True)
    assert 100 * run.mu == pytest.approx(-1.00503, abs=1e-5)


def test_a_subclass_with_weights_of_its_own_has_no_bound():
    class Taxed(ldf.MarkovChain):
        def log_k(self, states, lam):
            return super().log_k(states, lam) - 1

    assert CheckedModel(Taxed(problems.WEATHER, [0, 1]), 1).lower_bound == -np.inf
