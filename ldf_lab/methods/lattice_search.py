"""Find a lattice's guide, and the phase that dominates at a tilt.

A population stays in the phase in which it starts, and a guide that is learnt there makes a
metastable μ look exact. So a guide is learnt from each of several starts, and their μ are compared.

Under a guide h, a clone gains log-weight at a rate E(state), the local energy, which is constant if
h is the left eigenvector. Each round of learning takes a damped Newton step towards cov(φ, E) = 0
over the population, where φ are the features of ``models/lattice_cells.py``.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ldf_lab.methods.cloning import Cloning
from ldf_lab.methods.growth import correlated_mean
from ldf_lab.methods.learning import Learning
from ldf_lab.models.lattice import LatticeGuide, LatticeProcess, get_cells
from ldf_lab.models.lattice_kernel import compute_profile_features

SEED = 0
CLONES = 64
ROUND_CYCLES = 40
ROUNDS = 10  # in each stage
MAX_EXTRA_REFINEMENTS = 2
EVALUATION_CYCLES = 300
CONFINED_CLONES = 256  # fewer may all escape
CONFINED_CYCLES = 600
PROFILE_CYCLES = 100
PROFILE_EVALUATION_CYCLES = 900
PROFILE_CLONES = 128
PROFILE_BIAS = 0.01  # of its evaluation, as a fraction of |μ|
TARGET_WEIGHT_SPREAD = 0.15  # ln(clones / effective size)

INITIAL_FIELD = 1.0  # on each site, in ln h; it holds an extreme start in its phase
# A guide that confines too much hides the states that would correct it. So one stage samples its
# states under this fraction of ln h.
EXPLORATION_SCALE = 0.7
TILT_FACTOR = 4
ACTIVE_RATIO = 8  # of the jump rate, over that of the start
CAUTIOUS_RATE = 0.25
MIN_DAMPING = 0.003
MAX_LOG_RATE_STEP = 1.0
MAX_LOG_H_STEP = 0.7  # as a standard deviation over the population

SURE_ERRORS = 3
NOTICEABLE_ERROR = 0.003  # as a fraction of |μ|
ESCAPE_MARGIN = 0.05  # likewise
PHASE_DENSITY_GAP = 0.1
PHASE_RATE_RATIO = 2


class Trial(NamedTuple):
    guide: LatticeGuide
    mu: float
    stderr: float

    @property
    def is_noisy(self) -> bool:
        return self.stderr > NOTICEABLE_ERROR * abs(self.mu)

    @property
    def lower_limit(self) -> float:
        return self.mu - SURE_ERRORS * self.stderr

    @property
    def upper_limit(self) -> float:
        return self.mu + SURE_ERRORS * self.stderr + NOTICEABLE_ERROR * abs(self.mu)


class GuideSearch:
    def __init__(self, model: LatticeProcess, lam: float, on_cycle: Callable[[], None]) -> None:
        self._model = model
        self._on_cycle = on_cycle
        self._lam = lam
        self._cells = get_cells(model.rule_set)
        self._seeds = np.random.SeedSequence(SEED)
        changes = self._cells.feature_changes
        metric = (changes.T @ changes).toarray() / changes.shape[0]
        # A conserved feature never changes, so the metric needs a ridge.
        self._metric = metric + 1e-9 * np.eye(len(metric))
        # This guide spreads the tilt of a current evenly over the bonds.
        tilts = changes.T @ (lam * self._cells.jump_q) / changes.shape[0]
        self._neutral = _solve(self._metric, -tilts)

    def run(self) -> LatticeGuide:
        learnt = [(start, self._learn(start)) for start in self._list_starts()]
        confined = [self._confine(start) for start, end in learnt if self._has_escaped(start, end)]
        trials = _keep_best_of_each_phase([trial for _, trial in learnt] + confined)
        best, *others = _keep_best_of_each_phase([self._refine(trial) for trial in trials])
        if self._has_jam(best.guide.states):
            # A local guide can freeze a jam, which gives too low a μ with a tiny error.
            profile = self._learn_profile(best.guide)
            if profile.upper_limit + PROFILE_BIAS * abs(best.mu) > best.lower_limit:
                return profile.guide
        for _ in range(MAX_EXTRA_REFINEMENTS):
            if not best.is_noisy or (refined := self._refine(best)).lower_limit < best.lower_limit:
                break
            best = refined
        if best.is_noisy:  # the guide may do harm
            plain = best.guide._replace(coefficients=0 * self._neutral, profile_coefficients=None)
            best = _choose_best([best, self._evaluate(self._adapt_interval(plain))])
        # Near a transition, refinement drifts to the less noisy phase, even if its μ is lower.
        best = max([best, *others, *confined], key=lambda trial: trial.mu - trial.stderr)
        return best.guide._replace(min_mu=best.lower_limit - ESCAPE_MARGIN * abs(best.mu))

    def _list_starts(self) -> Iterator[LatticeGuide]:
        rule_set = self._model.rule_set
        extremes = rule_set.list_extreme_states()
        fields = {rule_set.start: 0.0}
        if rule_set.conserves_particles:
            fields[min(extremes, key=rule_set.compute_escape_rate)] = 0.0
        else:
            fields[min(extremes, key=sum)] = -INITIAL_FIELD
            fields[max(extremes, key=sum)] = INITIAL_FIELD
        is_site_feature = np.arange(len(self._neutral)) % 2**self._cells.window.reach == 0
        for state, field in fields.items():
            coefficients = self._neutral + field * is_site_feature
            yield self._reset_interval(LatticeGuide(coefficients, np.array([state], np.int8), 1, 1))

    def _has_escaped(self, start: LatticeGuide, trial: Trial) -> bool:
        """Whether an inactive start became active, although an inactive phase could compete."""
        rule_set, state = self._model.rule_set, tuple(start.states[0].tolist())
        is_active = trial.guide.jump_rate > ACTIVE_RATIO * rule_set.compute_escape_rate(state)
        return is_active and trial.mu <= self._lam * rule_set.compute_gain_rate(state)

    def _confine(self, start: LatticeGuide) -> Trial:
        """Keep an inactive start in its phase, with the guide of a stronger tilt."""
        stronger = GuideSearch(self._model, TILT_FACTOR * self._lam, self._on_cycle)
        return self._run_cycles(stronger._learn(start).guide, CONFINED_CYCLES, CONFINED_CLONES)[0]

    def _refine(self, trial: Trial) -> Trial:
        """Return the best of the trial and its improvements, which may have lost its phase."""
        refined = self._evaluate(
            self._learn(self._learn(trial.guide, EXPLORATION_SCALE).guide).guide
        )
        if refined.upper_limit > trial.lower_limit and _is_same_phase(refined, trial):
            return refined
        cautious = self._evaluate(self._learn(trial.guide, learning_rate=CAUTIOUS_RATE).guide)
        return _choose_best([refined, cautious, self._evaluate(trial.guide)])

    def _has_jam(self, states: np.ndarray) -> bool:
        """Whether a ring's particles have a larger first Fourier mode than random ones."""
        rule_set = self._model.rule_set
        if not (rule_set.conserves_particles and rule_set.periodic and states.var()):
            return False
        return bool(np.mean(np.abs(np.fft.fft(states)[:, 1]) ** 2) > rule_set.sites * states.var())

    def _learn_profile(self, local: LatticeGuide) -> Trial:
        """Learn a guide on selection, since no local guide can favour one jam over several."""
        (seed,) = self._seeds.spawn(1)
        guide = self._adapt_interval(local._replace(coefficients=self._neutral))
        model = self._model.with_guide(guide)
        learning = Learning(
            model,
            self._lam,
            compute_profile_features,
            PROFILE_CYCLES,
            clones=PROFILE_CLONES,
            seed=seed,
        )
        for _ in range(ROUNDS):
            for _ in learning.round():
                self._on_cycle()
        guide = guide._replace(
            profile_coefficients=learning.averaged, states=learning.engine.states
        )
        return self._run_cycles(self._adapt_interval(guide), PROFILE_EVALUATION_CYCLES)[0]

    def _evaluate(self, guide: LatticeGuide) -> Trial:
        return self._run_cycles(guide, EVALUATION_CYCLES)[0]

    def _learn(self, guide: LatticeGuide, scale: float = 1.0, learning_rate: float = 1.0) -> Trial:
        history = []
        for _ in range(ROUNDS):
            coefficients = guide.coefficients
            scaled = self._neutral + scale * (coefficients - self._neutral)
            trial, samples = self._run_cycles(guide._replace(coefficients=scaled), ROUND_CYCLES)
            step = self._compute_step(coefficients, samples)
            guide = trial.guide._replace(coefficients=coefficients + learning_rate * step)
            history.append(guide.coefficients)
        averaged = np.mean(history[ROUNDS // 2 :], axis=0)
        return trial._replace(guide=guide._replace(coefficients=averaged))

    def _compute_step(self, coefficients: np.ndarray, states: np.ndarray) -> np.ndarray:
        """Return the Levenberg–Marquardt step with the least damping that stays in bounds."""
        cells, changes = self._cells, self._cells.feature_changes
        table = cells.build_table(self._lam, changes @ coefficients)
        rates = table.jump_rate * table.rate_unit
        indices = cells.find(states).ravel()
        row_starts = np.arange(0, len(indices) + 1, states.shape[1])
        occupied = sparse.csr_array(
            (np.ones(len(indices)), indices, row_starts), (len(states), cells.count)
        )
        flux = occupied.mean(axis=0)[cells.jump_cell] * rates
        if not flux.any():  # every clone is in an absorbing state
            return 0 * coefficients
        features = (occupied @ cells.features).toarray()
        features -= features.mean(axis=0)
        gradient = np.einsum("cf,c->f", features, occupied @ table.cell_gain) / len(states)
        # The Jacobian is cov(φ, Lφ), with L the guided generator. Its symmetric part follows from
        # the flux with less noise, and its antisymmetric part is needed where there is a current.
        cell_rates = sparse.csr_array(
            (rates, (cells.jump_cell, np.arange(len(rates)))), (cells.count, len(rates))
        )
        jacobian = (occupied @ (cell_rates @ changes)).T @ features / len(states)
        matrix = ((changes.T @ (changes * flux[:, None])).toarray() + jacobian - jacobian.T) / 2
        damping = MIN_DAMPING * flux.sum()
        while True:
            step = _solve(matrix + damping * self._metric, gradient)
            log_h_step = np.einsum("cf,f->c", features, step).std()
            if np.abs(changes @ step).max() <= MAX_LOG_RATE_STEP and log_h_step <= MAX_LOG_H_STEP:
                return step
            damping *= 2

    def _run_cycles(
        self, guide: LatticeGuide, cycle_count: int, clones: int = CLONES
    ) -> tuple[Trial, np.ndarray]:
        """Return the outcome, with the guide's interval adapted, and the states after selection."""
        (seed,) = self._seeds.spawn(1)
        engine = Cloning(self._model.with_guide(guide), self._lam, clones=clones, seed=seed)
        samples = []
        for _ in range(cycle_count):
            self._on_cycle()
            states = engine.states
            samples.append(states[engine.step().parents])
        mu, stderr, _ = correlated_mean(engine.growth.means(engine.transient) / guide.interval)
        spread = np.clip(engine.monitor.weight_spread / TARGET_WEIGHT_SPREAD, 1 / 2, 4)
        guide = self._limit_interval(guide._replace(states=samples[-1]), guide.interval / spread)
        return Trial(guide, mu, stderr), np.concatenate(samples[cycle_count // 5 :])

    def _adapt_interval(self, guide: LatticeGuide) -> LatticeGuide:
        guide = self._reset_interval(guide)
        for _ in range(ROUNDS):
            guide = self._run_cycles(guide, ROUND_CYCLES // 2)[0].guide
        return guide

    def _reset_interval(self, guide: LatticeGuide) -> LatticeGuide:
        guide = self._limit_interval(guide, math.inf)
        return guide._replace(interval=guide.interval / 16)

    def _limit_interval(self, guide: LatticeGuide, interval: float) -> LatticeGuide:
        cells = self._cells
        table = cells.build_table(self._lam, cells.feature_changes @ guide.coefficients)
        rate = table.cell_rate[cells.find(guide.states)].sum(axis=1).mean() * table.rate_unit
        longest = self._model.max_jumps_per_interval / max(rate, cells.jump_rate.min())
        return guide._replace(interval=float(min(interval, longest)), jump_rate=float(rate))


def _choose_best(trials: list[Trial]) -> Trial:
    return max(trials, key=lambda trial: trial.lower_limit)


def _keep_best_of_each_phase(trials: list[Trial]) -> list[Trial]:
    kept: list[Trial] = []
    for trial in sorted(trials, key=lambda one: -one.lower_limit):
        if not any(_is_same_phase(trial, other) for other in kept):
            kept.append(trial)
    return kept


def _is_same_phase(first: Trial, second: Trial) -> bool:
    low_rate, high_rate = sorted([first.guide.jump_rate, second.guide.jump_rate])
    density_gap = abs(first.guide.states.mean() - second.guide.states.mean())
    return density_gap < PHASE_DENSITY_GAP and high_rate <= PHASE_RATE_RATIO * low_rate


def _solve(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """Solve without LAPACK, whose result depends on the number of its threads."""
    return np.atleast_1d(spsolve(sparse.csc_array(matrix), vector))
