"""A notebook to copy, publish or mark: one of the course's, or a lecturer's own."""

import json
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from ldf_lab.classroom.course import EXAMPLE_SHEET, lessons_folder
from ldf_lab.classroom.notebook import preprocessors, reader
from ldf_lab.classroom.notebook.dependencies import find_dependencies, find_images
from ldf_lab.classroom.notebook.reader import MAX_BYTES, MAX_MEGABYTES, Notebook, read_notebook


@dataclass(frozen=True, eq=False)
class Sheet:
    path: Path
    notebook: Notebook  # with solutions, and without outputs
    is_lesson: bool = False  # of the course, so earlier releases may have other editions of it
    is_public: bool = False  # a lesson or the example sheet, whose solutions anyone can read
    # validation.py fills in the following by running the sheet.
    written_files: frozenset[Path] = frozenset()
    # By cell id, worker.py's event for each call of add_exercise: its key, literal and function.
    definitions: Mapping[str, list[reader.Json]] = field(default_factory=dict)

    @property
    def exercises(self) -> list[reader.Json]:
        return [event for events in self.definitions.values() for event in events]

    @property
    def name(self) -> str:
        return self.path.name

    @cached_property
    def unsolved(self) -> Notebook:
        stripped = preprocessors.strip_solutions(self.notebook)
        return preprocessors.freeze_checks(stripped, self.definitions, self.path.parent)

    @cached_property
    def checksum(self) -> str:
        """Identify the sheet by what it asks. Its solutions and checks may be corrected later."""
        sources = [cell.source for cell in self.unsolved.cells if "checks" not in cell.tags]
        return reader.compute_checksum(json.dumps(sources).encode())[:16]

    @cached_property
    def homework(self) -> Notebook:
        notebook = preprocessors.add_answer_cells(self.unsolved)
        if self.is_lesson and notebook.cells == self.notebook.cells:  # the start page, or the demo
            return notebook
        identity = {"solutions": False, "sheet": self.name}
        identity |= {} if self.is_lesson else {"checksum": self.checksum}
        return replace(notebook, metadata=notebook.metadata | {"ldf_lab": identity})

    @property
    def images(self) -> set[Path]:
        return {Path(name) for text in self.notebook.texts for name in find_images(text)}

    def get_notebook(self, solutions: bool) -> Notebook:
        return self.notebook if solutions else self.unsolved

    def describe_cell(self, cell_id: str) -> str:
        cells = enumerate(self.notebook.cells)
        return next((cell.describe(index) for index, cell in cells if cell.id == cell_id), "a cell")

    def warn(self, message: str) -> None:
        print(f"ldf-lab: note on {self.name}: {message}", file=sys.stderr)

    def list_files(self, solutions: bool) -> list[Path]:
        """Without ``solutions``, a glob matches no file that only a solution or a check names."""
        directory, cells = self.path.parent, self.get_notebook(solutions).cells
        unused = {*find_dependencies(self.notebook.cells, directory, expand_globs=False)}
        unused -= {*find_dependencies(cells, directory, expand_globs=False)}
        excluded = {*unused, *self.written_files, Path(self.name)}
        return find_dependencies(cells, directory, excluded=excluded)

    def read_files(self, solutions: bool) -> dict[Path, bytes]:
        paths = {path: self.path.parent / path for path in self.list_files(solutions)}
        if sum(source.stat().st_size for source in paths.values()) > MAX_BYTES:
            raise ValueError(
                f"the files that {self.name} names exceed {MAX_MEGABYTES} MB. Distribute the large "
                "ones yourself, and give their absolute path in the sheet"
            )
        return {path: _read_support_file(source, solutions) for path, source in paths.items()}


def read_lesson(path: Path) -> Sheet:
    return Sheet(path, read_notebook(path.read_bytes()), is_lesson=True, is_public=True)


def find_sheet(name: str) -> Sheet:
    """Read the file ``name`` or, if there is none, the course's notebook of that name."""
    path = Path(name).expanduser()
    if path.is_file():
        return Sheet(path.absolute(), _read_own_notebook(path))
    example = lessons_folder() / EXAMPLE_SHEET
    if name in (example.name, example.stem):
        return Sheet(example, _read_own_notebook(example), is_public=True)
    lessons = sorted(lessons_folder().glob("*.ipynb"))
    if matches := [lesson for lesson in lessons if name in (lesson.name, lesson.stem)]:
        return read_lesson(matches[0])
    raise ValueError(
        f"--sheet {name} is not a file, nor the name of one of the course's notebooks: "
        f"{', '.join(lesson.stem for lesson in [*lessons, example])}"
    )


def _read_support_file(path: Path, solutions: bool) -> bytes:
    if path.suffix != ".ipynb":
        return path.read_bytes()
    return Sheet(path, _read_own_notebook(path)).get_notebook(solutions).to_bytes()


def _read_own_notebook(path: Path) -> Notebook:
    if path.suffix != ".ipynb":
        raise ValueError(f"{path} must be a notebook, with a name that ends in .ipynb")
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"{path} is larger than {MAX_MEGABYTES} MB; clear its outputs")
    return preprocessors.reset_notebook(read_notebook(path.read_bytes(), str(path)))
