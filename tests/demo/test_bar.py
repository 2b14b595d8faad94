"""The bar's state, with presses that come before the panel has computed anything."""

import asyncio

import pytest

import ldf_lab as ldf
from ldf_lab import panels
from ldf_lab.demo import Demo

TALK = """
[[stop]]
panel = "CloningSteps"
question = "First?"
answer = "One."

[[stop]]
panel = "OwnChain"
question = "Second?"
answer = "Two."
"""
ASKED, ANSWERED = 1, 2


async def start_the_loop():
    """A panel's loop takes one turn to be woken, and one to report its state."""
    for _ in range(2):
        await asyncio.sleep(0)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [panels.Legendre, panels.Shocks, panels.CurrentCurve])
def test_a_panel_shows_whether_its_run_has_begun(kind):
    panel = kind()
    assert not panel.has_begun
    panel.step()
    assert panel.has_begun
    panel.reset()
    assert not panel.has_begun
    panel.close()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("moves", "place", "beat", "script"),
    [
        ("Step", 0, "Reveal", ASKED),
        ("Step rest onwards Reset", 0, "Start", ASKED),
        ("Step rest Reset onwards", 0, "Reveal", ASKED),
        ("Step rest onwards slide rest", 0, "Start", ASKED),
        ("Step rest onwards onwards back", 0, "Next", ANSWERED),
        ("Step rest onwards onwards back onwards", 1, "Start", ASKED),
        ("Step rest #2 first", 0, "Reveal", ASKED),
        ("Step rest onwards Births", 0, "Reveal", ASKED),
        ("#2 back", 0, "Start", ASKED),
        ("ask", 0, "Next", ANSWERED),
        ("#2/OwnChain?transition=1+2 rest onwards", 1, "Next", ANSWERED),
        ("#2/OwnChain?transition=1+2 rest back", 0, "Start", ASKED),
    ],
)
def test_the_page_is_told_the_panel_s_state(tmp_path, moves, place, beat, script):
    (tmp_path / "talk.toml").write_text(TALK, "utf-8")
    told = []

    async def give():
        demo = Demo(tmp_path / "talk.toml")
        demo._navigator.send = told.append

        def request(**wish):
            demo._answer(None, {"number": 0, **wish}, [])

        request(go="")
        for move in moves.split():
            panel = demo.children[1].children[0]
            if move == "rest":
                await start_the_loop()
                await panel._running._task
            elif move in ("Step", "Reset"):
                getattr(panel, move.lower())()
            elif move in panel.experiment.presets:
                panel._choose(move)
            elif move == "slide":
                panel.set(lam=0.5)
            elif move == "first":
                request(go=0)
            elif move.startswith("#"):
                request(go=move[1:])
            else:
                request(press=move)
        await start_the_loop()
        demo.close()

    asyncio.run(give())
    bar = told[-1]["bar"]
    assert (bar["place"], bar["beat"], bar["script"]) == (place, beat, script)


def test_the_clicker_passes_a_stop_that_cannot_be_opened(tmp_path, monkeypatch):
    stops = (f'[[stop]]\npanel = "{name}"\n' for name in ("Legendre", "Twins", "Legendre"))
    (tmp_path / "talk.toml").write_text("".join(stops), "utf-8")
    monkeypatch.setattr(panels.Twins.experiment, "prepare", lambda *_: 1 / 0)
    demo, messages = Demo(tmp_path / "talk.toml"), []
    demo._navigator.send = messages.append
    for request in [{"go": 2}, *({"press": name} for name in ("back", "back")), {"go": 1}]:
        demo._answer(None, {"number": 0, **request}, [])
    demo._answer(None, {"number": 0, "press": "onwards"}, [])
    replies = [message for message in messages if "served" in message]
    assert [reply["bar"]["place"] for reply in replies] == [2, 1, 0, 1, 2]
    assert "division by zero" in replies[1]["complaint"]
    demo.close()


@pytest.mark.slow
def test_a_population_that_dies_out_is_a_result_and_the_clicker_passes_it(tmp_path):
    stop = '[[stop]]\npanel = "LiveCloning"\npreset = "The paper\'s rule"\n'
    seeds = range(12)
    settings = (f"settings = {{ clones = 3, lam = -2, seed = {seed} }}\n" for seed in seeds)
    (tmp_path / "talk.toml").write_text("".join(stop + line for line in settings), "utf-8")
    demo = Demo(tmp_path / "talk.toml")
    demo._go("")
    for index in seeds:
        assert demo._place == index
        panel = demo._opened[index].panel
        panel.step()
        assert panel.error is None
        assert panel.sentence.startswith("The population died out")
        assert demo._press("onwards") == ""
    with pytest.raises(ldf.ExtinctionError):
        exec(panel.code(), {})
    demo.close()
