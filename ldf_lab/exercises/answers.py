"""The answer key. Wherever it can, it asks the library and not the solution's own formula.

A key is never reused for another question, since old submissions may still check it.
"""

from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import numpy as np
import scipy

import ldf_lab as ldf
from ldf_lab.exercises import algorithm, trials
from ldf_lab.exercises.exercise import Exercise, Trial

SWITCH = ldf.MarkovChain([[0.7, 0.4], [0.3, 0.6]], [[0, 0], [1, 0]])
LAMP = ldf.MarkovChain([[0.5, 0.5], [0.5, 0.5]], [[0, 0], [1, 0]])
SMALL_RING, RING, LONG_RING = ldf.TASEP(6, 3), ldf.TASEP(100, 50), ldf.TASEP(200, 60)
TRIAL_MATRIX, TRIAL_GUIDE = np.array([[0.5, 1.2], [0.9, 0.1]]), np.array([1.0, 3.0])
MOTOR = np.array([[0.2, 0.1, 0.6], [0.7, 0.4, 0.1], [0.1, 0.5, 0.3]])
RATES = np.array([[0.0, 1.0, 4.0], [3.0, 0.0, 0.5], [0.2, 2.0, 0.0]])
OFFSPRING = np.array([10, 9, 11, 8, 10])
PARENTS = np.array([[0, 1, 2, 3], [0, 2, 2, 3], [1, 1, 2, 3], [0, 0, 1, 3], [1, 2, 3, 3]])
MEAN_WORK = {1: 0.1681, 1.5: 0.3425}  # at each field; measured, and too slow to redo in a check
GUIDE, POPULATION, ANCESTORS = np.array([[1, 2, 4], [0.5, 0.3, 0.2], [0.25, 0.3, 0.45]])
TOUR_LAMP = ldf.MarkovChain([[0.75, 0.25], [0.25, 0.75]], [[0, 0], [1, 0]])
TOUR_OFFSPRING = np.array([9, 11, 10, 8])
RING_LAMS, GAS_LAMS = np.linspace(-4, 4, 161), np.linspace(-2, 0, 17)


def _independent(chances: Sequence[float], values: Any) -> ldf.MarkovChain:
    return ldf.MarkovChain(np.outer(chances, np.ones(len(chances))), values)


def _coin_rate(q: float) -> float:
    return -float(scipy.stats.entropy([q, 1 - q], [0.5, 0.5]))


def _ring_matrix(states: Any, lam: float, wraps: bool = True) -> np.ndarray:
    ring = ldf.TASEP(len(states[0]), sum(states[0]))
    tilted, rows = ldf.tilted_matrix(ring, lam).toarray(), np.array(states)
    if not wraps:
        across = np.outer(rows[:, 0] > rows[:, -1], rows[:, 0] < rows[:, -1]) & (tilted > 0)
        tilted += np.diag(across.sum(axis=0) / ring.sites) - across * tilted
    return tilted


def _hops_only(tilted: np.ndarray) -> np.ndarray:
    return tilted - np.diag(tilted.diagonal())


def _top(matrix: np.ndarray) -> float:
    return np.linalg.eigvals(matrix).real.max()


def _generator_eigenvalues(rates: np.ndarray, lam: float) -> np.ndarray:
    return np.linalg.eigvals(np.exp(lam) * rates - np.diag(rates.sum(axis=0)))


def _lamp_rate(q: float) -> float:
    return scipy.optimize.minimize_scalar(lambda lam: ldf.exact_mu(LAMP, lam) - lam * q).fun


def _ancestors(parents: np.ndarray, survivor: int) -> list[int]:
    earlier = _ancestors(parents[:-1], parents[-1, survivor]) if len(parents) > 1 else []
    return [*earlier, survivor]


def _one_generation_early(parents: np.ndarray, survivor: int) -> np.ndarray:
    return parents[np.arange(len(parents)), _ancestors(parents, survivor)]


def _log_chance(path: Any, transition: np.ndarray) -> float:
    return np.log(transition[path[1:], path[:-1]]).sum()


def _entropy_mu(transition: np.ndarray, lam: float) -> float:
    return ldf.exact_mu(ldf.MarkovChain(transition, np.log(transition / transition.T)), lam)


def _jumps(rates: Any) -> ldf.JumpProcess:
    return ldf.JumpProcess(rates, 1 - np.eye(len(rates)))


@cache
def _count_up_spins(at_mid_time: bool) -> float:
    """In the inactive phase of the glass at c = 0.9, whose up spins fit on a ring of 10."""
    up_flips = [ldf.Rule(pair, "11", 0.9, q=1) for pair in ("10", "01")]
    down_flips = [ldf.Rule("11", pair, 0.1, q=1) for pair in ("10", "01")]
    ring = ldf.Lattice("1" * 10, up_flips + down_flips)
    vectors = ldf.eigenvectors(ring, -1)
    distribution = vectors.mid_interval if at_mid_time else vectors.right
    return float(distribution @ np.sum(ring.states, axis=1))


def _from_first(values: np.ndarray) -> np.ndarray:
    return values / values[0]


def _ring_heights(q: float) -> np.ndarray:
    return ldf.exact_mu(SMALL_RING, RING_LAMS) - RING_LAMS * q


@cache
def _gas_rate(q: float) -> float:
    """By Ulam's method, which uses no clones."""
    return float(np.min(ldf.ulam_mu(ldf.LorentzGas(1.0), GAS_LAMS, cells=64) - GAS_LAMS * q))


EXERCISES: dict[str, Exercise | Trial] = {
    "1a": Exercise(
        _coin_rate,
        "Use Stirling's formula on the binomial coefficient, and remember the factor 1/2 a toss.",
        calls=[(0.2,), (0.5,), (0.9,)],
        slips={
            "that counts the sequences. Each has the probability 2^(−T), which takes off ln 2.": (
                lambda q: _coin_rate(q) + np.log(2)
            ),
            "use natural logarithms.": lambda q: _coin_rate(q) / np.log(2),
        },
    ),
    "1b": Exercise(
        lambda: np.exp(-200 * _coin_rate(0.7)),
        "One success takes about 1/P runs.",
        0.05,
        2,
        slips={
            "that is P. One success takes 1/P runs.": lambda: np.exp(200 * _coin_rate(0.7)),
            "that is from the exact binomial. Here take P = exp(T·f), with no prefactor.": (
                lambda: 1 / scipy.stats.binom.pmf(140, 200, 0.5)
            ),
        },
    ),
    "1c": Exercise(
        lambda: ldf.exact_mu(_independent([1 / 6] * 6, range(1, 7)), 0.5),
        "The throws are independent, so μ is the log of the mean of exp(λ·face) for one throw.",
        slips={
            "that is λ times the mean face. Average exp(λ·face) first.": lambda: 0.5 * 3.5,
            "that is the mean weight. Take its log.": lambda: np.exp(np.arange(1, 7) / 2).mean(),
            "the faces are 1 to 6, not 0 to 5.": lambda: np.log(np.exp(np.arange(6) / 2).mean()),
        },
    ),
    "1d": Exercise(
        lambda: scipy.stats.binom.sf(699, 1000, 0.5),
        "A run with Q heads is (0.5/0.7)^Q × (0.5/0.3)^(1000 − Q) times as likely for a fair coin.",
        0.1,
        None,
        slips={
            "that is the bent coin's own chance. Weight each run.": lambda: 0.516,
            "that is for exactly 700 heads.": lambda: scipy.stats.binom.pmf(700, 1000, 0.5),
            "that leaves out exactly 700 heads.": lambda: scipy.stats.binom.sf(700, 1000, 0.5),
            "that is exp(T·f), which lacks the prefactor.": lambda: np.exp(1000 * _coin_rate(0.7)),
            "divide by all the runs, and not only by those with 700 heads or more.": (
                lambda: scipy.stats.binom.sf(699, 1000, 0.5) / scipy.stats.binom.sf(699, 1000, 0.7)
            ),
        },
    ),
    "2a": Exercise(
        lambda: ldf.tilted_matrix(SWITCH, np.log(2)).toarray(),
        "Only the entry [new = 1, old = 0] is multiplied, and exp(ln 2) = 2.",
        slips={
            "that weights the move 1 → 0. Columns are old states.": (
                lambda: [[0.7, 0.8], [0.3, 0.6]]
            ),
            "that is U′. Leave the columns as they sum.": (
                lambda: ldf.modified_matrix(SWITCH, np.log(2))
            ),
        },
    ),
    "2b": Exercise(
        lambda: 1 + 0.3 * np.expm1(-1),
        "Add the weight of staying and the weights of three hops.",
        slips={
            "staying put has a weight too.": lambda: 0.3 * np.exp(-1),
            "staying has the probability 7/10, not 1.": lambda: 1 + 0.3 * np.exp(-1),
            "that is K at λ = +1. Mind the sign in exp(λ).": lambda: 1 + 0.3 * np.expm1(1),
        },
    ),
    "2c": Exercise(
        lambda tilted: tilted / tilted.sum(axis=0),
        "Each column must be divided by its own sum.",
        calls=[(TRIAL_MATRIX,)],
        slips={
            "its rows sum to 1, but its columns must.": lambda m: m / m.sum(axis=1)[:, None],
            "those are the sums of the rows. Sum with axis=0.": lambda m: m / m.sum(axis=1),
        },
    ),
    "2d": Exercise(
        _ring_matrix,
        "Each free car adds exp(λ)/N to the entry [new, old], and takes 1/N off the diagonal.",
        calls=[
            (list(map(tuple, ldf.TASEP(sites, 2).configurations().tolist())), lam)
            for sites, lam in ((4, 0.5), (5, -1.0))
        ],
        slips={
            "the diagonal is missing: a step may move nothing.": (
                lambda *call: _hops_only(_ring_matrix(*call))
            ),
            "no car hops from the last site to site 0.": partial(_ring_matrix, wraps=False),
            "every hop goes the wrong way. Either the cars drive backwards, to site x − 1, or the "
            "matrix is indexed [old, new]; the two give the same matrix.": (
                lambda *call: _ring_matrix(*call).T
            ),
            "that is U. Weight each hop by exp(λ).": lambda *call: _ring_matrix(call[0], 0),
            "the diagonal is that of U, so the columns of Ũ do not sum to 1.": lambda *call: (
                (hops := _hops_only(_ring_matrix(*call))) + np.diag(1 - hops.sum(axis=0))
            ),
        },
    ),
    "3a": Exercise(
        lambda lam, sites: ldf.exact_mu(ldf.TASEP(sites, 1), lam),
        "A lone particle can always hop, so every state has the same K.",
        calls=[(-1.0, 5), (0.7, 9)],
        slips={"that is K. μ is its logarithm.": lambda lam, sites: 1 + np.expm1(lam) / sites},
    ),
    "3b": Exercise(
        lambda: ldf.exact_mu(SMALL_RING, [-1e-3, 1e-3]).sum() / 1e-6,
        "Use (μ(h) − 2μ(0) + μ(−h)) / h² with a small h.",
        0.01,
        None,
        slips={"that is the first derivative, the mean current.": lambda: SMALL_RING.mean_current},
        if_close="Is h small enough, or so small that rounding takes over? Try 0.001.",
    ),
    "3c": Exercise(
        lambda: ldf.exact_mu(SMALL_RING, -50),
        "In a single jam only one particle can hop. What is the chance that a step misses it?",
        slips={
            "that is the chance for one step. f is its logarithm.": lambda: 5 / 6,
            "that holds back three free cars. In a jam only one is free.": lambda: np.log(0.5),
            "−1/6 is only the first term of the logarithm.": lambda: -1 / 6,
        },
    ),
    "3d": Exercise(
        lambda tilted: np.log(_top(tilted)),
        "Multiply a vector by Ũ many times, and divide out the growth of its sum each time. Only "
        "the last growth has forgotten the start.",
        calls=[(TRIAL_MATRIX,), (1e4 * algorithm.TILTED,), (1e-4 * MOTOR**2,)],
        slips={"that is the eigenvalue. μ is its logarithm.": _top},
        if_close="Are there enough iterations? Try a thousand.",
        barred=("eig", "eigs", "eigvals", "exact_mu", "spectrum"),
    ),
    "3e": Exercise(
        _lamp_rate,
        "Solve μ′(λ) = q for exp(λ/2), and put that λ into μ − λq.",
        calls=[(0.1,), (0.25,), (0.4,)],
        slips={"that is the coin. The lamp's μ has λ/2 in place of λ.": _coin_rate},
    ),
    "4a": Exercise(
        lambda: np.log(OFFSPRING / 12).mean(),
        "Each M is 12 over the number of offspring, and T = 5.",
        slips={
            "that is the log of the mean growth. Growth factors multiply, so take the mean of "
            "their logs.": lambda: np.log(OFFSPRING.mean() / 12),
            "divide by T = 5.": lambda: np.log(OFFSPRING / 12).sum(),
        },
    ),
    "4b": Exercise(
        lambda weights: 1 / np.sum((weights / weights.sum()) ** 2),
        "Square the sum, and divide by the sum of the squares.",
        calls=[(np.array([2.0, 2, 2]),), (np.array([3.0, 1, 0]),), (np.array([0, 0, 5.0]),)],
        slips={"that is upside down.": lambda w: np.sum(w**2) / w.sum() ** 2},
    ),
    "4c": Exercise(
        lambda: ldf.exact_mu(ldf.TASEP(12, 6), -0.5),
        "Pass run.mu, for TASEP(sites=12, particles=6). If it is close, use more clones.",
        0.01,
        None,
        slips={"that is μ(+0.5).": lambda: ldf.exact_mu(ldf.TASEP(12, 6), 0.5)},
    ),
    "4d": Trial(
        algorithm.judge_clone,
        "Each clone needs its own K, which is K[states], and np.repeat needs whole-number counts.",
    ),
    "4e": Trial(
        algorithm.judge_shift,
        "Each clone picks among the len(U) states, with the chances in its own column of Ũ / K.",
    ),
    "4f": Trial(algorithm.judge_renormalise, "There may be more offspring than `size`, or fewer."),
    "5b": Exercise(
        lambda: 100 * ldf.exact_mu(RING, -50),
        "Take N = 100 times the log of the chance that one step leaves a single jam alone.",
        5e-4,
        4,
        slips={
            "that is μ per step. Multiply by N.": lambda: ldf.exact_mu(RING, -50),
            "−1 is the limit of an endless ring. Keep the whole logarithm.": lambda: -1,
        },
    ),
    "5c": Exercise(
        lambda: ldf.shock_theory(RING, -0.01).mu / ldf.exact_mu(RING, -0.01) - 1,
        "Both functions take λ = Λ/N.",
        0.02,
        2,
        slips={
            "that is the ratio. Subtract 1.": lambda: 1.0,
            "give a fraction, not a percentage.": (
                lambda: 100 * (ldf.shock_theory(RING, -0.01).mu / ldf.exact_mu(RING, -0.01) - 1)
            ),
        },
    ),
    "5d": Exercise(
        _ancestors,
        "Start in the last generation. The clone before `i` of generation t is parents[t, i].",
        calls=[(PARENTS, 0), (PARENTS, 1), (PARENTS[1:], 3)],
        slips={
            "there is one number too many. Stop at row 1: parents[0] points outside the record.": (
                lambda parents, survivor: [
                    parents[0, _ancestors(parents, survivor)[0]],
                    *_ancestors(parents, survivor),
                ]
            ),
            "the survivor itself is missing from the end.": lambda *call: _ancestors(*call)[:-1],
            "put the oldest generation first.": lambda *call: _ancestors(*call)[::-1],
            "it is one generation out: the line ends with the survivor itself.": (
                _one_generation_early
            ),
        },
    ),
    "5e": Exercise(
        lambda: (0.9 * 0.1**2 - 0.2 * 0.8**2) / (0.9 - 0.2),
        "Buses are conserved: speed × (jump in density) = jump in current.",
        slips={
            "that is the speed for cars. Use the buses' own current.": lambda: 1 - 0.9 - 0.2,
            "that is the jump in current. Divide by the jump in density.": lambda: 0.009 - 0.128,
        },
    ),
    "6a": Exercise(
        lambda tilted, h: np.diag(h) @ tilted @ np.diag(1 / h),
        "Rows are new states and are multiplied by h; columns are old states and are divided.",
        calls=[(TRIAL_MATRIX, TRIAL_GUIDE)],
        slips={
            "new and old are swapped: rows are the new states.": lambda m, h: m * h / h[:, None],
            "the two factors cancelled. One must go by rows: h[:, None].": lambda m, h: m,
        },
    ),
    "6d": Trial(trials.judge_valley, "Give twelve positive numbers.", is_function=False),
    "6e": Exercise(
        lambda: 200 * ldf.exact_mu(LONG_RING, -15 / 200),
        "Use λ = Λ/N, guided=True and a few thousand sweeps; then multiply μ by N.",
        digits=None,
        slips={
            "that is the plateau N·ln(1 − 1/N), for an endless tilt. Either it came from that "
            "formula, and not from cloning; or Λ was passed as λ, where the library takes Λ/N.": (
                lambda: 200 * ldf.exact_mu(LONG_RING, -15)
            ),
            "that is μ per step. Multiply by N.": lambda: ldf.exact_mu(LONG_RING, -15 / 200),
        },
    ),
    "6f": Trial(trials.judge_closed_bond, "np.flatnonzero(occupancy) gives the cars' sites."),
    "6g": Trial(
        algorithm.judge_rare_history,
        "From the state `old`, the chances are left * tilted[:, old], divided by their sum.",
    ),
    "7a": Exercise(
        lambda: np.exp(-3),
        "Solve the fluctuation relation for P(−Q)/P(Q).",
        0.01,
        2,
        slips={"that is upside down: negative work is the rarer.": lambda: np.exp(3)},
    ),
    "7c": Exercise(
        lambda: ldf.LorentzGas(radii=(0.3, 0.8)).mean_free_time,
        "The cell has area 4 and holds one whole disc of each size.",
        slips={"the discs' own area is not free.": lambda: 4 / (2 * 1.1)},
    ),
    "7d": Exercise(
        lambda path, u: _log_chance(path, u) - _log_chance(path[::-1], u),
        "Each move old → new adds ln(U[new, old] / U[old, new]).",
        calls=[(np.array(path), MOTOR) for path in ([0, 1, 2, 0, 1], [2, 2, 1, 0], [0, 0, 2])],
        slips={
            "that is the path's own log-chance. Subtract its reverse's.": _log_chance,
            "the sign is wrong: either the ratio is upside down, or U is read as [old, new].": (
                lambda path, u: _log_chance(path[::-1], u) - _log_chance(path, u)
            ),
        },
    ),
    "7e": Exercise(
        lambda: MEAN_WORK[1.5],
        "Divide the mean of .totals by the duration; use a duration of at least 100.",
        0.03,
        None,
        slips={
            "that is for E = 1. Make a gas with field=1.5.": lambda: MEAN_WORK[1],
            "that is the speed along x. The work is E times it.": lambda: MEAN_WORK[1.5] / 1.5,
        },
    ),
    "8a": Exercise(
        lambda: 2 * 0.168,
        "The parabola must vanish at λ = −1 as well as at 0.",
        slips={"that is a itself. Put μ(−1) = 0, and mind the 1/2 in front of b.": lambda: 0.168},
    ),
    "8b": Exercise(
        lambda lam: ldf.exact_mu(_independent([0.7, 0.3], np.log([7 / 3, 3 / 7])), lam),
        "A step right adds ln(0.7/0.3) and a step left subtracts it. Average exp(λ × that).",
        calls=[(-2.0,), (-1.0,), (0.5,)],
        slips={
            "that Q counts steps. The entropy of a step is ±ln(7/3).": (
                lambda lam: ldf.exact_mu(_independent([0.7, 0.3], [1, -1]), lam)
            )
        },
    ),
    "8c": Exercise(
        _entropy_mu,
        "J[new, old] = ln(U[new, old] / U[old, new]). Tilt U with it, entry by entry.",
        calls=[(MOTOR, -2.0), (MOTOR, -1.0), (algorithm.U, 0.5)],
        slips={
            "the curve is mirrored about +1/2: either J or λ has the wrong sign.": (
                lambda *call: _entropy_mu(call[0], -call[1])
            ),
            "that is the eigenvalue. μ is its logarithm.": lambda *call: np.exp(_entropy_mu(*call)),
        },
    ),
    "9a": Exercise(
        lambda: np.log(0.6),
        "The rain must go on, day after day. Take the log.",
        slips={
            "that is the chance for one day. f is its logarithm.": lambda: 0.6,
            "the days are not independent: rain follows rain with 0.6.": lambda: np.log(1 / 3),
        },
    ),
    "9b": Trial(
        trials.judge_walker,
        "Pass an instance with start(clones, rng) and advance(states, lam, time, rng).",
        is_function=False,
    ),
    "9c": Trial(trials.judge_car_park, "Each line is: yield new_state, chance, q."),
    "10b": Exercise(
        lambda rates, lam: ldf.exact_mu(_jumps(rates), lam),
        "Tilt the rates off the diagonal, and put minus the untilted escape rates on it. μ is the "
        "eigenvalue with the largest real part, and takes no logarithm.",
        calls=[(RATES, 0.5), (RATES, -1.0)],
        slips={
            "it always gives 0. Either the rates are not tilted, or the escape rates on the "
            "diagonal are tilted too; those must stay as they were.": lambda *_: 0,
            "in continuous time μ is the eigenvalue itself, with no logarithm.": (
                lambda rates, lam: np.log(abs(ldf.exact_mu(_jumps(rates), lam)))
            ),
            "either the escape rates are the sums of the rows, or W is read as [old, new]. The "
            "moves out of a state are its column.": (
                lambda rates, lam: ldf.exact_mu(_jumps(rates.T), lam)
            ),
            "the diagonal is missing: staying put costs the escape rate.": (
                lambda rates, lam: _top(np.exp(lam) * rates)
            ),
            "that eigenvalue is the largest in size. Take the one with the largest real part.": (
                lambda rates, lam: max(_generator_eigenvalues(rates, lam), key=abs).real
            ),
            "that is the largest size of an eigenvalue. Take the largest real part.": (
                lambda rates, lam: np.abs(_generator_eigenvalues(rates, lam)).max()
            ),
        },
    ),
    "10c": Exercise(
        lambda: -2 * 0.3,
        "Find the state with the fewest ways out. How fast is it left?",
        slips={
            "a lone up spin has two neighbours that can flip.": lambda: -0.3,
            "a lone up spin cannot flip down: it has no up neighbour.": lambda: -1.3,
        },
    ),
    "10e": Exercise(
        lambda c: 4 * c**2 * (1 - c),
        "Multiply the mean number of up neighbours by the mean rate of a spin, which is up with "
        "the chance c and down with the chance 1 − c.",
        calls=[(0.2,), (0.3,), (0.9,)],
        slips={
            "that is half of it. A spin has two neighbours, and flips both up and down.": (
                lambda c: 2 * c**2 * (1 - c)
            ),
            "that is a free spin. Multiply by its mean number of up neighbours.": (
                lambda c: 2 * c * (1 - c)
            ),
        },
    ),
    "10f": Exercise(
        lambda: _count_up_spins(at_mid_time=True),
        "Let the library choose the guide and the start. Give ldf.average or "
        "run.average a function that counts the up spins in each row, and pass on its mean.",
        0.1,
        None,
        slips={
            "that is at the end of the histories. The default view gives their middle.": (
                lambda: _count_up_spins(at_mid_time=False)
            ),
            "that is the metastable state, with nearly every spin up. Leave guided unset.": (
                lambda: 39.5
            ),
        },
    ),
    "11a": Exercise(
        lambda: _from_first(GUIDE * ANCESTORS / POPULATION),
        "Solve the formula above for left, one state at a time, and divide by its first entry.",
        slips={
            "that is left/h, what the guide still lacks. Multiply by h.": (
                lambda: _from_first(ANCESTORS / POPULATION)
            ),
            "the ratio is upside down: it is ancestors over population.": (
                lambda: _from_first(GUIDE * POPULATION / ANCESTORS)
            ),
            "now scale it, so that its first entry is 1.": lambda: GUIDE * ANCESTORS / POPULATION,
        },
    ),
    "11b": Trial(trials.judge_features, "Return a number, or a row of numbers, for each clone."),
    "T1": Exercise(
        lambda: ldf.tilted_matrix(TOUR_LAMP, np.log(9)).toarray(),
        "Write U first, as [[off → off, on → off], [off → on, on → on]]. Then multiply the one "
        "entry that switches the lamp on.",
        slips={
            "that is U. The entry that switches the lamp on is still to be multiplied by 9.": (
                lambda: ldf.tilted_matrix(TOUR_LAMP, 0).toarray()
            ),
            "only switching on counts, and not switching off.": (
                lambda: [[0.75, 2.25], [2.25, 0.75]]
            ),
            "staying on does not count: Q grows only when the lamp goes from off to on.": (
                lambda: [[0.75, 0.25], [2.25, 6.75]]
            ),
        },
    ),
    "T2": Exercise(
        lambda: _ring_heights(0.1).min(),
        "mu - lams * q is an array, with one value for each tilt. Take its least.",
        0.02,
        None,
        slips={
            "that is the maximum. Take the minimum.": lambda: _ring_heights(0.1).max(),
            "λq is subtracted from μ, and not added.": lambda: _ring_heights(-0.1).min(),
        },
    ),
    "T3": Exercise(
        lambda: np.log(TOUR_OFFSPRING / 12).mean(),
        "Each M is 12 over the number of offspring. Then use the formula above, with T = 4.",
        slips={
            "divide by the number of steps, T = 4.": lambda: np.log(TOUR_OFFSPRING / 12).sum(),
            "take the logarithm of each M, and only then the mean.": (
                lambda: np.log(TOUR_OFFSPRING.mean() / 12)
            ),
            "use the natural logarithm, np.log.": lambda: np.log10(TOUR_OFFSPRING / 12).mean(),
        },
    ),
    "T4": Exercise(
        lambda: 500 * _gas_rate(-0.3) / np.log(10),
        "Find f as in the cell above, with q = −0.3. Then ln P = T·f, and log₁₀ P = ln P / ln 10.",
        0.05,
        None,
        slips={
            "that is f. Multiply by T = 500, and divide by ln 10.": lambda: _gas_rate(-0.3),
            "that is ln P. Divide by ln 10.": lambda: 500 * _gas_rate(-0.3),
            "q is negative here.": lambda: 500 * _gas_rate(0.3) / np.log(10),
            "the time is now 500.": lambda: 3000 * _gas_rate(-0.3) / np.log(10),
        },
    ),
}
