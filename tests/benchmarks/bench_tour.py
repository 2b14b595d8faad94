"""The tour as on Binder: one core, every panel played. It must stay under 450 MB and 30 s a panel.

Set LDF_LAB_BINDER_PYTHON to the Python of an environment with Binder's versions, as .ci/run builds.
"""

import contextlib
import os
import re
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from browser.harness import (
    LAPTOP,
    TOKEN,
    ask_kernel,
    command,
    launch_chromium,
    open_notebook,
    press,
    serve_lab,
)
from browser.link import Link
from playwright.sync_api import sync_playwright
from timing import cores, seconds

MOST_MEGABYTES, LONGEST_WAIT = 450, 30
OLD_LAPTOP = 4  # times slower
PATIENCE_MS = 400_000
DELAY = 0.05  # seconds each way
# For each panel: the buttons that its question asks for, and the words that make each one's point.
# With no words, the point is made when the run has ended.
POINTS = {
    "Traffic": {"Slow": "1 in 10"},
    "TiltedMatrix": {"No tilt": "K", "Punish hops": "K"},
    "Legendre": {"Typical": "not rare at all"},
    "CloningSteps": {"Deaths": r"descendants: [1-4]\."},
    "Shocks": {"Paper: density 0.5": "One jam"},
    "Failure": {"Λ = −10": None, "With the guide": None},
    "Billiard": {"Paper: E = (1, 0)": "Q"},
    "Climber": {"Play": None},
    "Symmetry": {"E = 1": "The symmetry holds"},
}
TOUR_NAMES = {"Failure": "LongRun", "Climber": "Survivor"}
# Binder's JupyterLab hides the cells that are out of view, so the notebook itself must scroll.
SCROLL_TO = """async code => {
    const notebook = jupyterapp.shell.currentWidget.content;
    const has = cell => cell.model.type === "code" && cell.model.sharedModel.source.includes(code);
    await notebook.scrollToItem(notebook.widgets.findIndex(has), "start");
}"""


def wait_for_point(panel, button, words):
    press(panel, button)
    playing = panel.locator(".ldf-transport > .mod-active")
    if words is None:
        playing.wait_for()
        playing.wait_for(state="detached", timeout=PATIENCE_MS)
    else:
        panel.locator(".ldf-read-out", has_text=re.compile(words)).wait_for(timeout=PATIENCE_MS)


def poor_tour():
    """On an old laptop and a slow network, with the kernel ended halfway, as a hub would do it."""
    tour(is_poor=True)


def end_the_kernel_and_go_on(page, server):
    kernel = page.evaluate("jupyterapp.shell.currentWidget.sessionContext.session.kernel.id")
    assert page.request.delete(f"{server.url}/api/kernels/{kernel}?token={TOKEN}").ok
    page.get_by_text("Python has stopped").locator("visible=true").first.wait_for()
    page.wait_for_function("jupyterapp.shell.currentWidget.sessionContext.hasNoKernel")
    taken = seconds(partial(command, page, "notebook:restart-run-all"))
    print(
        f"The kernel was ended, and the panels said so. Running again took {taken:.0f} s",
        flush=True,
    )


def tour(is_poor=False):
    python = os.environ.get("LDF_LAB_BINDER_PYTHON", sys.executable)
    options = {"launcher": (python, "-P", "-m", "ldf_lab"), "NUMBA_CPU_NAME": "generic"}
    with tempfile.TemporaryDirectory() as home, contextlib.ExitStack() as stack:
        with cores(1):
            server = stack.enter_context(serve_lab(Path(home), **options))
        browser = launch_chromium(stack.enter_context(sync_playwright()))
        page = browser.new_page(viewport=LAPTOP)
        if is_poor:
            server = stack.enter_context(contextlib.closing(Link(server, DELAY))).server
            devtools = page.context.new_cdp_session(page)
            devtools.send("Emulation.setCPUThrottlingRate", {"rate": OLD_LAPTOP})
            page.set_default_timeout(180_000)
        play_through(page, server, "Shocks" if is_poor else None)


def play_through(page, server, last_before_the_end):
    open_notebook(page, server, "tour.ipynb")
    print("ipykernel", ask_kernel(page, "__import__('ipykernel').__version__"))
    waits = []
    for name, points in POINTS.items():
        page.evaluate(SCROLL_TO, f"panels.{TOUR_NAMES.get(name, name)}(")
        panel = page.locator(f".ldf-panel.ldf-{name}")
        panel.wait_for()
        panel.evaluate("element => element.scrollIntoView({block: 'center'})")
        panel.locator(".bqplot path.line").first.wait_for(state="attached")
        for button, words in points.items():
            waits.append(seconds(partial(wait_for_point, panel, button, words)))
            print(f"{name:14}{button:22}{waits[-1]:5.1f} s", flush=True)
        time.sleep(5)  # it plays on, as it would for a learner
        panel.evaluate("e => e.querySelector('.ldf-transport .mod-active')?.click()")
        if name == last_before_the_end:
            end_the_kernel_and_go_on(page, server)
    peak = int(ask_kernel(page, "__import__('resource').getrusage(0).ru_maxrss")) * 1024 / 1e6
    print(f"Longest wait {max(waits):.1f} s (limit {LONGEST_WAIT})")
    print(f"The kernel's peak: {peak:.0f} MB (limit {MOST_MEGABYTES})")
