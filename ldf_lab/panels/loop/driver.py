"""An experiment across changes of its settings: when to restart it, advance it or just redraw."""

import itertools
import textwrap
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ldf_lab.panels.experiment import Experiment, Progress, Work
from ldf_lab.plots.scene import Scene


class Driver:
    """Used from one thread at a time. ``given`` holds what no control sets, such as a model."""

    def __init__(self, kind: type[Experiment], given: Mapping[str, Any]) -> None:
        self._kind = kind
        self.given = given
        self._controls = kind.controls()
        self._started_with: list[Any] | None = None
        self._work: Work | None = None
        self._opening: Work | None = None
        self._settings: Mapping[str, Any] = {}
        self._restarts = 0
        self.experiment: Any = None
        self.before_drag: Any = None  # the experiment that each stage of a drag is compared with

    def restart(self) -> None:
        """Begin the run again at the next ``compute``. Unlike a reset, it keeps earlier results."""
        self._restarts += 1

    @property
    def is_opening(self) -> bool:
        """Whether the picture is a first one, which further calls of ``compute`` will complete."""
        return self._opening is not None

    def has_advanced(self, settings: Mapping[str, Any], resets: int) -> bool:
        """Whether the run is past its opening picture or over, and these would not restart it."""
        is_same_run = self._start_for(settings, resets) == self._started_with
        return is_same_run and (self.experiment.frames_shown > 0 or self._work is None)

    def follow(self, settings: Mapping[str, Any], resets: int = 0) -> bool:
        """Take these settings, starting again if they ask for it. Return whether any is new."""
        if self.experiment:
            settings = {**settings, **self.experiment.controls_to_move}
        start_key = self._start_for(settings, resets)
        restarts = start_key != self._started_with
        if restarts:
            previous = self._to_compare_with(resets)
            # Cleared first, in case the settings are refused.
            self._opening = None
            self._started_with = None
            self.experiment = self._kind({**self.given, **settings}, previous)
            self._work = self.experiment.work()
            self._started_with = start_key
        vars(self.experiment).update(settings)
        has_changed = restarts or settings != self._settings
        self._settings = settings
        if has_changed and self._kind.finish_opening is not Experiment.finish_opening:
            self._opening = itertools.chain(self._opening or (), self.experiment.finish_opening())
        return has_changed

    def advance(self) -> Progress:
        """Go one stretch further: with the opening picture, or once that is done, with the run."""
        if self._opening is not None:
            return self._open_further(self._opening)
        work = self._work or iter(())
        self._work = None  # it stays so after an error, or at the end
        progress = next(work, Progress.DONE)
        if progress is not Progress.DONE:
            self._work = work
        if progress in (Progress.MOTION, Progress.FRAME):
            self.experiment.frames_shown += 1
        return progress

    def draw(self) -> Scene:
        """The caption's first line is on the model, and its second lists the settings in use."""
        settings = {**self._settings, **self.experiment.controls_to_move}
        in_use = {n: c for n, c in self._controls.items() if c.needs.items() <= settings.items()}
        shown = ((c.label, c.name_of(settings[name])) for name, c in in_use.items())
        listed = "; ".join(f"{label}: {text}" for label, text in shown if text and label != "show")
        scene = self.experiment.scene()
        return replace(
            scene,
            title=self._kind.title or self._kind.__name__,
            caption=f"{self.experiment.about()}\n{listed}",
            equation=scene.equation or self._kind.equation,
        )

    def compute(
        self,
        settings: Mapping[str, Any],
        resets: int,
        advance: bool,
        animate: bool = True,
        hurried: bool = False,
    ) -> tuple[Progress, Scene | None]:
        """One turn of a live panel: follow the settings, advance if asked to, and draw.

        ``hurried`` asks for a picture at once, and leaves the opening to later calls. Without
        ``animate``, the pictures between two frames are not drawn.
        """
        if advance and self._work is None:  # playing on after the end, or an error, starts again
            self.restart()
        hurried = hurried and self._to_compare_with(resets) is not None
        if self.follow(settings, resets) and self.is_opening and hurried:
            return Progress.MOTION, self.draw()
        progress = Progress.FRAME
        while self.is_opening:
            progress = self.advance()
            if hurried:
                break
        if advance and not self.is_opening:
            progress = self.advance()
        if progress is Progress.BUSY or (progress is Progress.MOTION and not animate):
            return progress, None
        return progress, self.draw()

    def finished(self, settings: Mapping[str, Any], resets: int) -> Scene:
        """The picture at the end of the run."""
        self.compute(settings, resets, advance=False)
        while self.advance() is not Progress.DONE:
            pass
        scene = self.draw()
        self.take_moves()
        return scene

    def _start_for(self, settings: Mapping[str, Any], resets: int) -> list[Any]:
        """A change in any of these starts the run again."""
        return [
            resets,
            self._restarts,
            *(settings[n] for n, c in self._controls.items() if c.restarts),
        ]

    def _to_compare_with(self, resets: int) -> Any:
        """The experiment whose results a new one may keep. After a reset there is none."""
        was_reset = self._started_with is not None and self._started_with[0] != resets
        return None if was_reset else self.before_drag or self.experiment

    def take_moves(self) -> Mapping[str, Any]:
        """The controls that the experiment has moved since the last call."""
        moves = self.experiment.controls_to_move
        self.experiment.controls_to_move = {}
        return moves

    def _open_further(self, opening: Work) -> Progress:
        """Its pictures are motion, and only its end is a frame."""
        started_with = self._started_with
        # Cleared while the opening runs, so that after an error the run starts again.
        self._opening = None
        self._started_with = None
        progress = next(opening, None)
        self._started_with = started_with
        if progress is None:
            return Progress.FRAME
        self._opening = opening
        return Progress.BUSY if progress is Progress.BUSY else Progress.MOTION

    def code(self) -> str:
        lines = textwrap.dedent(self.experiment.code()).strip()
        imports = "import numpy as np\n" if "np." in lines else ""
        return f"{imports}import ldf_lab as ldf\n\n{lines}\n"
