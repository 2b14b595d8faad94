"""Fill in one column of a course site's export with the students' totals."""

import csv
import io
import json
import re
import unicodedata
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

from ldf_lab.classroom.grading.roster import Roster
from ldf_lab.classroom.grading.submissions import Student

_NUMBER = re.compile(r"[-+]?\d+(?:[.,]\d*)?")
_CANVAS_ASSIGNMENT = re.compile(r"(.+) \(\d+\)")
_MOODLE_IDENTIFIER = re.compile(r"[^\d@]+?\s?(\d+)")  # "Participant 102", in any language


@dataclass
class Table:
    """A CSV file as a spreadsheet saved it, to be written back in the same encoding and dialect."""

    rows: list[list[str]]
    encoding: str = "utf-8-sig"
    delimiter: str = ","
    newline: str = "\r\n"

    @classmethod
    def from_bytes(cls, data: bytes) -> Table:
        encoding = json.detect_encoding(data)
        text = data.decode(encoding, "surrogateescape")  # so a legacy code page passes through
        parsed = {d: list(csv.reader(io.StringIO(text, newline=""), delimiter=d)) for d in ",;\t"}
        delimiter = max(parsed, key=lambda one: max(map(len, parsed[one]), default=0))
        return cls(parsed[delimiter], encoding, delimiter, "\r\n" if "\r\n" in text else "\n")

    def to_bytes(self) -> bytes:
        buffer = io.StringIO()
        writer = csv.writer(buffer, delimiter=self.delimiter, lineterminator=self.newline)
        writer.writerows(self.rows)
        return buffer.getvalue().encode(self.encoding, "surrogateescape")


class Gradebook:
    def __init__(self, path: Path, column_name: str | None) -> None:
        """Raise ``ValueError`` now, before any marking, if the export or the column is unclear."""
        try:
            self._table = Table.from_bytes(path.read_bytes())
        except (csv.Error, UnicodeError) as error:
            raise ValueError(f"--gradebook {path} is not a CSV file: {error}") from error
        rows = [row for row in self._table.rows if sum(bool(cell.strip()) for cell in row) > 1]
        if len(rows) < 2 or "\0" in "".join(rows[0]):
            raise ValueError(f"--gradebook {path} has no table of students; save it as CSV")
        self._header = [cell.strip() for cell in rows[0]]
        for row in rows:
            row += [""] * (len(self._header) - len(row))
        self._column = self._choose_column(column_name, path)
        columns = {_fold(name): index for index, name in enumerate(self._header)}
        self._id_column = columns.get("id")
        self._identifier_column = columns.get("identifier", 0)  # Moodle's, first in any language
        # Canvas has rows of settings, with no id, above the students.
        self._rows = [row for row in rows[1:] if self._id_column is None or self._get_id(row)]
        maxima = [row[self._column] for row in rows if "points possible" in map(_fold, row)]
        if "maximum grade" in columns:
            maxima = [rows[1][columns["maximum grade"]]]
        self._maximum = _NUMBER.search("".join(maxima))

    def _choose_column(self, name: str | None, path: Path) -> int:
        assignments = {n: m[1] for n in self._header if (m := _CANVAS_ASSIGNMENT.fullmatch(n))}
        spellings = {n: (_fold(n), _fold(assignments.get(n, n))) for n in self._header}
        matches = [title for title in self._header if _fold(name or "Grade") in spellings[title]]
        if name is None and assignments:
            matches = list(assignments)
        if len(matches) != 1:
            raise ValueError(
                f"cannot tell which column of {path} takes the marks. Give one with --column NAME: "
                + ", ".join(map(repr, matches or assignments or self._header))
            )
        return self._header.index(matches[0])

    def _get_id(self, row: list[str]) -> str:
        if self._id_column is not None:
            return re.sub(r"[.,]0+$", "", row[self._id_column].strip())
        match = _MOODLE_IDENTIFIER.fullmatch(row[self._identifier_column].strip())
        return match[1] if match else ""

    def _get_names(self, row: list[str]) -> list[str]:
        """Return what a student's directory may be called: a cell before the grades, or a name."""
        cells = zip(row[: self._column], self._header, strict=False)
        names = [cell for cell, title in cells if not _CANVAS_ASSIGNMENT.fullmatch(title)]
        return [_fold(name) for name in [*names, " ".join(names[:2])]]

    def _find_rows(self, student: Student, site: str | None) -> list[list[str]]:
        if not (student.id and any(map(self._get_id, self._rows[:1]))):
            return [row for row in self._rows if _fold(student.name) in self._get_names(row)]
        rows = [row for row in self._rows if self._get_id(row) == student.id]
        if site != "moodle":
            return rows
        # Moodle gives a group's work the group's number, which some student may have too.
        name = _get_letters(student.name)
        return [r for r in rows if get_close_matches(name, map(_get_letters, r), cutoff=0.8)]

    def fill(self, roster: Roster) -> tuple[bytes, list[str]]:
        """Return the filled export, and the lines that say who did not get a mark."""
        keys, column, report = roster.keys, self._column, []
        matches = {s: self._find_rows(s, roster.site) for s in roster.marked if s.submissions}
        claims = [id(row) for rows in matches.values() for row in rows]
        unfilled = {id(row): row for row in self._rows}
        for student, rows in matches.items():
            total = sum(student.get_points(keys))
            if len(rows) != 1 or claims.count(id(rows[0])) > 1:
                report.append(f"Not in the upload: {student.name} ({total}) has no unique row.")
                continue
            previous = rows[0][column].strip()
            if _NUMBER.fullmatch(previous) and _parse_number(previous) != total:
                report.append(f"Replaced {previous} by {total} for {student.name}.")
            if previous in ("", "-") or _NUMBER.fullmatch(previous):  # and not "EX", for excused
                unfilled.pop(id(rows[0]))[column] = str(total)
        for row in unfilled.values():
            kept = f", and keeps “{row[column]}”" if row[column].strip() else ""
            report.append(f"No mark for {', '.join(filter(None, row[: min(column, 3)]))}{kept}.")
        if self._maximum and _parse_number(self._maximum[0]) != len(keys):
            report.append(f"The column is out of {self._maximum[0]}; marks are out of {len(keys)}.")
        count = len(self._rows) - len(unfilled)
        report.append(f"Filled in {count} of {len(self._rows)} rows of “{self._header[column]}”.")
        return self._table.to_bytes(), report


def _parse_number(text: str) -> float:
    return float(text.replace(",", "."))


def _fold(text: str) -> str:
    return unicodedata.normalize("NFC", " ".join(text.split()).casefold())


def _get_letters(text: str) -> str:
    return "".join(filter(str.isalpha, _fold(text)))
