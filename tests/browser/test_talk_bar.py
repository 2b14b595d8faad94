"""A talk's bar and its panel stay in step, and what a lecturer wrote can be read."""

import contextlib
import functools
import random
import re

import pytest
from harness import LAPTOP, arrived, assert_tidy, press
from playwright.sync_api import expect

from ldf_lab.demo.address import read_address
from ldf_lab.demo.talk import read_talk

# These panels change their read-out with the first frame, which shows whether a run has begun.
SHORT_TALK = """
[[stop]]
panel = "CloningSteps"
hide = [2, "equation"]
question = "First?"
answer = "One."

[[stop]]
panel = "Climber"
question = "Second, with no answer?"

[[stop]]
panel = "CloningSteps"
preset = "Births"
answer = "Three, with no question."
"""
CHOICES = """
[[stop]]
panel = "Failure"
question = '''The error bar will shrink. Where will the estimate end?
a) On the exact line
b) Below it
c) Above it'''
answer = '''Below it, and by far. The bar measures scatter and not bias, and the thousand clones \
are in effect one family, which has never seen the jam.'''

[[stop]]
panel = "OwnChain"
"""
KEYS = ["PageDown", "PageDown", "PageUp", "PageUp", "q"]
MOVES = [*KEYS, "Play", "Step", "Reset", "preset", "burst", "Reset and onwards", "dot"]

# All in one go, so that the parts are of one moment.
SCREEN = """() => {
    const one = selector => document.querySelector(selector);
    const shows = selector => one(selector).checkVisibility({visibilityProperty: true});
    if (!one(".ldf-sentence") || one(".ldf-bar").parentNode.ariaBusy !== "false") return null;
    const place = parseInt(one(".ldf-where").textContent) - 1;
    if (!location.hash.startsWith(`#${place + 1}/`)) return null;
    return {
        place,
        address: location.hash.slice(1),
        beat: one(".ldf-onwards").ariaLabel,
        question: shows(".ldf-script") ? one(".ldf-script b").textContent : "",
        answer: shows(".ldf-script") ? one(".ldf-script > span").textContent.trim() : "",
        playing: one(".ldf-transport > button").textContent === "Pause",
        read_out: one(".ldf-sentence").textContent.trim(),
        shows_read_out: shows(".ldf-sentence"),
        shows_equation: shows(".ldf-equation"),
        shows_plot: shows(".ldf-plot:nth-child(2) .bqplot"),
    };
}"""


@functools.cache
def opening_read_out(kind, settings):
    panel = kind(**dict(settings))
    with contextlib.closing(panel):
        return panel.sentence


class Lecturer:
    """Makes moves, and judges the bar by what the panel itself shows."""

    def __init__(self, page, stops):
        self.page = page
        self.stops = stops
        self.moves = []
        self.screen = self.settle(place=0, begun=False)

    def look(self):
        screen = self.page.evaluate(SCREEN)
        if screen is None:
            return None
        stop = self.stops[screen["place"]]
        settings = {**stop.settings, **read_address(screen["address"], self.stops)[1]}
        has_moved = screen["read_out"] != opening_read_out(stop.kind, tuple(settings.items()))
        return screen | {"begun": screen["playing"] or has_moved}

    def in_step(self, screen):
        """What the page must show, given the state of the run."""
        stop = self.stops[screen["place"]]
        if not screen["begun"]:
            shown = {"shows_equation": not stop.hide, "shows_plot": not stop.hide}
            return {"beat": "Start", "answer": "", "shows_read_out": not screen["question"]} | shown
        beat = "The end" if stop is self.stops[-1] else "Next"
        if screen["answer"] != stop.answer:
            beat = "Reveal"
        return {"beat": beat, "shows_read_out": True, "shows_equation": True, "shows_plot": True}

    def settle(self, **outcome):
        """Wait until two looks agree, since a picture may be on its way."""
        before = None
        for _ in range(600):
            screen = self.look()
            is_due = screen and (self.in_step(screen).items() | outcome.items()) <= screen.items()
            state = (screen["place"], screen["beat"], screen["playing"]) if is_due else None
            if state and state == before:
                return screen
            before = state
            self.page.wait_for_timeout(50)
        pytest.fail(f"after {self.moves}, {outcome} was due, but the page shows {screen}")

    def move(self, name, rng):
        self.moves.append(name)
        self.screen = self.settle(**self.make(name, rng))

    def make(self, name, rng):
        """Return what must come of the move."""
        page, place = self.page, self.screen["place"]
        here = {"place": place}
        presets = page.locator(".ldf-presets > button")
        if name in KEYS:
            page.keyboard.press(name)
            return self.outcome_of(name)
        if name == "burst":  # faster than the kernel answers, or a stop loads
            keys = [*rng.choices([*KEYS, " "], k=rng.randint(1, 4)), rng.choice(KEYS)]
            self.moves.append(keys)
            for key in keys:
                page.keyboard.press(key)
            return {}
        if name == "dot":
            place = rng.randrange(len(self.stops))
            page.locator(".ldf-dots i").nth(place).click()
            return {"place": place}
        if name == "reload":
            page.reload()
            return here | {"begun": False, "question": self.stops[place].question}
        if name == "preset" and presets.count():
            presets.nth(rng.randrange(presets.count())).click()
            return here | {"begun": True}
        if name == "Play":
            page.locator(".ldf-transport > button").first.click()
            return here | ({} if self.screen["begun"] else {"begun": True})
        if name == "Step":
            press(page, "Step")
            return here | {"begun": True, "playing": False}
        press(page, "Reset")
        if name == "Reset and onwards":
            page.keyboard.press("PageDown")
            return here | {"playing": True, "answer": ""}
        return here | {"begun": False}

    def outcome_of(self, key):
        place = self.screen["place"]
        if key == "PageDown":
            return {
                "Start": {"place": place, "playing": True, "answer": ""},
                "Reveal": {"place": place, "answer": self.stops[place].answer},
                "Next": {"place": place + 1, "playing": False},
                "The end": {"place": place},
            }[self.screen["beat"]]
        if key == "PageUp" and self.screen["answer"]:
            return {"place": place, "answer": "", "begun": True}
        if key == "PageUp" and self.screen["begun"]:
            return {"place": place, "begun": False}
        return {"place": max(place - 1, 0) if key == "PageUp" else place}


def test_no_order_of_presses_puts_the_bar_out_of_step(page, talk):
    talk.file.write_text(SHORT_TALK, "utf-8")
    page.goto(talk.url)
    lecturer = Lecturer(page, read_talk(talk.file))
    rng = random.Random(0)
    moves = [*MOVES * 2, "reload"]  # a reload takes seconds, so there is just one
    rng.shuffle(moves)
    for name in moves:
        lecturer.move(name, rng)


@pytest.fixture
def open_page(shared_page, talk):
    """Given another of this talk's addresses, it does not load again."""
    talk.file.write_text(CHOICES, "utf-8")
    shared_page.set_viewport_size(LAPTOP)
    return shared_page


def test_a_question_with_choices_and_its_answer_can_both_be_read(open_page, talk):
    page = open_page
    page.goto(f"{talk.url}/#1")
    panel = arrived(page, "Failure")
    page.keyboard.press("q")
    expect(page.locator(".ldf-script")).to_contain_text("Below it, and by far")
    press(panel, "Pause")
    for width, height in [(1024, 768), (1920, 1080)]:
        page.set_viewport_size({"width": width, "height": height})
        for part in (".ldf-script b", ".ldf-script > span", ".ldf-transport"):
            expect(page.locator(part)).to_be_in_viewport(ratio=1)
        page.wait_for_timeout(450)  # bqplot waits 300 ms for a resize to end
        assert_tidy(page, panel)
        assert panel.locator(".ldf-stage").bounding_box()["height"] > 0.25 * height


def test_a_half_typed_chain_survives_a_reload_with_its_hint(open_page, talk):
    page = open_page
    page.goto(f"{talk.url}/#2")
    panel = arrived(page, "OwnChain")
    panel.locator("textarea").first.fill("0.5 0.5\n0.5")
    panel.locator("textarea").last.fill("<b>wet & ?")  # this box is never left
    expect(panel.locator(".ldf-error")).to_be_visible()
    hint = panel.locator(".ldf-error").inner_text()
    expect(page).to_have_url(re.compile("transition=.*labels="))
    page.reload()
    panel = arrived(page, "OwnChain")
    expect(panel.locator("textarea").first).to_have_value("0.5 0.5\n0.5")
    expect(panel.locator("textarea").last).to_have_value("<b>wet & ?")
    expect(panel.locator(".ldf-error")).to_have_text(hint)
    expect(page.locator(".ldf-complaint")).to_be_hidden()
