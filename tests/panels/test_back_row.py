"""What someone at the back of a hall relies on, in every panel."""

import itertools
import re

import numpy as np
import pytest

from ldf_lab import panels
from ldf_lab.panels.controls import checked_settings
from ldf_lab.panels.experiments import failure
from ldf_lab.panels.loop.driver import Driver
from ldf_lab.panels.parts import live_runs
from ldf_lab.plots import theme

pytestmark = pytest.mark.filterwarnings("ignore::ldf_lab.CloningWarning")
NAMES = [name for name in panels.__all__ if name not in ("LiveModel", "OwnCloning")]
# These set up a whole situation, as in the paper or of another model, and show no single effect.
SITUATIONS = {
    "Paper: density 0.3",
    "Moving shock",
    "The paper's drift",
    "The paper's figure",
    "100 guided clones",
    "70 states",
    "E = 2, long",
    *panels.OwnChain.experiment.presets,
}


def driven(name, **settings):
    kind = getattr(panels, name).experiment
    return Driver(kind, {}), checked_settings(kind.controls(), settings)


def names_in(plot):
    return [series.name for series in plot.series]


@pytest.mark.parametrize("name", NAMES)
def test_a_preset_that_shows_an_effect_changes_one_thing(name):
    kind = getattr(panels, name).experiment
    for label, preset in kind.presets.items():
        changed = [key for key, value in preset.items() if value != kind.controls()[key].default]
        assert len(changed) <= 1 or label in SITUATIONS, label


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.usefixtures("short_runs")
def test_a_first_picture_can_be_drawn_at_once_and_ends_as_the_unhurried_one(name):
    driver, usual = driven(name)
    driver.compute(usual, 0, advance=False)
    key, other = next(
        (key, min(slider.numbers[:11], key=lambda v: (v == usual[key], abs(v - usual[key]))))
        for key, control in getattr(panels, name).experiment.controls().items()
        if hasattr(slider := control.build(), "numbers")
    )
    settings = usual | {key: other}
    scene = first = driver.compute(settings, 0, advance=False, hurried=True)[1]
    assert not re.search(r"\b(nan|inf)\b", first.read_out)
    assert all(np.isfinite(plot.limits()).all() for plot in first.plots)
    while driver.is_opening:
        scene = driver.compute(settings, 0, advance=False, hurried=True)[1] or scene
    unhurried = driven(name)[0]
    unhurried.compute(usual, 0, advance=False)
    assert scene.read_out == unhurried.compute(settings, 0, advance=False)[1].read_out

    # The start page's rule for lines, and one meaning for the cars' colour.
    lines = [
        series for plot in scene.plots for series in plot.series if series.style.kind == "line"
    ]
    for series in (series for series in lines if not series.name.endswith("(earlier)")):
        words, look = f"{series.name} {series.legend}", (series.style.colour, series.style.dash)
        if re.search("theory|Ulam", words):
            assert look == (theme.INK, "dashed"), words
        if re.search(r"exact|^N = ", words):
            assert look == (theme.INK, "solid"), words
    keys = {key: style for plot in scene.plots for key, style in plot.legend().items()}
    if "car" in keys:
        in_blue = {key for key, style in keys.items() if style.colour == theme.BLUE}
        assert in_blue <= {
            "car",
            "recent rows",
            "the other view",
        }  # these two are densities of cars


@pytest.mark.parametrize("seed", range(4))
def test_traffic_opens_on_one_jam_beside_ordinary_traffic(seed):
    def free_cars(plot):
        [arrows] = (series for series in plot.series if series.legend == "free to hop")
        return np.isnan(arrows.x).sum() + 1

    ordinary, rare, _ = panels.Traffic(seed=seed)._scene.plots
    assert free_cars(rare) == 1
    assert free_cars(ordinary) >= 5


@pytest.mark.slow
@pytest.mark.usefixtures("short_runs")
def test_the_slider_the_marker_and_the_words_agree_while_the_strengths_are_played():
    panel = panels.OwnGuide()
    for strength in (0.5, 1):
        panel.step()
        [marker] = (one for one in panel._scene.plots[1].series if one.legend == "this strength")
        assert panel.settings["strength"] == strength
        assert panel._scene.plots[1].x.names[int(marker.x[0])] == strength
        assert panel.sentence.startswith(f"At strength {strength}, ")


@pytest.mark.slow
def test_the_clones_find_the_strength_as_the_gap_closes():
    driver, settings = driven("OwnGuide", strength="learnt")
    laws, climb = driver.finished(settings, 0).plots
    exact, mu = climb.series[0].y[0], climb.series[1].y
    assert mu[0] / exact > 1.4
    assert mu[-3:].mean() == pytest.approx(exact, rel=0.06)
    population, ancestors = (series.x @ series.y for series in laws.series)
    first = driver.experiment.rounds[0]
    assert abs(ancestors - population) < 0.25 * (first.ancestors - first.population)[0]
    printed = []
    exec(driver.code(), {"print": printed.append})
    assert printed == [pytest.approx(mu[-1])]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tilt", "is_right"), [(-10, False), (10, True)], ids=["failing", "healthy"]
)
def test_cloning_fails_where_a_family_takes_over_before_the_ring_forgets(tilt, is_right):
    driver, settings = driven("Failure", tilt=tilt, clones=300)
    for _ in itertools.takewhile(lambda _: driver.compute(settings, 0, True)[1], range(130)):
        pass
    forget, take_over = (time or np.inf for time in driver.experiment.clocks["plain"].times())
    run = driver.experiment.runs["plain"].run
    assert (abs(run.mu / driver.experiment.exact - 1) < 0.02) == is_right
    assert (forget < take_over) == is_right


@pytest.mark.slow
def test_the_clocks_do_not_depend_on_the_computers_speed(monkeypatch):
    assert failure.READINGS[-1] == live_runs.END * live_runs.FIRST_CYCLES * 100
    found, reading_count = [], 20
    for seconds_a_frame in (1e-3, 10):
        monkeypatch.setattr(live_runs, "SLICE_SECONDS", seconds_a_frame)
        driver, settings = driven("Failure", clones=30)
        driver.compute(settings, 0, False)
        del driver.experiment.readings[reading_count:]
        for _ in driver.experiment.work():
            pass
        assert driver.experiment.runs["plain"].engine.time == failure.READINGS[reading_count]
        found.append(np.array(driver.experiment.clocks["plain"].curves()))
    assert np.array_equal(*found)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "first", "then", "plot", "series"),
    [
        ("OwnChain", {}, {"transition": "0.8 0.2\n0.2 0.8"}, 2, "exact f(q)"),
        ("CurrentCurve", {"clones": 10}, {"guided": True}, 1, "plain cloning"),
        ("RareEvents", {}, {"duration": 16}, 2, "average over the runs"),
        ("Doob", {}, {"strength": 1}, 2, "cloning"),
        ("LiveCloning", {}, {"clones": 3}, 1, "cloning ± 2 s.e."),
        ("ClosedBond", {}, {"start": "one jam"}, 2, "exp(λnₖ)"),
    ],
)
def test_the_earlier_result_stays_faded_until_reset(name, first, then, plot, series):
    panel = getattr(panels, name)(**first)
    panel.step()
    before = [s for s in panel._scene.plots[plot].series if s.name.startswith(series) and len(s.x)]
    panel.set(**then)
    kept = {one.name: one for one in panel._scene.plots[plot].series}[f"{before[0].name} (earlier)"]
    assert np.array_equal(kept.y, before[0].y)
    assert kept.style.opacity < 0.5
    low, high = panel._scene.plots[plot].limits()[1]
    assert low <= kept.y.min() <= kept.y.max() <= high
    panel.reset()
    assert not any("earlier)" in name for name in names_in(panel._scene.plots[plot]))
