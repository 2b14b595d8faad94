"""One story, over two kernels: make things, save, end the kernel, reopen, run."""

import re

import nbformat
from harness import (
    TOKEN,
    ask_kernel,
    command,
    end_kernels,
    press,
    serious_barriers,
    shown_panel,
)
from learner import CHAIN, HALF_TYPED, NAME, NAMES, line_of, make_things, stills
from playwright.sync_api import expect


def test_what_was_made_outlives_the_kernel_and_nothing_looks_broken(page, lab):
    lines = make_things(page, lab)
    page.goto("about:blank")
    end_kernels(lab)
    saved = nbformat.read(lab.lessons / NAME, 4)
    nbformat.validate(saved)
    for cell in saved.cells[:3]:  # the panel and its still, and no traceback
        assert [output.output_type for output in cell.outputs] == ["display_data"] * 2
    assert "widget-view" not in str(saved.cells[3].outputs)

    page.goto(f"{lab.url}/lab/tree/{NAME}?token={TOKEN}&reset")
    page.wait_for_function(
        "window.jupyterapp?.shell.currentWidget?.sessionContext?.kernelDisplayStatus === 'idle'"
    )
    page.locator("#jupyterlab-splash").wait_for(state="detached")
    expect(stills(page).first).to_be_visible()
    expect(stills(page).first).to_have_attribute("alt", re.compile("0 in <img src=x>"))
    expect(stills(page).nth(2)).to_have_attribute("alt", re.compile("After time 4 "))
    expect(page.locator(".jp-Notebook")).not_to_contain_text(
        re.compile("model not found|Loading widget|Traceback"), use_inner_text=True
    )

    command(page, "notebook:run-all-cells")
    chain, cars, billiard = (shown_panel(page, index) for index in range(3))
    expect(chain.locator(".ldf-own-work:visible")).to_contain_text("<img src=x>")
    expect(chain.locator("img")).to_have_count(0)
    assert serious_barriers(page, ".ldf-own-work") == []
    for panel in (billiard, cars):  # upwards, since each moves what is below it
        press(panel, "Bring it back")
        expect(panel.get_by_role("button", name="Bring it back")).to_be_hidden()
    press(chain, "Bring it back")  # the button stays, for the texts that were overwritten
    expect(chain.get_by_label("the matrix")).to_have_value(CHAIN)
    expect(chain.get_by_label("state names")).to_have_value(NAMES)
    expect(chain.get_by_label("adds to Q")).to_have_value(HALF_TYPED)
    expect(chain.locator(".ldf-error")).to_be_visible()
    # These rows come last, and would move a panel from under a click.
    expect(page.locator(":text('Save the notebook to keep'):visible")).to_have_count(3)
    assert (line_of(cars), line_of(billiard)) == lines
    assert "4 5 6 7 8 9 10 15" in ask_kernel(page, f"{lines[0]}.settings['places']")
