"""Turn the results of a student's cells into a status for each exercise, and notes."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from ldf_lab.classroom.grading.roster import Roster
from ldf_lab.classroom.grading.submissions import Mark, Status, Student, Submission
from ldf_lab.classroom.grading.syllabus import Syllabus
from ldf_lab.classroom.notebook.edition import hash_lines
from ldf_lab.classroom.notebook.execute import CellResult
from ldf_lab.classroom.notebook.reader import Json, defines_name

type Results = Mapping[int, CellResult]  # by cell index


def score_student(student: Student, results: Mapping[Submission, Results], roster: Roster) -> None:
    """Fill in ``student.marks``. ``results`` lacks the submissions that were not run."""
    syllabus, copies = roster.syllabus, defaultdict(list)
    for submission in student.submissions:
        notes: list[str] = []
        marks = _mark_submission(submission, results.get(submission, {}), syllabus, notes)
        notes += _find_anomalies(submission, marks)
        student.notes += [f"{submission.path}: {note}" for note in notes]
        copies[submission.edition.lesson].append(str(submission.path))
        for key, mark in marks.items():
            rivals = (student.marks.get(key, mark), mark)
            student.marks[key] = min(rivals, key=lambda one: list(Status).index(one.status))
    for lesson, paths in copies.items():
        if len(paths) > 1:
            note = f"There are {len(paths)} copies of {lesson}: {', '.join(paths)}."
            student.notes.append(f"{note} Each exercise has its best result in any of them.")
        assigned = (key for key in roster.keys if syllabus.exercises[key] == lesson)
        if missing := ", ".join(key for key in assigned if key not in student.marks):
            student.notes.append(f"Their copy of {lesson} has no {missing}. Each counts as 0.")
    if not student.submissions:
        student.notes.append(f"Nothing was marked: no copy of {syllabus.subject} was found.")
    student.is_marked = True


def _mark_submission(
    submission: Submission, results: Results, syllabus: Syllabus, notes: list[str]
) -> dict[str, Mark]:
    file = str(submission.path)
    withdrawn = [key for key in submission.edition.exercises if key not in syllabus.exercises]
    marks = dict.fromkeys(withdrawn, Mark(Status.WITHDRAWN, "It has no check any more.", file))
    if not submission.has_new_code:
        unchanged = Mark(Status.NOT_TRIED, "The code is as it was handed out.", file)
        return marks | dict.fromkeys(submission.keys, unchanged)
    verdicts, failures = defaultdict(list), defaultdict(list)
    for index, result in sorted(results.items()):
        cell = submission.notebook.cells[index]
        unjudged = set(cell.checks)
        for event in result.events:
            if event["type"] == "check_started":
                unjudged.add(event["key"])
            elif event["type"] == "verdict":
                unjudged.discard(event["key"])
                verdicts[event["key"]].append(Mark(_get_status(event), event["message"], file))
        if result.error:
            status = Status.TIMED_OUT if result.is_timeout else Status.ERROR
            for key in (unjudged := unjudged & syllabus.exercises.keys()):
                failures[key].append(Mark(status, f"The cell {result.error}", file))
            if not unjudged or not result.error.startswith("raised"):  # or its mark says it
                notes.append(f"{cell.describe(index)} {result.error}. Later cells may fail too.")
    checked = verdicts.keys() & syllabus.exercises
    for key in dict.fromkeys([*submission.keys, *checked, *failures]):
        tried = [mark for mark in verdicts[key] if mark.status is not Status.NOT_TRIED]
        attempts = tried or failures[key] or verdicts[key]
        marks[key] = attempts[-1] if attempts else Mark(Status.NOT_TRIED, "No check ran.", file)
        if not attempts:
            notes.append(f"no check of {key} ran, so any answer to it is unmarked.")
        if len({mark.status is Status.PASSED for mark in [*tried, *failures[key]]}) > 1:
            notes.append(f"{key} was checked more than once. The last verdict counts.")
    return marks


def _get_status(verdict: Json) -> Status:
    if verdict["passed"] or verdict["raised"]:
        return Status.PASSED if verdict["passed"] else Status.ERROR
    return Status.FAILED if verdict["tried"] else Status.NOT_TRIED


def _find_anomalies(submission: Submission, marks: Mapping[str, Mark]) -> Iterator[str]:
    """Yield the signs that a mark may not be what the student expects, or deserves."""
    cells, edition = submission.notebook.cells, submission.edition
    edited = [c for c in cells if c.is_code and not edition.lines.issuperset(hash_lines(c.source))]
    for key, mark in marks.items():
        checking = [cell for cell in cells if key in cell.checks]
        has_tick = any("✓ Correct" in str(c.outputs) and len(c.checks) == 1 for c in checking)
        has_code = any(defines_name(e.source, c.checks[key]) for e in edited for c in checking)
        if mark.status is Status.WITHDRAWN:
            yield f"{key} is withdrawn since release {edition.release}, and is not marked."
        elif mark.status is not Status.PASSED and has_tick:
            yield f"{key} was saved with a tick, but is “{mark.status}” when run from the top."
        elif mark.status is Status.NOT_TRIED and has_code:
            yield f"{key} counts as not tried, but the student wrote code for it. Look at that."
    if extra := [key for key in submission.notebook.keys if key not in edition.exercises]:
        yield f"it also checks {', '.join(extra)}, which {edition.lesson} does not set."
    if submission.changed_prompt_count:
        yield "it lacks some of the sheet's questions or tasks. Is it another version?"
    if not edition.release and any(cell.is_code and "solution" in cell.tags for cell in cells):
        yield "it has the sheet's solutions in it, and their checks were counted."
