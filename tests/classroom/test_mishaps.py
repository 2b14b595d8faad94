"""Marking on a machine that misbehaves, and of hand-ins that are not what it expects."""

import errno
import os
import sys
from pathlib import Path

import psutil
import pytest
from nbformat.v4 import new_code_cell, new_notebook, writes
from students import HOMEWORK, Notebook, rows
from test_handins import COURSE, mark, no_code_is_run  # noqa: F401

from ldf_lab import cli, files
from ldf_lab.classroom.grading import pipeline, results
from ldf_lab.classroom.grading.roster import collect_roster
from ldf_lab.classroom.notebook.execute import CellResult, Job, run_notebook
from ldf_lab.classroom.notebook.reader import Cell

RESULTS = {"marks.csv", "exercises.csv", "notes.csv", "report.html"}


def test_tools_and_data_that_look_like_notebooks_are_copied(tmp_path):
    Notebook(HOMEWORK).add_code(0, "%run my_tools.ipynb").save(tmp_path / "Ana/04.ipynb")
    (tmp_path / "Ana/my_tools.ipynb").write_text(writes(new_notebook(cells=[new_code_cell("1")])))
    (tmp_path / "Ana/size.json").write_text('{"cells": 128}')
    (tmp_path / "Ana/grid.json").write_text('{"cells": [[0, 1], [1, 0]]}')
    (ana,) = collect_roster(tmp_path, COURSE).students
    assert set(map(str, ana.files)) == set(os.listdir(tmp_path / "Ana"))
    assert ana.notes == ["Not opened, and may hold answers: grid.json, size.json."]


def test_nothing_is_written_if_no_submission_is_a_lesson(tmp_path, capsys):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/Ana.ipynb").write_text(writes(new_notebook(cells=[new_code_cell("1")])))
    assert cli.main(["mark", str(tmp_path / "in"), str(tmp_path / "out")]) == 1
    assert "give --sheet" in capsys.readouterr().out
    assert not (tmp_path / "out").exists()
    Notebook(HOMEWORK).save(tmp_path / "in/Ben.ipynb")
    assert mark(tmp_path).select_one(".alert").text.startswith("Nothing was marked for Ana")
    assert "Marked 1 of 2 students" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.usefixtures("forked_workers")
def test_a_system_error_in_psutil_is_survived(monkeypatch):
    def fail(*_, **__):
        raise SystemError("returned a result with an exception set")

    for method in ("children", "memory_info"):
        monkeypatch.setattr(psutil.Process, method, fail)
    cell = Cell(new_code_cell("import time; time.sleep(0.5)"))
    assert run_notebook(Job([cell], Path("a.ipynb"), {}, 60))[0].error == ""


@pytest.mark.parametrize("fails_to_start", [False, True])
def test_whoever_meets_a_full_disk_runs_again_alone(tmp_path, monkeypatch, fails_to_start):
    attempts = []

    def run_on_shared_disk(job):
        attempts.append(name := job.path.stem)
        if name == "Filler" or attempts.count(name) == 1:
            if fails_to_start and name != "Filler":
                raise OSError(errno.ENOSPC, "No space left on device")
            return {1: CellResult("raised OSError: No space left on device")}
        verdict = {"type": "verdict", "key": "4a", "passed": True, "message": ""}
        return {1: CellResult(events=[verdict])}

    monkeypatch.setattr(pipeline, "run_notebook", run_on_shared_disk)
    for name in ("Ana", "Filler", "Zed"):
        Notebook(HOMEWORK).solve("4a").save(tmp_path / f"in/{name}.ipynb")
    mark(tmp_path)
    assert [row["4a"] for row in rows(tmp_path / "out/marks.csv")] == ["1", "0", "1"]
    notes = rows(tmp_path / "out/notes.csv")
    assert [row["student"] for row in notes if "No space" in row["note"]] == ["Filler"]


def test_a_second_run_into_the_same_folder_is_refused(tmp_path, capsys):
    Notebook(HOMEWORK).save(tmp_path / "in/Ana.ipynb")
    with results.open_results(tmp_path / "out"):
        (tmp_path / "out/marks.csv").write_bytes(b"so far")
        assert cli.main(["mark", str(tmp_path / "in"), str(tmp_path / "out")]) == 2
        assert "another `ldf-lab mark`" in capsys.readouterr().err
    mark(tmp_path)
    assert set(os.listdir(tmp_path / "out")) == RESULTS | {"earlier", ".marking-lock"}
    assert (tmp_path / "out/earlier/marks.csv").read_bytes() == b"so far"


def test_a_full_directory_is_reported_and_the_earlier_marks_are_kept(tmp_path, monkeypatch, capsys):
    def fail_on_marks(path, data):
        if path == tmp_path / "out/marks.csv":
            raise OSError(errno.ENOSPC, "No space left on device")
        return files.write_whole(path, data)

    Notebook(HOMEWORK).save(tmp_path / "in/Ana.ipynb")
    (tmp_path / "out").mkdir()
    (tmp_path / "out/marks.csv").write_text("corrected")
    monkeypatch.setattr("ldf_lab.classroom.grading.pipeline.write_whole", fail_on_marks)
    assert cli.main(["mark", str(tmp_path / "in"), str(tmp_path / "out")]) == 2
    assert "No space left" in capsys.readouterr().err
    assert not (tmp_path / "out/marks.csv").exists()
    assert (tmp_path / "out/earlier/marks.csv").read_text() == "corrected"


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks its workers")
@pytest.mark.usefixtures("forked_workers")
def test_the_fork_server_has_preloaded_the_package():
    """It ignores a failed preload, and the tests would only become slower."""
    cell = Cell(new_code_cell("import sys; assert 'loaded_package' in sys.modules"))
    assert run_notebook(Job([cell], Path("a.ipynb"), {}, 60))[0].error == ""
