"""Lesson 4: a dozen clones through the paper's three phases."""

import math
from typing import Any

import numpy as np

import ldf_lab as ldf
from ldf_lab.panels import parts
from ldf_lab.plots import Axis, Plot, Scene, Series, common, road, segments, theme, words
from ldf_lab.plots.shapes import circles, drawing, label, shapes

RING, CLONES, GENERATIONS, STEPS = ldf.TASEP(6, 3), 12, 25, 40
ROW_NAMES = ["K", "clone", "shift", "renorm."]
WIDTH, NAMES_WIDTH, ROW_GAP = 17.4, 1.9, 1.62
SLIDING_FRAMES, FRAMES_A_PHASE = 10, 16
DIES, MULTIPLIES = theme.Style(theme.INK, size=2), theme.Style(theme.GREEN).area(0.55)
EXTINCTION_WARNING = "In the next step no clone leaves any offspring: extinction."


class CloningSteps(parts.ModelExperiment):
    """Twelve clones of a ring of 6 sites. Each Step is one phase: clone, shift, renormalise."""

    title = "What happens in one step of cloning?"
    question = "Where is μ in this picture?"
    answer = "In the factors M, which undo the population's growth: μ is the mean of −ln M."
    equation = common.CLONED
    lam: float = parts.lam_slider(-2, 1, -1.0)
    presets = {"Deaths": {"lam": -1}, "No tilt": {"lam": 0}, "Births": {"lam": 0.7}}
    model = RING

    def about(self) -> str:
        return "12 clones, each a ring of 6 sites with 3 cars (the TASEP); Q counts their hops."

    def prepare(self, previous: Any) -> None:
        options: dict[str, Any] = {"selection": "integer", "seed": self.seed, "record": GENERATIONS}
        self.engine = ldf.Cloning(RING, self.lam, clones=CLONES, **options)
        self.exact, self.sum_log_growth = ldf.exact_mu(RING, self.lam), 0.0
        self.finished, self.extinct, self.slid = 0, False, 1.0
        self.founders = np.arange(CLONES)
        self.begin_cycle()
        self.end_cycle()

    def begin_cycle(self) -> None:
        """The engine runs the whole cycle; the picture reveals it a phase at a time."""
        before = self.engine.states
        self.cycle, self.before, self.phase = self.engine.step(), before, 1

    def end_cycle(self) -> None:
        recording: Any = self.engine.recording
        self.phase, self.finished = 3, self.finished + 1
        self.sum_log_growth += self.cycle.log_growth
        self.founders = self.founders[recording.parents[-1]]
        self.family_tree = self.tree(recording.parents)

    def work(self) -> parts.Work:
        while self.finished < STEPS:
            try:
                self.begin_cycle()
            except ldf.ExtinctionError:
                self.extinct = True
                return
            yield from self.slide()
            self.phase = 2
            yield from self.slide()
            self.end_cycle()
            yield from self.slide()

    def slide(self) -> parts.Work:
        """The newest row comes down from the one above it."""
        for frame in range(1, FRAMES_A_PHASE + 1):
            self.slid = math.sin(math.pi / 2 * min(frame / SLIDING_FRAMES, 1))
            yield parts.Progress.MOTION if frame < FRAMES_A_PHASE else parts.Progress.FRAME

    def scene(self) -> Scene:
        warning = EXTINCTION_WARNING if self.extinct else ""
        sentence, detail = self.narrate()
        plots = [self.phases(), self.family_tree]
        return Scene([plots], sentence, warning, detail, (self.finished - 1) / (STEPS - 1))

    def phases(self) -> Plot:
        cycle = self.cycle
        stages = [self.before, self.before[cycle.parents], cycle.moved, cycle.moved[cycle.kept]]
        rows = [RING.occupancy(stage) for stage in stages[: self.phase + 1]]
        links = [cycle.parents, np.arange(len(cycle.parents)), cycle.kept][: self.phase]
        places = [_spread(len(row)) - 1j * ROW_GAP * index for index, row in enumerate(rows)]
        places[-1] += (1 - self.slid) * (places[-2][links[-1]] - places[-1])
        radius = 0.32 * (WIDTH - NAMES_WIDTH) / max(CLONES, len(cycle.parents))
        dead = copied = hopped = starts = ends = np.zeros(0, complex)
        for above, below, link in zip(places, places[1:], links, strict=False):
            if (below.imag < above[0].imag - 3 * radius).all():
                starts, ends = np.r_[starts, above[link]], np.r_[ends, below]
            counts = np.bincount(link, minlength=len(above))
            dead, copied = np.r_[dead, above[counts == 0]], np.r_[copied, above[counts > 1]]
        if self.phase > 1:
            hopped = places[2][(rows[1] != rows[2]).any(axis=1)]
        arms, edge = 1.15 * radius * np.array([[-1 - 1j, 1 + 1j], [1j - 1, 1 - 1j]]), 1.5j * radius
        series = [
            shapes(np.column_stack([starts - edge, ends + edge]), theme.OUTLINE),
            circles(copied, 1.62 * radius, MULTIPLIES, "multiplies"),
            # Apart, so that the rows at rest are not drawn again while the last one slides.
            *road.small_rings(np.concatenate(rows[:-1]), np.concatenate(places[:-1]), radius),
            *road.small_rings(rows[-1], places[-1], radius),
            shapes(dead[:, None, None] + arms, DIES, "crossed out: dies"),
            Series("", hopped.real, hopped.imag, theme.CURRENT, legend="has hopped"),
        ]
        row_places = NAMES_WIDTH - 0.1 + 1j * np.r_[0.85, -ROW_GAP * np.arange(1, 4)]
        texts = [
            label(_spread(CLONES) + 0.85j, [f"{k:.2f}" for k in np.exp(cycle.log_k)], 0.4, size=14),
            label(row_places, ROW_NAMES, 0.38, size=14, align="end", bold=True),
        ]
        title = f"Step {self.finished + (self.phase < 3)}"
        plot = drawing(title, WIDTH + 1.1j, series, texts, -1j * (3 * ROW_GAP + 0.65))
        plot.width = 3.7
        return plot

    def tree(self, parents: np.ndarray) -> Plot:
        times = np.arange(self.finished - len(parents), self.finished)[:, None]
        alive, lasting = np.arange(CLONES), np.zeros(parents.shape, bool)
        for row in reversed(range(len(parents))):
            lasting[row, alive] = True
            alive = parents[row, alive]
        ends = np.broadcast_arrays(parents, times, np.arange(CLONES), times + 1)
        now = np.arange(CLONES), self.finished
        series = [
            Series("died out", *segments(*(end[~lasting] for end in ends)), theme.OUTLINE),
            Series("ancestors", *segments(*(end[lasting] for end in ends)), theme.CLONING.line()),
            Series("clones now", *now, theme.CLONING.dots(7), in_legend=False),
        ]
        last = max(self.finished, 8)
        y = Axis("step", (last + 0.5, max(last - GENERATIONS, 0) - 0.5), whole=True)
        return Plot("Family tree", Axis("clone", (-0.5, 11.5), whole=True), y, series)

    def narrate(self) -> tuple[str, str]:
        total = len(self.cycle.parents)
        if self.phase == 1:
            counts = np.bincount(self.cycle.parents, minlength=CLONES)
            return (
                "Clone: each copy leaves K offspring, rounded up or down at random.",
                f"Deaths: {np.sum(counts == 0)}. Copies that multiply: {np.sum(counts > 1)}. "
                f"That makes {total} offspring.",
            )
        if self.phase == 2:
            return "Shift: each offspring takes its own random step.", "It moves by the matrix U′."
        estimate = words.digits(self.sum_log_growth / self.finished, 2)
        return (
            f"Renormalise: from {total} offspring back to {CLONES} at random, so "
            f"M = {CLONES}/{total}.",
            f"At T = {self.finished} the estimate of μ is {estimate}; exact: "
            f"{words.digits(self.exact, 2)}. Founders with descendants: {len(set(self.founders))}.",
        )

    def format_calls(self) -> str:
        options = f'clones={CLONES}, selection="integer", seed={self.seed}'
        return f"""
            engine = ldf.Cloning(model, {self.lam}, {options})
            cycles = [engine.step() for _ in range({self.finished})]
            print(sum(cycle.log_growth for cycle in cycles) / {self.finished})  # −ln(∏M)/T
        """


def _spread(count: int) -> np.ndarray:
    return NAMES_WIDTH + (WIDTH - NAMES_WIDTH) * (np.arange(count) + 0.5) / count + 0j
