"""Pictures of a panel for the handouts: as it opens, and as each question has it set."""

import copy
import os
from base64 import b64encode
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from IPython.display import display

from ldf_lab.panels.controls import checked_settings, completed_preset
from ldf_lab.panels.experiment import Experiment, Progress
from ldf_lab.panels.film import Film, for_viewers
from ldf_lab.panels.loop.driver import Driver
from ldf_lab.panels.view.still import PAPER_DPI, Still
from ldf_lab.plots.scene import Scene

# Where this environment variable is set, a panel shows only a still. Where it is WITH_FILMS, a
# panel that plays shows its film too. Where it is UNTOLD, the still draws no conclusion.
FOR_PRINT = "LDF_LAB_FOR_PRINT"
WITH_FILMS = "films"
UNTOLD = "untold"
FILM_SECONDS = 6
NO_PICTURE = "text/x-ldf-lab-no-picture"  # the type of an output that says why there is none
STEP_WORDS = ("preset", "play", "sentence", "plots")  # what a step may hold besides settings

Settings = Mapping[str, Any]
_printed: list[tuple[type[Experiment], Settings, Settings]] = []
# Finished runs, by their steps. Consecutive panels share them if only their settings differ.
_finished_runs: dict[str, Driver] = {}


def print_opening(driver: Driver, settings: Settings, scene: Scene) -> None:
    kind, given = type(driver.experiment), driver.given
    if given or (_printed and _printed[-1][:2] != (kind, {})):
        _finished_runs.clear()
    _printed.append((kind, given, settings))
    if os.environ.get(FOR_PRINT) == UNTOLD:
        scene = _without_conclusion(scene)
    Still(for_viewers(scene), PAPER_DPI)
    if os.environ.get(FOR_PRINT) == WITH_FILMS and kind.is_live():
        gif = Film(kind, given, settings, FILM_SECONDS).make_gif()
        display({"image/gif": b64encode(gif).decode()}, raw=True)


def print_pictures(pictures: Sequence[Sequence[Settings]]) -> None:
    """Each picture is the end of some steps, taken on the panel that was printed last."""
    for steps in pictures:
        if reason := _why_not(steps):
            display({NO_PICTURE: reason}, raw=True)
        else:
            Still(for_viewers(scene_after(steps, *_printed[-1], _finished_runs)), PAPER_DPI)


def _why_not(steps: Sequence[Settings]) -> str:
    """A lecturer's cut may have lost the question's panel, and left another above it, or none."""
    if not _printed:
        return "there is no panel above it"
    kind, _, settings = _printed[-1]
    try:
        for step in steps:
            settings = _settings_after(step, kind, settings)
    except (AttributeError, TypeError, ValueError) as error:
        return f"it does not fit the panel above it ({error})"
    return ""


def _settings_after(step: Settings, kind: type[Experiment], before: Settings) -> Settings:
    wanted = {name: value for name, value in step.items() if name not in STEP_WORDS}
    if "preset" in step:
        if step["preset"] not in kind.presets:
            raise ValueError(f"no preset {step['preset']!r}")
        before = {**before, **completed_preset(kind.controls(), kind.presets[step["preset"]])}
    return checked_settings(kind.controls(), wanted, before)


def scene_after(
    steps: Sequence[Settings],
    kind: type[Experiment],
    given: Settings,
    settings: Settings,
    cache: dict[str, Driver] | None = None,
) -> Scene:
    """A step holds settings, and may name a ``preset``.

    It plays to the end, unless ``play`` is false, or is a number of presses of Step. The last step
    may leave out the ``sentence`` that concludes, with any warning, and keep only some ``plots``.
    With a ``cache``, a long computation that an earlier picture finished is only drawn again.
    """
    driver, key = Driver(kind, given), ""
    runs = cache if cache is not None and kind.is_filmed_whole else {}
    # The opening is not run first, or its result would be left behind, faded, in every picture.
    for step in steps or [{"play": False}]:
        settings = _settings_after(step, kind, settings)
        play = step.get("play", True)
        key += repr((bool(key) and "preset" in step, play, _select_run_settings(kind, settings)))
        if key in runs:
            driver = runs.pop(key)
        elif "preset" in step:
            driver.restart()
        scene = driver.finished(settings, 0) if play is True else _stepped(driver, settings, play)
        # A step that restarts nothing changes the experiment of the step before.
        for stale in [one for one in runs if runs[one].experiment is driver.experiment]:
            del runs[stale]
        if play is True and settings.items() <= vars(driver.experiment).items():  # none was moved
            runs[key] = copy.copy(driver)
    if "plots" in step:
        scene = replace(scene, rows=[[scene.plots[place] for place in step["plots"]]])
    return scene if step.get("sentence", True) else _without_conclusion(scene)


def _select_run_settings(kind: type[Experiment], settings: Settings) -> list[Any]:
    """Omit the choices and switches that restart nothing: they only select what is drawn."""
    return [
        settings[name]
        for name, control in kind.controls().items()
        if control.restarts or not isinstance(control.default, str | bool)
    ]


def _without_conclusion(scene: Scene) -> Scene:
    return replace(scene, sentence="", warning="")


def _stepped(driver: Driver, settings: Settings, presses: int) -> Scene:
    scene: Any = driver.compute(settings, 0, advance=False)[1]
    while presses > 0:
        progress, drawn = driver.compute(settings, 0, advance=True, animate=False)
        scene = drawn or scene
        if progress is Progress.DONE:
            break
        presses -= progress is Progress.FRAME
    return scene
