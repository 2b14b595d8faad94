"""A panel works, or says that it does not: after a stalled start, a cut, and its kernel's end.

With LDF_LAB_NOTEBOOK_7 set to the Python of an environment like Binder's, they run in its Notebook.
"""

import contextlib
import os
import re

import pytest
from harness import (
    STALL,
    TOKEN,
    ask_kernel,
    close_notebooks,
    command,
    open_notebook,
    open_without_running,
    press,
    serve_as_binder,
    shown_panel,
    slider,
    wait_until,
)
from learner import CHAIN, type_in
from link import Link
from playwright.sync_api import expect

import ldf_lab as ldf

CELLS = [
    "from ldf_lab import panels\nchain = panels.OwnChain()\nchain",
    "spectrum = panels.Spectrum(sites=4, particles=2)\nspectrum",
]
STORED = CHAIN.encode("unicode_escape").decode()


@pytest.fixture(scope="module")
def lab_server(lab_server, tmp_path_factory):
    if python := os.environ.get("LDF_LAB_NOTEBOOK_7"):
        with serve_as_binder(tmp_path_factory.mktemp("notebook_7"), python) as server:
            yield server
    else:
        yield lab_server


@pytest.fixture(scope="module")
def link(lab_server):
    """All three tests go through it, so that they can share a page."""
    with contextlib.closing(Link(lab_server, delay=0.02)) as link:
        yield link


@pytest.fixture
def page(shared_page, lab):
    shared_page.set_viewport_size({"width": 1366, "height": 1900})  # both panels are on the screen
    yield shared_page
    shared_page.evaluate("void window.endStall?.()")
    close_notebooks(shared_page)


def both_panels(page, server, name):
    open_notebook(page, server, name, CELLS)
    return shown_panel(page), shown_panel(page, 1)


def assert_plays_on(page, panel):
    """For longer than the frames that the kernel may send without hearing from the page."""
    steps = panel.locator(".bqplot text", has_text=re.compile("hops? in"))
    seen = set()
    wait_until(lambda: seen.add(steps.text_content()) or len(seen) > 12, page)


def test_after_a_stalled_start_play_works_and_a_paste_is_saved_with_its_picture(page, lab, link):
    open_without_running(page, link.server, "stalled.ipynb", CELLS)
    page.evaluate(f"() => {{ {STALL} }}")
    command(page, "notebook:run-all-cells")
    chain, spectrum = shown_panel(page), shown_panel(page, 1)
    assert page.evaluate("stalls") > 8, "the stall was not imitated"
    press(spectrum, "More")
    press(spectrum, "Crowded at the top")
    expect(spectrum.locator(".ldf-head")).to_contain_text("N = 6")
    expect(spectrum.get_by_label("sites N, typed")).to_have_value("6")
    assert_plays_on(page, spectrum)

    chain.get_by_label("the matrix").fill(CHAIN)
    page.keyboard.press("Control+s")
    exact_mu = f"exact: {ldf.exact_mu(ldf.MarkovChain([[0.9, 0.3], [0.1, 0.7]], [0, 1]), 0.5):.3f}"
    wait_until(lambda: exact_mu in (lab.lessons / "stalled.ipynb").read_text("utf-8"), page, 30)
    assert STORED in (lab.lessons / "stalled.ipynb").read_text("utf-8")
    expect(chain.get_by_text("Save the notebook to keep")).to_be_visible()


def test_a_panel_carries_on_after_a_cut_in_which_messages_were_lost(page, link):
    chain, spectrum = both_panels(page, link.server, "cut.ipynb")
    press(spectrum, "Play")
    assert_plays_on(page, spectrum)

    link.swallow()
    type_in(chain, "the matrix", CHAIN)
    slider(spectrum, "tilt λ").press("End")
    press(spectrum, "against T")
    expect(spectrum.get_by_role("alert")).to_contain_text("out of reach")
    expect(chain.get_by_text("Save the notebook to keep")).to_be_hidden()
    link.cut()
    expect(spectrum.get_by_role("alert")).to_contain_text("connection to Python is lost")
    link.mend()
    dialog = page.get_by_role("dialog", name="Server Connection Error")  # Jupyter's own
    page.add_locator_handler(dialog, lambda: dialog.get_by_role("button").last.click())

    expect(page.locator(".ldf-waiting")).to_have_count(0)
    expect(spectrum.get_by_label("tilt λ, typed")).to_have_value("0.5")
    assert_plays_on(page, spectrum)
    expect(chain.get_by_text("Save the notebook to keep")).to_be_visible()
    expect(chain.get_by_label("the matrix")).to_have_value(CHAIN)
    slider(spectrum, "tilt λ").press("Home")
    press(spectrum, "against T")
    asked = "spectrum.settings['lam'], spectrum.settings['show'] == 'time'"
    wait_until(lambda: ask_kernel(page, asked) == "(-2.0, True)", page, 30)


def test_when_a_hub_ends_the_kernel_the_still_shows_and_the_work_comes_back(page, lab, link):
    chain, _ = both_panels(page, link.server, "ended.ipynb")
    type_in(chain, "the matrix", CHAIN)
    expect(chain.get_by_text("Save the notebook to keep")).to_be_visible()

    kernel = page.evaluate("jupyterapp.shell.currentWidget.sessionContext.session.kernel.id")
    address = f"{lab.url}/api/kernels/{kernel}?token={TOKEN}"
    assert page.request.delete(address).ok  # as the server's own culling does it
    cell = page.locator(".jp-OutputArea").first
    expect(cell.locator(".ldf-still img")).to_be_visible()
    one_line = re.compile(r"^\s*Python has stopped[^\n]*Run All Cells.\s*$")
    expect(cell).to_have_text(one_line, use_inner_text=True)

    page.wait_for_function("jupyterapp.shell.currentWidget.sessionContext.hasNoKernel")
    page.get_by_role("menuitem", name="Kernel", exact=True).click()
    page.get_by_text("Restart Kernel and Run All Cells…", exact=True).click()
    expect(page.locator(".ldf-stopped")).to_have_count(0)
    expect(page.locator(".ldf-live")).to_have_count(2)
    press(shown_panel(page), "Bring it back")
    expect(shown_panel(page).get_by_label("the matrix")).to_have_value(CHAIN)
