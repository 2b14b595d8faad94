"""The progress bar of long computations."""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from html import escape
from typing import Any

from tqdm import tqdm
lazy from IPython.display import DisplayHandle


@contextmanager
def progress_bar(name: str, total: float | None, shown: bool | None, **style: Any) -> Iterator[Any]:
    """A bar that by default shows in notebooks and terminals. Even ``update(0)`` redraws it."""
    disable = None if shown is None else not shown
    options = {"total": total, "desc": name, "leave": False, "miniters": 0, **style}
    options["smoothing"] = 0  # the rate over the whole run: a recent one is upset by update(0)
    if not disable and _in_notebook():
        bar = _CellBar(**options)
    else:
        bar = tqdm(disable=disable, **options)
    with bar:
        yield bar


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


class _CellBar(tqdm):
    """Plain HTML. tqdm's own is a widget, which is "model not found" once it has been saved."""

    def __init__(self, **options: Any) -> None:
        self._output = DisplayHandle()
        self._output.display({"text/plain": ""}, raw=True)
        super().__init__(file=io.StringIO(), disable=False, **options)

    def display(self, msg: str | None = None, pos: int | None = None) -> None:
        """tqdm calls this to draw the bar, and with an empty ``msg`` to take it away."""
        text = str(self) if msg is None else msg
        content = {"text/plain": text}
        if text and not self.total:
            content["text/html"] = f"<progress></progress> {escape(text)}"
        elif text:
            before, after = escape(text.partition("|")[0]), escape(text.rpartition("|")[2])
            bar = f'<progress value="{self.n}" max="{self.total}"></progress>'
            content["text/html"] = f"{before} {bar} {after}"
        self._output.update(content, raw=True)
