"""A verdict means what it says, and a number that may be wrong does not come quietly."""

import re
import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np
import problems
import pytest
from scipy import linalg

import ldf_lab as ldf

pytestmark = pytest.mark.filterwarnings("error")


def random_stiff_process(rng):
    size = rng.integers(2, 7)
    rates = 10 ** rng.uniform(-4, 2, (size, size)) * (1 - np.eye(size))
    gains, lam = rng.integers(-2, 3, (size, size)), rng.uniform(-6, 6)

    def moves(old):
        return [(new, rates[new, old], gains[new, old]) for new in range(size)]

    exact = linalg.eigvals(rates * np.exp(lam * gains) - np.diag(rates.sum(axis=0))).real.max()
    return ldf.JumpProcess.from_moves(0, moves), lam, exact


@pytest.mark.parametrize(
    ("start", "moves", "lam", "exact"),
    [
        ((1,) * 12, partial(problems.facilitated_flips, c=0.9), -1, -1.622940),
        (0, {0: [(1, 1, -1)], 1: [(0, 1, 0), (1, 1, 1)]}.get, 16, 8_886_108.5),
    ],
)
def test_a_metastable_state_gets_the_guide_or_is_reported(start, moves, lam, exact):
    model = ldf.JumpProcess.from_moves(start, moves)
    assert ldf.converge(model, lam).mu == pytest.approx(exact, rel=1e-6)
    with pytest.warns(ldf.CloningWarning, match="Not converged") as caught:
        best = ldf.converge(model, lam, guided=False, max_runs=3)
    named = re.search(r"The exact μ is (\S+)\.", str(caught[0].message))
    assert float(named[1]) == pytest.approx(exact, rel=1e-6)
    assert not best and best.error == pytest.approx(exact - best.mu, rel=1e-5)


@pytest.mark.slow
def test_no_accepted_answer_on_random_stiff_processes_is_wrong():
    rng, accepted = np.random.default_rng(0), 0
    for _ in range(40):
        model, lam, exact = random_stiff_process(rng)
        with warnings.catch_warnings(action="ignore", category=ldf.CloningWarning):
            best = ldf.converge(model, lam, rtol=0.03, max_runs=3)
        if best:
            accepted += 1
            rounding = 1e-8 * abs(exact) + 1e-13  # of the dense reference; some μ are exactly 0
            assert abs(best.mu - exact) <= min(best.error, best.tolerance) + rounding
    assert accepted == 40


@pytest.mark.slow
def test_the_verdict_says_what_was_shown_and_from_which_start():
    assert "exact answer confirms it" in ldf.converge(problems.weather(), 0.5).reason
    reason = ldf.converge(problems.Bead(), 1).reason
    assert "A second start" in reason and "states that no clone found" in reason


def test_a_subclass_with_moves_of_its_own_is_not_held_to_its_matrix():
    class Mortal(ldf.MarkovChain):
        def advance(self, states, lam, time, rng):
            states, log_weights = super().advance(states, lam, time, rng)
            return states, log_weights - time

    best = ldf.converge(Mortal(problems.WEATHER, [0, 1]), 0.5)
    assert best and best.mu == pytest.approx(0.23895 - 1, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("rtol", [0.01, 1e-15])
def test_a_guide_is_not_compared_with_a_rival_that_needs_far_more_cycles(rtol, monkeypatch):
    rates = [[0, 1e10, 1e-12], [1e-3, 0, 1e-9], [1e-12, 1e4, 0]]
    process, cycles, step = ldf.JumpProcess(rates, np.ones((3, 3))), [], ldf.Cloning.step
    monkeypatch.setattr(ldf.Cloning, "step", lambda engine: cycles.append(1) or step(engine))
    with warnings.catch_warnings(action="ignore", category=ldf.CloningWarning):
        best = ldf.converge(process, -2, rtol, guided=True, max_runs=3)
    assert best.mu == pytest.approx(ldf.exact_mu(process, -2), rel=1e-3)
    assert len(cycles) < 30_000


@pytest.mark.parametrize(
    ("make", "lams", "clones", "duration", "why"),
    [
        (lambda: ldf.LorentzGas(0.1, noise=0), [1], 200, 100, "Twins never separate"),
        (lambda: problems.Counter(1e-5), [1], 200, 100, "a run warned"),
        (lambda: problems.Counter(1), [-0.499], 1000, 300, "too large beside μ"),
        (lambda: ldf.MarkovChain(problems.WEATHER, [0, 0]), [1], 100, 300, "too large beside μ"),
    ],
)
def test_the_symmetry_never_holds_from_runs_that_could_not_tell(make, lams, clones, duration, why):
    with warnings.catch_warnings(action="ignore"):
        check = ldf.symmetry_check(make(), lams, clones, duration)
    assert check.verdict == "inconclusive" and why in check.explanation


@pytest.mark.slow
def test_a_small_mu_is_judged_by_its_own_size():
    assert ldf.symmetry_check(problems.Counter(1e-3), [1], duration=3000).verdict == "violated"
    assert ldf.symmetry_check(problems.motor(1e-6), [0.5], guided=False).holds
    assert ldf.symmetry_check(problems.motor(), [0], guided=False).holds


@pytest.mark.slow
@pytest.mark.parametrize("interval", [0.05, 0.3, 2.0])
def test_selecting_the_gas_more_or_less_often_leaves_its_kicks_alone(interval):
    gas = ldf.LorentzGas(1, noise=0.1)
    own, other = (ldf.clone(gas, 0.5, 2000, 300, interval=time) for time in (None, interval))
    assert abs(own.mu - other.mu) < 4 * np.hypot(own.stderr, other.stderr) < 0.004


def test_a_flight_of_the_gas_is_the_same_however_it_is_cut_up():
    gas = ldf.LorentzGas(1, noise=0.1)
    start = gas.start(50, np.random.default_rng(0))
    whole, work = gas.advance(start.copy(), 1, 2.1, np.random.default_rng(1))
    rng = np.random.default_rng(1)
    pieces = [gas.advance(start, 1, 0.1, rng, since_start=0.1 * n)[1] for n in range(21)]
    assert start == pytest.approx(whole, abs=1e-7)
    assert sum(pieces) == pytest.approx(work, abs=1e-7)


@pytest.mark.parametrize("guided", [True, np.arange(1.0, 256), lambda spins: spins.sum(axis=1)])
def test_the_mean_weight_is_refused_under_a_guide_and_right_without(guided):
    glass = ldf.JumpProcess.from_moves((1,) * 8, problems.facilitated_flips)
    plain = ldf.Cloning(glass, -0.3, clones=20_000, interval=0.5).run(10)
    assert plain.log_mean_weight == pytest.approx(-7.445, abs=0.08)
    with pytest.raises(ValueError, match="cannot be had under a guide"):
        _ = ldf.Cloning(glass, -0.3, guided=guided).run(10).log_mean_weight


def test_a_mu_below_the_solvers_accuracy_says_so_and_a_plain_zero_does_not():
    cells, spacing = 400, 2 * np.pi / 400

    def moves(cell):  # dx = (0.5 + sin x) dt + 0.25 dW
        for step in (-1, 1):
            drift = 0.5 + np.sin((cell + step / 2) * spacing)
            rate = 0.25**2 / 2 / spacing**2 * np.exp(step * drift * spacing / 0.25**2)
            yield (cell + step) % cells, rate, step * spacing

    diffusion = ldf.JumpProcess.from_moves(0, moves)
    for call in (
        lambda: ldf.exact_mu(diffusion, 0.1),
        lambda: ldf.exact_mu(diffusion, [0.1, 20]),
        lambda: ldf.exact_mu(problems.weather(), 1e-13),
    ):
        with pytest.warns(ldf.CloningWarning, match=r"too close to 0.*accurate only to \de-1\d"):
            call()
    assert ldf.exact_mu(problems.motor(), -1) == pytest.approx(0, abs=1e-10)
    assert ldf.exact_mu(problems.weather(), [-1, 2e-16, 1])[1] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("rate", "duration", "lam", "message"),
    [(1, 50, 1, "rests on about"), (2e-4, 50, 12, "rests on about"), (1e-9, 50, 1, "No run")],
)
def test_direct_sampling_says_when_it_rests_on_a_few_runs(rate, duration, lam, message):
    clicks = ldf.JumpProcess.from_moves(0, lambda state: [(state, rate, 1)])
    samples = ldf.sample_directly(clicks, duration)
    with pytest.warns(ldf.CloningWarning, match=message):
        assert samples.mu(lam) < 0.9 * rate * np.expm1(lam)
    assert samples.mu(0) == pytest.approx(0, abs=1e-12)


def test_a_model_of_two_methods_can_be_sampled_directly():
    clicks = ldf.sample_directly(problems.Counter(2), 10.2, warm_up=1).totals
    assert (clicks.mean(), clicks.var()) == pytest.approx((20.4, 20.4), rel=0.05)
    assert ldf.sample_directly(problems.Bead(), 400).mu(0.05) == pytest.approx(0.00125, rel=0.1)


def test_one_that_tilts_its_moves_is_told_to_add_observe():
    class Tilted(problems.Counter):
        def advance(self, count, lam, time, rng):
            clicks = rng.poisson(np.exp(lam) * time, len(count))
            return count + clicks, np.full(len(count), np.expm1(lam) * time)

    with pytest.raises(TypeError, match=r"needs a method observe.*tilts its moves"):
        ldf.sample_directly(Tilted(), 10)


@pytest.mark.slow
@pytest.mark.parametrize("longest", [3000, 100_000])
def test_a_long_queue_is_solved_on_both_sides_of_its_transition(longest):
    queue = ldf.JumpProcess.from_moves(0, problems.queue_moves(0.5, longest))
    escape = np.r_[0.5, np.full(longest - 1, 1.5), 1]
    for lam in (-1, 0.1, 1):
        coupling = np.full(longest, np.sqrt(0.5 * np.exp(lam)))
        (top,) = linalg.eigvalsh_tridiagonal(-escape, coupling, "i", (longest, longest))
        assert ldf.exact_mu(queue, lam) == pytest.approx(top, abs=1e-11)


def test_a_long_queue_that_cannot_be_reversed_is_solved_too():
    def moves(length):  # arrivals come three at a time
        yield min(length + 3, 50_000), 0.1, 0
        yield length - 1, length > 0, 1

    queue = ldf.JumpProcess.from_moves(0, moves)
    assert ldf.exact_mu(queue, 0.1) == pytest.approx(0.1 * np.expm1(0.3), abs=1e-11)


class Spin:
    def __init__(self):
        self.up = [False]


@dataclass(unsafe_hash=True)
class Count:
    value: int = 0


def flip_in_place(spin):
    spin.up[0] = not spin.up[0]
    yield spin, 1, 1


def flip_and_undo(state):
    state[0].up[0] = True
    yield (state[0], 1), 1, 1
    state[0].up[0] = False


def switch_on_in_place(spin):
    spin.up = [True]
    yield spin, 1, 1


def count_in_place(count):
    count.value += 1
    return [(Count(count.value), 1, 1)]


@pytest.mark.parametrize(
    ("start", "moves"),
    [
        (Spin(), flip_in_place),
        (Spin(), switch_on_in_place),
        ((Spin(), 1), flip_and_undo),
        (Count(), count_in_place),
    ],
)
def test_rules_that_change_their_state_in_place_are_refused(start, moves):
    with pytest.raises(ValueError, match="changes the state that it is given"):
        ldf.JumpProcess.from_moves(start, moves)


def test_objects_that_stay_as_they_are_may_be_states_and_may_fill_a_cache():
    nodes = [Spin(), Spin()]

    def moves(node):
        node.other = nodes[node is nodes[0]]
        return [(node, 1, 1), (node.other, 1, 0)]

    assert ldf.JumpProcess.from_moves(nodes[0], moves).size == 2


@pytest.mark.parametrize("wrap", [lambda x: x, lambda x: ("at", x)])
def test_states_that_differ_by_rounding_are_pointed_out(wrap):
    def grid(tidy):
        def moves(state):
            x = state[1] if isinstance(state, tuple) else state
            return [(wrap(tidy(y)), 1, 0) for y in (x - 0.1, x + 0.1) if -0.01 < y < 1.01]

        return ldf.JumpProcess.from_moves(wrap(0), moves)

    with pytest.warns(UserWarning, match="differ only by rounding") as caught:
        grid(lambda x: x)
    assert caught[0].filename == __file__
    assert grid(lambda x: round(x, 1)).size == 11


def test_a_guide_gets_true_and_false_as_numbers():
    switch = ldf.JumpProcess.from_moves(False, lambda up: [(not up, 0.7 if up else 0.3, 1)])
    run = ldf.clone(switch, 1, guided=lambda up: np.log([1, 1.2])[up])
    assert run.mu == pytest.approx(problems.switch_mu(1), rel=0.01)


@pytest.mark.parametrize("sites", [1, 6, 20])
def test_occupancy_leaves_rows_of_any_type_as_they_are(sites):
    ring = ldf.TASEP(sites, 1)
    rows = ring.configurations()
    for given in (rows.astype(np.uint8), rows.astype(bool), ring.snapshot(rows)):
        assert np.array_equal(ring.occupancy(given), rows)
    with pytest.raises(ValueError, match="not from a run of"):
        ldf.TASEP(100, 50).occupancy(rows.astype(np.uint8))
