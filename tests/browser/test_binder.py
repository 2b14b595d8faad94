"""The environment that binder/postBuild builds, started as BinderHub starts it."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
from harness import (
    TOKEN,
    arrived,
    ask_kernel,
    open_notebook,
    pixels,
    press,
    serve,
    shown_panel,
    wait_until,
)
from playwright.sync_api import expect

ROOT = Path(__file__).parents[2]
START = ["bash", ROOT / "binder/start"]
PYTHON = os.environ.get("LDF_LAB_BINDER_PYTHON")
pytestmark = pytest.mark.skipif(not PYTHON, reason="needs the environment that .ci/run builds")


@pytest.fixture
def conda_directory():
    return str(Path(PYTHON).parents[3])


def test_no_panel_has_to_compile(conda_directory, tmp_path):
    code = (
        "from ldf_lab import panels;"
        "from ldf_lab.panels.experiments import more_clones, own_guide;"
        "more_clones.PLAIN_SWEEPS, own_guide.SWEEPS = 400, 100;"  # the same kernels, sooner
        "own_code = {'LiveModel', 'OwnCloning'};"
        "[getattr(panels, n)().step() for n in panels.__all__ if n not in own_code]"
    )
    env = os.environ | {"CONDA_DIR": conda_directory, "NUMBA_DEBUG_CACHE": "1"}
    log = subprocess.check_output([*START, "python", "-c", code], cwd=tmp_path, env=env, text=True)
    assert "data loaded" in log
    assert "data saved" not in log


def test_a_panel_a_traceback_and_the_demo_work(page, conda_directory, tmp_path):
    shutil.copytree(ROOT / "notebooks", tmp_path / "ldf_lab_folder")
    options = [
        "--ip=127.0.0.1",
        "--allow-root",
        f"--ServerApp.root_dir={tmp_path / 'ldf_lab_folder'}",
        "--LabApp.expose_app_in_browser=True",
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    launcher = [*START, "jupyter-lab"]
    with serve(tmp_path, *options, launcher=launcher, CONDA_DIR=conda_directory) as server:
        cells = ["from ldf_lab import panels\npanels.Traffic()", "k = 1 - undefined"]
        open_notebook(page, server, "binder.ipynb", cells)
        panel = shown_panel(page)
        before = pixels(panel)
        press(panel, "Play")
        wait_until(lambda: pixels(panel) != before, page)
        expect(page.locator(".jp-OutputArea").last).to_contain_text("1 k = 1 - undefined")
        assert conda_directory in ask_kernel(page, "panels.__file__")

        page.goto(f"{server.url}/voila/render/demo.ipynb?token={TOKEN}#Shocks")
        arrived(page, "Shocks")
