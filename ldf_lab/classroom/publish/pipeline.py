"""``ldf-lab handouts``: validate, check for leaks, run one notebook a core, and then write."""

import re
from collections.abc import Sequence
from concurrent.futures import as_completed
from pathlib import Path

from ldf_lab.classroom.course import in_reading_order, lessons_folder
from ldf_lab.classroom.distribute.leaks import check_leaks, choose_solutions, contains_solutions
from ldf_lab.classroom.distribute.upgrade import read_remembered_choice, read_state
from ldf_lab.classroom.notebook.execute import open_pool
from ldf_lab.classroom.notebook.sheet import read_lesson
from ldf_lab.classroom.notebook.validation import load_sheets
from ldf_lab.classroom.publish.execution import execute_page
from ldf_lab.classroom.publish.pages import Page, render_index, render_page
from ldf_lab.files import create_output_directory, write_whole

INDEX = "index.html"
SIGNATURE = b'<meta name="generator" content="ldf-lab handouts">'  # marks a replaceable page
# By the start of a page's name ("to" is the tour). The longest go first, so that no core idles.
_CPU_SECONDS = {"to": 200, "06": 200, "09": 120, "10": 100, "11": 70, "05": 70, "04": 50, "07": 30}


def write_handouts(
    directory: Path,
    sheet_names: Sequence[str] = (),
    solutions: bool | None = None,
    force: bool = False,
    launch_url: str | None = None,
    source: Path | None = None,
) -> None:
    """After a failure or an interrupt, the earlier pages are as they were."""
    sheets = load_sheets(sheet_names)
    sheets = sheets or list(map(read_lesson, in_reading_order(source or lessons_folder())))
    if solutions is None:
        solutions = choose_solutions(sheets, _read_choice(directory), directory, ".html")
    pages = [Page(sheet, solutions, launch_url) for sheet in sheets]
    if any(page.name.lower() == INDEX for page in pages):
        raise ValueError(f"{INDEX} is the list of contents, so give index.ipynb another name")
    names = [INDEX, *(page.name for page in pages)]
    outcome = "with solutions"
    if not solutions:
        outcome = check_leaks(sheets, directory, lambda name, _: name in names, force)
    create_output_directory(directory)
    for path in (directory / name for name in names):
        if path.exists() and SIGNATURE not in path.read_bytes():
            raise FileExistsError(f"{path} is not a handout, and would be overwritten")
    for name, html in _build_pages(pages).items():
        write_whole(directory / name, html.encode())
    print(f"The handouts start at {directory / INDEX}, {outcome}")


def _build_pages(pages: list[Page]) -> dict[str, str]:
    """Return the HTML by file name."""
    rendered = {}
    with open_pool() as (pool, cancelled):
        by_length = sorted(pages, key=lambda page: -_CPU_SECONDS.get(page.name[:2], 0))
        futures = {pool.submit(execute_page, page, cancelled): page for page in by_length}
        for future in as_completed(futures):
            future.result()
            page = futures[future]
            rendered[page.name] = render_page(page, pages)
            print(f"[{len(rendered)}/{len(pages)}] {page.sheet.name}", flush=True)
    return rendered | {INDEX: render_index(pages)}


def _read_choice(directory: Path) -> bool | None:
    """Return the choice in the index. One from before 0.6.0 has none, so its pages decide."""
    index = read_state(directory / INDEX).data
    if SIGNATURE not in index:
        return read_remembered_choice(directory)
    if choice := re.search(rb'name="ldf-lab-solutions" content="(\w+)"', index):
        return choice[1] == b"True"
    is_solved = any(contains_solutions(read_state(path)) for path in directory.glob("*.html"))
    return None if is_solved else False
