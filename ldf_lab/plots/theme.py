"""The course's colours and line styles. A role looks the same in every plot.

The hues are Okabe and Ito's, for colour-blind readers; the blue is lightened for dark themes.
No two roles differ by colour alone, and within a panel a colour has one meaning: blue is the system
itself, orange is cloning, green is guided cloning, and purple is what the learner has set.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

INK, PAPER = "ink", "paper"  # the page's text and background, whichever the theme
ORANGE, BLUE, GREEN = "#E08A00", "#2F8FD5", "#009E73"
RED, PURPLE, GREY = "#D55E00", "#CC79A7", "#8C8C8C"


@dataclass(frozen=True)
class Style:
    colour: str
    kind: Literal["line", "markers", "linked markers", "dots", "area", "bars"] = "line"
    dash: Literal["solid", "dashed", "dotted"] = "solid"
    marker: Literal["circle", "square", "triangle-up", "diamond", "cross"] = "circle"
    size: float = 2.0  # of a line or a dot, in pixels; of a bar, in units of x
    opacity: float = 1.0
    marker_size: float = 8.5
    is_hollow: bool = False

    @property
    def has_markers(self) -> bool:
        return self.kind in ("markers", "linked markers")

    @property
    def is_filled(self) -> bool:
        return self.kind in ("area", "bars")

    def line(self) -> Style:
        dash = {"circle": "solid", "square": "dashed"}.get(self.marker, "dotted")
        return replace(self, kind="line", dash=dash)  # type: ignore[arg-type]

    def linked(self) -> Style:
        return replace(self, kind="linked markers", size=1.2)

    def area(self, opacity: float = 0.3) -> Style:
        return replace(self, kind="area", opacity=opacity)

    def bars(self, opacity: float = 0.35, width: float = 0.7) -> Style:
        return replace(self, kind="bars", size=width, opacity=opacity)

    def hollow(self) -> Style:
        """Large enough to be seen round a plain marker that is drawn after it."""
        return replace(self, marker_size=15, is_hollow=True)

    def dots(self, size: float) -> Style:
        return replace(self, kind="dots", dash="solid", size=size)


EXACT = Style(INK, size=1.6)
# Approximate, or exact only in a limit. It is broad, so that it shows behind an exact line.
THEORY = Style(INK, dash="dashed", size=3.2, opacity=0.6)
CLONING = Style(ORANGE, "markers")
GUIDED = Style(GREEN, "markers", marker="square")
DIRECT = Style(RED, "markers", marker="triangle-up")
DOUBTFUL = Style(RED, "markers", marker="cross", marker_size=10)
CURRENT = Style(PURPLE, "markers", marker="diamond", marker_size=12)  # what a control is set to
GUIDELINE = Style(GREY, dash="dotted", size=1.5)
TREND = Style(GREY, size=1.6)  # drawn through data, so not in the ink of what is exact
OUTLINE = Style(GREY, size=1, opacity=0.7)
CHOSEN = Style(PURPLE, size=3)
POPULATION, ANCESTORS = Style(GREY, "markers", marker="square"), CLONING
OBSTACLE = Style(GREY).area()
PARTICLE = Style(BLUE)
# For several data sets of one kind.
SETS = (
    CLONING,
    GUIDED,
    Style(BLUE, "markers", marker="triangle-up"),
    Style(PURPLE, "markers", marker="diamond"),
)


def raster_palette(colour: str = BLUE) -> np.ndarray:
    """256 RGBA levels of one colour. Opacity carries the value, so it suits both themes."""
    palette = np.tile(np.array([*bytes.fromhex(colour[1:]), 0], np.uint8), (256, 1))
    palette[:, 3] = np.arange(256)
    return palette
