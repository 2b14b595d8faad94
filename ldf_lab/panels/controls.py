"""The settings of a panel: declared on its experiment, shown as widgets.

Each kind of control takes the fields ``tip`` to ``needs`` of ``Control`` as keywords.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import ipywidgets as widgets

from ldf_lab.numerics import validation
from ldf_lab.panels.view.browser import Slider
from ldf_lab.plots import words

MOST_SEED = 99_999
MOST_LISTED_STEPS = 2000  # our own slider sends each of its values to the browser


@dataclass(frozen=True)
class Control:
    label: str
    default: Any
    build: Callable[[], widgets.Widget]
    check: Callable[[str, Any], Any]
    allowed: str  # in words, for help()
    name_of: Callable[[Any], str] = str
    tip: str = ""
    restarts: bool = True  # if not, a change only redraws
    most: Callable[[Mapping[str, Any]], int] | None = None  # a limit set by earlier controls
    folded: bool = False  # under More
    sticky: bool = False  # presets leave it alone, unless they name it
    placed: bool = False  # the learner's own work, like text, which the notebook keeps
    needs: Mapping[str, Any] = field(default_factory=dict)  # settings that this one implies
    choices: Sequence[Any] = ()  # its values, if it is no range and no text
    is_text: bool = False


# These return Any so that `lam: float = slider(...)` reads as the value that it becomes.
def slider(label: str, low: float, high: float, value: float, step: float = 1, **flags: Any) -> Any:
    def snap(name: str, given: Any) -> float:
        """Panels look up exact answers on the slider's grid, so a value must lie on it."""
        if isinstance(step, int):
            return validation.whole(name, given, int(low), high)
        return round(round(validation.number(name, given, low, high) / step) * step, 9)

    allowed = f"{low:g} to {high:g}" + ("" if step == 1 else f" in steps of {step:g}")
    if (high - low) / step > MOST_LISTED_STEPS:
        kind = widgets.IntSlider if isinstance(step, int) else widgets.FloatSlider
        plain = partial(kind, value, min=low, max=high, step=step, description=label)
        return Control(label, value, plain, snap, allowed, words.plain, **flags)

    if isinstance(step, int):
        grid: list[float] = list(range(int(low), int(high) + 1, step))
    else:
        counts = range(round(low / step), round(high / step) + 1)
        grid = [round(count * step, 9) for count in counts]

    def check(name: str, given: Any) -> float:
        snapped = snap(name, given)
        return min(grid, key=lambda number: abs(number - snapped))

    named, value = {words.plain(number): number for number in grid}, check(label, value)
    build = partial(Slider, named, value, description=label)
    return Control(label, value, build, check, allowed, words.plain, **flags)


def ladder(label: str, values: Sequence[Any] | Mapping[str, Any], value: Any, **flags: Any) -> Any:
    """A slider over a few chosen numbers, in increasing order."""
    named = values if isinstance(values, Mapping) else {f"{item:,}": item for item in values}
    return _among(partial(Slider, named, value, description=label), label, named, value, flags)


def choice(label: str, values: Sequence[str] | Mapping[str, Any], value: Any, **flags: Any) -> Any:
    named = values if isinstance(values, Mapping) else {item: item for item in values}
    options = {"options": list(named.items()), "tooltips": [flags.get("tip", "")] * len(named)}
    build = partial(widgets.ToggleButtons, value=value, description=label, **options)
    return _among(build, label, named, value, flags)


def view_choice(values: Mapping[str, str], tip: str) -> Any:
    """Which chart takes a place that several share; the first, to begin with."""
    return choice("show", values, next(iter(values.values())), tip=tip, restarts=False, sticky=True)


def switch(label: str, value: bool, **flags: Any) -> Any:
    build = partial(widgets.Checkbox, value, description=label, indent=False)
    return _among(build, label, {"no": False, "yes": True}, value, flags)


def text_box(label: str, value: str, **flags: Any) -> Any:
    def check(name: str, given: Any) -> str:
        if not isinstance(given, str):
            raise TypeError(f"{name} must be text, not {type(given).__name__}")
        return given

    options = {"description": label, "rows": 3, "continuous_update": False}
    build = partial(widgets.Textarea, value, **options)
    return Control(label, value, build, check, "text", lambda _: "", is_text=True, **flags)


def seed_box() -> Any:
    build = partial(widgets.BoundedIntText, 0, min=0, max=MOST_SEED, description="seed")
    check = partial(validation.whole, low=0, high=MOST_SEED)
    tip = "The same seed gives the same random numbers."
    return Control("seed", 0, build, check, f"0 to {MOST_SEED}", tip=tip, folded=True, sticky=True)


def _among(build: Any, label: str, named: Mapping[str, Any], value: Any, flags: Any) -> Control:
    names, values = list(named), list(named.values())

    def check(name: str, given: Any) -> Any:
        if given not in values:
            raise ValueError(f"{name} must be one of {values}, not {given!r}")
        return values[values.index(given)]

    allowed = f"one of {', '.join(map(repr, values))}"
    flags = flags | {"choices": values}
    return Control(label, value, build, check, allowed, lambda v: names[values.index(v)], **flags)


def checked_settings(
    controls: Mapping[str, Control], settings: Mapping[str, Any], before: Mapping[str, Any] = {}
) -> dict[str, Any]:
    """Every control's value: as in ``settings``, or else as ``before``, or else its default."""
    if unknown := sorted(settings.keys() - controls.keys()):
        raise TypeError(f"no setting {unknown[0]!r}; choose from {', '.join(controls)}")
    implied = {key: value for name in settings for key, value in controls[name].needs.items()}
    settings = {**implied, **settings}
    wanted: dict[str, Any] = {}
    for name, control in controls.items():
        wanted[name] = control.check(name, settings.get(name, before.get(name, control.default)))
        if control.most and wanted[name] > (most := control.most(wanted)):
            if name in settings:
                raise ValueError(f"{name} must be at most {most} with these settings")
            wanted[name] = most
    return wanted


def diff_settings(
    controls: Mapping[str, Control], settings: Mapping[str, Any], before: Mapping[str, Any] = {}
) -> dict[str, Any]:
    """The fewest of ``settings`` from which ``checked_settings`` restores them all."""
    names = {n for n in settings if settings[n] != before.get(n, controls[n].default)}
    names.update(*(controls[name].needs for name in names.copy()))
    return {name: value for name, value in settings.items() if name in names}


def completed_preset(controls: Mapping[str, Control], preset: Mapping[str, Any]) -> dict[str, Any]:
    """With the defaults for what it does not name."""
    return {name: c.default for name, c in controls.items() if not c.sticky} | dict(preset)


class ControlBar:
    """The widgets of a set of controls. ``changed`` is called after any of them moves."""

    def __init__(self, controls: Mapping[str, Control], changed: Callable[[], None]) -> None:
        self.controls = controls
        self._changed = changed
        self._is_setting = False
        self._settings: dict[str, Any] = {}
        self.build_widgets()

    def build_widgets(self) -> None:
        """Replace ``widgets`` by new ones that show the same values."""
        self.widgets = {name: control.build() for name, control in self.controls.items()}
        for name, widget in self.widgets.items():
            widget.value = self._settings.get(name, widget.value)
        self._settings = self._read()
        for name, widget in self.widgets.items():
            widget.tooltip = self.controls[name].tip or self.controls[name].label
            trait = "index" if isinstance(widget, Slider) else "value"
            widget.observe(partial(self._moved, name), trait)

    def values(self) -> dict[str, Any]:
        """A consistent set of values, whichever thread asks."""
        return dict(self._settings)

    def set(self, settings: Mapping[str, Any]) -> None:
        """Check every setting, and only then apply them."""
        wanted = checked_settings(self.controls, settings, self.values())
        before = self._settings
        self._is_setting = True  # nobody is shown a mixture of the old and the new
        try:
            for name, widget in self.widgets.items():  # in order, so that limits come first
                widget.value = wanted[name]
        finally:
            self._is_setting = False
        self._settings = self._read()
        if self._settings != before:
            self._changed()

    def _read(self) -> dict[str, Any]:
        """The widgets' values, after narrowing the sliders that depend on earlier ones."""
        found: dict[str, Any] = {}
        for name, control in self.controls.items():
            if control.most:
                self.widgets[name].max = control.most(found)
            found[name] = control.check(name, self.widgets[name].value)
        return found

    def _moved(self, name: str, change: Any) -> None:
        found = self._read()
        if self._is_setting:
            return
        if needs := self.controls[name].needs:
            self.set({**found, **needs})
        else:
            self._settings = found
            self._changed()
