"""A finite Markov chain with an observable that adds up over time."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ldf_lab.models import chain_input, chain_kernel
from ldf_lab.models.finite import FiniteModel, checked_exp
from ldf_lab.models.moves import Moves, brief
from ldf_lab.models.old_pickles import former_names
from ldf_lab.models.protocol import Moved
from ldf_lab.numerics.compiled import draw_seed
from ldf_lab.numerics.perron import LogMatrix, Top, top_of_matrix

LONGEST_INTERVAL = 10
SUM_OF_CHANCES_TOLERANCE = 1e-9  # rules compute their chances, so these are not rounded


class _Tables(NamedTuple):
    """What the kernel needs at one tilt."""

    log_k: np.ndarray  # one value a state
    alias_table: np.ndarray  # of U′
    log_k_of_origin: np.ndarray  # one value a move


class MarkovChain(FiniteModel[_Tables]):
    """A chain in discrete time on the states 0 … n−1, started from a uniformly random state.

    To build one from its rules, and not from a matrix, use ``MarkovChain.from_moves``.

    Parameters
    ----------
    transition
        ``U[new, old]``, with columns that sum to 1: an array, a sparse matrix, nested lists or a
        pandas frame. Whatever has labels is lined up by name.
    observable
        A matrix ``J[new, old]`` of what each move adds to Q, or one value a state, added for
        every step that starts there (the paper's Remark 1). J may be NaN where U is 0.
    labels
        A name for each state. By default, the names that the input carries.
    rows
        ``True`` if both matrices are indexed ``[old, new]``, so that the rows sum to 1.
    normalise
        ``True`` to scale the moves out of each state to sum to 1: for counts or rounded numbers.

    Attributes
    ----------
    size : int
        The number of states.
    states, labels
        The states in the order of the matrix, and their names as text.

    Notes
    -----
    The matrices are read as follows.

    Arrays, nested lists, sparse matrices
        As ``[new, old]``. With ``rows=True``, both matrices are ``[old, new]``.
    pandas frames and series; a dict of one value a state
        States are matched by name. They take the order of the frame's columns, or of ``labels`` if
        that holds the same names.
    Names that do not match
        If they overlap only in part, they are refused. If they are wholly different, or only the
        observable has names, states are matched by position, with a warning. A frame whose rows
        and columns have different names is refused if ``labels`` would reorder it.
    Rounded numbers
        A column whose sum is within 5×10⁻⁵ of 1 is scaled to 1, and a generator's diagonal is
        corrected by up to that share. You are warned if the correction is over 1% of μ. A negative
        entry under 10⁻⁷ of its column is taken as 0.
    Counts, or coarsely rounded chances
        Pass ``normalise=True``. Percentages that sum to 100 the wrong way round are refused. Any
        other constant sum that way gives a warning, and so do a last row and column that look like
        totals.
    NaN or infinity in the observable
        It is ignored where the move cannot happen, so ``np.log(P / P.T)`` works.
    A sparse observable that lists a move more than once
        SciPy would add the entries up. That is refused if the rates repeat entries too, and
        otherwise gives a warning. Use ``from_moves``.

    Examples
    --------
    >>> weather = ldf.MarkovChain([[0.8, 0.4], [0.2, 0.6]], [0, 1], labels=["dry", "rain"])
    >>> round(ldf.exact_mu(weather, 0.5), 5)
    0.23895
    >>> counted = ldf.MarkovChain([[80, 20], [20, 30]], [0, 1], rows=True, normalise=True)
    >>> round(ldf.exact_mu(counted, 0.5), 5)
    0.23895
    """

    in_steps = True

    def __init__(
        self,
        transition: Any,
        observable: Any,
        labels: Sequence[str] | None = None,
        rows: bool = False,
        normalise: bool = False,
    ) -> None:
        given = chain_input.read("transition", transition, observable, labels, rows)
        leak = chain_input.largest_leak(given.matrix, 1)
        self._adopt_matrix(chain_input.as_transition(given.matrix, rows, normalise), given)
        self._leak = None if normalise else leak

    def _tidied(self, moves: Moves) -> Moves:
        sums = np.bincount(moves.old, moves.weight)
        if len(off := np.flatnonzero(np.abs(sums - 1) > SUM_OF_CHANCES_TOLERANCE)):
            raise ValueError(
                f"in the state {brief(self.states[off[0]])}, the chances sum to "
                f"{sums[off[0]]:.12g}, but they must sum to 1. Staying put is a move too: yield "
                "(state, chance, q) for it. Rates in continuous time go to JumpProcess.from_moves"
            )
        return moves._replace(weight=moves.weight / sums[moves.old])

    def _adopt(self, moves: Moves, state_gain: np.ndarray) -> None:
        each_step = moves.gain + state_gain[moves.old]  # every step is a move
        super()._adopt(moves._replace(gain=each_step), state_gain)

    def merged(self, first: np.ndarray) -> MarkovChain:
        """The chain on groups of states that a symmetry makes alike, numbered in order.

        ``first`` gives each state the place of the first of its group.
        """
        representatives, group = np.unique(first, return_inverse=True)
        kept = first[self._old] == self._old  # the moves out of a representative
        log_weight = self._log_weight[kept]
        new, old = group[self._new[kept]], group[self._old[kept]]
        model = MarkovChain.__new__(MarkovChain)
        moves = Moves(new, old, np.exp(log_weight), self._move_gain[kept])
        model._adopt(moves, np.zeros(len(representatives)))
        model._log_weight = log_weight  # as they were, and not rounded again
        return model

    def tilted_matrix(self, lam: float) -> sparse.csr_array:
        matrix = self.log_tilted(lam)
        return matrix.filled_with(checked_exp(matrix.log, lam))

    def cloning_factors(self, lam: float) -> np.ndarray:
        return checked_exp(self.log_tilted(lam).log_column_sums(), lam)

    def modified_matrix(self, lam: float) -> sparse.csr_array:
        matrix = self.log_tilted(lam)
        log_k = matrix.log_column_sums()
        return matrix.filled_with(np.exp(matrix.log - log_k[matrix.column]))

    def _step_matrix(self, lam: float) -> tuple[LogMatrix, float]:
        return self.log_tilted(lam), 1.0

    def _set_log_weights(self, weights: LogMatrix, lam: float) -> None:
        self._log_weight = weights.with_columns_normalised().log  # each sum was e^μ

    def period_at(self, state: int) -> int:
        """The greatest number that divides the length of every path from this state back to it."""
        members = self.classes == self.classes[state]
        moves = self.log_tilted(0.0).restricted(members)
        graph = moves.transposed().filled_with(np.ones(len(moves.log)))
        steps = csgraph.dijkstra(graph, indices=0, unweighted=True).astype(int)
        return int(np.gcd.reduce(steps[moves.column] + 1 - steps[moves.row], initial=0)) or 1

    def top(self, lam: float, members: np.ndarray | None = None) -> Top:
        matrix = self.log_tilted(lam)
        return top_of_matrix(matrix if members is None else matrix.restricted(members))

    def interval_at(self, lam: float) -> int:
        """The time between selections: as many steps as keep the weights within a factor e."""
        spread = np.ptp(self._tables(lam).log_k)
        return max(1, int(1 / max(spread, 1 / LONGEST_INTERVAL)))

    def log_k(self, states: np.ndarray, lam: float) -> np.ndarray:
        return self._tables(lam).log_k[states]

    def advance(self, states: np.ndarray, lam: float, time: int, rng: np.random.Generator) -> Moved:
        """Move by U′. The first step's ln K is left out, for ``log_k`` has given it."""
        tables = self._tables(lam)
        first_step = tables.log_k[states]
        all_steps = self._walk(states, time, lam, tables.log_k_of_origin, rng)
        return states, all_steps - first_step

    def observe(self, states: np.ndarray, time: int, rng: np.random.Generator) -> Moved:
        return states, self._walk(states, time, 0.0, self._move_gain, rng)

    def _walk(
        self, states: np.ndarray, time: int, lam: float, gain: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Move the states in place, and return the summed ``gain`` of each one's moves."""
        states, table = self._validated(states), self._tables(lam).alias_table
        return chain_kernel.walk(states, time, self._first, table, gain, draw_seed(rng))

    def _mu_of_staying(self, lam: float) -> np.ndarray:
        return self._log_weight_of_loops(lam)

    def _make_tables(self, lam: float) -> _Tables:
        matrix = self.log_tilted(lam)
        log_k = matrix.log_column_sums()
        if not lam:
            log_k[np.abs(log_k) < 1e-14] = 0  # μ(0) is 0, not a rounding error
        of_origin = log_k[self._old]
        table = chain_kernel.alias_table(self._first, self._new, np.exp(matrix.log - of_origin))
        return _Tables(log_k, table, of_origin)


__getattr__ = former_names(__name__)
