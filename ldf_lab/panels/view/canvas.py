"""Draw a plot with bqplot, reusing marks and sending only what changed.

Shapes and points are ``Lines`` marks, and rasters ``Image`` marks: the others animate too slowly.
Marks use coordinates from 0 to 1 along each axis, for which single precision always suffices.
"""

import io
from base64 import b64encode
from collections.abc import Iterator
from html import escape
from typing import Any

import bqplot as bq
import ipywidgets as widgets
import numpy as np
import PIL.Image

from ldf_lab.panels.loop.lifetime import close_all
from ldf_lab.panels.view.courier import Courier
from ldf_lab.panels.view.legend import css_colour, legend_html
from ldf_lab.plots import theme
from ldf_lab.plots.layout import DECADES, Layout, Room, Scale, lay_out
from ldf_lab.plots.scene import ROUND_OFF, Axis, Plot, Raster, Series, Text, segments

USUAL_FONT = 13
# bqplot cannot change these on a mark that exists.
FIXED_TRAITS = ("marker", "apply_clip", "align", "font_weight")
DECADE_LABELS = {str(power): name for power, name in DECADES.items()}


class Canvas(widgets.VBox):
    """A title, a figure and a legend. The style sheet sizes them, and ``room`` says how."""

    def __init__(self, courier: Courier) -> None:
        self._carry = courier.carry
        self.room = Room(300, 240, USUAL_FONT)
        self._drawn: tuple[Plot, Room] | None = None
        self._changes_slowly = False
        self._scales = {name: _scale() for name in "xy"}
        self._axis_scales = {name: self._carry(_scale(), is_text=True) for name in "xy"}
        self._axes: dict[str, Any] = {"x": None, "y": None}
        self._figure = bq.Figure(
            padding_y=0, display_toolbar=False, scale_x=self._scales["x"], scale_y=self._scales["y"]
        )
        self._retired: list[widgets.Widget] = []
        self._title = self._carry(widgets.HTML().add_class("ldf-title"))
        self._legend = self._carry(widgets.HTML().add_class("ldf-legend"))
        self._lines: list[bq.Lines] = []
        self._labels: list[bq.Label] = []
        # bqplot redraws an image only when it is handed a different widget, so two take turns.
        self._frames: list[widgets.Image] = []
        self._image: Any = None
        room = widgets.Box([self._figure]).add_class("ldf-room")
        super().__init__([self._title, room, self._legend])
        self.add_class("ldf-plot")

    def draw(self, plot: Plot) -> None:
        if self._drawn and self._drawn[0] is plot and self._drawn[1] == self.room:
            return
        self._drawn, fit = (plot, self.room), lay_out(plot, self.room)
        self._changes_slowly = plot.changes_slowly
        _update(self.layout, flex=f"{plot.width} 1 0", height=f"{plot.height / USUAL_FONT:.1f}em")
        self._title.value, self._legend.value = escape(plot.title), legend_html(plot)
        is_pointable = plot.raster is not None and plot.raster.pointable
        (self.add_class if is_pointable else self.remove_class)("ldf-pointable")
        self._set_frame(plot, fit)
        strokes = [stroke for series in plot.series for stroke in _strokes(plot, series, fit)]
        self._fill(self._lines, bq.Lines, strokes)
        self._fill(self._labels, bq.Label, [_words(plot, text, fit) for text in plot.texts])
        if plot.raster is not None:
            self._paint(plot.raster)
        image = [] if plot.raster is None else [self._image]
        axes = list(self._axes.values()) if plot.has_axes else []
        _update(self._figure, marks=[*image, *self._lines, *self._labels], axes=axes)
        close_all(self._retired, spare=[*self._scales.values(), *self._axis_scales.values()])
        self._retired.clear()

    def close(self) -> None:
        close_all([self, self._frames, self._image, self._axes, self._axis_scales])

    def _set_frame(self, plot: Plot, fit: Layout) -> None:
        margins = fit.margins
        self._set_axis("x", plot, plot.x, fit.x, 2.45 * fit.font)
        self._set_axis("y", plot, plot.y, fit.y, margins["left"] - 1.05 * fit.font)
        width, height = "100cqw", "100cqh"
        if plot.to_scale:  # in the room's own units, so that discs stay round while it is resized
            across, down = margins["left"] + margins["right"], margins["top"] + margins["bottom"]
            width = f"min(100cqw, (100cqh - {down}px) * {fit.ratio:.4f} + {across}px)"
            height = f"min(100cqh, (100cqw - {across}px) / {fit.ratio:.4f} + {down}px)"
        _update(self._figure, fig_margin=margins)
        _update(self._figure.layout, width=width, height=height)

    def _set_axis(self, name: str, plot: Plot, axis: Axis, fit: Scale, offset: float) -> None:
        """Logarithmic axes are drawn as linear in log₁₀."""
        scale, (first, last) = self._axis_scales[name], fit.limits
        _update(scale, min=min(first, last), max=max(first, last), reverse=first > last)
        if not plot.has_axes:
            return
        names = {f"{place:g}": label for place, label in fit.ticks.items() if axis.names}
        labels = DECADE_LABELS if axis.log else names
        traits = {
            "label": fit.label,
            "label_offset": f"{offset:.0f}px",
            "grid_lines": "solid" if plot.has_grid(axis) else "none",
            "tick_values": np.array(list(fit.ticks), float),
        }
        drawn = self._axes[name]
        if drawn is not None and drawn.tick_labels == labels:
            _update(drawn, **traits)
        else:  # bqplot ignores later changes to the labels
            self._retired.append(drawn)
            side = "bottom" if name == "x" else "left"
            fixed = {"scale": scale, "side": side, "tick_labels": labels, "tick_format": "~g"}
            self._axes[name] = self._carry(bq.Axis(**fixed, **traits), is_text=True)

    def _fill(self, pool: list[Any], kind: Any, wanted: list[dict[str, Any]]) -> None:
        """Give each description a mark from the pool, and hide the marks left over."""
        for index, (mark, traits) in enumerate(zip(pool, wanted, strict=False)):
            if all(getattr(mark, name) == traits[name] for name in FIXED_TRAITS if name in traits):
                _update(mark, visible=True, **traits)
            else:
                self._retired.append(mark)
                pool[index] = self._mark(kind, traits)
        for mark in pool[len(wanted) :]:
            mark.visible = False
        pool += [self._mark(kind, traits) for traits in wanted[len(pool) :]]

    def _mark(self, kind: Any, traits: dict[str, Any]) -> Any:
        fixed = {"x": True, "y": True}  # or bqplot would search each frame's points for limits
        mark = kind(scales=self._scales, preserve_domain=fixed, **traits)
        return self._carry(mark, is_text=kind is bq.Label or self._changes_slowly)

    def _paint(self, raster: Raster) -> None:
        png = _png(raster)
        self._frames = self._frames or [self._carry(widgets.Image(format="url")) for _ in range(2)]
        # Given bytes, bqplot makes a blob, which costs the page two calls to another process.
        address = b"data:image/png;base64," + b64encode(png)
        if address != self._frames[0].value:
            self._frames.reverse()
            self._frames[0].value = address
        if self._image is None:
            self._image = self._mark(bq.Image, {"image": self._frames[0], "x": [0, 1], "y": [0, 1]})
        self._image.image = self._frames[0]


def _scale() -> bq.LinearScale:
    return bq.LinearScale(min=0, max=1, allow_padding=False)


def _png(raster: Raster) -> bytes:
    """With only the colours that it uses, so that a picture of cars takes one bit a pixel."""
    levels = raster.levels()[::-1]
    is_used = np.bincount(levels.ravel(), minlength=256) > 0
    places = (np.cumsum(is_used) - 1).astype(np.uint8)
    picture, file = PIL.Image.fromarray(places[levels]), io.BytesIO()
    picture.putpalette(theme.raster_palette(raster.colour)[is_used].tobytes(), "RGBA")
    picture.save(file, "png")
    return file.getvalue()


def _update(widget: widgets.Widget, **traits: Any) -> None:
    """Set the traits that differ, in one message."""
    if changed := {n: v for n, v in traits.items() if not _same(getattr(widget, n), v)}:
        with widget.hold_sync():
            for name, value in changed.items():
                setattr(widget, name, value)


def _same(current: Any, value: Any) -> bool:
    if isinstance(value, np.ndarray) and current is not None:
        return current.dtype == value.dtype and current.tobytes() == value.tobytes()
    return bool(current == value)


def _strokes(plot: Plot, series: Series, fit: Layout) -> list[dict[str, Any]]:
    style, zoom = series.style, (fit.font / USUAL_FONT) ** 0.8
    x, y = _normalise_points(plot, fit, *series.outline())
    if style.kind == "dots" or style.has_markers:  # whole or not at all: these are not clipped
        shown = (np.minimum(x, y) >= 0) & (np.maximum(x, y) <= 1)
        x, y = x[shown], y[shown]
    elif style.kind == "line":
        x, y = _drop_midpoints(x, y)
    if style.kind == "dots":  # strokes of no length, with round caps
        x, y = segments(x, y, x, y)
    look = {
        "colors": [css_colour(style.colour)],
        "fill_colors": [css_colour(style.colour)],
        "opacities": [1.0 if style.is_filled else style.opacity],
        "fill_opacities": [style.opacity],
        "fill": "inside" if style.is_filled else "none",
        "line_style": style.dash,
        "stroke_width": 0 if style.is_filled or style.kind == "markers" else style.size * zoom,
        "marker": style.marker if style.has_markers else None,
        "marker_size": _area(style, style.marker_size * zoom),
        "apply_clip": not (style.has_markers or style.kind == "dots"),
    }
    strokes = [look | _data(x, y)]
    if style.is_hollow:
        hole = {"marker_size": _area(style, (style.marker_size - 4) * zoom), "stroke_width": 0}
        strokes.append(strokes[0] | hole | {"colors": [css_colour(theme.PAPER)]})
    if series.error is not None:
        bars = {"marker": None, "stroke_width": 1.3 * zoom, "line_style": "solid"}
        data = _data(*_normalise_points(plot, fit, *series.error_bars()))
        strokes.append(look | bars | {"apply_clip": True} | data)
    return strokes


def _area(style: theme.Style, width: float) -> int:
    return round(width**2 * (0.8 if style.marker in ("circle", "square") else 0.65))


def _words(plot: Plot, text: Text, fit: Layout) -> dict[str, Any]:
    x, y = _normalise_points(plot, fit, text.x, text.y)
    return {
        "x": x,
        "y": y,
        "text": np.array(text.words, str),
        "colors": [css_colour(theme.INK)],
        "default_size": round(fit.size_of(text), 1),
        "align": text.align,
        "font_weight": "bold" if text.bold else "normal",
        "apply_clip": False,
    }


def _normalise_points(plot: Plot, fit: Layout, x: Any, y: Any) -> Iterator[np.ndarray]:
    """Yield ``x`` and then ``y``, mapped so that the limits of each axis become 0 and 1."""
    for values, axis, (first, last) in ((x, plot.x, fit.x.limits), (y, plot.y, fit.y.limits)):
        with np.errstate(all="ignore"):
            scaled = np.subtract(np.log10(values) if axis.log else values, first) / (last - first)
        yield np.where(np.abs(scaled) < np.finfo(np.float32).max, scaled, np.nan)


def _drop_midpoints(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Remove the points that lie halfway between their neighbours."""
    is_kept = np.ones(len(x), bool)
    is_kept[1:-1] = ~(np.hypot(np.diff(x, 2), np.diff(y, 2)) <= ROUND_OFF)
    return x[is_kept], y[is_kept]


def _data(x: np.ndarray, y: np.ndarray) -> dict[str, np.ndarray]:
    drawable = ~np.isnan(x + y)
    end = np.flatnonzero(drawable).max(initial=-1) + 1  # bqplot fails on a final NaN
    x, y = np.where(drawable, [x, y], np.nan)[:, :end].astype(np.float32)
    return {"x": x, "y": y}
