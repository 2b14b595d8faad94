"""A submission can affect only its own mark. It is tried on files and listeners made here."""

import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from sheets import code
from students import HOMEWORK, Notebook

from ldf_lab import cli
from ldf_lab.classroom.grading import sandbox
from ldf_lab.classroom.notebook import execute
from ldf_lab.classroom.notebook.reader import Cell

needs_sandbox = pytest.mark.skipif(not sandbox.get_landlock_version(), reason="needs Landlock")


def run_cells(*sources, timeout=60, is_sandboxed=True, **paths):
    """Return each cell's error."""
    launcher = sandbox.Isolation(is_sandboxed, **paths)
    cells = [Cell(code(source)) for source in sources]
    job = execute.Job(cells, Path("work.ipynb"), {}, timeout, definitions={}, launcher=launcher)
    return [result.error for _, result in sorted(execute.run_notebook(job).items())]


@needs_sandbox
@pytest.mark.slow
def test_files_and_listeners_outside_the_scratch_directory_are_out_of_reach(tmp_path, monkeypatch):
    notes, data = tmp_path / "notes.txt", tmp_path / "data.txt"
    for path in (notes, data):
        path.write_text("mine")
    mode = notes.stat().st_mode
    monkeypatch.syspath_prepend(tmp_path)
    with (
        socket.create_server(("127.0.0.1", 0)) as tcp,
        socket.socket(type=socket.SOCK_DGRAM) as udp,
    ):
        udp.bind(("127.0.0.1", 0))
        denied = [
            "open(notes).read()",
            "open(notes, 'w')",
            "open(os.path.relpath(notes), 'a')",
            "open(notes + '.new', 'w')",
            "os.remove(notes)",
            "os.truncate(notes, 0)",
            "os.listdir(os.path.dirname(notes))",
            "os.symlink(notes, 'link'); open('link').read()",
            f"open({str(data)!r}, 'w')",
            f"socket.create_connection({tcp.getsockname()})",
            f"socket.socket(type=socket.SOCK_DGRAM).sendto(b'x', {udp.getsockname()})",
        ]
        allowed = [
            f"import os, socket, subprocess, shutil; notes = {str(notes)!r}",
            f"assert open({str(data)!r}).read() == 'mine'",
            "os.chmod(notes, 0)",
            "assert subprocess.call(['cat', notes]) == 1",
            "!echo 1 > made.txt\nos.mkdir('d'); shutil.copy('made.txt', 'd'); os.rename('d', 'e')",
            "import matplotlib.pyplot as plt; plt.title('$x$'); plt.savefig('plot.png')",
            "import pandas, asyncio; await asyncio.sleep(0)",
            "import ldf_lab as ldf; ldf.sweep(ldf.TASEP(6, 3), [0.1, 0.2], workers=2, duration=99)",
        ]
        errors = run_cells(*allowed, *denied, private_paths=[notes], data_files=[data])
    assert errors[: len(allowed)] == [""] * len(allowed)
    assert all(error.startswith("raised PermissionError") for error in errors[len(allowed) :])
    assert (notes.read_text(), notes.stat().st_mode) == ("mine", mode)


@pytest.mark.skipif(sandbox.get_landlock_version() < 6, reason="needs Landlock's scopes")
@pytest.mark.slow
@pytest.mark.usefixtures("forked_workers")
def test_another_process_cannot_be_signalled():
    command = [sys.executable, "-c", "import sys; sys.stdin.read()"]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as other:
        (error,) = run_cells(f"import os; os.kill({other.pid}, 15)")
    assert error.startswith("raised PermissionError")


@pytest.mark.slow
def test_each_run_has_its_own_home_few_variables_and_the_same_random_numbers(tmp_path, monkeypatch):
    monkeypatch.setenv("LECTURER_TOKEN", "secret")
    monkeypatch.setenv("HOME", str(tmp_path))
    cells = [
        "import os, random, numba, numpy as np; assert 'LECTURER_TOKEN' not in os.environ",
        "open(os.path.expanduser('~/cache.npy'), 'x').close()",
        "draws = random.random(), np.random.normal(), np.random.default_rng().random(), hash('a')",
        "raise ValueError(draws, numba.njit(lambda: np.random.random())())",
    ]
    first, second = (run_cells(*cells, is_sandboxed=False) for _ in range(2))
    assert first == second and first[:3] == [""] * 3 and "ValueError" in first[3]
    assert not (tmp_path / "cache.npy").exists()


@pytest.mark.slow
@pytest.mark.usefixtures("forked_workers")
def test_the_limit_counts_cpu_time_and_has_a_wall_clock_backstop():
    cells = ["import time; time.sleep(1)", "kept = 1\nwhile True: pass", "time.sleep(600)", "kept"]
    waiting, spinning, blocked, last = run_cells(*cells, timeout=0.4, is_sandboxed=False)
    assert (waiting, last) == ("", "")
    assert spinning.startswith("timed out")
    assert blocked == "timed out after 4 s of wall-clock time"


def test_without_a_sandbox_marking_stops_and_names_the_option(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sandbox, "get_landlock_version", lambda: 0)
    Notebook(HOMEWORK).save(tmp_path / "in/Ana.ipynb")
    arguments = ["mark", str(tmp_path / "in"), str(tmp_path / "out")]
    assert cli.main(arguments) == 2
    assert "--no-sandbox" in capsys.readouterr().err
    assert os.listdir(tmp_path) == ["in"]
    assert cli.main([*arguments, "--no-sandbox"]) == 0
