import errno
import http.client
import os
import subprocess
import sys
from contextlib import closing

import pytest
from harness import serve
from students import Notebook

import ldf_lab
from ldf_lab import cli, server


@pytest.fixture
def launched(monkeypatch):
    calls = []
    monkeypatch.setenv("LDF_LAB_TALK", "")  # the command sets it
    monkeypatch.setattr(cli, "become", lambda module, options: calls.append(options) or 0)
    return calls


def test_options_pass_through_and_beat_the_defaults(tmp_path, launched):
    assert cli.main(["--port", "9000", "--folder", str(tmp_path), "--no-browser"]) == 0
    assert launched[0][-3:] == ["--port", "9000", "--no-browser"]
    assert (tmp_path / "00_start.ipynb").exists()
    cli.main(["demo", "--MappingKernelManager.cull_interval=5"])
    assert "--Voila.ip=127.0.0.1" in launched[1]
    assert sum("cull_interval" in word for word in launched[1]) == 1


def test_copy_starts_no_server(tmp_path, launched):
    assert cli.main(["copy", str(tmp_path)]) == 0
    assert (tmp_path / "04_cloning.ipynb").exists()
    assert not launched


def test_mistakes_on_the_command_line_are_explained(tmp_path, launched, capsys):
    (tmp_path / "file").touch()
    with pytest.raises(SystemExit, match="2"):
        cli.main(["dmeo"])
    assert "invalid choice: 'dmeo'" in capsys.readouterr().err
    assert cli.main(["--folder", str(tmp_path / "file")]) == 2
    assert "another folder" in capsys.readouterr().err
    assert not launched


@pytest.mark.parametrize("words", [["--version"], ["demo", "--version"], ["copy", "--version"]])
def test_version_prints_our_own_and_makes_no_folder(words, tmp_path, monkeypatch, launched, capsys):
    monkeypatch.setenv("LDF_LAB_FOLDER", str(tmp_path / "lessons"))
    with pytest.raises(SystemExit, match="0"):
        cli.main(words)
    assert capsys.readouterr().out == f"ldf-lab {ldf_lab.__version__}\n"
    assert not launched
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("command", ["lab", "copy", "handouts", "mark", "demo", "talk", "figures"])
def test_each_command_has_its_own_help(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        cli.main([command, "--help"])
    assert capsys.readouterr().out.startswith(f"usage: ldf-lab {command} ")


def test_copy_says_where_the_current_lesson_went(tmp_path, capsys):
    (tmp_path / "04_cloning.ipynb").write_text("my work")
    assert cli.main(["copy", str(tmp_path)]) == 0
    assert "04_cloning.new.ipynb" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("module", "words"),
    [("numpy", ["-m", "ldf_lab", "figures", "x"]), ("server", ["-c", server.RUN_SERVER, "server"])],
)
def test_ctrl_c_during_the_imports_gives_no_traceback(module, words, tmp_path):
    (tmp_path / f"{module}.py").write_text("import signal; signal.raise_signal(signal.SIGINT)")
    env = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run([sys.executable, *words], env=env, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "ldf-lab: interrupted\n")


# As when the signal comes while llvmlite frees an object.
INTERRUPT_IN_A_FINALISER = """
import signal, sys, time
from ldf_lab import cli
from {module} import {function} as _

class Freed:
    def __del__(self):
        signal.raise_signal(signal.{stop})

def work(*_):
    Freed()
    for _ in range({ticks}):
        time.sleep(0.01)
    if {ticks}:
        print("carried on")

sys.modules["{module}"].{function} = work
sys.exit(cli.main())
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "place", "stop", "ticks"),
    [
        ("mark in out", "classroom.grading.pipeline.warm_up", "SIGTERM", 6000),
        ("figures out", "figures.report.write_figures", "SIGINT", 0),
    ],
)
def test_an_interrupt_that_python_discards_still_ends_the_command(
    command, place, stop, ticks, tmp_path
):
    Notebook().save(tmp_path / "in/Ana.ipynb")
    module, function = f"ldf_lab.{place}".rsplit(".", 1)
    code = INTERRUPT_IN_A_FINALISER.format(module=module, function=function, stop=stop, ticks=ticks)
    words = [sys.executable, "-c", code, *command.split()]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "ldf-lab: interrupted\n")
    assert "carried on" not in done.stdout


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_where_there_is_no_exec_ctrl_c_lets_the_server_shut_down():
    child = "import os, time; os.kill(os.getppid(), 2); time.sleep(0.6); raise SystemExit(7)"
    code = (
        f"import sys, ldf_lab.server as c; sys.exit(c._wait_for([sys.executable, '-c', {child!r}]))"
    )
    assert subprocess.call([sys.executable, "-c", code]) == 7


def test_the_server_runs_on_a_tornado_without_the_patched_method(tmp_path):
    change = "del IOStream.set_nodelay, BaseIOStream.set_nodelay"
    use = "getattr(IOStream, 'set_nodelay', id)(None); print('served')"
    imports = "from tornado.iostream import BaseIOStream, IOStream\n"
    (tmp_path / "server.py").write_text(imports + use)
    command = [sys.executable, "-c", f"{imports}{change}\n{server.RUN_SERVER}", "server"]
    assert subprocess.check_output(command, cwd=tmp_path, text=True) == "served\n"


UP_TO_THE_SERVER = """
import sys
from unittest.mock import Mock
from ldf_lab import cli, server
server.subprocess = Mock()  # no compiling in the background
server.hand_over = lambda _: print("loaded:", {"numpy", "numba"} & set(sys.modules))
cli.main()
"""


@pytest.mark.parametrize("words", [["--folder", "lessons"], ["demo"]])
def test_the_command_reaches_its_server_without_loading_numpy(words, tmp_path):
    command = [sys.executable, "-c", UP_TO_THE_SERVER, *words]
    said = subprocess.check_output(command, cwd=tmp_path, text=True)
    assert said.splitlines()[-1] == "loaded: set()"


def test_a_copy_of_the_talk_can_be_shown_and_never_replaces_a_file(tmp_path, launched, capsys):
    mine = tmp_path / "my talk.toml"
    assert cli.main(["talk", str(mine)]) == 0
    assert cli.main(["demo", "--talk", str(mine), "--port=9000"]) == 0
    assert (os.environ["LDF_LAB_TALK"], launched[0][-1]) == (str(mine), "--port=9000")
    mine.write_text('[[stop]]\npanel = "Traffic"\n[[stop]]\npanel = "Shock"')
    assert cli.main(["talk", str(mine)]) == cli.main(["demo", f"--talk={mine}"]) == 2
    assert (
        'stop 2: there is no panel called "Shock". Did you mean "Shocks"?'
        in capsys.readouterr().err
    )
    assert len(launched) == 1


def test_a_full_disk_leaves_no_talk_file_that_blocks_the_retry(tmp_path, monkeypatch):
    def fail_after_creating(path, data):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr("pathlib.Path.write_bytes", fail_after_creating)
        assert cli.main(["talk", str(tmp_path / "talk.toml")]) == 2
    assert os.listdir(tmp_path) == []
    assert cli.main(["talk", str(tmp_path / "talk.toml")]) == 0


@pytest.mark.slow
def test_the_demo_refuses_a_foreign_host_header(tmp_path):
    def get_status(path, host):
        with closing(http.client.HTTPConnection(server.url.removeprefix("http://"))) as connection:
            connection.request("GET", path, headers={"Host": host})
            return connection.getresponse().status

    with serve(tmp_path, "demo") as server:
        assert get_status("/", "foreign.invalid") == 403
        assert get_status("/", "localhost") == 200


@pytest.mark.parametrize(("address", "is_checked"), [("localhost", True), ("0.0.0.0", False)])
def test_the_host_check_is_off_only_for_another_address(address, is_checked, launched):
    cli.main(["demo", "--Voila.ip", address])
    assert f"--Voila.ip={address}" in launched[0]
    assert any("allow_remote_access" in option for option in launched[0]) == is_checked
