"""A sheet, or one release of a lesson, reduced to what marking needs to recognise its copies."""

import json
import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from ldf_lab.classroom.notebook.markdown import find_title
from ldf_lab.classroom.notebook.preprocessors import strip_answer_folds, strip_solutions
from ldf_lab.classroom.notebook.reader import PROMPT_TAGS, Cell, Notebook, compute_checksum
from ldf_lab.exercises.keys import KEY

TASK = re.compile(rf"(?ms)^\*\*Exercise ({KEY}?)[.:]?(?: [^*]*)?\*\* *(.*?)(?=\n\n(?!\$\$)|\Z)")
_FRAME = re.compile(r"(?is)<details\b.*?</details>|</?(?:div|details)\b[^>]*>")
_UNTAGGED_QUESTION = re.compile(r"(?ms)^\*\*Question \d+\.\*\*.*?(?=\n\n|\Z)")


@dataclass(frozen=True, eq=False)
class Edition:
    """The fields are the format of migrations/released_editions.json."""

    release: str  # empty for a lecturer's sheet
    lesson: str  # "lesson 4", "the tour", a sheet's file name, or empty for the start page
    title: str
    exercises: dict[str, str]  # the text of each task, by key
    questions: list[list[str]]  # [cell id, wording]
    code: str  # the hash of all the homework's code
    cells: dict[str, list[str]]  # by id, the hashes of its homework's lines and of its solution's

    @classmethod
    def from_notebook(cls, notebook: Notebook, lesson: str, release: str = "") -> Edition:
        homework = strip_solutions(notebook)
        text = "\n\n".join(homework.texts)
        labelled, previous_paragraph = dict(TASK.findall(text)), ""
        tasks: dict[str, str] = {}
        for cell in homework.cells:
            tasks |= {k: labelled.get(k, previous_paragraph) for k in cell.checks if k not in tasks}
            paragraphs = _FRAME.sub("", cell.source).strip().split("\n\n")
            previous_paragraph = "" if cell.is_code else paragraphs[-1]
        questions = [[cell.id, one] for cell in homework.cells for one in _find_questions(cell)]
        cells = {cell.id: _hash_cell(cell) for cell in notebook.cells}
        title = find_title(text) or lesson
        return cls(release, lesson, title, tasks, questions, hash_code(homework), cells)

    @cached_property
    def lines(self) -> set[str]:
        return {line for shown, _ in self.cells.values() for line in shown.split()}


def hash_line(text: str) -> str:
    return compute_checksum(" ".join(text.split()).encode())[:10]


def hash_lines(*sources: str, min_length: int = 0) -> list[str]:
    lines = (line for source in sources for line in source.splitlines())
    return [hash_line(line) for line in lines if line.strip() and len(line) >= min_length]


def hash_code(notebook: Notebook) -> str:
    sources = [cell.source for cell in notebook.cells if cell.is_code and cell.source.strip()]
    return hash_line(json.dumps(sources))


def _find_questions(cell: Cell) -> list[str]:
    if cell.is_code:
        return []
    if cell.tags & PROMPT_TAGS:
        return list(filter(None, [_FRAME.sub("", cell.source).strip()]))
    return _UNTAGGED_QUESTION.findall(cell.source)


def _hash_cell(cell: Cell) -> list[str]:
    homework = cell.source if cell.is_code else strip_answer_folds(cell.source)
    shown = [] if "solution" in cell.tags else hash_lines(homework)
    hidden = (Counter(hash_lines(cell.source)) - Counter(shown)).elements()
    return [" ".join(shown), " ".join(hidden)]
