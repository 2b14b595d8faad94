"""Sends all that a frame changes in one message. ``web/frames.js`` receives it.

Otherwise each widget of a frame sends a message, with about 900 bytes of envelope. The widgets keep
their true state, so a reloaded page is restored as usual.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

import ipywidgets as widgets
from ipywidgets.widgets.widget import _remove_buffers

FRAMES_IN_FLIGHT = 32  # FRAMES_PER_REPORT in web/frames.js, and 8 for the report's round trip


class Courier:
    """Until a page has greeted it, the widgets that it carries send their own messages."""

    def __init__(self, send: Callable[[dict[str, Any], list[bytes]], None]) -> None:
        self._send = send
        self._is_greeted = False
        self.sent = 0  # frames
        self.seen = 0  # the last of them that the page has painted
        self._texts: WeakSet[widgets.Widget] = WeakSet()
        self._changed: dict[widgets.Widget, set[str]] = {}
        self._ever_changed: WeakKeyDictionary[widgets.Widget, set[str]] = WeakKeyDictionary()

    @property
    def is_ahead(self) -> bool:
        """Whether the next frame must wait for the page."""
        return self.sent - self.seen >= FRAMES_IN_FLIGHT

    def carry[Carried: widgets.Widget](self, widget: Carried, is_text: bool = False) -> Carried:
        """From now on, the widget's changes wait for ``deliver``.

        Text is slow to lay out and cannot be read at 30 frames a second, so the page renews a
        widget that ``is_text`` at most eight times a second, and less often if it is slow.
        """
        if is_text:
            self._texts.add(widget)
        widget.send_state = partial(self._note, widget)
        return widget

    def deliver(self, is_whole: bool = False) -> None:
        self.sent += 1
        if not self._is_greeted:
            return
        changed = {one: names for one, names in self._changed.items() if one.comm}  # not closed
        self._changed = {}
        states = {one.model_id: one.get_state(sorted(names)) for one, names in changed.items()}
        states, paths, buffers = _remove_buffers(states)
        texts = [one.model_id for one in changed if one in self._texts]
        frame = {"sent": self.sent, "whole": is_whole, "states": states, "texts": texts}
        self._send(frame | {"paths": paths}, buffers)

    def start_afresh(self) -> None:
        """For a page that may have missed any frame so far."""
        self._is_greeted = True
        self.seen = self.sent
        self._changed = dict(self._ever_changed)
        self.deliver(is_whole=True)

    def _note(self, widget: widgets.Widget, key: str | Iterable[str] | None = None) -> None:
        if key is None or not self._is_greeted:
            widgets.Widget.send_state(widget, key)
            return
        names = [key] if isinstance(key, str) else list(key)
        self._changed.setdefault(widget, set()).update(names)
        self._ever_changed.setdefault(widget, set()).update(names)
