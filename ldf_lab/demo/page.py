"""The demo as one widget: a bar, and under it the panel of the present stop."""

import os
from concurrent import futures
from functools import partial
from html import escape
from typing import Any

import ipywidgets as widgets
from traitlets import Bool, List, Unicode

from ldf_lab.demo import TALK_VARIABLE
from ldf_lab.demo.address import read_address, write_address
from ldf_lab.demo.formulas import typeset
from ldf_lab.demo.order import EVERY_PANEL, Stop
from ldf_lab.demo.talk import read_talk
from ldf_lab.demo.visit import Visit
from ldf_lab.panels.controls import checked_settings
from ldf_lab.panels.loop.driver import Driver
from ldf_lab.panels.loop.jobs import Job
from ldf_lab.panels.loop.lifetime import close_all, tie_to_cell
from ldf_lab.panels.panel import Panel
from ldf_lab.panels.view.browser import Scripted, script_of, web_file
from ldf_lab.panels.view.frame import equation_html

ERROR_STYLE = "margin:2em;padding:1em;border-left:0.3em solid #d55e00;font:20px/1.4 sans-serif"


class Navigator(Scripted):
    """The demo's top bar, which also looks after its keys, its address and its connection."""

    script = script_of(
        web_file("connection.js"),
        web_file("demo.js", __package__),
        css=web_file("demo.css", __package__),
        name="NavigatorScript",
    )
    stops: Any = List().tag(sync=True)
    is_talk = Bool().tag(sync=True)
    address = Unicode().tag(sync=True)


class Demo(widgets.VBox):
    """The panels one at a time, with their questions. Under Voilà it fills the window.

    Parameters
    ----------
    talk : str or path, optional
        A talk's TOML file, or ``"twenty-minutes"`` for the one that comes with the package. By
        default every panel is shown, in the order of the lessons.

    Examples
    --------
    >>> from ldf_lab.demo import Demo
    >>> demo = Demo(talk="twenty-minutes")
    """

    def __init__(self, talk: str | os.PathLike[str] | None = None) -> None:
        if not isinstance(talk, str | os.PathLike | None):
            raise TypeError(f"talk must be the path of a TOML file, not {type(talk).__name__}")
        self._is_talk = talk is not None
        self._stops = list(EVERY_PANEL.values()) if talk is None else read_talk(talk)
        # A panel is built when it is first asked for; a hidden one is paused and keeps its state.
        self._opened: dict[int, Visit] = {}
        self._place = 0
        self._last_bar: dict[str, Any] | None = None
        stops = [_for_the_browser(stop) for stop in self._stops]
        self._navigator = Navigator(stops=stops, is_talk=self._is_talk)
        self._navigator.on_msg(self._answer)
        self._screen = widgets.VBox().add_class("ldf-screen")
        super().__init__([self._navigator, self._screen])
        self.add_class("ldf-demo")
        tie_to_cell(self)
        # The browser needs a second or two before it asks for a panel.
        self._rehearsal = Job(_rehearse, self._stops[0])

    def __repr__(self) -> str:
        return "<Demo: run this cell in JupyterLab, or open its notebook in Voilà>"

    def close(self) -> None:
        for visit in getattr(self, "_opened", {}).values():
            visit.panel.close()
        if getattr(self, "comm", None) is not None:
            close_all([self])

    def _go(self, where: int | str) -> str:
        """Show a stop as it was left, or follow an address. Return what is wrong with that."""
        complaint = ""
        futures.wait([self._rehearsal])
        if visit := self._opened.get(self._place):
            visit.leave()
        try:
            if isinstance(where, int):
                self._place = where
            elif where:
                place, settings = read_address(where, self._stops)
                self._open(place, settings)
                self._place = place
        except (TypeError, ValueError) as error:
            complaint = f"This address cannot be followed: {error}."
        try:
            if self._place not in self._opened:
                self._open(self._place, {})
        except Exception as error:  # the stop stays current, so that the next press moves on
            complaint = f"This panel cannot be shown: {error}"
            self._screen.children = []
        else:
            visit = self._opened[self._place]
            visit.arrive()
            self._screen.children = [visit.panel]
        self._note_address(self._place)
        return complaint

    def _open(self, place: int, settings: dict[str, Any]) -> None:
        stop = self._stops[place]
        panel = _panel_of(stop, settings)
        panel.on_settings = partial(self._note_address, place)
        panel.on_state = partial(self._follow, place)
        if place in self._opened:
            self._opened[place].panel.close()
        self._opened[place] = Visit(stop, panel, self._is_talk)

    def _note_address(self, place: int) -> None:
        if place == self._place:
            visit = self._opened.get(place)
            address = write_address(self._stops[place], visit.panel.settings if visit else {})
            self._navigator.address = f"{place + 1}/{address}" if self._is_talk else address

    def _follow(self, place: int) -> None:
        visit = self._opened[place]
        if place != self._place and visit.panel.playing:  # Play was clicked as it was leaving
            visit.panel.pause()
        visit.follow_panel()
        if self._bar() != self._last_bar:
            self._tell()

    def _press(self, button: str) -> str:
        """Presses are served here, in one order with those on the panel's own buttons."""
        visit = self._opened.get(self._place)
        if visit is None:  # its panel could not be opened
            index = self._place + {"onwards": 1, "back": -1}.get(button, 0)
            return self._go(min(max(index, 0), len(self._stops) - 1))
        visit.follow_panel()
        if button == "ask":
            visit.ask()
        elif button == "onwards":
            if not visit.onwards() and self._place + 1 < len(self._stops):
                return self._go(self._place + 1)
        elif not visit.back() and self._place > 0:
            return self._go(self._place - 1)
        return ""

    def _answer(self, _: Any, request: dict[str, Any], buffers: Any) -> None:
        """A request that asks for nothing is answered too, as a sign of life."""
        before = self._place
        complaint = ""
        try:
            if "go" in request:
                complaint = self._go(request["go"])
            elif "press" in request:
                complaint = self._press(request["press"])
        except Exception as error:  # the page would wait for ever
            self._place = before
            complaint = f"The panel could not be opened: {error!r}"
        self._tell(served=request["number"], complaint=complaint)

    def _bar(self) -> dict[str, Any]:
        visit = self._opened.get(self._place)
        return {"place": self._place, **(visit.bar() if visit else {})}

    def _tell(self, **reply: Any) -> None:
        # In a message, since the change of a trait may reach the page after a later reply.
        self._last_bar = self._bar()
        self._navigator.send({"bar": self._last_bar, **reply})


def _for_the_browser(stop: Stop) -> dict[str, Any]:
    fields = {name: getattr(stop, name) for name in ("chapter", "topic", "question", "answer")}
    html = {"question": typeset(stop.question), "answer": typeset(stop.answer)}
    texts = [name for name, control in stop.kind.experiment.controls().items() if control.is_text]
    return fields | {"html": html, "hide": stop.hide, "texts": texts}


def _panel_of(stop: Stop, settings: dict[str, Any]) -> Panel:
    """Settings that the controls can hold but the model refuses are shown, with its hint."""
    wanted = checked_settings(stop.kind.experiment.controls(), settings, stop.settings)
    try:
        return stop.kind(lecture=True, **wanted)
    except ValueError:  # such as a half-typed matrix
        panel = stop.kind(lecture=True, **stop.settings)
        panel.set(**wanted)
        return panel


def _rehearse(stop: Stop) -> None:
    """Load the kernels and fill the caches that a panel needs, with no widget."""
    kind = stop.kind.experiment
    Driver(kind, {}).compute(checked_settings(kind.controls(), stop.settings), 0, advance=False)
    equation_html(kind.equation)


def page_of_the_command() -> widgets.Widget:
    """The talk is read again at each reload, so a slip made while editing it shows on the page."""
    try:
        return Demo(os.environ.get(TALK_VARIABLE) or None)
    except ValueError as error:
        return widgets.HTML(
            f'<div role="alert" style="{ERROR_STYLE}"><b>Fix the talk, and reload this page.</b>'
            f'<pre style="white-space:pre-wrap;margin:1em 0 0">{escape(str(error))}</pre></div>'
        )
