"""Parse and serialize a notebook, and give each cell its role. The other modules get objects."""

import ast
import hashlib
import json
import re
import warnings
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ldf_lab.exercises.keys import KEY

type Json = dict[str, Any]

MAX_MEGABYTES = 100  # for a notebook, and separately for all of its support files
MAX_BYTES = MAX_MEGABYTES * 10**6
PROMPT_TAGS = frozenset({"question", "prediction"})
TAGS = PROMPT_TAGS | {"answer", "exercise", "solution", "checks", "notebook-only"}
_COMMENT = re.compile(r"""(?m)^((?:[^#"'\n]|"[^"\n]*"|'[^'\n]*')*)#.*""")
_CHECK = re.compile(rf"""\bcheck\(\s*(?:name\s*=\s*)?["']({KEY})["'](?:\s*,\s*([A-Za-z_]\w*))?""")


class Cell:
    def __init__(self, stored: Json) -> None:
        """Validate everything that callers read, so that a damaged cell fails here."""
        source = "".join(stored.get("source") or "").replace("\r\n", "\n")
        self.source = source.encode(errors="replace").decode()  # removes lone surrogates
        self.metadata = dict(stored.get("metadata") or {})
        self.json: Json = stored | {"metadata": self.metadata, "source": self.source}
        self.id = str(stored.get("id", ""))
        self.is_code = stored["cell_type"] == "code"
        self.is_markdown = stored["cell_type"] == "markdown"
        self.tags = frozenset(map(str, self.metadata.get("tags") or ()))
        self.options = dict(self.metadata.get("ldf_lab") or {})
        self.attachments = {
            name: {kind: "".join(data) for kind, data in bundle.items() if "json" not in kind}
            for name, bundle in (stored.get("attachments") or {}).items()
        }
        self.outputs = [one for one in stored.get("outputs") or () if isinstance(one, dict)]
        self.plots = list(filter(None, (get_image(one.get("data") or {}) for one in self.outputs)))
        is_note = (self.metadata.get("slideshow") or {}).get("slide_type") == "notes"
        self.is_private = is_note or bool(self.tags & {"checks", "remove-cell", "remove_cell"})

    def replace(self, **fields: Any) -> Cell:
        return Cell(self.json | fields)

    @cached_property
    def checks(self) -> dict[str, str]:
        """Map each key that is passed to ``check`` to the answer's variable name, or to ""."""
        return dict(_CHECK.findall(_COMMENT.sub(r"\1", self.source))) if self.is_code else {}

    def describe(self, index: int) -> str:
        opening = " ".join(self.source.strip().partition("\n")[0].split())
        return f"cell {index + 1} (“{opening if len(opening) <= 40 else f'{opening[:39]}…'}”)"


@dataclass(frozen=True)
class Notebook:
    cells: list[Cell]
    metadata: Json = field(default_factory=dict)

    @property
    def options(self) -> Json:
        """The identity of a homework copy; docs/reference/formats.md lists its keys."""
        options = self.metadata.get("ldf_lab")
        return options if isinstance(options, dict) else {}

    @property
    def keys(self) -> list[str]:
        return list(dict.fromkeys(key for cell in self.cells for key in cell.checks))

    @property
    def texts(self) -> list[str]:
        return [cell.source for cell in self.cells if cell.is_markdown]

    def to_bytes(self) -> bytes:
        cells = [cell.json | {"source": cell.source.splitlines(True)} for cell in self.cells]
        stored = {"cells": cells, "metadata": self.metadata, "nbformat": 4, "nbformat_minor": 5}
        return f"{json.dumps(stored, indent=1, ensure_ascii=False)}\n".encode(errors="replace")


def read_notebook(data: bytes, name: str = "it") -> Notebook:
    """Raise ``ValueError`` for anything else. nbformat is too strict for students' editors."""
    try:
        stored = json.loads(data)
        cells = [Cell(cell) for cell in stored["cells"]]
        return Notebook(cells, dict(stored.get("metadata") or {}))
    except Exception as error:  # damaged JSON can have any type anywhere
        raise ValueError(f"{name} is not a notebook, or is damaged") from error


def get_image(bundle: Json) -> str:
    """Return the image in a MIME bundle, preferring a raster to SVG, or ""."""
    kinds = sorted(kind for kind in bundle if kind.startswith("image/"))
    return "".join(bundle[kinds[0]]) if kinds else ""


def parse_python(source: str) -> ast.Module | None:
    """Parse a cell's code with its magics blanked. Return None if it is invalid."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(re.sub(r"(?m)^([ \t]*)[%!].*", r"\1pass", source))
    except SyntaxError, ValueError, RecursionError, MemoryError:
        return None


def defines_name(code: str, name: str) -> bool:
    pattern = rf"(?m)^(?:(?:def|class) +{re.escape(name)}\b|{re.escape(name)} *=(?!=))"
    return bool(name and re.search(pattern, code))


def compute_checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
