"""Ticks, margins and type that fit a plot into its room. Both renderers follow them."""

import math
import re
from dataclasses import dataclass

import numpy as np

from ldf_lab.plots import words
from ldf_lab.plots.scene import Axis, Limits, Plot, Text, round_step

# The width of a digit and of an average letter, in ems of the widest usual font.
DIGIT, LETTER = 0.64, 0.56
LONGEST_NAME = 8
DECADES = {n: f"{10.0**n:g}" if -3 <= n <= 3 else words.ten_to(n) for n in range(-30, 31)}

Ticks = dict[float, str]


@dataclass(frozen=True)
class Room:
    """The space for a plot's axes and their labels, and the size of the type, in pixels."""

    width: float
    height: float
    font: float


@dataclass(frozen=True)
class Scale:
    limits: Limits  # in log₁₀ on a logarithmic axis, as are the ticks
    ticks: Ticks
    label: str

    @property
    def span(self) -> float:
        return _span(self.limits)


@dataclass(frozen=True)
class Layout:
    x: Scale
    y: Scale
    margins: dict[str, int]
    width: float  # inside the margins
    height: float
    font: float

    @property
    def ratio(self) -> float:
        return self.x.span / self.y.span

    def size_of(self, text: Text) -> float:
        usual = self.font * text.size / 12
        if text.height is None:
            return usual
        return min(usual, text.height * self.height / self.y.span)


def lay_out(plot: Plot, room: Room) -> Layout:
    xlim, ylim = map(_drawn, (plot.x, plot.y), plot.limits(), strict=True)
    font, ratio = room.font, _span(xlim) / _span(ylim)
    margins = dict.fromkeys(("top", "bottom", "left", "right"), round(0.3 * font))
    xticks: Ticks = {}
    yticks: Ticks = {}
    if plot.has_axes:
        margins |= {"top": round(0.7 * font), "bottom": round(3 * font), "right": round(font)}
        tall = room.height - 3.7 * font
        tall = min(tall, (room.width - 5 * font) / ratio) if plot.to_scale else tall
        yticks = _ticks(plot.y, ylim, tall / font, is_across=False)
        longest = max([2 if plot.to_scale else 3, *map(len, yticks.values())])
        margins["left"] = round(font * (2.15 + DIGIT * longest))
    width = max(room.width - margins["left"] - margins["right"], 1)
    height = max(room.height - margins["top"] - margins["bottom"], 1)
    if plot.to_scale:
        width, height = min(width, height * ratio), min(height, width / ratio)
    if plot.has_axes:
        xticks = _ticks(plot.x, xlim, width / font, is_across=True)
        if _overhang(xticks, xlim, width / font) > 0.7:  # it would touch a label in the corner
            clearance = 0.3 * font * _span(ylim) / height
            yticks = {at: label for at, label in yticks.items() if abs(at - ylim[0]) > clearance}
    x = Scale(xlim, xticks, _fitting(plot.x.label, width / font + 2))
    y = Scale(ylim, yticks, _fitting(plot.y.label, height / font + 1.4))
    return Layout(x, y, margins, width, height, font)


def _drawn(axis: Axis, limits: Limits) -> Limits:
    first, last = np.log10(limits) if axis.log else limits
    return float(first), float(last)


def _span(limits: Limits) -> float:
    return abs(limits[1] - limits[0])


def _overhang(ticks: Ticks, limits: Limits, ems: float) -> float:
    """How many ems the labels of an x axis reach to the left of its start."""
    each = ems / _span(limits)
    reaches = (DIGIT * len(text) / 2 - abs(at - limits[0]) * each for at, text in ticks.items())
    return max(reaches, default=0)


def _fitting(label: str, ems: float) -> str:
    """A label that is too long loses its remark in brackets."""
    return label if LETTER * len(label) <= ems else re.sub(r" \([^()]*\)$", "", label)


def _ticks(axis: Axis, limits: Limits, ems: float, is_across: bool) -> Ticks:
    low, high = sorted(limits)
    each = max(ems, 1) / (high - low)
    if names := list(map(str, axis.names)):
        most = min(int(each / DIGIT - 0.5), 2 * LONGEST_NAME) if is_across else LONGEST_NAME
        if most >= min(3, max(map(len, names))) and each >= 1.15:
            return {place: shortened(name, most) for place, name in enumerate(names)}
    fallback: Ticks = {}
    for count in range(8, 0, -1):
        step = round_step(high - low, count)
        step = max(step, 1) if axis.log or axis.whole or axis.names else step
        counts = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
        values = [float(f"{count * step:.12g}") for count in counts]
        ticks = {v: DECADES.get(int(v), "") if axis.log else _tick_label(v) for v in values}
        if not ticks:  # the step is longer than the axis
            break
        fallback = dict([next(iter(ticks.items()))])
        longest = max(map(len, ticks.values()))
        if step * each >= (DIGIT * longest + 0.7 if is_across else 1.7):
            return ticks
    return fallback


def _tick_label(value: float) -> str:
    """As the browser prints it."""
    if 1e-6 <= abs(value) < 1e-4:
        return np.format_float_positional(value)
    return re.sub(r"e([-+])0", r"e\1", f"{value:g}")


def shortened(name: str, most: int) -> str:
    return name if len(name) <= most else name[: most - 1] + "…"
