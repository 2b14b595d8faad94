"""What is to be drawn, with no word on how."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from ldf_lab.plots.theme import BLUE, Style

Limits = tuple[float, float]
# Values that differ by less than this, relative to 1 or to their size, differ by rounding alone.
ROUND_OFF = 1e-11


@dataclass
class Series:
    """Points or a line; a NaN lifts the pen. Without a name it is a drawing aid, not data."""

    name: str
    x: Any
    y: Any
    style: Style
    error: Any = None  # one standard error; bars are drawn at two
    in_legend: bool = True
    legend: str = ""  # in place of the name; series that share it share one entry
    shift: Any = 0.0  # along x, only as drawn, to keep it from covering another series

    def __post_init__(self) -> None:
        self.x, self.y = np.broadcast_arrays(*(np.atleast_1d(v) * 1.0 for v in (self.x, self.y)))

    def error_bars(self) -> tuple[np.ndarray, np.ndarray]:
        reach = 2 * np.where(np.isfinite(self.error), self.error, 0.0)
        return segments(self.x + self.shift, self.y - reach, self.x + self.shift, self.y + reach)

    def outline(self) -> tuple[np.ndarray, np.ndarray]:
        """The path to draw: the points themselves, or the corners of their bars."""
        if self.style.kind != "bars":
            return self.x + self.shift, self.y
        sides = self.shift + self.style.size * np.array([-0.5, -0.5, 0.5, 0.5])
        return strokes(self.x[:, None] + sides), strokes(np.outer(self.y, [0, 1, 1, 0]))


@dataclass
class Text:
    x: Any
    y: Any
    words: Sequence[str]
    size: int = 12  # where the type of the axes is 12
    height: float | None = None  # in units of y, if the words must shrink with a drawing
    align: Literal["start", "middle", "end"] = "middle"
    bold: bool = False


@dataclass
class Raster:
    """``values[row, column]`` from 0 to ``top``, filling the plot, with row 0 at the bottom."""

    name: str
    values: np.ndarray
    top: float = 1.0
    pointable: bool = False
    colour: str = BLUE

    def levels(self) -> np.ndarray:
        # The square root keeps small entries visible beside large ones.
        return np.rint(255 * np.sqrt(np.clip(self.values / self.top, 0, 1))).astype(np.uint8)


@dataclass
class Axis:
    label: str
    limits: Limits | None = None
    log: bool = False
    names: Sequence[str | float] = ()  # for the ticks at 0, 1, 2 …
    whole: bool = False
    least_span: float = 0.0  # of limits that are fitted to the data


@dataclass
class Plot:
    title: str
    x: Axis
    y: Axis
    series: list[Series] = field(default_factory=list)
    texts: list[Text] = field(default_factory=list)
    raster: Raster | None = None
    to_scale: bool = False  # a unit is as long on x as on y
    width: float = 1.0  # relative to its neighbours
    height: int = 300  # pixels, in a notebook with type of the usual size
    changes_slowly: bool = False  # so a page may repaint it as seldom as text

    @property
    def has_axes(self) -> bool:
        return bool(self.x.label or self.y.label)

    def has_grid(self, axis: Axis) -> bool:
        return not (axis.names or axis.whole or self.raster)

    def limits(self) -> tuple[Limits, Limits]:
        bars = (s.error_bars()[1] for s in self.series if s.error is not None and not self.y.log)
        return (
            self.x.limits or _fit([s.x for s in self.series], self.x),
            self.y.limits or _fit([*(s.y for s in self.series), *bars], self.y),
        )

    def legend(self) -> dict[str, Style]:
        """A drawing keeps its key when a shape is absent, so that the key does not flicker."""
        shown = (s for s in self.series if s.in_legend and (len(s.x) or not s.name))
        return {s.legend or s.name: s.style for s in shown if s.legend or s.name}


@dataclass
class Scene:
    rows: list[list[Plot]]
    sentence: str = ""  # the conclusion, in words
    warning: str = ""
    detail: str = ""  # the numbers behind the conclusion
    progress: float | None = None  # the share of the run that is done
    # These let a saved figure stand alone; a panel fills them in.
    title: str = ""
    caption: str = ""
    equation: str = ""  # TeX
    instruction: str = ""  # follows the detail on the screen, but not in a figure or a film

    @property
    def plots(self) -> list[Plot]:
        return [plot for row in self.rows for plot in row]

    @property
    def read_out(self) -> str:
        return " ".join(filter(None, (self.sentence, self.detail, self.instruction, self.warning)))


def segments(x0: Any, y0: Any, x1: Any, y1: Any) -> tuple[np.ndarray, np.ndarray]:
    """Separate strokes as one line."""
    x0, y0, x1, y1 = np.broadcast_arrays(*map(np.atleast_1d, (x0, y0, x1, y1)))
    return strokes(np.stack([x0, x1], axis=-1)), strokes(np.stack([y0, y1], axis=-1))


def strokes(paths: np.ndarray) -> np.ndarray:
    """Join paths that run along the last axis, with a NaN between each and the next."""
    gaps = np.full((*paths.shape[:-1], 1), np.nan)
    return np.concatenate([paths, gaps], axis=-1).ravel()[:-1]


def round_step(span: float, count: int) -> float:
    """The 1, 2 or 5 times a power of ten that cuts ``span`` into at most ``count`` parts."""
    power = 10.0 ** math.floor(math.log10(span / count))
    return next(power * factor for factor in (1, 2, 5, 10) if span / (power * factor) <= count)


def _fit(arrays: list[np.ndarray], axis: Axis) -> Limits:
    """Limits with a margin, rounded so that they do not tremble from frame to frame."""
    values = np.concatenate([[], *arrays])
    values = np.log10(values[values > 0]) if axis.log else values
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if len(values) else (0.0, 1.0)
    size = max(abs(low), abs(high))
    span = max(high - low, axis.least_span, 1.0 if axis.log else 1e-3 * size)
    if high - low <= ROUND_OFF * max(size, 1.0):
        span = max(span, 0.2 * (size if size > ROUND_OFF else 1.0))
    step, middle = round_step(span, 25), (low + high) / 2
    low = math.floor((middle - 0.53 * span) / step) * step
    high = math.ceil((middle + 0.53 * span) / step) * step
    return (10**low, 10**high) if axis.log else (low, high)
