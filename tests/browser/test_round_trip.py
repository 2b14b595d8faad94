"""Hand out, answer in JupyterLab, collect, mark, and read the page."""

import shutil
import subprocess
import sys

from harness import TOKEN, command, wait_until
from playwright.sync_api import expect
from students import Notebook, rows

from ldf_lab import cli

THOUGHT = "None: K < 1 for <b>every</b> clone"


def go_to(page, place):
    page.evaluate(
        """async place => {
            const notebook = jupyterapp.shell.currentWidget.content;
            notebook.activeCellIndex = place;
            await notebook.scrollToItem(place, "center"); }""",
        place,
    )
    return page.locator(".jp-Notebook .jp-Cell.jp-mod-active")


def replace_text(page, cell, text):
    cell.locator(".cm-content").click()
    page.keyboard.press("ControlOrMeta+a")
    page.keyboard.insert_text(text)
    page.keyboard.press("Shift+Enter")


def test_the_round_trip(page, lab, tmp_path):
    homework = lab.lessons / "homework"
    assert cli.main(["copy", str(homework), "--no-solutions"]) == 0
    lesson = Notebook().as_homework()
    key, solution = next(iter(lesson.solutions().items()))
    (path,) = homework.glob("04_*")
    page.goto(f"{lab.url}/lab/tree/homework/{path.name}?token={TOKEN}&reset")
    page.wait_for_function(
        "window.jupyterapp?.shell.currentWidget?.sessionContext?.kernelDisplayStatus === 'idle'"
    )
    page.locator("#jupyterlab-splash").wait_for(state="detached")
    box = go_to(page, lesson.cells.index(lesson.tagged("answer")[0]))
    box.get_by_text("double-click here to write").last.dblclick()
    replace_text(page, box, THOUGHT)
    replace_text(page, go_to(page, lesson.exercise(key)), solution)
    command(page, "docmanager:save")
    wait_until(lambda: THOUGHT in path.read_text("utf-8"), page)
    page.goto("about:blank")

    handins, out = tmp_path / "handins", tmp_path / "out"
    shutil.copytree(homework, handins / "Zoë Martín")
    subprocess.run([sys.executable, "-m", "ldf_lab", "mark", handins, out], check=True)
    (row,) = rows(out / "marks.csv")
    assert (row["student"], row[key], row["total"]) == ("Zoë Martín", "1", "1")
    assert rows(out / "notes.csv") == []

    asked, complaints = [], []
    page.on("request", lambda request: asked.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.goto((out / "report.html").as_uri())
    expect(page.locator(".question").first.locator("dl")).to_have_text(f"Zoë Martín{THOUGHT}")
    expect(page.locator(".exercise", has_text="1 passed").locator("h4")).to_have_text(key)
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert (asked, complaints) == ([page.url], [])
