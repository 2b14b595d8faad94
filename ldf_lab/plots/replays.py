"""Histories replayed slowly enough to follow. Each replay draws itself at any frame."""

import contextlib
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

import ldf_lab as ldf
from ldf_lab.plots import Plot, theme, words
from ldf_lab.plots.layout import DIGIT, shortened
from ldf_lab.plots.road import road_plot
from ldf_lab.plots.shapes import arrow, circles, drawing, label, shapes

FRAMES, FIRST_FRAME = 900, 90  # half a minute, opening on a history that is under way
FRAMES_A_SWEEP, FRAMES_A_HOP, FRAMES_A_MOVE, FRAMES_A_RUN = 15, 7, 10, 60
CLONES = 40
MOST_NUMBERED_STATES = 3
ALONG = np.linspace(0, 1, 41)


class Graph:
    """``weights[new, old]`` are probabilities, or rates with none on the diagonal."""

    def __init__(self, weights: np.ndarray, names: Sequence[str]) -> None:
        size = len(weights)
        first = 1j if size > 2 else -1
        spread = {1: 0, 2: 0.56, 3: 0.9}.get(size, 0.66 if size < 7 else 0.72)
        self._nodes = spread * first * np.exp(-2j * np.pi * np.arange(size) / size)
        self._radius = {1: 0.24, 2: 0.24, 3: 0.28}.get(size, min(0.21, 0.5 * np.sin(np.pi / size)))
        moves = list(zip(*np.nonzero(weights > 0), strict=True))
        largest, bands, middles = weights.max(), [], []
        for new, old in moves:
            path = self._path(old, new)
            shown = path[np.abs(path[:, None] - self._nodes[[old, new]]).min(1) > self._radius]
            width = (0.012 + 0.06 * weights[new, old] / largest) * self._radius / 0.24
            bands.append(np.r_[arrow(shown, width), np.nan])
            bulge = path[len(path) // 2] - self._nodes[[old, new]].mean()
            middles.append(path[len(path) // 2] + 0.13 * bulge / abs(bulge))
        self._series = [
            shapes(np.concatenate([[], *bands]), theme.OBSTACLE.area(0.65)),
            circles(self._nodes, self._radius, theme.OBSTACLE.area(0.22), points=40),
        ]
        drawn = np.concatenate([one.x + 1j * one.y for one in self._series] + [np.array(middles)])
        drawn = drawn[~np.isnan(drawn)]
        self._low = complex(drawn.real.min(), drawn.imag.min()) - 0.1 - 0.1j
        self._high = complex(drawn.real.max(), drawn.imag.max()) + 0.1 + 0.1j
        names = [shortened(name, 6) for name in names]
        height = min(0.75 * self._radius, 1.8 * self._radius / DIGIT / max(map(len, names)))
        self._texts = [label(self._nodes, names, height, size=16, bold=True)]
        if size <= MOST_NUMBERED_STATES:
            numbers = [words.plain(float(f"{weights[move]:.3g}")) for move in moves]
            self._texts.append(label(middles, numbers, 0.14, size=12))

    def plot(self, title: str, old: int, new: int, share: float) -> Plot:
        """With the walker a ``share`` of the way from ``old`` to ``new``."""
        place = np.interp(share, ALONG, self._path(old, new))
        is_home = np.abs(place - self._nodes) < self._radius
        walker = theme.PARTICLE.area(1)
        series = [
            *self._series,
            circles(self._nodes[is_home], self._radius, theme.PARTICLE.area(0.55), points=40),
            circles(np.full(int(not is_home.any()), place), 0.06, walker, "where it is now"),
        ]
        return drawing(title, self._high, series, self._texts, self._low)

    def _path(self, old: int, new: int) -> np.ndarray:
        start, end = self._nodes[old], self._nodes[new]
        if old != new:
            bow = 0.2 if len(self._nodes) == 2 else 0.08
            return start + (end - start) * (ALONG + 4j * bow * ALONG * (1 - ALONG))
        away = start - self._nodes.mean() if len(self._nodes) > 2 else 1j
        petal = 1.85 * self._radius * np.sin(np.pi * ALONG) ** 0.5
        return start + away / abs(away) * petal * np.exp(1.9j * (0.5 - ALONG))


def history(
    model: Any, lam: float, rows: int, interval: float, seed: int, warm_up: int = 0, **options: Any
) -> Any:
    """A typical history at this tilt: one survivor's past, without its two untypical ends."""
    spare = rows // 8
    options = {"clones": CLONES if lam else 1, **options}
    engine: Any = ldf.Cloning(model, lam, seed=seed, interval=interval, record=True, **options)
    line = engine.run((warm_up + rows + 2 * spare) * interval).recording.ancestral_line()
    return line[-spare - rows : -spare]


class RingReplay:
    """Cars that glide between the recorded configurations, with their hops counted."""

    def __init__(
        self, ring: ldf.TASEP, lam: float, seed: int = 0, lone_under: Any = None, free: int = 0
    ) -> None:
        """``lone_under`` is a guide h, to show one clone that moves by its U′ with no selection.

        ``free`` cuts the replay from a longer one, to open when about that many cars can hop.
        """
        self.ring, self.interval = ring, max(1, round(ring.sites / 6))
        self._rows_a_frame = ring.sites / self.interval / FRAMES_A_SWEEP
        rows = int((FRAMES + FIRST_FRAME) * self._rows_a_frame) + 1
        length = 2 * rows if free else rows, self.interval, seed
        warm_up = 2 * ring.sites**2 // self.interval if lam < 0 else 0  # a jam takes long to form
        if lone_under is None:
            occupancy = ring.occupancy(history(ring, lam, *length, warm_up, guided=True))
        else:
            states = history(ring, lam, *length, warm_up, clones=1, guided=lone_under)
            occupancy = ring.configurations()[states]
        if free:
            counts = (occupancy > np.roll(occupancy, -1, axis=1)).sum(axis=1)
            misses = np.convolve(np.abs(counts - free), np.ones(3), "same")[self.row(0) :][:rows]
            occupancy = occupancy[int(misses.argmin()) :][:rows]
        self._places = _followed(occupancy)
        self.hops = (self._places - self._places[0]).sum(axis=1)

    def row(self, frame: int) -> int:
        return int((FIRST_FRAME + frame % (FRAMES + 1)) * self._rows_a_frame)

    def counted(self, frame: int) -> tuple[int, int]:
        """The hops and the steps so far."""
        return int(self.hops[self.row(frame)]), self.row(frame) * self.interval

    def places(self, frame: int) -> np.ndarray:
        recent = range(max(frame - FRAMES_A_HOP, frame - frame % (FRAMES + 1)), frame + 1)
        return self._places[list(map(self.row, recent))].mean(axis=0)

    def plot(self, title: str, frame: int) -> Plot:
        hops, steps = self.counted(frame)
        lines = f"Q = {hops}", f"{words.noun_for(hops, 'hop')} in {words.counted(steps, 'step')}"
        return road_plot(title, self.ring.sites, self.places(frame), *lines)


ring_replay = lru_cache(maxsize=16)(RingReplay)


class CoinReplay:
    """Runs of ``length`` tosses, one after the other; ``chance`` is that of heads."""

    def __init__(self, length: int, chance: float, seed: int = 0) -> None:
        self._heads = np.random.default_rng(seed).random((FRAMES // 30, length)) < chance
        columns = int(np.ceil(np.sqrt(length)))
        self._pitch = 1.9 / columns
        row, column = np.divmod(np.arange(length), columns)
        self._places = self._pitch * (column + 0.5 - 1j * (row + 0.5)) - 0.95 + 1j
        self._places -= 0.5j * self._pitch * (columns - row.max() - 1)

    def tossed(self, frame: int) -> np.ndarray:
        """Whether each coin so far fell heads. A run opens finished, and lingers."""
        run, moment = divmod(frame / FRAMES_A_RUN + 0.8, 1)
        heads = self._heads[int(run) % len(self._heads)]
        return heads[: 1 + int(moment / 0.75 * len(heads))]

    def plot(self, title: str, frame: int) -> Plot:
        heads = self.tossed(frame)
        places, radius = self._places[: len(heads)], 0.44 * self._pitch
        points = int(np.clip(130 * self._pitch, 8, 28))
        series = [
            circles(places[heads], radius, theme.PARTICLE.area(1), "heads", points),
            circles(places[~heads], 0.7 * radius, theme.PARTICLE.area(0.2), "tails", points),
        ]
        count = f"Q = {words.counted(int(heads.sum()), 'head')} in {len(heads)}"
        return drawing(title, 1 + 1j, series, [label(-1.06j, count, 0.15, size=15)], -1 - 1.2j)


class ChainReplay:
    """A walker on the chain's graph. In continuous time it rests between its jumps."""

    def __init__(self, model: Any, lam: float, seed: int = 0) -> None:
        self._graph = Graph(np.maximum(ldf.tilted_matrix(model, 0).toarray(), 0), model.labels)
        self._in_steps, moves = isinstance(model, ldf.MarkovChain), FRAMES // FRAMES_A_MOVE
        if not self._in_steps:
            model, lam = _one_jump_at_a_time(model, lam), 0.0
        self._states = history(model, lam, moves, 1, seed)

    def plot(self, title: str, frame: int) -> Plot:
        move, moment = divmod(frame, FRAMES_A_MOVE)
        old, new = self._states[move % (len(self._states) - 1) :][:2]
        is_moving = self._in_steps or old != new
        return self._graph.plot(title, old, new, moment / FRAMES_A_MOVE if is_moving else 0)


def _one_jump_at_a_time(process: Any, lam: float) -> ldf.MarkovChain:
    """A chain whose ordinary histories are the tilted ones, seen at the ticks of a fast clock."""
    with contextlib.suppress(ValueError):  # a reducible process has no Doob transform
        process = process.guided(lam)
    rates = ldf.modified_matrix(process, lam).toarray()
    chances = np.eye(len(rates)) + rates / (-1.1 * rates.min() or 1)
    return ldf.MarkovChain(chances, np.zeros(len(rates)))


def _followed(occupancy: np.ndarray) -> np.ndarray:
    """[row, car]: how far each car is from site 0, laps included. Cars never overtake."""
    sites = occupancy.shape[1]
    places = np.nonzero(occupancy)[1].reshape(len(occupancy), -1)
    count = places.shape[1]
    # Going on by one hop adds 1 to the sum of the sites, but takes `sites` off it at site 0.
    laps = np.r_[0, np.cumsum(-(np.diff(places.sum(axis=1)) // sites))]
    whole_laps, order = np.divmod(np.arange(count) + laps[:, None], count)
    return np.take_along_axis(places, order, axis=1) + sites * whole_laps
