"""The line that rebuilds a panel, and the work that is kept for its cell."""

import json
import logging

import ipywidgets
import pytest
from bs4 import BeautifulSoup

import ldf_lab as ldf
from ldf_lab import panels
from ldf_lab.panels.own_work import MOST_KEPT
from ldf_lab.panels.panel import Panel

pytestmark = pytest.mark.filterwarnings("ignore::ldf_lab.CloningWarning")
CHAIN, OTHER = "0.9 0.3\n0.1 0.7", "0.5 0.5\n0.5 0.5"
AWKWARD = ["it's", '"a"', "'''\"\"\"", "\\n\\", "</code><img src=x>&amp;", "é\t😀\xa0{x}%s $y$"]


def unwritten(*_):
    return ...


def first_site(occupancy):
    return occupancy[:, 0]


SCOPE = {
    "panels": panels,
    "model": ldf.TASEP(6, 3),
    "unwritten": unwritten,
    "first_site": first_site,
}
GIVEN = {"LiveModel": [SCOPE["model"]], "OwnCloning": [unwritten] * 3, "OwnGuide": [first_site]}


def rebuilt(panel):
    """From the text that the Code drawer shows."""
    panel._toggle("Code")
    drawer = BeautifulSoup(panel._frame.drawer.value, "html.parser")
    assert {tag.name for tag in drawer.find_all()} <= {"p", "code", "pre"}
    assert drawer.code.text == panel.line()
    *before, last = drawer.code.text.split("\n")
    scope = dict(SCOPE)
    exec("\n".join(before), scope)
    return eval(last, scope)


@pytest.mark.slow
@pytest.mark.parametrize("name", panels.__all__)
@pytest.mark.usefixtures("short_runs")
def test_the_line_rebuilds_every_panel(name):
    kind = getattr(panels, name)
    wanted = dict(list(kind.experiment.presets.values() or [{}])[-1])
    for key, control in kind.experiment.controls().items():
        if key not in wanted and not control.is_text and key != "rows":
            widget = control.build()
            values = control.choices or getattr(widget, "numbers", [7])
            wanted[key] = next(value for value in values if value != control.default)
            widget.close()
    panel = kind(*GIVEN.get(name, []), lecture=True, **wanted)
    again = rebuilt(panel)
    assert (type(again), again.settings, again.csv()) == (kind, panel.settings, panel.csv())
    assert "ldf-lecture" in again._dom_classes


@pytest.mark.slow
@pytest.mark.parametrize("text", AWKWARD)
def test_the_line_holds_awkward_text_whether_or_not_it_is_refused(text):
    panel = panels.OwnChain(labels=f"{text}\nb", transition="\r\n.8\t4e-1;\r\n 0.2  0.6 ")
    again = rebuilt(panel)
    assert (again.settings, again.error) == (panel.settings, None)
    panel._toggle("Code")
    panel.set(transition=text)
    again = rebuilt(panel)
    assert isinstance(again.error, ValueError)
    assert again.settings == panel.settings


def test_the_line_names_only_what_was_changed():
    assert panels.OwnChain(transition=OTHER).line() == (
        r'panels.OwnChain(transition="0.5 0.5\n0.5 0.5")'
    )
    mine = type("Mine", (Panel,), {"experiment": panels.Legendre.experiment})
    assert mine(lam=2).line() == "Mine(lam=2.0)"


def test_a_live_model_takes_a_title_and_a_range():
    ring = SCOPE["model"]
    panel = panels.LiveModel(ring, title='My "ring"?', lam_range=(-0.013, 0.1), lam=0.035)
    for one in (panel, rebuilt(panel)):
        exact = one._scene.plots[2].series[0]
        assert (one._scene.title, one.settings["lam"]) == ('My "ring"?', 0.035)
        assert exact.x[[0, -1]].tolist() == [-0.015, 0.1]
        assert one._driver.experiment.truth == pytest.approx(ldf.exact_mu(ring, 0.035))
    assert panels.LiveModel(ring, lam=2)._scene.title.startswith("What does cloning")


@pytest.mark.parametrize("ends", [(1, 1), (2, 1), (0, 1, 2), 3, (0, float("inf"))])
def test_a_range_that_is_none_is_refused(ends):
    with pytest.raises((TypeError, ValueError), match="lam_range"):
        panels.LiveModel(SCOPE["model"], lam_range=ends)


def in_a_cell(panel, stored=()):
    keeper = panel._keep()
    keeper._hear({"stored": json.loads(json.dumps(stored))})
    return keeper


def chains(keeper):
    return [settings["transition"] for settings in keeper._link.work]


def words_of(keeper):
    rows = [row for row in keeper.children[1:] if row.layout.display != "none"]
    return BeautifulSoup("".join(row.children[0].value for row in rows), "html.parser").text


@pytest.mark.slow
def test_presets_and_sliders_are_nobodys_work():
    panel = panels.OwnChain(transition=CHAIN)
    keeper = in_a_cell(panel)
    panel.set(lam=1)
    panel.set(**panel.experiment.presets["Molecular motor"])
    assert (chains(keeper), words_of(keeper)) == ([], "")


@pytest.mark.slow
def test_work_outlasts_a_preset_and_later_work():
    panel = panels.OwnChain()
    keeper = in_a_cell(panel)
    panel.set(transition=CHAIN, labels="a\nb", lam=1)
    made = panel.settings
    panel.set(**panel.experiment.presets["Molecular motor"])
    assert "earlier" in words_of(keeper)
    panel.set(transition=OTHER)
    assert chains(keeper) == [OTHER, CHAIN]
    keeper._bring_back()
    assert (panel.settings, chains(keeper)) == (made, [CHAIN, OTHER])
    keeper._forget()
    assert chains(keeper) == [CHAIN]
    assert "earlier" not in words_of(keeper)


@pytest.mark.parametrize(
    ("kind", "other_start"), [(panels.ClosedBond, "scattered"), (panels.Billiard, "random")]
)
def test_work_outlasts_another_start_and_a_later_drag(kind, other_start):
    panel = kind()
    keeper = in_a_cell(panel)
    panel._follow("key", "d")
    made = panel.settings
    panel.set(start=other_start)
    panel._follow("key", "a")
    assert "earlier" in words_of(keeper)
    keeper._bring_back()
    assert panel.settings == made


def test_cars_that_were_stored_behind_another_start_come_back():
    panel, places = panels.ClosedBond(), "0 1 2 3 4 5 6 9"
    in_a_cell(panel, [{"start": "scattered", "places": places}])._bring_back()
    assert (panel.settings["start"], panel.settings["places"]) == ("your own", places)


def test_work_is_called_kept_only_while_the_page_says_so():
    panel = panels.OwnChain()
    keeper = in_a_cell(panel)
    panel.set(transition=CHAIN)
    assert "Save the notebook" not in words_of(keeper)
    keeper._hear({"written": True})
    assert "Save the notebook" in words_of(keeper)
    keeper._hear({"written": False})
    assert words_of(keeper).endswith(f"paste this into the cell:{panel.line()}")


@pytest.mark.slow
def test_a_cell_that_runs_again_offers_what_its_page_has_lost(monkeypatch):
    monkeypatch.setattr("ldf_lab.panels.view.keeper._work_by_cell", {})
    monkeypatch.setattr("ldf_lab.panels.view.keeper.running_cell", lambda: "a cell")
    first = panels.OwnChain()
    in_a_cell(first)
    first.set(transition=CHAIN)
    keeper = in_a_cell(panels.OwnChain(), [{"transition": OTHER}])
    assert chains(keeper) == [CHAIN, OTHER]


@pytest.mark.slow
def test_a_page_that_rejoins_gets_new_controls_and_keeps_its_typing():
    before, panel = len(ipywidgets.widgets.widget._instances), panels.OwnChain(lam=1, seed=3)
    wanted, old = panel.settings | {"transition": CHAIN}, panel._bar.widgets["lam"]
    panel._bridge.receive({"rejoin": {"the matrix": CHAIN}})
    assert (panel.settings, old.comm) == (wanted, None)
    panel._bar.widgets["lam"].value = -1
    assert panel.settings["lam"] == -1
    panel.close()
    assert len(ipywidgets.widgets.widget._instances) == before


def test_work_that_is_now_in_the_code_is_not_offered():
    keeper = in_a_cell(panels.OwnChain(transition=CHAIN), [{"transition": CHAIN}])
    assert (chains(keeper), words_of(keeper)) == ([], "")


def test_damaged_metadata_is_passed_over_and_the_rest_is_bounded():
    stored = [None, "x", {"lam": 99}, {"transition": 3}, {"transition": CHAIN, "newer": 1}]
    stored += [{"transition": str(number)} for number in range(2 * MOST_KEPT)]
    kept = chains(in_a_cell(panels.OwnChain(), stored))
    assert (kept[:2], len(kept)) == ([CHAIN, "0"], MOST_KEPT)


def test_a_page_that_cannot_reach_its_cell_gives_the_line_to_paste():
    before, panel = len(ipywidgets.widgets.widget._instances), panels.Billiard()
    keeper = panel._keep()
    panel._follow("key", "left")
    assert words_of(keeper).endswith(f"paste this into the cell:{panel.line()}")
    panel.close()
    assert len(ipywidgets.widgets.widget._instances) == before


def test_a_refusal_does_not_reach_the_root_logger():
    heard, handler = [], logging.Handler()
    handler.emit = heard.append
    logging.getLogger().addHandler(handler)
    try:
        panel = panels.OwnChain()
        panel.set(transition="1 2 3")
    finally:
        logging.getLogger().removeHandler(handler)
    assert isinstance(panel.error, ValueError)
    assert [record for record in heard if record.name == "ldf_lab"] == []


@pytest.mark.parametrize(
    ("kind", "settings", "start"),
    [
        (panels.Billiard, {"x": 0.6, "angle": 90}, "placed"),
        (panels.ClosedBond, {"places": "0 1 2 3 4 5 6 9"}, "your own"),
    ],
)
def test_a_position_without_a_start_is_used(kind, settings, start):
    panel, default = kind(**settings), kind()
    assert panel.csv() == kind(start=start, **settings).csv() != default.csv()
    panel.set(start=default.settings["start"])
    assert rebuilt(panel).settings == panel.settings
    default.set(**settings)
    assert default.settings["start"] == start


@pytest.mark.slow
@pytest.mark.parametrize("replacement", [OTHER, "1 2 3"], ids=["accepted", "refused"])
def test_a_chain_that_is_pasted_over_can_be_brought_back(replacement):
    panel = panels.OwnChain()
    keeper = in_a_cell(panel)
    panel.set(transition=CHAIN)
    panel.set(labels="a\nb")
    original = panel.settings
    for length in (1, 2, len(replacement)):
        keeper._hear({"draft": ["the matrix", replacement[:length]]})
    assert chains(keeper) == [replacement, CHAIN]
    panel.set(transition=replacement)
    panel.set(labels="c\nd")
    assert chains(keeper) == [replacement, CHAIN]
    keeper._bring_back()
    assert panel.settings == original
