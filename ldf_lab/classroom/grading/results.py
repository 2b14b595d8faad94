"""The output directory, its tables, and the messages on the console."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import filelock

from ldf_lab.classroom.grading.gradebook import Table
from ldf_lab.classroom.grading.roster import Roster
from ldf_lab.classroom.grading.submissions import Status
from ldf_lab.files import create_output_directory, free_name

MARKS, EXERCISES, NOTES, GRADEBOOK = "marks.csv", "exercises.csv", "notes.csv", "gradebook.csv"
UPLOAD, REPORT = "upload.csv", "report.html"


@contextlib.contextmanager
def open_results(directory: Path) -> Iterator[None]:
    """Lock the directory, and archive earlier results: they may hold manual corrections."""
    create_output_directory(directory)
    try:
        lock = filelock.FileLock(directory / ".marking-lock").acquire(timeout=0)
    except filelock.Timeout:
        raise ValueError(f"another `ldf-lab mark` is writing to {directory}") from None
    with lock:
        names = (MARKS, EXERCISES, NOTES, GRADEBOOK, UPLOAD, REPORT)
        if earlier := [directory / name for name in names if (directory / name).exists()]:
            (archive := free_name(directory / "earlier")).mkdir()
            for path in earlier:
                path.rename(archive / path.name)
            log(f"The earlier results are now in {archive}")
        yield


def build_tables(roster: Roster) -> dict[str, bytes]:
    """docs/reference/formats.md gives the columns."""
    keys = roster.keys
    marks, exercises, gradebook, notes = [], [], [], [["", note] for note in roster.notes]
    for student in roster.students:
        if not student.is_marked:
            notes.append([student.name, "Marking stopped early: this student has no row."])
            continue
        points = student.get_points(keys)
        marks.append([student.name, *points, sum(points)])
        total = sum(points) if student.submissions else ""
        gradebook.append([student.id, student.name, total, "late" if student.is_late else ""])
        withdrawn = [key for key, mark in student.marks.items() if mark.status is Status.WITHDRAWN]
        exercises += [[student.name, key, *student.get_mark(key)] for key in [*keys, *withdrawn]]
        notes += [[student.name, note] for note in student.notes]
    tables = {GRADEBOOK: _encode(["id", "student", "total", "late"], gradebook)}
    return (tables if roster.site else {}) | {
        EXERCISES: _encode(["student", "exercise", "status", "message", "file"], exercises),
        NOTES: _encode(["student", "note"], notes),
        MARKS: _encode(["student", *keys, "total"], marks),
    }


def log_changed_marks(earlier: bytes, current: bytes) -> None:
    """Name each cell of an earlier marks.csv that the current one has with another value."""

    def index_cells(data: bytes) -> dict[str, str]:
        header, *rows = Table.from_bytes(data).rows or [[]]
        return {f"{r[0]}: {key}": cell for r in rows for key, cell in zip(header, r, strict=False)}

    before = index_cells(earlier)
    for name, value in index_cells(current).items():
        if before.get(name, value) != value:
            log(f"Differs from the earlier {MARKS}: {name} was {before[name]}, and is now {value}")


def log(*lines: str) -> None:
    for line in lines:
        print(make_printable(line), flush=True)


def make_printable(text: str) -> str:
    """A file's name may hold control characters, which a terminal would obey."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text).encode(errors="backslashreplace").decode()


def _encode(header: list[str], rows: Sequence[Sequence[object]]) -> bytes:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    cells = ([re.sub(r"^(?=\s*[-=+@])", "'", make_printable(str(v))) for v in row] for row in rows)
    return Table([header, *cells]).to_bytes()
