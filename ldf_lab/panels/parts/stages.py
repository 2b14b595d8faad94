"""A picture of whichever system a live run is cloning."""

import threading
from collections.abc import Generator
from concurrent import futures
from typing import Any

import numpy as np

import ldf_lab as ldf
from ldf_lab.models.finite import FiniteModel
from ldf_lab.panels.experiment import Progress
from ldf_lab.panels.parts.live_runs import SLICE_SECONDS
from ldf_lab.plots import Axis, Plot, Raster, Series, replays, theme
from ldf_lab.plots.billiard import billiard_plot, cloud
from ldf_lab.plots.gas import field_style
from ldf_lab.plots.road import clone_plot, ring_grid
from ldf_lab.plots.shapes import DRAWING_WIDTH, drawing

MOST_DRAWN_STATES, MOST_SITES_OF_SMALL_RINGS, MOST_DRAWN_CLONES, BINS = 12, 20, 125, 24
FRAMES_A_LOOK = 12  # at the clones; faster would only flicker
SHOWN_ROWS, SCROLLED_ROWS = 200, 300


class Stage:
    """A small chain's graph, on which a survivor's past is replayed, or else the clones."""

    def __init__(self, model: Any, lam: float, seed: int) -> None:
        is_small = isinstance(model, FiniteModel) and model.size <= MOST_DRAWN_STATES
        self._replay = replays.ChainReplay(model, lam, seed) if is_small else None
        self._rings: Plot | None = None

    def plot(self, engine: ldf.Cloning, frame: int) -> Plot:
        model, states = engine.model, engine.states
        if self._replay is not None:
            return self._replay.plot("A history at this λ", frame)
        if isinstance(model, ldf.TASEP) and model.sites <= MOST_SITES_OF_SMALL_RINGS:
            if self._rings is None or frame % FRAMES_A_LOOK == 0:
                self._rings = ring_clones(model.occupancy(states[:: -(-len(states) // 9)]), 3)
            return self._rings
        if isinstance(model, ldf.TASEP):
            return clone_plot("One clone", model.occupancy(states[0]))
        if isinstance(model, ldf.LorentzGas):
            return gas_clones("The clones", engine)
        if states.dtype.kind in "biuf" and states[0].size:
            first = states.reshape(len(states), -1)[:, 0].astype(float)
            return _histogram("state" if states[0].size == 1 else "first entry of the state", first)
        return _histogram("log-weight", engine.log_weights)


def ring_clones(occupancy: np.ndarray, columns: int, whose: str = "the") -> Plot:
    rings, far = ring_grid(occupancy, columns)[1], columns - 0.5
    return drawing(f"{len(occupancy)} of {whose} clones", far + 0.5j, rings, [], -0.5 - 1j * far)


def plot_spins(rows: np.ndarray, row_time: float, x_label: str, name: str) -> Plot:
    """A space–time diagram of ``rows``. Its time axis is fixed, since a moving one is slow."""
    x = Axis(x_label, (-0.5, rows.shape[1] - 0.5), whole=True)
    y = Axis("time (0 is now)", (-row_time * len(rows), 0))
    legend = Series("", [], [], theme.PARTICLE.area(1), legend=name)
    return Plot("A history at this λ", x, y, [legend], raster=Raster(name, rows))


def gas_clones(title: str, engine: Any) -> Plot:
    some = engine.states[:: -(-engine.clones // MOST_DRAWN_CLONES)]
    return billiard_plot(
        title, engine.model, [cloud(some, field_style(engine.model).dots(4), "a clone")]
    )


def _histogram(label: str, values: np.ndarray) -> Plot:
    values = values[np.isfinite(values)]
    # Limits of a round size, so that they do not tremble.
    size = np.abs(values).max(initial=0)
    grain = 2.0 ** np.ceil(np.log2(max(np.ptp(values) if size else 0, 1e-3 * size) or 1)) / 2
    low, high = (values.min(), values.max()) if len(values) else (0, 0)
    limits = grain * (np.ceil(low / grain) - 1), grain * (np.floor(high / grain) + 1)
    counts, edges = np.histogram(values, BINS, limits)
    shares, width = counts / max(len(values), 1), edges[1] - edges[0]
    bars = Series("clones", edges[1:] - width / 2, shares, theme.CLONING.bars(0.8, 0.85 * width))
    y = Axis("share of the clones", (0, 0.3 if shares.max() < 0.3 else 1.02))
    return Plot("The population", Axis(label, limits), y, [bars], width=DRAWING_WIDTH)


class LatticeHistory:
    """A survivor's past under the lattice's own guide. It is blank until ``compute`` ends."""

    def __init__(self, model: ldf.Lattice) -> None:
        self._model = model
        self._rows = np.zeros((SHOWN_ROWS + SCROLLED_ROWS, model.sites))
        self._row_time = 1 / max(rule.rate for rule in model.rule_set.rules)

    def compute(self, lam: float, seed: int) -> Generator[Progress]:
        """Wait for the search in short slices. Closing this generator cancels the search."""
        is_cancelled = threading.Event()

        def raise_if_cancelled() -> None:
            if is_cancelled.is_set():
                raise futures.CancelledError

        with futures.ThreadPoolExecutor(1) as executor:
            search = executor.submit(self._model.find_guided, lam, raise_if_cancelled)
            try:
                while not futures.wait([search], SLICE_SECONDS).done:
                    yield Progress.BUSY
            finally:
                is_cancelled.set()
        guided = search.result()
        self._row_time = min(self._row_time, guided.interval_at(lam))
        self._rows = replays.history(guided, lam, len(self._rows), self._row_time, seed)

    def plot(self, engine: ldf.Cloning, frame: int) -> Plot:
        rows = self._rows[frame % SCROLLED_ROWS :][:SHOWN_ROWS]
        return plot_spins(rows, self._row_time, "site", "holds 1")
