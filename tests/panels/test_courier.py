"""Frames, put together again as the page does it."""

import io

import bqplot as bq
import numpy as np
import PIL.Image
import pytest

from ldf_lab import panels
from ldf_lab.panels.view.canvas import Canvas, _png
from ldf_lab.panels.view.courier import Courier
from ldf_lab.plots import theme
from ldf_lab.plots.scene import Axis, Plot, Raster, Series


class Page:
    def __init__(self, courier):
        self.courier, self.values, self.sizes = courier, {}, []
        courier._send = self.receive
        courier.start_afresh()

    def receive(self, frame, buffers):
        for widget, state in frame["states"].items():
            self.values |= {(widget, name): value for name, value in state.items()}
        for (widget, name, *_), buffer in zip(frame["paths"], buffers, strict=True):
            self.values[widget, name] = bytes(buffer)
        self.sizes.append(sum(len(bytes(buffer)) for buffer in buffers))

    def assert_agrees(self):
        assert self.values
        for widget, names in self.courier._ever_changed.items():
            if not widget.comm:
                continue
            for name, value in widget.get_state(list(names)).items():
                if isinstance(value, dict | bytes | memoryview):
                    value = bytes(value["value"] if isinstance(value, dict) else value)
                assert self.values[widget.model_id, name] == value


def test_a_frame_holds_only_the_arrays_that_changed():
    courier = Courier(None)
    page, line = Page(courier), courier.carry(bq.Lines())
    for name, length in (("x", 500), ("y", 100)):
        setattr(line, name, np.sqrt(np.arange(length)))
        courier.deliver()
        page.assert_agrees()
    assert page.sizes[1:] == [4000, 800]


@pytest.mark.parametrize("name", ["Shocks", "Billiard", "CloningSteps", "Failure"])
def test_a_page_has_the_kernels_picture_and_so_has_one_that_missed_frames(name):
    panel = getattr(panels, name)()
    page = Page(panel._bridge.courier)
    for _ in range(3):
        panel.step()
        page.assert_agrees()
    late = Page(panel._bridge.courier)
    assert late.values.keys() >= {key for key in page.values if key[1] == "y"}
    panel.step()
    late.assert_agrees()


def test_a_straight_stretch_is_drawn_by_its_ends_and_a_gentle_curve_whole():
    x = np.arange(1000.0)
    bent = np.r_[x[:500], np.nan, 2 * x[501:]]
    series = [Series("", x, y, theme.EXACT) for y in (bent, x + 1e-6 * x**2)]
    canvas = Canvas(Courier(None))
    canvas.draw(Plot("", Axis("x", (0, 1024)), Axis("y"), series))
    np.testing.assert_array_equal(1024 * canvas._lines[0].x, [0, 499, np.nan, 501, 999])
    assert len(canvas._lines[1].x) == 1000


@pytest.mark.parametrize("levels", [2, 5, 256])
def test_a_raster_keeps_its_shades(levels):
    raster = Raster("", np.random.default_rng(0).integers(levels, size=(30, 40)), levels - 1)
    picture = PIL.Image.open(io.BytesIO(_png(raster))).convert("RGBA")
    np.testing.assert_array_equal(picture, theme.raster_palette()[raster.levels()[::-1]])


@pytest.mark.parametrize(("centre", "span"), [(0, 1), (1, 1e-9), (0, 1e-60), (0, 1e60), (-5e4, 3)])
def test_points_are_drawn_where_they_belong_on_any_axis(centre, span):
    y = centre + span * np.array([0.1, 0.7, 0.2])
    canvas = Canvas(Courier(None))
    axes = Axis(""), Axis("", (centre, centre + span))
    canvas.draw(Plot("", *axes, [Series("", [0, 1, 2], y, theme.EXACT)]))
    assert np.abs(canvas._lines[0].y - [0.1, 0.7, 0.2]).max() < 1e-4
    assert canvas._lines[0].x.dtype == np.float32
