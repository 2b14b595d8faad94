"""What a frame of each of the tour's panels costs, here and in release 0.5.0, in JupyterLab."""

import contextlib
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from bench_panels import FRAME_RATES, notebook, pause, replace_panel
from bench_tour import OLD_LAPTOP, POINTS
from browser.harness import press
from playwright.sync_api import sync_playwright

RELEASE, COMMIT = "0.5.0", "7d40c3c"
ROUNDS = int(os.environ.get("ROUNDS", 3))
SLOWDOWN = float(os.environ.get("SLOWDOWN", OLD_LAPTOP))


def old_tree():
    """Unpacked once, so that its kernels are compiled once."""
    tree = Path(tempfile.gettempdir(), f"ldf_lab-{COMMIT}")
    if not tree.exists():
        archive = ["git", "-C", Path(__file__).parents[2], "archive", f"--prefix={tree.name}/"]
        packed = subprocess.check_output([*archive, COMMIT, "ldf_lab", "notebooks"])
        subprocess.run(["tar", "-x", "-C", tree.parent], input=packed, check=True)
    subprocess.run([sys.executable, "-m", "ldf_lab.warm_up"], cwd=tree, check=True)
    return tree


def main_thread_seconds(devtools):
    metrics = devtools.send("Performance.getMetrics")["metrics"]
    return next(metric["value"] for metric in metrics if metric["name"] == "TaskDuration")


def play(page, panel, slowdown):
    devtools = page.context.new_cdp_session(page)
    devtools.send("Performance.enable", {"timeDomain": "threadTicks"})
    press(panel, "Reset")
    page.wait_for_timeout(1500)
    devtools.send("Emulation.setCPUThrottlingRate", {"rate": slowdown})
    press(panel, "Play")
    begun = main_thread_seconds(devtools)
    found = panel.evaluate(FRAME_RATES)
    found["ms"] = 1000 * (main_thread_seconds(devtools) - begun) / found["painted"]
    pause(panel)
    devtools.send("Emulation.setCPUThrottlingRate", {"rate": 1})
    devtools.detach()
    return found


def measure(page, name):
    panel = replace_panel(page, name)
    return play(page, panel, 1) | {"throttled": play(page, panel, SLOWDOWN)["rate"]}


def frame_cost():
    """The two versions take turns, each in its own server and browser."""
    columns = {"kB": "kB", "messages": "messages", "ms": "ms of the page", "rate": "a second"}
    columns["throttled"] = f"throttled {SLOWDOWN:g}×"
    with contextlib.ExitStack() as stack:
        playwright = stack.enter_context(sync_playwright())
        old, new = (
            stack.enter_context(notebook("panels.Legendre()", playwright=playwright, **variables))
            for variables in ({"PYTHONPATH": str(old_tree())}, {})
        )
        print(f"{RELEASE + ' → now':14}", *(f"{title:>15}" for title in columns.values()))
        for name in os.environ.get("PANELS", " ".join(POINTS)).split():
            rounds = [(measure(old, name), measure(new, name)) for _ in range(ROUNDS)]
            cells = (
                [statistics.median(one[key] for one in side) for side in zip(*rounds, strict=True)]
                for key in columns
            )
            print(f"{name:14}", *(f"{a:8.1f} →{b:5.1f}" for a, b in cells), flush=True)
