"""Find the support files that a notebook names. docs/reference/classroom.md gives the rule."""

import contextlib
import os
import re
import sys
from collections.abc import Collection, Iterator
from pathlib import Path
from urllib.parse import unquote

from ldf_lab.classroom.notebook.markdown import find_outside_code, find_python_blocks
from ldf_lab.classroom.notebook.reader import Cell, read_notebook

IMAGE = re.compile(r"!\[[^\]]*\]\([^)]*\)|<img\b[^>]*>", re.I)
_COMMENT_OR_STRING = re.compile(r"""#[^\n]*|("{3}|'{3}|["'])((?:\\.|(?!\1)[^\\])*?)\1""", re.S)
_IMPORT = re.compile(r"(?m)(?:^|[;:])[ \t]*(?:from +([\w.]+) +import\b|import +([\w., \t]+))")
_MAGIC = re.compile(r"""(?m)^[ \t]*[%!](?:run|load|cat|python)\b(.*)""")
_DIRECTORY = re.compile(r"""\b(?:Path|join|listdir|scandir)\(\s*["']([\w -]+)["']""")
_LINK = re.compile(
    r"""\]\(\s*(?:<([^>\n]+)>|([^)\s]+))|\b(?:src|href)=["']([^"'\n]+)|^\[[^\]\n]+\]: +(\S+)""",
    re.M,
)


def find_dependencies(
    cells: list[Cell], directory: Path, expand_globs: bool = True, excluded: Collection[Path] = ()
) -> list[Path]:
    """Return paths relative to ``directory``, following imports and ``%run`` transitively."""
    found: set[Path] = set()

    def scan_cells(cells: list[Cell]) -> None:
        for cell in cells:
            for name in [] if cell.is_code else _find_links(cell.source):
                add_file(Path(name))
            for code in [cell.source] if cell.is_code else find_python_blocks(cell.source):
                scan_code(code)

    def scan_code(code: str) -> None:
        for module in _find_imports(code):
            add_file(Path(f"{module}.py"))
            add_matches(f"{module}/**/*.py")
        for arguments in _MAGIC.findall(code):
            for name in [*arguments.split(), *find_strings(arguments)]:
                add_file(Path(name), is_run=True)
                add_file(Path(f"{name}.py"))
        for text in [*find_strings(code), *(f"{name}/" for name in _DIRECTORY.findall(code))]:
            add_file(Path(text))
            if expand_globs and (pattern := _to_glob(text)):
                add_matches(pattern)

    def add_matches(pattern: str) -> None:
        with contextlib.suppress(OSError, ValueError, NotImplementedError):  # not a valid glob
            for path in directory.glob(pattern):
                add_file(path.relative_to(directory))

    def add_file(path: Path, is_run: bool = False) -> None:
        """Skip a notebook that is only mentioned: it may be the one with the solutions."""
        is_hidden = any(part.startswith((".", "__pycache__")) for part in path.parts)  # and ".."
        is_skipped = is_hidden or path.anchor or (path.suffix == ".ipynb" and not is_run)
        if is_skipped or path in found or path in excluded or not os.path.isfile(directory / path):
            return
        found.add(path)
        if path.suffix == ".py":
            scan_code((directory / path).read_text("utf-8", errors="replace"))
        elif path.suffix == ".ipynb":
            with contextlib.suppress(ValueError):  # reported when the file is copied
                scan_cells(read_notebook((directory / path).read_bytes()).cells)

    scan_cells(cells)
    return sorted(found)


def find_strings(code: str) -> list[str]:
    return [match[2] for match in _COMMENT_OR_STRING.finditer(code) if match[2]]


def find_images(markdown: str) -> list[str]:
    return _find_links(" ".join(image[0] for image in find_outside_code(IMAGE, markdown)))


def get_local_path(url: str) -> str:
    """Return "" for an absolute URL or a fragment."""
    return "" if re.match(r"[\w+.-]+:|/", url) else unquote(re.split(r"[#?]", url)[0])


def _find_links(markdown: str) -> list[str]:
    urls = ("".join(link.groups("")) for link in find_outside_code(_LINK, markdown))
    return list(filter(None, map(get_local_path, urls)))


def _find_imports(code: str) -> Iterator[str]:
    for package, modules in _IMPORT.findall(code):
        for clause in [package] if package else modules.split(","):
            name = re.split(r"[. \t]", clause.strip())[0]
            if name and name not in sys.stdlib_module_names and name != "ldf_lab":
                yield name


def _to_glob(text: str) -> str:
    """Convert data/, data/*.csv, *.csv or f"run{n}.csv". Return "" for a lone * or f"{name}"."""
    pattern = re.sub(r"(?:\{[^{}]*\})+", "*", text).removeprefix("./")
    if re.fullmatch(r"\w[^\n]*/", pattern):
        return f"{pattern}**/*"
    is_specific = re.fullmatch(r"\w[\w -]*/[^\n]+|\w[^\n]*\.\w+", pattern)
    return pattern if "*" in pattern and (is_specific or re.fullmatch(r"\*\.\w+", text)) else ""
