"""A user's own model, which some of these pickles name."""

from types import SimpleNamespace

import numpy as np


class Walkers:
    """Each state is a Python object."""

    def start(self, clones, rng):
        return np.array([SimpleNamespace(x=0) for _ in range(clones)])

    def advance(self, states, lam, time, rng):
        steps = rng.binomial(time, 0.5, len(states))
        for state, step in zip(states, steps):
            state.x += int(step)
        return states, lam * steps
