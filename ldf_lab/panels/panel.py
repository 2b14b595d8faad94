"""The widget that every lesson shows: an experiment, its frame, and the loop between them."""

import logging
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, ClassVar, cast

import ipywidgets as widgets
from IPython import get_ipython
from IPython.display import display
lazy from matplotlib.figure import Figure

from ldf_lab.panels.controls import ControlBar, completed_preset
from ldf_lab.panels.experiment import Experiment, Paused, Progress, Settings
from ldf_lab.panels.film import USUAL_SECONDS, Film, write_film
from ldf_lab.panels.loop.driver import Driver
from ldf_lab.panels.loop.lifetime import close_all, tie_to_cell, widgets_in
from ldf_lab.panels.loop.runner import Runner
from ldf_lab.panels.own_work import OwnWork
from ldf_lab.panels.printing import FOR_PRINT, print_opening
from ldf_lab.panels.view.bridge import Bridge
from ldf_lab.panels.view.browser import Script
from ldf_lab.panels.view.drawers import (
    Filming,
    code_html,
    download_links,
    key_html,
    rebuilding_line,
)
from ldf_lab.panels.view.frame import Frame, say
from ldf_lab.panels.view.keeper import Keeper
from ldf_lab.panels.view.still import Still
from ldf_lab.plots.layout import Room
from ldf_lab.plots.scene import Scene
from ldf_lab.plots.table import to_csv
lazy from ldf_lab.plots.static import to_figure

log = logging.getLogger("ldf_lab")
log.addHandler(logging.NullHandler())
log.propagate = False  # a handler on the root, which ziafont adds, would print under the panel


class Panel(widgets.VBox):
    """Keyword arguments set the controls; ``lecture=True`` makes the type larger.

    Attributes
    ----------
    error : Exception or None
        The exception that the panel shows, if any.

    Notes
    -----
    A preset leaves the seed, the choice of chart and a placed particle alone, and the one that
    matches the controls is marked. It starts playing, except for the fixed strengths of
    ``OwnGuide``, which Play would leave. When a slider moves, the panel answers at once with a
    first picture, and then fills in whatever takes longer. Running a panel's cell again closes the
    earlier panel.
    """

    experiment: ClassVar[type[Experiment]]

    def __init__(self, *, lecture: bool = False, **settings: Any) -> None:
        self._open({}, lecture, settings)

    def _open(self, given: Settings, lecture: bool, settings: Settings, **options: Any) -> None:
        """``given`` goes to the experiment, and ``options`` only into the result of ``line``."""
        self._arguments = {**given, **options, "lecture": lecture or None}
        self.error: Exception | None = None
        self.on_settings: Callable[[], None] = lambda: None
        self.on_state: Callable[[], None] = lambda: None  # before and after each computation
        self.on_preset: Callable[[], None] = lambda: None
        self._runner: Runner | None = None
        self._stills: list[Still] = []
        self._keeper: Keeper | None = None
        self._is_holding = False  # whether the last press took hold of something
        self._pointed: dict[str, Any] = {}  # what the last pointing set, besides controls
        self._driver, self._resets = Driver(self.experiment, given), 0
        self._bar = ControlBar(self.experiment.controls(), self._refresh)
        try:
            self._bar.set(settings)
            self._scene = cast(Scene, self._compute(False, False)[1])
        except BaseException:
            close_all(self._bar.widgets.values())
            raise
        self._opened_with = self.settings
        self._runner = Runner(
            compute=self._compute,
            show=self._show,
            show_state=self._show_state,
            is_behind=lambda: self._bridge.courier.is_ahead,
            is_opening=lambda: self._driver.is_opening,
            frame_seconds=self.experiment.frame_seconds,
        )
        self._lay_out(lecture)
        self._show(self._scene)
        self._frame.show_state(False)
        tie_to_cell(self)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} panel: run this cell in JupyterLab to use it>"

    def _ipython_display_(self) -> None:
        if os.environ.get(FOR_PRINT):
            self._print()
            return
        display(self._repr_mimebundle_() | {"text/plain": repr(self)}, raw=True)
        if hasattr(get_ipython(), "kernel"):
            self._stills.append(Still(self._scene, repainted=self._keep().save_still))

    def _print(self) -> None:
        print_opening(self._driver, self.settings, self._scene)

    @property
    def settings(self) -> dict[str, Any]:
        """The value of each control."""
        return self._bar.values()

    @property
    def playing(self) -> bool:
        """Whether the run is going on."""
        return self._runner is not None and self._runner.playing

    @property
    def has_begun(self) -> bool:
        """Whether the run has left its opening picture, or has been asked to."""
        return self._running.is_moving or self._driver.has_advanced(self.settings, self._resets)

    @property
    def sentence(self) -> str:
        """What the panel now says about its numbers."""
        return self._scene.read_out

    def set(self, **settings: Any) -> None:
        """Move controls, as the mouse would."""
        with self._running.held():
            self._bar.set(settings)

    def play(self) -> None:
        """Run until the end, or until ``pause``. This needs a notebook."""
        self._running.play()

    def pause(self) -> None:
        """Stop where the run is."""
        self._running.pause()

    def step(self) -> None:
        """Go on by one stage."""
        self._running.step()

    def reset(self) -> None:
        """Stop, and start afresh with the same settings."""
        with self._running.held():
            self.pause()  # first: see `_compute`
            self._resets += 1
            self._refresh()

    def figure(self) -> Figure:
        """The current plots as a matplotlib figure."""
        return to_figure(self._scene)

    def film(
        self,
        path: str | os.PathLike[str],
        seconds: float = USUAL_SECONDS,
        *,
        progress: bool | None = None,
    ) -> Path:
        """Save a film of a fresh run with these settings, and return where it went.

        ``path`` ends in ``.gif``; or it has no ending, and becomes a folder of numbered PNG frames.
        The film lasts from 1 to 60 ``seconds``. The panel itself is not disturbed.

        Notes
        -----
        It has 20 frames a second and one size, at most 1000 pixels wide. It holds its last picture
        for a second, and then loops. Instructions to press or drag are left out.

        - A computation, such as ``Symmetry``, is shown whole, at whatever pace fits. A system that
          simply moves, such as ``Billiard``, goes at about its pace on the screen, or more slowly
          if its run would end too soon.
        - A replayed history in its steady state, as in ``Traffic``, has no beginning, and starts
          where Play does.
        - ``Shocks`` starts slowly and speeds up, because its jams form within tens of sweeps and
          take thousands to merge.
        - A progress bar shows the work; ``progress=False`` hides it. After an interrupt there is
          no new file, and an earlier film of that name is as it was.

        A folder of frames replaces an earlier folder only if that holds nothing but a film's own
        frames, which it knows by their names and by the grey line along their foot.
        """
        return write_film(self._new_film(seconds), path, progress)

    def _new_film(self, seconds: float = USUAL_SECONDS) -> Film:
        return Film(self.experiment, self._driver.given, self.settings, seconds)

    def csv(self) -> str:
        """The current numbers."""
        return to_csv(self._scene)

    def code(self) -> str:
        """The library lines that reproduce the current state."""
        return self._driver.code()

    def line(self) -> str:
        """The line that rebuilds the panel with its present settings.

        The line cannot hold your own objects, so it names them. A function appears under its own
        name. A model appears as ``model``, and a lambda under the name of its keyword, such as
        ``exact``: replace those two by your variables. If the panel has refused its text, there
        are three lines, which open the panel and then set the text.
        """
        return self._line_for(self.settings, is_refused=self.error is not None)

    def close(self) -> None:
        """Stop for good, and free the widgets."""
        if getattr(self, "_runner", None) is not None:
            self._running.close()
            self._runner = None
            self._filming.offer(False)
            for canvas in self._frame.canvases:
                canvas.close()
            close_all([self])

    @property
    def _running(self) -> Runner:
        if self._runner is None:
            raise RuntimeError("this panel is closed; run its cell again")
        return self._runner

    def _line_for(self, settings: Mapping[str, Any], is_refused: bool = False) -> str:
        return rebuilding_line(self, self._arguments, settings, is_refused)

    def _keep(self) -> Keeper:
        """Only a panel that is a cell's own output has a place in the notebook."""
        if self._keeper is None:
            self._keeper = Keeper(self, OwnWork(self.experiment, self._opened_with))
            self._frame.add_note(self._keeper)
            self._keeper.follow()
        return self._keeper

    def _lay_out(self, lecture: bool) -> None:
        actions = {
            "Play": lambda: self.pause() if self.playing else self.play(),
            "Step": self.step,
            "Reset": self.reset,
            "preset": self._choose,
            "drawer": self._toggle,
        }
        self._bridge = Bridge(self._hear, self._running)
        self._awaits_files = False
        self._filming = Filming(type(self).__name__, self._new_film, self._running)
        self._frame = Frame(
            self.experiment, self._scene, self._bar, actions, self._bridge.courier, self._filming
        )
        super().__init__([self._bridge, self._frame])
        self.add_class("ldf-panel").add_class(f"ldf-{type(self).__name__}")
        if lecture:
            self.add_class("ldf-lecture")

    def _refresh(self) -> None:
        self._driver.before_drag = None
        if self._runner is not None:
            self._runner.refresh()
            if self._keeper is not None:
                self._keeper.follow()
            self.on_settings()

    def _hear(self, kind: str, detail: Any) -> None:
        """A message from the page."""
        if self._runner is None:
            return
        if kind == "rejoin":
            self._rejoin(detail)
        elif kind == "rooms":
            self._resize(detail)
        else:
            self._follow(kind, detail)

    def _rejoin(self, typed: Mapping[str, str]) -> None:
        """The connection is back. Messages may have been lost, in either direction."""
        # A control sends nothing more until its last move is answered, which it may never be.
        old_controls = self._bar.widgets
        self._bar.build_widgets()
        self._frame.place_controls()
        close_all([old_controls])
        for widget in widgets_in([self]):
            if not isinstance(widget, Script):
                widget.send_state()
        for name, control in self._bar.controls.items():
            if control.is_text and control.label in typed:
                self._bar.widgets[name].value = typed[control.label]

    def _resize(self, rooms: list[list[float]]) -> None:
        """Each is the width, height and font size of a plot."""
        for canvas, room in zip(self._frame.canvases, rooms, strict=False):
            if room[0]:
                canvas.room = Room(*room)
        self._running.submit(lambda: None, lambda _: self._frame.show(self._scene))

    def _follow(self, kind: str, detail: Any) -> None:
        """A gesture of the pointer or the keyboard."""
        grip = self.experiment.pointer_grip
        seen = {**self.settings, **self._drawn}
        if kind == "cell":
            self._point_at(**detail)
        elif grip and kind == "key":
            self.set(**grip.keyed(seen, detail))
        elif grip and (kind == "grab" or self._is_holding):
            (left, right), (bottom, top) = self._scene.plots[grip.plot].limits()
            point = complex(left + detail[0] * (right - left), top + detail[1] * (bottom - top))
            before = self._driver.experiment if kind == "grab" else self._driver.before_drag
            moves = grip.grabbed(seen, point) if kind == "grab" else grip.dragged(seen, point)
            self._is_holding = moves is not None
            with self._running.held():
                self._bar.set(moves or {})
                self._driver.before_drag = before

    def _point_at(self, row: int, column: int) -> None:
        wanted, controls = self.experiment.pointed_at(row, column), self._bar.controls
        self._pointed = {name: value for name, value in wanted.items() if name not in controls}
        with self._running.held():
            self._bar.set({name: value for name, value in wanted.items() if name in controls})
            self._running.refresh()

    def _choose(self, preset: str) -> None:
        with self._running.held():
            self._driver.restart()
            self.on_preset()
            self._bar.set(completed_preset(self._bar.controls, self.experiment.presets[preset]))
            self._refresh()
            if isinstance(self.experiment.presets[preset], Paused):
                self.pause()
            elif self.experiment.is_live():
                self.play()

    def _toggle(self, drawer: str) -> None:
        self._frame.unfold(None if drawer == self._frame.opened else drawer)
        self._awaits_files = self._frame.opened == "Save"
        if self._awaits_files:
            self.pause()
            say(self._frame.drawer, "Preparing the files…")
        self._running.submit(self._drawer_html, self._fill_drawer)

    def _fill_drawer(self, html: str) -> None:
        self._awaits_files = False
        say(self._frame.drawer, html)

    def _drawer_html(self) -> str:
        if self._frame.opened == "Code":
            return code_html(self.line(), "" if self.error else self.code())
        if self._frame.opened == "Save":
            return download_links(self._scene, type(self).__name__)
        return key_html(self._scene) if self._frame.opened == "Key" else ""

    def _compute(self, advance: bool, animate: bool) -> tuple[Progress, Scene | None]:
        hurried = self._runner is not None and self._runner.loop is not None
        resets = self._resets
        # A frame that was asked for before Reset must not become the first of the new run.
        advance = advance and self._running.is_moving
        settings = self._bar.values() | self._pointed
        return self._driver.compute(settings, resets, advance, animate, hurried)

    def _show(self, scene: Scene) -> None:
        self._scene, self.error = scene, None
        self._frame.show(scene)
        self._drawn = self._driver.experiment.as_drawn()
        moves = self._driver.take_moves()
        # A control that the learner has moved meanwhile stays where they put it.
        if moves and not (self._runner and self._runner.is_stale):
            self._bar.set(moves)
        if not self._awaits_files:  # a frame that was under way at Save goes into the files
            if self._frame.opened == "Save":  # its links hold an older picture
                self._frame.unfold(None)
            say(self._frame.drawer, self._drawer_html())
        self._frame.show_fault("")
        self._bridge.describe_plots(scene, self.experiment.pointer_grip)

    def _show_state(self, error: Exception | None) -> None:
        self._frame.show_state(self.playing)
        is_saving = self._frame.opened == "Save" and not self.playing
        self._filming.offer(is_saving and self.experiment.is_live())
        self._bridge.busy = self._running.is_recomputing
        if self._running.is_at_rest:
            self._bridge.conclusion = str(error or self.error or self._scene.read_out)
        for still in self._stills:
            still.follow(self._scene if self._running.is_at_rest else None)
        if error is not None:
            self.error = error
            log.error("%s failed", type(self).__name__, exc_info=error)
            is_plain = type(error) in (ValueError, InterruptedError)
            message = str(error) if is_plain else f"{type(error).__name__}: {error}"
            self._frame.show_fault(f"{message}\nThe plots are from before this error.")
            if self._frame.opened == "Code":  # its line must hold the refused text too
                say(self._frame.drawer, self._drawer_html())
        self.on_state()
