"""Models from their rules, against answers that are known without them."""

import itertools
import pickle
from collections import namedtuple
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import problems
import pytest
from scipy.linalg import expm

import ldf_lab as ldf
from ldf_lab.models import moves as exploring

pytestmark = pytest.mark.filterwarnings("error")
jumps, chain = ldf.JumpProcess.from_moves, ldf.MarkovChain.from_moves


def level(full):
    yield 1 - full, 0.1 if full else 0.9, 0
    yield 1 - full, 1.6 if full else 0.4, 1 if full else -1


def level_generator(lam):
    return np.array([[-1.3, 0.1 + 1.6 * np.exp(lam)], [0.9 + 0.4 * np.exp(-lam), -1.7]])


def blinking(state):
    """It emits only while it is on."""
    yield ("off", 0.5, 0) if state == "on" else ("on", 0.25, 0)
    yield state, 2 if state == "on" else 0, 1
    yield state, 1e9, 0


def blinking_mu(lam, per_time=0.0):
    on = -0.5 + 2 * np.expm1(lam) + lam * per_time
    return np.linalg.eigvals([[on, 0.25], [0.5, -0.25]]).max()


def die(state):
    return [(state, Fraction(1, 6), face) for face in range(1, 7)]


def lazy_steps(side):
    yield from ((1 - side, 0.2, 1), (1 - side, 0.3, -1), (side, 0.1, 2 * side), (side, 0.4, 0))


def lazy_mu(lam):
    across = 0.2 * np.exp(lam) + 0.3 * np.exp(-lam)
    return np.log(np.linalg.eigvalsh([[0.5, across], [across, 0.4 + 0.1 * np.exp(2 * lam)]]).max())


KNOWN = {
    "two leads": (jumps(0, level), 0.5, 0.280006),
    "facilitated": (jumps((1, 0, 0, 0, 0, 0), problems.facilitated_flips), 0.2, 0.494515),
    "blinking": (jumps("on", blinking), 0.4, blinking_mu(0.4)),
    "per time": (jumps("on", blinking, per_time=lambda s: s == "on"), 0.4, blinking_mu(0.4, 1)),
    "clicks": (jumps(None, lambda s: [(s, 2, 1), (s, 1, -1)]), 1, 2 * np.e + 1 / np.e - 3),
    "at rest": (jumps(0, lambda s: [(s, 1, 0)], per_time=lambda s: 3), 0.5, 1.5),
    "die": (chain("die", die), 0.3, np.log(np.exp(0.3 * np.arange(1, 7)).mean())),
    "lazy": (chain(0, lazy_steps), 0.8, lazy_mu(0.8)),
    "per step": (chain(0, lazy_steps, per_time=lambda side: 2), 0.8, lazy_mu(0.8) + 1.6),
}


@pytest.mark.slow
@pytest.mark.parametrize(("model", "lam", "mu"), KNOWN.values(), ids=KNOWN)
def test_every_method_keeps_the_channels_apart(model, lam, mu):
    model, in_steps = pickle.loads(pickle.dumps(model)), isinstance(model, ldf.MarkovChain)
    from_matrix = np.linalg.eigvals(ldf.tilted_matrix(model, lam).toarray()).real.max()
    tops = np.array([from_matrix, ldf.spectrum(model, lam)[0].real])
    assert (np.log(tops) if in_steps else tops) == pytest.approx([mu, mu], abs=1e-6)
    assert ldf.exact_mu(model, lam) == pytest.approx(mu, abs=1e-6)
    assert ldf.eigenvectors(model, lam).mu == pytest.approx(mu, abs=1e-6)
    assert ldf.modified_matrix(model, lam).sum(axis=0) == pytest.approx(int(in_steps), abs=1e-12)
    assert ldf.sweep(model, [lam], 400, guided=False).mu == pytest.approx([mu], rel=0.01)
    assert ldf.clone(model, lam, 2, guided=True).mu == pytest.approx(mu, abs=1e-6)
    h = dict(zip(model.states, np.linspace(1, 1.2, model.size), strict=True))
    assert ldf.clone(model, lam, 400, guided=h).mu == pytest.approx(mu, rel=0.01)
    direct = ldf.sample_directly(model, 2, 4_000_000).mu(lam / 2)
    assert direct == pytest.approx(ldf.finite_time_mu(model, lam / 2, 2), rel=0.02)


def test_runs_begin_at_the_start():
    model, grown = jumps(1, level), expm(0.7 * level_generator(0.5)).sum(axis=0)
    assert model.states == (1, 0)
    assert not ldf.Cloning(model, 0.5).states.any()
    assert ldf.finite_time_mu(model, 0.5, 0.7) == pytest.approx(np.log(grown[1]) / 0.7)
    assert ldf.finite_time_mu(model, 0.5, 0.7, start=0) == pytest.approx(np.log(grown[0]) / 0.7)
    with pytest.raises(ValueError, match="not among the model's states"):
        ldf.finite_time_mu(model, 0.5, 0.7, start=2)


def test_a_move_with_no_rate_is_not_followed():
    assert len(jumps((1, 0, 0, 0), problems.facilitated_flips).states) == 2**4 - 1
    assert jumps(0, lambda n: [(1 - n, 1, 1), ([], 0, np.nan)]).states == (0, 1)


Place = namedtuple("Place", "x y")


@pytest.mark.parametrize(
    ("states", "shape", "kind"),
    [
        ((5, 7), (4,), "i"),
        (((0, 1, 1), (1, 0.5, 1)), (4, 3), "f"),
        (("a", "bb"), (4,), "O"),
        ((("up", 1), ("down", 2)), (4,), "O"),
        (((), (1, 2)), (4,), "O"),
        ((Place(0, 1), Place(1, 0)), (4,), "O"),
    ],
)
def test_a_guide_gets_the_users_own_states(states, shape, kind):
    model, seen = chain(states[0], lambda s: [(states[s == states[0]], 1, 1)]), []
    ldf.Cloning(model, 1, clones=4, interval=1, guided=lambda s: seen.append(s) or [0] * 4).step()
    assert (seen[0].shape, seen[0].dtype.kind) == (shape, kind)
    assert [tuple(s[0]) if len(shape) > 1 else s[0] for s in seen] == list(states)


def test_from_one_start_a_reducible_process_has_an_exact_mu():
    decaying = jumps("alive", lambda s: [("dead", 0.5, 0), (s, 1, s == "alive")])
    assert ldf.exact_mu(decaying, [0.1, 1]) == pytest.approx([0, np.e - 1.5])
    assert ldf.clone(decaying, 1).mu == pytest.approx(np.e - 1.5)


def faulty_at_40(*moves):
    return lambda n: moves if n == 40 else [((n + 1) % 99, 0.5, 1), (0, 0.5, 0)]


@pytest.mark.parametrize("build", [jumps, chain])
@pytest.mark.parametrize(
    ("moves", "message"),
    [
        ([(0, -1, 0)], "move to 0 must be at least 0"),
        ([(0, np.nan, 0)], "must be finite"),
        ([(0, np.inf, 0)], "must be finite"),
        ([(0, "1", 0)], "one real number, not str"),
        ([(0, None, 0)], "one real number"),
        ([(0, np.ones(2), 0)], "one real number"),
        ([(0, 1, np.nan)], "the q of the move"),
        ([(0, 1, (1, 2))], "the q of the move"),
        ([([0], 1, 0)], "not hashable"),
        ([(np.zeros(2), 1, 0)], "not hashable"),
        ([(0, 1)], "let it yield"),
        ([0, 1, 0], "let it yield"),
        ([], "dead end"),
        ([(0, 0, 1)], "dead end"),
    ],
)
def test_a_bad_move_is_named_with_its_state(build, moves, message):
    with pytest.raises((ValueError, TypeError), match=f"state 40.*{message}"):
        build(0, faulty_at_40(*moves))


@pytest.mark.parametrize(
    ("message", "call"),
    [
        ("state 40, the chances sum to 0.99999,", lambda: chain(0, faulty_at_40((0, 0.99999, 0)))),
        (r"start is \[0, 1\].*tuple", lambda: jumps([0, 1], level)),
        ("moves must be a function", lambda: jumps(0, [(1, 1, 1)])),
        ("state 0, moves returned None", lambda: jumps(0, lambda state: None)),
        ("per_time of the state 1", lambda: jumps(0, level, per_time={0: 1}.get)),
        ("per_time must be a function", lambda: jumps(0, level, per_time=[0, 1])),
    ],
)
def test_other_slips_are_named(message, call):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_the_users_own_error_keeps_its_type_and_gains_the_state():
    with pytest.raises(ZeroDivisionError, match=r"moves\(3\)"):
        jumps(0, lambda n: [(n + 1, 1 / (3 - n), 0)])


@dataclass(frozen=True)
class Path:
    steps: tuple


@pytest.mark.parametrize(
    ("start", "moves"),
    [
        (0, problems.queue_moves(0.5, np.inf)),
        (0, lambda n: ((n + k, 0.5**k, 1) for k in itertools.count())),
        (0, lambda n: [(n + 1, 1, 0)] * 1000),
        ((), lambda path: [((*path, 0), 1, 0)]),
        (Path(()), lambda path: [(Path((*path.steps, 0)), 1, 0)]),
        ("a", lambda word: [(word + word, 1, 0)]),
        (1, lambda n: [(1000 * n, 1, 0)]),
    ],
)
def test_an_endless_space_is_refused(start, moves, monkeypatch):
    for limit, smaller in (("MAX_STATES", 10**5), ("MAX_ENTRIES", 10**6), ("MAX_STATE_BYTES", 1e7)):
        monkeypatch.setattr(exploring, limit, smaller)
    with pytest.raises(ValueError, match=r"endless.*Cut it off"):
        jumps(start, moves)


def test_states_that_are_never_equal_are_named_as_the_cause(monkeypatch):
    class Spin:
        def __init__(self, up):
            self.up = up

    monkeypatch.setattr(exploring, "MAX_STATES", 1000)
    with pytest.raises(ValueError, match="each new Spin counts as a new state"):
        jumps(Spin(True), lambda spin: [(Spin(not spin.up), 1, 0)])
