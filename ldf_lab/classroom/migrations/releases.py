"""Recognise a copy of any release by its content, if it has no manifest or no identity."""

import json
from collections import Counter
from functools import cache
from pathlib import Path

from ldf_lab import __version__
from ldf_lab.classroom.course import in_reading_order, lesson_name, lessons_folder
from ldf_lab.classroom.notebook.edition import Edition, hash_lines
from ldf_lab.classroom.notebook.reader import Notebook, read_notebook

RELEASED_LESSONS = Path(__file__).with_name("released_lessons.json")  # source hashes, by file name
RELEASED_EDITIONS = Path(__file__).with_name("released_editions.json")
MIN_DISTINCTIVE_LENGTH = 30  # characters; a shorter line could be from any notebook


def read_old_checksums(directory: Path) -> dict[str, str]:
    """Return the checksum of each whole file that release 0.1.0 copied, or {} without a record."""
    try:
        return dict(json.loads((directory / ".ldf-lab.json").read_bytes())["files"])
    except OSError, ValueError, KeyError, TypeError:
        return {}


def read_editions(directory: Path, release: str) -> list[Edition]:
    paths = dict.fromkeys([*in_reading_order(directory), *sorted(directory.glob("*.ipynb"))])
    return [
        Edition.from_notebook(read_notebook(path.read_bytes()), lesson_name(path), release)
        for path in paths
    ]


@cache
def load_editions() -> list[Edition]:
    """Return every edition of the course's notebooks, oldest first."""
    released = [Edition(**fields) for fields in json.loads(RELEASED_EDITIONS.read_bytes())]
    return released + read_editions(lessons_folder(), __version__)


def match_lesson(notebook: Notebook, editions: list[Edition]) -> Edition | None:
    """Return the closest edition, if the notebook has a key or a line that only its lesson has."""
    sources = [cell.source for cell in notebook.cells]
    lines = set(hash_lines(*sources))
    long_lines = hash_lines(*sources, min_length=MIN_DISTINCTIVE_LENGTH)
    distinctive = {*long_lines, *notebook.keys} - _find_boilerplate()

    def score(edition: Edition) -> tuple[int, int, int]:
        """Two editions of a lesson may differ only in a short line, or in a solution."""
        content = {*edition.lines, *edition.exercises}
        solutions = {line for _, hidden in edition.cells.values() for line in hidden.split()}
        evidence = len(content & distinctive) + (lines == edition.lines)  # the demo is that short
        return evidence, len((content | solutions) & lines), -len(content)

    best = max(reversed(editions), key=score)
    return best if score(best)[0] else None


def resembles_sheet(notebook: Notebook, sheet: Edition) -> bool:
    """Return whether it checks a key of the sheet, asks one of its questions, or has its text."""
    text = "\n".join(cell.source for cell in notebook.cells)
    openings = (wording.partition("\n")[0] for _, wording in sheet.questions)
    own_lines = sheet.lines - _find_boilerplate()
    return (
        any(key in sheet.exercises for key in notebook.keys)
        or any(len(line) >= MIN_DISTINCTIVE_LENGTH and line in text for line in openings)
        or len(own_lines.intersection(hash_lines(text))) > len(own_lines) / 2
    )


@cache
def _find_boilerplate() -> set[str]:
    """Return the lines that more than one lesson has."""
    pairs = {(line, edition.lesson) for edition in load_editions() for line in edition.lines}
    return {line for line, count in Counter(line for line, _ in pairs).items() if count > 1}
