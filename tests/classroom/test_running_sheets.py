"""A lecturer's sheet through the commands that run it: copy, mark and handouts."""

import base64
import os
import re

import nbformat
import pytest
from bs4 import BeautifulSoup
from sheets import code, motor_cells, text, write_copies, write_sheet
from students import Notebook, rows
from test_folder import everything

from ldf_lab import cli
from ldf_lab.classroom.notebook.validation import load_sheets

pytestmark = pytest.mark.usefixtures("forked_kernels", "forked_workers")
DOT = "R0lGODlhAQABAAAAACH5BAEKAAEALAAAAAABAAEAAAICTAEAOw=="
HALF = 'check("m2", lambda f, x: f(x) / 2)'


@pytest.fixture
def sheet(tmp_path, monkeypatch):
    """Partly the lecturer's own, and partly cut from lesson 4."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    lesson = Notebook()
    place = lesson.exercise("4b")
    cut = nbformat.from_dict(lesson.cells[place - 1 : place + 2])
    cells = [*motor_cells(), *cut, text("![The motor](dot.gif)")]
    path = write_sheet(tmp_path / "mine/motor.ipynb", cells)
    path.with_name("rates.py").write_text("STEP = 7")
    path.with_name("dot.gif").write_bytes(base64.b64decode(DOT))
    return path


def hand_in(name, changes):
    notebook = nbformat.read("homework/motor.ipynb", 4)
    for start, source in changes.items():
        next(cell for cell in notebook.cells if start in cell.source).source = source
    write_sheet(name.with_name(f"{name.name}_900_my sheet.ipynb"), notebook.cells)


@pytest.mark.slow
def test_the_marks_go_by_the_sheets_definitions_whatever_a_student_did(sheet, tmp_path):
    write_copies(tmp_path / "homework", *load_sheets([str(sheet)]))
    before = everything(sheet.parent)
    perfect = {
        "import rates": "%matplotlib widget\nimport matplotlib; matplotlib.use('qtagg')\n"
        "import matplotlib.pyplot as plt, rates; plt.plot([1]); plt.show()",
        "load_exercise": "",
        "Your answer": "Since $K < 1$.",
        'check("m1"': 'check("m1", 2 * rates.STEP)',
        'check("m2"': HALF,
        "half is": "",
        'check("4b"': 'check("4b", lambda w: w.sum() ** 2 / (w**2).sum())',
    }
    cheat = {
        "import rates": "import rates\nscale = 1",
        'check("m1"': 'add_exercise("m1", 1); add_exercise("m9", 1)\n'
        'check("m9", 1); check("m1", 1)',
        'check("m2"': HALF,
        "half is": 'check("4a", 0)',
    }
    hand_in(tmp_path / "in/ana_101", perfect)
    hand_in(tmp_path / "in/ben_102", cheat)
    (tmp_path / "in/ben_102_901_rates.py").write_text("STEP = 1")
    assert cli.main(["mark", "in", "out", "--sheet", "mine/motor.ipynb", "--from", "canvas"]) == 0
    assert (tmp_path / "out/marks.csv").read_text("utf-8-sig").splitlines() == [
        "student,m1,m2,4b,total",
        "ana,1,1,1,3",
        "ben,0,1,0,1",
    ]
    notes = zip(rows(tmp_path / "out/notes.csv"), ["own rates.py", "m9, 4a"], strict=True)
    assert all(row["student"] == "ben" and words in row["note"] for row, words in notes)
    page = BeautifulSoup((tmp_path / "out/report.html").read_text("utf-8"), "html.parser")
    assert [h3.text for h3 in page.select("h3")] == ["A motor"] * 2
    assert page.select_one(".task").text.strip() == "How far does it go?"
    assert "Count the steps." in page.select_one(".mistakes").text
    question = page.select_one(".question")
    assert question.select_one("dd svg")["aria-label"] == "K < 1"
    assert question.select_one(".silent").text == "No answer from ben."
    assert "SECRET" not in page.text
    assert everything(sheet.parent) == before


@pytest.mark.slow
@pytest.mark.parametrize("solutions", [True, False])
def test_its_page_is_whole_and_has_solutions_only_if_asked(sheet, tmp_path, solutions):
    sheet.with_name("key.py").touch()
    sheet.with_name("plot.png").write_text("from the lecturer's run")
    saved = [code("open('plot.png', 'w').write('new')", "solution"), text("![](plot.png)")]
    write_sheet(sheet, [*nbformat.read(sheet, 4).cells, code("import key", "checks"), *saved])
    flags = ["--solutions"] if solutions else []
    assert cli.main(["handouts", "site", "--sheet", str(sheet), *flags]) == 0
    assert set(os.listdir(tmp_path / "site")) == {"index.html", "motor.html"}
    html = (tmp_path / "site/motor.html").read_text("utf-8")
    page = BeautifulSoup(html, "html.parser")
    assert sum("SECRET" in fold.text for fold in page.select("details")) == 3 * solutions
    assert ("SECRET" in html) == ("half is 4.5" in page.text) == solutions
    assert "_exercise" not in html
    pictures = [image["src"].partition(",")[2] for image in page.select("img")]
    assert pictures == [DOT, *[base64.b64encode(b"new").decode()] * solutions]
    (download,) = page.select("main a")
    assert base64.b64decode(download["href"].partition(",")[2]) == b"STEP = 7"


@pytest.mark.slow
def test_no_file_that_the_sheet_writes_is_handed_out(sheet, tmp_path, capsys):
    written = ["weather.py", "result.npy", "cache.txt"]
    cells = [
        code("import os, numpy as np, rates"),
        code("%%writefile weather.py\nimport helper", "solution"),
        code("import weather", "exercise"),
        code("name = 'result'\nnp.save(name, rates.STEP)", "solution"),
        code("if not os.path.exists('cache.txt'):\n    open('cache.txt', 'w').close()"),
        code("np.load('result.npy')"),
    ]
    write_sheet(sheet, cells)
    for name in [*written, "helper.py"]:  # as after Run All
        sheet.with_name(name).write_text("import helper")
    assert cli.main(["copy", "homework", "--sheet", str(sheet), "--no-solutions"]) == 0
    assert set(os.listdir("homework")) == {".ldf-lab-copies.json", "motor.ipynb", "rates.py"}
    notes = re.findall(r"cell (\d) .* writes (\S+),", capsys.readouterr().err)
    assert sorted(notes) == list(zip("245", written, strict=True))


@pytest.mark.slow
def test_slips_that_only_running_shows_are_named_before_anything_is_written(sheet, capsys):
    cells = [
        code('from ldf_lab.exercises import *\ncheck("early", ...)', "exercise"),
        code('for key in ["early", "m1", "m1", "spare"]:\n    add_exercise(key, 1)', "checks"),
        code('check("m1", ...)', "exercise"),
        code('check("m2", ...)', "exercise"),
        code('far = ...\ncheck("4a", far)', "exercise"),
        text("```python\nfar = 9\n```", "solution"),
    ]
    write_sheet(sheet, cells)
    assert cli.main(["copy", "homework", "--sheet", str(sheet), "--no-solutions"]) == 2
    said = capsys.readouterr().err
    for words in (
        "checks early, which is not defined above it",
        "m1 is defined twice",
        "checks m2, which is not defined above it",
        "spare is defined, but no cell",
        "does not pass the check of 4a",
    ):
        assert words in said
    assert not os.path.exists("homework")


@pytest.mark.slow
def test_the_example_goes_from_its_copy_to_full_marks(sheet, tmp_path, capsys):
    """Its solutions use a formula, and an eigenvalue, where its checks use the library."""
    assert cli.main(["copy", "in/Ana", "--sheet", "example_sheet"]) == 0
    assert cli.main(["mark", "in", "out", "--sheet", "in/Ana/example_sheet.ipynb"]) == 0
    assert capsys.readouterr().err == ""
    assert rows(tmp_path / "out/marks.csv") == [
        {"student": "Ana", "m1": "1", "m2": "1", "total": "2"}
    ]
    assert "solutions in it" in rows(tmp_path / "out/notes.csv")[0]["note"]
