"""Start the real `ldf-lab` command on loopback and drive it in Chromium."""

import contextlib
import http.client
import json
import os
import re
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import psutil
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

TOKEN = "only-for-tests"
# anywidget gives a widget 2 s to start. With this, every widget misses that, as in a busy browser.
STALL = """
const timeout = AbortSignal.timeout.bind(AbortSignal);
window.endStall = () => (AbortSignal.timeout = timeout);
AbortSignal.timeout = (ms) => {
    if (ms !== 2000) return timeout(ms);
    window.stalls = (window.stalls ?? 0) + 1;
    const late = new AbortController();
    queueMicrotask(() => late.abort());
    return late.signal;
};"""
LAPTOP = {"width": 1366, "height": 768}
OUTSIDE_URL = re.compile(r"^(https?|wss?)://(?!127\.0\.0\.1[:/])")
expect.set_options(timeout=30_000)


def chromium_path():
    names = [
        os.environ.get("LDF_LAB_CHROMIUM", ""),
        "chromium-headless-shell",  # the same engine without a browser's interface, so cheaper
        "chromium",
        "chromium-browser",
        "google-chrome",
    ]
    return next(filter(None, map(shutil.which, names)), None)


def launch_chromium(playwright, profile_directory=None, **context_options):
    """Return a browser, or a context whose cache of compiled scripts is in `profile_directory`.

    No name resolves and no proxy is used, so nothing can leave this machine.
    """
    flags = [
        "--disable-gpu",
        "--disable-background-networking",
        "--no-proxy-server",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ]
    options = {"executable_path": chromium_path(), "args": flags, **context_options}
    if profile_directory is None:
        return playwright.chromium.launch(**options)
    return playwright.chromium.launch_persistent_context(profile_directory, **options)


def hold_outside_requests(context):
    """Leave them unanswered, as a bad network would, and return the list that they are put on."""
    held = []
    context.route(OUTSIDE_URL, lambda route: held.append(route.request.url))
    return held


@contextlib.contextmanager
def new_page(context):
    """Outside requests are recorded and not routed, since routing disables the HTTP cache."""
    page, urls = context.new_page(), []
    page.on("request", lambda request: urls.append(request.url))
    yield page
    page.close()
    outside_urls = list(filter(OUTSIDE_URL.match, urls))
    assert outside_urls == [], "our pages must ask nothing of another machine"


def wait_until(condition, page=None, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        page.wait_for_timeout(100) if page else time.sleep(0.1)


def wait_for_parts(page, *selectors):
    """Playwright's own waits look ever more rarely, and so end up to a second late."""
    are_there = "selectors => selectors.every(one => document.querySelector(one))"
    page.wait_for_function(are_there, arg=list(selectors), polling=50)


@contextlib.contextmanager
def serve(home, *arguments, launcher=(sys.executable, "-m", "ldf_lab"), **variables):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    folders = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "IPYTHONDIR", "LDF_LAB_FOLDER")
    env = (
        os.environ
        | {name: str(home / name.lower()) for name in folders}
        | {"JUPYTER_TOKEN": TOKEN}
        | variables
    )
    settings = home / "jupyter_config_dir/lab/user-settings/@jupyterlab/apputils-extension"
    settings.mkdir(parents=True, exist_ok=True)
    (settings / "notification.jupyterlab-settings").write_text('{"fetchNews": "false"}')
    command = [*launcher, *arguments, "--no-browser", f"--port={port}"]
    with open(home / "server.log", "w") as log:
        process = psutil.Popen(command, cwd=home, env=env, stdout=log, stderr=subprocess.STDOUT)

    def is_listening():
        assert process.poll() is None, (home / "server.log").read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    try:
        wait_until(is_listening)
        url = f"http://127.0.0.1:{port}"
        lessons = home / "ldf_lab_folder"
        yield SimpleNamespace(url=url, process=process, lessons=lessons, route="lab/tree")
    finally:
        family = [*process.children(recursive=True), process] if process.poll() is None else []
        for member in family:
            with contextlib.suppress(psutil.NoSuchProcess):
                member.kill()
        process.wait()


def awkward(home):
    """Options for `serve`: a stray random.py, and a python3 kernel that is another Python's."""
    (home / "random.py").write_text("raise SystemExit('this is not the random module')")
    spec = home / "jupyter_data_dir/kernels/python3/kernel.json"
    spec.parent.mkdir(parents=True)
    other = [sys.executable, "-S", "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    spec.write_text(json.dumps({"argv": other, "display_name": "Other", "language": "python"}))
    return {"launcher": [Path(sys.executable).with_name("ldf-lab")], "JUPYTER_PREFER_ENV_PATH": "0"}


def serve_lab(home, **options):
    return serve(
        home,
        "--ip=127.0.0.1",
        "--allow-root",
        "--LabApp.expose_app_in_browser=True",
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        **options,
    )


@contextlib.contextmanager
def serve_as_binder(home, python):
    """Notebook 7, in an environment that binder/postBuild has built."""
    (home / "ldf_lab_folder").mkdir()
    options = ["--ip=127.0.0.1", "--allow-root", f"--ServerApp.root_dir={home / 'ldf_lab_folder'}"]
    options.append("--JupyterNotebookApp.expose_app_in_browser=True")
    with serve(home, *options, launcher=(python, "-P", "-m", "notebook")) as server:
        server.route = "notebooks"
        yield server


def end_kernels(server):
    """A kernel outlives its page, and takes some 300 MB."""
    with contextlib.closing(http.client.HTTPConnection(server.url.removeprefix("http://"))) as link:
        link.request("GET", f"/api/sessions?token={TOKEN}")
        for session in json.load(link.getresponse()):
            link.request("DELETE", f"/api/sessions/{session['id']}?token={TOKEN}")
            link.getresponse().read()


def shows_jupyterlab(page):
    return page.locator("#jp-MainLogo").count() > 0


def command(page, name, arguments=None):
    page.evaluate(
        "([n, a]) => jupyterapp.commands.execute(n, a).then(() => 0)", [name, arguments or {}]
    )


def open_notebook(page, server, name, cells=None):
    """Open a lesson, or a new notebook of these cells, and run it all."""
    open_without_running(page, server, name, cells)
    command(page, "notebook:run-all-cells")


def open_without_running(page, server, name, cells=None):
    if cells:
        import nbformat

        notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
        notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
        nbformat.write(notebook, server.lessons / name)
    if shows_jupyterlab(page):
        command(page, "docmanager:open", {"path": name})
    else:
        page.goto(f"{server.url}/{server.route}/{name}?token={TOKEN}&reset")
    page.wait_for_function(
        """() => {
            const k = window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel;
            return k?.connectionStatus === 'connected' && k.status === 'idle'; }"""
    )
    page.locator("#jupyterlab-splash").wait_for(state="detached")


def close_notebooks(page, keeping=None):
    """In a JupyterLab that stays open. Their kernels end, but for the one that it is `keeping`."""
    if shows_jupyterlab(page):
        page.evaluate(
            """async keeping => {
                [...jupyterapp.shell.widgets("main")].forEach(widget => widget.dispose());
                const sessions = jupyterapp.serviceManager.sessions;
                await sessions.refreshRunning();
                for (const session of [...sessions.running()])
                    if (session.path !== keeping) await sessions.shutdown(session.id);
            }""",
            keeping,
        )


def ask_kernel(page, expression):
    return page.evaluate(
        """async (asked) => {
            const kernel = jupyterapp.shell.currentWidget.sessionContext.session.kernel;
            const reply = await kernel.requestExecute(
                {code: '', silent: true, user_expressions: {asked}}).done;
            return reply.content.user_expressions.asked.data['text/plain'];
        }""",
        expression,
    )


def shown_panel(page, index=0):
    wait_for_parts(page, ".ldf-panel")
    panel = page.locator(".ldf-panel").nth(index)
    panel.wait_for(state="attached")
    panel.evaluate("element => element.scrollIntoView({block: 'center'})")
    panel.locator(".bqplot path.line").first.wait_for(state="attached")
    expect(panel).to_contain_class("ldf-live")
    return panel


def press(panel, label):
    panel.get_by_role("button", name=label, exact=True).click()


def slider(panel, label):
    return panel.get_by_role("slider", name=label, exact=True)


def type_into(panel, label, text):
    box = panel.get_by_label(f"{label}, typed", exact=True)
    box.fill(text)
    box.press("Enter")
    return box


def play_to_the_end(panel):
    panel.locator('.ldf-progress[aria-valuenow="100"]').wait_for(timeout=180_000)
    panel.get_by_role("button", name="Play", exact=True).wait_for()


# Words that overlap other words or stick out of their plot, and parts that stick out of the panel.
FLAWS = """panel => {
    const flaws = [], box = element => element.getBoundingClientRect();
    const within = (a, b, slack) => a.left >= b.left - slack && a.right <= b.right + slack
        && a.top >= b.top - slack && a.bottom <= b.bottom + slack;
    const words = [...panel.querySelectorAll(".bqplot text, .ldf-legend span")]
        .filter(word => word.textContent.trim() && box(word).width > 0
                && word.checkVisibility({visibilityProperty: true}));
    words.forEach((word, index) => {
        const a = box(word);
        if (!within(a, box(word.closest(".ldf-plot")), 6))
            flaws.push(`outside: ${word.textContent}`);
        for (const other of words.slice(index + 1)) {
            const b = box(other), slack = 0.15 * Math.min(a.height, a.width, b.height, b.width);
            if (Math.min(a.right, b.right) - Math.max(a.left, b.left) > slack
                && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 2 * slack)
                flaws.push(`collide: ${word.textContent} and ${other.textContent}`);
        }
    });
    for (const part of panel.querySelectorAll("button, input, textarea, .ldf-head > *"))
        if (box(part).width && !within(box(part), box(panel), 1)) flaws.push(part.outerHTML);
    return flaws;
}"""


def assert_tidy(page, panel):
    """Waits, because the plots follow a new size within a moment."""
    with contextlib.suppress(AssertionError):
        wait_until(lambda: not panel.evaluate(FLAWS), page, 10)
    assert panel.evaluate(FLAWS) == []


def serious_barriers(page, part):
    """What axe-core finds in a part of the page that would stop a keyboard or a screen reader."""
    axe = Axe("0") if page.evaluate("'axe' in window") else Axe()  # its script is slow to load
    found = axe.run(page, part).response["violations"]
    serious = (one for one in found if one["impact"] in ("serious", "critical"))
    return [(one["id"], node["html"][:150]) for one in serious for node in one["nodes"]]


def arrived(page, name):
    """The demo's panel, once it is ready."""
    live = f".ldf-{name}.ldf-live"
    wait_for_parts(page, live, ".ldf-veil[hidden]")
    panel = page.locator(live)
    panel.wait_for()
    expect(page.locator(".ldf-veil")).to_be_hidden()
    return panel


def pixels(panel, plot=0):
    return panel.locator(".bqplot").nth(plot).screenshot()


def still_pixels(page, panel, plot=0, quiet_ms=700):
    """Wait for the picture to stop changing, and return it."""
    seen = [pixels(panel, plot)]

    def is_still():
        page.wait_for_timeout(quiet_ms)
        seen.append(pixels(panel, plot))
        return seen[-1] == seen[-2]

    wait_until(is_still, page, 30)
    return seen[-1]
