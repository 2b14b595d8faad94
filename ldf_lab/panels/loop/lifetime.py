"""Closing widgets, and closing a cell's panels when the cell is run again."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import ipywidgets as widgets
from IPython import get_ipython

_made_by_cell: dict[str, list[widgets.Widget]] = defaultdict(list)


def widgets_in(roots: Iterable[Any], spare: Iterable[widgets.Widget] = ()) -> list[widgets.Widget]:
    """The widgets among ``roots`` and all that they refer to, except through ``spare``."""
    seen, waiting, found = {id(widget) for widget in spare}, list(roots), []
    while waiting:
        item = waiting.pop()
        if isinstance(item, dict):
            waiting.extend(item.values())
        elif isinstance(item, list | tuple):
            waiting.extend(item)
        elif isinstance(item, widgets.Widget) and id(item) not in seen:
            seen.add(id(item))
            waiting.extend(getattr(item, key) for key in item.keys)
            found.append(item)
    return found


def close_all(roots: Iterable[Any], spare: Iterable[widgets.Widget] = ()) -> None:
    """Close widgets and all that they refer to. ipywidgets keeps them alive until then."""
    for widget in widgets_in(roots, spare):
        widgets.Widget.close(widget)


def running_cell() -> str | None:
    """Its id. Front ends that send none are recognised by the cell's text."""
    shell: Any = get_ipython()
    if not hasattr(shell, "kernel"):
        return None
    request = shell.kernel.get_parent()
    return request.get("metadata", {}).get("cellId") or request.get("content", {}).get("code")


def tie_to_cell(panel: widgets.Widget) -> None:
    """Close ``panel`` when the cell that is making it runs again, whatever it then says."""
    if cell := running_cell():
        _made_by_cell[cell].append(panel)
        shell: Any = get_ipython()
        events = shell.events
        if _close_previous not in events.callbacks["pre_run_cell"]:
            events.register("pre_run_cell", _close_previous)


def _close_previous(info: Any) -> None:
    for panel in _made_by_cell.pop(info.cell_id or info.raw_cell, []):
        panel.close()
