"""A film of a panel: a fresh run with the same settings, as a GIF or as numbered frames."""

import copy
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import PIL.Image

from ldf_lab.files import write_whole
from ldf_lab.methods.progress import progress_bar
from ldf_lab.numerics import validation
from ldf_lab.panels.experiment import Experiment, Progress, Settings
from ldf_lab.panels.loop.driver import Driver
from ldf_lab.plots.scene import Scene
lazy from ldf_lab.plots.camera import Camera, encode_gif, has_clock

FRAMES_A_SECOND = 20
USUAL_SECONDS = 8
LEAST_SECONDS = 1
MOST_SECONDS = 60
HOLD_SECONDS = 1.0  # of the last picture; in a short film, a quarter of its length
RUNNING_SHARE = 0.3  # of the progress bar, for the run; the rest is for drawing it
PALETTE_SAMPLES = 4
_FRAME_NAME = re.compile(r"frame-(0|[1-9]\d*)\.png")


class Film:
    """``on_progress`` is called often, with the completed fraction. It may raise to cancel."""

    def __init__(
        self,
        kind: type[Experiment],
        given: Settings,
        settings: Settings,
        seconds: float = USUAL_SECONDS,
    ) -> None:
        if not kind.is_live():
            raise ValueError(f"{kind.__name__} does not play, so it has no film; use .figure()")
        seconds = validation.number("seconds", seconds, LEAST_SECONDS, MOST_SECONDS)
        self._held = round(FRAMES_A_SECOND * min(HOLD_SECONDS, seconds / 4))
        self._moving = round(FRAMES_A_SECOND * seconds) - self._held
        self._kind = kind.for_film(self._moving)
        self._given = given
        self._settings = dict(settings)
        self.on_progress: Callable[[float], object] = lambda fraction: None

    def make_gif(self) -> bytes:
        scenes = self.record_scenes()
        camera = Camera(scenes)
        indices = np.linspace(0, len(scenes) - 1, PALETTE_SAMPLES).astype(int)
        samples = [camera.picture(scenes[index], 1) for index in indices]
        durations_ms = [1000 // FRAMES_A_SECOND] * len(scenes)
        durations_ms[-1] *= 1 + self._held
        return encode_gif(self._draw_scenes(camera, scenes), durations_ms, samples)

    def make_frames(self, directory: Path) -> None:
        scenes = self.record_scenes()
        for index, picture in enumerate(self._draw_scenes(Camera(scenes), scenes)):
            image = PIL.Image.fromarray(picture)
            image.save(directory / f"frame-{index}.png", compress_level=3)
        for index in range(len(scenes), len(scenes) + self._held):
            image.save(directory / f"frame-{index}.png", compress_level=3)

    def _draw_scenes(self, camera: Camera, scenes: list[Scene]) -> Iterator[np.ndarray]:
        for number, scene in enumerate(scenes, 1):
            yield camera.picture(scene, number / len(scenes))
            self.on_progress(RUNNING_SHARE + (1 - RUNNING_SHARE) * number / len(scenes))

    def _moments(self, driver: Driver) -> Iterator[None]:
        """A whole run, from its very start. It pauses wherever there is a picture to take."""
        driver.follow(self._settings)
        while driver.is_opening:
            if driver.advance() is Progress.MOTION and self._kind.is_filmed_whole:
                yield
        yield
        while (progress := driver.advance()) is not Progress.DONE:
            if progress is not Progress.BUSY:
                yield

    def record_scenes(self) -> list[Scene]:
        """Collect a scene for each frame.

        A computation is shown whole. Its length is not known in advance, so whenever twice too
        many scenes have been kept, every other one is dropped. A system that merely moves is
        shown at about its pace on the screen, for as long as the film lasts.
        """
        is_whole = self._kind.is_filmed_whole
        stride = 1 if is_whole else max(1, round(1.01 / FRAMES_A_SECOND / self._kind.frame_seconds))
        driver = Driver(self._kind, self._given)
        scenes: list[Scene] = []
        for count, _ in enumerate(self._moments(driver)):
            if count % stride == 0:
                scenes.append(for_viewers(driver.draw()))
            if not is_whole and len(scenes) == self._moving:
                break
            if len(scenes) > 2 * self._moving:
                scenes = scenes[::2]
                stride *= 2
            done = scenes[-1].progress or 0 if is_whole else len(scenes) / self._moving
            self.on_progress(RUNNING_SHARE * min(done, 1))
        else:
            scenes.append(for_viewers(driver.draw()))  # the end of the run
        places = np.linspace(0, len(scenes) - 1, self._moving).round().astype(int)
        return [scenes[place] for place in places]


def write_film(film: Film, path: str | os.PathLike[str], progress: bool | None) -> Path:
    """Nothing is written, and no earlier film is replaced, until the new one is whole."""
    path = Path(path).expanduser()
    is_gif = path.suffix.lower() == ".gif"
    _require_room(path, is_gif)
    # Made at once, so that a folder which cannot be written is refused before the work.
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".film-") as scratch:
        frames = Path(scratch, "new")
        frames.mkdir()
        layout = "{l_bar}{bar}| {elapsed}"
        with progress_bar("film", 100, progress, bar_format=layout) as bar:
            film.on_progress = lambda fraction: bar.update(max(int(100 * fraction) - bar.n, 0))
            if is_gif:
                write_whole(path, film.make_gif())
                return path
            film.make_frames(frames)
        _require_room(path, is_gif)  # the folder may have gained a file meanwhile
        backup = Path(scratch, "old")
        try:
            if path.exists():
                path.rename(backup)
            frames.rename(path)
        finally:
            if backup.exists() and not path.exists():
                backup.rename(path)
    return path


def _require_room(path: Path, is_gif: bool) -> None:
    if path.suffix and not is_gif:
        raise ValueError(
            f"a film cannot be saved as {path.suffix}: give a name that ends in .gif, or one with "
            "no ending for a folder of numbered frames"
        )
    if not path.parent.is_dir():
        raise FileNotFoundError(f"there is no folder {path.parent} to save the film in")
    if is_gif and path.is_dir():
        raise IsADirectoryError(f"{path} is a folder; choose another name")
    if is_gif or not os.path.lexists(path):
        return
    refusal = "so it is not an earlier film, and is left as it is; give the name of a new folder"
    if not path.name or not path.is_dir() or path.is_symlink():
        raise FileExistsError(f"{path} is no plain folder, {refusal}")
    for file in sorted(path.iterdir()):
        if not _is_our_frame(file):
            raise FileExistsError(f"{path} holds {file.name}, {refusal}")


def _is_our_frame(file: Path) -> bool:
    """Other programs name their frames as we do, but only ours have the clock along the foot."""
    if not _FRAME_NAME.fullmatch(file.name) or file.is_symlink():
        return False
    try:
        with PIL.Image.open(file, formats=["png"]) as picture:
            return has_clock(np.asarray(picture))
    except OSError, PIL.Image.DecompressionBombError:
        return False


def for_viewers(scene: Scene) -> Scene:
    """A copy that the run cannot change, without the words that are for someone with a mouse."""
    return replace(copy.deepcopy(scene), instruction="")
