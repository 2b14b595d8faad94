from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

import ldf_lab as ldf

RING, FAIR, GAS = ldf.TASEP(6, 3), [[0.5, 0.5], [0.5, 0.5]], ldf.LorentzGas()
TWO_TRAPS = ldf.MarkovChain(np.eye(2), [0, 1])
LEAKY = ldf.MarkovChain([[0.5, 0], [0.5, 1]], [1, 0])


def model(start=lambda clones, rng: np.zeros(clones), advance=None):
    return SimpleNamespace(start=start, advance=lambda states, *_: advance(states))


CASES = [
    ("transpose", lambda: ldf.MarkovChain([[0.9, 0.1], [0.4, 0.6]], [0, 1])),
    ("column 1", lambda: ldf.MarkovChain([[0.5, 0.1], [0.5, 0.6]], [0, 1])),
    ("negative", lambda: ldf.MarkovChain([[1.5, 0.5], [-0.5, 0.5]], [0, 1])),
    ("transition.*NaN", lambda: ldf.MarkovChain([[np.nan, 0.5], [0.5, 0.5]], [0, 1])),
    ("transition.*NaN", lambda: ldf.MarkovChain(sparse.csr_array([[np.nan]]), [0])),
    ("observable.*NaN", lambda: ldf.MarkovChain(FAIR, [0, np.inf])),
    ("observable has shape", lambda: ldf.MarkovChain(FAIR, [0, 1, 2])),
    ("square", lambda: ldf.MarkovChain([[1, 1]], [0])),
    ("square", lambda: ldf.MarkovChain([], [])),
    ("different lengths", lambda: ldf.MarkovChain([[1, 0], [1]], [0, 1])),
    ("real numbers", lambda: ldf.MarkovChain([["a"]], [0])),
    ("labels", lambda: ldf.MarkovChain(FAIR, [0, 1], ["only one"])),
    ("too large", lambda: ldf.MarkovChain(np.broadcast_to(1e-6, (10**6, 10**6)), [0])),
    ("too large", lambda: ldf.MarkovChain(sparse.coo_array((10**11, 10**11)), [0])),
    ("can be trapped.*guided=True", lambda: ldf.clone(TWO_TRAPS, 1, guided=False)),
    ("irreducible", lambda: ldf.eigenvectors(LEAKY, 0.1)),
    ("more than sites", lambda: ldf.TASEP(4, 5)),
    ("sites must be a whole", lambda: ldf.TASEP(4.5, 2)),
    ("alpha", lambda: ldf.TASEP(4, 2, 1.5)),
    ("too large", lambda: ldf.tilted_matrix(ldf.TASEP(100, 50), 0)),
    ("too large", lambda: ldf.spectrum(ldf.TASEP(16, 8), 0)),
    ("too large", lambda: ldf.finite_time_mu(ldf.TASEP(12, 6), 1, 10**12)),
    ("3 particles", lambda: RING.index_of([1, 1, 0, 0, 0, 0])),
    ("clearly different", lambda: ldf.rate_function([-1, 0, 1e-16, 1], [1, 0, 0, 1])),
    ("whole number of steps", lambda: ldf.clone(RING, 1, interval=0.5)),
    (
        "observe returned totals of shape",
        lambda: ldf.sample_directly(
            SimpleNamespace(**vars(model()), observe=lambda states, *_: (states, states[:3])), 5
        ),
    ),
    ("overflows", lambda: ldf.tilted_matrix(RING, 800)),
    ("lam holds a NaN", lambda: ldf.exact_mu(RING, [0, np.nan])),
    ("lam must be finite", lambda: ldf.clone(RING, np.nan)),
    ("lam must be one", lambda: ldf.clone(RING, [1, 2])),
    ("lams must be a flat list", lambda: ldf.sweep(RING, [])),
    ("clones must be at least 1", lambda: ldf.clone(RING, 1, clones=0)),
    ("clones must be at least 1", lambda: ldf.sweep(RING, [1], clones=0)),
    ("clones.*too large", lambda: ldf.clone(RING, 1, clones=10**12)),
    ("recording is too large", lambda: ldf.clone(RING, 1, duration=10**9, record=True)),
    ("samples.*too large", lambda: ldf.sample_directly(RING, 10, 10**12)),
    ("duration must be greater than 0", lambda: ldf.clone(RING, 1, duration=0)),
    ("at least two intervals", lambda: ldf.clone(GAS, 1, duration=0.1)),
    ("seed", lambda: ldf.clone(RING, 1, seed=-1)),
    ("selection", lambda: ldf.clone(RING, 1, selection="best")),
    ("no guide", lambda: ldf.clone(GAS, 1, guided=True)),
    ("positive values", lambda: ldf.clone(ldf.MarkovChain(FAIR, [0, 1]), 1, guided=[1, 0])),
    ("record=True", lambda: ldf.space_time(ldf.clone(RING, 1, duration=500))),
    ("ulam_mu", lambda: ldf.exact_mu(GAS, 1)),
    ("one mu for each", lambda: ldf.rate_function([1, 2, 3], [1, 2])),
    ("overlap", lambda: ldf.LorentzGas(radii=(0.7, 0.79))),
    ("overlap", lambda: ldf.LorentzGas(radii=(0.1, 1.1))),
    ("radii", lambda: ldf.LorentzGas(radii=(-0.1, 0.5))),
    ("noise", lambda: ldf.LorentzGas(noise=-1)),
    ("interval", lambda: ldf.LorentzGas(interval=0)),
    ("field", lambda: ldf.LorentzGas(field=np.inf)),
    ("outside the discs", lambda: GAS.trajectory(1, start=[0, 0, 1, 0])),
    ("speed 1", lambda: GAS.fly([0.7, 0, 2, 0], 1)),
    ("needs a method start", lambda: ldf.clone(object(), 1)),
    ("is the class", lambda: ldf.clone(ldf.TASEP, 1)),
    (r"start returned states of shape", lambda: ldf.clone(model(lambda *_: np.zeros(7)), 1)),
    (r"advance must return the pair", lambda: ldf.clone(model(advance=lambda s: s), 1)),
    (r"advance returned states of", lambda: ldf.clone(model(advance=lambda s: (s[1:], s)), 1)),
    (r"log-weights of shape", lambda: ldf.clone(model(advance=lambda s: (s, s[:, None])), 1)),
    (r"NaN in its log-weights", lambda: ldf.clone(model(advance=lambda s: (s, s + np.nan)), 1)),
    (r"NaN in its states", lambda: ldf.clone(model(advance=lambda s: (s + np.nan, s)), 1)),
    ("extinct", lambda: ldf.clone(model(advance=lambda s: (s, s - np.inf)), 1)),
]


@pytest.mark.parametrize(("message", "call"), CASES, ids=[message for message, _ in CASES])
def test_the_error_names_the_cause(message, call):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_a_reducible_chain_is_answered_where_the_start_does_not_matter():
    assert ldf.exact_mu(LEAKY, [-1, 0.5]) == pytest.approx([0, 0], abs=1e-12)


def test_a_chain_keeps_its_own_copy_of_the_input():
    transition = sparse.csc_array(np.array(FAIR) * (1 + 1e-7))
    ldf.MarkovChain(transition, [0, 1])
    assert transition[0, 0] == 0.5 * (1 + 1e-7)
