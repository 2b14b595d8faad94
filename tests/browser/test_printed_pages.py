import ast
import re
import shutil
import subprocess
import sys

import nbformat
import pytest
from harness import LAPTOP, serious_barriers

from ldf_lab.classroom.course import lessons_folder
from ldf_lab.classroom.notebook.renderer import to_data_url
from ldf_lab.classroom.notebook.sheet import read_lesson
from ldf_lab.classroom.publish.execution import insert_pictures, plan_pictures
from ldf_lab.classroom.publish.pages import Page, render_page

WRITE = """
from pathlib import Path
from ldf_lab.classroom.publish.pipeline import write_handouts
write_handouts(Path("site"), source=Path("course"))
"""


@pytest.fixture
def page(shared_page):
    shared_page.set_viewport_size(LAPTOP)
    shared_page.emulate_media(media="screen", reduced_motion="no-preference")
    shared_page.goto("about:blank")
    return shared_page


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The start page, lesson 3, and a tour of one panel."""
    root = tmp_path_factory.mktemp("printed")
    (root / "course").mkdir()
    for lesson in lessons_folder().glob("0[03]_*.ipynb"):
        shutil.copy(lesson, root / "course")
    cells = [nbformat.v4.new_code_cell("from ldf_lab import panels\npanels.Billiard()")]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), root / "course/tour.ipynb")
    # In a process of its own, since Playwright is running an event loop in this one.
    subprocess.run([sys.executable, "-c", WRITE], cwd=root, check=True)
    return root / "site"


def test_axe_finds_nothing_serious_in_a_handout_on_a_laptop_or_a_phone(page, site):
    for path in sorted(site.iterdir()):
        page.goto(path.as_uri())
        page.locator("details").evaluate_all("all => all.forEach(one => one.open = true)")
        for width in (1200, 380):
            page.set_viewport_size({"width": width, "height": 800})
            assert serious_barriers(page, "html") == [], (path.name, width)
    assert page.goto(path.with_name("03_exact_small_rings.html").as_uri())
    assert page.locator("figure.panel:visible").count() == 9  # two panels, and seven for questions
    assert page.locator("details p:visible").count() == 0
    page.emulate_media(media="print")
    assert page.locator("details p:visible").count() == page.locator("details p").count() > 0


def test_the_tours_panels_are_films_except_in_print_and_for_less_motion(page, site):
    page.goto((site / "tour.html").as_uri())

    def shown():
        images = page.locator("figure.panel img:visible")
        return images.evaluate_all(
            "all => all.map(one => one.naturalWidth && one.src.slice(11, 14))"
        )

    assert page.locator("script").count() == 0
    page.emulate_media(media="screen", reduced_motion="no-preference")
    assert shown() == ["gif"]
    assert serious_barriers(page, "html") == []
    page.get_by_label("Show a still picture").check()
    assert shown() == ["png"]
    page.get_by_label("Show a still picture").uncheck()
    for media, motion in (("print", "no-preference"), ("screen", "reduce")):
        page.emulate_media(media=media, reduced_motion=motion)
        assert shown() == ["png"]
    page.emulate_media(media="screen", reduced_motion="no-preference")
    page.locator(".filmed").evaluate("film => film.classList.replace('playing', 'waiting')")
    assert shown() == ["png"]
    page.get_by_role("checkbox").check()
    assert shown() == ["gif"]


# Columns break by the same rules as pages, and unlike pages they can be measured.
AS_A4_PAGES = "main { width: 174mm; height: 261mm; columns: 174mm; column-fill: auto; gap: 0 }"
FILLED = """main => {
    const page = main.getBoundingClientRect(), filled = [];
    for (const part of main.querySelectorAll("p, li, pre, img, tr, .display"))
        for (const box of part.getClientRects()) {
            const number = Math.floor((box.left + 1 - page.left) / page.width);
            filled[number] = Math.max(filled[number] ?? 0, (box.bottom - page.top) / page.height);
        }
    return Array.from(filled, share => share ?? 0);
}"""


def test_no_printed_page_but_the_last_is_half_empty(page):
    """Nothing is run: a blank of a panel's usual shape stands for each picture."""
    blank = to_data_url(
        "image/svg+xml", '<svg xmlns="http://www.w3.org/2000/svg" width="1000" height="560"/>'
    )
    still = {"text/html": f'<div class="ldf-still"><img src="{blank}"></div>'}
    page.emulate_media(media="print")
    for path in lessons_folder().glob("0[567]_*.ipynb"):
        handout = Page(read_lesson(path), solutions=True)
        for index, cell in enumerate(handout.cells):
            for offset, code in plan_pictures(cell):
                count = len(ast.literal_eval(re.search(r"_print_pictures\((.*)\)", code)[1]))
                cell = insert_pictures(cell, offset, [{"data": still}] * count, handout.warn)
            handout.cells[index] = cell.replace(
                outputs=[{"data": still}] * ("panels." in cell.source)
            )
        page.set_content(render_page(handout, [handout]))
        page.add_style_tag(content=AS_A4_PAGES)
        filled = page.locator("main").evaluate(FILLED)
        assert len(filled) > 7 and min(filled[:-1]) > 0.5, (path.name, filled)
