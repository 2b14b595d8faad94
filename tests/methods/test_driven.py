"""The driven process, against dense algebra and against histories that are really conditioned."""

import pickle

import numpy as np
import problems
import pytest
from references import random_chain, ring_matrix

import ldf_lab as ldf

pytestmark = pytest.mark.filterwarnings("error")


def two_leads(full):
    yield 1 - full, 0.1 if full else 0.9, 0
    yield 1 - full, 1.6 if full else 0.4, 1 if full else -1
    yield full, 0.3, 2


def two_coins(side):
    yield "heads", 0.2, 1
    yield "heads", 0.3 if side == "heads" else 0.1, -1
    yield "tails", 0.5 if side == "heads" else 0.7, 0


def doorway(state):
    """The start is left for good."""
    yield from {"door": [("door", 0.1, 1), (0, 0.9, 0)]}.get(state) or [
        (1, problems.WEATHER[1, state], state),
        (0, problems.WEATHER[0, state], state),
    ]


MODELS = {
    "weather": problems.weather(),
    "periodic": ldf.MarkovChain(*random_chain(2, 6, 2)),
    "ring": ldf.TASEP(7, 3, 0.8),
    "motor": problems.motor(),
    "time in a state": ldf.JumpProcess(problems.MOTOR, [0, 1, -2]),
    "stiff": ldf.JumpProcess([[0, 1e6, 1], [1e-3, 0, 2], [1, 1, 0]], np.ones((3, 3))),
    "channels": ldf.JumpProcess.from_moves(0, two_leads, per_time=lambda full: full / 2),
    "channels in steps": ldf.MarkovChain.from_moves("tails", two_coins),
    "transient start": ldf.MarkovChain.from_moves("door", doorway),
}


@pytest.mark.parametrize("lam", [-1.2, 0, 0.7])
@pytest.mark.parametrize("name", MODELS)
def test_its_generating_function_is_the_models_seen_from_the_tilt(name, lam):
    model, more = MODELS[name], np.array([-0.5, 0.3, 1])
    process = ldf.driven(model, lam)
    expected = ldf.exact_mu(model, lam + more) - ldf.exact_mu(model, lam)
    assert ldf.exact_mu(process, more) == pytest.approx(expected, rel=1e-7, abs=1e-9)
    total = 0 if isinstance(model, ldf.JumpProcess) else 1
    assert ldf.tilted_matrix(process, 0).sum(axis=0) == pytest.approx(total, abs=1e-8)
    if name != "ring":
        assert type(process) is type(model)
        assert (process.states, process.labels) == (model.states, model.labels)


def test_the_weather_has_the_moves_of_a_long_history_conditioned_on_its_rain():
    days, rainy = 2000, 1665
    half = np.zeros((2, 2, days // 2 + 1))  # [end, start, rainy days], for half the history
    half[[0, 1], [0, 1], 0] = 1
    for _ in range(days // 2):
        half[1] = np.roll(half[1], 1, axis=-1)
        half = np.einsum("no,osq->nsq", problems.WEATHER, half)
    pasts, futures = half.sum(axis=1), half.sum(axis=0)
    moves = np.zeros((2, 2))
    for new, old in np.ndindex(2, 2):
        paths = np.convolve(pasts[old], futures[new])[rainy - old]
        moves[new, old] = problems.WEATHER[new, old] * paths
    driven = ldf.tilted_matrix(ldf.driven(problems.weather(), 1), 0).toarray()
    assert driven[1] == pytest.approx([0.565231, 0.886369], abs=1e-6)
    assert driven == pytest.approx(moves / moves.sum(axis=0), abs=0.002)


def test_a_driven_ring_has_the_rings_rows_its_start_and_the_law_of_the_middle():
    ring = ldf.TASEP(6, 3)
    process = ldf.driven(ring, -1)
    values, right = np.linalg.eig(ring_matrix(6, 3, -1))
    top = np.argmax(values.real)
    middle = (right[:, top] * np.linalg.inv(right)[top]).real
    assert ldf.eigenvectors(process, 0).right == pytest.approx(middle)
    assert np.array_equal(process.states, ring.configurations())
    assert len(set(ldf.Cloning(process, 0).states)) == 20


def test_direct_sampling_of_it_shows_the_rare_activity_of_the_glass():
    glass = ldf.JumpProcess.from_moves((1,) * 8, problems.facilitated_flips)
    process = pickle.loads(pickle.dumps(ldf.driven(glass, -0.3)))
    flips = ldf.sample_directly(process, 400, 4000, warm_up=50).totals
    assert flips.mean() / 400 == pytest.approx(0.59283, abs=4 * flips.std() / 400 / np.sqrt(4000))
    assert flips.var() / 400 == pytest.approx(1.2214, rel=0.1)
    assert ldf.exact_mu(glass, -0.3) == pytest.approx(-0.293801, abs=1e-6)  # the model is unchanged


def test_it_can_be_cloned_guided_and_driven_again():
    process = ldf.driven(problems.switch(), 1)
    expected = problems.switch_mu(0.5) - problems.switch_mu(1)
    assert ldf.converge(process, -0.5).mu == pytest.approx(expected, rel=0.01)
    assert ldf.clone(process, -0.5, 1, guided=True).mu == pytest.approx(expected, rel=1e-9)
    back = ldf.tilted_matrix(ldf.driven(process, -1), 0).toarray()
    assert back == pytest.approx(np.array([[-0.3, 0.7], [0.3, -0.7]]))


def test_a_huge_tilt_of_a_chain_stays_in_logarithms():
    assert (
        ldf.sample_directly(ldf.driven(problems.weather(), 800), 50, warm_up=1).totals.min() == 50
    )


@pytest.mark.parametrize(
    ("model", "lam", "message"),
    [
        (problems.Bead(), 1, "must be a MarkovChain"),
        (ldf.LorentzGas(), 1, "must be a MarkovChain"),
        (ldf.TASEP(100, 50), -0.1, "too large"),
        (ldf.MarkovChain(np.eye(2), [0, 1]), 1, "no one driven process"),
        (MODELS["transient start"], np.nan, "lam must be finite"),
        (ldf.MarkovChain([[0.5, 0], [0.5, 1]], [1, 0]), 1, "no one driven process"),
        (problems.switch(), -400, "beyond floating point"),
    ],
)
def test_the_error_names_the_cause(model, lam, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ldf.driven(model, lam)


@pytest.mark.parametrize("lam", [6, 12])
def test_a_fast_move_that_changes_nothing_does_not_hide_the_stationary_law(lam):
    moves = {0: [(1, 1, 0)], 1: [(0, 3, 0), (1, 2, 2)]}
    model = ldf.JumpProcess.from_moves(0, moves.get)
    process = ldf.driven(model, lam)
    rise = 2 * np.expm1(2 * lam) - 2  # of one diagonal entry over the other
    up = (rise + np.sqrt(rise**2 + 12)) / 2  # the driven rates are this, and 3 over it
    assert ldf.eigenvectors(process, 0).right[0] == pytest.approx(3 / (up**2 + 3), rel=1e-6)
