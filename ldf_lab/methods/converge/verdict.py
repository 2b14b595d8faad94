"""Whether a series of ever larger runs has met a tolerance, and the result that says so."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
lazy from matplotlib.axes import Axes

from ldf_lab.methods.batch import Run, table_of
from ldf_lab.methods.defaults import ROUNDING
from ldf_lab.methods.growth import correlated_mean
from ldf_lab.methods.tables import with_error
from ldf_lab.models.concern import Kind, serious
from ldf_lab.models.finite import EXACT_GUIDE, Bounded
lazy from ldf_lab.plots.results import plot_convergence

CLONE_FACTOR = 4  # between one population size and the next
MIN_RUNS = 3
SURE_ERRORS = 3
# A bias beyond this fraction of μ may fall as slowly as 1/ln L, however wide the tolerance.
MAX_BIAS = 0.02


@dataclass(frozen=True, eq=False)
class Convergence:
    """The outcome of ``converge``. Its truth value is ``converged``.

    Attributes
    ----------
    lam, mu : float
        The tilt, and the estimate of the last and largest run.
    error : float
        Three standard errors plus a bound on the bias, or the distance to the exact answer if that
        is known and larger. If the answer has not converged, the true error may be far larger.
    tolerance : float
        The larger of ``atol`` and ``rtol`` × |μ|.
    converged : bool
        Whether the answer has settled to within the tolerance.
    reason : str
        In words: why not; or what was shown, and from which start.
    runs : tuple of Run
        One for each population size, from the smallest to the largest.
    is_equilibrated : bool
        Whether the last run has stopped depending on its start.
    guided, guide
        As in the last ``Run``.
    """

    lam: float
    mu: float
    error: float
    tolerance: float
    converged: bool
    reason: str
    runs: tuple[Run, ...]
    is_equilibrated: bool = True

    @property
    def guided(self) -> bool | None:
        return self.runs[-1].guided

    @property
    def guide(self) -> str | None:
        return self.runs[-1].guide

    def __bool__(self) -> bool:
        return self.converged

    def __repr__(self) -> str:
        found = f"μ({self.lam:g}) = {with_error(self.mu, self.error)}"
        return f"{'Converged' if self.converged else 'Not converged'}: {found}. {self.reason}"

    def _repr_html_(self) -> str:
        return table_of(self.runs, [repr(self)])

    def plot(self, ax: Axes | None = None, label: str = "cloning") -> Axes:
        """Draw each run's μ against its size, on ``ax`` or a new figure, named ``label``."""
        return plot_convergence(self, ax, label)


class Tolerance(NamedTuple):
    rtol: float
    atol: float
    exact: Bounded | None  # the model's exact μ, which has the last word

    @property
    def min_runs(self) -> int:
        return MIN_RUNS - 1 if self.exact else MIN_RUNS

    def get_size(self, mu: float) -> float:
        return max(self.atol, self.rtol * abs(mu))


class Assessment:
    """The sources of error in the last of ``runs``, which have increasing population sizes."""

    def __init__(
        self, runs: Sequence[Run], tolerance: Tolerance, has_drifting_states: bool
    ) -> None:
        self._runs = tuple(runs)
        self._tolerance = tolerance
        last, exact = runs[-1], tolerance.exact
        rounding = ROUNDING / last.duration + (10 * exact.error if exact else 0)
        allowed = tolerance.get_size(last.mu) + rounding
        noise = SURE_ERRORS * last.stderr
        # A bias that falls as 1/L is a third of the last change; half allows for a slower fall.
        change = abs(last.mu - runs[-2].mu) - runs[-2].stderr if len(runs) > 1 else math.inf
        bias = max(2 * last.bias, change / 2)
        excess = last.mu - exact.mu if exact else 0.0
        self._error = max(noise + bias, abs(excess))
        self._may_be_zero = abs(last.mu) < noise + 2 * bias and not tolerance.atol
        self._is_trapped = -excess > allowed + noise + bias
        max_bias = max(tolerance.atol, MAX_BIAS * abs(last.mu)) + rounding
        self._is_biased = bias > 0.8 * allowed or 2 * last.bias > max_bias

        self.is_steady = _is_steady(last, allowed)
        # Too few clones only lower μ, so an estimate that is too high is owed to the start.
        self.is_drifting = has_drifting_states or excess > allowed + noise or not self.is_steady
        # The factor on the duration that would meet the tolerance; infinite if none would.
        self.time_factor = math.inf
        needs_clones = len(runs) < tolerance.min_runs or self._is_biased or self._is_trapped
        if not needs_clones and last.kinds <= {Kind.UNSEEDED, Kind.NOISY}:
            self.time_factor = max(noise / (allowed - bias), 1) ** 2
        is_precise = self.time_factor == 1 and abs(excess) <= allowed
        self.is_converged = is_precise and not self.is_drifting and not serious(last.warnings)
        self.is_final = self.is_converged or any(one.is_incurable for one in last.warnings)

    def conclude(self) -> Convergence:
        last, exact = self._runs[-1], self._tolerance.exact
        reason = self._explain(last)
        if last.guide:
            reason += f" Guide: {last.guide}."
        if exact and not self.is_converged:
            reason += f" The exact μ is {exact.mu:.7g}."
        elif exact and last.guide != EXACT_GUIDE:
            reason += " The exact answer confirms it."
        return Convergence(
            lam=last.lam,
            mu=last.mu,
            error=self._error,
            tolerance=self._tolerance.get_size(last.mu),
            converged=self.is_converged,
            reason=reason,
            runs=self._runs,
            is_equilibrated=not self.is_drifting,
        )

    def _explain(self, last: Run) -> str:
        guide = "a better guide" if last.guided else "a guide"
        if self.is_converged:
            return f"It settled with {last.clones:,} clones."
        if concerns := serious(last.warnings):
            return f"With {last.clones:,} clones the run still warns. {concerns[0]}"
        if self.is_drifting:
            return "The population has not equilibrated. Try another start, or a longer duration."
        if self._may_be_zero:
            return "μ may be 0, where no relative tolerance can be met. Give an atol."
        if self._is_trapped:
            return f"The clones are trapped in a metastable state. Try {guide}, or another start."
        if self._is_biased:
            path = " → ".join(f"{run.mu:.5g}" for run in self._runs[-MIN_RUNS:])
            return f"Too few clones still bias μ: {path}. Raise max_runs, or try {guide}."
        return f"The runs are too noisy. Raise rtol or max_runs, or try {guide}."


def _is_steady(run: Run, allowed_change: float) -> bool:
    """Whether the growth rate is the same in both halves of the measured time."""
    if run.kinds & {Kind.DRIFT, Kind.TOO_SHORT}:
        return False
    measured = run.history[math.ceil(run.transient * len(run.history)) :]
    early, late = map(correlated_mean, np.array_split(measured, 2))
    return abs(early.mean - late.mean) <= allowed_change + 2 * SURE_ERRORS * late.stderr
