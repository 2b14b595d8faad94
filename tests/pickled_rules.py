"""A user's own functions and models, which the pickles of 0.3.0 and later name."""

import numpy as np


def flips(spins):
    for i, up in enumerate(spins):
        neighbours = spins[i - 1] + spins[(i + 1) % len(spins)]
        yield (*spins[:i], 1 - up, *spins[i + 1 :]), neighbours * (0.7 if up else 0.3), 1


def weather(today):
    rain = 0.6 if today == "rain" else 0.2
    yield "rain", rain, today == "rain"
    yield "dry", 1 - rain, today == "rain"


def is_raining(today):
    return today == "rain"


def up_spins(spins):
    return spins.sum(axis=1)


class OneDrawForAll:
    def start(self, clones, rng):
        return np.zeros(clones)

    def advance(self, x, lam, time, rng):
        return x, np.full(len(x), lam * rng.normal(0, np.sqrt(time)))
