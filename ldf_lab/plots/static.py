"""Draw a scene as a matplotlib figure for a slide. A pixel of the layout is a point here."""

import io
import math
import textwrap
import threading
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from ldf_lab.plots import Plot, Scene, Series, theme
from ldf_lab.plots.layout import LETTER, Layout, Room, lay_out

MARKERS = {"circle": "o", "square": "s", "triangle-up": "^", "diamond": "d", "cross": "P"}
ALIGNS = {"start": "left", "middle": "center", "end": "right"}
WIDE, NARROW, EDGE, GAP = 1000, 720, 16, 14
FONT, SMALL, LARGE, LEADING = 16, 14, 24, 1.35
ZOOM = 1.25  # of lines and markers
# matplotlib's font and formula caches are not safe in two threads at once.
DRAWING = threading.Lock()

Box = tuple[float, float, float, float]  # left, top, width, height
Line = tuple[str, int, str]  # its words, their size, and "normal", "bold" or "formula"


def to_figure(scene: Scene) -> Figure:
    """The figure belongs to no pyplot state, so it needs no screen and no closing."""
    slide = Slide([scene])
    slide.show(scene)
    return slide.figure


@dataclass(eq=False)
class Part:
    """A rectangle of the slide, whose artists are made again only when its content changes."""

    box: Box = (0, 0, 0, 0)
    content: object = None
    artists: Sequence[Artist] = ()

    def show(self, box: Box, content: object, draw: Callable[[], list[Artist]]) -> None:
        if (box, content) != (self.box, self.content):
            for artist in self.artists:
                if not isinstance(artist, Axes):  # those are slow to make, so they are kept
                    artist.remove()
            self.box = box
            self.content = content
            self.artists = draw()


class Slide:
    """A figure with room for any one of ``scenes``, which can show them in turn."""

    def __init__(self, scenes: Sequence[Scene]) -> None:
        last = scenes[-1]
        self._width = WIDE if len(last.plots) > 1 or last.sentence else NARROW
        self._inner = self._width - 2 * EDGE
        self._above = max(_height(self._heading(scene)) for scene in scenes)
        self._below = max(_height(self._read_out(scene)) for scene in scenes)
        rooms = []
        top = EDGE + self._above + EDGE / 2
        for rows in zip(*(scene.rows for scene in scenes), strict=True):  # one row, in each scene
            unit = (self._inner - GAP * (len(rows[-1]) - 1)) / sum(p.width for p in rows[-1])
            shares = [unit * plot.width for plot in rows[-1]]
            height = max(plot.height for plot in rows[-1]) + 20
            key = max(max(map(_legend_height, row, shares, strict=True)) for row in rows)
            lefts = EDGE + np.cumsum([0, *shares]) + GAP * np.arange(len(shares) + 1)
            rooms += [((lefts[i], top, share, height), key) for i, share in enumerate(shares)]
            top += height + key
        self._foot = top + EDGE / 2
        self.figure = Figure(figsize=(self._width / 72, (self._foot + self._below + EDGE) / 72))
        self._head_part = Part()
        self._foot_part = Part()
        self._plots = [_PlotRoom(self.figure, box, key) for box, key in rooms]

    @property
    def parts(self) -> list[Part]:
        """All but the marks. They do not overlap."""
        return [self._head_part, self._foot_part, *(p for plot in self._plots for p in plot.parts)]

    @property
    def marks(self) -> list[Artist]:
        """The data, from the back to the front."""
        return [mark for plot in self._plots for mark in plot.marks]

    def show(self, scene: Scene) -> None:
        lines = self._heading(scene)
        box: Box = (0, EDGE, self._width, self._above)
        self._head_part.show(box, lines, partial(_write, self.figure, lines, EDGE))
        for room, plot in zip(self._plots, scene.plots, strict=True):
            room.show(plot)
        lines = self._read_out(scene)
        box = (0, self._foot, self._width, self._below)
        self._foot_part.show(box, lines, partial(_write, self.figure, lines, self._foot))

    def _heading(self, scene: Scene) -> list[Line]:
        lines = _paragraph(scene.title, LARGE, self._inner, "bold")
        lines += _paragraph(scene.caption, SMALL, self._inner)
        if scene.equation:
            lines.append((f"${scene.equation}$", FONT + 1, "formula"))
        return lines

    def _read_out(self, scene: Scene) -> list[Line]:
        lines = _paragraph(scene.sentence, FONT, self._inner, "bold")
        lines += _paragraph(scene.detail, SMALL, self._inner)
        return lines + _paragraph(scene.warning, SMALL, self._inner)


class _PlotRoom:
    """One plot: its title, its axes, and under them its legend."""

    def __init__(self, figure: Figure, box: Box, legend_height: float) -> None:
        self._figure = figure
        self._box = box
        self._legend_height = legend_height
        self._axes = figure.add_axes((0, 0, 1, 1), autoscale_on=False, axisbelow=True)
        self._axes.spines[["top", "right"]].set_visible(False)
        self.parts = [Part(), Part(), Part()]
        self.marks: list[Artist] = []

    def show(self, plot: Plot) -> None:
        left, top, width, height = self._box
        title_part, axes_part, legend_part = self.parts
        title = _paragraph(plot.title, FONT, width, "bold")
        title_height = _height(title)
        fit = lay_out(plot, Room(width, height - title_height, FONT))
        wide_left = left - GAP / 2  # a tick's label may reach into the gap
        wide = width + GAP

        box = (wide_left, top - 2, wide, title_height + 2)  # tall letters rise above their line
        title_part.show(box, title, partial(_write, self._figure, title, top - 3, left + width / 2))
        box = (wide_left, top + title_height, wide, height - title_height)
        looks = [(axis.log, axis.whole, bool(axis.names)) for axis in (plot.x, plot.y)]
        content = (fit, looks, plot.has_axes, plot.raster is None)
        axes_part.show(box, content, partial(self._set_axes, plot, fit, box))
        box = (wide_left, top + height, wide, self._legend_height)
        legend_part.show(box, list(plot.legend().items()), partial(self._draw_legend, plot))

        self._axes.set_label(plot.title)
        for mark in self.marks:
            mark.remove()
        self.marks = _draw_marks(self._axes, plot, fit)

    def _set_axes(self, plot: Plot, fit: Layout, box: Box) -> list[Artist]:
        left, top, width, height = box
        axes = self._axes
        margins = fit.margins
        x0, y1 = _place(
            self._figure,
            left + (width - fit.width + margins["left"] - margins["right"]) / 2,
            top + (height - fit.height + margins["top"] - margins["bottom"]) / 2,
        )
        across, down = np.array([fit.width, fit.height]) / (72 * self._figure.get_size_inches())
        axes.set_position((x0, y1 - down, across, down))
        axes.set_xscale("log" if plot.x.log else "linear")
        axes.set_yscale("log" if plot.y.log else "linear")
        axes.minorticks_off()
        for drawn, axis, fitted in ((axes.xaxis, plot.x, fit.x), (axes.yaxis, plot.y, fit.y)):
            labels = [n if axis.names else n.replace("-", "−") for n in fitted.ticks.values()]
            places = [10.0**value if axis.log else value for value in fitted.ticks]
            drawn.set_ticks(places, labels, size=FONT - 1, parse_math=False)
            drawn.set_label_text(fitted.label, size=FONT, parse_math=False)
            drawn.set_tick_params(gridOn=plot.has_grid(axis), grid_color="0.9")
        xlim, ylim = plot.limits()
        axes.set(xlim=xlim, ylim=ylim)
        (axes.set_axis_on if plot.has_axes else axes.set_axis_off)()
        return [axes]

    def _draw_legend(self, plot: Plot) -> list[Artist]:
        left, top, width, height = self._box
        if not (entries := plot.legend()):
            return []
        legend = self._figure.legend(
            list(map(_swatch, entries.values())),
            list(entries),
            loc="upper center",
            bbox_to_anchor=_place(self._figure, left + width / 2, top + height),
            ncols=_legend_columns(plot, width),
            fontsize=SMALL,
            frameon=False,
            borderaxespad=0,
            borderpad=0.2,
            labelspacing=0.3,
            columnspacing=0.8,
            handlelength=1.5,
            handletextpad=0.4,
        )
        for label in legend.get_texts():
            label.set_parse_math(False)
        return [legend]


def encode(figure: Figure, file_format: str, dpi: int = 144) -> bytes:
    buffer = io.BytesIO()
    ignore_missing_glyphs(__name__)
    with DRAWING:
        figure.savefig(buffer, format=file_format, dpi=dpi)
    return buffer.getvalue()


def ignore_missing_glyphs(module: str) -> None:
    """For a name that a user typed.

    The filter stays, and covers one module alone: a temporary one, on a background thread, would
    undo a filter that the learner sets meanwhile.
    """
    warnings.filterwarnings("ignore", "Glyph .* missing", module=module)


def _paragraph(text: str, size: int, width: float, kind: str = "normal") -> list[Line]:
    letters = int(width / size / (0.63 if kind == "bold" else 0.54))
    parts = text.split("\n")
    return [(line, size, kind) for part in parts for line in textwrap.wrap(part, letters)]


def _line_height(line: Line) -> float:
    return line[1] * (2.2 if line[2] == "formula" else LEADING)


def _height(lines: list[Line]) -> float:
    return sum(map(_line_height, lines))


def _write(figure: Figure, lines: list[Line], top: float, centre: float = 0) -> list[Artist]:
    """Write ``lines`` downwards from ``top``: about ``centre`` if given, or else flush left."""
    written: list[Artist] = []
    look: dict[str, Any] = {"va": "center", "ha": "center" if centre else "left"}
    for line in lines:
        words, size, kind = line
        x, y = _place(figure, centre or EDGE, top + _line_height(line) / 2)
        font = {"size": size, "weight": "bold" if kind == "bold" else "normal"}
        maths: dict[str, Any] = {"parse_math": kind == "formula", "math_fontfamily": "cm"}
        written.append(figure.text(x, y, words, font, **look, **maths))
        top += _line_height(line)
    return written


def _place(figure: Figure, left: float, top: float) -> tuple[float, float]:
    width, height = 72 * figure.get_size_inches()
    return left / width, 1 - top / height


def _legend_columns(plot: Plot, width: float) -> int:
    longest = max(map(len, plot.legend()), default=1)
    return max(1, int(width / SMALL / (LETTER * longest + 2.8)))


def _legend_height(plot: Plot, width: float) -> float:
    return 1.4 * SMALL * math.ceil(len(plot.legend()) / _legend_columns(plot, width))


def _draw_marks(axes: Axes, plot: Plot, fit: Layout) -> list[Artist]:
    marks: list[Artist] = []
    if plot.raster is not None:
        pixels = theme.raster_palette(plot.raster.colour)[plot.raster.levels()]
        extent = (*axes.get_xlim(), *axes.get_ylim())
        marks.append(
            axes.imshow(pixels, extent=extent, origin="lower", interpolation="none", aspect="auto")
        )
    for series in plot.series:
        marks += _draw_series(axes, series)
    for text in plot.texts:
        look = {"size": fit.size_of(text), "ha": ALIGNS[text.align]}
        weight = "bold" if text.bold else "normal"
        for x, y, word in zip(text.x, text.y, text.words, strict=True):
            marks.append(axes.text(x, y, word, look, weight=weight, va="center", parse_math=False))
    return marks


def _draw_series(axes: Axes, series: Series) -> list[Artist]:
    style = series.style
    points = np.column_stack(series.outline())
    colour = _colour(style.colour)
    if style.is_filled:  # a NaN starts a new shape
        patch = PathPatch(Path(points), zorder=2, color=colour, alpha=style.opacity, linewidth=0)
        return [axes.add_artist(patch)] if len(points) else []
    drawn: list[Artist] = []
    if series.error is not None:
        bars = series.error_bars()
        drawn += axes.plot(*bars, color=colour, linewidth=1.3 * ZOOM, alpha=style.opacity)
    line = _line(style)
    line.set(data=points.T, label=series.name)
    return [*drawn, axes.add_line(line)]


def _swatch(style: theme.Style) -> Artist:
    if style.is_filled and style.marker == "triangle-up":  # an arrowhead
        return Line2D([], [], color=_colour(style.colour), marker=">", markersize=9, linestyle="")
    if style.is_filled:
        return Patch(color=_colour(style.colour), alpha=style.opacity, linewidth=0)
    return _line(style)


def _line(style: theme.Style) -> Line2D:
    is_dots, colour = style.kind == "dots", _colour(style.colour)
    rim = 2 if style.is_hollow else 0
    return Line2D(
        [],
        [],
        color=colour,
        alpha=style.opacity,
        linestyle=style.dash if style.kind in ("line", "linked markers") else "none",
        linewidth=style.size * ZOOM,
        marker="o" if is_dots else MARKERS[style.marker] if style.has_markers else "",
        markersize=ZOOM * (style.size if is_dots else style.marker_size - rim),
        markerfacecolor="none" if style.is_hollow else colour,
        markeredgewidth=rim,
    )


def _colour(colour: str) -> str:
    return {theme.INK: "black", theme.PAPER: "white"}.get(colour, colour)
