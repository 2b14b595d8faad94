"""A folder without solutions, through upgrades and back."""

import json
import re
import shutil

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from sheets import Changes, copy_lessons
from test_folder import LESSON, NEWER, RELEASES, change, edit, everything, publish

from ldf_lab import cli
from ldf_lab.classroom.course import lessons_folder
from ldf_lab.classroom.distribute.upgrade import MANIFEST, read_state
from ldf_lab.classroom.notebook.preprocessors import strip_solutions
from ldf_lab.classroom.notebook.reader import read_notebook

ANSWER = "<details><summary>Answer</summary>\n\nsecret\n\n</details>"
HINT = "<details><summary>Hint</summary>\n\nThe answer is small.\n\n</details>"


def stripped(*cells):
    original = read_notebook(nbformat.writes(new_notebook(cells=list(cells))).encode())
    data = strip_solutions(original).to_bytes()
    notebook = nbformat.reads(data.decode(), 4)
    nbformat.validate(notebook)
    return notebook.cells


def revealing(folder):
    pattern = rb'<summary>(Answer|Solution)|"solution"'
    return {name for name, data in everything(folder).items() if re.search(pattern, data)}


@pytest.mark.parametrize(
    ("text", "left"),
    [
        (f"One?\n\n{ANSWER}\n\n\nTwo?\n\n{ANSWER}", "One?\n\nTwo?"),
        (f"One?\n\n{HINT}\n\n{ANSWER}\n\nNext.", f"One?\n\n{HINT}\n\nNext."),
        ('One? <DETAILS class="a" open>\n<summary id=b><b>Answer</b></summary>2</DETAILS>', "One?"),
        (f"One?\n<details><summary>Answer</summary>{HINT} secret</details>\nTwo?", "One?\n\nTwo?"),
        ("One?\n<details><summary>Answer</summary>`</details>` secret</details>", "One?"),
        ("One?\n<details><summary>Answer</summary>never closed", "One?"),
        (f"A stray `?\n\n{ANSWER}\n\nAnd `x`?", "A stray `?\n\nAnd `x`?"),
        ("Is it ``slow''?\n" + ANSWER.replace("secret", "``secret''"), "Is it ``slow''?"),
        (f"Type ``` to begin.\n\n{ANSWER}\n\n```\nx\n```", "Type ``` to begin.\n\n```\nx\n```"),
        ("One?\n\n    " + ANSWER.replace("\n\n", "\n\n    "), "One?"),
        (f"~~~\n{ANSWER}\n~~~", f"~~~\n{ANSWER}\n~~~"),
        (f"```html\n{ANSWER}\n```", f"```html\n{ANSWER}\n```"),
    ],
)
def test_only_the_answers_go(text, left):
    assert [cell.source for cell in stripped(new_markdown_cell(text))] == [left]


def test_solution_cells_and_the_answers_pictures_go():
    pictures = {name: {"image/png": "AA=="} for name in ("q.png", "a.png")}
    text = "![](attachment:q.png)\n" + ANSWER.replace("secret", "![](attachment:a.png)")
    question, code = stripped(
        new_markdown_cell(text, attachments=pictures),
        new_markdown_cell("secret", metadata={"tags": ["solution"]}),
        new_markdown_cell(ANSWER),
        new_code_cell(ANSWER),
    )
    assert (list(question.attachments), code.source) == (["q.png"], ANSWER)


def test_the_course_loses_its_answers_and_none_of_its_code(tmp_path, capsys):
    assert cli.main(["copy", str(tmp_path), "--no-solutions"]) == 0
    assert "without solutions" in capsys.readouterr().out
    assert revealing(lessons_folder())
    assert not revealing(tmp_path)
    for lesson in lessons_folder().glob("*.ipynb"):
        full, homework = (nbformat.read(path, 4).cells for path in (lesson, tmp_path / lesson.name))
        assert all(cell in homework for cell in full if cell.cell_type == "code")
        assert not read_state(lesson).has_extras  # its tags are the course's own


def test_starting_the_course_keeps_to_the_choice(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(cli, "become", lambda module, options: 0)
    cli.main(["copy", "--no-solutions", str(tmp_path)])
    (tmp_path / LESSON).unlink()
    edit(tmp_path / "tour.ipynb")
    assert cli.main(["--folder", str(tmp_path)]) == 0
    assert capsys.readouterr().err == ""
    assert (tmp_path / LESSON).exists()
    assert not revealing(tmp_path)


@pytest.mark.parametrize("record", ["intact", "lost", "damaged"])
def test_upgrades_keep_to_the_choice(tmp_path, record):
    mine = tmp_path / "mine"
    copy_lessons(mine, publish(tmp_path / "first", 1, "04*"), solutions=False)
    work = edit(mine / LESSON)
    if record == "lost":
        (mine / MANIFEST).unlink()
    elif record == "damaged":
        (mine / MANIFEST).write_text("{")
    second = publish(tmp_path / "second", 2)
    assert copy_lessons(mine, second).beside == {LESSON: NEWER}
    assert (mine / LESSON).read_bytes() == work
    assert (mine / "10_more.ipynb").exists()
    assert not revealing(mine)
    assert json.loads((mine / MANIFEST).read_text())["solutions"] is False


def test_going_back(tmp_path):
    copy_lessons(tmp_path, solutions=False)
    assert copy_lessons(tmp_path) == Changes()
    work = edit(tmp_path / LESSON)
    assert cli.main(["copy", str(tmp_path), "--solutions"]) == 0
    assert copy_lessons(tmp_path) == Changes(beside={LESSON: NEWER})
    assert (tmp_path / LESSON).read_bytes() == work
    for lesson in lessons_folder().glob("*.ipynb"):
        name = NEWER if lesson.name == LESSON else lesson.name
        assert (tmp_path / name).read_bytes() == lesson.read_bytes()


def test_an_answer_cell_follows_each_question_and_prediction(tmp_path):
    copy_lessons(tmp_path, solutions=False)
    asked = 0
    for path in tmp_path.glob("*.ipynb"):
        notebook = json.loads(path.read_bytes())
        nbformat.validate(notebook)
        assert not read_state(path).has_extras
        for before, cell in zip(notebook["cells"], notebook["cells"][1:], strict=False):
            asks = {"question", "prediction"} & set(before["metadata"].get("tags", []))
            assert (cell["metadata"].get("tags") == ["answer"]) == bool(asks)
            if asks:
                assert cell["metadata"]["ldf_lab"] == {"answers": before["id"]}
                asked += 1
    assert asked > 40


@pytest.mark.slow
@pytest.mark.parametrize("has_record", [True, False])
@pytest.mark.parametrize("handed_out", ["0.1.0/notebooks", "0.2.0/notebooks", "0.2.0/homework"])
def test_a_released_folder_gains_answer_cells_and_loses_no_work(tmp_path, handed_out, has_record):
    mine, fresh = tmp_path / "mine", tmp_path / "fresh"
    shutil.copytree(RELEASES / handed_out, mine)
    if not has_record:
        (mine / MANIFEST).unlink(missing_ok=True)
    work = edit(mine / LESSON)
    changes = copy_lessons(mine, solutions=None if "homework" in handed_out else False)
    assert (changes.beside, changes.archived) == ({LESSON: NEWER}, {})
    assert (mine / LESSON).read_bytes() == work
    copy_lessons(fresh, solutions=False)
    for lesson in fresh.glob("*.ipynb"):
        name = NEWER if lesson.name == LESSON else lesson.name
        assert (mine / name).read_bytes() == lesson.read_bytes()


def test_a_written_answer_is_an_edit(tmp_path):
    def answer(notebook):
        next(c for c in notebook.cells if "answer" in c.metadata.get("tags", [])).source += " No."

    copy_lessons(tmp_path, solutions=False)
    work = change(tmp_path / LESSON, answer)
    assert copy_lessons(tmp_path) == Changes()
    assert copy_lessons(tmp_path, solutions=True).beside == {LESSON: NEWER}
    assert (tmp_path / LESSON).read_bytes() == work
