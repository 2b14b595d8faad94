"""Judges for the answers that are models or guides: each is put to work."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import islice
from typing import Any

import numpy as np
import scipy

import ldf_lab as ldf
from ldf_lab.exercises import spares
from ldf_lab.exercises.exercise import MistakeError, NotWrittenError
from ldf_lab.models.checked import CheckedModel
from ldf_lab.numerics import validation

WALKERS, STEPS, DRIFT, VARIANCE = 4000, 6, 0.4, 0.84
SPACES = 4
RING, LAM, CLONES, SWEEPS = ldf.TASEP(100, 50), -0.1, 200, 2000
ALLOWED_ERROR, ALLOWED_LEARNT_ERROR, ALLOWED_VALLEY_ERROR = 0.05, 0.008, 0.02
VALLEY_SITES, VALLEY_CLONES, VALLEY_STEPS, VALLEY_SEEDS = 12, 100, 400, 5
LARGEST_RATIO = 1000  # of h on neighbouring sites; a clone would leave about that many offspring


def judge_walker(model: Any) -> str | None:
    checked, rng = CheckedModel(model), np.random.default_rng(0)
    before = checked.start(WALKERS, rng)
    after = checked.advance(before.copy(), STEPS, rng)[0]
    moves = (after.astype(float) - before.astype(float)).reshape(WALKERS, -1)
    if not moves.any():
        raise MistakeError("the walker never moves. Return the new positions from advance.")
    # The position may be one of several numbers that make up a state.
    move = moves[:, np.abs(moves.mean(axis=0) - DRIFT * STEPS).argmin()]
    if np.abs(move).max() == 1:
        raise MistakeError(f"advance ignores `time`: asked for {STEPS} steps, the walker took one.")
    if np.ptp(move) == 0:
        raise MistakeError("all the clones made the same move. Draw random numbers for each.")
    if abs(move.mean() - DRIFT * STEPS) > 5 * np.sqrt(VARIANCE * STEPS / WALKERS):
        raise MistakeError(
            f"in {STEPS} steps the walker moved {move.mean():.2f} on average, not "
            f"{DRIFT * STEPS:.1f}. Does it take `time` steps, each +1 with the chance 0.7?"
        )
    if abs(move.var() / (VARIANCE * STEPS) - 1) > 0.2:
        raise MistakeError(
            f"after {STEPS} steps the positions have the variance {move.var():.1f}, not "
            f"{VARIANCE * STEPS:.1f}. Is each step +1 or −1, and drawn afresh?"
        )
    for interval, lam in ((1, -1.5), (1, 0.5), (3, 0.5)):
        mu = ldf.Cloning(model, lam, clones=2000, interval=interval).run(400).estimate.mean
        exact = np.log(0.7 * np.exp(lam) + 0.3 * np.exp(-lam))
        if abs(mu / exact - 1) > 0.02:
            what = "the log-weight" if interval == 1 else f"the log-weight of {interval} steps"
            raise MistakeError(
                f"{what} is wrong: μ({lam}) came out as {mu:.3f}, not {exact:.3f}. It must be lam "
                "times the whole displacement in this call."
            )
    return None if checked.has_drawn else "But it never draws from `rng`, so seeds will not work."


def judge_car_park(moves: Callable[..., Any]) -> None:
    """Only the chance of each outcome counts, however the moves are split or ordered."""
    for parked in range(SPACES + 1):
        listed = moves(parked)
        if listed is None:
            raise MistakeError("the function must yield its moves.")
        listed = [listed] if listed is ... else list(islice(listed, 100))
        if any(move is ... for move in listed):
            raise NotWrittenError
        if not all(isinstance(move, tuple | list) and len(move) == 3 for move in listed):
            raise MistakeError("yield three things at a time: the new state, its chance, and q.")
        if abs((total := sum(chance for _, chance, _ in listed)) - 1) > 1e-9:
            raise MistakeError(
                f"with {parked} parked, the chances add up to {total:g}. They must make 1, so "
                "list the ways in which nothing changes too."
            )
        right = (min(parked + 1, SPACES), 0.3, parked == SPACES), (max(parked - 1, 0), 0.4, 0)
        found, wanted = _outcomes(listed), _outcomes([*right, (parked, 0.3, 0)])
        for (new, q), chance in found.items():
            if abs(chance - wanted[new, q]) > 1e-9:
                raise MistakeError(
                    f"with {parked} parked, you go to {new} and add {q:g} to Q with the chance "
                    f"{chance:g}, but by the rules that chance should be {wanted[new, q]:g}. Give "
                    "each of the three things that can happen its own line."
                )


def _outcomes(moves: Iterable[Any]) -> dict[tuple[Any, float], float]:
    chances: dict[tuple[Any, float], float] = defaultdict(float)
    for new, chance, q in moves:
        chances[new, float(q)] += chance
    return chances


def judge_valley(answer: Any) -> None:
    if callable(answer):
        raise MistakeError("h must be an array with one number for each site, and not a function.")
    h = validation.real_array("h", answer)
    if h.shape != (VALLEY_SITES,):
        raise MistakeError(f"h needs {VALLEY_SITES} numbers, one a site, but has shape {h.shape}.")
    if not np.all(np.isfinite(h) & (h > 0)):
        raise MistakeError("every number must be finite and above 0. Give h itself, and not ln h.")
    if np.abs(np.diff(np.log(h))).max() > np.log(LARGEST_RATIO):
        raise MistakeError(
            f"one step changes h over {LARGEST_RATIO} times, so one clone would flood the "
            "population. Spread the reward over all the steps."
        )
    moves = np.sum([np.eye(VALLEY_SITES, k=k) for k in (-1, 0, 1)], axis=0) / 3
    moves[0, 0] = moves[-1, -1] = 2 / 3
    tilted = moves * np.exp([0, *[-1] * (VALLEY_SITES - 2), 1])
    exact = np.log(np.linalg.eigvals(tilted).real.max())
    runs = [_valley_run(moves, h[:, None] * tilted / h, seed) for seed in range(VALLEY_SEEDS)]
    if lost := sum(farthest < VALLEY_SITES - 1 for _, farthest in runs):
        raise MistakeError(
            f"in {lost} of {VALLEY_SEEDS} runs no clone reached the peak; the worst got to site "
            f"{min(farthest for _, farthest in runs)}. h must grow faster towards the right."
        )
    worst = max((mu for mu, _ in runs), key=lambda mu: abs(mu - exact))
    if abs(worst / exact - 1) > ALLOWED_VALLEY_ERROR:
        raise MistakeError(
            f"the clones reached the peak, but one run gave {worst:.3f} in place of {exact:.3f}. "
            "They may have come late, or h may hold them somewhere else: let it grow steadily."
        )


def _valley_run(moves: np.ndarray, guided: np.ndarray, seed: int) -> tuple[float, int]:
    """The estimate of μ, and the farthest site that a clone reached."""
    rng, states, growth, farthest = np.random.default_rng(seed), np.zeros(VALLEY_CLONES, int), [], 0
    for _ in range(VALLEY_STEPS):
        moved = spares.shift(spares.clone(states, moves, guided, rng), moves, guided, rng)
        states, share = spares.renormalise(moved, VALLEY_CLONES, rng)
        growth.append(share)
        farthest = max(farthest, int(states.max()))
    return float(np.mean(growth[VALLEY_STEPS // 4 :])), farthest


def judge_closed_bond(log_h: Callable[..., Any]) -> None:
    """A factor common to all configurations changes nothing, so only differences count."""
    for ring, lam in ((ldf.TASEP(8, 3), -0.4), (RING, -1.0)):
        rows = ring.occupancy(ring.start(6, np.random.default_rng(0))).astype(int)
        with np.errstate(all="ignore"):
            answers = [log_h(row.copy(), lam) for row in rows]
        if answers[0] is ...:
            raise NotWrittenError
        found, sites = np.array(answers, float), np.arange(ring.sites)
        if found.shape != (len(rows),):
            raise MistakeError("return one number, ln h, for the configuration.")
        if not np.isfinite(found).all():
            raise MistakeError(
                f"on {ring.sites} sites at λ = {lam} it gives {found[0]}, because every term is "
                "too small for floating point. Take the largest exponent out before you sum."
            )
        ahead = (sites[:, None] - sites) % ring.sites
        right, backwards = (
            scipy.special.logsumexp(lam * rows @ d.T, axis=1) for d in (ahead, ahead.T)
        )
        if np.ptp(found - right) < 1e-6:
            continue
        if np.allclose(found, np.exp(right)):
            raise MistakeError("that is h. Return its logarithm.")
        if np.ptp(found - backwards) < 1e-6:
            raise MistakeError("the cars drive the wrong way: the distance is (k − x) mod N.")
        hops = rows @ ahead.T
        shifted = scipy.special.logsumexp(lam * (hops - hops.min(axis=1, keepdims=True)), axis=1)
        if np.ptp(found - shifted) < 1e-6:
            raise MistakeError(
                "each configuration has its own least nₖ taken off. The constant may not depend on "
                "the configuration: if you take that out to keep the sum finite, add it back."
            )
        other = int(np.abs((found - found[0]) - (right - right[0])).argmax())
        raise MistakeError(
            f"from {rows[0]} to {rows[other]} your ln h changes by {found[other] - found[0]:.3f}, "
            f"but should by {right[other] - right[0]:.3f}. Sum exp(λnₖ) over every bond k, and "
            "use no constant that depends on the configuration."
        )


def judge_features(features: Callable[..., Any]) -> str:
    if features(RING.occupancy(RING.start(2, np.random.default_rng(0)))) is ...:
        raise NotWrittenError
    guide = ldf.learn_guide(RING, LAM, features, progress=False)
    engines = (ldf.Cloning(RING, LAM, clones=CLONES, seed=seed, guided=guide) for seed in (1, 2))
    estimates = np.array([engine.run(SWEEPS * RING.sites).estimate.mean for engine in engines])
    error = np.abs(estimates / ldf.exact_mu(RING, LAM) - 1).mean()
    if error > ALLOWED_LEARNT_ERROR:
        advice = (
            "Look for one number that is largest for one compact jam, such as the height of the "
            "hint's peak above the landscape's mean."
        )
        if error > ALLOWED_ERROR and len(guide.coefficients) > 1:
            advice += " Try it alone: one bad feature can spoil the others."
        raise MistakeError(
            f"with the guide learnt from these features, μ is {error:.1%} off. The three waves "
            f"give a percent or two. {advice}"
        )
    return f"These runs are {error:.1%} off."
