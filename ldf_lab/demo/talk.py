"""Read a lecturer's talk, a TOML file in the format of docs/demo.md, or say what is wrong."""

import difflib
import json
import os
import re
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ldf_lab import panels
from ldf_lab.demo import SAMPLE_TALK
from ldf_lab.demo.formulas import is_garbled, with_escapes_marked
from ldf_lab.demo.order import EVERY_PANEL, Stop
from ldf_lab.panels.controls import Control, checked_settings

FORMAT = 1
MOST_BYTES, MOST_STOPS = 1_000_000, 200
TEXT_KEYS = ("panel", "preset", "question", "answer")
KEYS = (*TEXT_KEYS, "settings", "hide")
CAN_BE_HIDDEN = {1, 2, 3, "equation"}
# Presets are named with signs that a keyboard lacks.
_TYPED = str.maketrans("−–’", "--'")
# Advice on a line that is not TOML, by the first pattern that is found in it.
_SYNTAX_ADVICE = {
    r"=\s*[“”‘’]": 'Text goes between straight quotes, "like this".',
    r"=\s*'[^']+'.*'": "Text that holds an apostrophe goes between triple quotes, '''like this'''.",
    r"\\": "Text that holds a backslash goes between single quotes, 'like this'.",
    r"^\s*\w+\s*:|[{,]\s*\w+\s*:": "Put = after a name, and not a colon.",
    r"=\s*(True|False)\b": "Write true and false in lower case.",
    r"=\s*(−|-?\.\d|-?\d+,\d)": "Write a number like -0.3: a hyphen, a digit and a point.",
    r"^\s*panel\s*=\s*\"[^\"]*\"\s*$": "Each stop must begin with its own line [[stop]].",
    r"=\s*([^\W\d]|\"[^\"]*$)": 'Text goes between straight quotes, "like this", on one line.',
}


def talk_path(talk: str | os.PathLike[str]) -> Path:
    """A file of the user's own comes before the talk that is shipped."""
    path = Path(talk).expanduser()
    return SAMPLE_TALK if str(talk) == SAMPLE_TALK.stem and not path.is_file() else path.resolve()


def read_talk(talk: str | os.PathLike[str]) -> list[Stop]:
    """Raises a ValueError that names the file, the stop and the nearest right name."""
    path = talk_path(talk)
    try:
        source = _text_of(path)
        tables = _stop_tables(_parse(source))
    except ValueError as error:
        raise ValueError(f"{path.name}: {error}") from None
    marked = with_escapes_marked(source)["stop"]
    stops = []
    for number, table in enumerate(tables, 1):
        try:
            stops.append(_stop(table))
            if any(is_garbled(marked[number - 1].get(key, "")) for key in ("question", "answer")):
                raise ValueError("TOML read its TeX as a control character; use 'single quotes'")
        except (TypeError, ValueError) as error:
            raise ValueError(f"{path.name}, stop {number}: {error}") from None
    return stops


def _text_of(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise ValueError(
            f"cannot read {path} ({error.strerror}). `ldf-lab talk FILE` writes a talk to edit"
        ) from None
    if len(data) > MOST_BYTES:
        raise ValueError(f"it is larger than {MOST_BYTES:,} bytes, so it cannot be a talk")
    try:
        return re.sub(r"\r\n?", "\n", data.decode(json.detect_encoding(data)))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(f"line {line} is not UTF-8; save the file with that encoding") from None


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ValueError("its brackets are nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        lines = text.rstrip().split("\n")[: error.lineno]
        number = sum(bool(re.match(r"\s*\[+\s*stop\b", line)) for line in lines)
        where = f"stop {number} is" if number else "it is"
        line = lines[-1].strip()[:1000]
        advice = [text for sign, text in _SYNTAX_ADVICE.items() if re.search(sign, line)][:1]
        said = [f"{where} not valid TOML: {error}", f"    {line[:100]}", *advice]
        raise ValueError("\n".join(said)) from None


def _stop_tables(document: dict[str, Any]) -> list[Any]:
    version = document.get("format", FORMAT)
    if type(version) is not int or version != FORMAT:
        raise ValueError(f"it has format = {version!r}, but this ldf_lab reads format = {FORMAT}")
    for key in document:
        if key in KEYS:
            raise ValueError(f"{key} must come after a line [[stop]]")
        _require_among("entry", key, ("format", "stop"))
    tables = document.get("stop")
    if not isinstance(tables, list) or not tables:
        raise ValueError("each stop must begin with a line [[stop]], in double brackets")
    if len(tables) > MOST_STOPS:
        raise ValueError(f"it has {len(tables):,} stops, and the limit is {MOST_STOPS}")
    return tables


def _stop(table: Any) -> Stop:
    if not isinstance(table, dict):
        raise ValueError("it must begin with a line [[stop]]")
    stops = EVERY_PANEL.values()
    for key, value in table.items():
        if key not in KEYS and any(key in stop.kind.experiment.controls() for stop in stops):
            raise ValueError(f"{key} is a setting, so write it as settings = {{ {key} = … }}")
        _require_among("entry", key, KEYS)
        if key in TEXT_KEYS and not isinstance(value, str):
            raise ValueError(f"{key} must be text, between quotes")
    if "panel" not in table:
        raise ValueError('it names no panel; add a line such as panel = "Shocks"')
    if table["panel"] in set(panels.__all__) - EVERY_PANEL.keys():
        raise ValueError(f"{table['panel']} runs a learner's own code, so it needs a notebook")
    topics = {stop.topic: name for name, stop in EVERY_PANEL.items()}
    usual = EVERY_PANEL[_require_among("panel", table["panel"], EVERY_PANEL, topics)]
    experiment, preset, topic = usual.kind.experiment, {}, usual.topic
    if "preset" in table:
        name = _require_among(f"preset of {table['panel']}", table["preset"], experiment.presets)
        preset, topic = dict(experiment.presets[name]), f"{topic} ({name})"
    controls = experiment.controls()
    own = _settings(table.get("settings", {}), controls)
    settings = checked_settings(controls, own, preset)
    if any(controls[key].is_text for key in own):
        experiment(settings)  # only the experiment can tell whether typed text makes sense
    texts = {key: table.get(key, "") for key in ("question", "answer")}
    hide = _hidden(table.get("hide", []))
    return replace(usual, topic=topic, settings=settings, hide=hide, **texts)


def _hidden(given: Any) -> tuple[int | str, ...]:
    is_list = isinstance(given, list) and all(type(part) in (int, str) for part in given)
    if not (is_list and set(given) <= CAN_BE_HIDDEN):
        raise ValueError(
            'hide must list plots, numbered 1 to 3 from the left, or "equation", '
            'such as hide = [2, "equation"]'
        )
    return tuple(given)


def _settings(given: Any, controls: Mapping[str, Control]) -> dict[str, Any]:
    if not isinstance(given, dict):
        raise ValueError("settings must be a table, such as settings = { seed = 1 }")
    labels = {control.label: key for key, control in controls.items()}
    for key, value in given.items():
        if key in (*TEXT_KEYS, "hide"):
            raise ValueError(f"{key} is among the settings; move it up, under [[stop]]")
        control = controls[_require_among("setting", key, controls, labels)]
        words = [choice for choice in control.choices if isinstance(choice, str)]
        if isinstance(value, str) and words and isinstance(control.default, str):
            buttons = {control.name_of(word): word for word in words}
            _require_among(f"value of {key}", value, words, buttons)
        elif control.choices and value not in json.loads(choices := json.dumps(control.choices)):
            raise ValueError(f"{key} must be one of {choices}")  # JSON's literals are TOML's too
    return {key: tuple(value) if isinstance(value, list) else value for key, value in given.items()}


def _require_among(
    what: str, name: str, known: Collection[str], on_screen: Mapping[str, str] = {}
) -> str:
    """The known name that was meant. ``on_screen`` leads from what the page calls it to that."""
    if found := [one for one in known if one.translate(_TYPED) == name.translate(_TYPED)]:
        return found[0]
    if not known:
        raise ValueError(f"there is no {what} at all")
    meant = {shown.casefold(): one for shown, one in on_screen.items()}
    meant |= {one.casefold(): one for one in known}
    near = difflib.get_close_matches(name[:60].casefold(), meant, 1)
    guess = f'Did you mean "{meant[near[0]]}"? ' if near else ""
    raise ValueError(
        f'there is no {what} called "{name[:60]}". {guess}The choices are: {", ".join(known)}.'
    )
