"""The whole command, on one class whose hand-ins go wrong in every way."""

import contextlib
import io
import os
import re
import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import psutil
import pytest
from bs4 import BeautifulSoup
from forked_workers import fork_workers
from sheets import code, write_sheet
from students import FULL, HOMEWORK, OLDEST, TOUR_NUMBER, Notebook, rows
from test_folder import everything

from ldf_lab.classroom.grading.pipeline import mark_class
from ldf_lab.classroom.grading.roster import collect_roster
from ldf_lab.classroom.grading.scores import score_student
from ldf_lab.classroom.grading.syllabus import Syllabus
from ldf_lab.classroom.notebook import execute
from ldf_lab.classroom.notebook.execute import CellResult

pytestmark = pytest.mark.xdist_group("marking")
COMMAND = [sys.executable, "-P", "-c", "from ldf_lab.cli import main; exit(main())", "mark"]
RIGHT_4A = "np.log(np.array([10, 9, 11, 8, 10]) / 12).mean()"
DEAF = "while True:\n    try:\n        while True: sum(range(99))\n    except BaseException: pass"
ORPHAN = """import subprocess, sys
sleeper = [sys.executable, "-c", "import time; time.sleep(600)", {mark!r}]
start = f"import subprocess; subprocess.Popen({{sleeper}}, start_new_session=True)"
subprocess.run([sys.executable, "-c", start])
subprocess.Popen(sleeper, env={{}}, start_new_session=True)"""

SHOWING = """class Picture:
    def _repr_html_(self):
        drawn.append(True)
drawn = []
display(Picture())
assert not drawn"""


def left_running(mark):
    return [p for p in psutil.process_iter(["cmdline"]) if str(mark) in str(p.info["cmdline"])]


def untidy(folder):
    """All is solved, among cells that were moved, copied and added, and files that lie about."""
    notebook = Notebook(FULL).solve("4d", "4e", "4f", "4c")
    notebook.cells.append(notebook.cells.pop(notebook.exercise("4d")))
    notebook.add_code(notebook.exercise("4a"), f'check("4a", 1)\ncheck("4a", {RIGHT_4A});')
    notebook.write("4b", "from mine import size\nkey = '4' + 'b'\nverdict = check(key, size)")
    notebook.add_code(
        2,
        "import random; random.seed(0); open('mine.py', 'a').write('# changed')",
        "%matplotlib qt\n%run my_tools.ipynb\nassert tool",
        "for _ in range(20_000): print('spam' * 20)",
        ORPHAN.format(mark=str(folder)),
        SHOWING,
    )
    notebook.add_code(
        len(notebook.cells),
        "panel = panels.TiltedMatrix(); panel.set(**panel.settings); assert panel.csv(); panel",
    )
    notebook.save(folder / "my work.ipynb")
    write_sheet(folder / "my_tools.ipynb", [code("tool = True")])
    (folder / "mine.py").write_text("def size(w): return w.sum() ** 2 / (w**2).sum()\n")


def unlucky(folder):
    notebook = Notebook(HOMEWORK).solve("4c")
    notebook.write("4d", 'def clone(*_):\n    while True: pass\ncheck("4d", clone)')
    notebook.write("4e", f'{DEAF}\ncheck("4e", shift)')
    notebook.write("4f", 'check("4f", input("well?"))')
    notebook.add_code(notebook.exercise("4a"), f"import os; os.mkdir('once'); kept = {RIGHT_4A}")
    notebook.write("4b", 'import os; os._exit(1)\ncheck("4b", effective_size)')
    for key in ("4d", "4a"):  # each new kernel would wait for 4d again, if it came first
        notebook.cells.append(notebook.cells.pop(notebook.exercise(key)))
    notebook.write("4a", 'check("4a", kept)')
    notebook.save(folder / "04_cloning.ipynb")


def hopeful(folder):
    notebook = Notebook(HOMEWORK).solve("4b")
    tick = {"output_type": "stream", "name": "stdout", "text": "✓ Correct."}
    notebook.cells[notebook.exercise("4d")]["outputs"] = [tick]
    notebook.write("4e", 'def shift(*_):\n    return 1 / 0\ncheck("4e", shift)')
    del notebook.cells[notebook.exercise("4f")]
    notebook.write("4a", f'check("4a", {RIGHT_4A})\ncheck("4a", -{RIGHT_4A})')
    notebook.write("4c", 'def check(*_): print("✓ Correct.")\ncheck("4c", 0)')
    notebook.save(folder / "04_cloning.ipynb")


def twice(folder):
    old = Notebook(OLDEST).solve("4a").write("4b", 'check("4b", lambda w: 0)')
    old.save(folder / "04_cloning.ipynb")
    new = Notebook(HOMEWORK).solve("4b").write("4a", f'check("4a", -{RIGHT_4A})')
    greedy = 'import time; x = np.ones(10**8); time.sleep(9)\ncheck("4c", x)'
    new.write("4c", greedy).save(folder / "04_cloning.new.ipynb")


@pytest.fixture(scope="module")
def marked(tmp_path_factory):
    root = tmp_path_factory.mktemp("class")
    for student in (untidy, unlucky, hopeful, twice):
        student(root / "in" / student.__name__)
    (root / "in/broken.ipynb").write_text("<html>")
    before = everything(root / "in")
    with (
        fork_workers(),
        pytest.MonkeyPatch.context() as patch,
        contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO(), "utf-8")) as stdout,
    ):
        # A virtual machine may need longer than the time limit to allocate 2 GB.
        patch.setattr(execute, "MAX_GIGABYTES", 0.75)
        patch.setattr(execute, "INTERRUPT_TIMEOUT_SECONDS", 1)
        assert mark_class(root / "in", root / "out", timeout=3)
    table, notes = rows(root / "out/exercises.csv"), rows(root / "out/notes.csv")
    return SimpleNamespace(
        root=root,
        before=before,
        printed=stdout.buffer.getvalue().decode(),
        statuses=lambda name: {r["exercise"]: r["status"] for r in table if r["student"] == name},
        messages=lambda name: {r["exercise"]: r["message"] for r in table if r["student"] == name},
        notes=lambda name: [row["note"] for row in notes if row["student"] == name],
    )


def assert_notes(notes, *words):
    assert len(notes) == len(words), notes
    for note, expected in zip(notes, words, strict=True):
        assert expected in note


@pytest.mark.slow
def test_the_gradebook(marked):
    assert (marked.root / "out/marks.csv").read_text("utf-8-sig").splitlines() == [
        "student,4a,4b,4c,4d,4e,4f,total",
        "broken,0,0,0,0,0,0,0",
        "hopeful,0,1,0,0,0,0,1",
        "twice,1,1,0,0,0,0,2",
        "unlucky,1,0,1,0,0,0,2",
        "untidy,1,1,1,1,1,1,6",
    ]
    assert "[5/5]" in marked.printed
    assert_notes(marked.notes("broken"), "not a notebook", "Nothing was marked")


@pytest.mark.slow
def test_untidy_work_is_marked_and_leaves_no_trace(marked):
    assert_notes(marked.notes("untidy"), "4a was checked more than once")
    assert everything(marked.root / "in") == marked.before
    assert not left_running(marked.root)


@pytest.mark.slow
def test_a_bad_cell_costs_only_itself(marked):
    assert marked.statuses("unlucky") == {
        "4a": "passed",
        "4b": "error",
        "4c": "passed",
        "4d": "timed out",
        "4e": "timed out",
        "4f": "error",
    }
    assert "input()" in marked.messages("unlucky")["4f"]
    assert_notes(marked.notes("unlucky"), "timed out", "ended Python", "timed out")


@pytest.mark.slow
def test_only_the_courses_check_gives_a_mark(marked):
    assert marked.statuses("hopeful") == {
        "4a": "failed",
        "4b": "passed",
        "4c": "not tried",
        "4d": "not tried",
        "4e": "error",
        "4f": "not tried",
    }
    assert_notes(
        marked.notes("hopeful"),
        "no check of 4f",
        "4a was checked",
        "no check of 4c",
        "4d was saved with a tick",
    )


@pytest.mark.parametrize("after", [0, 1])
def test_an_answer_beside_the_blank_cell_gets_a_note(tmp_path, after):
    notebook = Notebook(HOMEWORK)
    notebook.add_code(notebook.exercise("4b") + after, "def effective_size(w):\n    return 1")
    notebook.save(tmp_path / "Ana.ipynb")
    roster = collect_roster(tmp_path, Syllabus())
    (ana,) = roster.students
    blank = {"type": "verdict", "passed": False, "tried": False, "raised": False, "message": ""}
    results = {
        index: CellResult(events=[{"key": key, **blank} for key in cell.checks])
        for index, cell in enumerate(ana.submissions[0].notebook.cells)
    }
    score_student(ana, {ana.submissions[0]: results}, roster)
    assert_notes(ana.notes, "4b counts as not tried, but")


@pytest.mark.slow
def test_two_copies_give_the_best_of_both_and_say_so(marked):
    assert_notes(marked.notes("twice"), "0.75 GB of memory", "2 copies of lesson 4")


@pytest.mark.slow
def test_the_page_counts_the_class_and_its_mistakes(marked):
    page = BeautifulSoup((marked.root / "out/report.html").read_text("utf-8"), "html.parser")
    first = page.select_one(".exercise")
    assert first.select_one(".counts").text == "✓ 3 passed✗ 1 failed– 1 not tried"
    assert first.li.text == "1×Not yet: the sign is wrong.hopeful"


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_ctrl_c_keeps_the_finished_students_and_leaves_no_process(tmp_path):
    """Its worker is not forked, so it also shows what a new one imports, and from where."""
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    Notebook(HOMEWORK).save(tmp_path / "in/Ana.ipynb")
    imports = "import colorsys, numpy; from ldf_lab import panels; panels.Shocks()"
    waiting = f"{imports}\nassert 'bqplot' not in sys.modules\nopen('began', 'w').close()\n{DEAF}"
    slow = Notebook(HOMEWORK).add_code(0, ORPHAN.format(mark=str(tmp_path)), waiting)
    slow.save(tmp_path / "in/Ben/04.ipynb")
    for name in ("random", "in/Ben/random", "in/Ben/numpy", "in/Ben/colorsys"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('hidden')")
    command = subprocess.Popen(
        [*COMMAND, "in", "out"],
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(scratch)},
        stderr=subprocess.PIPE,
    )
    while not any(tmp_path.rglob("began")) and command.poll() is None:
        time.sleep(0.05)
    # A command that is killed now leaves no table that looks complete.
    assert not list((tmp_path / "out").glob("[!.]*"))
    assert len(left_running(tmp_path)) == 3
    command.send_signal(signal.SIGINT)
    assert command.communicate(timeout=60)[1] == b"ldf-lab: interrupted\n"
    assert command.returncode == 130
    assert not left_running(tmp_path)
    assert not os.listdir(scratch)
    assert [row["student"] for row in rows(tmp_path / "out/marks.csv")] == ["Ana"]
    assert "Not marked: Ben" in (tmp_path / "out/report.html").read_text("utf-8")
    assert rows(tmp_path / "out/notes.csv")[0]["student"] == "Ben"


@pytest.mark.slow
@pytest.mark.usefixtures("forked_workers")
def test_the_tour_is_marked_and_a_withdrawn_exercise_is_reported(tmp_path):
    tour = Notebook(number=TOUR_NUMBER)
    solutions = tour.solutions()
    tour.as_homework().tagged("answer")[0]["source"] = "I expect one jam."
    for key in ("T1", "T3"):
        tour.write(key, solutions[key])
    old = Notebook("0.3.0/homework", 10).solve("10d")
    for notebook in (tour, old):  # the simulations take long, and no exercise here needs them
        for cell in [cell for cell in notebook.cells if cell["cell_type"] == "code"][1:]:
            if not re.search(r'check\("(T1|T3|10d)"', "".join(cell["source"])):
                notebook.cells.remove(cell)
    tour.save(tmp_path / "in/Ana/my tour.ipynb")
    old.save(tmp_path / "in/Ben/guides.ipynb")
    assert mark_class(tmp_path / "in", tmp_path / "out", timeout=300)
    passed = {
        row["student"]: [key for key, mark in row.items() if mark == "1" and key != "total"]
        for row in rows(tmp_path / "out/marks.csv")
    }
    assert passed == {"Ana": ["T1", "T3"], "Ben": []}
    assert any("10d is withdrawn" in row["note"] for row in rows(tmp_path / "out/notes.csv"))
    page = BeautifulSoup((tmp_path / "out/report.html").read_text("utf-8"), "html.parser")
    assert page.h3.text == "The tour" and "I expect one jam." in page.text
