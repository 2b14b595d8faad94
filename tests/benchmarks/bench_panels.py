"""Waiting times and memory of the panels in JupyterLab, with the server held to one core."""

import contextlib
import os
import re
import tempfile
from operator import itemgetter
from pathlib import Path

import psutil
from browser.harness import (
    LAPTOP,
    ask_kernel,
    launch_chromium,
    open_notebook,
    pixels,
    press,
    serve_lab,
    shown_panel,
)
from playwright.sync_api import expect, sync_playwright
from timing import cores, seconds

from ldf_lab.demo.order import EVERY_PANEL

PLAY_IF_PAUSED = "e => e.querySelector('.ldf-transport > :first-child:not(.mod-active)')?.click()"
# Counts what comes over the page's websockets, as it is on the wire.
COUNT_TRAFFIC = """
window.traffic = {bytes: 0, messages: 0};
window.WebSocket = class extends WebSocket {
    constructor(...given) {
        super(...given);
        this.addEventListener("message", ({data}) => {
            traffic.bytes += data.byteLength ?? data.length;
            traffic.messages += 1;
        });
    }
};"""
# Over four seconds of play: the screen refreshes that bring a new frame of the kernel's, and those
# of them at which the plots have changed. Cars that wait for their next hop change nothing.
FRAME_RATES = """async (panel, watchesPlots) => {
    const painted = [], end = performance.now() + 4000, before = {...traffic};
    const kernel = jupyterapp.shell.currentWidget.sessionContext.session.kernel;
    let changed = false, arrived = false, changes = 0, frames = 0;
    const listen = (_, {content: {data}}) => {
        if (!("sent" in (data?.state ?? data?.content ?? {}))) return;
        arrived = true;
        frames += 1;
    };
    kernel.iopubMessage.connect(listen);
    const watcher = new MutationObserver(() => { changed = true; });
    const everything = {subtree: true, attributes: true, childList: true};
    if (watchesPlots) watcher.observe(panel.querySelector(".ldf-stage"), everything);
    while (performance.now() < end) {
        await new Promise(requestAnimationFrame);
        if (arrived) {
            painted.push(performance.now());
            changes += changed;
            changed = arrived = false;
        }
    }
    watcher.disconnect();
    kernel.iopubMessage.disconnect(listen);
    const rate = 1000 * (painted.length - 1) / (painted.at(-1) - painted[0]);
    return {
        rate, frames,
        painted: painted.length,
        moving: rate * changes / painted.length,
        kB: (traffic.bytes - before.bytes) / frames / 1000,
        messages: (traffic.messages - before.messages) / frames,
    };
}"""
# For each slider: from moving it by one notch to the refresh after the panel has changed. The
# median of three moves, each made once the panel has come to rest.
LATENCIES = """async panel => {
    const everything = {subtree: true, attributes: true, childList: true, characterData: true};
    const parts = panel.querySelectorAll(".ldf-stage, .ldf-read-out"), found = {};
    const change = (patience) => new Promise(done => {
        const watcher = new MutationObserver(() => { watcher.disconnect(); done(true); });
        parts.forEach(part => watcher.observe(part, everything));
        setTimeout(() => { watcher.disconnect(); done(false); }, patience);
    });
    for (const slider of panel.querySelectorAll("input[type=range]")) {
        const waits = [], way = slider.value === "0" ? 1 : -1;
        for (const notches of [way, -way, way]) {
            while (await change(300));
            await new Promise(done => setTimeout(done, 1000));  // the still is redrawn meanwhile
            const start = performance.now(), changed = change(3000);
            slider.valueAsNumber += notches;
            slider.dispatchEvent(new Event("input"));
            if (!await changed) continue;
            await new Promise(requestAnimationFrame);
            waits.push(performance.now() - start);
        }
        if (waits.length) found[slider.ariaLabel] = waits.sort((a, b) => a - b)[waits.length >> 1];
    }
    return found;
}"""
OPTIONS = {"Billiard": "start='placed'"}  # so that its sliders for the start matter
IMPORT = "import os, resource\nfrom ldf_lab import panels\n"


@contextlib.contextmanager
def notebook(*cells, playwright=None, **variables):
    """A second notebook must share the first one's `playwright`."""
    with tempfile.TemporaryDirectory() as home, contextlib.ExitStack() as stack:
        with cores(1):
            server = stack.enter_context(serve_lab(Path(home), **variables))
        playwright = playwright or stack.enter_context(sync_playwright())
        browser = stack.enter_context(launch_chromium(playwright))
        page = browser.new_page(viewport=LAPTOP)
        page.add_init_script(COUNT_TRAFFIC)
        open_notebook(page, server, "benchmark.ipynb", [IMPORT + cells[0], *cells[1:]])
        yield page


def replace_panel(page, name):
    """Run the notebook's first cell again, with this panel in it."""
    shown_panel(page).evaluate("panel => panel.classList.add('replaced')")
    page.evaluate(
        """source => {
            const notebook = jupyterapp.shell.currentWidget.content;
            notebook.activeCellIndex = 0;
            notebook.widgets[0].model.sharedModel.setSource(source);
            return jupyterapp.commands.execute("notebook:run-cell").then(() => 0);
        }""",
        f"panels.{name}({OPTIONS.get(name, '')})",
    )
    page.locator(f".ldf-{name}.ldf-live:not(.replaced)").wait_for()
    return shown_panel(page)


def pause(panel):
    panel.evaluate("e => e.querySelector('.ldf-transport .mod-active')?.click()")


def wait_after_play(panel, words):
    press(panel, "Play")
    taken = seconds(
        lambda: panel.locator(".ldf-sentence", has_text=re.compile(words)).wait_for(timeout=60_000)
    )
    pause(panel)
    return taken


def frames():
    """The server and its kernel share one core; the browser draws in software."""
    names = os.environ.get("PANELS", " ".join(EVERY_PANEL)).split()
    with notebook("panels.Legendre()") as page:
        for name in names:
            panel = replace_panel(page, name)
            page.wait_for_timeout(1500)
            first = pixels(panel)
            press(panel, "Play")
            rate, moving = itemgetter("rate", "moving")(panel.evaluate(FRAME_RATES, True))
            pause(panel)
            assert pixels(panel) != first, f"{name} is frozen"
            waits = ", ".join(f"{key} {ms:.0f}" for key, ms in panel.evaluate(LATENCIES).items())
            print(f"{name:14}{rate:5.1f} frames, {moving:4.1f} changed; ms: {waits}", flush=True)


def waits():
    with notebook("panel = panels.Shocks()\npanel") as page:
        panel, merged = shown_panel(page), []
        for seed in range(10):
            ask_kernel(page, f"panel.set(seed={seed}), panel.reset()")
            expect(panel.locator(".ldf-progress")).to_have_attribute("aria-valuenow", "0")
            page.wait_for_timeout(1500)
            merged.append(wait_after_play(panel, "One jam"))
        print("one jam after Play, seeds 0–9 (s):", *(f"{value:.1f}" for value in merged))
    with notebook("panels.CurrentCurve(guided=True, clones=100)") as page:
        print(f"guided μ curve: {wait_after_play(shown_panel(page), '15 of 15'):.1f} s")


def memory():
    lessons = {
        5: "others = panels.TwoLaws(), panels.CurrentCurve()\npanels.Shocks()",
        6: "others = panels.MoreClones(), panels.Doob()\npanels.Failure(clones=3000, guided=True)",
        8: "others = panels.Symmetry(fields=(1, 2))\npanels.Twins()",
    }
    for lesson, cell in lessons.items():
        with notebook(cell) as page:
            panel, sizes = shown_panel(page), []
            kernel = psutil.Process(int(ask_kernel(page, "os.getpid()")))
            press(panel, "Play")
            for _ in range(3):
                for _ in range(10):  # a run that has ended is played again
                    page.wait_for_timeout(2000)
                    panel.evaluate(PLAY_IF_PAUSED)
                sizes.append(kernel.memory_info().rss / 1e6)
            press(panel, "Save")
            panel.get_by_role("link", name="PNG").wait_for()
            peak = int(ask_kernel(page, "resource.getrusage(0).ru_maxrss")) * 1024 / 1e6
            print(
                f"lesson {lesson}: kernel after 20, 40, 60 s of play:",
                *(f"{size:.0f}" for size in sizes),
                f"MB; peak, with Save: {peak:.0f} MB",
            )
