"""A lecturer's own sheet, as it is read: its files, its slips, and its copy for the students."""

import json

import nbformat
import pytest
from nbformat.v4 import new_output
from sheets import (
    code,
    copy_lessons,
    create_sheet,
    join_answer,
    motor_cells,
    text,
    write_copies,
    write_sheet,
)
from students import HOMEWORK, Notebook, rows
from test_folder import edit, everything
from test_handins import no_code_is_run  # noqa: F401

from ldf_lab import cli
from ldf_lab.classroom.course import lessons_folder
from ldf_lab.classroom.distribute.leaks import find_sheet_leaks
from ldf_lab.classroom.grading.roster import collect_roster
from ldf_lab.classroom.grading.syllabus import Syllabus
from ldf_lab.classroom.notebook import validation
from ldf_lab.classroom.notebook.sheet import find_sheet


def test_the_homework_holds_no_solution_output_or_work(tmp_path):
    ran = code("print(mu)", "exercise")
    ran.outputs = [new_output("stream", name="stdout", text="SECRET")]
    ran.metadata["ldf_lab_work"] = "SECRET"
    folds = ["Answer", "<b>Model answer</b>", "Click to see the solution"]
    question = "".join(f"<details><summary>{s}</summary>SECRET</details>" for s in folds)
    cells = [
        ran,
        code("SECRET = 1; import worked; open('data/result.csv')", "solution"),
        text("SECRET ![](answer.png)", "solution"),
        text(f"Why? {question} [All solutions](solved.ipynb)", "question"),
        text("![][q]\n\n<details><summary>Answer</summary>![][K]</details>\n\n[q]: q\n[k]: SECRET"),
        code("for n in range(2):\n    open(f'data/{n}.csv')"),
    ]
    secrets = ["worked.py", "data/result.csv", "answer.png", "solved.ipynb", "SECRET"]
    sheet = create_sheet(tmp_path / "mine", *cells, files=[*secrets, "data/0.csv"])
    notebook = json.loads(sheet.path.read_bytes())
    notebook["metadata"]["widgets"] = {"state": "SECRET"}
    sheet.path.write_text(json.dumps(notebook))
    before = everything(tmp_path / "mine")
    write_copies(tmp_path / "out", find_sheet(str(sheet.path)))
    handed_out = everything(tmp_path / "out")
    assert set(handed_out) - {".ldf-lab-copies.json"} == {"motor.ipynb", "data/0.csv"}
    assert b"SECRET" not in handed_out["motor.ipynb"]
    nbformat.validate(json.loads(handed_out["motor.ipynb"]))
    assert everything(tmp_path / "mine") == before


@pytest.mark.parametrize(
    ("cell", "needed"),
    [
        (code("import numpy as np, model as m"), ["model.py", "rates.txt", "tools.py"]),
        (code("from kit.walk import step"), ["kit/__init__.py", "kit/walk.py"]),
        (code("np.loadtxt('./data/a b.csv')"), ["data/a b.csv"]),
        (code("glob('data/*.csv')"), ["data/a b.csv", "data/c.csv"]),
        (code("Path('data') / name"), ["data/a b.csv", "data/c.csv"]),
        (code("%run helpers.ipynb\n%run -i tools.py"), ["helpers.ipynb", "tools.py"]),
        (text('![A plot](fig.png "big") and [data](data/a%20b.csv)'), ["data/a b.csv", "fig.png"]),
        (text('<img src="fig.png" width=20>'), ["fig.png"]),
        (code("# see tools.py, or 'rates.txt'\nplot('*', label='data'); f'{a}/{b}'"), []),
        (code("import random, ldf_lab; open('../mine/fig.png'); '.hidden'; '\\0'; 'x' * 9"), []),
        (text("[Lesson](helpers.ipynb), [itself](motor.ipynb) and `![](fig.png)`"), []),
    ],
)
def test_the_files_that_it_names_go_with_it(tmp_path, cell, needed):
    files = ["tools.py", "rates.txt", "kit/__init__.py", "kit/walk.py", "data/a b.csv", "random.py"]
    files += ["data/c.csv", "helpers.ipynb", "fig.png", ".hidden", "model.py", "ldf_lab/cli.py"]
    sheet = create_sheet(tmp_path / "mine", cell, files=files)
    (tmp_path / "mine/model.py").write_text("import tools\nRATES = open('rates.txt')")
    assert [file.as_posix() for file in sheet.list_files(solutions=False)] == needed


def test_a_newer_sheet_and_its_files_never_overwrite_a_students_work(tmp_path):
    def hand_out(version):
        cells = [code("import model; open('data/a.csv')"), text(version), text("So", "solution")]
        sheet = create_sheet(tmp_path / "mine", *cells, files=["model.py", "data/a.csv"])
        for file in ("model.py", "data/a.csv"):
            (tmp_path / "mine" / file).write_text(f"# {version}")
        return write_copies(tmp_path / "out", sheet)

    hand_out("first")
    assert hand_out("second").renewed == ["motor.ipynb", "data/a.csv", "model.py"]
    work = edit(tmp_path / "out/motor.ipynb")
    (tmp_path / "out/data/a.csv").write_text("mine")
    for _ in range(2):
        beside = hand_out("third").beside
        assert beside == {"motor.ipynb": "motor.new.ipynb", "data/a.csv": "data/a.new.csv"}
    assert (tmp_path / "out/motor.ipynb").read_bytes() == work
    assert (tmp_path / "out/data/a.csv").read_text() == "mine"
    assert (tmp_path / "out/model.py").read_text() == "# third"


def test_a_sheet_with_a_lessons_name_is_not_taken_for_an_old_copy_of_it(tmp_path):
    sheet = create_sheet(tmp_path / "mine", text("My cut"), name="04_cloning.ipynb")
    write_copies(tmp_path / "out", sheet)
    assert copy_lessons(tmp_path / "out").beside == {"04_cloning.ipynb": "04_cloning.new.ipynb"}
    assert "My cut" in (tmp_path / "out/04_cloning.ipynb").read_text()


@pytest.mark.parametrize("name", ["04_cloning", "tour", "tour.ipynb"])
def test_one_of_ours_is_handed_out_alone(tmp_path, name):
    assert cli.main(["copy", str(tmp_path / "one"), "--sheet", name, "--no-solutions"]) == 0
    copy_lessons(tmp_path / "all", solutions=False)
    (path,) = (tmp_path / "one").glob("*.ipynb")
    assert path.name.startswith(name)
    assert path.read_bytes() == (tmp_path / "all" / path.name).read_bytes()


def test_one_of_ours_is_marked_alone_in_any_release(tmp_path):
    copy_lessons(tmp_path / "in/Ana", solutions=False)
    Notebook(HOMEWORK, 5).save(tmp_path / "in/Ben.ipynb")
    Notebook(HOMEWORK, 4).save(tmp_path / "in/Cai.ipynb")
    words = ["mark", str(tmp_path / "in"), str(tmp_path / "out"), "--sheet", "05_tasep_shocks"]
    assert cli.main(words) == 0
    columns = list(rows(tmp_path / "out/marks.csv")[0])
    assert columns == ["student", "5b", "5c", "5d", "5e", "total"]
    assert "no copy of 05_tasep_shocks" in rows(tmp_path / "out/notes.csv")[-1]["note"]


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        (code('check("m1", 2)', "exercise"), "the key m1 is used twice"),
        (code('check("m3", 2)', "solution"), "m3 is checked only in a solution"),
        (code('add_exercise("m3", 1)'), "needs the tag `checks`"),
        (code("x = 1", "Solution"), "Write `solution`"),
        (code("x = 1", "solutions"), "Write `solution`"),
        (text("Why?", "questoin"), "Write `question`"),
        (text("It falls.", "answer"), "Tag yours `solution`"),
        (code("x = 1", "checks", "solution"), "homework would lose it"),
        (code("x = 1", "question"), "must be Markdown"),
        (text("add_exercise", "checks"), "must be code"),
        (code("### BEGIN SOLUTION\nx = 1"), "only nbgrader reads"),
        (text("![](gone.png)"), "not beside the sheet"),
        (text("![](attachment:gone.png)"), "not attached"),
        (code("open('../outside.csv')"), "cannot go with it"),
    ],
)
def test_a_slip_is_named_with_its_cell(tmp_path, cell, message):
    (tmp_path / "outside.csv").touch()
    assert list(validation.find_errors(create_sheet(tmp_path / "mine", *motor_cells()))) == []
    (slip,) = validation.find_errors(create_sheet(tmp_path / "mine", *motor_cells(), cell))
    assert message in slip


def test_our_own_notebooks_have_no_slips():
    for path in lessons_folder().rglob("*.ipynb"):
        sheet = find_sheet(str(path))
        assert [*validation.find_errors(sheet), *validation.find_warnings(sheet)] == [], path
        assert list(find_sheet_leaks(sheet)) == [], path


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["copy", "out", "--sheet", "gone.ipynb"], "is not a file, nor"),
        (["copy", "out", "--sheet", "mine/junk.ipynb"], "not a notebook, or is damaged"),
        (["copy", "mine", "--sheet", "mine/motor.ipynb", "--no-solutions"], "is never changed"),
        (["copy", "out", "--sheet", "mine/motor.ipynb", "--sheet", "mine/b/motor.ipynb"], "two sh"),
        (["handouts", "out", "--sheet", "mine/index.ipynb"], "another name"),
        (["mark", "mine", "out", "--sheet", "reading"], "nothing to mark"),
    ],
)
def test_bad_arguments_are_explained_and_write_nothing(
    tmp_path, monkeypatch, capsys, words, message
):
    monkeypatch.chdir(tmp_path)
    for name in ("motor.ipynb", "b/motor.ipynb", "index.ipynb"):
        write_sheet(tmp_path / "mine" / name, [text("Why?", "question"), text("So.", "solution")])
    (tmp_path / "mine/junk.ipynb").write_text("[]")
    before = everything(tmp_path)
    assert cli.main(words) == 2
    assert message in capsys.readouterr().err
    assert everything(tmp_path) == before and not (tmp_path / "out").exists()


def test_two_sheets_may_not_share_a_key(tmp_path):
    cut = create_sheet(tmp_path, code('check("4b", ...)', "exercise"))
    (slip,) = validation.find_conflicts([find_sheet("04_cloning"), cut])
    assert slip.startswith("4b is used twice")


def test_work_in_a_module_beside_the_sheet_counts_and_a_document_gets_a_note(tmp_path):
    cells = [code('import model\ncheck("m1", model.speed)'), text("[Read this](paper.pdf)")]
    sheets = [create_sheet(tmp_path / "mine", *cells, files=["model.py", "paper.pdf"])]
    for name in ("Ana", "Ben"):
        write_copies(tmp_path / "in" / name, *sheets)
    (tmp_path / "in/Ana/model.py").write_text("speed = 2")
    (tmp_path / "in/Ana/my answers.pdf").touch()
    ana, ben = collect_roster(tmp_path / "in", Syllabus(sheets)).students
    assert ana.submissions[0].has_new_code and not ben.submissions[0].has_new_code
    assert ana.notes == [
        "motor.ipynb ran with the student's own model.py.",
        "Not opened, and may hold answers: my answers.pdf.",
    ]
    assert ben.notes == []


def test_a_stub_that_writes_a_module_needs_no_check_of_its_own(tmp_path):
    cells = [code("%%writefile model.py\nspeed = ...", "exercise"), code('check("m1", 1)')]
    sheet = create_sheet(tmp_path / "mine", *cells)
    assert list(validation.find_warnings(sheet)) == []


def test_answers_are_grouped_under_the_sheets_questions(tmp_path):
    """It is old and has no ids, asks the same thing twice, and is partly cut from a lesson."""
    ours = Notebook().as_homework()
    place = ours.place("**Question 1.")
    cells = [text("Why?", "question"), text("Why?", "question"), *ours.cells[place : place + 2]]
    (tmp_path / "old.ipynb").write_text(
        json.dumps({"cells": [{k: v for k, v in c.items() if k != "id"} for c in cells]})
    )
    sheets = [find_sheet(str(tmp_path / "old.ipynb"))]
    write_copies(tmp_path / "in/Ana", *sheets)
    notebook = nbformat.read(tmp_path / "in/Ana/old.ipynb", 4)
    for number, cell in enumerate(notebook.cells[1::2]):
        cell.source += f" Thought {number}."
    notebook.cells[0].source = "Why not?"
    nbformat.write(notebook, tmp_path / "in/Ana/old.ipynb")
    Notebook(number=2).as_homework().save(tmp_path / "in/Ana/02.ipynb")
    (ana,) = collect_roster(tmp_path / "in", Syllabus(sheets)).students
    (handin,) = ana.submissions
    assert [(q.wording[:14], join_answer(one)) for q, one in handin.answers.items()] == [
        ("Why?", "Why not?\n\nThought 0."),
        ("Why?", "Thought 1."),
        ("**Question 1.*", "Thought 2."),
    ]


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        (text("**Question 2.** How?"), "no tag `question`"),
        (code("x = ...", "exercise"), "no check"),
        (text("<details><summary>How to write your answer</summary>So.</details>"), "loses"),
    ],
)
def test_a_probable_error_gets_a_warning(tmp_path, cell, message):
    (warning,) = validation.find_warnings(create_sheet(tmp_path, cell))
    assert message in warning
