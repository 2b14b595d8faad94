"""``learn_guide`` and its result. The method itself is in ``learning.py``."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
lazy from matplotlib.axes import Axes

from ldf_lab.methods.cloning import Cloning
from ldf_lab.methods.defaults import validate_options
from ldf_lab.methods.diagnostics import warn
from ldf_lab.methods.growth import correlated_mean
from ldf_lab.methods.learning import (
    AVERAGED_ROUNDS,
    SURE_ERRORS,
    Features,
    Learning,
    Round,
    feature_rows,
)
from ldf_lab.methods.progress import progress_bar
from ldf_lab.methods.tables import html_table
from ldf_lab.models.protocol import Model
from ldf_lab.numerics import validation
lazy from ldf_lab.plots.results import plot_learning

STEADY = 10  # the mean move of a feature in a round, over the spread of those moves
FRESH_STARTS = 3
MOST_STRETCHES = 10  # each a fifth of a round
FAR_BELOW = 0.2  # as a share of μ
SHOWN_COEFFICIENTS = 8


@dataclass(frozen=True, eq=False)
class LearntGuide:
    """The outcome of ``learn_guide``: a function of the states that returns ln h, for ``guided=``.

    Attributes
    ----------
    lam : float
        The tilt at which it was learnt.
    features : function
        As it was given.
    coefficients : ndarray
        One for each feature: ln h is ``features(states) @ coefficients``.
    settled : bool
        Whether the coefficients had stopped moving, and the guide then worked from a fresh start.
    rounds : tuple
        Each has the ``coefficients`` under which it ran, its rough ``mu``, and the ``gap`` between
        the mean features of the ancestors and of the population, in standard deviations.
    """

    lam: float
    features: Features
    coefficients: np.ndarray
    settled: bool
    rounds: tuple[Round, ...]

    def __call__(self, states: np.ndarray) -> np.ndarray:
        rows = feature_rows(self.features, states, len(self.coefficients))
        return np.einsum("cf,f->c", rows, self.coefficients)

    def __repr__(self) -> str:
        state = "settled" if self.settled else "not settled"
        return f"Guide for λ = {self.lam:g}, {state}: coefficients {_listed(self.coefficients)}"

    def _repr_html_(self) -> str:
        rows = [
            [str(number), f"{one.mu:z.4g}", f"{one.gap:.2f}", _listed(one.coefficients)]
            for number, one in enumerate(self.rounds, 1)
        ]
        return html_table(["round", "μ", "gap", "coefficients"], rows, [repr(self)])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw μ and the gap of each round, on ``ax`` or a new figure. Both should level off."""
        return plot_learning(self, ax)


def learn_guide(
    model: Model,
    lam: float,
    features: Features,
    seed: Any = 0,
    *,
    clones: int = 200,
    rounds: int = 12,
    cycles: int = 400,
    progress: bool | None = None,
    **options: Any,
) -> LearntGuide:
    """Let the clones find a guide: ln h is a sum of your features, with coefficients to be learnt.

    Each round compares the population with the ancestors of its survivors, and changes the
    coefficients to favour what the ancestors had more of. A ``CloningWarning`` says if they were
    still moving at the end, or if the guide traps clones that start afresh. It only steers
    selection, so it cannot help where the rare thing is the move itself: check the answer with
    ``converge(model, lam, guided=guide)``.

    Parameters
    ----------
    model, lam, seed
        As for ``clone``.
    features : function
        It takes the states of all the clones, as a guide does, and returns a row of numbers for
        each clone (or one number, for one feature). Their units do not matter.
    clones, rounds, cycles : int
        The size of the population, the number of rounds, and the selections in each round.
    progress : bool, optional
        Whether to show a bar. By default, notebooks and terminals get one.
    **options
        ``interval`` and ``selection``, as for ``clone``. Use the guide with the same interval.

    Notes
    -----
    The *gap* of a round is the distance between the mean features of the population and of its
    ancestors, in standard deviations. Each round takes a damped Newton step to close it. If μ
    clearly falls, the step is undone and later ones are halved. The result is the mean of the
    last three rounds; it has *settled* if they changed ln h by less than 1 between typical clones.

    A feature that rises steadily, as a count does, gets a warning, since ln h must stay bounded.
    A constant feature gets the coefficient 0, and duplicates share theirs.

    Examples
    --------
    >>> ring = ldf.TASEP(sites=20, particles=10)
    >>> def waves(occupancy):
    ...     return np.abs(np.fft.rfft(occupancy)[:, 1:4])
    >>> guide = ldf.learn_guide(ring, -0.5, waves)
    >>> run = ldf.clone(ring, -0.5, clones=200, duration=40_000, guided=guide)
    >>> print(f"{run.mu:.3f}, exact {ldf.exact_mu(ring, -0.5):.3f}")
    -0.051, exact -0.051
    """
    validate_options("learn_guide", options)
    rounds = validation.whole("rounds", rounds, AVERAGED_ROUNDS)
    clones = validation.whole("clones", clones, 2)
    learning = Learning(model, lam, features, cycles, clones=clones, seed=seed, **options)
    with progress_bar("learn_guide", rounds * learning.cycles, progress, unit="cycle") as bar:
        for _ in range(rounds):
            for _ in learning.round():
                bar.update()
    settled = learning.has_settled
    guide = LearntGuide(
        learning.engine.lam, features, learning.averaged, settled, tuple(learning.rounds)
    )
    if not settled:
        warn(
            "The guide's coefficients have not settled. If μ is still rising in the guide's plot, "
            "use more rounds; otherwise use more cycles, or fewer or better features."
        )
        return guide
    if len(growing := _growing_features(learning.rounds)):
        warn(
            f"Feature {growing[0]} (counting from 0) keeps changing at a steady rate, so the guide "
            "would add that rate to μ. Use only features that stay bounded."
        )
        return guide
    for fresh_seed in validation.seed_sequence(seed).generate_state(FRESH_STARTS).tolist():
        engine = Cloning(model, lam, clones=clones, seed=fresh_seed, guided=guide, **options)
        if not _catches_up(engine, learning.rounds[-1], learning.cycles):
            warn(
                "The guide traps clones that start afresh: they did not reach the μ of the clones "
                "that learnt it, so a run with it may be far too low. Use fewer features, or ones "
                "that grow more slowly; squares often do this."
            )
            return replace(guide, settled=False)
    return guide


def _catches_up(engine: Cloning, last: Round, cycles: int) -> bool:
    """Whether a fresh population reaches the last round's μ, and stays there.

    The last rounds never see the states near the start, where the guide may be badly wrong.
    """
    level_in_a_row = 0
    for stretch in range(MOST_STRETCHES):
        growth = [engine.step().log_growth / engine.interval for _ in range(cycles // 5)]
        mu, stderr, _ = correlated_mean(np.array(growth))
        slack = SURE_ERRORS * (stderr + last.stderr) + FAR_BELOW * abs(last.mu)
        is_level = stretch > 0 and mu >= last.mu - slack  # at first, climbing h adds to the growth
        level_in_a_row = level_in_a_row + 1 if is_level else 0
        if level_in_a_row == 2:
            return True
    return False


def _growing_features(rounds: Sequence[Round]) -> np.ndarray:
    """The features in use whose mean moves by nearly the same amount in every round."""
    moves = np.diff([one.population for one in rounds], axis=0)
    if len(moves) <= AVERAGED_ROUNDS:
        return np.zeros(0, int)  # too few to tell from chance
    is_steady = np.abs(moves.mean(axis=0)) > STEADY * moves.std(axis=0)
    return np.flatnonzero(is_steady & (rounds[-1].coefficients != 0))


def _listed(coefficients: np.ndarray) -> str:
    shown = ", ".join(f"{value:z.3g}" for value in coefficients[:SHOWN_COEFFICIENTS])
    return shown if len(coefficients) <= SHOWN_COEFFICIENTS else f"{shown}, …"
