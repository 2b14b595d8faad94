"""What marking finds in hand-ins before it runs anything: students, lessons and written answers."""

import copy
import json
import os
import unicodedata

import pytest
from bs4 import BeautifulSoup
from record_release import released_editions
from sheets import copy_lessons, join_answer
from students import FULL, HOMEWORK, OLDEST, RELEASED, TOUR_NUMBER, Notebook, rows

from ldf_lab import __version__, cli
from ldf_lab.classroom.course import in_reading_order, lesson_name, lessons_folder
from ldf_lab.classroom.grading import pipeline
from ldf_lab.classroom.grading.answers import collect_answers
from ldf_lab.classroom.grading.roster import collect_roster
from ldf_lab.classroom.grading.syllabus import Syllabus
from ldf_lab.classroom.migrations.releases import RELEASED_EDITIONS, match_lesson
from ldf_lab.classroom.notebook.edition import Edition
from ldf_lab.classroom.notebook.sheet import read_lesson

COURSE = Syllabus()
LESSONS = [*RELEASED.glob("*/*/[01]*.ipynb"), *in_reading_order(lessons_folder())]


@pytest.fixture(autouse=True)
def no_code_is_run(monkeypatch):
    monkeypatch.setattr(pipeline, "warm_up", lambda: None)
    monkeypatch.setattr(pipeline, "run_notebook", None)
    monkeypatch.setattr("signal.signal", lambda *_: None)


def get_answers(notebook):
    parsed = notebook.parse()
    answers = collect_answers(parsed, COURSE.identify(parsed))
    return {topic: join_answer(answer) for topic, answer in answers.items()}


def written(notebook):
    """By the question's first words."""
    answers = get_answers(notebook).items()
    return {
        question.wording.replace("*", "")[:10] or question.key: one
        for question, one in answers
        if one
    }


def mark(folder):
    assert cli.main(["mark", str(folder / "in"), str(folder / "out")]) == 0
    return BeautifulSoup((folder / "out/report.html").read_text("utf-8"), "html.parser")


def test_the_package_knows_every_released_lesson():
    assert json.loads(RELEASED_EDITIONS.read_bytes()) == released_editions()


@pytest.mark.slow
def test_every_lesson_is_known_and_holds_no_students_words():
    for path in LESSONS:
        sheet = read_lesson(path)
        for notebook in (sheet.notebook, sheet.unsolved):
            edition = COURSE.identify(notebook)
            assert edition.lesson == lesson_name(path), path
            assert set(edition.exercises) == set(notebook.keys)
            if edition.lesson and RELEASED in path.parents:
                assert edition.release in (path.parts[-3], __version__), path
            answers = collect_answers(notebook, edition)
            assert not any(answers.values()), path
            assert [q.wording for q in answers if q.wording] == [q for _, q in edition.questions]


@pytest.mark.parametrize("number", [TOUR_NUMBER, *range(1, 12)])
def test_each_answer_cell_belongs_to_its_question_wherever_it_is_moved(number):
    notebook = Notebook(number=number).as_homework()
    boxes = notebook.tagged("answer")
    assert boxes
    for n, cell in enumerate(boxes):
        cell["source"] = "".join(cell["source"]) + f" Thought {n}."
        notebook.cells.remove(cell)
        notebook.cells.insert(0, cell)
    answers = get_answers(notebook)
    assert [one for question, one in answers.items() if question.wording] == [
        f"Thought {n}." for n in range(len(boxes))
    ]


def test_answers_around_answer_cells():
    notebook = Notebook(FULL).as_homework()
    guess, one, two, three, *_ = notebook.tagged("answer")
    guess["source"], one["source"], three["source"] = "Yes", "**Question 1.** Births.", "It does."
    notebook.add_text(notebook.cells.index(guess) + 1, "Or no.")
    notebook.cells[notebook.cells.index(two)] = copy.deepcopy(one) | {"source": "A pasted cell."}
    del notebook.cells[notebook.place("**Question 3.")]
    notebook.cells.insert(notebook.exercise("4c") + 1, copy.deepcopy(one) | {"source": "Reasons."})
    assert written(notebook) == {
        "Predict. A": "Yes\n\nOr no.",
        "Question 1": "**Question 1.** Births.",
        "Question 2": "A pasted cell.",
        "Question 3": "It does.",
        "4c": "Reasons.",
    }


@pytest.mark.parametrize("release", [HOMEWORK, FULL])
def test_answers_where_there_were_no_answer_cells(release):
    notebook = Notebook(release)
    notebook.add_text(notebook.place("**Question 1.") + 1, "More\n$$\nx\n$$")
    notebook.cells[notebook.place("**Question 2.")]["source"].append(" Just one.")
    notebook.cells[notebook.place("**Question 3.")]["source"][2] += "X"
    half = notebook.cells[notebook.place("**Question 6.")] | {
        "source": "</div>\nThe bias.",
        "id": "b",
    }
    notebook.cells.insert(notebook.place("**Question 6.") + 1, half)
    notebook.cells[notebook.place("**Question 4.")]["source"][2:3] = [
        notebook.cells[notebook.place("**Question 4.")]["source"][2].rstrip() + " Ten times.\n"
    ]
    notebook.add_code(notebook.place("**Question 5.") + 1, "# No: it is biased.", "print('So.')")
    notebook.add_text(len(notebook.cells), "Thanks!")
    assert written(notebook) == {
        "Question 1": "More\n$$\nx\n$$",
        "Question 2": "Just one.",
        "Question 3": "X",
        "Question 4": "Ten times.",
        "Question 5": "# No: it is biased.\n\nprint('So.')",
        "Question 6": "The bias.",
        "": "Thanks!",
    }


@pytest.mark.parametrize(
    "typed", ["It is too low.", '"""Too low."""', "panels.LiveCloning()  # too low"]
)
def test_an_answer_in_a_code_cell_is_shown(typed):
    notebook = Notebook(HOMEWORK)
    notebook.add_code(notebook.place("**Question 5.") + 1, typed, "panels.LiveCloning(seed=7)")
    assert written(notebook) == {"Question 5": typed}


def test_similar_names_keep_their_rows_and_a_loose_file_gets_a_note(tmp_path):
    alike = ["Li Na", "LI NA (1)"]
    for name in [*alike, "group_1", "group_2", "2026_1001_Ana"]:
        Notebook(HOMEWORK).save(tmp_path / f"in/{name}.ipynb")
    Notebook(HOMEWORK).save(tmp_path / "in/2026_1002_Ben.ipynb")
    (tmp_path / "in/Zed.pdf").touch()
    mark(tmp_path)
    notes = {row["student"]: row["note"] for row in rows(tmp_path / "out/notes.csv")}
    assert set(notes) == {""}
    assert notes[""].startswith("Zed.pdf")
    assert len(rows(tmp_path / "out/marks.csv")) == 6


def test_answers_typed_between_the_first_releases_questions():
    notebook = Notebook(OLDEST)
    cell = notebook.cells[notebook.place("**Question 1.")]
    cell["source"] = "".join(cell["source"]).replace("**Question 2.", "No.\n\n**Question 2.")
    notebook.add_text(notebook.cells.index(cell) + 1, "Nothing.")
    notebook.add_text(len(notebook.cells), "**Question 4**\nQuestion 1 helps.\nq6) The bias.")
    assert written(notebook) == {
        "Question 1": "No.",
        "Question 3": "Nothing.",
        "Question 4": "**Question 4**\nQuestion 1 helps.",
        "Question 6": "q6) The bias.",
    }


def test_differently_worded_questions_are_kept_apart(tmp_path):
    for name, release in (("old", OLDEST), ("new", HOMEWORK), ("full", FULL)):
        notebook = Notebook(release)
        place = notebook.place("**Question 4.")
        notebook.add_text(place + 1, f"Q4: {name}").save(tmp_path / f"in/{name}.ipynb")
    groups = {
        " ".join(dd.text for dd in section.select("dd")): section.select_one(".asked").text
        for section in mark(tmp_path).select(".question:has(dd)")
    }
    assert set(groups) == {"Q4: full Q4: new", "Q4: old"}
    assert "release 0.1.0" in groups["Q4: old"]
    (note,) = rows(tmp_path / "out/notes.csv")
    assert note["student"] == "old"
    assert "no 4d, 4e, 4f" in note["note"]


def test_students_and_their_lessons_are_found_among_other_files(tmp_path):
    work = Notebook(HOMEWORK).solve("4a")
    for file in (
        "Ana B/deep/er/final (2).IPYNB",
        "Ana B/.ipynb_checkpoints/04-checkpoint.ipynb",
        "Ana B/earlier_runs/04_cloning.ipynb",
        "Ana B/._04.ipynb",
        "__MACOSX/Ana B/04.ipynb",
        ".ipynb_checkpoints/Zed-checkpoint.ipynb",
        unicodedata.normalize("NFD", "Émile/hw.ipynb.txt"),
        "Lost/.ipynb_checkpoints/04-checkpoint.ipynb",
        "Zed.ipynb",
    ):
        work.save(tmp_path / file)
    (tmp_path / "Bom.ipynb").write_bytes(json.dumps(work.json).encode("utf-16"))
    junk = [
        b"",
        b"[]",
        b"%PDF\xff",
        b'{"cells": 3}',
        b'{"cells": [1]}',
        b'{"cells": []}',
        b"[" * 10**5,
    ]
    for n, data in enumerate(junk):
        (tmp_path / f"Lost/{n}.ipynb").write_bytes(data)
    (tmp_path / "Lost/work.zip").touch()
    (tmp_path / "list.xlsx").touch()
    roll = collect_roster(tmp_path, COURSE)
    students = roll.students
    assert {s.name: [h.path.as_posix() for h in s.submissions] for s in students} == {
        "Ana B": ["deep/er/final (2).IPYNB"],
        "Bom": ["Bom.ipynb"],
        "Émile": ["hw.ipynb.txt"],
        "Lost": [],
        "Zed": ["Zed.ipynb"],
    }
    assert [len(student.notes) for student in students] == [0, 0, 0, len(junk) + 1, 0]
    assert [note.split()[0] for note in roll.notes] == ["list.xlsx"]


def test_a_whole_folder_that_was_not_touched_is_not_run(tmp_path):
    copy_lessons(tmp_path / "in/Ana", solutions=False)
    page = mark(tmp_path)
    assert {row["status"] for row in rows(tmp_path / "out/exercises.csv")} == {"not tried"}
    assert list(rows(tmp_path / "out/marks.csv")[0])[-2].startswith("11")
    assert rows(tmp_path / "out/notes.csv") == []
    assert not page.select(".question, .exercise")


@pytest.mark.skipif(os.name != "posix", reason="Windows refuses these names")
def test_a_students_text_stays_text(tmp_path, capsys):
    hostile = '<script>alert(1)</script><img src="//a.invalid/b"> $\\href{c}{d}$ [e](f) \ud800'
    notebook = Notebook(FULL).as_homework()
    notebook.tagged("answer")[0]["source"] = f"{hostile} ![](attachment:p)"
    notebook.tagged("answer")[0]["attachments"] = {"p": {"image/png": '"><script>'}}
    for name in ("=1+1", " @A1", "<b>x", "007", "a\x1b[2J"):
        notebook.save(tmp_path / "in" / name / "<i>.ipynb")
    page = mark(tmp_path)
    assert not page.select("script, main i:not([class]), main a, [src]:not([src^='data:'])")
    assert page.select_one("dd.text").text.startswith(hostile.partition("$")[0])
    names = {row["student"] for row in rows(tmp_path / "out/marks.csv")}
    assert names == {"'=1+1", "' @A1", "<b>x", "007", "a [2J"}
    assert "\x1b" not in capsys.readouterr().out


def test_earlier_results_are_kept(tmp_path):
    Notebook(HOMEWORK).save(tmp_path / "in/Ana.ipynb")
    for place in ("earlier", "earlier-2"):
        mark(tmp_path)
        (tmp_path / "out/marks.csv").write_text(f"corrected, for {place}")
    mark(tmp_path)
    for place in ("earlier", "earlier-2"):
        assert (tmp_path / "out" / place / "marks.csv").read_text() == f"corrected, for {place}"
    assert rows(tmp_path / "out/marks.csv")[0]["student"] == "Ana"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["in", "in/out"], "choose a folder outside"),
        (["in", "in"], "choose a folder outside"),
        (["nowhere", "out"], "is not a folder"),
        (["in/Ana", "out"], "no student"),
        (["in", "file"], "cannot write to"),
        (["in", "out", "--timeout", "0"], "positive number"),
        (["in", "out", "--timeout", "nan"], "positive number"),
    ],
)
def test_bad_arguments_are_explained_and_write_nothing(
    tmp_path, monkeypatch, capsys, words, message
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in/Ana").mkdir(parents=True)
    Notebook(HOMEWORK).save(tmp_path / "in/Ben.ipynb")
    (tmp_path / "file").touch()
    assert cli.main(["mark", *words]) == 2
    assert message in capsys.readouterr().err
    assert len(list(tmp_path.rglob("*"))) == 4


def test_the_help_gives_both_warnings(capsys):
    with pytest.raises(SystemExit):
        cli.main(["mark", "--help"])
    text = " ".join(capsys.readouterr().out.split())
    assert "sandbox" in text
    assert "answer key" in text


@pytest.mark.parametrize("tag", ["solution", "exercise"])
def test_an_edition_is_told_from_a_later_one_by_a_solution_or_a_short_line(tag):
    def create_edition(line, release):
        notebook = Notebook()
        notebook.tagged(tag)[0]["source"].insert(0, f"{line}\n")
        return notebook.parse(), Edition.from_notebook(notebook.parse(), "lesson 4", release)

    (notebook, old), (_, new) = create_edition("# then", "1"), create_edition("# now", "2")
    assert match_lesson(notebook, [old, new]) is old


def test_marking_again_names_the_rows_that_were_corrected(tmp_path, capsys):
    for name in ("Ana", "Ben"):
        Notebook(HOMEWORK).save(tmp_path / f"in/{name}.ipynb")
    mark(tmp_path)
    path = tmp_path / "out/marks.csv"
    path.write_text(path.read_text("utf-8-sig").replace("Ben,0", "Ben,1").replace(",", ";"))
    mark(tmp_path)
    changes = [line for line in capsys.readouterr().out.splitlines() if "Differs" in line]
    assert changes == ["Differs from the earlier marks.csv: Ben: 4a was 1, and is now 0"]


@pytest.mark.parametrize("layout", ["Sheet 1/{}/04.ipynb", "Sheet 1/{}.ipynb"])
def test_a_class_in_one_directory_is_not_marked_as_one_student(tmp_path, capsys, layout):
    for name, key in (("Ana", "4a"), ("Ben", "4b")):
        Notebook(HOMEWORK).solve(key).save(tmp_path / "in" / layout.format(name))
    assert cli.main(["mark", str(tmp_path / "in"), str(tmp_path / "out")]) == 2
    assert "Sheet 1 seems to hold a class" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_the_marks_are_written_before_the_report(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(pipeline, "render_report", interrupt)
    Notebook(HOMEWORK).save(tmp_path / "in/Ana.ipynb")
    assert cli.main(["mark", str(tmp_path / "in"), str(tmp_path / "out")]) == 130
    assert rows(tmp_path / "out/marks.csv")[0]["student"] == "Ana"


def test_a_withdrawn_exercise_has_a_status_and_no_column(tmp_path):
    Notebook(OLDEST, 5).save(tmp_path / "in/Ana.ipynb")
    mark(tmp_path)
    assert list(rows(tmp_path / "out/marks.csv")[0]) == ["student", "5b", "5c", "total"]
    statuses = {row["exercise"]: row["status"] for row in rows(tmp_path / "out/exercises.csv")}
    assert statuses == {"5a": "withdrawn", "5b": "not tried", "5c": "not tried"}
