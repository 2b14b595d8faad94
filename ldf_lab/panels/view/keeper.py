"""Keeps a learner's work in the panel's cell, says so, and offers it again."""

from functools import partial
from typing import Any

import ipywidgets as widgets

from ldf_lab.panels.experiment import Settings
from ldf_lab.panels.loop.lifetime import running_cell
from ldf_lab.panels.own_work import OwnWork
from ldf_lab.panels.view.browser import NotebookLink
from ldf_lab.panels.view.drawers import line_html
from ldf_lab.panels.view.frame import build_button
from ldf_lab.panels.view.still import render_still
lazy from ldf_lab.panels.panel import Panel  # it imports this module

KEPT = "Save the notebook to keep what you made here. <b>Code</b> gives the line that opens it."
AWAITED = "Putting what you made here into the notebook…"
NOT_KEPT = "This page cannot save what you made here. To keep it, paste this into the cell:"
OFFER = "You made this here earlier:"

# By cell and kind of panel. A page that is reloaded before it was saved has lost its own copy.
_work_by_cell: dict[tuple[str, str], OwnWork] = {}


class Keeper(widgets.VBox):
    def __init__(self, panel: Panel, work: OwnWork) -> None:
        self._panel, self._work = panel, work
        shelf = type(panel).__name__
        if cell := running_cell():
            if earlier := _work_by_cell.get((cell, shelf)):
                work.recall(earlier.kept)
            _work_by_cell[cell, shelf] = work
        self._link = NotebookLink(panel_id=panel.model_id, shelf=shelf, layout={"display": "none"})
        self._link.on_msg(lambda _, message, __: self._hear(message))
        self._advice, self._offer = widgets.HTML(), widgets.HTML()
        back = build_button("Bring it back", "Put it in the panel again.", self._bring_back)
        forget = build_button("Forget it", "Take it out of the notebook.", self._forget)
        self._advice_row = widgets.Box([self._advice]).add_class("ldf-own-work")
        self._offer_row = widgets.Box([self._offer, back, forget]).add_class("ldf-own-work")
        super().__init__([self._link, self._advice_row, self._offer_row])

    def follow(self) -> None:
        """Call when the panel's settings have changed."""
        self._work.follow(self._panel.settings)
        self._show()

    def save_still(self, output: dict[str, Any]) -> None:
        """A page that was reloaded ignores the kernel's own updates of an output."""
        self._link.still = output

    def _hear(self, message: dict[str, Any]) -> None:
        if "draft" in message:
            label, text = message["draft"]
            for name, control in self._work.controls.items():
                if control.is_text and control.label == label:
                    draft = {**self._panel.settings, **control.needs, name: text}
                    self._work.follow(draft, is_draft=True)
            self._link.work = self._work.kept
        elif "flush" in message:
            acknowledge = partial(self._acknowledge_flush, message["flush"])
            self._panel._running.submit(lambda: render_still(self._panel._scene), acknowledge)
        elif "written" in message:
            self._link.is_written = message["written"]
            self._show()
        elif not self._link.has_read:
            self._work.recall(message["stored"])
            with self._link.hold_sync():
                self._link.has_read = True
                self._show()

    def _acknowledge_flush(self, stamp: str, still: dict[str, Any]) -> None:
        with self._link.hold_sync():
            self._link.still = still
            self._link.last_flush = stamp

    def _bring_back(self) -> None:
        self._panel.set(**self._work.bring_back())
        self._show()

    def _forget(self) -> None:
        self._work.forget()
        self._show()

    def _advice_on(self, now: Settings) -> str:
        if self._link.has_read and self._link.is_written is None:
            return AWAITED
        return KEPT if self._link.is_written else NOT_KEPT + line_html(self._panel._line_for(now))

    def _show(self) -> None:
        now, offered = self._work.now, self._work.offered
        self._link.work = self._work.kept
        if not self._link.work:
            self._link.is_written = None
        if now is not None:
            self._advice.value = self._advice_on(now)
        if offered is not None:
            self._offer.value = OFFER + line_html(self._panel._line_for(offered), is_preview=True)
        self._advice_row.layout.display = "none" if now is None else None
        self._offer_row.layout.display = "none" if offered is None else None
