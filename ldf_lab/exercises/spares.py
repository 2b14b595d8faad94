"""Lesson 4's three phases, for a learner who comes to lesson 6 without their own."""

import numpy as np


def clone(
    states: np.ndarray, U: np.ndarray, tilted: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    k = tilted.sum(axis=0)[states]
    return np.repeat(states, (k + rng.random(len(states))).astype(int))


def shift(
    states: np.ndarray, U: np.ndarray, tilted: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    cumulative = (tilted / tilted.sum(axis=0)).cumsum(axis=0)[:-1, states]
    return (rng.random(len(states)) >= cumulative).sum(axis=0)


def renormalise(
    states: np.ndarray, size: int, rng: np.random.Generator
) -> tuple[np.ndarray, float]:
    return np.resize(rng.permutation(states), size), float(np.log(len(states) / size))
