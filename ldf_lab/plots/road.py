"""The TASEP drawn as cars on a ring road. Site 0 is on top, and cars drive clockwise."""

from functools import lru_cache
from typing import Any

import numpy as np

from ldf_lab.plots import Plot, Series, theme
from ldf_lab.plots.shapes import arrow, circle, circles, drawing, label, shapes

CAR, FREE = theme.PARTICLE.area(1), theme.Style(theme.INK, marker="triangle-up").area(1)
TARMAC, GLASS = theme.OBSTACLE.area(0.2), theme.Style(theme.PAPER).area(0.85)
RADIUS, LANE = 0.86, 0.26
MOST_DETAILED_SITES = 40
# Seen from above, one unit long and wide, driving towards +1.
_HALF = np.array([-0.5 + 0.3j, -0.43 + 0.5j, 0.5j, 0.3 + 0.5j, 0.45 + 0.38j, 0.5 + 0.15j])
BODY = np.r_[_HALF, _HALF[::-1].conj()]
WINDOWS = np.array(
    [
        [0.04 + 0.3j, 0.2 + 0.38j, 0.25, 0.2 - 0.38j, 0.04 - 0.3j],
        [-0.26 + 0.28j, -0.36 + 0.34j, -0.38, -0.36 - 0.34j, -0.26 - 0.28j],
    ]
)
POINTER = np.array([-0.5 + 0.5j, 0.5, -0.5 - 0.5j])
BLOCK = np.array([-0.5 + 0.5j, 0.5 + 0.5j, 0.5 - 0.5j, -0.5 - 0.5j])


def on_ring(places: Any, sites: int) -> np.ndarray:
    return 1j * np.exp(-2j * np.pi * np.asarray(places) / sites)


def road_plot(
    title: str, sites: int, places: np.ndarray, *lines: str, closed: int | None = None
) -> Plot:
    """Cars at the increasing ``places``, which may lie between sites, round up to three lines.

    ``closed`` is a site that has a barrier after it.
    """
    is_blocked = np.diff(places, append=places[:1] + sites) < 1.5
    is_blocked |= places % sites == closed
    series = [
        *_road(sites),
        cars(places, sites, CAR, "car"),
        shapes(_pointers(places[~is_blocked], sites), FREE, "free to hop"),
    ]
    if sites <= MOST_DETAILED_SITES:
        series.append(shapes(_placed(WINDOWS, places, sites), GLASS))
    if closed is not None:
        across = on_ring(closed + 0.5, sites) * (RADIUS + np.array([-0.17, 0.13]))
        series.append(shapes(across, theme.Style(theme.PURPLE, size=6), "closed bond"))
    heights = 1j * (0.11 * (len(lines) - 1) - np.array([0, 0.25, 0.44]))
    texts = [label(heights[0], lines[0], 0.19, size=19, bold=True)] if lines else []
    if lines[1:]:
        texts.append(label(heights[1 : len(lines)], lines[1:], 0.125))
    return drawing(title, 1.02 + 1.02j, series, texts)


def clone_plot(title: str, occupancy: np.ndarray, *lines: str) -> Plot:
    return road_plot(title, len(occupancy), np.flatnonzero(occupancy), *lines)


def cars(places: Any, sites: int, style: theme.Style, legend: str = "") -> Series:
    outline = np.r_[BODY, BODY[0]] if sites <= MOST_DETAILED_SITES else BLOCK
    return shapes(_placed(outline, places, sites), style, legend)


def small_rings(occupancy: np.ndarray, centres: np.ndarray, radius: float) -> list[Series]:
    """Many configurations at once, each a small road with a disc for each car."""
    sites = occupancy.shape[1]
    places = centres[:, None] + radius * on_ring(np.arange(sites), sites)
    size = radius * min(0.4, 2.7 / sites)
    return [
        circles(centres, radius + size, theme.OBSTACLE.area(0.22), points=24),
        circles(centres, radius - 0.9 * size, theme.Style(theme.PAPER).area(1), points=16),
        circles(places[occupancy > 0], size, CAR, "car", points=12),
    ]


def ring_grid(
    occupancy: np.ndarray, columns: int, corner: complex = 0
) -> tuple[np.ndarray, list[Series]]:
    """Small rings in rows, one unit apart, from the centre ``corner`` on; and their centres."""
    row, column = np.divmod(np.arange(len(occupancy)), columns)
    centres = corner + column - 1j * row
    return centres, small_rings(occupancy, centres, 0.31 if occupancy.shape[1] < 9 else 0.37)


def _pointers(places: np.ndarray, sites: int) -> np.ndarray:
    """An arrowhead in the empty site ahead of each car, or beside the road if sites are small."""
    if sites <= MOST_DETAILED_SITES:
        ahead = (_car_length(sites) / 2 + 0.07) * sites / (2 * np.pi * RADIUS)
        spokes, radius, size = on_ring(places + ahead, sites), RADIUS, 0.095
    else:
        spokes, radius, size = on_ring(places, sites), RADIUS + 0.125, 0.06
    return spokes[:, None] * (radius - 1j * size * POINTER)


def _car_length(sites: int) -> float:
    return min(0.84 * 2 * np.pi * RADIUS / sites, 0.42)


def _placed(outline: np.ndarray, places: Any, sites: int) -> np.ndarray:
    """A copy of ``outline`` at each place, bent along the road."""
    pitch = 2 * np.pi * RADIUS / sites
    length = _car_length(sites)
    width = float(np.clip(0.52 * length, 0.1, 0.2)) if sites <= MOST_DETAILED_SITES else 0.17
    along = np.add.outer(places, outline.real * length / pitch)
    return (RADIUS + width * outline.imag) * on_ring(along, sites)


@lru_cache(maxsize=32)
def _road(sites: int) -> tuple[Series, ...]:
    inner, outer = RADIUS - LANE / 2, RADIUS + LANE / 2
    borders = on_ring(np.arange(sites if sites <= MOST_DETAILED_SITES else 0) + 0.5, sites)
    turn = (inner - 0.09) * on_ring(np.linspace(-0.06, 0.06, 8), 1)
    return (
        shapes(np.r_[outer * circle(90), inner * circle(90)[::-1]], TARMAC),
        shapes(np.outer(borders, [inner, outer]), theme.Style(theme.PAPER, size=1.5)),
        shapes(arrow(turn, 0.015), theme.OBSTACLE.area(0.7)),
    )
