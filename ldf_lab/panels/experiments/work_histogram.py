"""Lesson 7: the fluctuation relation by direct sampling, and where that runs out."""

from collections.abc import Iterator

import numpy as np

import ldf_lab as ldf
from ldf_lab.methods.direct import log_ratio_of_signs
from ldf_lab.panels import parts
from ldf_lab.panels.controls import ladder, view_choice
from ldf_lab.plots import Axis, Plot, Scene, Series, billiard, theme, words

DURATIONS, BATCH, FIRST_BATCHES, MOST_BATCHES = [2, 4, 8, 16, 32], 500, 4, 200
BIN = 0.25
CENTRES = BIN * np.arange(-260, 261)  # |Q| ≤ E·T
EDGES = np.r_[CENTRES - BIN / 2, CENTRES[-1] + BIN / 2]
SWARM, TIME_A_FRAME = 60, 0.05


class WorkHistogram(parts.ModelExperiment):
    """The histogram of work, ln[P(Q)/P(−Q)] against Q, and negative work running out."""

    title = "How often is the work negative?"
    question = "What shape will ln P(Q) − ln P(−Q) have?"
    answer = "A straight line of slope 1, with nothing fitted."
    is_filmed_whole = True
    equation = r"P(Q)\,/\,P(-Q) = e^{Q}"
    field: float = parts.field_slider(0.5, 2, 1.0)
    duration: int = ladder("time T", DURATIONS, 8, tip="The length of each run.", restarts=False)
    show: str = view_choice(
        {"the odds": "relation", "against T": "share"},
        "The odds of positive against negative work, or the share of runs with negative work.",
    )
    presets = {
        "E = 1, short": {},
        "E = 2": {"field": 2},
        "E = 2, long": {"field": 2, "duration": 32},
    }
    compared = ("field",)
    remark = "Each run starts anywhere."

    def prepare(self, previous: object) -> None:
        self.model, self.batches = ldf.LorentzGas(self.field), 0
        self.counts = {duration: np.zeros(len(CENTRES)) for duration in DURATIONS}
        self.negative = np.zeros(len(DURATIONS), int)
        list(self.add_batch())
        self.rng, self.flown = np.random.default_rng(self.seed), np.inf
        self.fly(1.0)

    def finish_opening(self) -> parts.Work:
        while self.batches < FIRST_BATCHES:
            yield from (parts.Progress.BUSY for _ in self.add_batch())

    def traces(self) -> parts.Traces:
        shares = self.negative / (BATCH * self.batches)
        return {"shares": [Series("direct sampling", DURATIONS, shares, theme.DIRECT.linked())]}

    def add_batch(self) -> Iterator[None]:
        seed, works = MOST_BATCHES * self.seed + self.batches, []
        for duration in DURATIONS:
            if duration == DURATIONS[-1]:  # half of the effort
                yield
            works.append(ldf.sample_directly(self.model, duration, BATCH, seed).totals)
        for duration, work in zip(DURATIONS, works, strict=True):
            self.counts[duration] += np.histogram(work, EDGES)[0]
        self.negative += np.sum(np.array(works) < 0, axis=1)
        self.batches += 1

    def fly(self, time: float) -> None:
        """A few runs, slowly enough to watch. They start again when their time is up."""
        if self.flown >= self.duration:
            self.swarm, self.flown = self.model.start(SWARM, self.rng), 0.0
            self.swarm_work = np.zeros(SWARM)
        self.swarm, work, *_ = self.model.fly(self.swarm, time)
        self.swarm_work, self.flown = self.swarm_work + work, self.flown + time

    def work(self) -> parts.Work:
        while self.batches < MOST_BATCHES:
            for _ in self.add_batch():
                self.fly(TIME_A_FRAME)
                yield parts.Progress.MOTION
            self.fly(TIME_A_FRAME)
            yield parts.Progress.FRAME

    def scene(self) -> Scene:
        counts, runs = self.counts[self.duration], BATCH * self.batches
        sides = (
            ("Q > 0", (counts > 0) & (CENTRES >= 0), self.swarm_work >= 0, theme.TREND),
            ("Q < 0", (counts > 0) & (CENTRES < 0), self.swarm_work < 0, theme.PARTICLE),
        )
        swarm = [
            billiard.cloud(self.swarm[these], look.dots(7), name) for name, _, these, look in sides
        ]
        histogram = [
            Series(name, CENTRES[side], counts[side] / (runs * BIN), look.dots(5))
            for name, side, _, look in sides
        ]
        bins, ratio, error = log_ratio_of_signs(counts)
        density = Axis("probability density", (2e-5, 2), True)
        plots = [
            billiard.billiard_plot(f"{SWARM} of the runs", self.model, swarm),
            Plot(f"Work over T = {self.duration}", Axis("work Q"), density, histogram),
            _relation(BIN * bins, ratio, error) if self.show == "relation" else self.shares(runs),
        ]
        negative = self.negative[DURATIONS.index(self.duration)]
        sentence = f"{words.percent(negative / runs)} of the runs do negative work.".capitalize()
        if not negative:
            sentence = "No run has done negative work."
        reach = "too few to test the relation at all"
        if len(bins):
            reach = f"enough to test the relation up to Q = {BIN * bins.max():g}"
        detail = f"That is {negative:,} of {runs:,}, {reach}."
        progress = max(self.batches - FIRST_BATCHES, 0) / (MOST_BATCHES - FIRST_BATCHES)
        return Scene([plots], sentence, detail=detail, progress=progress)

    def shares(self, runs: int) -> Plot:
        here = self.negative[DURATIONS.index(self.duration)]
        series = [
            *self.earlier("shares"),
            *self.traces()["shares"],
            Series("at this T", self.duration, here / runs, theme.CURRENT),
        ]
        y = Axis("P(Q < 0)", (5e-6, 1), True)
        return Plot("Runs with negative work", Axis("time T", (0, 34)), y, series)

    def format_calls(self) -> str:
        first = MOST_BATCHES * self.seed
        return f"""
            seeds = range({first}, {first + self.batches})
            work = [ldf.sample_directly(model, {self.duration}, {BATCH}, s).totals for s in seeds]
            print(np.sum(np.array(work) < 0))
        """


def _relation(work: np.ndarray, ratio: np.ndarray, error: np.ndarray) -> Plot:
    reach = max(4.0, np.ceil(work.max(initial=0) + 0.5))
    series = [
        Series("slope 1", [0, reach], [0, reach], theme.EXACT),
        Series("direct sampling", work, ratio, theme.DIRECT, error),
    ]
    y = Axis("ln P(Q) − ln P(−Q)", (-0.5, reach + 1))
    return Plot("Odds of Q against −Q", Axis("work Q", (0, reach)), y, series)
