import pytest

from ldf_lab import panels
from ldf_lab.demo import Demo
from ldf_lab.demo.address import read_address, write_address
from ldf_lab.demo.order import EVERY_PANEL
from ldf_lab.panels.controls import checked_settings

STOPS = list(EVERY_PANEL.values())


def shown(demo):
    return demo.children[1].children[0]


def test_the_demo_has_every_panel_that_needs_no_code():
    assert set(EVERY_PANEL) == set(panels.__all__) - {"LiveModel", "OwnCloning"}


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        *((name, {}) for name in EVERY_PANEL),
        ("Symmetry", {"fields": (1.0, 2.0), "noises": (1e-3, 1e-4), "mirror": False}),
        ("Shocks", {"density": 0.3, "tilt": -5, "view": "ancestral", "clones": 10}),
        ("OwnChain", {"transition": "1/2 1/2\n1/2 1/2", "labels": "a&b=c\n#ü +?"}),
        ("Twins", {"noise": 1e-12}),
        ("OwnGuide", {"strength": "learnt"}),
    ],
)
def test_an_address_brings_the_settings_back(name, settings):
    stop = EVERY_PANEL[name]
    address = write_address(stop, checked_settings(stop.kind.experiment.controls(), settings))
    assert read_address(address, STOPS) == (STOPS.index(stop), settings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("address", "message"),
    [
        ("Nothing", "no panel called 'Nothing'"),
        ("99", "from 1 to 24"),
        ("Legendre?speed=3", "no setting 'speed'"),
        ("Legendre?lecture=3", "no setting 'lecture'"),
        ("Legendre?lam=fast", "lam must be -2.5 to 2.5"),
        ("Legendre?lam=99", "at most 2.5"),
        ("Legendre?lam=nan", "finite"),
        ("Legendre?" + "x" * 10**5, "longer than"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_address_is_explained_and_changes_nothing(address, message):
    demo = Demo()
    assert demo._go("legendre?lam=-1") == ""
    assert message in demo._go(address)
    assert (type(shown(demo)), shown(demo).settings["lam"]) == (panels.Legendre, -1)
    demo.close()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("address", "settings"),
    [
        ("OwnChain?transition=0.5+0.5%0A0.5", {"transition": "0.5 0.5\n0.5"}),
        ("OwnChain?rows=true", {"rows": True}),
        ("ClosedBond?start=your+own&places=3+x", {"places": "3 x"}),
    ],
)
def test_what_the_model_refuses_stays_in_the_controls_with_its_hint(address, settings):
    demo = Demo()
    assert demo._go(address) == ""
    assert shown(demo).settings.items() >= settings.items()
    assert isinstance(shown(demo).error, ValueError)
    assert demo._navigator.address == address
    demo.close()


@pytest.mark.slow
def test_in_a_talk_each_stop_has_its_own_panel_and_its_own_address(tmp_path):
    talk = tmp_path / "talk.toml"
    talk.write_text('[[stop]]\npanel = "Legendre"\n[[stop]]\npanel = "Legendre"\npreset = "Slow"')
    demo = Demo(talk)
    demo._go(1)
    shown(demo).set(system="coin")
    assert demo._navigator.address == "2/Legendre?system=coin"
    demo._go(0)
    assert shown(demo).settings == {"system": "ring", "lam": 1}
    demo._go("2/Legendre?system=coin")
    assert shown(demo).settings == {"system": "coin", "lam": -2}
    demo._go("2/Shocks?tilt=-5")  # written before the talk was edited
    assert shown(demo).settings == {"system": "ring", "lam": -2}
    demo.close()
