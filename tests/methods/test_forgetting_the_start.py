"""A queue that starts long serves customers at full speed until it has drained."""

import numpy as np
import problems
import pytest
from scipy import linalg, sparse

import ldf_lab as ldf

pytestmark = pytest.mark.filterwarnings("error")


def queue(arrivals, longest, order=slice(None)):
    """As a matrix, so it starts uniformly."""
    served = sparse.eye_array(longest + 1, k=1, format="csr")
    return ldf.JumpProcess(*(m[order][:, order] for m in (served + arrivals * served.T, served)))


class FullQueue:
    """In steps, with no matrix."""

    def start(self, clones, rng):
        return np.full(clones, 3000)

    def advance(self, length, lam, time, rng):
        draw = rng.random(len(length))
        served = (draw < 0.5) & (length > 0)
        return length + (draw > 0.75) - served, lam * served


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        queue(0.5, 5000),
        queue(0.5, 5000, np.random.default_rng(0).permutation(5001)),
        FullQueue(),
    ],
    ids=["uniform", "shuffled", "own model"],
)
def test_a_queue_that_starts_long_gets_the_time_or_the_guide_that_it_needs(model):
    expected = (
        np.log1p(0.25 * np.expm1(0.1)) if isinstance(model, FullQueue) else 0.5 * np.expm1(0.1)
    )
    best = ldf.converge(model, 0.1, rtol=0.02)
    assert best.converged and best.mu == pytest.approx(expected, rel=0.02)


def test_plain_cloning_that_cannot_drain_the_queue_does_not_converge():
    model = ldf.JumpProcess.from_moves(50_000, problems.queue_moves(0.5, 50_000))
    with pytest.warns(ldf.CloningWarning, match="not equilibrated"):
        assert not ldf.converge(model, 0.1, guided=False, max_runs=3)


def test_the_same_queue_is_accepted_if_it_starts_empty():
    best = ldf.converge(ldf.JumpProcess.from_moves(0, problems.queue_moves(0.5, 5000)), 0.1)
    assert best.converged and best.mu == pytest.approx(0.5 * np.expm1(0.1), rel=0.01)


@pytest.mark.parametrize(("longest", "seed"), [(1000, 1), (600, 1)])
def test_a_rival_that_owes_its_lead_to_its_start_is_not_recommended(longest, seed):
    best = ldf.converge(queue(0.9, longest), 0.1, seed=seed, guided=True)
    escape = np.r_[0.9, np.full(longest - 1, 1.9), 1]
    exact = linalg.eigvalsh_tridiagonal(-escape, np.full(longest, np.sqrt(0.9 * np.exp(0.1))))[-1]
    assert best.converged and best.mu == pytest.approx(exact, rel=1e-8)


@pytest.mark.slow
def test_a_count_may_rise_for_ever():
    best = ldf.converge(problems.Counter(), 0.5)
    assert best.converged and best.mu == pytest.approx(np.expm1(0.5), rel=0.01)
