"""The checks pass right answers in any style, and name the mistakes that learners make."""

from types import SimpleNamespace

import numpy as np
import pytest

import ldf_lab as ldf
from ldf_lab import panels
from ldf_lab.exercises import check, spares
from ldf_lab.exercises.answers import EXERCISES
from ldf_lab.exercises.exercise import Exercise

NUMBERS = [k for k, e in EXERCISES.items() if isinstance(e, Exercise) and not e.calls and e.digits]
SLIPS = [(k, a) for k, e in EXERCISES.items() if isinstance(e, Exercise) for a in e.slips]


def k_of(states, tilted):
    return tilted.sum(axis=0)[states]


def cloner(counts):
    return lambda states, U, tilted, rng: np.repeat(
        states, counts(k_of(states, tilted), rng).astype(int)
    )


def clone_in_a_loop(states, U, tilted, rng):
    offspring = []
    for state in states:
        k = sum(tilted[:, state])
        offspring += [state] * (int(k) + (rng.random() < k % 1))
    return offspring


def mover(matrix, draws=lambda states, rng: rng.random(len(states))):
    def shift(states, U, tilted, rng):
        chances = matrix(U, tilted)
        return (draws(states, rng) >= (chances / chances.sum(0)).cumsum(0)[:-1, states]).sum(0)

    return shift


def shift_in_place(states, U, tilted, rng):
    for index, state in enumerate(states):
        states[index] = rng.choice(len(U), p=tilted[:, state] / tilted[:, state].sum())
    return states


def shift_by_groups(states, U, tilted, rng):
    counts = np.bincount(states, minlength=len(U))
    moved = sum(
        rng.multinomial(n, column / column.sum())
        for n, column in zip(counts, tilted.T, strict=True)
    )
    return np.repeat(np.arange(len(U)), moved)


def renormaliser(share, pick=lambda states, size, rng: rng.choice(states, size)):
    return lambda states, size, rng: (pick(states, size, rng), share(size / len(states)))


def walker(steps=lambda time: time, moves=True, gain=lambda position, move: move, shape=()):
    def advance(position, lam, time, rng):
        move = 2 * rng.binomial(steps(time), 0.7, len(position)) - steps(time)
        return (position.T + moves * move).T, lam * gain(position, move)

    return SimpleNamespace(start=lambda clones, rng: np.zeros((clones, *shape)), advance=advance)


def car_park(idle=0.3, counts=lambda parked: parked == 4):
    def moves(parked):
        yield min(parked + 1, 4), 0.3, counts(parked)
        yield max(parked - 1, 0), 0.4, 0
        yield parked, idle, 0

    return moves


def shifted_by_its_least(row, lam):
    hops = ((np.arange(len(row))[:, None] - np.flatnonzero(row)) % len(row)).sum(axis=1)
    return np.log(np.exp(lam * (hops - hops.min())).sum())


def shift_among_three(states, U, tilted, rng):
    return [rng.choice(3, p=tilted[:, state] / tilted[:, state].sum()) for state in states]


def shift_without_dividing(states, U, tilted, rng):
    return (rng.random(len(states)) >= tilted.cumsum(axis=0)[:-1, states]).sum(axis=0)


def ring_matrix_backwards(states, lam):
    mirrored = [state[::-1] for state in states]
    order = [states.index(state) for state in mirrored]
    return EXERCISES["2d"].expected(states, lam)[np.ix_(order, order)]


def historian(weights=lambda tilted, left: left[:, None] * tilted, start=0):
    def rare_history(tilted, left, steps, rng):
        cumulative = weights(tilted, left).cumsum(axis=0)
        history = [start]
        for draw in rng.random(steps):
            column = cumulative[:, history[-1]]
            history.append(np.searchsorted(column, draw * column[-1]))
        return history

    return rare_history


def picker(pick):
    return renormaliser(lambda m: -np.log(m), pick)


CLONE, SHIFT = cloner(lambda k, rng: k + rng.random(len(k))), mover(lambda U, tilted: tilted)
RENORMALISE = renormaliser(lambda m: -np.log(m))
RIGHT = [
    ("1a", lambda q: -q * np.log(q) - (1 - q) * np.log(1 - q) - 0.693),
    ("8b", lambda lam: np.log(0.7 * np.exp(0.847 * lam) + 0.3 * np.exp(-0.847 * lam))),
    ("5d", lambda *call: iter(EXERCISES["5d"].expected(*call))),
    ("4d", CLONE),
    ("4d", clone_in_a_loop),
    ("4e", SHIFT),
    ("4e", shift_in_place),
    ("4e", shift_by_groups),
    ("4f", RENORMALISE),
    (
        "4f",
        renormaliser(
            lambda m: np.log(1 / m), lambda s, n, rng: list(np.resize(rng.permutation(s), n))
        ),
    ),
    ("6d", 3.0 ** np.arange(12)),
    ("6d", [4**site for site in range(12)]),
    ("6d", 10.0 ** np.arange(12)),
    ("6g", historian()),
    ("9c", car_park()),
    ("9c", lambda n: [*list(car_park()(n))[:2], (n, 0.1, 0), (n, 0.2, 0.0), (9, 0, 1)]),
    ("9b", walker()),
    ("9b", walker(shape=(1,))),
]
WRONG = [
    ("1a", 0.5, "function itself"),
    ("1a", lambda q: None, "your answer is None"),
    ("1a", lambda q: 1 / 0, "ZeroDivisionError"),
    ("1a", lambda q: -q * np.log(q) - (1 - q) * np.log(1 - q) - 0.69, "rounded too early"),
    ("2a", [0.7, 0.4], "shape (2, 2)"),
    ("2a", [[0.7, 0.6], [0.4, 0.6]], "transposed"),
    ("3c", -np.log(5 / 6), "the sign is wrong"),
    ("3c", "<b>", "real numbers"),
    ("3c", np.nan, "NaN"),
    ("3c", -np.inf, "it gives infinity"),
    ("3a", lambda lam, sites: lam, "for lam = -1, sites = 5"),
    ("3d", lambda tilted: np.log(np.linalg.eigvals(tilted).real.max()), "eigvals found it"),
    ("3d", lambda tilted: EXERCISES["3d"].expected(tilted) + 0.003, "about 1% off"),
    ("3c", -0.18, "Give 3 significant digits"),
    ("4a", -0.23, "Give 3 significant digits"),
    ("7c", 0.78, "Give 3 significant digits"),
    ("8a", 0.34, "Give 3 significant digits"),
    ("4a", np.log(48 / 60), "log of the mean"),
    ("4a", -0.22, "log of the mean"),
    ("6e", 200 * np.log(1 - 1 / 200), "came from that formula, and not from cloning; or Λ was"),
    ("3d", lambda tilted: np.log((tilted @ np.ones(len(tilted))).mean()), "enough iterations"),
    ("4f", picker(lambda s, n, rng: np.full(n, rng.choice(s))), "in the same state"),
    ("4f", picker(lambda s, n, rng: rng.choice(np.unique(s), n)), "distinct states"),
    ("4f", picker(lambda s, n, rng: np.resize(np.sort(s), n)), "shares went from"),
    ("4d", spares.clone, "Write yours"),
    ("6f", shifted_by_its_least, "may not depend on the configuration"),
    ("6f", lambda row, lam: lam * row @ np.arange(len(row)), "over every bond"),
    ("6d", np.ones(12), "no clone reached the peak"),
    ("6d", np.arange(12), "not ln h"),
    ("6d", [1] * 11 + [1e9], "flood"),
    ("7e", 0.17, "for E = 1"),
    ("9c", car_park(idle=0), "add up to 0.7"),
    ("9c", car_park(counts=lambda parked: parked >= 3), "with 3 parked"),
    ("11b", lambda occupancy: np.abs(np.fft.rfft(occupancy)[:, 1:4]), "The three waves"),
    ("4d", cloner(lambda k, rng: np.round(k)), "no random number"),
    ("4d", cloner(lambda k, rng: k), "no random number"),
    ("4d", cloner(lambda k, rng: k + rng.random()), "share one random number"),
    (
        "4d",
        cloner(lambda k, rng: np.round(k + rng.random(len(k)))),
        "offspring on average. The rule is",
    ),
    ("4d", cloner(lambda k, rng: rng.poisson(k)), "noisier"),
    ("4d", lambda s, U, tilted, rng: CLONE(s, U, U, rng), "not of U"),
    ("4d", lambda s, U, tilted, rng: CLONE(s, U, tilted.T, rng), "sums of Ũ's rows"),
    ("4d", lambda s, U, t, rng: np.floor(k_of(s, t) + rng.random(len(s))), "numbers of offspring"),
    ("4e", mover(lambda U, tilted: U), "move by U."),
    ("4e", mover(lambda U, tilted: tilted.T), "along rows"),
    ("4e", mover(lambda U, t: t, lambda states, rng: rng.random()), "share their move"),
    ("4e", mover(lambda U, t: t, lambda states, rng: rng.random(3)[states]), "share their move"),
    ("4e", lambda s, U, tilted, rng: s, "no clone moved"),
    ("4e", lambda s, U, t, rng: SHIFT(np.full(len(s), s[0]), U, t, rng), "its own state"),
    ("4e", shift_among_three, "works on a chain of 3 states, but not on one of 2"),
    ("4e", mover(lambda U, tilted: tilted[:3] + 1e-9), "but not on one of 6"),
    ("4d", lambda s, U, t, rng: CLONE(s[s < 3], U, t, rng), "of 6: state 4 has K"),
    ("4f", picker(lambda s, n, rng: rng.choice(s[s < 3], n)), "of 6: the share of state"),
    ("4e", lambda s, U, t, rng: SHIFT(SHIFT(s, U, t, rng), U, t, rng), "moved twice"),
    ("4e", shift_without_dividing, "Divide each column"),
    ("4e", mover(lambda U, tilted: tilted**3), "but one move of U′"),
    ("2d", ring_matrix_backwards, "cars drive backwards"),
    ("6g", historian(lambda tilted, left: tilted), "moves by U′"),
    ("6g", historian(lambda tilted, left: tilted / left[:, None]), "upside down"),
    ("6g", historian(lambda tilted, left: (left[:, None] * tilted / left).T), "along rows"),
    ("6g", historian(lambda tilted, left: tilted**3), "but the driven process has"),
    ("6g", historian(start=1), "starts in state 1"),
    ("6g", lambda *call: historian()(*call)[1:], "Return the start too"),
    ("4f", renormaliser(np.log), "sign of ln M"),
    ("4f", renormaliser(lambda m: m), "M itself"),
    ("4f", renormaliser(lambda m: -np.log(m), lambda s, n, rng: np.resize(s, n)), "at random"),
    (
        "4f",
        renormaliser(lambda m: -np.log(m), lambda s, n, rng: rng.permutation(s)[:n]),
        "not 3000",
    ),
    ("4f", lambda states, size, rng: states, "two things"),
    ("6f", lambda row, lam: np.log(np.exp(-1e4 * (1 + row)).sum()), "floating point"),
    ("9b", 3, "needs a method start"),
    ("9b", walker(steps=lambda time: 1), "ignores `time`"),
    ("9b", walker(moves=False), "never moves"),
    ("9b", walker(gain=lambda position, move: position + move), "log-weight is wrong"),
]


@pytest.mark.slow
@pytest.mark.parametrize(("key", "answer"), RIGHT, ids=[key for key, _ in RIGHT])
def test_a_right_answer_passes_in_any_style(key, answer):
    verdict = check(key, answer)
    assert verdict.passed, verdict


@pytest.mark.parametrize(("key", "answer", "advice"), WRONG, ids=[row[2] for row in WRONG])
def test_a_check_says_what_kind_of_mistake_it_sees(key, answer, advice):
    verdict = check(key, answer)
    assert not verdict.passed
    assert advice in verdict.message


@pytest.mark.parametrize(("key", "advice"), SLIPS, ids=[key for key, _ in SLIPS])
def test_each_listed_slip_fails_with_its_own_advice(key, advice):
    exercise = EXERCISES[key]
    verdict = check(key, exercise.slips[advice] if exercise.calls else exercise.slips[advice]())
    assert verdict.message == f"✗ Not yet: {advice}"


@pytest.mark.parametrize("key", NUMBERS)
def test_an_answer_rounded_as_asked_passes(key):
    exercise = EXERCISES[key]
    rounded = np.vectorize(lambda value: float(f"{value:.{exercise.digits}g}"))
    assert check(key, rounded(exercise.expected())).passed


@pytest.mark.slow
def test_the_statistical_checks_pass_a_right_answer_whatever_its_random_numbers():
    for seed in range(30):
        own = np.random.default_rng(seed)
        for key, step in (("4d", CLONE), ("4e", SHIFT), ("4f", RENORMALISE)):
            assert check(key, lambda *given, f=step, rng=own: f(*given[:-1], rng)).passed
        assert check("6g", lambda *given, rng=own: historian()(*given[:-1], rng)).passed


@pytest.mark.slow
def test_the_learners_functions_drive_the_panel_and_their_faults_show_in_it():
    def finished(*steps):
        panel = panels.OwnCloning(*steps, lam=0.5)
        scene = panel._driver.finished(panel.settings, 0)
        return scene.read_out, scene.plots[1].series[1].y

    exact = ldf.exact_mu(ldf.TASEP(6, 3), 0.5)
    assert finished(CLONE, SHIFT, RENORMALISE)[1][-1] == pytest.approx(exact, rel=0.01)
    assert "too low" in finished(CLONE, SHIFT, renormaliser(np.log))[0]
    assert "shift step is not written yet" in finished(CLONE, lambda *_: ..., RENORMALISE)[0]
    assert "ZeroDivisionError" in finished(CLONE, SHIFT, lambda *_: 1 / 0)[0]


def test_the_mean_work_in_the_key_is_that_of_the_gas():
    work = ldf.sample_directly(ldf.LorentzGas(1.5), 300, 2000, seed=1, warm_up=10).totals / 300
    assert abs(work.mean() - EXERCISES["7e"].expected()) < 4 * work.std() / np.sqrt(len(work))
