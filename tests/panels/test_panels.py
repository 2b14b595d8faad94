import asyncio
import csv
import doctest
import io
import itertools
import math
import re
import threading

import ipywidgets
import numpy as np
import pytest

import ldf_lab as ldf
from ldf_lab import panels
from ldf_lab.panels.controls import slider
from ldf_lab.panels.experiment import Experiment, Progress
from ldf_lab.panels.loop.jobs import Job
from ldf_lab.panels.panel import Panel
from ldf_lab.panels.view.browser import Slider
from ldf_lab.panels.view.frame import equation_html
from ldf_lab.plots.scene import Axis, Plot, Scene, Series
from ldf_lab.plots.static import encode
from ldf_lab.plots.table import to_csv
from ldf_lab.plots.theme import EXACT

pytestmark = pytest.mark.filterwarnings("ignore::ldf_lab.CloningWarning")
KINDS = [
    getattr(panels, name) for name in panels.__all__ if name not in ("LiveModel", "OwnCloning")
]
each_panel = pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)


def exact_line(panel):
    """The level that the running estimate is compared with."""
    rows = csv.DictReader(io.StringIO(panel.csv()))
    return next(
        float(row["y"])
        for row in rows
        if (row["plot"], row["series"]) == ("Running estimate", "exact")
    )


def open_widgets():
    return len(ipywidgets.widgets.widget._instances)


def ends_of(widget):
    if isinstance(widget, Slider):
        return widget.numbers[0], widget.numbers[-1]
    if hasattr(widget, "options"):
        return [value for _, value in widget.options]
    if isinstance(widget, ipywidgets.Textarea):
        return []
    return [widget.max] if hasattr(widget, "max") else [not widget.value]


def assert_explains_itself(panel):
    kind, controls = type(panel), panel.experiment.controls()
    scene = panel._scene
    assert scene.title.endswith("?")
    assert re.search(r"\bQ\b", scene.caption.splitlines()[0])
    assert scene.equation
    is_about_the_method = kind in (panels.CloningErrors, panels.CurrentCurve)
    assert is_about_the_method or any(not plot.has_axes for plot in scene.plots), "no system"
    assert "<code>" not in equation_html(scene.equation)
    assert all(control.tip for control in controls.values())
    assert sum(not c.folded and c.allowed != "text" for c in controls.values()) <= 4
    for name, control in controls.items():
        assert f"{name} : {control.allowed}" in kind.__doc__


def assert_presentable(panel, where):
    scene = panel._scene
    assert panel.error is None, where
    assert not re.search(r"\b(nan|inf)\b|± 0(\.0+)?(?![.\d])", panel.sentence), where
    for plot in scene.plots:
        names = [series.name for series in plot.series if series.name]
        assert len(names) == len(set(names)), (where, names)
        for low, high in plot.limits():
            assert abs(high - low) > 1e-4 * max(abs(low), abs(high), 1e-3), (where, plot.title)


@pytest.mark.slow
@each_panel
@pytest.mark.usefixtures("short_runs")
def test_every_preset_and_both_ends_of_every_control_draw(kind):
    before, panel = open_widgets(), kind()
    assert not panel.playing
    assert_explains_itself(panel)
    defaults = panel.settings
    ends = {name: ends_of(widget) for name, widget in panel._bar.widgets.items()}
    for name, preset in kind.experiment.presets.items():
        panel.set(**defaults | preset)
        assert_presentable(panel, name)
    for name, widget in panel._bar.widgets.items():
        # These two say what the typed text means, and the default text means neither.
        for end in [] if name in ("kind", "rows") else ends[name]:
            with panel._runner.held():  # so that the defaults are not computed on the way
                panel._bar.set(defaults)
                widget.value = end
            assert_presentable(panel, (name, end))
    panel.close()
    assert open_widgets() == before


def test_the_example_in_a_panels_help_runs():
    for kind in (panels.Legendre, panels.LiveModel):
        test = doctest.DocTestParser().get_doctest(kind.__doc__, {}, kind.__name__, None, 0)
        assert doctest.DocTestRunner().run(test) == (0, 5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "settings", "conclusion"),
    [
        (panels.LiveCloning, {}, "Cloning is right"),
        (panels.LiveCloning, {"clones": 3}, r"too low.*out the bias.*ancestry keeps collapsing"),
        (panels.Failure, {"guided": True}, "guided clones are right.*plain run warns"),
        (panels.Symmetry, {}, "The symmetry holds"),
        (panels.Symmetry, {"noises": (1e-12,)}, "break the symmetry"),
        (panels.Shocks, {"clones": 100, "every": 5, "guided": True}, "One jam, standing still"),
        (panels.Shocks, panels.Shocks.experiment.presets["Moving shock"], "right, as theory"),
        (panels.Twins, {"noise": 0}, "never separate, and the clones cover 1 square"),
    ],
)
def test_a_run_ends_by_itself_on_its_conclusion(kind, settings, conclusion):
    panel = kind(**settings)
    scene = panel._driver.finished(panel.settings, 0)
    assert re.search(conclusion, scene.read_out)
    assert scene.progress == pytest.approx(1)


@pytest.mark.slow
def test_the_read_out_says_when_the_jams_merged():
    panel = panels.Shocks()
    while not (said := re.search(r"merged by sweep ([\d,]+)", panel.sentence)):
        assert panel._scene.progress < 1
        panel.step()
    merged = int(said[1].replace(",", ""))
    options = {"clones": 1000, "seed": panel.settings["seed"], "interval": 100, "record_every": 20}
    run = ldf.clone(
        ldf.TASEP(100, 50), -0.5, duration=200 * merged, record=1600, guided=False, **options
    )
    line = ldf.space_time(run)
    assert np.median(line.jam_count()[line.sweeps < merged]) > 1
    assert np.median(line.jam_count()[line.sweeps >= merged]) == 1


def test_one_jam_is_drawn_in_one_piece():
    for seed in range(4):
        panel = panels.Shocks(clones=10, guided=True, view="ancestral", seed=seed)
        occupancy = panel._scene.plots[1].raster.values
        top_row = occupancy[occupancy.any(axis=1)][-1]
        assert top_row[30:70].all()
        assert not top_row[:18].any()


@pytest.mark.slow
def test_the_motors_axis_is_centred_on_its_mirror():
    panel = panels.OwnChain(**panels.OwnChain.experiment.presets["Molecular motor"])
    affinity = np.log(0.7 * 0.5 * 0.6 / 0.1**3) / 3
    assert np.mean(panel._scene.plots[1].x.limits) == pytest.approx(-affinity / 2, abs=1e-5)
    assert np.mean(panels.OwnChain()._scene.plots[1].x.limits) == 0


# Fewer clones, for speed; and for the glass a tilt at which μ is not 0.
SETTINGS_FOR_CODE = {
    panels.Symmetry: {"clones": 100},
    panels.Failure: {"clones": 30, "guided": True},
    panels.CurrentCurve: {"clones": 10, "sweeps": 500},
    panels.Glass: {"lam": -0.1},
}
# Where the code prints one number that is in the sentence, and in no plot.
SAID_ONLY = {
    panels.Climber: "The usual is {:.2f}.",
    panels.CloningSteps: "the estimate of μ is {:.2f};",
    panels.Traffic: "(f = {:.3f})",
    panels.WorkHistogram: "That is {:,} of",
}


@pytest.mark.slow
@each_panel
@pytest.mark.usefixtures("short_runs")
def test_the_code_reproduces_the_numbers(kind):
    panel = kind(**SETTINGS_FOR_CODE.get(kind, {}))
    for _ in range(11 if kind is panels.Symmetry else 3):
        panel.step()
    assert panel.error is None
    printed = []
    exec(panel.code(), {"print": lambda *values: printed.extend(map(np.ravel, values))})
    assert printed
    if kind in SAID_ONLY:
        [[value]] = printed
        assert SAID_ONLY[kind].format(value) in panel.sentence.replace("−", "-")
    else:
        rows = list(csv.DictReader(io.StringIO(panel.csv())))
        cells = [row[key] for row in rows for key in ("x", "y", "stderr", "value")]
        shown = np.array([float(cell) for cell in cells if cell[-1:].isdigit()])
        for values in printed:
            assert np.any(values % 1), "whole numbers are in every plot, and so prove nothing"
            assert [value for value in values if not np.isclose(shown, value, 1e-9, 0).any()] == []


@pytest.mark.parametrize("preset", ["A thousand clones", "The paper's rule"])
def test_the_first_large_population_opens_without_a_warning(preset):
    assert not panels.LiveCloning(**panels.LiveCloning.experiment.presets[preset])._scene.warning


def test_a_tilt_between_steps_is_compared_with_its_own_exact_value():
    panel = panels.LiveCloning(lam=0.57)
    assert panel.settings["lam"] == 0.6
    assert exact_line(panel) == pytest.approx(ldf.exact_mu(ldf.TASEP(8, 4), 0.6), abs=1e-12)


def test_reset_and_seed():
    panel = panels.Twins()
    first = panel.csv()
    panel.step()
    assert panel.csv() != first
    panel.reset()
    assert panel.csv() == first
    panel.set(seed=1)
    assert panel.csv() != first


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"lam": 99}, "lam"), ({"speed": 1}, "speed"), ({"sites": 4, "particles": 4}, "particles")],
)
def test_bad_settings_are_refused_whole(settings, message):
    panel = panels.LiveCloning()
    before = panel.settings
    with pytest.raises((TypeError, ValueError), match=message):
        panel.set(seed=5, **settings)
    assert panel.settings == before


@pytest.mark.slow
@pytest.mark.parametrize(
    "typed",
    [
        "4/5 2/5\n1/5 3/5",
        "[[0.8, 0.4], [0.2, 0.6]]",
        "\r\n.8\t4e-1;\r\n 0.2  0.6 \r\n",
        "0.8,0.4\n0.2,0.6",
    ],
)
def test_a_chain_can_be_typed_in_many_ways(typed):
    exact = np.log(
        np.linalg.eigvals([[0.8, 0.4 * np.exp(-0.5)], [0.2, 0.6 * np.exp(-0.5)]]).real.max()
    )
    panel = panels.OwnChain(transition=typed, observable="0\n−1", show="estimate")
    assert exact_line(panel) == pytest.approx(exact, abs=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("0.8 0.2\n0.4 0.6", "tick &quot;a row is an old state"),
        ("8 4\n2 6", "holds &quot;counts"),
        ("-1 2\n1 -2", "holds &quot;rates"),
        ("<b>x</b>", "is not a number"),
        ("1/0", "is not a number"),
        ("1e999999999", "is not a number"),
        ("", "empty"),
        ("1 " * 13, "at most 12"),
        ("1 0\n0 1", "it cannot leave"),
    ],
)
def test_a_mistyped_chain_is_explained_and_kept(typed, message):
    panel = panels.OwnChain()
    panel.set(transition=typed)
    assert message in panel._frame.fault.value
    assert "<b>" not in panel._frame.fault.value
    assert panel.settings["transition"] == typed
    panel.set(transition="0.5 0.5\n0.5 0.5")
    assert (panel.error, panel._frame.fault.value) == (None, "")


def test_state_names_stay_text_in_files_and_code():
    names = ["=1+1", "$\\bad{$ \"<i>'"]
    panel = panels.OwnChain(labels="\n".join(names), show="matrix")
    written = {row["x"] for row in csv.DictReader(io.StringIO(panel.csv()))}
    assert {"'=1+1", names[1]} <= written
    assert encode(panel.figure(), "pdf").startswith(b"%PDF")
    scope = {}
    exec(panel.code(), scope)
    assert list(scope["model"].labels) == names


@pytest.mark.parametrize("name", ["01", "1e3", "1/2", "-x", "50%", "(3)", "TRUE", "Sept2", "mar 1"])
def test_a_name_that_a_spreadsheet_would_convert_is_marked_as_text(name):
    plot = Plot("", Axis("x", names=[name, "S1"]), Axis("y"), [Series("s", [0, 1], [2, 3], EXACT)])
    rows = csv.DictReader(io.StringIO(to_csv(Scene([[plot]]))))
    assert [row["x"] for row in rows] == [f"'{name}", "S1"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "exact", "said"),
    [
        ({"observable": "0,5\n1,5"}, 0.48895, "Q adds 0.5 in dry, 1.5 in rain.*decimal commas"),
        ({"transition": "80 20\n40 60", "kind": "counts", "rows": True}, 0.23895, "Markov chain"),
        (
            panels.OwnChain.experiment.presets["A spin"],
            (np.sqrt(1 - 4 * 0.21 * (1 - np.e)) - 1) / 2,
            r"jump process of 2 states; Q adds J = \(0 1; 1 0\)",
        ),
    ],
)
def test_the_typed_panel_says_how_it_read_the_text(settings, exact, said):
    panel = panels.OwnChain(**settings, show="estimate")
    assert exact_line(panel) == pytest.approx(exact, abs=1e-5)
    assert re.search(said, panel._scene.caption)
    assert panel.sentence.startswith("Cloning is right")
    scope = {"print": lambda *_: None}
    exec(panel.code(), scope)
    assert ldf.exact_mu(scope["model"], 0.5) == pytest.approx(exact, abs=1e-5)


@pytest.mark.parametrize("speed", [1e-6, 1e6])
def test_the_live_panel_takes_a_jump_process_of_any_speed(speed):
    process = ldf.JumpProcess(speed * np.array([[0, 0.7], [0.3, 0]]), [[0, 1], [1, 0]])
    panel = panels.LiveModel(process, lam=1)
    assert exact_line(panel) == pytest.approx(speed * (np.sqrt(1 + 0.84 * np.expm1(2)) - 1) / 2)
    assert panel.sentence.startswith("Cloning is right")


def test_the_live_panel_takes_any_model():
    assert "exact: −0.17" in panels.LiveModel(ldf.TASEP(6, 3), lam=-1.5).sentence
    panel = panels.LiveModel(ldf.LorentzGas(), lam=1)
    assert "exact" not in panel.sentence
    assert panel._scene.plots[2].limits()[1][0] <= 0, "the axis spans only one error bar"
    with pytest.raises(TypeError, match="needs a method"):
        panels.LiveModel("ring")


class Counting(Experiment):
    level: int = slider("level", 0, 100, 0)
    frame_seconds = 0

    def prepare(self, previous):
        self.frames = 0
        self.prepared.append(self.level)
        self.gate.wait()

    def work(self):
        for self.frames in itertools.count(1):
            if self.level == 13:
                raise ZeroDivisionError("unlucky <level>")
            yield Progress.FRAME

    def scene(self):
        plot = Plot("", Axis("x"), Axis("y"), [Series("", [0, 1], [0, self.frames], EXACT)])
        return Scene([[plot]], f"{self.level} {self.frames}")


@pytest.fixture
def counting():
    Counting.prepared, Counting.gate = [], threading.Event()
    Counting.gate.set()
    return type("CountingPanel", (Panel,), {"experiment": Counting})


async def settled(panel):
    await asyncio.sleep(0)
    await asyncio.wait_for(panel._runner._task, 30)
    return panel.sentence


async def until(condition):
    async with asyncio.timeout(30):
        while not condition():
            await asyncio.sleep(0.01)


def test_a_burst_of_changes_computes_the_last_one_only(counting):
    async def scenario():
        panel = counting()
        Counting.gate.clear()
        for level in range(1, 50):
            panel.set(level=level)
            await asyncio.sleep(0.001)
        Counting.gate.set()
        assert await settled(panel) == "49 0"
        assert len(Counting.prepared) <= 3

    asyncio.run(scenario())


def test_jobs_that_end_at_once_do_not_starve_the_event_loop(counting, monkeypatch):
    class FinishedJob(Job):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            self.result()

    async def scenario():
        panel = counting()
        panel._bridge.receive({"seen": panel._bridge.courier.sent})
        panel.play()
        while panel.sentence == "0 0":
            await asyncio.sleep(0)
        assert panel.sentence == "0 1"
        panel.close()

    monkeypatch.setattr("ldf_lab.panels.loop.runner.Job", FinishedJob)
    asyncio.run(scenario())


def test_play_waits_for_the_browser_and_stops_when_closed(counting):
    async def scenario():
        panel = counting()
        panel._bridge.receive({"seen": panel._bridge.courier.sent})
        panel.play()
        assert await settled(panel) == "0 32"
        panel._bridge.receive({"seen": panel._bridge.courier.sent})
        assert await settled(panel) == "0 64"
        panel.set(level=5)
        assert (await settled(panel), panel.playing) == ("5 0", True)
        panel.close()
        assert not panel.playing

    asyncio.run(scenario())


def test_save_outlasts_a_frame_that_was_under_way_but_not_a_later_one(counting):
    async def scenario():
        panel = counting()
        Counting.gate.clear()
        panel.set(level=7)
        await asyncio.sleep(0.01)
        panel._toggle("Save")
        Counting.gate.set()
        assert await settled(panel) == "7 0"
        assert "PNG" in panel._frame.drawer.value
        panel.step()
        assert await settled(panel) == "7 1"
        assert (panel._frame.opened, panel._frame.drawer.value) == (None, "")

    asyncio.run(scenario())


def test_a_drawer_opens_while_the_panel_plays(counting):
    async def scenario():
        panel = counting()
        panel._bridge.courier.seen = math.inf  # a page that never falls behind
        panel.play()
        await until(lambda: panel.sentence != "0 0")
        assert panel._frame.drawer.value == ""
        panel._toggle("Key")
        await until(lambda: "ldf-key" in panel._frame.drawer.value)
        at_opening = panel.sentence
        await until(lambda: panel.sentence != at_opening)
        assert panel._frame.opened == "Key"
        assert "ldf-key" in panel._frame.drawer.value
        assert panel.playing
        assert not panel._bridge.busy
        panel.close()

    asyncio.run(scenario())


def test_a_slider_may_have_a_million_steps(counting):
    wide = type("Wide", (Counting,), {"level": slider("level", 0, 10**6, 123_457)})
    panel = type("WidePanel", (Panel,), {"experiment": wide})()
    assert panel.sentence == "123457 0"
    panel.set(level=999_999)
    assert panel.sentence == "999999 0"


def test_an_exception_stops_the_run_and_shows_in_the_panel(counting):
    async def scenario():
        panel = counting(level=13)
        panel.play()
        await settled(panel)
        assert isinstance(panel.error, ZeroDivisionError)
        assert "unlucky &lt;level&gt;" in panel._frame.fault.value
        assert not panel.playing

    asyncio.run(scenario())


def test_the_rate_function_of_a_sticky_chain_is_resolved():
    panel = panels.OwnChain(**panels.OwnChain.experiment.presets["Sticky"])
    rate, q = panel._scene.plots[2].series[0], np.array([0.1, 0.25, 0.5])
    expected = -0.001 * (np.sqrt(q) - np.sqrt(1 - q)) ** 2
    assert np.interp(q, rate.x, rate.y) == pytest.approx(expected, abs=5e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("counts", "doubt"),
    [("8 2 10\n2 3 5\n10 5 15", "if they are totals"), ("8 2 0\n2 3 5\n1 1 8", 'tick "a row is')],
)
def test_typed_counts_whose_sums_tell_of_a_slip_are_flagged(counts, doubt):
    panel = panels.OwnChain(transition=counts, observable="0 1 0", labels="", kind="counts")
    assert doubt in panel._scene.warning


@pytest.mark.slow
@pytest.mark.filterwarnings("error::ldf_lab.CloningWarning")
@pytest.mark.parametrize(
    ("typed", "least_f"),
    [
        ({"transition": "0.999999 1e-6\n1e-6 0.999999"}, np.log1p(-1e-6)),
        ({"observable": "0 1\n-1 0"}, 0),
        ({"observable": "0 0"}, 0),
    ],
)
def test_a_typed_chain_with_a_sharp_or_a_flat_mu_has_a_clean_rate_function(typed, least_f):
    f = panels.OwnChain(**typed)._scene.plots[-1].series[0].y
    assert f.min() == pytest.approx(least_f, rel=0.01, abs=1e-15)


def test_reset_while_a_frame_waits_for_the_worker_leaves_the_opening_picture():
    async def reset_in_mid_frame():
        panel, gate = panels.CloningSteps(), threading.Event()
        opening = panel.sentence
        compute = panel._runner.compute
        panel._runner.compute = lambda *flags: gate.wait(30) and compute(*flags)
        panel.play()
        await asyncio.sleep(0.05)  # its first frame is now queued behind the gate
        panel.reset()
        gate.set()
        await asyncio.wait_for(panel._runner._task, 30)
        assert panel.sentence == opening
        panel.close()

    asyncio.run(reset_in_mid_frame())


def test_closing_a_panel_ends_an_endless_loop_in_its_job():
    async def close_while_looping():
        panel = panels.Legendre()
        panel._runner.submit(lambda: any(False for _ in iter(int, 1)), print)
        runner = panel._runner
        while runner._job is None:
            await asyncio.sleep(0.01)
        panel.close()
        await asyncio.wait_for(runner._task, 30)
        assert isinstance(runner._job.exception(), InterruptedError)

    asyncio.run(close_while_looping())
