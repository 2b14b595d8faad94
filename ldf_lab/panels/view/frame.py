"""The parts that every panel shares, from top to bottom: heading, stage, read-out, controls."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from html import escape
from typing import Any

import ipywidgets as widgets

from ldf_lab.panels.controls import ControlBar, completed_preset
from ldf_lab.panels.experiment import Experiment, Paused
from ldf_lab.panels.view.canvas import Canvas
from ldf_lab.panels.view.courier import Courier
from ldf_lab.plots.scene import Scene
lazy from ldf_lab.plots.maths import Typesetter  # it reads a font as it loads

TRANSPORT = {
    "Play": "Start or stop the run.",
    "Step": "Go on by one stage.",
    "Reset": "Go back to the start, with these settings.",
}
DRAWERS = {
    "More": "Show the other settings.",
    "Key": "Say what the words and symbols mean.",
    "Code": "Show the line that rebuilds this panel, and the library calls that give its numbers.",
    "Save": "Download the figure and its numbers, or a film of a run.",
}


class Frame(widgets.VBox):
    """``actions`` has a function for each transport button, and "preset" and "drawer"."""

    children: Any

    def __init__(
        self,
        kind: type[Experiment],
        scene: Scene,
        bar: ControlBar,
        actions: Mapping[str, Any],
        courier: Courier,
        filming: widgets.Widget,
    ) -> None:
        self._bar, self._presets = bar, kind.presets
        self._hands_on = kind.hands_on
        self._courier = courier
        self._heading = courier.carry(widgets.HTML())
        self._equation = courier.carry(widgets.HTML().add_class("ldf-equation"))
        rows = [[Canvas(courier) for _ in row] for row in scene.rows]
        self.canvases = [canvas for row in rows for canvas in row]
        self._read_out = courier.carry(widgets.HTML().add_class("ldf-read-out"), is_text=True)
        self.fault, self.drawer = widgets.HTML(), widgets.HTML()
        self._drawer_box = _box("ldf-drawer", [self.drawer, filming])
        self.opened: str | None = None

        self._main = _box("ldf-controls", [])
        self._more = _box("ldf-controls", []).add_class("ldf-more")
        self.place_controls()
        names = TRANSPORT if kind.is_live() else {}
        self._transport = [build_button(name, tip, actions[name]) for name, tip in names.items()]
        self._preset_buttons = {
            name: build_button(name, self._preset_tip(name), actions["preset"], name)
            for name in kind.presets
        }
        self._drawer_buttons = {
            name: build_button(name, tip, actions["drawer"], name)
            for name, tip in DRAWERS.items()
            if self._more.children or name != "More"
        }
        buttons = [
            _box("ldf-transport", self._transport),
            _box("ldf-presets", list(self._preset_buttons.values())),
            _box("ldf-tools", list(self._drawer_buttons.values())),
        ]
        head = _box("ldf-head", [self._heading, self._equation])
        stages = [_box("ldf-stage", row) for row in rows]
        controls = [self._main, _box("ldf-buttons", buttons), self._more]
        super().__init__([head, *stages, self._read_out, self.fault, *controls, self._drawer_box])
        self.add_class("ldf-frame")
        self.unfold(None)

    def place_controls(self) -> None:
        controls, built = self._bar.controls, self._bar.widgets
        self._main.children = [built[name] for name, c in controls.items() if not c.folded]
        self._more.children = [built[name] for name, c in controls.items() if c.folded]

    def show(self, scene: Scene) -> None:
        about = _joined(scene.caption.partition("\n")[0], self._hands_on)
        self._heading.value = f"<h3>{escape(scene.title)}</h3><p>{escape(about)}</p>"
        self._equation.value = equation_html(scene.equation)
        for canvas, plot in zip(self.canvases, scene.plots, strict=True):
            canvas.draw(plot)
        self._read_out.value = (
            _progress(scene.progress)
            + f'<div class="ldf-sentence"><b>{escape(scene.sentence)}</b> '
            + f"<span>{escape(_joined(scene.detail, scene.instruction))}</span></div>"
            + _notice("warning", scene.warning)
        )
        self._courier.deliver()

    def show_state(self, playing: bool) -> None:
        for button in self._transport[:1]:
            button.description = "Pause" if playing else "Play"
            _mark(button, playing)
        settings = self._bar.values().items()
        for name, button in self._preset_buttons.items():
            preset = completed_preset(self._bar.controls, self._presets[name])
            _mark(button, preset.items() <= settings)

    def add_note(self, note: widgets.Widget) -> None:
        """Under the buttons, so that nothing moves under the pointer when it appears."""
        self.children = [*self.children[:-1], note, self._drawer_box]

    def show_fault(self, message: str) -> None:
        say(self.fault, _notice("error", message))
        (self.add_class if message else self.remove_class)("ldf-stale")

    def unfold(self, drawer: str | None) -> None:
        self.opened = drawer
        self._more.layout.display = None if drawer == "More" else "none"
        self._drawer_box.layout.display = "none" if drawer in (None, "More") else None
        say(self.drawer, "")
        for name, button in self._drawer_buttons.items():
            _mark(button, name == drawer)

    def _preset_tip(self, name: str) -> str:
        controls = self._bar.controls
        named = ((controls[key], value) for key, value in self._presets[name].items())
        listed = ", ".join(f"{c.label}: {c.name_of(v)}" for c, v in named if c.name_of(v))
        verb = "Show the result" if isinstance(self._presets[name], Paused) else "Play"
        return f"{verb} with {listed or 'these settings'}."


@lru_cache(maxsize=64)
def equation_html(tex: str) -> str:
    typesetter = Typesetter()
    return typesetter.inline(rf"{{\displaystyle {tex}}}") + typesetter.glyphs() if tex else ""


def _joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


def _notice(kind: str, words: str) -> str:
    return f'<div class="ldf-{kind}">{escape(words)}</div>' if words else ""


def say(place: widgets.HTML, html: str) -> None:
    place.value, place.layout.display = html, None if html else "none"


def _progress(share: float | None) -> str:
    done = int(100 * min(share or 0, 1) + 1e-6)
    role = f' role="progressbar" aria-label="The run" aria-valuenow="{done}"' * (share is not None)
    return f'<div class="ldf-progress"{role}><div style="width:{done}%"></div></div>'


def build_button(label: str, tip: str, action: Callable[..., None], *arguments: str) -> Any:
    button = widgets.Button(description=label, tooltip=tip)
    button.on_click(lambda _: action(*arguments))
    return button


def _box(kind: str, children: list[Any]) -> widgets.Box:
    return widgets.Box(children).add_class(kind)


def _mark(button: widgets.Button, is_active: bool) -> None:
    (button.add_class if is_active else button.remove_class)("mod-active")
