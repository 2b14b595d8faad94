"""Sheets, as a lecturer would write them."""

import contextlib
import io
import re
from dataclasses import dataclass, field

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from ldf_lab.classroom.course import lessons_folder
from ldf_lab.classroom.distribute.upgrade import Upgrade, read_remembered_choice
from ldf_lab.classroom.grading.answers import MID_LINE
from ldf_lab.classroom.notebook.sheet import find_sheet, read_lesson

CHECKS = """from ldf_lab.exercises import add_exercise, check
add_exercise("m1", rates.STEP * scale, hint="Count the steps.")
add_exercise("m2", lambda f, x: f(x) / 2, calls=[(lambda x: x * x, 3.0)])"""


def code(source, *tags):
    return new_code_cell(source, metadata={"tags": list(tags)})


def text(source, *tags):
    return new_markdown_cell(source, metadata={"tags": list(tags)})


def motor_cells():
    """It needs rates.py beside it, with STEP = 7."""
    answer = "<details><summary>Answer</summary>\n\nSECRET fold\n\n</details>"
    return [
        text("# A motor\n\nIt walks along a filament, after [lesson 4](04_cloning.ipynb)."),
        code("import rates\nscale = 2"),
        code(CHECKS, "checks"),
        text(
            f"**Question 1.** Why does the motor stall at $\\lambda < 0$?\n\n{answer}", "question"
        ),
        text("How far does it go?"),
        code('far = ...\ncheck("m1", far)', "exercise"),
        code('far = 14  # SECRET code\ncheck("m1", far)', "solution"),
        text("**Exercise m2.** Halve a function."),
        code(
            'def half(f, x):\n    raise NotImplementedError\nhalf(1, 1)\ncheck("m2", half)',
            "exercise",
        ),
        text("SECRET text\n```python\ndef half(f, x):\n    return f(x) / 2\n```", "solution"),
        code("print('half is', half(abs, -9))"),
    ]


def write_sheet(path, cells):
    path.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(new_notebook(cells=list(cells)), path)
    return path


def create_sheet(directory, *cells, files=(), name="motor.ipynb"):
    """Write a sheet and empty support files, and read it without running it."""
    for file in files:
        (directory / file).parent.mkdir(parents=True, exist_ok=True)
        (directory / file).write_text('{"cells": []}' if file.endswith(".ipynb") else "")
    return find_sheet(str(write_sheet(directory / name, cells)))


def write_copies(directory, *sheets, solutions=False):
    """Copy the sheets without validation or a check for leaks."""
    return apply_upgrade(Upgrade(directory, sheets, solutions), solutions)


def join_answer(answer):
    """Return the student's text in all of its cells."""
    return "\n\n".join(map(str.rstrip, answer.values())).replace(f"{MID_LINE} ", "")


@dataclass
class Changes:
    renewed: list = field(default_factory=list)
    archived: dict = field(default_factory=dict)
    beside: dict = field(default_factory=dict)


def copy_lessons(directory, source=None, solutions=None):
    """Copy a whole course without a check for leaks. None keeps the directory's choice."""
    solutions = read_remembered_choice(directory) if solutions is None else solutions
    sheets = map(read_lesson, sorted((source or lessons_folder()).glob("*.ipynb")))
    return apply_upgrade(Upgrade(directory, list(sheets), solutions is not False), solutions)


def apply_upgrade(upgrade, choice):
    """Return the changes that it prints."""
    with contextlib.redirect_stdout(io.StringIO()) as stream:
        upgrade.apply(choice)
    output = stream.getvalue()
    return Changes(
        re.findall(r"(?m)^Renewed (.+)", output),
        dict(re.findall(r"(?m)^Your earlier run of (.+) is kept as (.+)", output)),
        dict(re.findall(r"(?m)^Kept your (.+) as it is; .* beside it, as (.+)", output)),
    )
