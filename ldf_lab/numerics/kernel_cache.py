"""Keep compiled kernels on disk, filed under a checksum of every source that they can draw on.

numba's own cache watches only the file that defines a kernel, and not the helpers and constants
that are compiled into it. It also refuses to read a folder that it cannot write to.

A kernel is used only if the processor, the versions of Python, numba and NumPy, and the contents
of every source file of the simulation core are what they were when it was compiled. After an
upgrade or an edit there is therefore nothing to delete. Each file also holds a checksum of its
kernel, and one that is damaged is compiled again.
"""

import contextlib
import hashlib
import os
import platform
import sys
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Any

import platformdirs

from ldf_lab.files import write_whole

PACKAGE = Path(__file__).resolve().parents[1]
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def _short_checksum(*parts: object) -> str:
    """For a file's name, which must be short: a path on Windows ends at 260 characters."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


def _sources() -> dict[Path, int]:
    """The files of the simulation core, and when each was written."""
    patterns = ("numerics/**/*.py", "models/**/*.py", "methods/**/*.py")
    paths = sorted(path for pattern in patterns for path in PACKAGE.glob(pattern))
    return {path: path.stat().st_mtime_ns for path in paths if path.is_file()}


_SOURCES_AT_IMPORT = _sources()
_SOURCE_CHECKSUM = _short_checksum([(path.name, path.read_bytes()) for path in _SOURCES_AT_IMPORT])


def folders() -> list[Path]:
    """Where kernels are kept. All of these are read, and the first that allows it is written."""
    # Installs that share a folder must not prune each other's kernels.
    subfolder = f"kernels-{_short_checksum(str(PACKAGE))}"
    found = []
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    if chosen:
        found.append(Path(chosen, subfolder))
    found.append(PACKAGE / "__pycache__")
    with contextlib.suppress(OSError, KeyError, RuntimeError):  # an account may have no home
        user_cache = platformdirs.user_cache_dir("ldf_lab", appauthor=False)
        if os.path.isabs(user_cache):
            found.append(Path(user_cache, subfolder))
    return found


def covers(function: Callable[..., Any]) -> bool:
    """Whether the sources' checksum takes in all that this function is compiled from."""
    source = Path(function.__code__.co_filename).resolve()
    return source in _SOURCES_AT_IMPORT and not function.__closure__


def file_name(*identity: object) -> str:
    """The name of the file for the kernel that ``identity`` describes."""
    if _sources() != _SOURCES_AT_IMPORT:
        raise RuntimeError("the sources changed under this process, so it may run a mixture")
    return f"{_SOURCE_CHECKSUM}-{_short_checksum(*identity)}.kernel"


def write(path: Path, kernel: bytes) -> None:
    """Save a kernel, with its checksum in front."""
    path.parent.mkdir(parents=True, exist_ok=True)
    checksum = hashlib.sha256(kernel).digest()
    write_whole(path, checksum + kernel)


def read(path: Path) -> bytes:
    """Return a saved kernel, unless it is damaged: bad machine code would crash the process."""
    data = path.read_bytes()
    checksum = data[:_CHECKSUM_BYTES]
    kernel = data[_CHECKSUM_BYTES:]
    if hashlib.sha256(kernel).digest() != checksum:
        raise ValueError(f"{path} does not match its checksum")
    return kernel


def saved_in() -> list[Path]:
    """The folders that hold kernels of these sources."""
    pattern = f"{_SOURCE_CHECKSUM}-*.kernel"
    return [folder for folder in folders() if os.path.isdir(folder) and any(folder.glob(pattern))]


def note_complete() -> None:
    """Note that every kernel is saved, so that a later start need not load numba to see."""
    for folder in saved_in():
        with contextlib.suppress(OSError):
            (folder / _note_name()).touch()


def is_complete() -> bool:
    """Whether ``note_complete`` was called for these sources, libraries and machine."""
    return any(os.path.exists(folder / _note_name()) for folder in folders())


def _note_name() -> str:
    versions = (sys.implementation.cache_tag, metadata.version("numba"), metadata.version("numpy"))
    return file_name("complete", versions, platform.node(), os.environ.get("NUMBA_CPU_NAME"))


def prune(folder: Path) -> None:
    """Delete the kernels that were compiled from other sources."""
    for path in folder.glob("*.kernel"):
        if _SOURCE_CHECKSUM not in path.name:
            with contextlib.suppress(OSError):
                path.unlink()
