"""From μ(λ) to the rate function f(q)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy
lazy from matplotlib.axes import Axes

from ldf_lab.methods.diagnostics import warn
from ldf_lab.methods.tables import html_table, with_error
from ldf_lab.numerics import validation
lazy from ldf_lab.plots.results import plot_rate

MOST_HALVINGS = 26
FLAT = 1e-12  # a μ that never exceeds this is the rounding error of 0
MOST_KNOTS = 200
MAX_GAPS = 1000
SURE_ERRORS = 3.5  # a chord's slope is surely reached to within this many errors
COARSE_SHARE = 0.2  # of f, that may come from between the given λ
UNCERTAIN_SHARE = 0.025  # of f, by which the ways to fill those gaps may differ
RATE_POINTS = 101
TINY = 1e-250  # in place of a zero that is divided by


@dataclass(frozen=True, eq=False)
class RateFunction:
    """f(q), with P(Q/T = q) ~ exp(T·f(q)), from ``Curve.rate_function``.

    Attributes
    ----------
    q : ndarray
        Evenly spaced, over the slopes that μ surely reaches within the sweep.
    f, stderr : ndarray
        f ≤ 0 at each, and its error: that of μ, and that of the gaps between the tilts.
    """

    q: np.ndarray
    f: np.ndarray
    stderr: np.ndarray

    def plot(self, ax: Axes | None = None, label: str = "cloning") -> Axes:
        """Draw f(q) ± 2 standard errors, on ``ax`` or a new figure, named ``label``."""
        return plot_rate(self, ax, label)

    def _repr_html_(self) -> str:
        shown = np.unique(np.linspace(0, len(self.q) - 1, 11).round().astype(int))
        rows = [[f"{self.q[i]:.4g}", with_error(self.f[i], self.stderr[i])] for i in shown]
        return html_table(["q", "f(q)"], rows, [f"{len(shown)} of {len(self.q)} values of q."])


class _Transform(NamedTuple):
    f: np.ndarray
    lam: np.ndarray  # at which the minimum lies
    between: np.ndarray  # how much lower it is than at the given λ
    gap_error: np.ndarray  # from not knowing μ between them


def rate_function(lam: Any, mu: Any, q: Any = None) -> tuple[np.ndarray, np.ndarray]:
    """f(q) = min over λ of μ(λ) − λq, so that P(Q/T = q) ~ exp(T·f(q)) and f ≤ 0.

    A noisy μ is replaced by the nearest convex one. A concave μ, or too few λ, gives a warning.
    For the result of a sweep, ``curve.rate_function()`` also gives errors.

    Parameters
    ----------
    lam, mu : array
        At least three tilts, in any order, and μ at each.
    q : array, optional
        By default, the slope of μ at each λ, in increasing order. For a q beyond those slopes, the
        data do not determine f, and it is NaN.

    Returns
    -------
    q, f : ndarray

    Examples
    --------
    >>> lams = np.linspace(-2, 2, 41)
    >>> ldf.rate_function(lams, lams**2 / 2, q=[0.5, 1])[1]
    array([-0.125, -0.5  ])
    """
    lam = validation.finite_list("lam", lam)
    mu = validation.finite_list("mu", mu)
    if lam.shape != mu.shape:
        raise ValueError(f"lam has {len(lam)} values and mu has {len(mu)}; pass one mu for each")
    q = None if q is None else validation.finite_list("q", q)
    order = np.argsort(lam)
    lam, mu = lam[order], mu[order]
    twice = lam[1:][np.diff(lam) <= 1e-12 * np.ptp(lam)]
    if len(lam) < 3 or len(twice):
        repeated = f"; drop the second {twice[0]:g}" if len(twice) else ""
        raise ValueError(f"lam must hold at least 3 values, all clearly different{repeated}")
    smooth = _convex_fit(lam, mu, np.ones(len(lam)))
    slopes = all_slopes = np.sort(_slopes(lam, smooth))
    noise = np.std(mu - smooth)
    if noise > 1e-9 * np.abs(mu).max():
        _warn_unless_convex(lam, mu, smooth)
        # The fit takes up some of the noise, which is also larger at some λ than at others.
        low, high = _sure_slopes(lam, mu, np.full(len(lam), 2 * noise))
        slopes = np.clip(slopes, min(low, high), max(low, high))
    found = _transform(lam, smooth, slopes)
    least_depth = max(found.between.max() / COARSE_SHARE, found.gap_error.max() / UNCERTAIN_SHARE)
    depth = max(-found.f.min(), 1e-8 * np.abs(mu).max(), TINY**0.5)
    if depth < least_depth:
        warn("There are too few λ for the bend in μ, so f is only a rough guess. Use more of them.")
    if q is None:
        return slopes, found.f
    rounding = 1e-9 * np.abs(all_slopes).max()
    is_reached = (all_slopes[0] - rounding <= q) & (q <= all_slopes[-1] + rounding)
    return q, np.where(is_reached, _transform(lam, smooth, q).f, np.nan)


def rate_with_errors(lam: np.ndarray, mu: np.ndarray, stderr: np.ndarray) -> RateFunction:
    """f(q) with its errors, from estimates of μ in any order. Those at one λ are averaged."""
    tilts, place = np.unique(lam, return_inverse=True)
    if len(tilts) < 3 or not np.isfinite(stderr).all():
        raise ValueError(
            "a rate function needs at least 3 different λ, with runs long enough for an error bar"
        )
    counts = np.bincount(place)
    mu = np.bincount(place, mu) / counts
    stderr = np.sqrt(np.bincount(place, stderr**2)) / counts
    # An error bar is itself noisy, and one that is too small would be believed.
    neighbours = np.convolve(np.pad(stderr**2, 1, "edge"), np.ones(3) / 3, "valid")
    safe = np.maximum(stderr, np.sqrt(neighbours)) + 1e-12 * np.abs(mu).max() + 1e-300
    low, high = _sure_slopes(tilts, mu, safe)
    if not low < high:
        raise ValueError(
            "μ is a straight line to within its errors, so no range of q is supported; "
            "use a wider range of λ, or more clones"
        )
    smooth = _convex_fit(tilts, mu, safe.min() / safe)
    chords = np.diff(smooth) / np.diff(tilts)
    q = np.linspace(max(low, chords.min()), min(high, chords.max()), RATE_POINTS)
    found = _transform(tilts, smooth, q)
    noise = np.interp(found.lam, tilts, np.maximum(stderr, np.abs(mu - smooth)))
    return RateFunction(q, found.f, np.hypot(noise, found.gap_error))


def tilts_for_rate(mu_at: Callable[[Any], Any], lam: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """λ and μ, with λ added where the slope jumps, so that the q of a sharp bend are covered."""
    mu = mu_at(lam)
    if np.abs(mu).max() < FLAT:
        return lam, np.zeros(len(lam))
    for _ in range(MOST_HALVINGS):
        chords = np.diff(mu) / np.diff(lam)
        least = max(np.ptp(chords) / 25, 1e-6 * min(np.abs(chords).max(), 1), 1e-300)
        jumps = np.flatnonzero(np.diff(chords) > least)
        coarse = np.union1d(jumps, jumps + 1)
        added = (lam[coarse] + lam[coarse + 1]) / 2
        lam = np.insert(lam, coarse + 1, added)
        mu = np.insert(mu, coarse + 1, mu_at(added))
    return lam, mu


def _transform(lam: np.ndarray, mu: np.ndarray, q: np.ndarray) -> _Transform:
    """The Legendre transform of a convex μ that is known only at some λ.

    Between two of them, μ is taken as a parabola: the chord, minus sag × t(1 − t) at the share t
    of the way. One parabola can be fitted from each side, and the flatter is used.
    """
    widths = np.diff(lam)
    chords = np.diff(mu) / widths
    bends = np.maximum(np.diff(chords) / (lam[2:] - lam[:-2]), 1e-300)  # μ″/2 at each inner λ
    # Beyond the ends, a bend that is dying away is taken to go on doing so.
    outer = bends[[0, -1]]
    inner = bends[[1, -2]] if len(bends) > 1 else outer
    first, last = outer * (np.minimum(outer, inner) / inner)
    sag_from_left = np.r_[first, bends] * widths**2
    sag_from_right = np.r_[bends, last] * widths**2
    sag = np.minimum(sag_from_left, sag_from_right)
    sag = np.where(sag > TINY, sag, TINY)
    # A parabola dips by a quarter of its sag, and half of that dip is taken as uncertain.
    gap_error = np.hypot(sag_from_left - sag_from_right, sag / 2) / 8
    # The minimum lies beside the λ at which the slope of the chords passes q.
    nearest = np.searchsorted(np.maximum.accumulate(chords), q)
    gaps = np.clip([nearest - 1, nearest], 0, len(widths) - 1)
    rise = (chords[gaps] - q) * widths[gaps]
    t = np.clip(sag[gaps] - rise, 0, 2 * sag[gaps]) / (2 * sag[gaps])  # each parabola's minimum
    lowest = mu[gaps] - lam[gaps] * q + t * (rise - (sag[gaps] - TINY) * (1 - t))
    best = lowest.argmin(axis=0), np.arange(len(q))
    # μ(0) = 0 for every process, so 0 is always a candidate for the minimum.
    f = np.minimum(lowest[best], 0.0)
    at_nearest = np.minimum(mu[nearest] - lam[nearest] * q, 0.0)
    gap = gaps[best]
    return _Transform(f, lam[gap] + t[best] * widths[gap], at_nearest - f, gap_error[gap])


def _convex_fit(lam: np.ndarray, mu: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The nearest convex values, by least squares: a line plus kinks that all bend upwards."""
    chords = np.diff(mu) / np.diff(lam)
    size = np.abs(mu).max()
    if np.all(np.diff(chords) >= -1e-11 * size / np.diff(lam).min()):
        return mu
    x = (lam - lam[0]) / np.ptp(lam)
    stride = 1 + len(x) // MOST_KNOTS
    knots = x[1:-1:stride]
    basis = np.column_stack([np.ones(len(x)), x, np.maximum(x[:, None] - knots, 0)])
    least = np.r_[-np.inf, -np.inf, np.zeros(len(knots))]  # of each coefficient
    weights = np.maximum(weights / np.median(weights), 1e-3).clip(max=1e3)
    # The triangular factor gives the same solution, from far fewer rows than there are points.
    factor = np.linalg.qr(np.column_stack([basis, mu / size]) * weights[:, None], mode="r")
    fit = scipy.optimize.lsq_linear(
        factor[:, :-1], factor[:, -1], (least, np.inf), method="bvls", tol=1e-14
    )
    return basis @ fit.x * size


def _warn_unless_convex(lam: np.ndarray, mu: np.ndarray, smooth: np.ndarray) -> None:
    misfit = np.std(mu - smooth)
    concave = -_convex_fit(lam, -mu, np.ones(len(lam)))
    straight = np.polynomial.Polynomial.fit(lam, mu, 1)(lam)
    if np.std(mu - concave) < misfit / 2:
        warn(
            "mu is concave, but ln⟨e^(λQ)⟩/T is always convex, so f is meaningless. Check its "
            "sign: for −ln⟨e^(λQ)⟩/T pass -mu, and for −ln⟨e^(−λQ)⟩/T pass both -lam and -mu."
        )
    elif misfit > 0.2 * np.std(mu - straight):
        warn("mu is far from convex, so f is only a rough guess. Use more clones, or a guide.")


def _sure_slopes(lam: np.ndarray, mu: np.ndarray, stderr: np.ndarray) -> tuple[float, float]:
    """The least and greatest slope that μ surely has: it has that of every chord somewhere."""
    low, high = np.inf, -np.inf
    # Every gap up to about 100, and then gaps that grow by 1%.
    for gap in np.unique(np.geomspace(1, len(lam) - 1, MAX_GAPS).round().astype(int)):
        width = lam[gap:] - lam[:-gap]
        rise = mu[gap:] - mu[:-gap]
        margin = SURE_ERRORS * np.hypot(stderr[gap:], stderr[:-gap])
        low = min(low, ((rise + margin) / width).min())
        high = max(high, ((rise - margin) / width).max())
    return low, high


def _slopes(lam: np.ndarray, mu: np.ndarray) -> np.ndarray:
    """The slope of μ at each λ, by central differences.

    Where μ straightens out towards an end, the last chord gives the slope there. A parabola
    through the last three points would overshoot, to a q that cannot occur.
    """
    slopes = np.gradient(mu, lam, edge_order=2)
    chords = np.diff(mu) / np.diff(lam)
    bends = np.diff(chords) / (lam[2:] - lam[:-2])
    for end, inner in ((0, 1), (-1, -2)):
        if len(bends) < 2 or abs(bends[end]) < 0.9 * abs(bends[inner]):
            slopes[end] = chords[end]
    return slopes
