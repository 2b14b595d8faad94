import os
import shutil

import pytest
from harness import (
    LAPTOP,
    awkward,
    chromium_path,
    end_kernels,
    launch_chromium,
    new_page,
    serve,
    serve_lab,
)
from playwright.sync_api import sync_playwright

from ldf_lab import cli


@pytest.fixture(scope="package")
def browser(tmp_path_factory):
    """One browser context, so that its pages share the cache of Jupyter's scripts.

    Not for the whole session, because Playwright's event loop would stop `asyncio.run`.
    """
    if chromium_path() is None:
        reason = (
            "no Chromium: install it, or set LDF_LAB_CHROMIUM to the path of Chrome or Chromium"
        )
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    with sync_playwright() as playwright:
        profile_directory = tmp_path_factory.mktemp("chromium")
        context = launch_chromium(playwright, profile_directory, viewport=LAPTOP, has_touch=True)
        context.set_default_timeout(60_000)
        yield context
        context.close()


@pytest.fixture
def page(browser):
    with new_page(browser) as page:
        yield page


@pytest.fixture(scope="module")
def shared_page(browser):
    """For tests that can take over a loaded page, since loading is most of their time."""
    with new_page(browser) as page:
        page.on("dialog", lambda dialog: dialog.accept())
        yield page


@pytest.fixture(scope="session")
def lab_server(tmp_path_factory):
    home = tmp_path_factory.mktemp("lab")
    with serve_lab(home, **awkward(home)) as server:
        shutil.copy(home / "random.py", server.lessons)
        yield server


@pytest.fixture
def lab(lab_server):
    """JupyterLab, beside a stray random.py and with a python3 kernel that is another Python's."""
    yield lab_server
    end_kernels(lab_server)


@pytest.fixture(scope="session")
def talk_server(tmp_path_factory):
    home = tmp_path_factory.mktemp("talk")
    cli.main(["talk", str(home / "mine.toml")])
    with serve(home, "demo", "--talk", "mine.toml") as server:
        server.file = home / "mine.toml"
        yield server


@pytest.fixture
def talk(talk_server):
    """The demo of a copy of the twenty-minute talk. A test may write another to its `.file`."""
    original = talk_server.file.read_bytes()
    yield talk_server
    talk_server.file.write_bytes(original)
