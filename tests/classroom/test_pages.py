"""A page from outputs that are given, so that no kernel has to start."""

import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_output
from sheets import code, text, write_sheet

from ldf_lab.classroom.notebook.sheet import find_sheet
from ldf_lab.classroom.publish.pages import Page, render_page

STILL = {"text/html": '<div class="ldf-still"><img alt="" src="data:,"></div>'}


def page_of(folder, cells, shown=(), solutions=False):
    """Every code cell shows the same."""
    sheet = find_sheet(str(write_sheet(folder / "motor.ipynb", cells)))
    page = Page(sheet, solutions)
    for cell in page.cells:
        cell.outputs = [new_output("display_data", data) for data in shown]
    return BeautifulSoup(render_page(page, [page]), "html.parser")


@pytest.mark.parametrize(
    ("cell", "shown", "words"),
    [
        (text(r"$\nonsense$"), [], "cannot be drawn"),
        (text(r"See \eqref{a}."), [], "no \\tag"),
        (text("![A badge](https://a.invalid/b.svg)"), [], "fetches nothing"),
        (text('<video><source src="//a.invalid/b.mp4"></video>'), [], "fetches nothing"),
        (text("![][k]\n\n[k]: attachment:gone.png"), [], "cannot hold it"),
        (code("film"), [{"text/html": '<iframe src="https://a.invalid">'}], "fetches nothing"),
        (code("plot"), [{"application/vnd.plotly.v1+json": {}}], "needs a live notebook"),
        (
            code("plot"),
            [{"text/html": "<link href=//a.invalid><style>@import 'a'</style><script></script>"}],
            "needs a live notebook",
        ),
    ],
)
def test_what_cannot_be_drawn_gets_a_note_with_the_sheets_own_number(
    tmp_path, capsys, cell, shown, words
):
    page = page_of(tmp_path, [text("So.", "solution"), cell], shown)
    (note,) = capsys.readouterr().err.splitlines()
    assert "motor.ipynb: cell 2 (" in note and words in note
    assert not page.select("main :is([src], link, style, script)")


def test_a_cell_that_is_left_off_the_page_still_gives_its_macros(tmp_path, capsys):
    (tmp_path / "SECRET.pdf").touch()
    notes = text("[SECRET](SECRET.pdf)")
    notes.metadata["slideshow"] = {"slide_type": "notes"}
    macros = text(r"SECRET $\def\E{x}$", "remove-cell")
    page = page_of(tmp_path, [macros, notes, text("A motor\n===\n\n$\\E$")])
    assert (page.title.text, len(page.select("main svg"))) == ("A motor", 1)
    assert "SECRET" not in page.text and capsys.readouterr().err == ""


def test_a_film_waits_from_a_prediction_until_its_question(tmp_path):
    cells = [code("a"), text("Guess.", "prediction"), code("b"), text("So?", "question"), code("c")]
    page = page_of(tmp_path, cells, [STILL, {"image/gif": "AA=="}], solutions=True)
    assert [film["class"][1] for film in page.select(".filmed")] == [
        "playing",
        "waiting",
        "playing",
    ]
