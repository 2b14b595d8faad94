"""A model is judged by what it does: each slip is named, and sound models are left in peace."""

# ruff: noqa: NPY002

import random
import threading
from functools import cached_property
from types import SimpleNamespace

import numpy as np
import problems
import pytest

import ldf_lab as ldf
from ldf_lab.models.checked import CheckedModel
from ldf_lab.models.probe import UNREPEATED, UNSEEDED, probe

RAIN = problems.WEATHER[1]
OF_THE_MODULE = np.random.default_rng(0)


class Weather:
    rain = RAIN

    def start(self, clones, rng):
        return np.zeros(clones, int)

    def draws(self, count, rng):
        return rng.random(count)

    def advance(self, x, lam, time, rng):
        gained = np.zeros(len(x))
        for _ in range(time):
            gained += x
            x = (self.draws(len(x), rng) < self.rain[x]).astype(int)
        return x, lam * gained

    def observe(self, x, time, rng):
        return self.advance(x, 1, time, rng)


def weather(*bases, **attributes):
    return type("Own", (*bases, Weather), attributes)()


class InSelf(Weather):
    def start(self, clones, rng):
        self.x = np.zeros(clones, int)
        return self.x

    def advance(self, states, lam, time, rng):
        self.x, log_weights = super().advance(self.x[: len(states)], lam, time, rng)
        return self.x, log_weights


class VelocityInSelf:
    def start(self, clones, rng):
        self.v = np.zeros(clones)
        return np.zeros(clones)

    def advance(self, x, lam, time, rng):
        self.v = 0.5 * self.v + rng.normal(size=len(x))
        return x + time * self.v, lam * time * self.v


class Sky:
    def __init__(self):
        self.rain = 0


class Days:
    """Each state holds the one ``Sky`` that ``source`` gives."""

    def __init__(self, source=None):
        self.initial, self.source = Sky(), source

    def start(self, clones, rng):
        sky = self.source() if self.source else self.initial
        return np.array([SimpleNamespace(sky=sky) for _ in range(clones)])

    def advance(self, days, lam, time, rng):
        rainy = []
        for day in days:
            for _ in range(time):
                day.sky.rain = int(rng.random() < RAIN[day.sky.rain])
            rainy.append(day.sky.rain)
        return days, lam * np.array(rainy)


class Node:
    def __init__(self, rain):
        self.rain, self.visits = rain, 0

    @cached_property
    def chance(self):
        return RAIN[self.rain]


class Graph:
    """Its nodes change, but not in any way that matters."""

    def __init__(self):
        self.nodes = [Node(0), Node(1)]
        self.following = dict.fromkeys(self.nodes, self.nodes)

    def start(self, clones, rng):
        return np.array([{"at": self.nodes[0], "model": self} for _ in range(clones)])

    def advance(self, states, lam, time, rng):
        for state in list(states) * time:
            state["at"].visits += 1
            state["at"] = self.following[state["at"]][int(rng.random() < state["at"].chance)]
        return states, lam * np.array([state["at"].rain for state in states])


class Coin:
    def start(self, clones, rng):
        self.size = clones
        return np.zeros(clones)

    def advance(self, states, lam, time, rng):
        self.heads = rng.binomial(time, 0.5, self.size)
        return np.zeros(self.size), lam * self.heads


class Clocked(Weather):
    """One clock serves all the clones, and nothing resets it."""

    now = 0

    def draws(self, count, rng):
        self.now += 1
        return rng.random(count) + 0.2 * np.sin(self.now)


class KeepsRng(Weather):
    def start(self, clones, rng):
        self.own = rng.spawn(1)[0]
        return super().start(clones, rng)

    def draws(self, count, rng):
        return self.own.random(count)


class Disordered(Weather):
    def start(self, clones, rng):
        self.rain = rng.uniform(0.2, 0.8, 2)
        return super().start(clones, rng)


def with_attribute(model, **attributes):
    vars(model).update(attributes)
    return model


def one_for_all(self, count, rng):
    return rng.random()


def from_global(self, count, rng):
    return np.random.random(count)


def seeding_global(self, count, rng):
    np.random.seed(rng.integers(2**32))
    return np.random.random(count)


def reseeding_global(self, count, rng):
    np.random.seed(1)
    return np.random.random(count)


def from_one_seed(self, count, rng):
    return np.random.default_rng(rng.integers(2**32)).random(count)


def one_wait_for_all(x, lam, time, rng):
    return x, lam * (rng.exponential(time) + 0.5 * rng.normal(size=len(x)))


RARE, THE_SKY = np.array([0.02, 0.98]), Sky()
SLIPS = {
    "state in self": (InSelf(), "not in their states"),
    "sticky state in self": (weather(InSelf, rain=RARE), "not in their states"),
    "state in self, global draws": (weather(InSelf, draws=from_global), "not in their states"),
    "half the state in self": (VelocityInSelf(), "not in their states"),
    "shared attribute": (Days(), r"share (Sky)"),
    "shared global": (Days(lambda: THE_SKY), r"share (Sky)"),
    "seeded in each call": (
        weather(draws=lambda _, count, rng: np.random.default_rng(1).random(count)),
        "same random numbers",
    ),
    "global seeded in each call": (weather(draws=reseeding_global), "same random numbers"),
    "one draw": (weather(draws=one_for_all), "one random draw"),
    "one draw, rare": (weather(draws=one_for_all, rain=RARE), "one random draw"),
    "one draw of two": (
        SimpleNamespace(start=Coin().start, advance=one_wait_for_all),
        "one random draw",
    ),
}
UNREPEATABLE = {
    "global": weather(draws=from_global),
    "random": weather(
        draws=lambda _, count, rng: np.array([random.random() for _ in range(count)])
    ),
    "fresh": weather(draws=lambda _, count, rng: np.random.default_rng().random(count)),
    "module's": weather(draws=lambda _, count, rng: OF_THE_MODULE.random(count)),
    "own": with_attribute(
        weather(draws=lambda self, count, rng: self.own.random(count)), own=np.random.default_rng(0)
    ),
}
SOUND = {
    "weather": Weather(),
    "coin": Coin(),
    "graph": Graph(),
    "clock": Clocked(),
    "keeps rng": KeepsRng(),
    "disorder": Disordered(),
    "rare": weather(rain=RARE / 50),
    "seeds the global": weather(draws=seeding_global),
    "one seed": weather(draws=from_one_seed, rain=RARE / 10),
    "lock": with_attribute(Weather(), lock=threading.Lock()),
    "large": with_attribute(Weather(), table=[[n] for n in range(10**5)]),
    "bead": problems.Bead(),
    "counter": problems.Counter(0.01),
}


@pytest.mark.parametrize(("model", "cause"), SLIPS.values(), ids=SLIPS)
def test_a_slip_is_named_and_converge_declines_at_once(model, cause):
    with pytest.warns(ldf.CloningWarning):
        best = ldf.converge(model, 1)
    assert not best.converged and cause in best.reason and len(best.runs) == 1


@pytest.mark.parametrize("model", UNREPEATABLE.values(), ids=UNREPEATABLE)
def test_a_generator_other_than_rng_is_named(model):
    with pytest.warns(ldf.CloningWarning, match="does not repeat"):
        assert ldf.clone(model, 1, 500, 500).warnings == (UNSEEDED,)


def test_a_state_in_a_global_variable_that_nothing_resets_is_named():
    kept = {}

    def advance(self, x, lam, time, rng):
        kept[len(x)], log_weights = Weather.advance(self, kept.get(len(x), x), lam, time, rng)
        return kept[len(x)], log_weights

    assert UNREPEATED in ldf.Cloning(weather(advance=advance), 1).warnings


def test_converge_accepts_a_right_mu_from_the_global_generator_but_says_so():
    np.random.seed(0)
    with pytest.warns(ldf.CloningWarning, match="does not repeat"):
        best = ldf.converge(UNREPEATABLE["global"], 1)
    assert best.converged and best.mu == pytest.approx(0.6098, rel=0.01)


@pytest.mark.parametrize("clones", [2, 30, 1000])
@pytest.mark.parametrize("model", SOUND.values(), ids=SOUND)
def test_a_sound_model_is_left_in_peace(model, clones):
    assert not any(probe(CheckedModel(model, 0.5), "advance", clones))


def test_the_probe_leaves_the_model_and_every_generator_as_they_were():
    def untouched():
        return np.random.get_state()[1:3], random.getstate(), OF_THE_MODULE.bit_generator.state

    models = [Clocked(), Graph(), Days(), InSelf(), *UNREPEATABLE.values()]
    before, own = untouched(), UNREPEATABLE["own"].own.bit_generator.state
    for model in models:
        probe(CheckedModel(model, 1), "advance", 100)
    np.testing.assert_equal(untouched(), before)
    assert UNREPEATABLE["own"].own.bit_generator.state == own
    assert vars(models[0]) == vars(models[3]) == {} and models[1].nodes[0].visits == 0


def test_a_model_that_is_built_for_one_number_of_clones_is_tried_with_that():
    model = with_attribute(weather(InSelf, start=Weather.start), x=np.zeros(500, int))
    model.draws = lambda count, rng: rng.random(500)
    assert "not in their states" in ldf.Cloning(model, 1, clones=500).warnings[0]


def test_direct_sampling_is_warned_too():
    with pytest.warns(ldf.CloningWarning, match="observe makes one random draw"):
        ldf.sample_directly(weather(draws=one_for_all), 10, 100)


@pytest.mark.parametrize("kind", ["i8,f8", [("x", "f4", 3)], [("inner", [("z", "c16")])]])
def test_nan_in_a_field_of_the_states_is_refused(kind):
    def advance(states, lam, time, rng):
        states[states.dtype.names[-1]] = np.nan
        return states, np.zeros(len(states))

    model = SimpleNamespace(start=lambda clones, rng: np.zeros(clones, kind), advance=advance)
    with pytest.raises(ValueError, match="advance returned NaN in its states"):
        ldf.clone(model, 1)


@pytest.mark.parametrize(
    ("method", "guided", "message"),
    [
        (lambda self, lam: self, [1, 2], "takes no values of h; use guided=True"),
        (lambda self, lam, h: self, True, "needs values of h"),
        (lambda self: self, True, "must take the tilt"),
    ],
)
def test_a_model_says_which_guides_it_accepts(method, guided, message):
    for run in (ldf.clone, ldf.converge):
        with pytest.raises(TypeError, match=message):
            run(weather(guided=method), 1, guided=guided)
