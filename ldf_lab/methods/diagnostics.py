"""Signs, from a run alone, that its estimate cannot be trusted.

Every population ends up descended from one ancestor, so collapse alone proves nothing. What
matters is how much it costs. The product of the growth factors is unbiased, so its logarithm is
too low by about half its variance: μ is low by about T·stderr²/2. A run is flagged when its
ancestry keeps collapsing and that bias is a noticeable share of μ.

Clones that are trapped may show none of that. But μ cannot be below the growth rate of any one
history, and a model with states knows that of a history that stands still.

The thresholds were chosen on the benchmark `warnings`. They may be improved in any release.
"""

import math
import statistics
from typing import NamedTuple

import numpy as np

from ldf_lab.methods.growth import BlockSeries, Estimate, correlated_mean
from ldf_lab.methods.guide import Guide
from ldf_lab.methods.lineage import Lines, Twins
from ldf_lab.models.checked import CheckedModel
from ldf_lab.models.concern import Concern, Kind
from ldf_lab.models.finite import EXACT_GUIDE
from ldf_lab.models.old_pickles import Repaired, former_names
from ldf_lab.models.probe import Findings
from ldf_lab.numerics import validation

# Shares of the run's scale, which is usually |μ|.
LARGE_BIAS = 0.05
NOTICEABLE_BIAS = 0.02  # for a fast collapse, in which the bias above is an underestimate
LARGE_DRIFT = 0.03
LARGE_ERROR = 0.05
NOTICEABLE_ERROR = 0.007

# A good run may lie on the bound, so it must be below it by this share, and by this many errors.
SHORTFALL = 0.01
SHORTFALL_IN_ERRORS = 2

DRIFT_IN_ERRORS = 4.5
WEAK_SELECTION = 0.01  # ln(clones / effective size)
ROUNDING = 1e-13  # of a log-weight
LEAST_BLOCKS = 12
LEAST_AUTOCORRELATION_TIMES = 8
HIGH_CORRELATION = 0.6  # between successive windows of a line of descent
CORRELATION_IN_ERRORS = 4.0
LEAST_TWINS = 3
SMALL_TWIN_GAP = 0.007  # of the population's spread, after one interval
TINY_TWIN_GAP = 1e-5

LONGER = "Use a longer duration."
TOO_SHORT = Concern(f"The run is too short to judge its error. {LONGER}", Kind.TOO_SHORT)
LITTLE_NOISE = Concern("Twins separate too slowly: add more noise.", Kind.LITTLE_NOISE)
TWINS = Concern(
    "Twins never separate, so cloning cannot find μ. Add a little noise to the dynamics.",
    Kind.TWINS,
)


class CloningWarning(UserWarning):
    """A run's own diagnostics say that its estimate cannot be trusted.

    Notes
    -----
    Each message names its cause and a remedy. A run warns if:

    - it is too short for an error bar, or the error bar is wide;
    - its growth rate drifts, or it lasts only a few autocorrelation times;
    - one clone's descendants keep taking over the population, and the estimated bias is large;
    - *twins*, the offspring of one parent, separate too slowly or never;
    - a guide's ln h keeps rising or falling, which is counted in μ;
    - no clone has gained any Q;
    - μ is below the growth rate of a history that stands still;
    - a column sum of the matrix is wrong by enough to matter beside μ;
    - the gas has a field above 2, or radii that leave a corridor open.

    Errors are judged as fractions of |μ|. Where μ is near 0, the strength of selection is used
    instead: ln(L/effective size) in a cycle, where the effective size is (Σw)²/Σw².

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=ldf.CloningWarning):
    ...     run = ldf.clone(ldf.TASEP(6, 3), 1, duration=5)
    >>> "too short" in run.warnings[0]
    True
    """


def warn(message: str) -> None:
    """Issue a ``CloningWarning`` that points at the user's own line."""
    validation.warn_caller(message, CloningWarning)


class _Measured(NamedTuple):
    """The part of a run after its transient, from which μ is measured. Rates are per cycle."""

    series: np.ndarray  # the growth rate in each block of cycles
    estimate: Estimate
    block_length: int
    transient: float
    scale: float  # against which errors are judged


class RunMonitor(Repaired):
    """Watches the families and the weights of a population, in bounded memory."""

    def __init__(
        self, checked: CheckedModel, clones: int, guide: Guide | None, findings: Findings
    ) -> None:
        self._checked = checked
        self._clones = clones
        self._guide = guide
        self._findings = findings
        self._lines = Lines(clones)
        self.twins = Twins()
        self._collapses = BlockSeries()  # 1 in each cycle in which a family became a majority
        self._unevenness = BlockSeries()  # ln(clones / effective size): how strong selection is

    def add(self, log_k: np.ndarray, ancestors: np.ndarray, effective_size: float) -> None:
        self._collapses.add(self._lines.add(log_k, ancestors))
        self._unevenness.add(math.log(self._clones / effective_size))

    @property
    def weight_spread(self) -> float:
        """The mean over all selections of ln(clones / effective size)."""
        return self._unevenness.total / self._unevenness.count

    def concerns(
        self, growth: BlockSeries, transient: float, interval: float
    ) -> tuple[Concern, ...]:
        """Every reason not to trust the run so far, the most basic first."""
        found = [*self._checked.caveats]
        found += self._findings.mistakes(is_other_time=interval != self._checked.interval)
        if not growth.count:
            return (*found, TOO_SHORT, *self._findings.notes)
        estimate = correlated_mean(growth.means(transient))
        found += self._checked.concerns_about(estimate.mean / interval)
        found += self._statistical(growth, estimate, transient, interval)
        found += self._below_bound(estimate, interval)
        found += self._findings.notes
        return tuple(found)

    def _statistical(
        self, growth: BlockSeries, estimate: Estimate, transient: float, interval: float
    ) -> list[Concern]:
        if self._twins_stay_together():
            return [TWINS]
        series = growth.means(transient)
        if len(series) < LEAST_BLOCKS:
            return [TOO_SHORT]
        # μ may be zero by symmetry; the strength of selection is then the natural scale.
        selection = self._unevenness.means(transient).mean()
        scale = max(abs(estimate.mean), selection / 2, 1e-300)
        is_zero = abs(estimate.mean) < DRIFT_IN_ERRORS * estimate.stderr
        if is_zero and selection < WEAK_SELECTION and getattr(self._checked.model, "is_guided", 0):
            scale = max(scale, math.sqrt(abs(selection)))  # a good guide leaves almost no selection
        measured = _Measured(series, estimate, growth.block_length, transient, scale)

        collapse = self._collapse(measured)
        drift = self._drift(measured, interval) or self._long_autocorrelation(measured)
        found = [self._unbounded_guide(measured), collapse, drift]
        if not any(found):
            found = [self._noise(measured)]
        if not collapse and (
            self._is_starved(selection) or (any(found) and self._has_little_noise())
        ):
            found.append(LITTLE_NOISE)
        return [concern for concern in found if concern]

    def _below_bound(self, estimate: Estimate, interval: float) -> list[Concern]:
        """Warn if a history that stands still grows clearly faster than the clones do."""
        bound = self._checked.lower_bound
        mu = estimate.mean / interval
        noise = SHORTFALL_IN_ERRORS * estimate.stderr
        if bound - mu <= max(SHORTFALL * abs(estimate.mean), noise, ROUNDING) / interval:
            return []
        text = (
            "μ is too low, for a history that stands still does better. That history grows at the "
            f"rate {bound:z.4g}, and the clones at {mu:.4g}: they are too few, or are trapped in "
            "a metastable state. Try guided=True, another start, or a far longer duration."
        )
        return [Concern(text, Kind.BELOW_BOUND)]

    def _twins_stay_together(self) -> bool:
        # Random moves between discrete states may well leave a few twins together.
        cannot_be_chance = self.twins.are_continuous or not self._checked.has_drawn
        gaps = self.twins.gaps
        return cannot_be_chance and len(gaps) >= LEAST_TWINS and not any(gaps)

    def _has_little_noise(self) -> bool:
        return bool(self.twins.gaps) and 0 < statistics.median(self.twins.gaps) < SMALL_TWIN_GAP

    def _is_starved(self, selection: float) -> bool:
        """Whether selection removes most of the diversity in the time that twins need to part."""
        gap = statistics.median(self.twins.gaps or [0])
        return 0 < gap < TINY_TWIN_GAP and -selection * math.log(gap) > 1

    def _unbounded_guide(self, measured: _Measured) -> Concern | None:
        if not self._guide:
            return None
        rise = correlated_mean(self._guide.rise.means(measured.transient))
        if abs(rise.mean) <= max(LARGE_DRIFT * measured.scale, 3 * rise.stderr):
            return None
        return Concern(
            "The guide's ln h keeps changing over the run, and that is counted in μ. "
            "Use a longer duration, or a guide that stays bounded.",
            Kind.UNBOUNDED_GUIDE,
        )

    def _collapse(self, measured: _Measured) -> Concern | None:
        """Warn if one family after another takes over, and the variance implies a large bias."""
        estimate = measured.estimate
        cycles = len(measured.series) * measured.block_length
        takeovers_a_cycle = self._collapses.means(measured.transient).mean()
        if takeovers_a_cycle * cycles < 2:
            return None
        bias = cycles * estimate.stderr**2 / 2
        # Fast: a family takes over within two autocorrelation times.
        is_fast = takeovers_a_cycle * estimate.autocorrelation_time * measured.block_length > 0.5
        is_large = bias > (NOTICEABLE_BIAS if is_fast else LARGE_BIAS) * measured.scale
        # Strong selection excuses a bias beside a small μ only while the error bar covers it.
        is_hidden = bias > max(2 * estimate.stderr, LARGE_BIAS * abs(estimate.mean))
        if not (is_large or is_hidden):
            return None
        cure = "Try more clones, or a guide if there is one."
        if self._has_little_noise():
            cure = LITTLE_NOISE
        elif self._guide:
            cure = "Try more clones, or another strength of the guide."
        takeover = 1 / takeovers_a_cycle
        period = "selection" if round(takeover) == 1 else f"{takeover:,.0f} selections"
        return Concern(
            "The ancestry keeps collapsing: one clone's family takes over the population "
            f"about every {period}. μ is probably too low, by more than its error bar. {cure}",
            Kind.COLLAPSE,
            takeover,
        )

    def _drift(self, measured: _Measured, interval: float) -> Concern | None:
        """Warn if the two halves of the run disagree."""
        first_half, second_half = np.array_split(measured.series, 2)
        early = correlated_mean(first_half)
        late = correlated_mean(second_half)
        # A drift would swell the early error bar, so the late one serves for both.
        noise = DRIFT_IN_ERRORS * math.sqrt(2) * late.stderr
        if abs(early.mean - late.mean) <= max(noise, LARGE_DRIFT * measured.scale, ROUNDING):
            return None
        return Concern(
            f"The estimate is still drifting, from {early.mean / interval:.4g} to "
            f"{late.mean / interval:.4g}. {LONGER}",
            Kind.DRIFT,
        )

    def _long_autocorrelation(self, measured: _Measured) -> Concern | None:
        """Warn if the run is too short for a drift to have shown."""
        # The lines of descent show it even where the growth rate has not yet begun to move.
        lines = self._lines.autocorrelation()
        lines_are_correlated = (
            lines.correlation > HIGH_CORRELATION
            and lines.significance > CORRELATION_IN_ERRORS
            and lines.spread > max(1e-3 * measured.scale, ROUNDING)
        )
        estimate = measured.estimate
        blocks_needed = LEAST_AUTOCORRELATION_TIMES * estimate.autocorrelation_time
        is_short = len(measured.series) < blocks_needed
        is_uncertain = estimate.stderr > max(NOTICEABLE_ERROR * measured.scale, ROUNDING)
        if not (lines_are_correlated or (is_short and is_uncertain)):
            return None
        return Concern(
            "The estimate may still be drifting: the run is hardly longer than the time over "
            f"which the population remembers its past. {LONGER}",
            Kind.DRIFT,
        )

    def _noise(self, measured: _Measured) -> Concern | None:
        if measured.estimate.stderr > max(LARGE_ERROR * measured.scale, ROUNDING):
            return Concern(
                f"The estimate is noisy: its error is over {LARGE_ERROR:.0%} of μ. "
                "Use more clones, or a longer duration.",
                Kind.NOISY,
            )
        has_no_q = self._checked.lam and not measured.series.any() and measured.scale < ROUNDING
        if has_no_q and getattr(self._checked.model, "guide_name", None) != EXACT_GUIDE:
            return Concern(
                "No clone has gained any Q. If one can, use a longer duration or more clones.",
                Kind.NO_Q,
            )
        return None


__getattr__ = former_names(__name__)
