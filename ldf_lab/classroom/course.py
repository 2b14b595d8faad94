"""Where the course's own notebooks are."""

import os
from pathlib import Path

NUMBERED = "[0-9][0-9]_*.ipynb"  # the start page, which is 00, and the lessons
START_PAGE = "00_start.ipynb"
TOUR = "tour.ipynb"
EXAMPLE_SHEET = "sheets/example_sheet.ipynb"  # for lecturers to start from


def in_reading_order(folder: Path) -> list[Path]:
    """The notebooks that are meant to be read. Others, such as the demo, are only handed out."""
    start, *lessons = sorted(folder.glob(NUMBERED))
    return [start, *folder.glob(TOUR), *lessons, *folder.glob("reading.ipynb")]


def lesson_name(path: Path) -> str:
    """Empty for a notebook that is no lesson."""
    if path.name == TOUR:
        return "the tour"
    number = int(path.name[:2]) if path.match(NUMBERED) else 0
    return f"lesson {number}" if number else ""


def lessons_folder() -> Path:
    """Inside the package when it came from a wheel, beside it in a checkout."""
    package = Path(__file__).parents[1]
    inside = package / "notebooks"
    return inside if inside.is_dir() else package.parent / "notebooks"


def get_learner_directory() -> Path:
    return Path(os.environ.get("LDF_LAB_FOLDER") or "~/ldf_lab_lessons").expanduser().resolve()
