"""The Gallavotti–Cohen symmetry μ(λ) = μ(−1−λ), put to a test that can fail."""

import inspect
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from ldf_lab.methods.defaults import validate_options
from ldf_lab.methods.sweep import Curve, sweep
from ldf_lab.methods.tables import html_table, with_error
from ldf_lab.models.checked import CheckedModel, follows_matrix
from ldf_lab.models.concern import serious
from ldf_lab.models.protocol import Model
from ldf_lab.numerics import validation

ALLOWED_ERRORS = 3.0
ALLOWED_BIAS = 0.01  # of μ: the error bars leave out the bias of a finite population
LEAST_SENSITIVITY = 0.15  # a test that would pass a larger gap, as a share of μ, shows nothing
SOLVER_ERROR = 1e-6  # of the largest μ: that of a run under the exact eigenvector
DURATION = 300
EXPLANATIONS = {
    "holds": "",
    "inconclusive": "The errors are too large beside μ for this test to fail. Use a longer "
    "duration, or tilts further from −½.",
    "violated": "Under-sampling is the usual cause: try more clones, a longer duration or, in a "
    "deterministic system, more noise. If the gap stays, Q may not be the entropy produced.",
}


@dataclass(frozen=True, eq=False)
class SymmetryCheck:
    """The outcome of ``symmetry_check``: μ(λ) − μ(−1−λ) at each λ > −½, and a verdict.

    The verdict is ``"violated"`` if some difference is beyond three errors plus 1% of μ. Otherwise
    it is ``"inconclusive"`` if the runs could not have told: one of them warned, or that allowance
    is a large share of μ. Only then is it ``"holds"``.

    Attributes
    ----------
    lam, difference, stderr : ndarray
        Each λ > −½, the difference there, and its error.
    verdict : str
        One of the three words above.
    explanation : str
        What to do about a verdict other than ``"holds"``.
    holds : bool
        Whether it is ``"holds"``. This is also the truth value of the check.
    curve : Curve
        The runs on both sides.
    """

    lam: np.ndarray
    difference: np.ndarray
    stderr: np.ndarray
    verdict: str
    curve: Curve

    @property
    def holds(self) -> bool:
        return self.verdict == "holds"

    @property
    def explanation(self) -> str:
        if self.verdict == "inconclusive" and (concern := _first_concern(self.curve)):
            return f"The two sides agree, but that shows nothing, for a run warned. {concern}"
        return EXPLANATIONS[self.verdict]

    def __bool__(self) -> bool:
        return self.holds

    def __repr__(self) -> str:
        rows = zip(self.lam, self.difference, self.stderr, strict=True)
        lines = [f"μ({x:g}) − μ({-1 - x:g}) = {with_error(gap, error)}" for x, gap, error in rows]
        return "\n".join([*lines, f"verdict: {self.verdict}", self.explanation]).strip()

    def _repr_html_(self) -> str:
        pairs = zip(self.lam, self.difference, self.stderr, strict=True)
        rows = [[f"{x:g}", f"{-1 - x:g}", with_error(gap, error)] for x, gap, error in pairs]
        verdict = f"Verdict: {self.verdict}. {self.explanation}"
        return html_table(["λ", "−1−λ", "μ(λ) − μ(−1−λ)"], rows, [verdict])

    @classmethod
    def of(cls, curve: Curve) -> SymmetryCheck:
        """Compare the points of a curve that mirror each other."""
        mirrored = np.abs(curve.lam[:, None] + curve.lam + 1) < 1e-9
        right, left = np.nonzero(mirrored & (curve.lam[:, None] > curve.lam))
        if not len(right):
            raise ValueError("curve has no pair of points at lam and -1 - lam")
        difference = curve.mu[right] - curve.mu[left]
        stderr = np.hypot(curve.stderr[right], curve.stderr[left])
        size = np.maximum(np.abs(curve.mu[right]), np.abs(curve.mu[left]))
        rounding = 1e-12 / max((run.time_unit for run in curve.runs), default=1.0)
        rounding += SOLVER_ERROR * np.abs(curve.mu).max()
        allowed = ALLOWED_ERRORS * stderr + ALLOWED_BIAS * size + rounding
        # The gap to expect without the symmetry: about μ itself, or less if the tilts are close.
        widest = (curve.lam[right] - curve.lam[left]).max()
        telling_gap = np.abs(curve.mu).max() * min(widest, 1)
        if np.any(np.abs(difference) > allowed):
            verdict = "violated"
        elif _first_concern(curve) or allowed.max() >= LEAST_SENSITIVITY * telling_gap:
            verdict = "inconclusive"
        else:
            verdict = "holds"
        return cls(curve.lam[right], difference, stderr, verdict, curve)


def _first_concern(curve: Curve) -> str:
    concerns = serious(warning for run in curve.runs for warning in run.warnings)
    return concerns[0] if concerns else ""


def symmetry_check(
    model: Model,
    lams: Any = (0.0, 0.5, 1.0, 1.5, 2.0),
    clones: int = 2000,
    duration: float | None = None,
    seed: Any = 0,
    **options: Any,
) -> SymmetryCheck:
    """Clone independently at each λ and at −1−λ, and compare.

    Parameters
    ----------
    model : Model
        The symmetry is expected where Q is the entropy produced.
    lams : array
        One tilt from each pair.
    duration : float, optional
        By default 300, or for a model with a matrix the default of ``clone``.
    clones, seed, **options
        As for ``sweep``.

    Notes
    -----
    At λ = 0 and −1, μ should be 0, so a check of that pair alone also runs λ = −½, for the size of
    μ. Tilts close to −½ need smaller errors to give a verdict.

    Examples
    --------
    >>> ldf.symmetry_check(ldf.LorentzGas(field=1.0), [0, 1], clones=1000, duration=200).verdict
    'holds'
    """
    values = validation.finite_list("lams", lams)
    right = np.unique(np.round(np.maximum(values, -1 - values), 12))
    right = right[right > -0.5]
    if not len(right):
        raise ValueError("lams needs a value other than -0.5, which is its own mirror image")
    validate_options("symmetry_check", options, *inspect.signature(sweep).parameters, "max_runs")
    has_own_duration = follows_matrix(model) or CheckedModel(model).has_time_unit
    if duration is None and not has_own_duration:
        duration = DURATION
    both = np.r_[-1 - right[::-1], right]
    if not right.any():  # μ is 0 at 0 and at −1, so its size must come from between them
        both = np.r_[both, -0.5]
    return SymmetryCheck.of(sweep(model, both, clones, duration, seed, **options))


def rate_asymmetry(curve: Curve) -> tuple[np.ndarray, np.ndarray]:
    """q > 0 and f(q) − f(−q), which the symmetry makes equal to q, as far as the slopes reach."""
    slopes = np.gradient(curve.mu, curve.lam)
    q = np.linspace(0, max(min(slopes.max(), -slopes.min()), 0), 9)[1:]
    forward, backward = np.min(curve.mu - np.multiply.outer([q, -q], curve.lam), axis=2, initial=0)
    return q, forward - backward


class Fit(NamedTuple):
    """A polynomial through μ(λ), from ``fit_polynomial``.

    Attributes
    ----------
    polynomial : numpy.polynomial.Polynomial
        Call it to evaluate; ``.coef`` runs from the constant term up.
    residuals : ndarray
        The data minus the fit.
    minimum : float
        The λ of its lowest point within the data; the symmetry predicts −½.
    """

    polynomial: Polynomial
    residuals: np.ndarray
    minimum: float


def fit_polynomial(lam: Any, mu: Any, degree: int) -> Fit:
    """Fit a polynomial to μ(λ), by least squares with every coefficient free and no symmetry.

    Parameters
    ----------
    lam, mu : array
        The tilts, and μ at each.
    degree : int
        From 1 to 10, and less than the number of different tilts.

    Examples
    --------
    >>> round(ldf.fit_polynomial([-1, 0, 1], [0, 0, 2], degree=2).minimum, 6)
    -0.5
    """
    lam = validation.finite_list("lam", lam)
    mu = validation.finite_list("mu", mu)
    degree = validation.whole("degree", degree, high=10)
    if lam.shape != mu.shape or len(np.unique(lam)) <= degree:
        raise ValueError(f"lam and mu must be equally long, with more than degree={degree} points")
    polynomial = Polynomial.fit(lam, mu, degree).convert()
    turning_points = polynomial.deriv().roots().real
    candidates = np.clip(np.r_[turning_points, lam], lam.min(), lam.max())
    minimum = float(candidates[polynomial(candidates).argmin()])
    return Fit(polynomial, mu - polynomial(lam), minimum)
