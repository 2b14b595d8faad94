"""What chains and jump processes share: numbered states, a list of moves, and guides.

Each kind says for itself what its tilted matrix is; ``methods/exact.py`` only asks.
"""

import contextlib
import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ldf_lab.models import chain_input, named_input
from ldf_lab.models.concern import Concern, Kind
from ldf_lab.models.moves import Moves, Rules, as_array, brief, explore, gain_per_time
from ldf_lab.models.old_pickles import Repaired
from ldf_lab.numerics import validation
from ldf_lab.numerics.finite_time import log_totals_in_steps, log_totals_in_time
from ldf_lab.numerics.perron import LARGEST_LOG, LogMatrix, Top, eigenvalues
from ldf_lab.numerics.perron_vectors import trusted_eigenvector
from ldf_lab.numerics.perturbation import Process

CACHED_TILTS = 8
EXACT_GUIDE = "exact eigenvector"
ROUNDED_SUM = 5e-5  # how far from 1 the chances of a start may sum
NOTICEABLE_LEAK = 0.01  # as a share of μ

# What is worked out on first use. A copy or a pickle leaves it out.
CACHES = ("_tilts", "classes", "_state_array", "_numbers")


class Bounded(NamedTuple):
    """An exact answer, and a bound on the solver's error in it."""

    mu: float
    error: float


class TrappedCloneError(ValueError):
    """Unguided clones may be absorbed in a communicating class whose μ is not the model's."""


class FiniteModel[Tables](Repaired, ABC):
    """A model whose states and moves are all listed.

    The moves are sorted by the state that they leave; those of state s start at ``_first[s]``.
    Several moves may join the same two states, and a move may return to the state that it left.
    """

    _least_mu = 1.0  # differences in μ are judged against this, or against μ if that is larger
    in_steps = False
    _labels: named_input.Names | None = None
    _leak: chain_input.Leak | None = None
    _own_states: tuple[Any, ...] | None = None  # from the user's rules, or a ring's rows
    _starts_anywhere = False  # otherwise the first of those states is the start
    _start_states: np.ndarray | None = None  # under a guide that confines the clones to one class
    is_guided = False
    guide_name: str

    def _adopt_matrix(self, matrix: sparse.csc_array, given: chain_input.Given) -> None:
        size = int(matrix.shape[0])
        new = matrix.indices
        old = np.repeat(np.arange(size), np.diff(matrix.indptr))
        gain, state_gain = chain_input.split_observable(given, new, old)
        self._labels = given.labels
        self._adopt(Moves(new, old, matrix.data, gain), state_gain)

    @classmethod
    def from_moves(
        cls, start: Hashable, moves: Rules, *, per_time: Callable[[Any], float] | None = None
    ) -> Self:
        """Build the model from the moves out of a state. It finds every reachable state.

        Parameters
        ----------
        start
            The state in which every clone begins. A state is any hashable value.
        moves : function
            ``moves(state)`` yields ``(new_state, weight, q)`` for each move; q is what it adds to
            Q. For a ``JumpProcess`` the weight is a rate. For a ``MarkovChain`` it is a
            probability, and these must sum to 1 within 10⁻⁹, so staying is a move too.
        per_time : function, optional
            ``per_time(state)`` is added to Q for each step that starts in the state, or for each
            unit of time that is spent there.

        Returns
        -------
        MarkovChain or JumpProcess
            Its ``states`` are in the order of its matrix, with ``start`` first. An engine and a
            recording hold indices into them.

        Notes
        -----
        - Several moves may lead to the same state, each with its own q. A move may return to its
          own state and still count. A move of weight 0 is ignored.
        - A state with no move is refused. For an absorbing state, yield ``(state, 1, 0)``.
        - A guide or a features function gets your own states, in an array with one entry for each
          clone. Numbers and booleans come as numbers, and plain tuples of numbers, all of one
          length, as rows. Any other states come as the objects themselves.
        - ``moves`` must not mutate its argument. Floats that differ only by rounding are different
          states, and get a warning; index a grid by integers.

        Examples
        --------
        A level between two leads; Q counts the electrons that go out to the right.

        >>> def moves(full):
        ...     yield 1 - full, 0.1 if full else 0.9, 0
        ...     yield 1 - full, 1.6 if full else 0.4, 1 if full else -1
        >>> level = ldf.JumpProcess.from_moves(0, moves)
        >>> level.states, round(ldf.exact_mu(level, 0.5), 6)
        ((0, 1), 0.280006)
        """
        model = cls.__new__(cls)
        model._own_states, found = explore(start, moves, "chance" if cls.in_steps else "rate")
        model._adopt(model._tidied(found), gain_per_time(per_time, model._own_states))
        return model

    @abstractmethod
    def _tidied(self, moves: Moves) -> Moves:
        """The moves that the user's rules gave, checked and made ready for this kind of model."""

    def _adopt(self, moves: Moves, state_gain: np.ndarray) -> None:
        self.size = len(state_gain)
        self._new = moves.new.astype(np.int64)
        self._old = moves.old.astype(np.int64)
        self._first = np.r_[0, np.cumsum(np.bincount(self._old, minlength=self.size))]
        self._log_weight = np.log(moves.weight)
        self._move_gain = moves.gain
        self._state_gain = state_gain
        self._tilts: dict[float, Tables] = {}

    def __getstate__(self) -> dict[str, Any]:
        return _without_caches(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(_without_caches(state) | {"_tilts": {}})

    def __repr__(self) -> str:
        return f"<{type(self).__name__} with {self.size} states>"

    @property
    def states(self) -> tuple[Any, ...]:
        """In the matrix's order: those that ``from_moves`` found, or else 0 … n−1."""
        return self._own_states or self._numbers

    @cached_property
    def _numbers(self) -> tuple[int, ...]:
        return tuple(range(self.size))

    @property
    def labels(self) -> tuple[str, ...]:
        return self._labels or tuple(map(str, self._own_states or range(self.size)))

    @property
    def _has_one_start(self) -> bool:
        return bool(self._own_states) and not self._starts_anywhere

    def with_states(self, states: tuple[Any, ...]) -> Self:
        """The same matrix and the same start, with these states in place of 0 … n−1."""
        renamed = copy.copy(self)
        renamed._own_states = states
        renamed._starts_anywhere = True
        return renamed

    def log_start_law(self, start: Any = None) -> np.ndarray:
        """The log of each state's chance to be the first: as for clones, or else ``start``."""
        if start is None and not self._has_one_start:
            return np.full(self.size, -np.log(self.size))
        law = np.zeros(self.size)
        place = 0 if start is None else self._place_of(start)
        if place is None:
            law = self._checked_law(start)
        else:
            law[place] = 1
        with np.errstate(divide="ignore"):
            return np.log(law)

    def _checked_law(self, start: Any) -> np.ndarray:
        """A start that is not a state must hold a chance for each."""
        chances = named_input.in_order("start", start, self.labels)
        with contextlib.suppress(TypeError, ValueError):
            law = validation.finite_array("start", chances)
            if law.shape == (self.size,) and law.min() >= 0 and abs(law.sum() - 1) <= ROUNDED_SUM:
                return law / law.sum()
        raise ValueError(
            f"start is {brief(start)}, which is not among the model's states. Nor is it a law: "
            f"{self.size:,} chances, one a state, that sum to 1"
        )

    def _place_of(self, start: Any) -> int | None:
        """Find a start among the states. For a matrix, text is a label and a number is a place."""
        if named_input.axes_of(start) and not isinstance(start, Hashable):
            return None
        if isinstance(start, list | np.ndarray):  # a state may be written as a row
            start = np.asarray(start, object).tolist()
            start = tuple(start) if isinstance(start, list) else start
        if self._own_states:
            return self._own_states.index(start) if start in self._own_states else None
        if isinstance(start, tuple):
            return None
        if isinstance(start, str):
            if start not in self.labels:
                raise ValueError(f"start is {start!r}, which is not among the model's labels")
            return self.labels.index(start)
        place = validation.whole("start", start, 0, self.size - 1)
        if self._labels and self._labels[place] != str(place) and str(place) in self._labels:
            validation.warn_caller(
                f"start={place} counts from 0, so it is the state named {self._labels[place]!r}; "
                f"for the state named {place}, pass start='{place}'"
            )
        return place

    def start(self, clones: int, rng: np.random.Generator) -> np.ndarray:
        if self._start_states is not None:
            return rng.choice(self._start_states, clones)
        if self._has_one_start:
            return np.zeros(clones, np.int64)
        return rng.integers(self.size, size=clones)

    def shown_to_guide(self, states: np.ndarray) -> np.ndarray:
        """The user's own states, where there are any, in place of their numbers."""
        return self._state_array[states] if self._own_states else states

    @cached_property
    def _state_array(self) -> np.ndarray:
        return as_array(self.states)

    def log_tilted(self, lam: float) -> LogMatrix:
        """The logs of the tilted probabilities or rates."""
        return LogMatrix(self.size, self._new, self._old, self._log_weight + lam * self._move_gain)

    def as_finite(self) -> Self:
        """The model with its moves listed. Whatever has this method has exact answers."""
        return self

    def log_eigenvectors(
        self, lam: float, members: np.ndarray | None = None
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """Return μ, and the logs of the unnormalised dominant left and right eigenvectors."""
        top = self.top(lam, members)
        log_left = trusted_eigenvector(top.matrix.transposed(), top.rate)
        log_right = trusted_eigenvector(top.matrix, top.rate, top.log_vector)
        return top.mu, log_left, log_right + top.log_stay

    def spectrum(self, lam: float) -> np.ndarray:
        """Return every eigenvalue of the tilted matrix, in no order."""
        matrix, rate = self._step_matrix(lam)
        checked_exp(matrix.log, lam)  # refuses a tilt at which they would overflow
        blocks = [matrix.restricted(self.classes == label) for label in np.unique(self.classes)]
        parts = [eigenvalues(block) if len(block.log) else [0j] for block in blocks]
        values = np.concatenate(parts, dtype=complex)
        return values if self.in_steps else rate * (values - 1)

    def log_mean_weights(self, lam: float, log_law: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Return ln⟨e^(λQ)⟩ after each of ``times``, from this initial distribution."""
        matrix, rate = self._step_matrix(lam)
        if self.in_steps:
            return log_totals_in_steps(matrix, log_law, times)
        return log_totals_in_time(matrix, rate, log_law, times)

    @abstractmethod
    def top(self, lam: float, members: np.ndarray | None = None) -> Top:
        """The top of the spectrum, on all states or on one class of ``members``."""

    def tilted_process(self, lam: float, members: np.ndarray) -> Process:
        """Return the tilted moves within one class, with what adds to Q there."""
        moves = self.log_tilted(lam).restricted(members)
        move_gain = self._move_gain[members[self._new] & members[self._old]]
        # A chain's moves already include the gain of the state that they leave.
        state_gain = np.zeros(moves.size) if self.in_steps else self._state_gain[members]
        return Process(moves, move_gain, state_gain, self.in_steps)

    @abstractmethod
    def _mu_of_staying(self, lam: float) -> np.ndarray:
        """For each state, the growth rate of the path that never leaves it."""

    @abstractmethod
    def _make_tables(self, lam: float) -> Tables:
        """What the kernel needs at this tilt."""

    @cached_property
    def classes(self) -> np.ndarray:
        """The communicating class of each state."""
        graph = self.log_tilted(0.0).filled_with(np.ones(len(self._new)))
        return csgraph.connected_components(graph, connection="strong")[1]

    def require_irreducible(self, purpose: str) -> None:
        if self.classes.any():
            raise ValueError(
                f"{purpose} needs an irreducible chain, but this one is reducible: some state "
                "cannot be reached from another. exact_mu and clone still give its μ"
            )

    def bounded_mu(self, lam: float) -> Bounded:
        """μ(λ): the dominant eigenvalue, since the model's start can reach every class."""
        return self._range_of_mu(lam)[1] if lam else Bounded(0.0, 0.0)

    def leaders(self, lam: float) -> Iterator[np.ndarray]:
        """The members of each class whose μ is the model's. Long tilted histories stay in these."""
        labels = np.delete(np.arange(self.classes.max() + 1), self._transient_classes())
        if lam and self.classes.any():
            highest, _ = self.bounded_mu(lam)
            mu, _ = self._mu_of_classes(lam)
            labels = np.flatnonzero(self._ties_with(highest, mu))
        return (self.classes == label for label in labels)

    def mu_of_standing_still(self, lam: float) -> float:
        """The growth rate of the best history that stays in one state. μ cannot be less."""
        return float(self._mu_of_staying(lam).max())

    def concerns_about_mu(self, lam: float, mu: float) -> tuple[Concern, ...]:
        """Warn if the matrix's sums were off by enough to matter beside this μ."""
        leak = self._leak
        if not leak or abs(lam) < 1e-9 or leak.size <= NOTICEABLE_LEAK * abs(mu):
            return ()
        text = (
            f"The matrix leaks: the entries for leaving state {self.labels[leak.state]} miss their "
            f"proper sum by {leak.size:.2g}. That was taken for rounding and corrected, but could "
            f"change μ by over {NOTICEABLE_LEAK:.0%}. Make the sums exact; if the loss is real, "
            "write a model whose log-weights include it."
        )
        return (Concern(text, Kind.LEAK),)

    def _mu_of_classes(self, lam: float) -> tuple[np.ndarray, np.ndarray]:
        """Each class's own μ, and a bound on its error."""
        classes = self.classes
        mu = np.empty(classes.max() + 1)
        mu[classes] = self._mu_of_staying(lam)  # right for a class of one state
        error = np.zeros(len(mu))
        for label in np.flatnonzero(np.bincount(classes) > 1):
            top = self.top(lam, classes == label)
            mu[label] = top.mu
            error[label] = top.error
        return mu, error

    def _transient_classes(self) -> np.ndarray:
        leaves_its_class = self.classes[self._old] != self.classes[self._new]
        return self.classes[self._old[leaves_its_class]]

    def _ties_with(self, highest: float, mu: Any) -> Any:
        return highest - mu <= 1e-11 * max(self._least_mu, abs(highest))

    def _range_of_mu(self, lam: float) -> tuple[float, Bounded]:
        """The least μ of a class that is never left, and the greatest of any class."""
        mu, error = self._mu_of_classes(lam)
        lowest = np.delete(mu, self._transient_classes()).min()
        highest = mu.max()
        greatest = Bounded(float(highest), float(error[mu.argmax()]))
        return float(highest if self._ties_with(highest, lowest) else lowest), greatest

    def _log_weight_of_loops(self, lam: float) -> np.ndarray:
        """For each state, the log of the tilted weight of all the moves that return to it."""
        total = np.full(self.size, -np.inf)
        loops = self._new == self._old
        np.logaddexp.at(total, self._old[loops], self.log_tilted(lam).log[loops])
        return total

    def guided(self, lam: float, h: Any = None) -> Self:
        """The model with each move weighted by h(new)/h(old), for cloning at this λ.

        Without ``h`` the guide is the left eigenvector: the Doob transform, in which every clone
        has the same weight.
        """
        transformed = copy.copy(self)
        transformed.is_guided = True
        if h is None:
            # Only a dominant class contributes to μ, so the clones start in it and never leave.
            members = next(self.leaders(lam))
            log_h = np.zeros(self.size)
            if members.sum() > 1:
                log_h[members] = self.top(lam, members).log_left()
            leaves = members[self._old] & ~members[self._new]
            log_ratio = np.where(members[self._old], log_h[self._new] - log_h[self._old], 0)
            log_ratio[leaves] = -validation.MAX_MAGNITUDE
            transformed._start_states = None if members.all() else np.flatnonzero(members)
            transformed.guide_name = EXACT_GUIDE
        else:
            h = named_input.in_order("guided", h, self.labels)
            h = validation.finite_array("guided (the guide h)", h)
            if h.shape != (self.size,) or np.any(h <= 0):
                raise ValueError(f"guided must hold {self.size} positive values of h, one a state")
            log_ratio = np.log(h[self._new]) - np.log(h[self._old])
            transformed.guide_name = "values of h"
        transformed._log_weight = self._log_weight + log_ratio
        return transformed

    def driven(self, lam: float) -> Self:
        """The process whose ordinary histories are this one's tilted histories."""
        if not self.classes.any():
            top = self.top(lam)
            log_left = trusted_eigenvector(top.matrix.transposed(), top.rate)
            return self.driven_by(lam, log_left)
        # A start that is left for good does no harm, provided that the tilted histories leave it.
        lowest, highest = self._range_of_mu(lam)
        try:
            if lowest == highest.mu:
                log_left = trusted_eigenvector(self._step_matrix(lam)[0].transposed())
                return self.driven_by(lam, log_left)
        except ValueError:
            pass  # several classes have the same μ, so the left eigenvector is not unique
        raise ValueError(
            f"the chain is reducible, and at lam={lam:g} where its tilted histories go depends on "
            "the start, so it has no one driven process. exact_mu and clone still give its μ"
        )

    def driven_by(self, lam: float, log_left: np.ndarray) -> Self:
        """The driven process, given the log of the left eigenvector."""
        process = copy.copy(self)
        process._leak = None
        process.is_guided = False
        process._set_log_weights(self.log_tilted(lam).rescaled(-log_left), lam)
        return process

    @abstractmethod
    def _step_matrix(self, lam: float) -> tuple[LogMatrix, float]:
        """Return Ũ or the uniformised generator, and its number of steps per unit time."""

    @abstractmethod
    def _set_log_weights(self, weights: LogMatrix, lam: float) -> None:
        """Become an ordinary process, whose moves have these weights."""

    def _tables(self, lam: float) -> Tables:
        tables = self._tilts.get(lam)
        if tables is None:
            if lam and self._start_states is None and self.classes.any():
                self._require_no_trap(lam)
            tables = self._make_tables(lam)
            cached = [*self._tilts.items(), (lam, tables)]
            # Replaced, never mutated: threads may share this model.
            self._tilts = dict(cached[-CACHED_TILTS:])
        return tables

    def _require_no_trap(self, lam: float) -> None:
        lowest, (highest, _) = self._range_of_mu(lam)
        if lowest < highest:
            raise TrappedCloneError(
                f"the chain is reducible, and at lam={lam:g} unguided clones can be trapped in a "
                f"communicating class that grows at the rate {lowest:.6g}, whereas μ is "
                f"{highest:.6g}: use guided=True, or exact_mu"
            )

    def _validated(self, states: np.ndarray) -> np.ndarray:
        """Refuse states that are out of range, since the kernels do not check their indices."""
        if len(states) and not 0 <= states.min() <= states.max() < self.size:
            raise ValueError(f"states must lie between 0 and {self.size - 1}")
        return states


def checked_exp(logs: np.ndarray, lam: float) -> np.ndarray:
    """Leave logarithms behind, or refuse if the tilt makes that overflow."""
    if logs.max() > LARGEST_LOG:
        raise ValueError(
            f"at lam={lam:g} the result overflows floating point; use a lam closer to 0, "
            "or exact_mu, which works with logarithms"
        )
    return np.exp(logs)


def _without_caches(attributes: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in attributes.items() if name not in CACHES}
