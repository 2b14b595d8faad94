"""Lesson 2: U, Ũ, K and U′ of a small ring, and the hop behind each entry."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

import ldf_lab as ldf
from ldf_lab.panels import parts
from ldf_lab.plots import Axis, Plot, Scene, Series, common, road, theme, words
from ldf_lab.plots.shapes import circle, shapes

MOVES, FRAMES_A_MOVE = 40, 20
HIGHLIGHT, WEIGHT = theme.CHOSEN, theme.Style(theme.ORANGE)
MOST_DRAWN_STATES = 10
TITLES = {
    "tilted": "Ũ: hops weighted by exp(λ)",
    "plain": "U: the ring's own moves",
    "modified": "U′ = Ũ / K: how clones move",
}


def _state_slider(label: str, value: int) -> Any:
    def last(settings: Mapping[str, Any]) -> int:
        return math.comb(settings["sites"], settings["particles"]) - 1

    tip = "Choose an entry of the matrix. Pointing at it does the same."
    return parts.slider(label, 0, 69, value, tip=tip, restarts=False, most=last, folded=True)


class TiltedMatrix(parts.ModelExperiment):
    """The matrices of a small ring. Point at an entry to see its move; Play walks by U′."""

    title = "How does one matrix weigh every history?"
    question = "When hops are punished, which states have the largest K?"
    answer = "The jams: with only one car free to hop, they lose the least weight."
    equation = r"\tilde U = e^{\lambda \cdot \mathrm{hops}}\, U,\quad U' = \tilde U / K"
    sites: int = parts.sites_slider(4, 8, 4)
    particles: int = parts.cars_slider(7, 2)
    lam: float = parts.lam_slider(-2, 2, 0.5, restarts=False)
    show: str = parts.view_choice({"Ũ": "tilted", "U": "plain", "U′": "modified"}, "Which matrix.")
    old: int = _state_slider("old state", 0)
    new: int = _state_slider("new state", 1)
    presets = {
        "No tilt": {"lam": 0},
        "Reward hops": {"lam": 1.5},
        "Punish hops": {"lam": -1.5},
        "70 states": {"sites": 8, "particles": 4},
    }
    compared, shared = ("lam",), ("sites", "particles")
    hands_on = "Point at an entry to see its move."
    pointing: object = None  # new each time, since Play may have left the cell that is set

    @staticmethod
    def pointed_at(row: int, column: int) -> dict[str, Any]:
        return {"new": row, "old": column, "pointing": object()}

    def prepare(self, previous: Any) -> None:
        self.model = ldf.TASEP(self.sites, self.particles)
        self.configurations = self.model.configurations()
        self.chosen: tuple[int, int, object] | None = None
        self.moves, self.share = 0, 0.0  # the share of this move that has been made
        self.tilt_of_matrices: float | None = None
        self.follow_controls()

    def follow_controls(self) -> None:
        if self.chosen != (self.old, self.new, self.pointing):
            self.chosen = self.old, self.new, self.pointing
            self.move = self.old, self.new
            self.share = 0.0
        if self.tilt_of_matrices != self.lam:
            self.tilt_of_matrices, self.k = self.lam, ldf.cloning_factors(self.model, self.lam)
            self.matrices = {
                "plain": ldf.tilted_matrix(self.model, 0).toarray(),
                "tilted": ldf.tilted_matrix(self.model, self.lam).toarray(),
                "modified": ldf.modified_matrix(self.model, self.lam).toarray(),
            }

    def work(self) -> parts.Work:
        rng = np.random.default_rng(self.seed)
        while self.moves < MOVES or not self.is_hop():  # a hop makes the better last picture
            for frame in range(1, FRAMES_A_MOVE):
                self.share = min(2 * frame / FRAMES_A_MOVE, 1)
                yield parts.Progress.MOTION
            self.follow_controls()
            here = self.move[1]
            chances = self.matrices["modified"][:, here]
            self.move, self.share = (here, int(rng.choice(len(chances), p=chances))), 0.0
            self.moves += 1
            yield parts.Progress.FRAME

    def scene(self) -> Scene:
        self.follow_controls()
        old, new = self.move
        top = 1.5 * max(1, self.matrices["tilted"].max())
        matrix = common.matrix_plot(TITLES[self.show], self.matrices[self.show], top, WEIGHT.colour)
        box = complex(old, new) + np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j, -1 - 1j]) / 2
        matrix.series = [Series("", box.real, box.imag, HIGHLIGHT, legend="this move")]
        matrix.raster = matrix.raster and replace(matrix.raster, pointable=True)
        plain, tilted, modified = (matrix[new, old] for matrix in self.matrices.values())
        if self.is_hop():
            what = f"is a hop, so it is weighted by exp(λ) = {words.digits(math.exp(self.lam))}"
        else:
            what = "moves nothing, so its weight stays 1" if old == new else "cannot be made"
        entries = np.count_nonzero(self.matrices["plain"][:, old])
        return Scene(
            [[self.plot_move(), matrix, self.factors()]],
            f"{old} → {new} {what}.",
            detail=f"U = {words.digits(plain)} and Ũ = {words.digits(tilted)}. The {entries} "
            f"entries of column {old} sum to K = {words.digits(self.k[old])}, so "
            f"U′ = {words.digits(modified)}.",
            progress=min(self.moves, MOVES - (not self.is_hop())) / MOVES,
        )

    def is_hop(self) -> bool:
        old, new = self.move
        return old != new and bool(self.matrices["plain"][new, old])

    def plot_move(self) -> Plot:
        before, after = self.configurations[list(self.move)]
        places = np.flatnonzero(before)
        if self.is_hop():
            places = places + np.where(after[places], 0, self.share)
        kind = "a hop" if self.is_hop() else "no hop" if (before == after).all() else "impossible"
        title = f"Move {self.moves + 1}" if self.moves else "This move"
        plot = road.road_plot(title, self.sites, places, "{} → {}".format(*self.move), kind)
        targets = np.flatnonzero(after > before)
        plot.series.append(road.cars(targets, self.sites, replace(HIGHLIGHT, size=2), "new place"))
        return plot

    def traces(self) -> parts.Traces:
        look = theme.Style(theme.INK, "markers", marker="square", marker_size=10)
        return {"K": [Series("K", np.arange(len(self.k)), self.k, look)]}

    def factors(self) -> Plot:
        states, old, earlier = np.arange(len(self.k)), self.move[0], self.earlier("K")
        highest = max(1, self.k.max(), *(one.y.max() for one in earlier))
        is_drawn = len(states) <= MOST_DRAWN_STATES
        ends, top = (-0.6, len(states) - 0.4), highest * (1.5 if is_drawn else 1.1)
        series = [
            Series("K", states, self.k, WEIGHT.bars(0.5), in_legend=False),
            Series("", old, self.k[old], HIGHLIGHT.bars(1), legend="this column"),
            common.level("", ends, 1, theme.GUIDELINE, "K = 1"),
            *earlier,
            *(self.small_states(top) if is_drawn else ()),
        ]
        x, y = Axis("old state", ends, whole=True), Axis("K", (0, top))
        return Plot("K: the column sums of Ũ", x, y, series, width=1.35)

    def small_states(self, top: float) -> list[Series]:
        """Each state as a small ring above its bar. It is stretched, as the axes are."""
        count = len(self.configurations)
        height = 0.5 * top / count

        def above_bars(ring: np.ndarray) -> np.ndarray:
            heights = 0.85 * top + height * ring.imag
            return np.arange(count)[:, None] + 0.31 * ring.real + 1j * heights

        places = above_bars(road.on_ring(np.arange(self.sites), self.sites))[
            self.configurations > 0
        ]
        dots = theme.PARTICLE.dots(11 if count < 7 else 7)
        outlines = shapes(above_bars(circle(24)), theme.OUTLINE)
        return [outlines, Series("", places.real, places.imag, dots)]

    def format_calls(self) -> str:
        old, new = self.move
        matrix = "modified_matrix" if self.show == "modified" else "tilted_matrix"
        return f"""
            matrix = ldf.{matrix}(model, {0 if self.show == "plain" else self.lam})
            k = ldf.cloning_factors(model, {self.lam})
            print(matrix[{new}, {old}], k[{old}])
        """
