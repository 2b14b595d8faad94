"""``ldf-lab mark``: collect, run one student a core in the sandbox, score, and write."""

import os
from collections.abc import Sequence
from concurrent.futures import as_completed
from itertools import combinations
from pathlib import Path

from ldf_lab.classroom.distribute.upgrade import read_state
from ldf_lab.classroom.grading import results, sandbox
from ldf_lab.classroom.grading.gradebook import Gradebook
from ldf_lab.classroom.grading.report import render_report
from ldf_lab.classroom.grading.roster import Roster, collect_roster
from ldf_lab.classroom.grading.scores import Results, score_student
from ldf_lab.classroom.grading.submissions import Student, Submission
from ldf_lab.classroom.grading.syllabus import Syllabus, UnknownSheetError
from ldf_lab.classroom.notebook.dependencies import find_strings
from ldf_lab.classroom.notebook.execute import Job, open_pool, run_notebook
from ldf_lab.classroom.notebook.validation import load_sheets
from ldf_lab.files import write_whole
lazy from ldf_lab.classroom.notebook.worker import warm_up


def mark_class(
    input_directory: Path,
    output_directory: Path,
    timeout: float = 60,
    sheet_names: Sequence[str] = (),
    site: str | None = None,
    gradebook: Gradebook | None = None,
    use_sandbox: bool = True,
) -> bool:
    """Return whether anything was marked. An interrupt keeps the students who were finished."""
    if not input_directory.is_dir():
        raise ValueError(f"{input_directory} is not a folder; put the hand-ins in one, unpacked")
    if output_directory.is_relative_to(input_directory):
        raise ValueError(f"OUT is inside {input_directory}; choose a folder outside")
    if use_sandbox and not sandbox.get_landlock_version():
        raise ValueError(
            "this machine has no sandbox for the students' code, which needs Linux with Landlock. "
            "To run that code with your own rights, in a spare account, add --no-sandbox"
        )
    sheets = load_sheets(sheet_names)
    roster = collect_roster(input_directory, Syllabus(sheets), site, infer_site=bool(gradebook))
    results.log(*roster.notes)
    if not _check_roster(roster, input_directory):
        return False
    # A sheet names a large data file by its absolute path.
    strings = (s for sheet in sheets for c in sheet.unsolved.cells for s in find_strings(c.source))
    data_files = [Path(s) for s in strings if os.path.isabs(s) and os.path.isfile(s)]
    private_paths = [input_directory, output_directory, *(s.path.resolve() for s in sheets)]
    isolation = sandbox.Isolation(use_sandbox, private_paths, data_files)
    earlier_marks = read_state(output_directory / results.MARKS).data
    with results.open_results(output_directory):
        try:
            warm_up()  # compile once, where the caches are writable
            _run_class(roster, isolation, timeout)
        finally:
            for name, data in (tables := results.build_tables(roster)).items():
                write_whole(output_directory / name, data)
            results.log_changed_marks(earlier_marks, tables[results.MARKS])
            lines: list[str] = []
            if gradebook and roster.marked == roster.students:
                upload, lines = gradebook.fill(roster)
                write_whole(output_directory / results.UPLOAD, upload)
                lines[-1] += f" Upload {output_directory / results.UPLOAD}"
            html = render_report(roster, timeout, lines).encode(errors="backslashreplace")
            write_whole(path := output_directory / results.REPORT, html)
            count = sum(bool(student.submissions) for student in roster.marked)
            results.log(*lines, f"Marked {count} of {len(roster.students)} students. Open {path}")
    return True


def _check_roster(roster: Roster, directory: Path) -> bool:
    """Return whether there is anything to mark. Raise if the arguments must be wrong."""
    if not roster.students:
        raise ValueError(f"{directory} holds no student's folder and no notebook")
    submitters = [student for student in roster.students if student.submissions]
    classes = [one for one in submitters if _holds_class(one, is_alone=len(submitters) == 1)]
    if len(classes) > len(submitters) / 2 and not roster.site:
        raise ValueError(f"{directory / classes[0].name} seems to hold a class; give it as HANDINS")
    idle = [s for s in roster.students if not any(one.has_work for one in s.submissions)]
    unknown = [s for s in idle if UnknownSheetError in map(type, s.rejections.values())]
    if len(unknown) > len(roster.students) / 2:
        note = results.make_printable(next(note for note in unknown[0].notes if "--sheet" in note))
        raise ValueError(f"give --sheet FILE, for the sheet that most students handed in. {note}")
    if not submitters:
        notes = (f"{one.name}: {note}" for one in roster.students for note in one.notes)
        results.log(*notes, "Nothing was marked, and nothing was written.")
    return bool(submitters)


def _holds_class(student: Student, is_alone: bool) -> bool:
    """Return whether it has copies of a lesson in separate directories, or under unlike names."""
    for first, second in combinations(student.submissions, 2):
        parents = sorted(one.path.parent for one in (first, second))
        stems = sorted(one.path.stem for one in (first, second))
        is_renamed = first.has_work and second.has_work and not stems[1].startswith(stems[0])
        is_separate = not parents[1].is_relative_to(parents[0]) or (is_alone and is_renamed)
        if is_separate and first.edition.lesson == second.edition.lesson:
            return True
    return False


def _run_class(roster: Roster, isolation: sandbox.Isolation, timeout: float) -> None:
    syllabus, students = roster.syllabus, roster.students

    def run_student(student: Student) -> dict[Submission, Results]:
        runs: dict[Submission, Results] = {}
        for one in (one for one in student.submissions if one.has_new_code):
            supplied = syllabus.files.get(one.edition.lesson, {}).items()
            files = {one.path.parent / path: data for path, data in supplied}
            files |= {path: source.read_bytes() for path, source in student.files.items()}
            limits = (timeout, syllabus.definitions, isolation, cancelled)
            runs[one] = run_notebook(Job(one.notebook.cells, one.path, files, *limits))
        return runs

    def record(student: Student, runs: dict[Submission, Results]) -> None:
        score_student(student, runs, roster)
        passed = sum(student.get_points(list(student.marks)))
        results.log(f"[{len(roster.marked)}/{len(students)}] {student.name}: {passed} passed")
        results.log(*(f"    {note}" for note in student.notes))

    with open_pool() as (pool, cancelled):
        futures = {pool.submit(run_student, student): student for student in students}
        for future in as_completed(futures):
            if not isinstance(future.exception(), OSError):
                cells = [cell for run in future.result().values() for cell in run.values()]
                if not any(cell.hit_full_disk for cell in cells):
                    record(futures[future], future.result())
        # The rest met a full disk, or did not start. Another may be the cause, so each runs alone.
        for student in [student for student in students if not student.is_marked]:
            record(student, run_student(student))
