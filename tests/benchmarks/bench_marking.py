"""Marking a class, against nbconvert on each hand-in in turn."""

import subprocess
import sys
import tempfile
from pathlib import Path

from sheets import code, text, write_sheet
from students import Notebook, rows
from timing import measure_times, seconds

STUDENTS, SAMPLE = 30, 4
CHECKS = 'from ldf_lab.exercises import add_exercise, check\nadd_exercise("m1", 14)'


def run(*words):
    subprocess.run([sys.executable, "-m", *map(str, words)], check=True, capture_output=True)


def marking():
    """All have solved the whole lesson, so nbconvert is timed on a few, before and after."""
    with tempfile.TemporaryDirectory() as scratch:
        handins, out = Path(scratch, "in"), Path(scratch, "out")
        paths = [
            Notebook().as_homework().solve().add_code(0, f"me = {n}").save(handins / f"{n}.ipynb")
            for n in range(STUDENTS)
        ]

        def convert(some):
            execute = ("nbconvert", "--execute", "--to=notebook", "--stdout")
            return sum(seconds(lambda path=path: run(*execute, path)) for path in some)

        theirs = convert(paths[: SAMPLE // 2])
        ours = seconds(lambda: run("ldf_lab", "mark", handins, out))
        theirs = (theirs + convert(paths[-SAMPLE // 2 :])) * STUDENTS / SAMPLE
        assert {row["status"] for row in rows(out / "exercises.csv")} == {"passed"}
    print(f"{STUDENTS} hand-ins of lesson 4: ldf-lab mark {ours:.0f} s")
    print(f"nbconvert, scaled from {SAMPLE} of them: {theirs:.0f} s; ratio {ours / theirs:.2f}")


def measure_class(student_count):
    """Return the wall-clock and CPU seconds to mark a sheet of one question and one exercise."""
    with tempfile.TemporaryDirectory() as scratch:
        root, opening = Path(scratch), [code(CHECKS, "checks"), text("Why?", "question")]
        sheet = write_sheet(root / "sheet.ipynb", [*opening, code('check("m1", ...)', "exercise")])
        for number in range(student_count):
            answers = [text(f"Since $x = {number}$."), code('check("m1", 14)', "exercise")]
            write_sheet(root / f"in/{number}.ipynb", [*opening, *answers])
        arguments = ("mark", root / "in", root / "out", "--sheet", sheet)
        times = measure_times(lambda: run("ldf_lab", *arguments))
        assert [row["total"] for row in rows(root / "out/marks.csv")] == ["1"] * student_count
    return times


def run_class_size_benchmark():
    for count in (STUDENTS, 10 * STUDENTS):
        wall_seconds, cpu_seconds = measure_class(count)
        each = f"{cpu_seconds / count:.2f} s each"
        print(f"{count} submissions: {wall_seconds:.0f} s; CPU {cpu_seconds:.0f} s, {each}")
