"""Find the errors of a lecturer's sheet, by reading it and by running it, and what it defines."""

import difflib
import os
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from urllib.parse import unquote

from ldf_lab.classroom.notebook import preprocessors
from ldf_lab.classroom.notebook.dependencies import find_dependencies, find_images, find_strings
from ldf_lab.classroom.notebook.execute import CellResult, Job, run_notebook
from ldf_lab.classroom.notebook.markdown import find_answer_folds
from ldf_lab.classroom.notebook.reader import PROMPT_TAGS, TAGS, Cell, parse_python
from ldf_lab.classroom.notebook.sheet import Sheet, find_sheet
lazy from ldf_lab.exercises.answers import EXERCISES

CELL_TIMEOUT_SECONDS = 300
# Other errors are usual while the exercises are unsolved.
_MISSING_DEPENDENCY = ("FileNotFoundError", "ModuleNotFoundError", "ImportError", "NameError")
_EXISTENCE_TEST = re.compile(r"\b(?:exists|is_?file)\(|\bexcept\b(?::|.*(?:NotFound|OS|IO)Error)")

type Results = dict[str, CellResult]  # by cell id


def load_sheets(names: Sequence[str]) -> list[Sheet]:
    """Return the sheets with their run-time fields. Print warnings, and raise for errors."""
    sheets = list({sheet.path.resolve(): sheet for sheet in map(find_sheet, names)}.values())
    errors = list(find_conflicts(sheets))
    runs = [(sheet, {}) if sheet.is_lesson else _run_with_solutions(sheet) for sheet in sheets]
    for sheet, results in (run for run in runs if not run[0].is_lesson):
        for warning in (*find_warnings(sheet), *_find_run_warnings(sheet, results)):
            sheet.warn(warning)
        own_errors = (*find_errors(sheet), *_find_run_errors(sheet, results))
        errors += [f"{sheet.name}: {error}" for error in own_errors]
    _raise_errors(errors)
    return [sheet for sheet, _ in runs]


def run_homework(sheet: Sheet) -> list[str]:
    """Run the sheet as a student gets it. Return a sentence for each check that passes."""
    cells = sheet.unsolved.cells
    removed = (parse_python(cell.source) for cell in sheet.notebook.cells if "checks" in cell.tags)
    names = {name for tree in removed if tree for name in preprocessors.find_bound_names(tree)}
    errors = [
        f"{sheet.name}: the homework uses {name}, which only the cell of checks defines. Students "
        "do not get that code, so define it in an ordinary cell."
        for name in sorted(names & preprocessors.find_free_names(cells))
    ]
    results = _run_cells(sheet, _truncate_after_checks(cells), sheet.read_files(solutions=False))
    for cell in cells:
        error = results[cell.id].error if cell.id in results else ""
        message = f"as a student gets it, {sheet.describe_cell(cell.id)} {error}."
        if error and "checks" in cell.tags:
            errors.append(f"{sheet.name}: {message}")
        elif error.removeprefix("raised ").startswith(_MISSING_DEPENDENCY):
            sheet.warn(message)
    _raise_errors(errors)
    verdicts = ((id, one) for id, run in results.items() for one in run.get_events("verdict"))
    passed = ((one["key"], sheet.describe_cell(id)) for id, one in verdicts if one["passed"])
    return [f"{key} passes as it is handed out, in {cell}." for key, cell in passed]


def _run_with_solutions(sheet: Sheet) -> tuple[Sheet, Results]:
    watched = {*sheet.list_files(solutions=True), *sheet.images}
    cells = list(_convert_solutions_to_code(sheet.notebook.cells))
    cells = cells if watched else _truncate_after_checks(cells)  # any cell may write a file
    files = sheet.read_files(solutions=True)
    results = _run_cells(sheet, cells, files, watched)
    runs = list(results.items())
    for absent in _find_possible_caches(sheet):
        if not absent <= {path for _, result in runs for path in result.written_files}:
            present = {path: data for path, data in files.items() if path not in absent}
            runs += _run_cells(sheet, cells, present, watched).items()
    writers = {path: id for id, result in runs[::-1] for path in result.written_files}
    for path, id in sorted(writers.items()):
        sheet.warn(f"{sheet.describe_cell(id)} writes {path}, so that file is not handed out.")
    definitions = {id: result.get_events("definition") for id, result in results.items()}
    return replace(sheet, written_files=frozenset(writers), definitions=definitions), results


def _run_cells(
    sheet: Sheet, cells: list[Cell], files: dict[Path, bytes], watched: Collection[Path] = ()
) -> Results:
    job = Job(cells, Path(sheet.name), files, CELL_TIMEOUT_SECONDS, watched_files=watched)
    return {cells[index].id: result for index, result in sorted(run_notebook(job).items())}


def find_errors(sheet: Sheet) -> Iterator[str]:
    exercises: dict[str, str] = {}
    for index, cell in enumerate(sheet.notebook.cells):
        name = cell.describe(index)
        yield from (f"{name} {error}" for error in (*_check_tags(cell), *_check_files(cell, sheet)))
        for key in cell.checks if "exercise" in cell.tags else ():
            if exercises.setdefault(key, name) != name:
                yield f"the key {key} is used twice: in {exercises[key]} and {name}."
    for key in sorted({*sheet.notebook.keys} - {*sheet.unsolved.keys}):
        yield f"{key} is checked only in a solution, so no student could get its mark."


def find_conflicts(sheets: Sequence[Sheet]) -> Iterator[str]:
    for first, second in combinations(sheets, 2):
        if first.name.casefold() == second.name.casefold():
            yield f"two sheets are called {first.name}."
        elif shared := [key for key in first.unsolved.keys if key in second.unsolved.keys]:
            yield f"{', '.join(shared)} is used twice: in {first.name} and in {second.name}."


def find_warnings(sheet: Sheet) -> Iterator[str]:
    for index, cell in enumerate(sheet.notebook.cells):
        name = cell.describe(index)
        writes_module = cell.source.lstrip().startswith("%%writefile")  # a later cell checks it
        if cell.is_code and "exercise" in cell.tags and not cell.checks and not writes_module:
            yield f'{name} calls no check("KEY", …), so it gets no mark.'
        if not cell.is_markdown or "solution" in cell.tags:
            continue
        if re.search(r"(?m)^\*\*Question \d+\.", cell.source) and not cell.tags & PROMPT_TAGS:
            yield f"{name} has no tag `question`, so it gets no cell for the answer."
        for fold in find_answer_folds(cell.source):
            if re.search(r"(?i)\byour\b", fold.summary):  # as in "How to write your answer"
                yield f"{name} loses its fold “{fold.summary}”. To keep it, start it with Hint."


def _check_tags(cell: Cell) -> Iterator[str]:
    for tag in sorted(cell.tags - TAGS):
        if matches := difflib.get_close_matches(tag.lower().strip(), sorted(TAGS), 1, 0.85):
            yield f"is tagged `{tag}`. Write `{matches[0]}`."
    if "answer" in cell.tags:
        yield "is tagged `answer`, which is for the students' own cells. Tag yours `solution`."
    if "solution" in cell.tags and (others := cell.tags & {"checks", "exercise", *PROMPT_TAGS}):
        yield f"is tagged `solution`, so homework would lose it, but also `{min(others)}`."
    if cell.is_code and cell.tags & PROMPT_TAGS:
        yield "is code, but a question or a prediction must be Markdown."
    if not cell.is_code and "checks" in cell.tags:
        yield "is tagged `checks`, so it must be code."
    adds_exercise = cell.is_code and re.search(r"(?m)^[^#\n]*\badd_exercise\(", cell.source)
    if adds_exercise and "checks" not in cell.tags:
        yield "calls add_exercise, so it needs the tag `checks`."
    marker = re.search(r"(?i)BEGIN (?:SOLUTION|HIDDEN TESTS)", cell.source)
    if marker and "solution" not in cell.tags:
        yield f"has “{marker[0]}”, which only nbgrader reads. Use a cell tagged `solution`."


def _check_files(cell: Cell, sheet: Sheet) -> Iterator[str]:
    for name in find_strings(cell.source) if cell.is_code else find_images(cell.source):
        exists = os.path.isfile(sheet.path.parent / name)
        if exists and ".." in Path(name).parts:
            yield f"needs {name}, which cannot go with it. Move that into the sheet's folder."
        elif not (exists or cell.is_code or Path(name) in sheet.written_files):
            yield f"shows the picture {name}, which is not beside the sheet."
    for name in re.findall(r"""[("']attachment:([^)"'\n]+)""", cell.source):
        if cell.is_markdown and unquote(name.strip()) not in cell.attachments:
            yield f"shows the picture {name}, which is not attached to it."


def _find_run_errors(sheet: Sheet, results: Results) -> Iterator[str]:
    failures = {id: result.error for id, result in results.items() if result.error}
    if broken := [c.id for c in sheet.notebook.cells if "checks" in c.tags and c.id in failures]:
        for id in dict.fromkeys([next(iter(failures)), broken[0]]):  # the first may be the cause
            yield f"{sheet.describe_cell(id)} {failures[id]}."
        return
    defined: dict[str, str] = {}
    for index, cell in enumerate(sheet.notebook.cells):
        name = cell.describe(index)
        for key in (event["key"] for event in sheet.definitions.get(cell.id, ())):
            if key in defined:
                yield f"the key {key} is defined twice: in {defined[key]} and {name}."
            defined[key] = name
        for key in cell.checks:
            if key not in defined and key not in EXERCISES:
                advice = f'Call add_exercise("{key}", …) in an earlier cell with the tag `checks`.'
                yield f"{name} checks {key}, which is not defined above it. {advice}"


def _find_run_warnings(sheet: Sheet, results: Results) -> Iterator[str]:
    for id in (cell.id for cell in sheet.notebook.cells if "solution" in cell.tags):
        subject = f"the solution in {sheet.describe_cell(id)}"
        if (result := results.get(id, CellResult())).error:
            yield f"{subject} {result.error}."
        for verdict in (v for v in result.get_events("verdict") if v["tried"] and not v["passed"]):
            yield f"{subject} does not pass the check of {verdict['key']}: {verdict['message']}"
    for key in sorted({event["key"] for event in sheet.exercises} - {*sheet.unsolved.keys}):
        yield f'{key} is defined, but no cell has check("{key}", …), so it gets no mark.'


def _truncate_after_checks(cells: list[Cell]) -> list[Cell]:
    needed = [index for index, cell in enumerate(cells) if cell.checks or "checks" in cell.tags]
    return cells[: max(needed, default=-1) + 1]


def _find_possible_caches(sheet: Sheet) -> list[set[Path]]:
    """Return the sets of files to omit in further runs: a cache is written only if missing."""
    cells, directory = [cell for cell in sheet.notebook.cells if cell.is_code], sheet.path.parent
    if not any(_EXISTENCE_TEST.search(cell.source) for cell in cells):
        return []
    data_files = {path for path in find_dependencies(cells, directory) if path.suffix != ".py"}
    named = data_files.intersection(find_dependencies(cells, directory, expand_globs=False))
    return [*({path} for path in sorted(named)), data_files - named]


def _convert_solutions_to_code(cells: list[Cell]) -> Iterator[Cell]:
    """Append to a solution that has no check the check of the exercise above it."""
    check = ""
    for cell in cells:
        if "solution" in cell.tags and (code := preprocessors.get_executable_code(cell)):
            cell = cell.replace(cell_type="code", source=code)
            if not cell.checks and not code.lstrip().startswith("%%"):  # as %%writefile
                cell = cell.replace(source=f"{code}\n{check}")
            check = ""
        elif cell.checks:
            check = "\n".join(re.findall(r"(?m)^check\(.*\)$", cell.source))
        yield cell


def _raise_errors(errors: list[str]) -> None:
    if errors:
        raise ValueError("\n  ".join(["nothing was written. Fix this first:", *errors]))
