"""The widgets whose browser side is our own, in ``web/``."""

from collections.abc import Mapping
from importlib.resources import files
from typing import Any, ClassVar

import anywidget
import ipywidgets as widgets
from traitlets import Bool, Dict, Int, List, Unicode


def web_file(name: str, package: str = "ldf_lab.panels.view") -> str:
    return (files(package) / "web" / name).read_text("utf-8")


class Script(anywidget.AnyWidget):
    """Runs ``_esm`` in the page. It is told nothing after it is made."""

    owner = Unicode().tag(sync=True)  # the id of its Scripted


class Scripted(widgets.Box):
    """A plain widget that holds the traits and messages of a ``script``.

    An anywidget that takes over 2 s to start, as in a busy browser, still runs but never hears
    from the kernel again. A plain widget has no such limit, so our scripts listen to one.
    """

    script: ClassVar[type[Script]]

    def __init__(self, **traits: Any) -> None:
        super().__init__(**traits)
        self.children = [self.script(owner=self.model_id, layout={"display": "contents"})]


def script_of(*sources: str, css: str = "", name: str) -> type[Script]:
    """anywidget keeps one style sheet for each ``name``."""
    return type(
        name, (Script,), {"_esm": "".join([web_file("scripted.js"), *sources]), "_css": css}
    )


class NotebookLink(Scripted):
    """Writes into the panel's own cell, which only the page can reach."""

    script = script_of(web_file("notebook.js"), name="NotebookScript")
    panel_id = Unicode().tag(sync=True)  # by which its cell is found
    shelf = Unicode().tag(sync=True)  # the name under which the cell's metadata holds the work
    work: Any = List().tag(sync=True)
    has_read = Bool().tag(sync=True)  # whether `work` includes what the cell held
    # Whether the page has put it in the cell; None until the page has said.
    is_written = Bool(None, allow_none=True).tag(sync=True)
    last_flush = Unicode().tag(sync=True)  # the stamp of the last save that `still` is ready for
    still: Any = Dict().tag(sync=True)  # the latest output, once it has been repainted


class Slider(Scripted):
    """Unlike ipywidgets' sliders, it takes typed values on any scale, and its range can change."""

    script = script_of(web_file("slider.js"), name="SliderScript")
    description = Unicode().tag(sync=True)
    names: Any = List().tag(sync=True)
    numbers: Any = List().tag(sync=True)
    index = Int().tag(sync=True)

    def __init__(self, named: Mapping[str, Any], value: Any, **traits: Any) -> None:
        self._names, self._values = list(named), list(named.values())
        index = self._values.index(value)
        super().__init__(names=self._names, numbers=self._values, index=index, **traits)
        self.add_class("ldf-slider")

    @property
    def value(self) -> Any:
        return self.numbers[min(self.index, len(self.numbers) - 1)]

    @value.setter
    def value(self, wanted: Any) -> None:
        self.index = self._values.index(wanted)

    @property
    def max(self) -> Any:
        return self.numbers[-1]

    @max.setter
    def max(self, most: float) -> None:
        count = sum(value <= most for value in self._values)
        self.names, self.numbers = self._names[:count], self._values[:count]
        self.index = min(self.index, count - 1)
