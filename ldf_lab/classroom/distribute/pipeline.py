"""``ldf-lab copy``: choose whether solutions go out, validate, check for leaks, and then write."""

from collections.abc import Sequence
from pathlib import Path

from ldf_lab.classroom.course import get_learner_directory, lessons_folder
from ldf_lab.classroom.distribute.leaks import check_leaks, choose_solutions
from ldf_lab.classroom.distribute.upgrade import Upgrade, read_remembered_choice
from ldf_lab.classroom.notebook.sheet import read_lesson
lazy from ldf_lab.classroom.notebook.validation import load_sheets


def copy_sheets(
    directory: Path,
    sheet_names: Sequence[str] = (),
    solutions: bool | None = None,
    force: bool = False,
    is_for_self: bool = False,
) -> None:
    """Copy the named sheets, or the course. ``is_for_self`` skips the check for leaks."""
    lessons = map(read_lesson, sorted(lessons_folder().glob("*.ipynb")))
    sheets = load_sheets(sheet_names) if sheet_names else list(lessons)
    remembered, choice = read_remembered_choice(directory), solutions
    if remembered is False and all(sheet.is_lesson for sheet in sheets):
        # A student is upgrading their homework, and the answers in it are their own.
        force |= solutions is None or directory == get_learner_directory()
    if solutions is None:
        solutions = choose_solutions(sheets, remembered, directory, ".ipynb")
        choice = None if solutions else False
    upgrade = Upgrade(directory, sheets, solutions)
    outcome = "with solutions" if solutions else "without solutions"
    if not solutions and not is_for_self:
        outcome = check_leaks(sheets, directory, upgrade.will_replace, force)
    try:
        upgrade.apply(choice)
    except OSError as error:
        raise OSError(f"cannot copy the lessons ({error}); choose another folder") from error
    subject = f"Copied {', '.join(upgrade.targets)} to" if sheet_names else "Your lessons are in"
    print(f"{subject} {directory}, {outcome}")
