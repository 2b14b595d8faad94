"""Plots and pieces that several lessons share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ldf_lab.methods.batch import Run
from ldf_lab.methods.sweep import Curve
from ldf_lab.plots import Axis, Plot, Raster, Series, Text, theme

MOST_PRINTED_STATES = 6
FLAGGED = "flagged by the run"
GROWTH = r"\langle e^{\lambda Q}\rangle \sim e^{T\mu(\lambda)}"
CLONED = r"\mu \approx -\ln (M_1 M_2 \cdots M_T)\,/\,T"


def estimates(
    name: str, runs: Sequence[Run], style: theme.Style, scale: float = 1.0
) -> list[Series]:
    """Cloning results with error bars; those that carry a warning are marked apart."""
    trusted = Curve.of([run for run in runs if not run.warnings])
    doubtful = Curve.of([run for run in runs if run.warnings])
    return [
        Series(label, scale * part.lam, scale * part.mu, look, scale * part.stderr, legend=legend)
        for label, part, look, legend in (
            (name, trusted, style, name),
            (f"{name}, {FLAGGED}", doubtful, theme.DOUBTFUL, f"{name}, flagged"),
        )
    ]


def build_band(name: str, x: Any, y: Any, stderr: Any, style: theme.Style) -> list[Series]:
    """Return a band of two standard errors each way, and the line through its centre."""
    outline = np.r_[y + 2 * stderr, (y - 2 * stderr)[::-1]]
    band = Series("", np.r_[x, x[::-1]], outline, style.area())
    return [band, Series(f"{name} ± 2 s.e.", x, y, style.line())]


def level(
    name: str, x: Sequence[float], y: float, style: theme.Style = theme.EXACT, legend: str = ""
) -> Series:
    return Series(name, x, [y, y], style, legend=legend)


def mirror(plot: Plot, axis: float) -> Plot:
    """Shade what lies left of the line about which a curve is symmetric."""
    (left, _), (bottom, top) = plot.limits()
    corners = [left, axis, axis, left], [bottom, bottom, top, top]
    shade = Series("", *corners, theme.OBSTACLE.area(0.1))
    line = Series("", [axis, axis], [bottom, top], theme.GUIDELINE)
    words = Text([axis], [top - 0.06 * (top - bottom)], ["\N{NBSP}mirror"], align="start")
    plot.y.limits = bottom, top
    plot.series, plot.texts = [shade, line, *plot.series], [*plot.texts, words]
    return plot


def matrix_plot(
    title: str, matrix: np.ndarray, top: float, colour: str, names: Sequence[str] = ()
) -> Plot:
    """A matrix [new, old], with its first row on top and its entries printed if they fit."""
    size = len(matrix)
    plot = Plot(
        title,
        Axis("old state", (-0.5, size - 0.5), names=names, whole=True),
        Axis("new state", (size - 0.5, -0.5), names=names, whole=True),
        raster=Raster("entry", matrix[::-1], top, colour=colour),
        to_scale=True,
    )
    if size > MOST_PRINTED_STATES:
        return plot
    new, old = np.nonzero(matrix)
    entries = [f"{v:.2f}" if 0.005 < abs(v) < 9.9 else f"{v:.2g}" for v in matrix[new, old]]
    height = 1.5 / max([4, *map(len, entries)])
    plot.texts = [Text(old, new, [e.replace("-", "−") for e in entries], size=13, height=height)]
    return plot


def rate_plot(q: np.ndarray, f: np.ndarray, place: int, unit: str = "step") -> Plot:
    exact = Series("exact f(q)", q, f, theme.EXACT)
    point = Series("at this λ", q[place], f[place], theme.CURRENT)
    axes = Axis(f"q = Q/T (per {unit})"), Axis(f"f (per {unit})")
    return Plot("Rate function f(q)", *axes, [exact, point])
