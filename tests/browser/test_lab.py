import csv
import http.client
import re

import nbconvert
import nbformat
import PIL.Image
import pytest
from harness import (
    LAPTOP,
    TOKEN,
    arrived,
    ask_kernel,
    assert_tidy,
    close_notebooks,
    command,
    end_kernels,
    new_page,
    open_notebook,
    open_without_running,
    pixels,
    press,
    shown_panel,
    slider,
    still_pixels,
    type_into,
    wait_until,
)
from playwright.sync_api import expect

IMPORT = "from ldf_lab import panels\n"
SCRATCH, MOST_CELLS = "scratch.ipynb", 3


@pytest.fixture(scope="module")
def lab(lab_server):
    yield lab_server
    end_kernels(lab_server)


@pytest.fixture
def page(shared_page, lab):
    """JupyterLab is slow to load, so it stays open."""
    page = shared_page
    page.set_viewport_size(LAPTOP)
    yield page
    errors = page.locator(".ldf-error, .jp-OutputArea [data-mime-type*=error]").all_inner_texts()
    if page.evaluate("window.jupyterapp?.shell.currentWidget?.context?.path") == SCRATCH:
        run_cells(page, ["pass"] * MOST_CELLS)  # running a cell again closes its panel
    close_notebooks(page, keeping=SCRATCH)
    assert errors == []


def run_cells(page, sources):
    page.evaluate(
        """sources => jupyterapp.shell.currentWidget.content.widgets.forEach(
            (cell, place) => cell.model.sharedModel.setSource(sources[place] ?? ""))""",
        sources,
    )
    command(page, "notebook:run-all-cells")


def run_in_scratch(page, lab, *sources):
    """The tests of single panels share one notebook, whose kernel has loaded the package."""
    is_new = not (lab.lessons / SCRATCH).exists()
    open_without_running(page, lab, SCRATCH, [""] * MOST_CELLS if is_new else None)
    run_cells(page, sources)


def test_the_start_page_opens_and_needs_the_token(page, lab):
    connection = http.client.HTTPConnection(lab.url.removeprefix("http://"))
    connection.request("GET", "/api/contents")
    assert connection.getresponse().status == 403
    page.goto(f"{lab.url}/?token={TOKEN}")
    picture = page.get_by_alt_text("Two ring roads")
    wait_until(lambda: picture.evaluate("image => image.naturalWidth") > 800, page)
    page.get_by_role("link", name="4. Cloning").click()
    expect(page.get_by_role("heading", name="Four clones, by hand")).to_be_visible()


@pytest.mark.parametrize(("name", "control"), [("Shocks", "density"), ("Billiard", "field E")])
def test_pixels_follow_a_slider_move_on_play_and_stop_on_pause(page, lab, name, control):
    run_in_scratch(page, lab, f"{IMPORT}panel = panels.{name}()\npanel")
    panel = shown_panel(page)
    assert panel.bounding_box()["height"] < 620
    first = still_pixels(page, panel, 1)
    slider(panel, control).press("ArrowRight")
    wait_until(lambda: pixels(panel, 1) != first, page)

    # For the raster, look at the image alone: moving axes must not hide a frozen picture.
    picture = panel.locator(".bqplot image" if name == "Shocks" else ".bqplot").first
    seen = {still_pixels(page, panel)}
    press(panel, "Play")
    wait_until(lambda: seen.add(picture.screenshot()) or len(seen) > 3, page)
    press(panel, "More")
    panel.get_by_label("seed").fill("7")
    panel.get_by_label("seed").press("Enter")
    wait_until(lambda: seen.add(picture.screenshot()) or len(seen) > 6, page)
    press(panel, "Pause")
    expect(panel.get_by_role("button", name="Play")).to_be_visible()
    paused = still_pixels(page, panel)
    assert ask_kernel(page, "panel.playing") == "False"
    assert pixels(panel) == paused


def test_a_notebook_imports_a_file_beside_it_in_the_course_and_as_a_demo(page, lab):
    (lab.lessons / "my_model.py").write_text("ANSWER = 6 * 7")
    cell = "import my_model\nprint('It is', my_model.ANSWER)"
    open_notebook(page, lab, "importing.ipynb", [cell])
    expect(page.locator(".jp-OutputArea")).to_contain_text("It is 42")
    demo = nbformat.read(lab.lessons / "demo.ipynb", 4)
    demo.cells[0].source = cell
    nbformat.write(demo, lab.lessons / "my_demo.ipynb")
    with new_page(page.context) as tab:
        tab.goto(f"{lab.url}/voila/render/my_demo.ipynb?token={TOKEN}")
        expect(tab.get_by_text("It is 42")).to_be_visible()


def test_the_demo_opens_through_the_server_as_on_a_hub_and_in_a_notebook(page, lab):
    """That server has a stray random.py beside it, and a python3 kernel of another Python."""
    with new_page(page.context) as tab:
        tab.goto(f"{lab.url}/voila/render/demo.ipynb?token={TOKEN}#TwoLaws")
        panel = arrived(tab, "TwoLaws")
        expect(panel.locator(".ldf-equation svg.maths")).to_be_visible()
        assert "mathrm" not in panel.inner_text()
        panel.locator(".ldf-equation, .ldf-head :is(h3, p)").evaluate_all(
            "parts => parts.forEach(part => part.append('a very long heading '.repeat(200)))"
        )
        assert panel.locator(".ldf-stage").bounding_box()["height"] > 0.4 * 768

    open_notebook(page, lab, "demo.ipynb")
    press(arrived(page, "Traffic"), "Play")
    page.keyboard.press("PageDown")
    arrived(page, "RareEvents")
    assert "#" not in page.url
    expect(page.get_by_role("menuitem", name="Kernel")).to_be_visible()


def test_a_panel_far_down_a_lesson_plays_once_it_is_scrolled_to(page, lab):
    """tests/test_notebooks.py runs the other cells."""
    open_without_running(page, lab, "04_cloning.ipynb")
    page.evaluate(
        """async () => { const notebook = jupyterapp.shell.currentWidget.content;
            for (const text of ["import panels", "panels.LiveCloning"]) {
                const hasText = cell => cell.model.sharedModel.source.includes(text);
                notebook.activeCellIndex = notebook.widgets.findIndex(hasText);
                await jupyterapp.commands.execute("notebook:run-cell");
            }
            await notebook.scrollToItem(notebook.widgets.length - 1); }"""
    )
    page.get_by_role("link", name="go to the top").click()
    expect(page.get_by_role("heading", name="4. Cloning")).to_be_in_viewport()
    page.evaluate(
        """() => { const notebook = jupyterapp.shell.currentWidget.content;
            const isLive = cell => cell.model.sharedModel.source.includes('LiveCloning');
            return notebook.scrollToItem(notebook.widgets.findIndex(isLive)); }"""
    )
    panel = page.locator(".ldf-panel", has_text="Can a population find")
    press(panel, "Play")
    expect(panel.get_by_role("progressbar")).to_have_attribute("aria-valuenow", re.compile(r"\d\d"))
    expect(panel.locator(".ldf-sentence")).to_contain_text("exact: −0.128")


def test_running_a_cell_again_stops_its_loop_and_frees_its_widgets(page, lab):
    cell = "made.append(panels.Billiard())\nmade[-1]"
    run_in_scratch(page, lab, f"{IMPORT}import ipywidgets\nmade = []", cell)
    count = "len(ipywidgets.widgets.widget._instances)"
    press(shown_panel(page), "Play")
    wait_until(lambda: ask_kernel(page, "made[0].playing") == "True", page)
    before = ask_kernel(page, count)
    page.evaluate("jupyterapp.shell.currentWidget.content.activeCellIndex = 1")
    for _ in range(2):
        command(page, "notebook:run-cell")
    assert ask_kernel(page, "[panel.playing for panel in made]") == "[False, False, False]"
    assert ask_kernel(page, count) == before
    expect(page.locator(".ldf-panel")).to_have_count(1)


def test_pointing_at_an_entry_shows_its_hop(page, lab):
    run_in_scratch(page, lab, f"{IMPORT}panels.TiltedMatrix()")
    panel = shown_panel(page)
    still_pixels(page, panel)
    box = panel.locator(".bqplot image").bounding_box()
    assert box["width"] == pytest.approx(box["height"], abs=2)
    page.mouse.move(box["x"] + box["width"] * 4.5 / 6, box["y"] + box["height"] * 0.5 / 6)
    expect(panel.locator(".ldf-sentence")).to_contain_text("4 → 0 is a hop")
    press(panel, "Step")
    expect(panel.locator(".ldf-sentence")).not_to_contain_text("4 → 0")
    page.mouse.move(box["x"] + box["width"] * 4.5 / 6, box["y"] + box["height"] * 0.5 / 6)
    expect(panel.locator(".ldf-sentence")).to_contain_text("4 → 0 is a hop")


def test_the_drawers_move_no_plot_and_save_downloads_three_files(page, lab):
    run_in_scratch(page, lab, f"{IMPORT}panel = panels.Symmetry(clones=100)\npanel.step()\npanel")
    panel = shown_panel(page)
    expect(panel.locator(".ldf-sentence")).to_contain_text("1 of 11 runs are done")
    offset = """panel => panel.querySelector(".ldf-stage").getBoundingClientRect().top
        - panel.getBoundingClientRect().top"""
    before = panel.evaluate(offset)
    press(panel, "Code")
    expect(panel.locator("pre")).to_contain_text("ldf.sweep(gas")
    assert "monospace" in panel.locator("pre").evaluate("e => getComputedStyle(e).fontFamily")
    assert panel.evaluate(offset) == before
    press(panel, "Key")
    expect(panel.locator(".ldf-key")).to_contain_text("Ulam's method: μ from")
    press(panel, "Save")
    files = {}
    for label in ("PNG", "PDF", "CSV"):
        with page.expect_download() as download:
            panel.get_by_role("link", name=label).click()
        files[label] = download.value.path().read_bytes()
    assert (files["PNG"][:4], files["PDF"][:4]) == (b"\x89PNG", b"%PDF")
    rows = csv.DictReader(files["CSV"].decode("utf-8-sig").splitlines())
    found = [row["y"] for row in rows if row["x"] == "-3.0" and row["stderr"]]
    assert found == [ask_kernel(page, "float(panel._driver.experiment.batch.runs[0].mu)")]


def test_save_makes_a_film_that_can_be_stopped_and_leaves_the_panel_alone(page, lab):
    run_in_scratch(page, lab, f"{IMPORT}panel = panels.Billiard()\npanel")
    panel = shown_panel(page)
    link = panel.get_by_role("link", name="Film (GIF)")
    expect(panel.get_by_role("button", name="Make a film")).to_be_hidden()
    press(panel, "Save")
    expect(panel.get_by_role("link", name="PNG")).to_be_visible()
    words = panel.locator(".ldf-sentence").inner_text()

    press(panel, "Make a film")
    expect(panel.locator(".ldf-filming .progress")).to_be_visible()
    press(panel, "Stop filming")
    expect(panel.locator(".ldf-filming .progress")).to_be_hidden()
    # Only the next film is short. The others must last until they are stopped.
    ask_kernel(page, "(films := [panel._new_film(8), panel._new_film(1)])")
    ask_kernel(page, "setattr(panel._filming, '_new_film', films.pop)")
    press(panel, "Make a film")
    expect(link).to_be_visible(timeout=120_000)
    with page.expect_download() as download:
        link.click()
    with PIL.Image.open(download.value.path()) as film:
        assert (film.format, film.n_frames) == ("GIF", 15)
    assert panel.locator(".ldf-sentence").inner_text() == words

    press(panel, "Make a film")
    press(panel, "Play")  # which closes Save, and so ends the filming
    expect(panel.locator(".ldf-filming")).to_be_hidden()
    expect(panel.locator(".ldf-sentence")).not_to_have_text(words, use_inner_text=True)


def test_typed_text_stays_text_and_mistakes_show_in_the_panel(page, lab):
    run_in_scratch(page, lab, f"{IMPORT}panels.OwnChain()")
    panel = shown_panel(page)

    def type_in(label, text):
        panel.get_by_label(label).fill(text)
        panel.get_by_label(label).blur()

    type_in("state names", "<i>x\n<img src=x>")
    expect(panel.locator(".bqplot").first).to_contain_text("<i>x")
    press(panel, "Code")
    expect(panel.locator("pre")).to_contain_text("<img src=x>")
    type_in("the matrix", "<img>")
    expect(panel.locator(".ldf-error")).to_contain_text("'<img>'")
    expect(panel.locator("img")).to_have_count(0)
    type_in("the matrix", "1/2 1/2\n1/2 1/2")
    expect(panel.locator(".ldf-error")).to_have_count(0)


def test_what_is_drawn_can_be_read_and_is_the_case_that_was_asked_for(page, lab):
    page.set_viewport_size({"width": 1366, "height": 3000})  # every cell is on the screen
    coin = "ldf.MarkovChain([[0.5, 0.5], [0.5, 0.5]], [0, 1])"
    cells = [
        f"import ldf_lab as ldf\n{IMPORT}panels.Failure(tilt=10, guided=True, clones=300)",
        "panels.OwnChain(observable='0 1000')",
        f"panels.LiveModel({coin}, title='A <b>coin</b>?', lam_range=(0, 5))",
    ]
    run_in_scratch(page, lab, *cells)
    failure, chain, own = (shown_panel(page, index) for index in range(3))
    for label in ("300 plain", "10 guided"):
        expect(failure.locator(".bqplot").nth(1)).to_contain_text(label)
    assert_tidy(page, failure)

    chain.get_by_label("adds to Q").fill("0 1")
    chain.get_by_label("adds to Q").blur()
    chart = chain.locator(".ldf-plot").nth(1)
    expect(chart.locator(".ldf-legend")).to_contain_text("earlier")
    room = chart.locator(".plotarea_background").bounding_box()["height"]
    current = chart.locator("path.line").nth(1)
    wait_until(lambda: 0.2 * room < current.bounding_box()["height"] < 1.1 * room, page, 10)

    expect(own.locator(".ldf-head")).to_contain_text("A <b>coin</b>?")
    expect(type_into(own, "tilt λ", "9")).to_have_value("5")


def test_a_read_out_takes_typing_and_the_end_key_follows_a_wider_range(page, lab):
    run_in_scratch(page, lab, f"{IMPORT}panel = panels.Spectrum(sites=4, particles=2)\npanel")
    panel = shown_panel(page)
    for label, typed, shown in (
        ("steps T", "100", "100"),
        ("steps T", "46", "50"),
        ("steps T", "many", "50"),
        ("tilt λ", "−0,7", "−0.7"),
        ("tilt λ", "1e9", "2"),
    ):
        expect(type_into(panel, label, typed)).to_have_value(shown)
    expect(panel.locator(".ldf-sentence")).to_contain_text("After 50 steps")
    press(panel, "More")
    slider(panel, "sites N").press("End")
    expect(slider(panel, "cars")).to_have_attribute("max", "6")
    slider(panel, "cars").press("End")
    expect(panel.locator(".ldf-head")).to_contain_text("7 cars on a ring of N = 8")

    preset = panel.get_by_role("button", name="One particle")
    preset.click()
    expect(preset).to_contain_class("mod-active")
    expect(panel.get_by_role("button", name="Pause")).to_be_visible()
    slider(panel, "tilt λ").press("ArrowLeft")
    expect(preset).not_to_contain_class("mod-active")


def test_a_notebook_that_is_saved_during_a_long_run_reopens_with_no_error(page, lab):
    open_notebook(page, lab, "long.ipynb", ["import ldf_lab as ldf"])
    editor = page.locator(".jp-Cell .cm-content").first
    editor.fill("ldf.sweep(ldf.TASEP(100, 50), [0.1], duration=10**8)")
    editor.press("Control+Enter")
    expect(page.locator(".jp-OutputArea progress")).to_be_visible()
    command(page, "docmanager:save")
    close_notebooks(page, keeping=SCRATCH)
    command(page, "docmanager:open", {"path": "long.ipynb"})
    expect(page.locator(".jp-OutputArea")).to_contain_text("sweep: 0%")
    assert "widget-view" not in (lab.lessons / "long.ipynb").read_text("utf-8")


def test_interrupt_stops_a_playing_panel_and_still_stops_a_cell(page, lab):
    run_in_scratch(page, lab, f"{IMPORT}import time\npanels.Billiard()")
    panel = shown_panel(page)
    for _ in range(2):
        press(panel, "Play")
        panel.get_by_role("button", name="Pause").wait_for()
        command(page, "notebook:interrupt-kernel")
        expect(panel.get_by_role("button", name="Play")).to_be_visible(timeout=10_000)
    error = page.evaluate(
        """async () => {
            const kernel = jupyterapp.shell.currentWidget.sessionContext.session.kernel;
            const cell = kernel.requestExecute({code: 'print(flush=True); time.sleep(50)'});
            cell.onIOPub = message => message.header.msg_type === 'stream' && kernel.interrupt();
            return (await cell.done).content.ename;
        }"""
    )
    assert error == "KeyboardInterrupt"


ENDLESS_LOOP = """
from ldf_lab.exercises import spares
def renormalise(states, size, rng):
    while size == 100:
        pass
    return spares.renormalise(states, size, rng)
display(panels.Legendre())
panels.OwnCloning(spares.clone, spares.shift, renormalise)"""


def test_interrupt_ends_a_learners_endless_loop_which_blocks_no_other_panel(page, lab):
    page.set_viewport_size({"width": 1366, "height": 1900})
    run_in_scratch(page, lab, IMPORT + ENDLESS_LOOP)
    other, panel = shown_panel(page), shown_panel(page, 1)
    slider(panel, "clones L").press("ArrowLeft")
    expect(panel).to_contain_class("ldf-busy")
    slider(other, "tilt λ").press("Home")
    expect(other).to_contain_text("λ = −2.5 makes")
    command(page, "notebook:interrupt-kernel")
    expect(panel.locator(".ldf-error")).to_contain_text("Interrupted in your function renormalise")
    expect(panel).not_to_contain_class("ldf-busy")
    slider(panel, "clones L").press("ArrowLeft")
    expect(panel.locator(".ldf-error")).to_have_count(0)


@pytest.mark.parametrize("size", [(900, 1100), (768, 1024)], ids=["narrow", "tablet"])
def test_plots_stack_in_a_narrow_window_and_nothing_collides(page, lab, size):
    page.set_viewport_size({"width": size[0], "height": size[1]})
    name = "Shocks" if size[0] == 900 else "TwoLaws"
    run_in_scratch(page, lab, f"{IMPORT}panels.{name}()")
    panel = shown_panel(page)
    first, second = (panel.locator(".ldf-plot").nth(index).bounding_box() for index in (0, 1))
    assert second["y"] >= first["y"] + first["height"]
    assert_tidy(page, panel)


def test_a_still_of_the_last_pause_outlives_the_kernel(page, lab):
    open_notebook(page, lab, "still.ipynb", [f"{IMPORT}panels.Legendre()"])
    panel, still = shown_panel(page), page.locator(".ldf-still img")
    expect(still).to_have_attribute("alt", re.compile("λ = 1 makes"))
    expect(still).to_be_hidden()
    type_into(panel, "tilt λ", "-2")
    expect(still).to_have_attribute("alt", re.compile("λ = −2 makes"))
    command(page, "docmanager:save")

    def assert_only_the_still_shows(page):
        still = page.locator(".ldf-still img")
        expect(still).to_be_visible()
        expect(still).to_have_attribute("alt", re.compile("λ = −2 makes"))
        assert still.evaluate("image => image.naturalWidth") > 800
        page.wait_for_timeout(1500)
        words = page.locator(".jp-OutputArea").inner_text()
        assert "Run All Cells" in words
        assert not re.search("model not found|Play", words)

    page.evaluate("jupyterapp.shell.currentWidget.sessionContext.restartKernel()")
    assert_only_the_still_shows(page)
    page.reload()
    assert_only_the_still_shows(page)
    exported = nbconvert.HTMLExporter().from_filename(str(lab.lessons / "still.ipynb"))[0]
    with page.context.new_page() as tab:  # that page is nbconvert's, and asks for scripts on a CDN
        tab.route(re.compile(r"https://"), lambda route: route.abort())
        tab.set_content(exported)
        assert_only_the_still_shows(tab)
