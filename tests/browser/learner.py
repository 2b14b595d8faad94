"""A learner who types a chain, drags cars, places a particle, and saves the notebook."""

import re

from harness import command, open_notebook, play_to_the_end, press, shown_panel, wait_until
from playwright.sync_api import expect

NAME = "mine.ipynb"
CELLS = [
    "import ldf_lab as ldf\nfrom ldf_lab import panels\npanels.OwnChain()",
    "panels.ClosedBond(start='one jam', bond=11)",
    "panels.Billiard()",
    "coin = ldf.MarkovChain([[0.5, 0.5], [0.5, 0.5]], [0, 1])\n"
    "ldf.sweep(coin, [0.5, 1], duration=200)\nldf.converge(coin, 0.5)\nprint('Swept')",
]
CHAIN, NAMES = "0.9\t0.3\n0.1\t0.7", '<img src=x>\n"it\'s" \\wet'
HALF_TYPED = "0 1/"


def type_in(panel, label, text):
    panel.get_by_label(label).fill(text)
    panel.get_by_label(label).blur()


def point_at(panel, across, down):
    box = panel.locator(".plotarea_background").first.bounding_box()
    return box["x"] + across * box["width"], box["y"] + down * box["height"]


def line_of(panel):
    press(panel, "Code")
    line = panel.locator(".ldf-drawer .ldf-line").inner_text()
    panel.locator(".ldf-drawer .ldf-line").click()
    panel.page.keyboard.press("Escape")
    expect(panel.locator(".ldf-drawer:visible")).to_have_count(0)
    return line


def stills(page):
    return page.locator(".ldf-still img")


def save_until(page, path, words):
    def is_saved():
        command(page, "docmanager:save")
        return all(word in path.read_text("utf-8") for word in words)

    wait_until(is_saved, page, 30)


def make_things(page, lab):
    """Returns the lines that rebuild the cars and the particle."""
    page.set_viewport_size({"width": 1366, "height": 2600})  # every cell is on the screen
    page.on("dialog", lambda dialog: dialog.accept())
    open_notebook(page, lab, NAME, CELLS)
    expect(page.locator(".jp-OutputArea").last).to_contain_text("Swept", timeout=120_000)
    chain = shown_panel(page)
    type_in(chain, "the matrix", "0.9 0.9\n0.9 0.9")
    expect(chain.locator(".ldf-error")).to_be_visible()
    type_in(chain, "the matrix", CHAIN)
    expect(chain.locator(".ldf-error")).to_have_count(0)
    expect(chain.get_by_text("Save the notebook to keep")).to_be_visible()
    save_until(page, lab.lessons / NAME, ["0.9\\t0.3"])

    page.reload()
    page.locator("#jupyterlab-splash").wait_for(state="detached")
    chain, cars, billiard = (shown_panel(page, index) for index in range(3))
    type_in(chain, "state names", NAMES)
    expect(stills(page).first).to_have_attribute("alt", re.compile("0 in <img src=x>"))

    press(cars, "Play")
    play_to_the_end(cars)  # the jam has moved on by one site, to 4 … 11
    page.mouse.click(*point_at(cars, 0.02, 0.02))
    page.mouse.move(*point_at(cars, 0.37, 0.9))  # site 11
    page.mouse.down()
    page.mouse.move(*point_at(cars, 0.08, 0.5))  # site 15
    page.mouse.up()
    expect(cars.get_by_label("your own cars")).to_have_value("4 5 6 7 8 9 10 15")
    page.mouse.click(*point_at(billiard, 0.5, 0.1))
    expect(stills(page).nth(2)).to_have_attribute("alt", re.compile("After time 4 "))
    lines = line_of(cars), line_of(billiard)

    chain.get_by_label("adds to Q").fill(HALF_TYPED)
    save_until(page, lab.lessons / NAME, [f'"{HALF_TYPED}"'])
    return lines
