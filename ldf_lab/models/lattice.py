"""A lattice model as the engine and the exact solvers see it.

``methods/lattice.py`` adds the search for a guide, which needs the engine.
"""

import copy
import math
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np

from ldf_lab.models import jump_pilot
from ldf_lab.models.concern import Concern, Kind
from ldf_lab.models.continuous_time import ContinuousTimeModel, Tables
from ldf_lab.models.finite import Bounded
from ldf_lab.models.jump import JumpProcess
from ldf_lab.models.lattice_cells import Cells
from ldf_lab.models.lattice_kernel import compute_profile_features, run_jumps
from ldf_lab.models.lattice_rules import Bits, RuleSet
from ldf_lab.models.protocol import Moved
from ldf_lab.numerics.compiled import draw_seed

MAX_EXACT_STATES = 2**16
MAX_CHEAP_STATES = 5000  # up to here, simulations are checked against the matrix

get_cells = lru_cache(maxsize=8)(Cells)


class LatticeGuide(NamedTuple):
    """A guide, with the population and the interval that suit it."""

    coefficients: np.ndarray  # of the features in `Cells`, which act on the moves
    states: np.ndarray
    interval: float
    jump_rate: float  # of a typical clone
    profile_coefficients: np.ndarray | None = None  # of the features that act on selection
    min_mu: float = -math.inf  # a run below this has left the phase that the search found


class LatticeProcess(ContinuousTimeModel):
    """The states are an int8 array with one row for each clone, and one column for each site."""

    is_guided = False
    _guide: LatticeGuide | None = None

    def __init__(self, rule_set: RuleSet) -> None:
        self.rule_set = rule_set
        self.sites = rule_set.sites

    def __repr__(self) -> str:
        shape = "a ring" if self.rule_set.periodic else "an open row"
        return f"<Lattice: {shape} of {self.sites} sites, with {len(self.rule_set.rules)} rules>"

    def with_guide(self, guide: LatticeGuide) -> Self:
        transformed = copy.copy(self)
        transformed._guide = guide
        transformed.is_guided = True
        return transformed

    def start(self, clones: int, rng: np.random.Generator) -> np.ndarray:
        if self._guide:
            return rng.choice(self._guide.states, clones)
        return np.tile(np.array(self.rule_set.start, np.int8), (clones, 1))

    def advance(
        self, states: np.ndarray, lam: float, time: float, rng: np.random.Generator
    ) -> Moved:
        log_h = self._compute_profile_log_h(states)
        log_weights = self._run(states, time, self._tables(lam), rng)
        return states, log_weights + self._compute_profile_log_h(states) - log_h

    def observe(self, states: np.ndarray, time: float, rng: np.random.Generator) -> Moved:
        tables = self._tables(0.0)
        cells, _ = tables.dynamics
        table = cells.build_table(0.0)._replace(cell_gain=cells.gain, jump_gain=cells.jump_q.copy())
        return states, self._run(states, time, tables._replace(dynamics=(cells, table)), rng)

    def _compute_profile_log_h(self, states: np.ndarray) -> Any:
        if not self._guide or self._guide.profile_coefficients is None:
            return 0.0
        features = compute_profile_features(states)
        return np.einsum("cf,f->c", features, self._guide.profile_coefficients)

    def _tables(self, lam: float) -> Tables:
        return _build_tables(self, lam)

    def _jump(
        self, states: np.ndarray, time: float, dynamics: Any, max_jumps: int, rng: Any
    ) -> tuple[np.ndarray, int]:
        if states.shape[1:] != (self.sites,) or states.dtype.kind not in "iu":
            raise ValueError(f"states must be an integer array of shape (clones, {self.sites})")
        cells, table = dynamics
        return run_jumps(states, time, cells.window, table, max_jumps, draw_seed(rng))

    @property
    def max_jumps_per_interval(self) -> int:
        """Enough jumps of a clone to hide the cost of selection and of reading its sites."""
        return int(np.interp(self.sites, [1, 40, 1000], [20, 80, 500]))

    def time_unit_at(self, lam: float) -> float:
        """Return a unit such that a default run has 1000 cheap cycles, or 200 expensive ones."""
        _, interval, jump_rate = self._tables(lam)
        cost = min(interval * jump_rate / self.max_jumps_per_interval, 1)
        return interval / (10 + 40 * cost)

    @property
    def has_cheap_matrix(self) -> bool:
        return self.rule_set.max_state_count <= MAX_CHEAP_STATES

    def as_finite(self) -> JumpProcess:
        if self.rule_set.max_state_count > MAX_EXACT_STATES:
            raise ValueError(
                f"the lattice is too large for an exact answer: its {self.sites} sites may have "
                f"over {MAX_EXACT_STATES:,} states; use converge, or fewer sites"
            )
        return _get_process(self.rule_set)

    @property
    def states(self) -> tuple[Bits, ...]:
        return self.as_finite().states

    def configurations(self) -> np.ndarray:
        """Return each state of a small lattice as a row of sites, in the order of its matrix.

        Examples
        --------
        >>> ldf.Lattice("10", [ldf.Rule("10", "01", rate=1, q=1)]).configurations().tolist()
        [[1, 0], [0, 1]]
        """
        return np.array(self.states, np.int8)

    def bounded_mu(self, lam: float) -> Bounded:
        return self.as_finite().bounded_mu(lam)

    def mu_of_standing_still(self, lam: float) -> float:
        return self.as_finite().mu_of_standing_still(lam)

    def concerns_about_mu(self, lam: float, mu: float) -> tuple[Concern, ...]:
        if not self._guide or mu >= self._guide.min_mu:
            return ()
        text = (
            f"μ is too low, for the search for a guide found at least {self._guide.min_mu:.4g}. "
            "The clones may have escaped to a metastable phase. Use more clones."
        )
        return (Concern(text, Kind.BELOW_BOUND),)

    def driven(self, lam: float) -> JumpProcess:
        return self.as_finite().driven(lam)

    def log_eigenvectors(self, lam: float) -> tuple[float, np.ndarray, np.ndarray]:
        return self.as_finite().log_eigenvectors(lam)


@lru_cache(maxsize=4)
def _get_process(rule_set: RuleSet) -> JumpProcess:
    per_time = rule_set.compute_gain_rate if rule_set.per_time else None
    return JumpProcess.from_moves(rule_set.start, rule_set.list_moves, per_time=per_time)


@lru_cache(maxsize=8)
def _build_tables(model: LatticeProcess, lam: float) -> Tables:
    if guide := model._guide:
        cells = get_cells(model.rule_set)
        table = cells.build_table(lam, cells.feature_changes @ guide.coefficients)
        return Tables((cells, table), guide.interval, guide.jump_rate)
    cells = get_cells(model.rule_set, 0)
    table = cells.build_table(lam)

    pilot = jump_pilot.pilot(
        model.start,
        lambda states, time, mu, *rest: model._jump(states, time, (cells, table), *rest),
        get_loss_rates=lambda states: -table.cell_gain[cells.find(states)].sum(axis=1),
        fastest_rate=model.sites * max(table.cell_rate.max() * table.rate_unit, *table.cell_gain),
        slowest_rate=cells.jump_rate.min(),
        jumps_per_interval=model.max_jumps_per_interval,
    )
    return Tables((cells, table), float(pilot.interval), pilot.jump_rate)
