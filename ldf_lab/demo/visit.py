"""A stop with its panel open: what the bar shows there, and what its buttons do."""

from enum import IntEnum
from typing import Any

from ldf_lab.demo.order import Stop
from ldf_lab.panels.panel import Panel


class Script(IntEnum):
    """How much of the question and its answer is on the screen."""

    HIDDEN = 0
    ASKED = 1
    ANSWERED = 2


class Visit:
    """Only the script is kept here. Whether the run has begun is asked of the panel each time."""

    def __init__(self, stop: Stop, panel: Panel, is_talk: bool) -> None:
        self.panel = panel
        self._stop = stop
        self._is_talk = is_talk
        self._opening = Script.ASKED if is_talk and stop.question else Script.HIDDEN
        self._script = self._opening
        self._should_resume = False
        self._view_class = f"ldf-view-{panel.model_id}"  # tells two panels of one kind apart
        panel.add_class(self._view_class)
        panel.on_preset = self._withdraw_answer

    def leave(self) -> None:
        self._should_resume = self._is_talk and self.panel.playing
        self.panel.pause()

    def arrive(self) -> None:
        """In a talk, an answer that was given stays, and an unfinished run resumes."""
        if self._should_resume:
            self.panel.play()
        if not (self._is_talk and self._script is Script.ANSWERED):
            self._script = self._opening

    def follow_panel(self) -> None:
        """An answer goes when its run does, by whatever button or slider."""
        if self._awaits_start:
            self._withdraw_answer()

    def _withdraw_answer(self) -> None:
        if self._is_talk and self._script is Script.ANSWERED:
            self._script = self._opening

    def onwards(self) -> bool:
        """Take the next beat. Return False if this stop has none left."""
        beat = self._next_beat()
        if beat == "Start":
            self.panel.play()
        elif beat == "Reveal":
            self._script = Script.ANSWERED
        return beat != "Next"

    def back(self) -> bool:
        """Undo a beat. Return False if this stop has none to undo."""
        if not self._can_undo():
            return False
        if self._script is Script.ANSWERED:
            self._script = self._opening
        else:
            self.panel.reset()
        return True

    def ask(self) -> None:
        """The question, then the answer, then neither. In a talk the answer starts the run."""
        self._script = self._next_script()
        if self._awaits_start and self._script is Script.ANSWERED:
            self.panel.play()

    def bar(self) -> dict[str, Any]:
        """What web/demo.js draws."""
        return {
            "view": self._view_class,
            "beat": self._next_beat(),
            "canUndo": self._can_undo(),
            "awaitsStart": self._awaits_start,
            "script": int(self._script),
            "nextScript": int(self._next_script()),
        }

    @property
    def _awaits_start(self) -> bool:
        return self._is_talk and self.panel.error is None and not self.panel.has_begun

    def _next_beat(self) -> str:
        if self._awaits_start:
            return "Start"
        if self._is_talk and self._stop.answer and self._script < Script.ANSWERED:
            return "Reveal"
        return "Next"

    def _can_undo(self) -> bool:
        if not self._is_talk:
            return False
        can_reset = self.panel.error is None and self.panel.has_begun  # Reset would repeat an error
        return self._script is Script.ANSWERED or can_reset

    def _next_script(self) -> Script:
        if self._script < Script.ASKED and self._stop.question:
            return Script.ASKED
        if self._script < Script.ANSWERED and self._stop.answer:
            return Script.ANSWERED
        return Script.HIDDEN
