"""What is being marked, the whole course or some sheets, and which of them a notebook is."""

from collections.abc import Sequence
from pathlib import Path

from ldf_lab import __version__
from ldf_lab.classroom.course import lesson_name
from ldf_lab.classroom.migrations.releases import load_editions, match_lesson, resembles_sheet
from ldf_lab.classroom.notebook.edition import Edition, hash_lines
from ldf_lab.classroom.notebook.reader import Notebook
from ldf_lab.classroom.notebook.sheet import Sheet
from ldf_lab.exercises.keys import is_course_key


class UnknownSheetError(ValueError):
    """The notebook is a copy of a lecturer's sheet that --sheet did not name."""


class Syllabus:
    def __init__(self, sheets: Sequence[Sheet] = ()) -> None:
        """With no ``sheets``, it is the whole course."""
        self.is_whole_course = not sheets
        self.subject = " or ".join(sheet.name for sheet in sheets) or "the course"
        self.sheets = {sheet.name: sheet for sheet in sheets if not sheet.is_lesson}
        self.files = {name: one.read_files(solutions=False) for name, one in self.sheets.items()}
        self.definitions = {e["key"]: e["literal"] for sheet in sheets for e in sheet.exercises}
        names = [lesson_name(sheet.path) if sheet.is_lesson else sheet.name for sheet in sheets]
        if "" in names:
            raise ValueError(f"{sheets[names.index('')].name} has nothing to mark")
        self.lessons: dict[str, list[Edition]] = {}  # each with its oldest edition first
        self.exercises: dict[str, str] = {}  # the lesson of each key, in the order of the columns
        for name in names or [e.lesson for e in load_editions() if e.release == __version__]:
            if name in self.sheets:
                self.lessons[name] = [Edition.from_notebook(self.sheets[name].notebook, name)]
                self.exercises |= dict.fromkeys(self.lessons[name][0].exercises, name)
            elif name:
                self.lessons[name] = _get_editions(name)
                self.exercises |= dict.fromkeys(sorted(self.lessons[name][-1].exercises), name)

    def identify(self, notebook: Notebook) -> Edition:
        """Return its sheet, or any notebook of the course. Raise ``ValueError`` with the reason."""
        name, checksum = str(notebook.options.get("sheet", "")), notebook.options.get("checksum")
        for sheet in self.sheets.values():
            if checksum == sheet.checksum:
                return self.lessons[sheet.name][0]
        # With another checksum, it can only be an earlier version of the sheet of that name.
        sheets = [self.lessons[one][0] for one in self.sheets if not checksum or one == name]
        candidates = [sheet for sheet in sheets if resembles_sheet(notebook, sheet)]
        if not (checksum or _has_own_exercises(notebook)):
            editions = _get_editions(lesson_name(Path(name))) or load_editions()
            lesson = match_lesson(notebook, editions)
            if lesson and (lesson.lesson in self.lessons or not candidates):
                candidates.insert(0, lesson)
        elif not candidates:
            raise UnknownSheetError(f"it is a copy of {name or 'a sheet'}, not given by --sheet")
        if not candidates:
            advice = ". If it is a sheet of yours, give --sheet" if self.is_whole_course else ""
            raise ValueError(f"it has no exercise or question of {self.subject}{advice}")
        lines = set(hash_lines(*(cell.source for cell in notebook.cells)))
        best = max(candidates, key=lambda one: len(one.lines & lines) / len(one.lines | lines))
        # A sheet that was made by Save As shares its keys and cell ids with the original.
        prompt_count = len(best.questions) + len(best.exercises)
        if self.count_changed_prompts(notebook, best) > prompt_count / 2:
            raise ValueError(f"most of its questions and tasks are not those of {best.lesson}")
        return best

    def count_changed_prompts(self, notebook: Notebook, edition: Edition) -> int:
        """Count the sheet's questions and tasks that a copy of another version does not have."""
        sheet = self.sheets.get(edition.lesson)
        is_handed_out = any(cell.tags for cell in notebook.cells)  # and not written from nothing
        if not sheet or not is_handed_out or notebook.options.get("checksum") == sheet.checksum:
            return 0
        prompts = [*(wording for _, wording in edition.questions), *edition.exercises.values()]
        text = "\n".join(notebook.texts)
        return sum(prompt.partition("\n")[0] not in text for prompt in prompts)


def _get_editions(lesson: str) -> list[Edition]:
    return [edition for edition in load_editions() if lesson and edition.lesson == lesson]


def _has_own_exercises(notebook: Notebook) -> bool:
    keys = [key for cell in notebook.cells if "exercise" in cell.tags for key in cell.checks]
    has_checks_cell = any("checks" in cell.tags for cell in notebook.cells)
    return has_checks_cell or not all(map(is_course_key, keys))
