"""Turn a run's scenes into pictures of one size, and encode those as a looping GIF."""

import io
import math
from collections.abc import Iterator, Sequence

import numpy as np
import PIL.Image
from matplotlib.backends.backend_agg import FigureCanvasAgg

from ldf_lab.plots.scene import Scene
from ldf_lab.plots.static import DRAWING, Part, Slide, ignore_missing_glyphs

DPI = 72  # a slide is then 1000 pixels wide
CLOCK_HEIGHT = 3  # of the line along the foot, which shows how far the film has come
CLOCK_COLOUR = (150, 160, 170)
FLAT_COLOURS = 24  # the commonest, which are kept exactly
BLENDS = 72  # for the edges of lines and letters
LEAST_DISTANCE = 10  # between two colours; Pillow would confuse closer ones


def has_clock(picture: np.ndarray) -> bool:
    """Whether a camera took it, some way into a film."""
    corner = picture[-CLOCK_HEIGHT - 1 :, 0].tolist()
    return corner == [[255, 255, 255], *[list(CLOCK_COLOUR)] * CLOCK_HEIGHT]


class Camera:
    """Holds the slide's words and axes as pixels, and draws each scene's marks over them."""

    def __init__(self, scenes: Sequence[Scene]) -> None:
        self._slide = Slide(scenes)
        self._slide.figure.set_dpi(DPI)
        self._canvas = FigureCanvasAgg(self._slide.figure)
        self._pixels = np.asarray(self._canvas.get_renderer().buffer_rgba())
        self._backdrop = np.full_like(self._pixels, 255)
        self._drawn: dict[Part, object] = {}  # each part's artists, when it was last drawn
        ignore_missing_glyphs(__name__)

    def picture(self, scene: Scene, share: float) -> np.ndarray:
        """Rows of RGB pixels. ``share`` of the film has passed."""
        with DRAWING:
            self._slide.show(scene)
            for mark in self._slide.marks:
                mark.set_animated(True)  # so that their axes leave them out
            self._pixels[:] = self._backdrop
            self._draw_changed_parts()
            for mark in self._slide.marks:
                self._slide.figure.draw_artist(mark)
        picture = self._pixels[..., :3].copy()
        picture[-CLOCK_HEIGHT:, : round(share * picture.shape[1])] = CLOCK_COLOUR
        return picture

    def _draw_changed_parts(self) -> None:
        changed = [part for part in self._slide.parts if self._drawn.get(part) is not part.artists]
        for part in changed:
            left, top, width, height = part.box
            rows = slice(math.floor(top), math.floor(top + height))
            self._pixels[rows, math.floor(left) : math.floor(left + width)] = 255
        for part in changed:
            for artist in part.artists:
                self._slide.figure.draw_artist(artist)
            self._drawn[part] = part.artists
        if changed:
            self._backdrop[:] = self._pixels


def encode_gif(
    pictures: Iterator[np.ndarray], durations_ms: list[int], samples: Sequence[np.ndarray]
) -> bytes:
    """Consume the RGB ``pictures`` one at a time. The palette is chosen from ``samples``."""
    palette = PIL.Image.new("P", (1, 1))
    palette.putpalette(_colours_of(np.concatenate(samples)).tobytes())
    frames = (
        PIL.Image.fromarray(picture).quantize(palette=palette, dither=PIL.Image.Dither.NONE)
        for picture in pictures
    )
    file = io.BytesIO()
    next(frames).save(
        file, "gif", save_all=True, append_images=frames, duration=durations_ms, loop=0
    )
    return file.getvalue()


def _colours_of(picture: np.ndarray) -> np.ndarray:
    image = PIL.Image.fromarray(picture)
    counted = sorted(image.getcolors(picture.size) or [], reverse=True)
    flat = [colour for _, colour in counted[:FLAT_COLOURS]]
    blends = image.quantize(BLENDS, PIL.Image.Quantize.MAXCOVERAGE).getpalette() or []
    chosen = np.zeros((0, 3), int)
    for colour in np.vstack([np.array(flat), np.reshape(blends, (-1, 3))[:BLENDS]]):
        if np.all(np.abs(chosen - colour).max(axis=1) >= LEAST_DISTANCE):
            chosen = np.vstack([chosen, colour])
    return chosen.astype(np.uint8)
