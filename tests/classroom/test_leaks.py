"""No solution gets out unless it was asked for."""

import json
import shutil
from pathlib import Path

import nbformat
import pytest
from sheets import code, copy_lessons, create_sheet, text, write_copies, write_sheet
from test_folder import LESSON, edit, everything, run

from ldf_lab import cli
from ldf_lab.classroom.distribute import leaks, pipeline
from ldf_lab.classroom.grading.roster import collect_roster
from ldf_lab.classroom.grading.syllabus import Syllabus
from ldf_lab.classroom.notebook.validation import load_sheets, run_homework
from ldf_lab.exercises import checking

pytestmark = pytest.mark.usefixtures("forked_workers")
EXERCISE = code('far = ...\ncheck("m1", far)', "exercise")
SOLVED = [text("Why?", "question"), text("SECRET", "solution")]
COMMANDS = {"copy": "ipynb", "handouts": "html"}


@pytest.fixture(autouse=True)
def in_scratch_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def create_cell(**metadata):
    cell = text("It is 42.")
    cell.metadata.update(metadata)
    return cell


def run_command(command, *flags, sheet="week1"):
    """The sheet has no code, so no process starts."""
    write_sheet(Path(f"mine/{sheet}.ipynb"), SOLVED)
    return cli.main([command, "out", "--sheet", f"mine/{sheet}.ipynb", *flags])


@pytest.mark.parametrize("command", COMMANDS)
def test_an_own_sheet_has_solutions_only_on_request_and_the_directory_remembers(command, capsys):
    steps = [([], False), (["--solutions"], True), ([], True), (["--no-solutions"], False)]
    for flags, has_solutions in [*steps, ([], False)]:
        assert run_command(command, *flags) == 0
        assert (b"SECRET" in b"".join(everything(Path("out")).values())) == has_solutions
        ending = ", with solutions\n" if has_solutions else ", without solutions\n"
        assert capsys.readouterr().out.endswith(ending)


@pytest.mark.parametrize(("command", "suffix"), COMMANDS.items())
def test_releasing_one_sheets_solutions_does_not_release_the_next(command, suffix, capsys):
    run_command(command, "--solutions")
    before = everything(Path("out"))
    assert run_command(command, sheet="week2") == 2
    assert f"week1.{suffix} has solutions" in capsys.readouterr().err
    assert everything(Path("out")) == before
    assert run_command(command, "--force", sheet="week2") == 0
    assert "SECRET" not in Path(f"out/week2.{suffix}").read_text("utf-8")
    assert capsys.readouterr().out.endswith("apart from the suspected leaks above\n")


@pytest.mark.parametrize("command", COMMANDS)
def test_a_leak_in_the_sheet_is_refused_before_anything_is_written(command, capsys):
    question = text("Why? <details><summary>Lösung</summary>So.</details>", "question")
    write_sheet(Path("mine/motor.ipynb"), [text("# Motor"), question])
    assert cli.main([command, "out", "--sheet", "mine/motor.ipynb"]) == 2
    assert "cell 2 (" in capsys.readouterr().err
    assert not Path("out").exists()
    assert cli.main([command, "out", "--sheet", "mine/motor.ipynb", "--force"]) == 0


@pytest.mark.parametrize(
    "cell",
    [
        *map(text, ["## Solution 2", "**Answer 3:** 42", "> **Solution:**", "<b>Solution:</b> 42"]),
        *map(text, ["```{solution} ex1\n42\n```", "So the answer is 42.", "_Soln_ 42", "Ans: 42"]),
        *map(text, ["Check your answer: 42", "<details><summary>Hint and answer</summary>42"]),
        *map(
            text, ["### Solution to exercise m1", "**Lösung.** 42", "Réponse : 42", "<!-- 42 -->"]
        ),
        *map(text, ["<details><summary>Rozwiązanie</summary>42", "```python\nfar = 14\n```"]),
        *map(code, ["x = 42  # SOLUTION", "#@title Solution", "answer = ...  # answer: 42"]),
        code("far = 14"),
        create_cell(nbgrader={"solution": True}),
        create_cell(tags=["remove-cell"]),
        create_cell(tags=["hide-input"]),
        create_cell(jupyter={"source_hidden": True}),
        create_cell(slideshow={"slide_type": "notes"}),
    ],
    ids=lambda cell: f"{cell.source} {cell.metadata}",
)
def test_an_untagged_solution_is_found(tmp_path, cell):
    (leak,) = leaks.find_sheet_leaks(create_sheet(tmp_path, EXERCISE, cell))
    assert leak.startswith("cell 2 ")


def test_ordinary_prose_and_code_pass(tmp_path):
    prose = [
        "Answer the questions. Give your answer at a resolution of 1%.",
        "## Solution of the master equation\n\nThe stationary solution is $p = 1/2$.",
        "Solutions are due on Friday. The answer is a single number.",
        "We look for a\nsolution. It must be positive, as must the\nanswer.",
        "Why is it so?\n\n**Answer:** ...",
        "<details><summary>Derivation</summary>Expand.</details> <!-- TODO: shorten -->",
    ]
    cells = [
        *map(text, prose),
        create_cell(nbgrader={"solution": False}, tags=["hide-input"]),
        code("solution = solve_ivp(f)  # solution of the ODE"),
        code('answer = ...  # YOUR SOLUTION HERE\ncheck("m0", answer)', "exercise"),
        text("Why? <details><summary>Hint</summary>The answer is small.</details>", "question"),
        code('# Answer:\nfar = ...\ncheck("m1", far)', "exercise"),
        text("## The next section"),
        text("It reuses a name."),
        code("far = 100"),
    ]
    assert list(leaks.find_sheet_leaks(create_sheet(tmp_path, *cells))) == []


def test_a_support_file_that_looks_like_a_solution_is_found(tmp_path):
    cells = [
        code("import tools, model; open('data/*.csv')\nfrom kit.walk import step"),
        code("from kit.exact import speed", "checks"),
    ]
    files = ["tools.py", "model.py", "data/answers.csv", "kit/walk.py", "kit/exact.py"]
    sheet = create_sheet(tmp_path, *cells, files=files)
    (tmp_path / "model.py").write_text("### BEGIN SOLUTION")
    (tmp_path / "kit/exact.py").write_text("speed = 1")
    names = [leak.split()[2] for leak in leaks.find_sheet_leaks(sheet)]
    assert names == ["data/answers.csv", "kit/exact.py", "model.py"]


@pytest.mark.parametrize("change", [edit, run])
def test_homework_is_not_copied_onto_a_lesson_whose_solutions_would_remain(change, capsys):
    copy_lessons(Path("out"))
    change(Path("out", LESSON))
    before = everything(Path("out"))
    assert cli.main(["copy", "out", "--no-solutions"]) == 2
    assert capsys.readouterr().err.count("has solutions") == 1
    assert everything(Path("out")) == before


def test_a_rehearsal_in_the_homework_is_refused_and_other_files_pass(capsys):
    run_command("copy")
    Path("out/.ipynb_checkpoints").mkdir()
    shutil.copy("out/week1.ipynb", "out/.ipynb_checkpoints/week1-checkpoint.ipynb")
    for name in ("README.txt", ".DS_Store"):
        Path("out", name).touch()
    assert run_command("copy", sheet="week2") == 0
    edit(Path("out/.ipynb_checkpoints/week1-checkpoint.ipynb"))
    Path("out/solutions.pdf").touch()
    assert run_command("copy") == 2
    error = capsys.readouterr().err
    assert "checkpoint.ipynb was edited" in error and "solutions.pdf is named" in error


def test_a_student_upgrades_their_own_answered_homework(tmp_path, monkeypatch):
    pipeline.copy_sheets(tmp_path / "out", solutions=False)
    edit(Path("out", LESSON))
    assert cli.main(["copy", "out"]) == 0
    assert cli.main(["copy", "out", "--no-solutions"]) == 2
    monkeypatch.setenv("LDF_LAB_FOLDER", "out")
    assert cli.main(["copy", "out", "--no-solutions"]) == 0


def test_a_file_of_the_solutions_that_was_copied_earlier_is_found(tmp_path):
    sheet = create_sheet(tmp_path / "mine", code("import worked", "solution"), files=["worked.py"])
    for solutions in (True, False):
        write_copies(tmp_path / "out", sheet, solutions=solutions)
    (leak,) = leaks.find_destination_leaks([sheet], tmp_path / "out", lambda *_: False)
    assert "worked.py" in leak


@pytest.mark.slow
def test_homework_has_the_expected_values_and_not_their_code(tmp_path, monkeypatch):
    checks = r"""from ldf_lab.exercises import add_exercise, check
import numpy as np, math
import reference
TRIALS = [(0.2, 0.5)]
label = '$\sigma$'
add_exercise("m1", reference.compute_SECRET())
add_exercise("m2", lambda p, r: p / (1 + p - r), calls=TRIALS)"""
    exercise = code('f = ...\nnp.array(TRIALS)\ncheck("m2", f)', "exercise")
    sheet = create_sheet(tmp_path / "mine", code(checks, "checks"), EXERCISE, exercise)
    (tmp_path / "mine/reference.py").write_text("def compute_SECRET(): return 14")
    assert cli.main(["copy", "out", "--sheet", str(sheet.path)]) == 0
    homework = b"".join(everything(Path("out")).values()).decode()
    assert not any(word in homework for word in ("SECRET", "reference", "1 + p", "lambda"))
    monkeypatch.setattr(checking, "ADDED", {})
    scope = {}
    for cell in nbformat.read("out/motor.ipynb", 4).cells:
        exec(cell.source, scope)
    assert scope["check"]("m1", 14) and scope["check"]("m2", lambda p, r: p / (1 + p - r))
    assert not scope["check"]("m2", lambda p, r: p)


@pytest.mark.slow
def test_leaks_that_only_running_shows_are_refused(tmp_path, capsys):
    cells = [
        code("def exact(k):\n    return 2 * k"),
        code('from ldf_lab.exercises import *\nadd_exercise("m1", exact, calls=[1])', "checks"),
        code('check("m1", ...)', "exercise"),
        code('check("m1", lambda k: k + k)'),
    ]
    assert cli.main(["copy", "out", "--sheet", str(write_sheet(Path("a/b.ipynb"), cells))]) == 2
    error = capsys.readouterr().err
    assert "defines exact" in error and "m1 passes as it is handed out, in cell 4" in error


@pytest.mark.slow
def test_homework_that_needs_the_code_of_the_checks_is_refused(tmp_path):
    cells = [code("def exact(k):\n    return 2 * k", "checks"), code("exact(1)")]
    with pytest.raises(ValueError, match="uses exact, which only the cell of checks defines"):
        run_homework(*load_sheets([str(create_sheet(tmp_path, *cells).path)]))


@pytest.mark.parametrize("has_identity", [True, False])
def test_last_weeks_sheet_is_not_marked_as_this_weeks(tmp_path, has_identity):
    question = text("Why does it stall?", "question")
    cells = [text("# Motors"), question, text("Find the distance."), EXERCISE]
    old = create_sheet(tmp_path / "mine", *cells, name="week1.ipynb")
    question.source, cells[2].source = "Why does it run backwards?", "Find the time."
    new = create_sheet(tmp_path / "mine", *cells, name="week2.ipynb")
    write_copies(tmp_path / "in/Ana", old, new)
    write_copies(tmp_path / "in/Ben", old)
    for path in [] if has_identity else tmp_path.glob("in/*/*.ipynb"):
        path.write_text(json.dumps(json.loads(path.read_bytes()) | {"metadata": {}}))
    ana, ben = collect_roster(tmp_path / "in", Syllabus([new])).students
    assert [one.path.name for one in ana.submissions] == ["week2.ipynb"]
    assert ben.submissions == [] and "week1.ipynb was not marked" in ben.notes[0]


@pytest.mark.parametrize("has_identity", [True, False])
def test_a_sheet_that_borrows_a_key_is_not_marked_as_the_course(tmp_path, capsys, has_identity):
    sheet = create_sheet(tmp_path / "mine", EXERCISE, code('check("T1", ...)', "exercise"))
    write_copies(tmp_path / "in/Ana", sheet, solutions=not has_identity)
    assert cli.main(["mark", "in", "out"]) == 2
    assert "--sheet" in capsys.readouterr().err
    assert not Path("out").exists()
