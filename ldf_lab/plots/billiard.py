"""The Lorentz gas drawn as its billiard."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ldf_lab.models.lorentz import LorentzGas
from ldf_lab.plots import Plot, Series, theme
from ldf_lab.plots.shapes import arrow, circle, circles, drawing, label, shapes

CORNERS = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j, -1 - 1j])
SAMPLES_A_FLIGHT = 12
ABOUT = "A particle of speed 1 among discs (the Lorentz gas); Q is the work of the field E."
MOTION = r"\ddot{\mathbf{x}} = \mathbf{E} - (\mathbf{E}\cdot\dot{\mathbf{x}})\,\dot{\mathbf{x}}"


def billiard_plot(title: str, gas: LorentzGas, series: list[Series]) -> Plot:
    """The field's arrow is drawn on the central disc."""
    text = f"E = {abs(gas.field):g}" if gas.field else "no field"
    words = label(0.1j if gas.field else 0, text, 0.4 * gas.radii[0], size=14)
    return drawing(title, 1 + 1j, [*_table(gas.radii, np.sign(gas.field)), *series], [words])


def path_series(
    states: np.ndarray, style: theme.Style = theme.PARTICLE, name: str = "trajectory"
) -> Series:
    """A trajectory, cut where it leaves one side of the cell and enters by the other."""
    jumps = np.flatnonzero(np.abs(np.diff(states[:, :2], axis=0)).max(axis=1) > 1) + 1
    x, y = np.insert(states[:, :2], jumps, np.nan, axis=0).T
    return Series(name, x, y, replace(style.line(), size=1.6, dash="solid"), in_legend=False)


def cloud(states: np.ndarray, style: theme.Style, legend: str, name: str = "") -> Series:
    return Series(name, states[:, 0], states[:, 1], style, legend=legend)


@lru_cache(maxsize=16)
def _table(radii: tuple[float, float], direction: float) -> tuple[Series, ...]:
    discs = np.r_[[radii[0] * circle(96)], CORNERS[:4, None] + radii[1] * circle(96)]
    pointer = radii[0] * (direction * np.linspace(-0.55, 0.55, 3) - 0.3j)
    return (
        shapes(discs, theme.OBSTACLE),
        shapes(CORNERS, theme.GUIDELINE),
        shapes(arrow(pointer, 0.03) if direction else np.zeros(0), theme.EXACT.area(0.8)),
    )


def unfolded(gas: LorentzGas, line: np.ndarray) -> np.ndarray:
    """The path through a recorded ancestral line, as complex positions on the open plane.

    A kick comes before its flight, so each flight is found by flying backwards from its end.
    """
    states, samples = line[1:] * [1, 1, -1, -1], []
    for _ in range(SAMPLES_A_FLIGHT):
        samples.append(states[:, :2])
        states = gas.fly(states, gas.interval / SAMPLES_A_FLIGHT).states
    places = np.r_[line[:1, :2], np.stack(samples[::-1], axis=1).reshape(-1, 2)]
    x, y = np.unwrap(places, period=2, axis=0).T
    return x + 1j * y


def unfolded_plot(title: str, gas: LorentzGas, places: np.ndarray) -> Plot:
    """The discs round ``places``, in a window about twice as wide as it is high."""
    x, y = places.real, places.imag
    middle = complex(x.max() + x.min(), y.max() + y.min()) / 2
    half = max(np.ptp(x) / 4, np.ptp(y) / 2) + 0.8
    low, high = middle - half * (2 + 1j), middle + half * (2 + 1j)
    columns, rows = (
        2 * np.arange(first // 2, last // 2 + 2)
        for first, last in ((low.real, high.real), (low.imag, high.imag))
    )
    centres = np.add.outer(columns, 1j * rows).ravel()
    top = complex(middle.real, high.imag + 0.09 * half)
    banner = complex(low.real, high.imag) + half * np.array([0, 4, 4 + 1j, 1j])
    series = [
        circles(centres, gas.radii[0], theme.OBSTACLE.area(0.22), points=12),
        circles(centres - 1 - 1j, gas.radii[1], theme.OBSTACLE.area(0.22), points=18),
        shapes(banner, theme.Style(theme.PAPER).area(1)),
        shapes(top + half * arrow(np.linspace(0.05, 0.6, 3) + 0j, 0.025), theme.EXACT.area(0.8)),
    ]
    words = label(top, f"field E = {gas.field:g}", 0.16 * half, size=13, align="end")
    return drawing(title, high + 0.2j * half, series, [words], low)
