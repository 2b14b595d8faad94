"""The end of the demo's address, which names a stop and its settings.

It is ``Shocks?tilt=-5``, or in a talk ``3/Shocks?tilt=-5``, with the stop's number first.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any
from urllib.parse import parse_qsl, urlencode

from ldf_lab.demo.order import Stop
from ldf_lab.panels.controls import Control, diff_settings

LONGEST_ADDRESS = 50_000
TRUTH = {"true": True, "false": False}


def write_address(stop: Stop, settings: Mapping[str, Any]) -> str:
    """Settings that are the stop's own are left out, so a reload shows an edit to its talk."""
    settings = diff_settings(stop.kind.experiment.controls(), settings, stop.settings)
    changed = {name: _text(value) for name, value in settings.items()}
    return f"{stop.kind.__name__}?{urlencode(changed, safe=',')}".removesuffix("?")


def read_address(address: str, stops: Sequence[Stop]) -> tuple[int, dict[str, Any]]:
    """The stop's place, and the settings that are named. Their ranges are the panel's to check."""
    if len(address) > LONGEST_ADDRESS:
        raise ValueError(f"it is longer than {LONGEST_ADDRESS:,} characters")
    name, _, query = address.partition("?")
    names = [stop.kind.__name__.lower() for stop in stops]
    if numbered := re.fullmatch(r"([0-9]{1,6})(?:/(\w*))?", name):
        place = int(numbered[1]) - 1
        if not 0 <= place < len(stops):
            raise ValueError(f"the stops are numbered from 1 to {len(stops)}")
        if numbered[2] and numbered[2].lower() != names[place]:  # the talk has been edited since
            return place, {}
    elif name.lower() in names:
        place = names.index(name.lower())
    else:
        raise ValueError(f"there is no panel called {name[:40]!r} here")
    kind = stops[place].kind
    controls, settings = kind.experiment.controls(), {}
    for key, text in parse_qsl(query, keep_blank_values=True):
        if key not in controls:
            raise ValueError(
                f"{kind.__name__} has no setting {key[:40]!r}; it has {', '.join(controls)}"
            )
        try:
            settings[key] = _value(text, controls[key])
        except KeyError, ValueError:
            raise ValueError(f"{key} must be {controls[key].allowed}, not {text[:40]!r}") from None
    return place, settings


def _text(value: Any) -> str:
    if isinstance(value, tuple):
        return ",".join(map(_text, value))
    if isinstance(value, bool):
        return str(value).lower()
    return value if isinstance(value, str) else f"{value:g}"


def _value(text: str, control: Control) -> Any:
    like = control.default
    if text in control.choices:
        return text
    if isinstance(like, tuple):
        return tuple(map(float, text.split(",")))
    if isinstance(like, bool):
        return TRUTH[text.lower()]
    return text if isinstance(like, str) else float(text.replace("−", "-"))
