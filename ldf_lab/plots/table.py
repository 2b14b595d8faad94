"""Write the numbers of a scene as CSV."""

import csv
import io
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ldf_lab.plots.scene import Axis, Plot, Scene

COLUMNS = ("plot", "series", "x_name", "x", "y_name", "y", "stderr", "value")
MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
# What a spreadsheet would turn into a formula, a number, a truth value or a date.
NOT_TEXT = re.compile(rf"[-=+@#']|\W*\d|(true|false)$|({MONTHS})[a-z]*[-./ ]*\d", re.IGNORECASE)


def to_csv(scene: Scene) -> str:
    """One row a point. An image gives a row, with a ``value``, for each cell that is not zero."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(COLUMNS)
    for plot in scene.plots:
        for name, x, y, error, value in _points(plot):
            x, y = _coordinate(plot.x, x), _coordinate(plot.y, y)
            writer.writerow([plot.title, name, plot.x.label, x, plot.y.label, y, error, value])
    return buffer.getvalue()


def _points(plot: Plot) -> Iterator[tuple[Any, ...]]:
    if (raster := plot.raster) is not None:
        (left, right), (bottom, top) = plot.limits()
        rows, columns = raster.values.shape
        for row, column in zip(*np.nonzero(raster.values), strict=True):
            x = left + (column + 0.5) * (right - left) / columns
            y = bottom + (row + 0.5) * (top - bottom) / rows
            yield raster.name, round(x, 9), round(y, 9), "", raster.values[row, column]
    for series in plot.series:
        errors = np.broadcast_to("" if series.error is None else series.error, series.x.shape)
        for x, y, error in zip(series.x, series.y, errors, strict=True):
            if series.name and not np.isnan(x + y):
                yield series.name, x, y, error, ""


def _coordinate(axis: Axis, value: float) -> Any:
    if not axis.names or not float(value).is_integer() or not 0 <= value < len(axis.names):
        return value
    name = axis.names[int(value)]
    return "'" + name if isinstance(name, str) and NOT_TEXT.match(name.strip()) else name
