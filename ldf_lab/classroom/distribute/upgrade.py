"""Write copies to a directory, with their manifest, and keep them current without losing work.

docs/reference/classroom.md gives the rules, and formats.md beside it the manifest's format.
"""

import contextlib
import json
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ldf_lab.classroom.migrations.releases import RELEASED_LESSONS, read_old_checksums
from ldf_lab.classroom.notebook import reader
from ldf_lab.classroom.notebook.reader import Json, Notebook, compute_checksum
from ldf_lab.classroom.notebook.sheet import Sheet
from ldf_lab.files import free_name, write_whole

EARLIER_RUNS = "earlier_runs"
MANIFEST, FORMAT = ".ldf-lab-copies.json", 2
# The cell metadata that the course has, and that Jupyter sets when a cell is run or scrolled.
_USUAL_METADATA = {"tags", "ldf_lab", "collapsed", "execution", "jupyter", "scrolled", "trusted"}


@dataclass(frozen=True)
class FileState:
    data: bytes
    source_hash: str | None  # of the cells' sources, or of a whole other file; None if damaged
    notebook: Notebook | None = None

    @classmethod
    def from_bytes(cls, name: str, data: bytes) -> FileState:
        if not name.endswith(".ipynb"):
            return cls(data, compute_checksum(data))
        try:
            return cls.from_notebook(reader.read_notebook(data), data)
        except ValueError:
            return cls(data, None)

    @classmethod
    def from_notebook(cls, notebook: Notebook, data: bytes = b"") -> FileState:
        # Shift-Enter on the last cell adds an empty one, which is not an edit.
        cells = [cell for cell in notebook.cells if cell.source.strip()]
        content = [[cell.json["cell_type"], cell.source, cell.attachments] for cell in cells]
        source_hash = compute_checksum(json.dumps(content, sort_keys=True).encode())
        return cls(data or notebook.to_bytes(), source_hash, notebook)

    @property
    def has_extras(self) -> bool:
        """Whether it holds outputs, or metadata that somebody added."""
        notebook = self.notebook or Notebook([])
        return "widgets" in notebook.metadata or any(
            cell.outputs or cell.metadata.keys() - _USUAL_METADATA or cell.tags - reader.TAGS
            for cell in notebook.cells
        )


def read_state(path: Path) -> FileState:
    """Treat a file that is unreadable or exceeds MAX_BYTES as damaged."""
    with contextlib.suppress(OSError):
        if path.is_file() and path.stat().st_size <= reader.MAX_BYTES:
            return FileState.from_bytes(path.name, path.read_bytes())
    return FileState(b"unreadable", None)


def read_manifest(directory: Path) -> Json:
    """Return an empty manifest if the file is missing or damaged."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        manifest = json.loads((directory / MANIFEST).read_bytes())
        if manifest["format"] == FORMAT:
            return manifest | {key: dict(manifest.get(key, {})) for key in ("copies", "sheets")}
    return {"format": FORMAT, "copies": {}, "sheets": {}}


def read_remembered_choice(directory: Path) -> bool | None:
    """Return the directory's choice of solutions. Without a manifest, homework in it says False."""
    manifest = read_manifest(directory)
    if "solutions" in manifest or manifest["copies"]:
        return manifest.get("solutions")
    notebooks = filter(None, (read_state(path).notebook for path in directory.glob("*.ipynb")))
    return False if any(one.options.get("solutions") is False for one in notebooks) else None


class Upgrade:
    """Constructing it only reads; ``apply`` writes, and prints what became of earlier copies."""

    def __init__(self, directory: Path, sheets: Sequence[Sheet], solutions: bool) -> None:
        self._directory = directory
        self._manifest = read_manifest(directory)
        self._known_hashes = json.loads(RELEASED_LESSONS.read_bytes())
        for name, checksum in read_old_checksums(directory).items():
            if compute_checksum((state := read_state(directory / name)).data) == checksum:
                self._known_hashes.setdefault(name, []).append(state.source_hash)
        # A lecturer's files have their own table, so that the course never takes a sheet with a
        # lesson's name for an old copy of that lesson.
        self._records: dict[str, dict[str, str | None]] = {}
        self.targets: dict[str, FileState] = {}
        for sheet in sheets:
            self._add_sheet(sheet, solutions)

    def _add_sheet(self, sheet: Sheet, solutions: bool) -> None:
        sources = (sheet.path.parent, sheet.path.resolve().parent)
        if not sheet.is_lesson and self._directory.resolve() in (p.resolve() for p in sources):
            raise ValueError(f"{sheet.name} is in {self._directory}, and is never changed")
        stored = sheet.path.read_bytes() if sheet.is_lesson else b""
        full = FileState.from_notebook(sheet.notebook, stored)
        homework = FileState.from_notebook(sheet.homework)
        hashes = self._known_hashes.setdefault(sheet.name, [])
        hashes += [str(full.source_hash), str(homework.source_hash)]
        files = sheet.read_files(solutions).items()
        targets = {path.as_posix(): FileState.from_bytes(path.name, data) for path, data in files}
        for name, target in ({sheet.name: full if solutions else homework} | targets).items():
            if self.targets.setdefault(name, target).data != target.data:
                raise ValueError(f"the sheets need two different files called {name}")
            is_lesson = sheet.is_lesson and name == sheet.name
            self._records[name] = self._manifest["copies" if is_lesson else "sheets"]

    def apply(self, choice: bool | None) -> None:
        """Store ``choice`` first, so that an interrupted copy is completed in the same way."""
        self._directory.mkdir(parents=True, exist_ok=True)
        if choice is not None:
            self._manifest["solutions"] = choice
            self._write_manifest()
        try:
            for name in self.targets:
                self._deliver(name)
        finally:
            with contextlib.suppress(OSError):  # without it, more files count as edited
                self._write_manifest()

    def will_replace(self, path: str, state: FileState) -> bool:
        """Return whether ``apply`` leaves nothing of this file."""
        name = re.sub(r"\.new(?:-\d+)?(?=\.[^./]+$)", "", path)
        is_outdated = name in self.targets and self._is_outdated(path, state, name)
        return is_outdated and not state.has_extras

    def _deliver(self, name: str) -> None:
        path = self._directory / name
        path.parent.mkdir(parents=True, exist_ok=True)
        siblings = self._list_new_versions(name)
        for number, sibling in list(siblings.items()):
            if self._archive_if_outdated(sibling, name):
                (self._directory / siblings.pop(number)).unlink()
                self._records[name].pop(sibling, None)
        if not os.path.lexists(path) or not read_state(path).data:
            self._write(name, name)
        elif self._archive_if_outdated(name, name):
            self._write(name, name)
            print(f"Renewed {name}")
        elif not self._is_current(name, name):
            current = [sibling for sibling in siblings.values() if self._is_current(sibling, name)]
            if not current:
                free = free_name(path.with_stem(f"{path.stem}.new"), max(siblings, default=0) + 1)
                current = [free.relative_to(self._directory).as_posix()]
                self._write(current[0], name)
            print(f"Kept your {name} as it is; the current version is beside it, as {current[-1]}")

    def _list_new_versions(self, name: str) -> dict[int, str]:
        """Return NAME.new.ipynb as 1, NAME.new-2.ipynb as 2, and so on, in that order."""
        path = Path(name)
        pattern = rf"{re.escape(path.stem)}\.new(?:-(\d+))?{re.escape(path.suffix)}"
        matches = (re.fullmatch(pattern, one) for one in os.listdir(self._directory / path.parent))
        return dict(sorted((int(m[1] or 1), (path.parent / m[0]).as_posix()) for m in matches if m))

    def _is_outdated(self, path: str, state: FileState, name: str) -> bool:
        """Return whether ``state`` is another version of the target ``name``, and is unedited."""
        known = {self._records[name].get(path), *self._known_hashes.get(name, [])}
        return state.source_hash in known - {None, self.targets[name].source_hash}

    def _is_current(self, path: str, name: str) -> bool:
        """Return whether the file opens, and is the target ``name`` or an edited copy of it."""
        source_hash = read_state(self._directory / path).source_hash
        if source_hash == self.targets[name].source_hash:
            self._records[name][path] = source_hash
        return bool(source_hash) and self._records[name].get(path) == self.targets[name].source_hash

    def _archive_if_outdated(self, path: str, name: str) -> bool:
        """Return whether the file may now be replaced."""
        state = read_state(self._directory / path)
        if (is_outdated := self._is_outdated(path, state, name)) and state.has_extras:
            (self._directory / EARLIER_RUNS).mkdir(exist_ok=True)
            archive = free_name(self._directory / EARLIER_RUNS / Path(path).name)
            write_whole(archive, state.data)
            print(f"Your earlier run of {path} is kept as {EARLIER_RUNS}/{archive.name}")
        return is_outdated

    def _write_manifest(self) -> None:
        if self._manifest != read_manifest(self._directory):
            write_whole(self._directory / MANIFEST, json.dumps(self._manifest, indent=1).encode())

    def _write(self, path: str, name: str) -> None:
        write_whole(self._directory / path, self.targets[name].data)
        self._records[name][path] = self.targets[name].source_hash
