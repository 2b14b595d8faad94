"""Plots as plain data, which panels draw with bqplot and figures with matplotlib."""

# ruff: noqa: F401
from ldf_lab.plots.scene import Axis, Plot, Raster, Scene, Series, Text, round_step, segments
