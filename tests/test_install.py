import ast
import importlib.util
import itertools
import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path

import nbclient
import nbformat
import pytest
from nbconvert.filters import strip_ansi
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import ldf_lab

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
def test_the_wheel_carries_the_lessons_and_works_from_anywhere(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", str(tmp_path)]
    subprocess.run(build, cwd=ROOT, check=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    assert (tmp_path / f"site/ldf_lab-{ldf_lab.__version__}.dist-info").is_dir()
    assert (tmp_path / "site/ldf_lab/py.typed").exists()
    assert list(tmp_path.glob("site/*.data/data/share/jupyter/voila/templates/ldf_lab/*.j2"))
    code = (
        "from ldf_lab import cli, panels;"
        "from ldf_lab.classroom import course;"
        "assert cli.NOTEBOOK.exists() and cli.SAMPLE_TALK.exists();"
        "cli.main(['copy', 'mine']);"
        "print(course.lessons_folder())"
    )
    env = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    found = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=env, text=True)
    assert Path(found.splitlines()[-1]).is_relative_to(tmp_path)
    assert len(list((tmp_path / "mine").glob("*.ipynb"))) == len(
        list(ROOT.glob("notebooks/*.ipynb"))
    )


@pytest.mark.skipif(os.name != "posix", reason="Binder is Linux")
def test_on_binder_blas_has_one_thread():
    command = ["bash", ROOT / "binder/start", "printenv", "OPENBLAS_NUM_THREADS"]
    env = os.environ | {"OPENBLAS_NUM_THREADS": "64"}
    assert subprocess.check_output(command, env=env, text=True) == "1\n"


def test_constraints_pin_every_requirement_to_an_allowed_version():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    lines = (ROOT / "constraints.txt").read_text("utf-8").splitlines()
    pins = dict(line.split()[0].split("==") for line in lines if not line.startswith("#"))
    groups = [project["project"]["dependencies"], *project["dependency-groups"].values()]
    for requirement in map(Requirement, itertools.chain(*groups)):
        assert pins[canonicalize_name(requirement.name)] in requirement.specifier


@pytest.mark.slow
def test_a_kernels_traceback_shows_the_source_line(forked_kernels):
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell("k = 1 - undefined")])
    (output,) = nbclient.execute(notebook, allow_errors=True).cells[0].outputs
    assert "----> 1 k = 1 - undefined\n" in strip_ansi("\n".join(output.traceback))


@pytest.mark.parametrize(
    ("length", "is_limited", "advice"),
    [
        (98, True, "has 98 characters, and there is room for 97.*shorter path"),
        (97, True, "again to retry"),
        (98, False, "again to retry"),
    ],
)
def test_a_failed_install_names_a_path_that_is_too_long_for_windows(length, is_limited, advice):
    spec = importlib.util.spec_from_file_location("bootstrap", ROOT / "bootstrap.py")
    script = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(script)
    script.ROOT = Path("x" * length)
    script.ENVIRONMENT = script.ROOT / ".venv"
    script.long_paths_are_off = lambda: is_limited
    assert re.search(advice, script.advice_after_failure())
    script.ROOT = ROOT  # where the step is run
    with pytest.raises(SystemExit, match=advice.split(".*")[-1]):
        script.run_step(sys.executable, "-c", "raise SystemExit(1)")


@pytest.mark.slow
def test_whatever_is_imported_is_declared():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    declared = {canonicalize_name(Requirement(need).name) for need in listed}
    imported = set()
    for path in ROOT.glob("ldf_lab/**/*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])
    providers = packages_distributions()
    for module in imported - sys.stdlib_module_names - {"ldf_lab"}:
        assert declared & set(map(canonicalize_name, providers[module])), module


# Stands in for pip and for the command, so that nothing is fetched.
PIP = """
import os, signal, sys
if "install" in sys.argv and os.path.exists("interrupt"):
    os.killpg(0, signal.SIGINT)
if "install" in sys.argv and os.path.exists("offline"):
    sys.exit("no network")
"""


@pytest.fixture
def bootstrap(tmp_path):
    if os.name != "posix":
        pytest.skip("uses POSIX links and signals")
    shutil.copy(ROOT / "bootstrap.py", tmp_path)
    (tmp_path / "pyproject.toml").touch()
    (tmp_path / "constraints.txt").touch()
    (tmp_path / "pip.py").write_text(PIP)
    (tmp_path / "site").mkdir()
    (tmp_path / "site/ldf_lab.py").write_text("print('the course')")
    return lambda command="course": subprocess.run(
        [sys.executable, "bootstrap.py", command],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path / "site")},
        capture_output=True,
        text=True,
        start_new_session=True,
    )


def test_bootstrap_installs_once_and_rebuilds_when_its_python_has_gone(bootstrap, tmp_path):
    assert "Installing" in bootstrap().stdout
    assert bootstrap().stdout == "the course\n"
    (tmp_path / "constraints.txt").write_text("numpy==2.5.5")
    assert "Installing" in bootstrap().stdout
    (tmp_path / ".venv/bin/python").unlink()
    (tmp_path / ".venv/bin/python").symlink_to(tmp_path / "removed")
    said = bootstrap().stdout
    assert all(words in said for words in ("rebuilding", "Installing", "the course"))
    (tmp_path / ".venv/bin/python").unlink()
    (tmp_path / ".venv/bin/python").write_text("#!/bin/sh\necho 3.11")
    (tmp_path / ".venv/bin/python").chmod(0o755)
    assert "is too old; rebuilding" in bootstrap().stdout


@pytest.mark.parametrize(
    ("mishap", "status", "words"), [("interrupt", 130, "Interrupted"), ("offline", 1, "no network")]
)
def test_bootstrap_stops_cleanly_and_then_carries_on(bootstrap, tmp_path, mishap, status, words):
    (tmp_path / mishap).touch()
    done = bootstrap()
    assert done.returncode == status
    assert words in done.stderr
    assert "Traceback" not in done.stderr
    (tmp_path / mishap).unlink()
    said = bootstrap().stdout
    assert "Installing" in said
    assert "the course" in said


# Stands in for Sphinx, which .ci/run runs on the real pages.
SPHINX = """
import pathlib, sys
site = pathlib.Path(sys.argv[-1])
site.mkdir(parents=True)
(site / "index.html").touch()
if pathlib.Path("broken").exists():
    print("WARNING: a broken link", file=sys.stderr)
    sys.exit("--fail-on-warning" in sys.argv)
"""


def test_bootstrap_builds_the_manual_afresh_and_fails_on_a_warning(bootstrap, tmp_path):
    (tmp_path / "site/sphinx.py").write_text(SPHINX)
    front_page = tmp_path / "build/manual/index.html"
    done = bootstrap("docs")
    assert done.returncode == 0 and front_page.as_uri() in done.stdout
    assert (tmp_path / ".venv/installed-docs.txt").exists()

    front_page.with_name("withdrawn.html").touch()
    (tmp_path / "broken").touch()
    done = bootstrap("docs")
    assert done.returncode == 1 and "a broken link" in done.stderr
    assert "Installing" not in done.stdout and "index.html" not in done.stdout
    assert not front_page.with_name("withdrawn.html").exists()
