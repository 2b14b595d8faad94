"""Find what would give a solution away: in a sheet's homework, or already in the destination.

A finding stops the command, so the rules look for labels and structure, and let prose pass.
"""

import json
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path

from ldf_lab.classroom.distribute.upgrade import FileState, read_manifest, read_state
from ldf_lab.classroom.migrations.releases import RELEASED_LESSONS
from ldf_lab.classroom.notebook import markdown
from ldf_lab.classroom.notebook.preprocessors import strip_solutions
from ldf_lab.classroom.notebook.reader import PROMPT_TAGS, Cell, defines_name
from ldf_lab.classroom.notebook.sheet import Sheet
lazy from ldf_lab.classroom.notebook.validation import run_homework

type FilePredicate = Callable[[str, FileState], bool]  # takes the relative path

MAX_LISTED_FILES = 30
_WORD = (
    r"(?<![^\W\d_])(?:solutions?|answers?|soln|(?:muster)?l(?:ö|oe)sung(?:en)?|antwort(?:en)?"
    r"|soluci[oó]n|respuestas?|r[ée]ponses?|corrigé|soluzion[ei]|risposta|solução|resposta"
    r"|oplossing|antwoord)(?![^\W\d_])"
)
# A heading or a label, as in "## Solution 2", "**Answer:** 42" or "x = 1  # solution".
_LABEL = re.compile(
    r"(?im)(?!(?-i:[a-z])\w*(?:\.|$))"  # not the last word of a wrapped sentence
    r"(?:^(?:[\W_]|</?\w+>)*|#[\W_]*(?:title )?)(?:(?:model|sample|worked|full|begin) )?"
    rf"(?:{_WORD}|(?:sol|ans)(?=[.:]))(?: (?:to|of|for|zu))?"
    r"(?: (?:exercise|question|problem|part))?"
    r"(?: \(?\w*\d[\w.]*\)?| \(?[a-h]\))? *(?:[:*_}<(—–]|\.(?!\w)|$)"
    r"|\b(?:the (?:right |correct )?answer is|answer:) [-−$]*\d"
)
_PROMPT = re.compile(r"(?i)[\W_]*answer[*_]*:[\W_]*")
_HINT = re.compile(r"(?i)\W*(?:hints?|tipp?s?|hinweis|indice|pista)\b|.*\(optional\)$")
_COMMENT = re.compile(r"(?s)<!--.*?(?:-->|\Z)")
_HIDDEN = re.compile(r"'(?:hide|remove)[^']*'|'source_hidden': True|'slide_type': '(?:notes|skip)'")
_SUMMARY = re.compile(r"(?is)<summary\b[^>]*>(.{,300}?)</summary")


def choose_solutions(
    sheets: Sequence[Sheet], remembered: bool | None, directory: Path, suffix: str
) -> bool:
    """Return whether to include solutions if no flag says so, given the directory's choice.

    A remembered True covers only the own sheets whose solutions are there already. Otherwise,
    releasing last week's solutions would release next week's.
    """
    if own := [directory / f"{sheet.path.stem}{suffix}" for sheet in sheets if not sheet.is_public]:
        return remembered is True and all(contains_solutions(read_state(path)) for path in own)
    return remembered is not False


def check_leaks(
    sheets: Sequence[Sheet], directory: Path, will_replace: FilePredicate, force: bool
) -> str:
    """Raise ``ValueError`` for a suspected leak, or with ``force`` print it.

    Return the words that describe the output, for the command's last line.
    """
    own = [sheet for sheet in sheets if not sheet.is_lesson]
    leaks = [f"{s.name}: {leak}" for s in own for leak in (*find_sheet_leaks(s), *run_homework(s))]
    leaks += islice(find_destination_leaks(sheets, directory, will_replace), MAX_LISTED_FILES)
    if leaks and not force:
        raise ValueError(
            "\n  ".join(["nothing was written, since this may give a solution away:", *leaks])
            + "\nTag such a cell `solution`, and move such a file away or choose a new folder. If "
            "it is harmless, add --force. To release the solutions, add --solutions."
        )
    for leak in leaks:
        print(f"ldf-lab: suspected leak: {leak}", file=sys.stderr)
    return f"without solutions{', apart from the suspected leaks above' if leaks else ''}"


def find_sheet_leaks(sheet: Sheet) -> Iterator[str]:
    cells = [cell for cell in sheet.unsolved.cells if "checks" not in cell.tags]
    removed = "\n".join(c.source for c in sheet.notebook.cells if c.tags & {"checks", "solution"})
    functions = {event["function"] for event in sheet.exercises}
    references = [name for name in functions if not defines_name(removed, name)]
    for index, cell in enumerate(cells):
        code = cell.source if cell.is_code else "\n".join(markdown.find_python_blocks(cell.source))
        nearby = cells[max(index - 1, 0) : index + 1]
        is_at_task = any(one.checks or one.tags & PROMPT_TAGS for one in nearby)
        reasons = [*_check_cell(cell, is_at_task), *_check_references(code, references)]
        for above in [] if cell.checks else cells[max(index - 2, 0) : index]:
            keys = [key for key, name in above.checks.items() if defines_name(code, name)]
            reasons += [f"defines what {key} asks for" for key in keys]
        yield from (f"{sheet.describe_cell(cell.id)} {reason}." for reason in reasons[:1])
    files = sheet.read_files(solutions=False)
    modules = {p: data.decode(errors="replace") for p, data in files.items() if p.suffix == ".py"}
    public_code = "\n".join([*(cell.source for cell in cells), *modules.values()])
    for path in files:
        code = modules.get(path, "")
        reasons = [*_check_references(code, references), *_check_labels(code, is_code=True)]
        if re.search(_WORD, path.as_posix(), re.I):
            reasons.append("is named like a solution")
        if code and path.stem in removed and path.stem not in public_code:  # within a package
            reasons.append("is used only by the solutions or the checks")
        yield from (f"its file {path.as_posix()} {reason}." for reason in reasons[:1])


def _check_cell(cell: Cell, is_at_task: bool) -> Iterator[str]:
    """With ``is_at_task``, for a question, an exercise or the next cell, all hiding is suspect."""
    yield from _check_labels(cell.source, cell.is_code, is_stub="exercise" in cell.tags)
    metadata = repr({key: value for key, value in cell.metadata.items() if key != "ldf_lab"})
    if match := re.search(rf"(?i)'[^']*{_WORD}[^']*'(?!: False)", metadata):
        yield f"has {match[0]} in its metadata"
    if (match := _HIDDEN.search(metadata)) and (is_at_task or cell.is_private):
        yield f"stays in the homework, although its metadata has {match[0]}"
    text = "" if cell.is_code else cell.source
    for comment in markdown.find_outside_code(_COMMENT, text):
        if is_at_task or re.search(_WORD, comment[0], re.I):
            yield "has a comment, <!-- … -->, which a double-click reveals"
    for fold in markdown.find_folds(text):
        is_task = is_at_task or "**Exercise" in text
        if re.search(_WORD, fold.summary, re.I) or (is_task and not _HINT.match(fold.summary)):
            yield f"has a fold “{fold.summary}”, which goes only if its summary says Answer"


def _check_labels(text: str, is_code: bool, is_stub: bool = False) -> Iterator[str]:
    """A bare "Answer:" is a prompt to the student if it is in a stub, or if it ends the text."""
    lines = text.rstrip().splitlines()
    for number, line in enumerate(lines, 1):
        prose = "".join(line.partition("#")[1:]) if is_code else line
        is_prompt = _PROMPT.fullmatch(prose) and (is_stub or number == len(lines))
        if not is_prompt and _LABEL.search(prose):
            yield f"has “{prose.strip()[:60]}”"


def _check_references(code: str, names: list[str]) -> list[str]:
    defined = [name for name in names if defines_name(code, name)]
    return [f"defines {name}, which gives add_exercise its expected values" for name in defined]


def find_destination_leaks(
    sheets: Sequence[Sheet], directory: Path, will_replace: FilePredicate
) -> Iterator[str]:
    manifest = read_manifest(directory)
    recorded = manifest["copies"] | manifest["sheets"]
    unedited = set(recorded.values()).union(*json.loads(RELEASED_LESSONS.read_bytes()).values())
    unedited |= {FileState.from_notebook(sheet.homework).source_hash for sheet in sheets}
    named = {path for s in sheets for path in (*s.list_files(solutions=True), *s.written_files)}
    withheld = named - {path for sheet in sheets for path in sheet.list_files(solutions=False)}
    for path in (root / name for root, _, names in directory.walk() for name in sorted(names)):
        relative = path.relative_to(directory)
        name, reason = relative.as_posix(), ""
        if relative in withheld:
            reason = "is a file that only the solutions or the checks use, or that the sheet writes"
        elif re.search(_WORD, path.name, re.I) and name not in recorded:
            reason = "is named like a solution"
        elif path.suffix in (".ipynb", ".html") or name in recorded:
            state = read_state(path)
            is_copy = name in recorded or (state.notebook and state.notebook.options)
            if will_replace(name, state):
                continue
            if contains_solutions(state):
                reason = "has solutions"
            elif state.notebook and any(cell.outputs for cell in state.notebook.cells) and is_copy:
                reason = "was run, and may hold answers"
            elif is_copy and state.source_hash not in unedited:
                reason = "was edited, and may hold answers"
        if reason:
            yield f"{path} {reason}."


def contains_solutions(state: FileState) -> bool:
    """Return whether a notebook has solutions or the code of checks, or a page an answer fold."""
    if notebook := state.notebook:
        checks = (cell.source for cell in notebook.cells if "checks" in cell.tags)
        has_checks = any("add_exercise(" in source for source in checks)
        return has_checks or strip_solutions(notebook).cells != notebook.cells
    summaries = _SUMMARY.findall(state.data.decode(errors="replace"))
    return any(markdown.ANSWER_SUMMARY.match(re.sub("<[^>]*>", "", one)) for one in summaries)
