"""Writing a file so that it is either whole or untouched, and finding a name that is free."""

import os
import tempfile
from pathlib import Path


def write_whole(path: Path, data: bytes) -> None:
    partial = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        partial.write_bytes(data)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def create_output_directory(path: Path) -> None:
    """Raise ``OSError`` now, and not after a long computation, if it cannot be written."""
    try:
        path.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except OSError as error:
        raise OSError(f"cannot write to {path} ({error}); choose another folder") from error


def free_name(path: Path, number: int = 1) -> Path:
    """The first of NAME.x, NAME-2.x, NAME-3.x… that is not taken, counting from ``number``."""
    while True:
        candidate = path if number == 1 else path.with_stem(f"{path.stem}-{number}")
        if not os.path.lexists(candidate):
            return candidate
        number += 1
