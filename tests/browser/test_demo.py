import contextlib
import json
import re
from pathlib import Path

import psutil
import pytest
from harness import (
    LAPTOP,
    STALL,
    arrived,
    assert_tidy,
    awkward,
    pixels,
    press,
    serious_barriers,
    serve,
    slider,
    still_pixels,
    wait_until,
)
from playwright.sync_api import expect

from ldf_lab.demo.order import EVERY_PANEL
from ldf_lab.demo.talk import read_talk

SCREENS = [(1024, 768), (1280, 720)]
# It has the proportions of 1280×720 and is slow to draw, so only some panels are shown on it.
FULL_HD = (1920, 1080)
# Between them, these panels have every kind of control, plot and pointer input.
AXE_PANELS = {"Traffic", "TiltedMatrix", "Shocks", "ClosedBond", "OwnChain", "OwnGuide"}
# The page counts its patience in ticks of 500 ms. With this, it has a quarter as much.
HURRY = """
const every = setInterval;
window.setInterval = (action, ms) => every(action, ms === 500 ? 125 : ms);"""


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    culling = [f"--MappingKernelManager.cull_{when}" for when in ("idle_timeout=15", "interval=2")]
    home = tmp_path_factory.mktemp("demo")
    with serve(home, "demo", *culling, **awkward(home)) as server:
        yield server


def on_the_demo(page, server):
    page.set_viewport_size(LAPTOP)
    if not page.url.startswith(server.url):
        page.goto(server.url)
        arrived(page, "Traffic")
    return page


@pytest.fixture
def open_page(shared_page, demo):
    """The demo, as the test before has left it. `visit` gives a fresh panel."""
    return on_the_demo(shared_page, demo)


def visit(page, name):
    leaving = page.locator(".ldf-panel").element_handle()
    page.evaluate("name => location.hash = name + '?'", name)  # unlike any address that it has
    leaving.wait_for_element_state("hidden")
    return arrived(page, name)


def kernel_of(page, server):
    settings = page.locator("#jupyter-config-data").text_content()
    file = f"kernel-{json.loads(settings)['kernelId']}.json"
    (kernel,) = (one for one in kernels(server) if one.cmdline()[-1].endswith(file))
    return kernel


def kernels(server):
    found = []
    for child in server.process.children(recursive=True):
        with contextlib.suppress(psutil.Error):
            found += [child] * ({"-P", "ipykernel_launcher"} <= set(child.cmdline()))
    return found


def still_paths(page, panel):
    """What is drawn. Pixels would not do: a fresh paint smooths edges a little differently."""
    still_pixels(page, panel)
    paths = panel.locator(".bqplot").first.locator("path.line")
    return paths.evaluate_all("paths => paths.map(path => path.getAttribute('d'))")


def is_on_top(page, name):
    return page.evaluate("name => !!document.elementFromPoint(200, 300).closest('.' + name)", name)


def assert_fills_the_screen(page, panel):
    width, height = page.viewport_size.values()
    assert_tidy(page, panel)
    box, stage = panel.bounding_box(), panel.locator(".ldf-stage").bounding_box()
    assert (box["width"], box["y"] + box["height"]) == pytest.approx((width, height), abs=2)
    assert stage["height"] > 0.36 * height
    assert panel.locator(".ldf-frame").evaluate("e => e.scrollHeight <= e.clientHeight + 1")
    size = panel.locator(".ldf-sentence").evaluate("e => getComputedStyle(e).fontSize")
    assert float(size.removesuffix("px")) >= 18
    assert page.locator(".ldf-error").count() == 0


def assert_fills_every_screen(page, panel, screens=(FULL_HD, *SCREENS)):
    present = tuple(page.viewport_size.values())
    for width, height in sorted(screens, key=present.__ne__):  # which saves one resizing
        page.set_viewport_size({"width": width, "height": height})
        page.wait_for_timeout(450)  # bqplot waits 300 ms for a resize to end
        assert_fills_the_screen(page, panel)
        if height == 720:
            assert_more_leaves_room_and_moves_no_button(panel)


def get_button_boxes(panel):
    buttons = panel.locator(".ldf-buttons button")
    return buttons.evaluate_all("all => all.map(one => one.getBoundingClientRect().toJSON())")


def assert_more_leaves_room_and_moves_no_button(panel):
    if not panel.get_by_role("button", name="More", exact=True).count():
        return
    expected = get_button_boxes(panel)
    press(panel, "More")
    panel.locator(".ldf-more").wait_for()
    assert panel.locator(".ldf-stage").bounding_box()["height"] >= 0.4 * 720
    assert get_button_boxes(panel) == expected
    press(panel, "More")
    panel.locator(".ldf-more").wait_for(state="hidden")


def test_it_starts_beside_a_random_py_and_a_foreign_kernel_on_a_silent_network(open_page, demo):
    """The fixtures arrange all three, and fail on any request to another machine."""
    expect(visit(open_page, "Traffic")).to_contain_text("Same road, same rules")
    assert kernels(demo), "no kernel was started by our launcher"
    listening = [c.laddr.ip for c in demo.process.net_connections() if c.status == "LISTEN"]
    assert listening == ["127.0.0.1"]
    connection_file = Path(kernel_of(open_page, demo).cmdline()[-1])
    assert "curve_publickey" in json.loads(connection_file.read_bytes())


def test_a_clicker_walks_through_panels_that_fill_every_screen(open_page):
    page = open_page
    visit(page, "Traffic")
    for name in EVERY_PANEL:
        panel = arrived(page, name)
        expect(panel.locator(".ldf-equation svg.maths")).to_be_visible()
        press(page, "Question")
        press(page, "Answer")
        assert_fills_every_screen(page, panel, SCREENS + [FULL_HD] * (name in AXE_PANELS))
        if name in AXE_PANELS:
            assert serious_barriers(page, ".ldf-demo") == []
        page.keyboard.press("PageDown")
    assert "import" not in page.inner_text("body")
    page.keyboard.press("PageUp")
    arrived(page, list(EVERY_PANEL)[-2])


def test_the_twenty_minute_talk_can_be_given_with_one_button(page, talk):
    stops = read_talk("twenty-minutes")
    projector = {"width": 1024, "height": 768}
    page.set_viewport_size(projector)
    page.goto(talk.url)
    script, warned = page.locator(".ldf-script"), []
    for number, stop in enumerate(stops, 1):
        panel = arrived(page, stop.kind.__name__)
        expect(page).to_have_url(re.compile(f"#{number}/{stop.kind.__name__}$"))
        expect(script).to_have_text(stop.question)
        expect(panel.locator(".ldf-sentence")).to_be_hidden()
        room = script.bounding_box()
        page.keyboard.press("PageDown")
        expect(panel.locator(".ldf-sentence")).to_be_visible()
        expect(panel.get_by_role("button", name="Pause")).to_be_visible()
        if has_warning := re.search("three clones|the guide", stop.topic):
            panel.locator(".ldf-warning").wait_for()
            warned.append(stop.kind.__name__)
        # A playing panel would slow every step that follows. Its run may have ended meanwhile.
        panel.evaluate("panel => panel.querySelector('.ldf-transport .mod-active')?.click()")
        page.keyboard.press("PageDown")
        expect(script).to_have_text(f"{stop.question} {stop.answer}")
        assert script.bounding_box() == room
        if has_warning:  # warnings take room
            assert_fills_every_screen(page, panel)
            page.set_viewport_size(projector)
        page.keyboard.press("PageDown")
    expect(page.get_by_role("button", name="The end")).to_be_visible()
    assert warned == ["LiveCloning", "Failure"]


def test_a_clicker_goes_back_the_arrows_page_and_a_talk_stays_text(page, talk):
    words = "<img src=x onerror=alert(1)> & $5"
    stop = f'[[stop]]\npanel = "Legendre"\nquestion = "{words}"\nanswer = "<b>So</b>$x$"\n'
    edited = f'{stop}{stop}preset = "Slow"\nsettings = {{ system = "coin" }}'
    talk.file.write_bytes(edited.replace("\n", "\r\n").encode("utf-8-sig"))
    page.goto(talk.url)
    panel, script = arrived(page, "Legendre"), page.locator(".ldf-script")
    for _ in range(2):
        page.keyboard.press("ArrowRight")
    expect(script).to_have_text(f"{words} <b>So</b>")
    expect(script.get_by_role("img", name="x")).to_be_visible()
    assert page.locator(".ldf-demo img").count() == 0
    expect(panel.get_by_role("button", name="Pause")).to_be_visible()
    page.keyboard.press("ArrowLeft")
    expect(script).to_have_text(words)
    page.keyboard.press("PageUp")
    expect(panel.get_by_role("button", name="Play")).to_be_visible()

    for _ in range(4):  # the last comes while the next stop is loading, and is not lost
        page.keyboard.press("PageDown")
    expect(page).to_have_url(re.compile("#2/Legendre$"))
    expect(arrived(page, "Legendre")).to_contain_text(re.compile("A fair coin.*λ = −2 makes", re.S))
    expect(panel.get_by_role("button", name="Pause")).to_be_visible()
    slider(panel, "tilt λ").press("ArrowRight")
    expect(page).to_have_url(re.compile(r"#2/Legendre\?lam=-1.95$"))
    expect(script).to_have_text(words)

    for _ in range(2):
        page.keyboard.press("PageUp")
    expect(page).to_have_url(re.compile("#1/Legendre$"))
    expect(script).to_have_text(f"{words} <b>So</b>")
    expect(arrived(page, "Legendre").get_by_role("button", name="Pause")).to_be_visible()


def test_a_keyboard_and_a_screen_reader_can_work_a_panel(open_page):
    page = open_page
    panel = visit(page, "Reversal")
    expect(panel.get_by_role("img", name="Work done by the field: work Q against")).to_be_visible()
    panel.get_by_role("button", name="Key").press(" ")
    expect(panel.get_by_role("button", name="Key", pressed=True)).to_be_visible()
    panel.get_by_role("button", name="Play").press(" ")
    expect(panel.get_by_role("progressbar", name="The run")).to_be_visible()
    expect(panel.locator("[aria-live]")).to_contain_text("The reverse retraces the path")

    panel = visit(page, "Legendre")
    panel.get_by_role("button", name="Fast", pressed=False).press(" ")
    expect(panel.get_by_role("button", name="Fast", pressed=True)).to_be_visible()
    panel.get_by_role("button", name="coin", pressed=False).press(" ")
    expect(panel.get_by_role("button", name="coin", pressed=True)).to_be_visible()

    stage, chart = panel.locator(".ldf-stage"), panel.locator(".bqplot").nth(2)
    panel.get_by_role("button", name="Enlarge plot 3").press(" ")
    wait_until(lambda: chart.bounding_box()["width"] > 0.95 * stage.bounding_box()["width"], page)
    assert_tidy(page, panel)
    page.keyboard.press("Escape")
    expect(panel.locator(".ldf-plot:visible")).to_have_count(3)


def test_the_tangent_the_cars_and_the_particle_follow_mouse_touch_and_keys(open_page):
    page = open_page

    def place(panel, across, down):
        still_pixels(page, panel, quiet_ms=400)
        box = panel.locator(".ldf-gripped .plotarea_background").bounding_box()
        return box["x"] + across * box["width"], box["y"] + down * box["height"]

    def drag(start, end):
        page.mouse.move(*start)
        page.mouse.down()
        page.mouse.move(*end, steps=4)
        page.mouse.up()

    def swipe(start, end):
        touch = page.context.new_cdp_session(page)
        for kind, points in (("Start", [start]), ("Move", [end]), ("End", [])):
            fingers = [{"x": x, "y": y} for x, y in points]
            touch.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": fingers})

    def expect_address(ending):
        expect(page).to_have_url(re.compile(f"#{re.escape(ending)}$"))

    panel = visit(page, "Legendre")
    drag(place(panel, 4 / 6, 0.5), place(panel, 1 / 6, 0.5))
    expect_address("Legendre?lam=-2")
    swipe(place(panel, 1 / 6, 0.5), place(panel, 0.5, 0.5))
    expect_address("Legendre?lam=0")
    page.keyboard.press("ArrowRight")
    expect_address("Legendre?lam=0.1")

    page.evaluate("location.hash = 'ClosedBond?start=one+jam'")
    panel = arrived(page, "ClosedBond")
    swipe(place(panel, 0.92, 0.5), place(panel, 0.08, 0.5))  # from site 5 to site 15
    expect_address("ClosedBond?start=your+own&places=3+4+15+6+7+8+9+10&car=2")
    page.keyboard.press("ArrowLeft")
    drag(place(panel, 0.5, 0.92), place(panel, 0.5, 0.08))  # from site 10 to site 0
    expect_address("ClosedBond?start=your+own&places=3+4+14+6+7+8+9+0")

    page.evaluate("location.hash = 'Billiard'")
    panel = arrived(page, "Billiard")
    drag(place(panel, 0.8, 0.5), place(panel, 0.8, 0.2))
    expect_address("Billiard?start=placed&x=0.6&angle=90")
    swipe(place(panel, 0.5, 0.1), place(panel, 0.9, 0.1))
    page.keyboard.press("ArrowLeft")
    expect_address("Billiard?start=placed&x=0&y=0.8&angle=1")


def test_the_space_bar_plays_and_no_click_reaches_a_panel_that_is_leaving(open_page, demo):
    page = open_page
    panel = visit(page, "Billiard")
    start, first = still_paths(page, panel), pixels(panel)
    press(panel, "Reset")  # the space bar must not press the focused button again
    page.keyboard.press(" ")
    wait_until(lambda: pixels(panel) != first, page)
    page.keyboard.press(" ")
    button = panel.get_by_role("button", name="Play").bounding_box()
    paused = still_paths(page, panel)
    assert paused != start

    kernel = kernel_of(page, demo)
    kernel.suspend()  # stands for a panel that is slow to load
    try:
        page.keyboard.press("PageDown")
        expect(page.get_by_role("status")).to_contain_text("Loading")
        assert is_on_top(page, "ldf-veil")
        page.mouse.click(button["x"] + 10, button["y"] + 10)
        page.keyboard.press(" ")
    finally:
        kernel.resume()
    arrived(page, list(EVERY_PANEL)[list(EVERY_PANEL).index("Billiard") + 1])
    page.keyboard.press("PageUp")
    assert still_paths(page, arrived(page, "Billiard")) == paused


def test_nothing_under_save_covers_anything_else(open_page):
    panel = visit(open_page, "Billiard")
    expected = get_button_boxes(panel)
    press(panel, "Save")
    for role, name in (("link", "PNG"), ("link", "CSV"), ("button", "Make a film")):
        panel.get_by_role(role, name=name).click(trial=True)
    slider(panel, "field E").click(trial=True)
    assert get_button_boxes(panel) == expected


@pytest.fixture(scope="module")
def abandoned_kernel(shared_page, demo):
    page = on_the_demo(shared_page, demo)
    press(visit(page, "Billiard"), "Play")
    kernel = kernel_of(page, demo)
    # A crash sends no goodbye, so only culling can end this kernel.
    page.route("**/shutdown/**", lambda route: route.abort())
    page.evaluate("navigator.sendBeacon = () => true")
    page.goto("about:blank")
    assert kernel in kernels(demo)
    return kernel


def test_the_address_holds_the_panel_and_a_bad_one_stays_text(page, demo):
    page.add_init_script(STALL)  # the bar must work after a stalled start too
    page.goto(f"{demo.url}/#Legendre?system=coin")
    panel = arrived(page, "Legendre")
    expect(panel).to_contain_text("A fair coin")
    press(panel, "Slow")
    expect(panel.get_by_role("button", name="Pause")).to_be_visible()
    expect(page).to_have_url(re.compile(r"#Legendre\?lam=-2$"))

    page.evaluate("location.hash = 'Legendre?lam=<img src=x>'")
    expect(page.locator(".ldf-complaint")).to_contain_text("not '<img src=x>'")
    assert page.locator(".ldf-demo img").count() == 0
    expect(page).to_have_url(re.compile(r"#Legendre\?lam=-2$"))

    # The page may write down its old address between a link's click and the event for it.
    page.evaluate(
        """() => { const old = location.href;
            location.hash = 'Legendre?lam=-1.5';
            history.replaceState(null, '', old); }"""
    )
    expect(page.locator(".ldf-screen")).to_contain_text("λ = −1.5 makes")
    expect(page).to_have_url(re.compile(r"#Legendre\?lam=-1.5$"))


@pytest.mark.usefixtures("abandoned_kernel")  # its idle time passes meanwhile
def test_a_dead_page_says_so_and_one_click_restores_it(page, demo):
    """It loses its connection, then its kernel, and then a kernel that it cannot see."""
    lines, is_cut, is_kernel_hidden = [], False, False

    def connect(socket):
        if is_cut:
            return
        server = socket.connect_to_server()
        lines.append(socket)
        if is_kernel_hidden:
            server.on_message(lambda sent: socket.send(without_the_kernel(sent)))

    def without_the_kernel(sent):  # as a release of Jupyter might
        if isinstance(sent, bytes):
            return sent.replace(b"manager?.kernel", b"manager?.hidden")
        return sent.replace("manager?.kernel", "manager?.hidden")

    def assert_says_so():
        expect(page.locator(".ldf-lost")).to_be_visible()
        assert is_on_top(page, "ldf-lost")

    def assert_is_restored(tilt, preset, preset_tilt):
        with page.expect_navigation():
            press(page, "Reconnect")
        panel = arrived(page, "Legendre")
        expect(panel).to_contain_text(f"λ = {tilt} makes")
        press(panel, preset)
        expect(panel).to_contain_text(f"λ = {preset_tilt} makes")
        expect(page).to_have_url(re.compile(f"lam={preset_tilt}$".replace("−", "-")))

    page.route_web_socket(re.compile("/channels"), connect)
    page.goto(f"{demo.url}/#Legendre?lam=-1.5")
    arrived(page, "Legendre")
    is_cut = True
    lines[-1].close()
    assert_says_so()
    is_cut = False
    assert_is_restored("−1.5", "Slow", "−2")

    kernel_of(page, demo).kill()
    assert_says_so()
    is_kernel_hidden = True
    page.add_init_script(HURRY)
    assert_is_restored("−2", "Fast", "2")

    expect(page.locator(".ldf-lost")).to_be_hidden()
    kernel_of(page, demo).kill()
    page.keyboard.press("q")  # silence counts only once something has been asked
    assert_says_so()


def test_an_abandoned_page_gives_up_its_kernel(abandoned_kernel, demo):
    wait_until(lambda: abandoned_kernel not in kernels(demo))
