"""List the students in a directory of submissions, and the files of each. It only reads."""

import os
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from ldf_lab.classroom.distribute.upgrade import EARLIER_RUNS
from ldf_lab.classroom.grading.submissions import Student, is_notebook, read_submissions
from ldf_lab.classroom.grading.syllabus import Syllabus
from ldf_lab.classroom.notebook.edition import Edition

# The names in a bulk download of an assignment.
SITES = {
    # Ana Beltrán_123_assignsubmission_file_work.ipynb, or a directory with nothing after "file".
    # A group has its own number there, and the default group has none.
    "moodle": re.compile(
        r"(?P<name>.+?)(?:_(?P<id>\d+))?_assignsubmission"
        r"(?:_(?:file|onlinetext|comments))?_?(?P<file>.*)"
    ),
    # beltranana_LATE_123_45678_work.ipynb, where 45678 is the file's own number; or, in anonymous
    # grading, LATE_anon_aB3xZ_45678_work.ipynb
    "canvas": re.compile(
        r"(?:(?:LATE_)?(?P<alias>anon_[^\W_]+)|(?P<name>.+?)(?:_LATE|_late)?_(?P<id>\d+))_"
        r"(?:\d+_|(?=(?:text|link)\.html$))(?P<file>.+)"
    ),
}
_GROUP = re.compile(r"(?i)(?<![a-z])(?:group|groupe|gruppe|gruppo|grupo|team)(?![a-z])")


class _Upload(NamedTuple):
    name: str
    id: str = ""
    file_name: str = ""  # as the student gave it; empty for the site's own directory
    is_late: bool = False


@dataclass
class Roster:
    syllabus: Syllabus
    students: list[Student]  # sorted by name
    notes: list[str]  # about the whole class
    site: str | None

    @property
    def marked(self) -> list[Student]:
        """Fewer than ``students`` while marking is under way, or after an interrupt."""
        return [student for student in self.students if student.is_marked]

    @cached_property
    def editions(self) -> set[Edition]:
        """The named sheets, and each release of a lesson that somebody submitted."""
        named = [] if self.syllabus.is_whole_course else self.syllabus.lessons.values()
        submitted = {one.edition for student in self.students for one in student.submissions}
        return submitted | {editions[-1] for editions in named}

    @property
    def keys(self) -> list[str]:
        """The keys that were assigned, and any other that was checked."""
        keys = {key for student in self.students for key in student.marks}
        keys |= {key for edition in self.editions for key in edition.exercises}
        return [key for key in self.syllabus.exercises if key in keys]


def collect_roster(
    directory: Path, syllabus: Syllabus, site: str | None = None, infer_site: bool = False
) -> Roster:
    paths = sorted(p for p in directory.iterdir() if not _is_ignored(p))
    entries = {unicodedata.normalize("NFC", path.name): path for path in paths}  # macOS decomposes
    detected = next((one for one in SITES if _parse_uploads(entries, one)), None)
    site = site or (detected if infer_site else None)
    notes, uploads = [], _parse_uploads(entries, site) if site else {}
    if site and not uploads:
        raise ValueError(
            f"nothing in {directory} is named as in a download from {site.capitalize()}; give the "
            "folder that the zip file unpacks to, or leave out --from"
        )
    if detected and not site:
        notes.append(f"This looks like a site's download. To join rows, add --from {detected}.")
    if id_problem := _find_id_problem(uploads.values()):
        notes.append(f"{id_problem}. So no mark is matched to a student's number.")
    students: dict[tuple[str, str], Student] = {}
    for entry, path in entries.items():
        upload = uploads.get(entry, _Upload(entry if path.is_dir() else Path(entry).stem))
        if entry not in uploads and not path.is_dir() and not is_notebook(path):
            notes.append(f"{entry} is no folder or notebook, so it was not marked.")
            continue
        new_student = Student(upload.name, "" if id_problem else upload.id)
        student = students.setdefault((upload.name, upload.id), new_student)
        student.is_late |= upload.is_late
        if site and entry not in uploads:
            student.notes.append(f"{entry} is not named as {site.capitalize()} names files.")
        _add_files(student, path, upload)
    name_counts = Counter(name for name, _ in students)
    for (name, id), student in students.items():
        student.name += f" ({id})" if id and name_counts[name] > 1 else ""
        read_submissions(student, syllabus, site)
    ordered = sorted(students.values(), key=lambda s: unicodedata.normalize("NFD", s.name.lower()))
    return Roster(syllabus, ordered, notes, site)


def _parse_uploads(entries: Collection[str], site: str) -> dict[str, _Upload]:
    uploads = {}
    for match in filter(None, map(SITES[site].fullmatch, entries)):
        parts = match.groupdict("")
        name, file_name = parts["name"] or parts["alias"], parts["file"].lstrip(".")
        is_late = match[0].startswith(("LATE_anon_", f"{name}_LATE_", f"{name}_late_"))
        uploads[match[0]] = _Upload(name, parts["id"], file_name, is_late)
    return uploads


def _find_id_problem(uploads: Collection[_Upload]) -> str:
    """Return why the ids may not be the students', or "". One such name speaks for all."""
    names: dict[str, str] = {}
    for name, id, *_ in uploads:
        if not id or _GROUP.search(name):
            return f"{name} seems to be anonymous or a group, and group work is not supported"
        if names.setdefault(id, name) != name:
            return f"{names[id]} and {name} have the same number, {id}"
    return ""


def _add_files(student: Student, path: Path, upload: _Upload) -> None:
    root = upload.file_name or ("" if path.is_dir() else path.name)
    for source in _walk_files(path, student.notes) if path.is_dir() else [path]:
        relative = Path(root, source.relative_to(path))
        is_taken = relative in student.files  # then both files of that name are kept
        student.files[Path(path.name, relative) if is_taken else relative] = source


def _walk_files(path: Path, notes: list[str]) -> Iterator[Path]:
    for root, directories, names in path.walk(on_error=lambda error: notes.append(str(error))):
        directories[:] = sorted(name for name in directories if not _is_ignored(root / name))
        yield from (root / name for name in sorted(names) if not _is_ignored(root / name))


def _is_ignored(path: Path) -> bool:
    is_hidden = path.name.startswith((".", "__MACOSX", "__pycache__", EARLIER_RUNS))
    return is_hidden or os.path.exists(path / "pyvenv.cfg")
