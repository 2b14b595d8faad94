"""An added exercise as a Python literal, which holds its values and not the code behind them.

Homework stores this form; docs/reference/formats.md describes it.
"""

import ast
import pickle
from base64 import b64decode, b64encode
from contextlib import suppress
from dataclasses import fields
from typing import Any

import cloudpickle
import numpy as np

from ldf_lab.exercises import checking
from ldf_lab.exercises.exercise import Exercise

FORMAT = 1


def dump_exercise(name: str) -> str:
    """Return the source of the dictionary from which ``load_exercise`` restores the exercise."""
    exercise: Any = checking.ADDED[name]
    values = {field.name: getattr(exercise, field.name) for field in fields(Exercise)}
    values["expected"] = [array.tolist() for array in exercise.expected]
    values["slips"] = {
        advice: [array.tolist() for array in arrays] for advice, arrays in exercise.slips.items()
    }
    del values["barred"], values["if_close"]  # add_exercise never sets them
    for key in ("calls", "labels"):
        values[key] = _encode(list(values[key]))
    return repr({"format": FORMAT} | values)


def load_exercise(name: str, definition: dict[str, Any]) -> None:
    """Define the exercise ``name`` from the result of ``dump_exercise``."""
    values = dict(definition)
    if (version := values.pop("format")) != FORMAT:
        raise ValueError(f"the exercise {name} has format {version}; upgrade ldf_lab to read it")
    values["expected"] = list(map(np.array, values["expected"]))
    values["slips"] = {text: list(map(np.array, wrong)) for text, wrong in values["slips"].items()}
    for key in ("calls", "labels"):
        if isinstance(values[key], str):
            values[key] = pickle.loads(b64decode(values[key]))
    checking.ADDED[name] = Exercise(**values)


def _encode(items: list[Any]) -> list[Any] | str:
    """Return ``items`` if their repr is a literal, and otherwise their pickle in base64."""
    with suppress(ValueError, SyntaxError):
        if ast.literal_eval(repr(items)) == items:
            return items
    return b64encode(cloudpickle.dumps(items)).decode()
