"""Try the demo's link on a real JupyterHub, on this machine alone: python tests/try_hub.py

It needs Linux, npm and Chromium. It installs the hub and its proxy in a scratch folder, with this
package, and leaves a screenshot in the current one.
"""

import contextlib
import os
import socket
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

import psutil
from browser.harness import arrived, hold_outside_requests, launch_chromium, press, wait_until
from playwright.sync_api import expect, sync_playwright

ROOT = Path(__file__).parents[1]
CONFIG = """
c.JupyterHub.bind_url = "http://127.0.0.1:{ports[0]}"
c.JupyterHub.hub_bind_url = "http://127.0.0.1:{ports[1]}"
c.ConfigurableHTTPProxy.api_url = "http://127.0.0.1:{ports[2]}"
c.JupyterHub.authenticator_class = "dummy"
c.Authenticator.allow_all = True
c.JupyterHub.spawner_class = "simple"
c.SimpleLocalProcessSpawner.home_dir_template = "{scratch}/{{username}}"
c.Spawner.ip = "127.0.0.1"
c.Spawner.args = ["--allow-root"]
c.Spawner.default_url = "/api/status"
c.Spawner.http_timeout = 120
"""


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def install(scratch):
    """As docs/teaching.md says. Returns the hub's environment."""
    venv.create(scratch / "env", with_pip=True)
    folders = [scratch / "env/bin", scratch / "node_modules/.bin", os.environ["PATH"]]
    env = os.environ | {"PATH": os.pathsep.join(map(str, folders))}
    for command in (
        ["pip", "install", "--quiet", "jupyterhub", ROOT],
        ["npm", "install", "--silent", "--prefix", scratch, "configurable-http-proxy"],
        ["python", "-m", "ldf_lab.warm_up"],
        ["ldf-lab", "copy", scratch / "student/ldf_lab_lessons", "--no-solutions"],
    ):
        subprocess.run(command, cwd=scratch, env=env, check=True)
    return env


def visit(url):
    with sync_playwright() as playwright:
        context = launch_chromium(playwright).new_context(viewport={"width": 1280, "height": 720})
        context.set_default_timeout(120_000)
        outside, page = hold_outside_requests(context), context.new_page()
        page.goto(f"{url}/hub/login")
        page.get_by_label("Username").fill("student")
        page.get_by_label("Password").fill("any")
        page.get_by_label("Password").press("Enter")
        page.wait_for_url("**/user/student/**")
        page.goto(f"{url}/hub/user-redirect/voila/render/ldf_lab_lessons/demo.ipynb#TwoLaws")
        panel = arrived(page, "TwoLaws")
        expect(panel.locator(".ldf-equation svg.maths")).to_be_visible()
        press(panel, "Play")
        expect(panel.locator(".ldf-progress")).not_to_have_attribute("aria-valuenow", "0")
        page.screenshot(path="hub.png")
        page.keyboard.press("PageDown")
        arrived(page, "CurrentCurve")
        assert outside == [], outside


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        scratch, ports = Path(folder), [free_port() for _ in range(3)]
        env = install(scratch)
        (scratch / "jupyterhub_config.py").write_text(CONFIG.format(ports=ports, scratch=scratch))
        hub = psutil.Popen(["jupyterhub"], cwd=scratch, env=env, stdout=sys.stderr)
        try:
            wait_until(lambda: all(map(is_listening, ports)))
            visit(f"http://127.0.0.1:{ports[0]}")
        finally:
            for process in [*hub.children(recursive=True), hub]:
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.kill()
    print("The demo ran on the hub, and asked nothing of another machine. See hub.png.")
