"""Sort one student's files into the notebooks to mark, and their support files. It only reads."""

import os
import re
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import NamedTuple

from ldf_lab.classroom.distribute.upgrade import read_state
from ldf_lab.classroom.grading.answers import Answer, Topic, collect_answers
from ldf_lab.classroom.grading.syllabus import Syllabus
from ldf_lab.classroom.notebook.edition import Edition, hash_code
from ldf_lab.classroom.notebook.reader import MAX_BYTES, MAX_MEGABYTES, Notebook, read_notebook

_UNOPENED = re.compile(r"(?i)\.(?:zip|tar|t?gz|7z|rar|pdf|docx?|odt|md|tex|html|json)")
_NUMBERED_COPY = re.compile(r"(.+?)(?:-| ?\()(\d+)\)?")  # weather-1, or weather (1)


class Status(StrEnum):
    """From best to worst."""

    PASSED = "passed"
    FAILED = "failed"
    ERROR = "error"
    TIMED_OUT = "timed out"
    NOT_TRIED = "not tried"
    WITHDRAWN = "withdrawn"


class Mark(NamedTuple):
    status: Status
    message: str
    file: str = ""


@dataclass(eq=False)
class Submission:
    path: Path  # relative to the student's directory
    notebook: Notebook
    edition: Edition
    keys: list[str]  # its lesson's, even if their cells are gone, and any others that it checks
    answers: dict[Topic, Answer]
    has_new_code: bool
    changed_prompt_count: int

    @property
    def has_work(self) -> bool:
        return self.has_new_code or any(self.answers.values())


@dataclass(eq=False)
class Student:
    name: str
    id: str = ""  # on the course site
    is_late: bool = False
    files: dict[Path, Path] = field(default_factory=dict)  # the source of each relative path
    submissions: list[Submission] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    rejections: dict[Path, Exception] = field(default_factory=dict)  # of unmarked notebooks
    is_marked: bool = False
    marks: dict[str, Mark] = field(default_factory=dict)  # by key; scores.py fills it in

    def get_mark(self, key: str) -> Mark:
        return self.marks.get(key, Mark(Status.NOT_TRIED, "No submission has this exercise."))

    def get_points(self, keys: list[str]) -> list[int]:
        return [int(self.get_mark(key).status is Status.PASSED) for key in keys]


def read_submissions(student: Student, syllabus: Syllabus, site: str | None) -> None:
    """Fill in ``submissions``, and reduce ``files`` to those that are copied with a notebook."""
    notebooks = list(filter(is_notebook, student.files))
    for path in notebooks:
        try:
            student.submissions += _read_submission(student.files[path], path, syllabus)
        except (OSError, ValueError) as error:
            student.rejections[path] = error
    code = "\n".join(c.source for s in student.submissions for c in s.notebook.cells if c.is_code)
    for path, reason in student.rejections.items():
        if path.name not in code:  # otherwise it is a tool, as in %run my_tools.ipynb
            student.notes.append(f"{path} was not marked: {reason}.")
    _select_files(student, notebooks)
    _restore_file_names(student, code, site)
    _compare_with_sheet_files(student, syllabus)
    _drop_other_versions(student)


def is_notebook(path: Path) -> bool:
    """A browser may save it as NAME.ipynb.json."""
    return path.name.lower().endswith((".ipynb", ".ipynb.json", ".ipynb.txt"))


def _read_submission(source: Path, path: Path, syllabus: Syllabus) -> list[Submission]:
    """Return [] for a notebook of the course that is not being marked, such as the start page."""
    if not _is_regular_file(source) or source.stat().st_size > MAX_BYTES:
        raise ValueError(f"it is no ordinary file, or is larger than {MAX_MEGABYTES} MB")
    notebook = read_notebook(source.read_bytes())
    edition = syllabus.identify(notebook)
    all_keys = dict.fromkeys([*edition.exercises, *notebook.keys])
    keys = [key for key in all_keys if key in syllabus.exercises]
    if edition.lesson not in syllabus.lessons and not keys:
        return []
    handed_out = {one.code for one in (edition, *syllabus.lessons.get(edition.lesson, ()))}
    if sheet := syllabus.sheets.get(edition.lesson):
        handed_out.add(hash_code(sheet.homework))
    answers = collect_answers(notebook, edition)
    has_new_code = hash_code(notebook) not in handed_out
    changed_count = syllabus.count_changed_prompts(notebook, edition)
    return [Submission(path, notebook, edition, keys, answers, has_new_code, changed_count)]


def _is_regular_file(path: Path) -> bool:
    """A symbolic link could lead to another student's work, or to the lecturer's files."""
    return os.path.isfile(path) and os.access(path, os.R_OK) and not path.is_symlink()


def _select_files(student: Student, notebooks: list[Path]) -> None:
    """Keep MAX_BYTES of files. Notebooks come last, since code seldom needs them."""
    remaining = MAX_BYTES
    for path in sorted(student.files, key=notebooks.__contains__):
        source = student.files.pop(path)
        if _is_regular_file(source) and source.stat().st_size <= remaining:
            student.files[path] = source
            remaining -= source.stat().st_size
        elif path not in notebooks:
            student.notes.append(f"{path} is too large, or no ordinary file, so it was not copied.")


def _restore_file_names(student: Student, code: str, site: str | None) -> None:
    """Restore the name of Canvas's last upload of a file, or of an otherwise missing module."""
    submitted = set(student.files)
    matches = [(m, path) for path in submitted if (m := _NUMBERED_COPY.fullmatch(path.stem))]
    for match, path in sorted(matches, key=lambda pair: int(pair[0][2])):
        original = path.with_name(match[1] + path.suffix)
        is_module = path.suffix == ".py" and match[1] in code
        is_reupload = site == "canvas" and (is_module or original.name in code)
        if path.name not in code and (is_reupload or (is_module and original not in submitted)):
            student.files[original] = student.files.pop(path)
            student.notes.append(f"{path} is taken to be a later copy of {original}.")


def _compare_with_sheet_files(student: Student, syllabus: Syllabus) -> None:
    """An exercise of a sheet may be solved in a module beside it."""
    own = dict(student.files)
    for submission in (one for one in student.submissions if one.edition.lesson in syllabus.files):
        for path, data in syllabus.files[submission.edition.lesson].items():
            source = own.pop(submission.path.parent / path, None)
            if source and read_state(source).data != data:
                submission.has_new_code = True
                student.notes.append(f"{submission.path} ran with the student's own {path}.")
        submission.has_new_code |= any(path.suffix == ".py" for path in own)
    if unopened := [str(path) for path in own if _UNOPENED.fullmatch(path.suffix)]:
        student.notes.append(f"Not opened, and may hold answers: {', '.join(unopened)}.")


def _drop_other_versions(student: Student) -> None:
    """Of several copies of a sheet, keep those whose questions and tasks are closest to it."""
    for copy in list(student.submissions):
        rivals = (one for one in student.submissions if one.edition is copy.edition)
        if copy.changed_prompt_count > min(one.changed_prompt_count for one in rivals):
            student.submissions.remove(copy)
            student.notes.append(f"{copy.path} was not marked: it asks other questions.")
