"""Hand-ins, made from the released lessons or the current ones."""

import csv
import json
import re
from pathlib import Path

from nbformat.v4 import new_code_cell, new_markdown_cell

from ldf_lab.classroom.course import TOUR, lessons_folder
from ldf_lab.classroom.notebook.reader import read_notebook
from ldf_lab.classroom.notebook.sheet import Sheet

TOUR_NUMBER = -1  # stands for the tour, where a lesson's number is asked for

RELEASED = Path(__file__).parent / "released"
HOMEWORK, FULL, OLDEST = "0.2.0/homework", "0.2.0/notebooks", "0.1.0/notebooks"


class Notebook:
    """Lesson ``number`` as it was handed out. With no release, today's, with its solutions."""

    def __init__(self, release=None, number=4):
        pattern = TOUR if number == TOUR_NUMBER else f"{number:02}_*"
        (path,) = (RELEASED / release if release else lessons_folder()).glob(pattern)
        self._full = Path(str(path).replace("homework", "notebooks")) if release else path
        self.json = json.loads(path.read_bytes())

    @property
    def cells(self):
        return self.json["cells"]

    def as_homework(self):
        sheet = Sheet(self._full, self.parse(), is_lesson=True)
        self.json = json.loads(sheet.homework.to_bytes())
        return self

    def parse(self):
        return read_notebook(json.dumps(self.json).encode())

    def place(self, text):
        return next(n for n, cell in enumerate(self.cells) if text in "".join(cell["source"]))

    def exercise(self, key):
        return self.place(f'check("{key}"')

    def tagged(self, tag):
        return [cell for cell in self.cells if tag in cell["metadata"].get("tags", [])]

    def solutions(self):
        """For each exercise, the source of a cell that solves and checks it."""
        found = {}
        for cell in json.loads(self._full.read_bytes())["cells"]:
            source, tags = "".join(cell["source"]), cell["metadata"].get("tags", [])
            if "exercise" in tags:
                call = re.search(r'check\("(\w+)".*', source)
            if "solution" in tags:
                solution = re.search(r"```python\n(.*?)```", source, re.S)[1]
                found[call[1]] = call.string[: call.start()] + solution + call[0]
        return found

    def solve(self, *keys):
        for key, source in self.solutions().items():
            if key in keys or not keys:
                self.write(key, source)
        return self

    def write(self, key, source):
        self.cells[self.exercise(key)]["source"] = source
        return self

    def add_code(self, place, *sources):
        self.cells[place:place] = map(new_code_cell, sources)
        return self

    def add_text(self, place, source):
        self.cells.insert(place, new_markdown_cell(source))
        return self

    def save(self, path):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(self.json), "utf-8")
        return path


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))
