"""A Markov jump process: finitely many states, in continuous time.

Clones jump by the tilted rates exp(λJ) ∘ W. With r and r̃ the escape rates before and after the
tilt, and a the density observable, a clone gains log-weight at the rate r̃ − r + λa of its state.

A state that is left very quickly can give a rare clone, which happens to stay, a huge weight. If
such a state is usually left within half an interval, the clones leave it at a slower rate ρ
instead. They then gain log-weight at the rate ρ − r + λa, and ln(r̃/ρ) when they jump, and every ρ
gives the same μ.

``jump_pilot.py`` chooses the interval, so making every rate faster only rescales time. Each jump
is drawn from an alias table, which resolves its chance to 2⁻³².
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ldf_lab.models import chain_input, chain_kernel, continuous_time, jump_pilot
from ldf_lab.models.continuous_time import ContinuousTimeModel, Tables, validate_log_rates
from ldf_lab.models.finite import FiniteModel
from ldf_lab.models.moves import Moves
from ldf_lab.models.old_pickles import former_names
from ldf_lab.models.protocol import Moved
from ldf_lab.numerics.compiled import draw_seed
from ldf_lab.numerics.perron import LARGEST_LOG, LogMatrix, Top
from ldf_lab.numerics.perron_rates import top_of_generator, uniformised

UNITS_AN_INTERVAL = 5  # so the default run, of 10,000 time units, has 2000 cycles
FLEETING = 0.5  # a state is fleeting if its mean stay is under this share of the interval
# The log-weight that a mean stay gains over the population's. From 1/2 on, the weight gained in
# one stay has an infinite variance.
HEAVY_TAIL = 0.4


class _Dynamics(NamedTuple):
    """How the clones move and gain weight, in the form that the kernel takes."""

    alias_table: np.ndarray  # by which a jump is drawn
    mean_wait: np.ndarray  # one value a state
    state_gain: np.ndarray  # per unit time
    move_gain: np.ndarray  # one value a jump, or empty


class JumpProcess(FiniteModel[Tables], ContinuousTimeModel):
    """A process in continuous time on the states 0 … n−1, started from a uniformly random state.

    μ is per unit of the rates' own time. The default interval and duration of a run follow the
    rates, so that a process a million times faster needs no other settings. To build one from its
    rules, and not from a matrix, use ``JumpProcess.from_moves``.

    Parameters
    ----------
    rates
        ``W[new, old]``: an array, a sparse matrix, nested lists or a pandas frame. The diagonal
        holds zeros, or minus the escape rates, as a generator's does.
    observable
        A matrix ``J[new, old]`` of what each jump adds to Q, or one value a state, added per unit
        of time spent there. J may be NaN where W is 0.
    labels, rows
        As for ``MarkovChain``, which also describes the attributes and how the matrices are read.

    Examples
    --------
    >>> switch = ldf.JumpProcess([[0, 0.7], [0.3, 0]], np.ones((2, 2)))  # Q counts the jumps
    >>> print(f"{ldf.clone(switch, 1).mu:.2f}, exact {ldf.exact_mu(switch, 1):.2f}")
    0.76, exact 0.76
    """

    def __init__(
        self, rates: Any, observable: Any, labels: Sequence[str] | None = None, rows: bool = False
    ) -> None:
        given = chain_input.read("rates", rates, observable, labels, rows)
        self._adopt_matrix(chain_input.as_rates(given.matrix, rows), given)
        if given.matrix.diagonal().any():
            self._leak = chain_input.largest_leak(given.matrix, 0)
        values = given.observable
        is_on_diagonal = values.ndim == 2 and np.any(np.abs(values.diagonal()) > 0)
        if is_on_diagonal and not self._move_gain.any():
            raise ValueError(
                "observable counts nothing, for no jump lies on its diagonal; to count the time "
                "spent in each state, pass one value a state"
            )

    def _tidied(self, moves: Moves) -> Moves:
        matters = (moves.new != moves.old) | (moves.gain != 0)
        return moves if matters.all() else Moves(*(column[matters] for column in moves))

    def _adopt(self, moves: Moves, state_gain: np.ndarray) -> None:
        super()._adopt(moves, state_gain)
        self._set_rates(moves.weight)

    def _set_rates(self, rate: np.ndarray) -> None:
        self._rate = rate
        rates = sparse.csc_array((self._rate, self._new, self._first), (self.size, self.size))
        self._escape = rates.sum(axis=0)
        self._least_mu = float(self._escape.max())

    def _set_log_weights(self, weights: LogMatrix, lam: float) -> None:
        if np.abs(weights.log).max(initial=0) > continuous_time.LARGEST_LOG_RATE:
            raise ValueError(
                f"at lam={lam:g} the driven rates are beyond floating point; use a lam closer to 0"
            )
        self._set_rates(np.exp(weights.log))
        self._log_weight = np.log(self._rate)

    def _step_matrix(self, lam: float) -> tuple[LogMatrix, float]:
        return uniformised(self.log_tilted(lam), self.decay(lam))

    def decay(self, lam: float) -> np.ndarray:
        """Minus the diagonal of the tilted generator: r − λa."""
        return self._escape - lam * self._state_gain

    def tilted_matrix(self, lam: float) -> sparse.csr_array:
        return sparse.csr_array(self._tilted_rates(lam) - sparse.diags_array(self.decay(lam)))

    def cloning_factors(self, lam: float) -> np.ndarray:
        """The rate at which a clone gains log-weight in each state: r̃ − r + λa."""
        # The guide's share is taken apart from the tilt's, which a small λ would lose to rounding.
        log_ratio = (self._log_weight - np.log(self._rate)) + lam * self._move_gain
        validate_log_rates(np.maximum(log_ratio, self.log_tilted(lam).log), lam)
        extra = self._rate * np.expm1(log_ratio)
        return np.bincount(self._old, extra, self.size) + lam * self._state_gain

    def modified_matrix(self, lam: float) -> sparse.csr_array:
        rates = self._tilted_rates(lam)
        return sparse.csr_array(rates - sparse.diags_array(rates.sum(axis=0)))

    def _tilted_rates(self, lam: float) -> sparse.csr_array:
        """exp(λJ) ∘ W. Its diagonal holds only the moves that return to their state."""
        rates = self.log_tilted(lam)
        validate_log_rates(rates.log, lam)
        return rates.filled_with(np.exp(rates.log))

    def top(self, lam: float, members: np.ndarray | None = None) -> Top:
        rates, decay = self._without_loops(lam)
        untilted = replace(rates, log=np.log(self._rate[self._new != self._old]))
        is_left = False
        if members is not None:
            is_left = bool(np.any(members[self._old] & ~members[self._new]))
            rates = rates.restricted(members)
            untilted = untilted.restricted(members)
            decay = decay[members]
        return top_of_generator(rates, decay, untilted, is_zero=lam == 0 and not is_left)

    def _without_loops(self, lam: float) -> tuple[LogMatrix, np.ndarray]:
        """The tilted rates and the decay, with moves that return to their state put in the decay.

        Such a move adds to Q but changes nothing, so however fast it is, it sets no time scale.
        """
        rates = self.log_tilted(lam)
        loops = self._new == self._old
        if not loops.any():
            return rates, self.decay(lam)
        tilts = lam * self._move_gain[loops]
        if max(tilts.max(), rates.log[loops].max()) > LARGEST_LOG:
            raise ValueError("μ overflows floating point; use a lam closer to 0")
        leaving = np.bincount(self._old[~loops], self._rate[~loops], self.size)
        gain = np.bincount(self._old[loops], self._rate[loops] * np.expm1(tilts), self.size)
        others = LogMatrix(self.size, self._new[~loops], self._old[~loops], rates.log[~loops])
        return others, leaving - gain - lam * self._state_gain

    def time_unit_at(self, lam: float) -> float:
        return self.interval_at(lam) / UNITS_AN_INTERVAL

    def advance(
        self, states: np.ndarray, lam: float, time: float, rng: np.random.Generator
    ) -> Moved:
        return states, self._run(states, time, self._tables(lam), rng)

    def observe(self, states: np.ndarray, time: float, rng: np.random.Generator) -> Moved:
        tables = self._tables(0.0)
        counting_q = tables.dynamics._replace(
            state_gain=self._state_gain, move_gain=self._move_gain
        )
        return states, self._run(states, time, tables._replace(dynamics=counting_q), rng)

    def _jump(
        self, states: np.ndarray, time: float, dynamics: _Dynamics, max_jumps: int, rng: Any
    ) -> tuple[np.ndarray, int]:
        states = self._validated(states)
        return chain_kernel.jump(states, time, self._first, *dynamics, max_jumps, draw_seed(rng))

    def _mu_of_staying(self, lam: float) -> np.ndarray:
        loops = self._log_weight_of_loops(lam)
        validate_log_rates(loops, lam)
        return np.exp(loops) - self.decay(lam)

    def _make_tables(self, lam: float) -> Tables:
        growth = self.cloning_factors(lam)
        rates = self.log_tilted(lam)
        log_escape = rates.log_column_sums()
        chances = np.exp(rates.log - log_escape[self._old])
        alias_table = chain_kernel.alias_table(self._first, self._new, chances)
        # A state with no way out waits for longer than any time that is allowed.
        mean_wait = np.exp(np.minimum(-log_escape, 2 * continuous_time.LARGEST_LOG_RATE))
        plain = _Dynamics(alias_table, mean_wait, growth, np.zeros(0))
        pilot = self._pilot(lam, plain)
        dynamics = self._slowed(plain, lam, pilot.interval, pilot.mu)
        return Tables(dynamics, float(pilot.interval), pilot.jump_rate)

    def _pilot(self, lam: float, plain: _Dynamics) -> jump_pilot.Round:
        """Choose the interval by a trial run of a small population."""
        return jump_pilot.pilot(
            self.start,
            lambda states, time, mu, max_jumps, rng: self._jump(
                states, time, self._slowed(plain, lam, time, mu), max_jumps, rng
            ),
            get_loss_rates=(lam * self._state_gain - plain.state_gain).take,
            fastest_rate=max(1 / plain.mean_wait.min(), np.ptp(plain.state_gain)),
            # With no jump at all, the longest interval is 1.
            slowest_rate=self._rate.min() if len(self._rate) else jump_pilot.JUMPS_AN_INTERVAL,
        )

    def _slowed(self, plain: _Dynamics, lam: float, interval: float, mu: float) -> _Dynamics:
        """Choose ρ so that no fleeting state gains much faster than the population does."""
        ceiling = mu + 1 / interval
        has_heavy_tail = (plain.state_gain - mu) * plain.mean_wait > HEAVY_TAIL
        is_fleeting = plain.mean_wait < FLEETING * interval
        is_slowed = has_heavy_tail & is_fleeting & (plain.state_gain > ceiling)
        if not is_slowed.any():
            return plain
        decay = self.decay(lam)
        tilted_escape = 1 / plain.mean_wait
        lowest = np.minimum(tilted_escape, self._escape / 2)
        rho = np.where(is_slowed, np.maximum(decay + ceiling, lowest), tilted_escape)
        state_gain = np.where(is_slowed, rho - decay, plain.state_gain)
        move_gain = np.log(tilted_escape / rho)[self._old]
        return _Dynamics(plain.alias_table, 1 / rho, state_gain, move_gain)


__getattr__ = former_names(__name__)
