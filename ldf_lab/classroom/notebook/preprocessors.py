"""The steps from a sheet to its homework. Each takes a notebook and returns a new one."""

import ast
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

from ldf_lab.classroom.notebook.markdown import find_answer_folds, find_python_blocks
from ldf_lab.classroom.notebook.reader import Cell, Json, Notebook, parse_python

# The initial text of an answer cell. Marking removes it, so released wordings must stay here.
LABELS = {"question": "**Your answer:**", "prediction": "**Your prediction:**"}
PLACEHOLDER = "*double-click here to write.*"
_KERNEL = {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"}
_RUN_METADATA = ("execution", "executionInfo", "trusted", "ldf_lab_work")
_LINK_DEFINITION = re.compile(r"(?m)^ {0,3}(\[[^\]\n]+\]):.*\n?")
_CHECKS_HEADER = """\
# Run this cell: it sets up the checks of the exercises.
from ldf_lab.exercises import check
from ldf_lab.exercises.serialization import load_exercise"""


def reset_notebook(notebook: Notebook) -> Notebook:
    """Remove outputs, widget state and blank answer cells, and give each cell a unique id."""
    blanks = ["", *(f"{label} {PLACEHOLDER}" for label in LABELS.values())]
    kept = [c for c in notebook.cells if "answer" not in c.tags or c.source.strip() not in blanks]
    cells: dict[str, Cell] = {}
    for number, cell in enumerate(kept, 1):
        # nbformat's `normalize` draws random ids, but `copy` and `mark` must agree on them.
        is_valid = re.fullmatch(r"[\w-]{1,64}", cell.id, re.A) and cell.id not in cells
        cell_id = cell.id if is_valid else f"ldf-lab-{number}"
        while cell_id in cells:
            cell_id += "x"
        metadata = {key: value for key, value in cell.metadata.items() if key not in _RUN_METADATA}
        outputs: Json = {"execution_count": None, "outputs": []} if cell.is_code else {}
        cells[cell_id] = cell.replace(id=cell_id, metadata=metadata, **outputs)
    metadata = {k: v for k, v in notebook.metadata.items() if k not in ("widgets", "ldf_lab")}
    return Notebook(list(cells.values()), metadata | {"kernelspec": _KERNEL})


def strip_solutions(notebook: Notebook) -> Notebook:
    cells = (_strip_cell(cell) for cell in notebook.cells if "solution" not in cell.tags)
    return replace(notebook, cells=[cell for cell in cells if cell])


def _strip_cell(cell: Cell) -> Cell | None:
    if not cell.is_markdown or (text := strip_answer_folds(cell.source)) == cell.source:
        return cell

    def keep_if_used(definition: re.Match[str]) -> str:
        label = definition[1].lower()
        is_orphan = text.lower().count(label) == 1 < cell.source.lower().count(label)
        return "" if is_orphan else definition[0]

    fields: Json = {"source": _LINK_DEFINITION.sub(keep_if_used, text).rstrip()}
    if cell.attachments:
        shown = [name for name in cell.attachments if f"attachment:{name}" in unquote(text)]
        fields["attachments"] = {name: cell.json["attachments"][name] for name in shown}
    return cell.replace(**fields) if fields["source"] else None


def strip_answer_folds(text: str) -> str:
    pieces, offset = [], 0
    for fold in find_answer_folds(text):
        pieces.append(text[offset : fold.start])  # empty if it is nested in the previous fold
        offset = max(offset, fold.end)
    if not pieces:
        return text
    pieces.append(text[offset:])
    return "\n\n".join(piece.lstrip("\n").rstrip() for piece in pieces if piece.strip())


def freeze_checks(
    notebook: Notebook, definitions: Mapping[str, list[Json]], directory: Path
) -> Notebook:
    """Replace the code of each `checks` cell by its ``definitions[cell.id]``, and collapse it.

    Imports of installed modules stay. So do other imports and literals, if another cell uses them.
    """
    if not any("checks" in cell.tags for cell in notebook.cells):
        return notebook
    free_names = find_free_names([cell for cell in notebook.cells if "checks" not in cell.tags])
    free_names.discard("check")  # the header imports it

    def freeze(cell: Cell) -> Cell:
        lines = [_CHECKS_HEADER]
        for statement in getattr(parse_python(cell.source), "body", []):
            is_used = not free_names.isdisjoint(find_bound_names(statement))
            match statement:
                case ast.Import(names=[ast.alias(name=module), *_]) | ast.ImportFrom(module=module):
                    path = directory / str(module).partition(".")[0]
                    is_local = path.is_dir() or path.with_suffix(".py").exists()
                    is_kept = is_used or not (is_local or module == "ldf_lab.exercises")
                case ast.Assign(value=value):
                    computed = (ast.Name, ast.Lambda)
                    is_kept = is_used and not any(isinstance(n, computed) for n in ast.walk(value))
                case _:
                    is_kept = False
            lines += [ast.unparse(statement)] if is_kept else []
        events = definitions.get(cell.id, ())
        lines += [f"load_exercise({event['key']!r}, {event['literal']})" for event in events]
        metadata = cell.metadata | {"jupyter": {"source_hidden": True}}
        return cell.replace(source="\n".join(lines), metadata=metadata)

    return replace(notebook, cells=[freeze(c) if "checks" in c.tags else c for c in notebook.cells])


def find_free_names(cells: list[Cell]) -> set[str]:
    """Return the names that the cells read, and that none of them binds."""
    trees = [tree for cell in cells if cell.is_code and (tree := parse_python(cell.source))]
    names = {node.id for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Name)}
    return names - {name for tree in trees for name in find_bound_names(tree)}


def find_bound_names(tree: ast.AST) -> Iterator[str]:
    for node in ast.walk(tree):
        match node:
            case ast.Name(id=name, ctx=ast.Store()) | ast.arg(arg=name):
                yield name
            case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
                yield name
            case ast.alias():
                yield (node.asname or node.name).partition(".")[0]


def add_answer_cells(notebook: Notebook) -> Notebook:
    """An answer cell stores the id of its question, so that students can move it."""
    cells = []
    for cell in notebook.cells:
        cells.append(cell)
        if tag := next((tag for tag in LABELS if tag in cell.tags), None):
            metadata = {"tags": ["answer"], "ldf_lab": {"answers": cell.id}}
            answer_id = f"{cell.id[-57:]}-answer"  # an id has at most 64 characters
            stored = {"cell_type": "markdown", "id": answer_id, "metadata": metadata}
            cells.append(Cell(stored | {"source": f"{LABELS[tag]} {PLACEHOLDER}"}))
    return replace(notebook, cells=cells)


def get_executable_code(cell: Cell) -> str:
    """Return a code cell's source, or the first Python block of a Markdown solution."""
    if cell.is_code:
        return cell.source
    return "".join(find_python_blocks(cell.source)[:1]) if "solution" in cell.tags else ""
