"""Judges for the three steps of the cloning algorithm, and for the driven process that needs none.

The checks look only at the populations that come back, so any style passes. They are seeded, and
allow five standard errors, so that a right answer passes whatever it does with its generator.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import ldf_lab as ldf
from ldf_lab.exercises.exercise import MistakeError, NotWrittenError

U = np.array([[0.6, 0.2, 0.1], [0.3, 0.5, 0.2], [0.1, 0.3, 0.7]])
TILTED = np.array([[0.05, 0.8, 1.3], [0.1, 0.3, 1.0], [0.25, 0.2, 0.3]])
K = TILTED.sum(axis=0)
EACH, ALLOWED_ERRORS = 3000, 5
MOST_GROWTH = 100
OTHER_EACH = 600  # clones in each state of the other chains
HISTORY_STEPS = 10_000

Step = Callable[..., Any]
Matrices = Sequence[np.ndarray]  # U and Ũ


def cycle(
    steps: Sequence[Step], states: np.ndarray, matrices: Matrices, rng: Any
) -> tuple[np.ndarray, float]:
    """One step of the whole algorithm: the next population, and −ln M."""
    clone, shift, renormalise = steps
    size, kinds = len(states), len(matrices[0])
    offspring = _called("clone", clone, states, matrices, rng)
    if not len(offspring):
        raise MistakeError("no clone left any offspring. That can happen to a small population.")
    moved = _called("shift", shift, offspring, matrices, rng)
    return _renormalised(renormalise, moved, size, kinds, rng)


def judge_clone(clone: Step) -> None:
    def counts(states: np.ndarray, seed: int) -> np.ndarray:
        rng = np.random.default_rng(seed)
        return np.bincount(_called("clone", clone, states, (U, TILTED), rng), minlength=3)

    # Unequal numbers of each state, so that no wrong answer has the right counts by symmetry.
    numbers = EACH * np.array([1, 2, 3]) // 2
    states = np.random.default_rng(0).permutation(np.repeat(np.arange(3), numbers))
    returned = clone(states.copy(), U.copy(), TILTED.copy(), np.random.default_rng(0))
    is_one_each = np.shape(returned) == states.shape and not np.array_equal(returned, states)
    if is_one_each and np.all(np.abs(returned - K[states]) < 1):
        raise MistakeError(
            "these are the numbers of offspring. Return the offspring's states; np.repeat helps."
        )
    means = np.array([counts(states, seed) / numbers for seed in range(4)])
    reach = ALLOWED_ERRORS * np.sqrt(K / numbers)
    if np.all(means == 1):
        raise MistakeError(
            "every clone left one offspring, as if K were 1. K is a column sum of Ũ, not of U."
        )
    if np.all(means % 1 == 0):
        if np.all(means == means[0]):
            raise MistakeError(
                "K is rounded with no random number, so a K of 0.4 never leaves 0.4 offspring on "
                "average. Add a random u between 0 and 1, and then round down."
            )
        raise MistakeError("all the clones share one random number. Draw a u for each.")
    if np.all(np.abs(means - TILTED.sum(axis=1)) < reach):
        raise MistakeError("these are the sums of Ũ's rows. K is the sum down a column.")
    if np.allclose(means @ numbers, len(states)):
        raise MistakeError("the population kept its size. In this step it must grow or shrink.")
    if np.any(np.abs(means - K) > reach):
        raise MistakeError(
            f"clones with K = {_listed(K)} left {_listed(means[0])} offspring on average. The "
            "rule is ⌊K + u⌋, with a random u between 0 and 1, which leaves K on average."
        )
    alone = np.array([counts(np.arange(3), seed) for seed in range(60)])
    if np.any(np.abs(alone - K) >= 1):
        raise MistakeError(
            "the mean is right, but noisier than it need be. The paper's rule leaves K rounded "
            "up or down, and nothing else."
        )
    _on_other_chains(_judge_growth, clone)


def _judge_growth(clone: Step, matrices: Matrices) -> None:
    k = matrices[1].sum(axis=0)
    states = np.repeat(np.arange(len(k)), OTHER_EACH)
    offspring = _called("clone", clone, states, matrices, np.random.default_rng(0))
    means = np.bincount(offspring, minlength=len(k)) / OTHER_EACH
    worst = np.abs(means - k).argmax()
    if abs(means[worst] - k[worst]) > _reach(OTHER_EACH):
        raise MistakeError(
            f"state {worst} has K = {k[worst]:.2f}, but left {means[worst]:.2f} offspring on "
            "average."
        )


def judge_shift(shift: Step) -> None:
    def law(states: np.ndarray, seed: int) -> np.ndarray:
        moved = _called("shift", shift, states, (U, TILTED), np.random.default_rng(seed))
        if len(moved) != len(states):
            raise MistakeError(f"{len(states)} clones went in and {len(moved)} came out.")
        return np.bincount(moved, minlength=3) / len(states)

    found = np.column_stack([law(np.full(EACH, state), state) for state in range(3)])
    reach = _reach(EACH)
    if np.array_equal(found, np.eye(3)) and all(law(np.arange(3), s).all() for s in range(9)):
        raise MistakeError("no clone moved. Return the new states.")
    if np.all(found % 1 == 0):
        raise MistakeError(
            "all the clones in one state ended in the same place: offspring must not share their "
            "move. Draw a random number for each clone."
        )
    for advice, wrong in (
        ("the clones move by U. They must move by U′ = Ũ / K, which knows of the tilt.", U),
        ("the clones move along rows. The moves out of a state are its column.", _moves(TILTED.T)),
        ("each clone moved twice. It must make one move.", _moves(TILTED) @ _moves(TILTED)),
        (
            "the clones draw from Ũ itself. Divide each column by its sum first.",
            np.diff(np.minimum(TILTED.cumsum(axis=0)[:-1], 1), axis=0, prepend=0, append=1),
        ),
    ):
        if np.abs(found - wrong).max() < reach:
            raise MistakeError(advice)
    worst = int(np.abs(found - _moves(TILTED)).max(axis=0).argmax())
    if np.abs(found - _moves(TILTED)).max() > reach:
        raise MistakeError(
            f"from state {worst} the clones went to 0, 1 and 2 with chances "
            f"{_listed(found[:, worst])}, but one move of U′ = Ũ / K has "
            f"{_listed(_moves(TILTED)[:, worst])}."
        )
    mixed = np.repeat([2, 0, 1], [EACH // 4, EACH, EACH // 4])
    if np.abs(law(mixed, 3) - _moves(TILTED)[:, mixed].mean(axis=1)).max() > reach:
        raise MistakeError(
            "in a mixed population the moves go wrong. Each clone must move from its own state."
        )
    _on_other_chains(_judge_moves, shift)


def _judge_moves(shift: Step, matrices: Matrices) -> None:
    for old, wanted in enumerate(_moves(matrices[1]).T):
        states = np.full(OTHER_EACH, old)
        moved = _called("shift", shift, states, matrices, np.random.default_rng(old))
        found = np.bincount(moved, minlength=len(wanted)) / OTHER_EACH
        new = np.abs(found - wanted).argmax()
        if abs(found[new] - wanted[new]) > _reach(OTHER_EACH):
            raise MistakeError(
                f"the move from {old} to {new} had the chance {found[new]:.2f}, but U′ has "
                f"{wanted[new]:.2f}."
            )


def judge_renormalise(renormalise: Step) -> None:
    size, shares = EACH, np.array([0.5, 0.3, 0.2])
    for seed, growth in enumerate((1.5, 0.6, 1.0, 0.3)):
        states = np.repeat(np.arange(3), np.rint(growth * size * shares).astype(int))
        share = _renormalised(renormalise, states, size, 3, np.random.default_rng(seed))[1]
        if not np.isclose(share, np.log(growth), 1e-3, 1e-9):
            for advice, wrong in (
                ("the sign of ln M is wrong: growth must raise μ.", -np.log(growth)),
                ("that is M itself. Return −ln M.", 1 / growth),
                ("that is 1/M. Return its logarithm, −ln M.", growth),
                ("−ln M is 0. Are the offspring counted before they are brought back to size?", 0),
            ):
                if np.isclose(share, wrong, 1e-3, 1e-9):
                    raise MistakeError(advice)
            raise MistakeError(
                f"from {len(states)} offspring to {size}, −ln M is {np.log(growth):.3f}, "
                f"not {share:.3f}. M is `size` over the number of offspring; use the natural log."
            )
        _judge_choice(renormalise, states, size, np.random.default_rng(seed))
    _on_other_chains(_judge_shares, renormalise)


def _judge_shares(renormalise: Step, matrices: Matrices) -> None:
    kinds = len(matrices[0])
    states = np.repeat(np.arange(kinds), OTHER_EACH)
    size = 2 * len(states) // 3
    kept, _ = _renormalised(renormalise, states, size, kinds, np.random.default_rng(0))
    shares = np.bincount(kept, minlength=kinds) / size
    worst = np.abs(shares - 1 / kinds).argmax()
    if abs(shares[worst] - 1 / kinds) > _reach(size):
        raise MistakeError(
            f"the share of state {worst} went from {1 / kinds:.2f} to {shares[worst]:.2f}."
        )


def _judge_choice(renormalise: Step, states: np.ndarray, size: int, rng: Any) -> None:
    """Each sign is looked for before it is named."""

    def shares(given: np.ndarray) -> np.ndarray:
        return np.bincount(_renormalised(renormalise, given, size, 3, rng)[0], minlength=3) / size

    wanted = np.bincount(states) / len(states)
    reach = _reach(size)
    found, turned = shares(states), shares(states[::-1])
    if max(np.abs(found - wanted).max(), np.abs(turned - wanted).max()) <= reach:
        return
    mixed = shares(rng.permutation(states))
    if mixed.max() == 1:
        advice = "every clone that was kept is in the same state. Pick each one on its own."
    elif np.abs(mixed - wanted).max() <= reach:
        advice = "the result depends on the order of the array. Remove or copy clones at random."
    elif np.abs(mixed - 1 / 3).max() <= reach:
        advice = (
            "each state came out equally often, however many clones were in it. Pick among the "
            "clones, and not among the distinct states."
        )
    else:
        advice = (
            f"the states' shares went from {_listed(wanted)} to {_listed(mixed)}. Every clone "
            "must have the same chance of being kept."
        )
    raise MistakeError(advice)


def judge_rare_history(rare_history: Step) -> None:
    """Count the moves of a long history on each chain, and compare with the driven process."""
    for tilted in (TILTED, *(matrices[1] for matrices in _other_chains()[:2])):
        values, vectors = np.linalg.eig(tilted.T)
        left = np.abs(vectors[:, values.real.argmax()])
        returned = rare_history(tilted.copy(), left.copy(), HISTORY_STEPS, np.random.default_rng(0))
        history = _population("rare_history", returned, len(tilted), np.inf)
        if len(history) != HISTORY_STEPS + 1:
            raise MistakeError(
                f"{HISTORY_STEPS:,} moves gave {len(history):,} states. Return the start too, and "
                "then the state after each move."
            )
        if history[0] != 0:
            raise MistakeError(f"the history starts in state {history[0]}, and not in state 0.")
        _judge_history(history, tilted, left)


def _judge_history(history: np.ndarray, tilted: np.ndarray, left: np.ndarray) -> None:
    counts = np.zeros_like(tilted)
    np.add.at(counts, (history[1:], history[:-1]), 1)
    visits = np.maximum(counts.sum(axis=0), 1)
    found = counts / visits

    def errors(weights: np.ndarray) -> np.ndarray:
        """How far each chance is from that of ``weights``, as a share of what is allowed."""
        return np.abs(found - _moves(weights)) / _reach(visits)

    driven = left[:, None] * tilted
    if errors(driven).max() <= 1:
        return
    for advice, wrong in (
        ("the history moves by U′, as if h were 1. Weight each move by left[new].", tilted),
        ("the guide is upside down. Multiply by left[new].", tilted / left[:, None]),
        ("the history moves along rows. A state's moves are its column.", (driven / left).T),
    ):
        if errors(wrong).max() <= 1:
            raise MistakeError(advice)
    new, old = np.unravel_index(errors(driven).argmax(), tilted.shape)
    raise MistakeError(
        f"on a chain of {len(tilted)} states, the move from {old} to {new} had the chance "
        f"{found[new, old]:.2f}, but the driven process has {_moves(driven)[new, old]:.2f}."
    )


def _other_chains() -> list[Matrices]:
    """U and Ũ with 2, 6 and 20 states. The last is the ring that the lesson's panel runs."""
    weather = ldf.MarkovChain([[0.8, 0.4], [0.2, 0.6]], [0, 1])
    return [
        [ldf.tilted_matrix(model, lam).toarray() for lam in (0, 1)]
        for model in (weather, ldf.TASEP(4, 2), ldf.TASEP(6, 3))
    ]


def _on_other_chains(judge: Callable[[Step, Matrices], None], step: Step) -> None:
    """A step that has passed on three states must not depend on that number."""
    for matrices in _other_chains():
        try:
            judge(step, matrices)
        except (MistakeError, ValueError, IndexError) as error:
            raise MistakeError(
                f"it works on a chain of 3 states, but not on one of {len(matrices[0])}: "
                f"{str(error).rstrip('.')}. It must work for any number of states."
            ) from error


def _reach(draws: Any) -> Any:
    """How far the share of an outcome in so many draws may stray from its chance."""
    return ALLOWED_ERRORS * 0.5 / np.sqrt(draws)


def _called(name: str, step: Step, states: np.ndarray, matrices: Matrices, rng: Any) -> np.ndarray:
    returned = step(states.copy(), *(matrix.copy() for matrix in matrices), rng)
    return _population(name, returned, len(matrices[0]), MOST_GROWTH * len(states))


def _renormalised(
    step: Step, states: np.ndarray, size: int, kinds: int, rng: Any
) -> tuple[np.ndarray, float]:
    returned = step(states.copy(), size, rng)
    if returned is ...:
        raise NotWrittenError("Your renormalise step is not written yet.")
    if not isinstance(returned, tuple | list) or len(returned) != 2 or np.ndim(returned[1]):
        raise MistakeError("renormalise must return two things: the states, and the number −ln M.")
    kept = _population("renormalise", returned[0], kinds, np.inf)
    if len(kept) != size:
        raise MistakeError(f"{len(states)} offspring became {len(kept)} clones, not {size}.")
    if not np.isfinite(returned[1]):
        raise MistakeError(f"−ln M came out as {returned[1]}.")
    return kept, float(returned[1])


def _population(name: str, returned: Any, kinds: int, most: float) -> np.ndarray:
    if returned is ...:
        raise NotWrittenError(f"Your {name} step is not written yet.")
    if returned is None:
        raise MistakeError(f"{name} returned None; it must return the new states.")
    states = np.asarray(returned)
    if states.ndim != 1 or states.dtype.kind not in "iuf":
        raise MistakeError(f"{name} must return a flat array of states, one number for each.")
    if len(states) > most:
        raise MistakeError(f"{name} returned {len(states):,} clones, which is far too many.")
    if not np.isin(states, np.arange(kinds)).all():
        stray = states[~np.isin(states, np.arange(kinds))][0]
        raise MistakeError(f"{name} returned the state {stray:g}; the states are 0 to {kinds - 1}.")
    return states.astype(int)


def _moves(tilted: np.ndarray) -> np.ndarray:
    return tilted / tilted.sum(axis=0)


def _listed(values: np.ndarray) -> str:
    return ", ".join(f"{value:.2f}" for value in values)
