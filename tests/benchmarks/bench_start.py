"""From the command to the first plot, against a bare Voilà page with one bqplot line."""

import shutil
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import nbformat
from browser.harness import launch_chromium, serve
from playwright.sync_api import sync_playwright
from timing import side_by_side

import ldf_lab

BARE = """import bqplot as bq
scales = {"x": bq.LinearScale(), "y": bq.LinearScale()}
bq.Figure(marks=[bq.Lines(x=[0, 1], y=[0, 1], scales=scales)])"""


def seconds_to_a_plot(browser, kind):
    with tempfile.TemporaryDirectory() as folder:
        home, arguments, options = Path(folder), ["demo"], {}
        if kind == "bare":
            notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(BARE)])
            notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
            nbformat.write(notebook, home / "bare.ipynb")
            arguments = ["bare.ipynb", "--Voila.ip=127.0.0.1"]
            options = {"launcher": [sys.executable, "-m", "voila"]}
        if kind == "nothing compiled":
            kernels = shutil.ignore_patterns("*.kernel")
            shutil.copytree(Path(ldf_lab.__file__).parent, home / "site/ldf_lab", ignore=kernels)
            options = {"PYTHONPATH": str(home / "site"), "XDG_CACHE_HOME": folder}
        page, begun = browser.new_page(), time.perf_counter()
        with serve(home, *arguments, **options) as server:
            page.goto(server.url, wait_until="commit")
            page.locator(".bqplot path.line[d]").first.wait_for(state="attached", timeout=120_000)
            page.locator(".ldf-veil").wait_for(state="hidden")
            taken = time.perf_counter() - begun
            page.close()
        return taken


def start():
    with sync_playwright() as playwright:
        measure = partial(seconds_to_a_plot, launch_chromium(playwright))
        kinds = ("bare", "compiled", "nothing compiled")
        found = side_by_side({kind: partial(measure, kind) for kind in kinds})
    for kind, taken in found.items():
        print(f"{kind:18}{taken:5.1f} s  {taken / found['bare']:.2f}×")
