"""Charts of the Lorentz gas's μ(λ)."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import scipy

from ldf_lab.methods.sweep import Curve
from ldf_lab.methods.symmetry import Fit, fit_polynomial
from ldf_lab.methods.ulam import ulam_mu
from ldf_lab.models.lorentz import LorentzGas
from ldf_lab.plots import Axis, Plot, Series, common, segments, theme, words

LAMS, FINE_LAMS = np.linspace(-3, 2, 11), np.linspace(-3, 2, 61)
MIRRORED = theme.Style(theme.PURPLE, "markers").hollow()

Curves = Mapping[LorentzGas, Curve]


def name_of(gas: LorentzGas) -> str:
    return f"E = {gas.field:g}, Δ = {words.power_of_ten(gas.noise)}"


def curve_series(
    gas: LorentzGas, curves: Curves, x: np.ndarray, y: np.ndarray, error: np.ndarray | None = None
) -> Series:
    """A small chart's points for one of ``curves``, set a little aside from the others'."""
    place = list(curves).index(gas) - (len(curves) - 1) / 2
    style = replace(_style_of(gas, curves), marker_size=8)
    shift = 0.0 if error is None else 0.09 * place
    return Series(name_of(gas), x, y, style, error, in_legend=False, shift=shift)


def paper_fit(gas: LorentzGas, curve: Curve) -> Fit:
    """The paper fits a quadratic at E = 1 and a quartic at E = 2."""
    return fit_polynomial(curve.lam, curve.mu, 2 if abs(gas.field) <= 1 else 4)


def mu_plot(curves: Curves, mirrored: bool = False, fitted: bool = True) -> Plot:
    """The paper's last figure, with its fits once a curve is complete or else Ulam's curve."""
    fields = sorted({gas.field for gas in curves})
    lines, images, points, flagged = [], [], [], []
    for field in [] if fitted else fields:
        name, values = f"Ulam's method, E = {field:g}", ulam_curve(field)(FINE_LAMS)
        style = replace(theme.THEORY, dash="dashed" if field == fields[0] else "dotted")
        legend = "Ulam's grid method" if len(fields) == 1 else name
        lines.append(Series(name, FINE_LAMS, values, style, legend=legend))
    for gas, curve in curves.items():
        name, left = name_of(gas), curve.lam < -0.5
        trusted, doubtful = common.estimates(name, curve.runs, _style_of(gas, curves))
        points.append(trusted)
        flagged.append(replace(doubtful, legend=common.FLAGGED))
        if mirrored:
            lam, mu = curve.lam[left], curve.mu[left]
            style = replace(MIRRORED, marker_size=16 if len(curves) == len(fields) else 22)
            lines.append(Series("", *segments(lam, mu, -1 - lam, mu), theme.GUIDELINE))
            images.append(Series(f"{name}, mirrored", -1 - lam, mu, style, legend="mirror image"))
        if fitted and len(curve.lam) == len(LAMS):
            fit = paper_fit(gas, curve).polynomial
            kind = f"fit of degree {fit.degree()}"
            style = replace(theme.TREND, dash="solid" if fit.degree() == 2 else "dotted")
            lines.append(Series(f"{name}, {kind}", FINE_LAMS, fit(FINE_LAMS), style, legend=kind))
    top = 1.15 * max(ulam_curve(field)(FINE_LAMS).max() for field in fields)
    bottom = min([-top / 8, *(curve.mu.min(initial=0) - top / 20 for curve in curves.values())])
    x, y = Axis("tilt λ", (-3.3, 2.3)), Axis("μ (per unit time)", (bottom, top))
    plot = Plot("μ(λ) of the work", x, y, lines + images + points + flagged, width=1.6)
    return common.mirror(plot, -0.5)


def residual_plot(curves: Curves) -> Plot:
    series = [common.level("", (-3.3, 2.3), 0, theme.GUIDELINE)]
    for gas, curve in curves.items():
        if len(curve.lam) == len(LAMS):
            residuals = paper_fit(gas, curve).residuals
            series.append(curve_series(gas, curves, LAMS, residuals, curve.stderr))
            series[-1].style = series[-1].style.linked() if len(curves) == 1 else series[-1].style
    y = Axis("μ − fit (per unit time)", least_span=0.05)
    x = Axis("tilt λ", (-3.3, 2.3))
    return Plot("Residuals of the fit", x, y, series)


@lru_cache(maxsize=8)
def ulam_curve(field: float) -> Any:
    return scipy.interpolate.CubicSpline(LAMS, ulam_mu(LorentzGas(field), LAMS))


def field_style(gas: Any) -> theme.Style:
    """Every run of the gas is plain cloning, so the fields differ in shape and not in colour."""
    return replace(theme.CLONING, marker="square") if gas.field > 1 else theme.CLONING


def _style_of(gas: LorentzGas, curves: Curves) -> theme.Style:
    """A shape for each field. The stronger of two noises is hollow, round the weaker."""
    style = field_style(gas)
    return style.hollow() if gas.noise > min(other.noise for other in curves) else style
