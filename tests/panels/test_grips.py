import numpy as np
import pytest
from hypothesis import given, strategies as st

import ldf_lab as ldf
from ldf_lab import panels
from ldf_lab.panels.controls import checked_settings

COORDINATE = st.floats(-4, 4)
GESTURES = st.one_of(
    st.tuples(st.sampled_from(["grabbed", "dragged"]), st.builds(complex, COORDINATE, COORDINATE)),
    st.tuples(st.just("keyed"), st.sampled_from(["left", "right", "up", "down", *"wasd"])),
)


@pytest.mark.parametrize("name", ["Legendre", "ClosedBond", "Billiard"])
@given(st.lists(GESTURES, max_size=8))
def test_no_gesture_leads_to_settings_that_cannot_be_shown(name, gestures):
    kind = getattr(panels, name).experiment
    settings = checked_settings(kind.controls(), {})
    for method, detail in gestures:
        wanted = getattr(kind.pointer_grip, method)(settings, detail) or {}
        settings = checked_settings(kind.controls(), wanted, settings)
    if name == "ClosedBond":
        assert len(set(kind(settings).sites)) == 8
    if name == "Billiard":
        assert ldf.LorentzGas().clearance(np.array([settings["x"], settings["y"]])) > 0


def test_h_follows_the_cars_as_they_are_placed():
    panel = panels.ClosedBond(start="one jam")
    panel._follow("key", "right")  # the front car leaves the jam
    sites = np.array([3, 4, 5, 6, 7, 8, 9, 11])
    hops = [sum((bond - site) % 20 for site in sites) - 28 for bond in range(20)]
    assert f"h = {np.exp(-0.2 * np.array(hops)).sum():.2f}, against 1." in panel.sentence


@pytest.mark.parametrize(
    "places", ["1 2 3", "1 1 2 3 4 5 6 7", "1 2 3 4 5 6 7 20", "a b c d e f g h"]
)
def test_typed_sites_that_make_no_configuration_are_explained(places):
    with pytest.raises(ValueError, match="8 different sites"):
        panels.ClosedBond(start="your own", places=places)


def test_a_drag_is_compared_with_what_was_there_before_the_press():
    panel = panels.ClosedBond(start="two jams")
    for kind, site in (("grab", 4), ("drag", 6), ("drag", 8), ("drag", 10)):
        turn = 2 * np.pi * site / 20
        panel._follow(kind, [0.5 + 0.42 * np.sin(turn), 0.5 - 0.42 * np.cos(turn)])
    assert "h = 0.040, against 0.022 earlier" in panel.sentence
    panel._follow("key", "left")
    assert "against 0.040 earlier" in panel.sentence


def at(place, radius=0.42):
    turn = 2 * np.pi * place / 20
    return [0.5 + radius * np.sin(turn), 0.5 - radius * np.cos(turn)]


def played():
    """The jam has gone from 3 … 10 to 7 … 14."""
    panel = panels.ClosedBond(start="one jam", bond=14)
    while panel._scene.progress < 1:
        panel.step()
    return panel


def test_after_play_the_car_that_is_pressed_is_the_one_that_moves():
    panel = played()
    panel._follow("grab", at(7))
    assert (panel.settings["start"], panel._scene.progress) == ("one jam", 1)
    for site in (5, 2):
        panel._follow("drag", at(site))
    assert panel.settings["places"] == "2 8 9 10 11 12 13 14"


def test_after_play_the_keys_move_the_car_from_where_it_is_drawn():
    panel = played()
    panel._follow("key", "right")
    assert panel.settings["places"] == "7 8 9 10 11 12 13 15"


@pytest.mark.parametrize("point", [at(14.55), [0.02, 0.02], at(17, 0.25), [0.5, 0.5]])
def test_a_press_on_the_barrier_or_off_the_road_moves_nothing(point):
    panel = played()
    before = panel.settings
    panel._follow("grab", point)
    panel._follow("drag", at(17))
    assert panel.settings == before


def test_a_car_between_two_sites_is_pressed_where_it_is():
    kind = panels.ClosedBond.experiment
    settings = checked_settings(kind.controls(), {"start": "scattered"})
    experiment = kind(settings)
    work = experiment.work()
    for _ in range(4):
        next(work)
    nose = 0.86j * np.exp(-2j * np.pi * 2.8 / 20)  # of the car that is leaving site 2
    assert kind.pointer_grip.grabbed(settings | experiment.as_drawn(), nose) == {"car": 1}


def test_the_cars_can_be_dragged_after_mistyped_sites():
    panel = panels.ClosedBond(start="one jam")
    panel._bar.widgets["places"].value = "1 2"
    assert isinstance(panel.error, ValueError)
    panel._follow("grab", at(12))
    assert (panel.settings["places"], panel.error) == ("3 4 5 6 7 8 9 12", None)


@pytest.mark.parametrize(("name", "value"), [("x", -0.7), ("y", 0.1), ("angle", 20)])
def test_moving_the_particles_start_by_hand_places_it(name, value):
    panel = panels.Billiard()
    panel._bar.widgets[name].value = value
    assert panel.csv() == panels.Billiard(start="placed", **{name: value}).csv()


def test_pointing_at_the_chosen_entry_brings_it_back_after_play():
    panel = panels.TiltedMatrix(old=0, new=1)
    panel.step()
    assert not panel.sentence.startswith("0 → 1")
    panel._follow("cell", {"row": 1, "column": 0})
    assert panel.sentence.startswith("0 → 1 is a hop")


@pytest.mark.parametrize("system", ["coin", "ring"])
@pytest.mark.parametrize("lam", [-2.5, -2, 2.5])
def test_the_tangents_handle_stays_inside_its_plot(system, lam):
    plot = panels.Legendre(system=system, lam=lam)._scene.plots[1]
    low, high = plot.limits()[1]
    assert low < plot.series[-1].y[0] < high
