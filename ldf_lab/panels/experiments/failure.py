"""Lesson 6: why plain cloning fails on the shock, and the guide beside it."""

import itertools
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import ldf_lab as ldf
from ldf_lab.methods.cloning import Cloning
from ldf_lab.models.concern import Concern
from ldf_lab.panels import parts
from ldf_lab.plots import Axis, Plot, Scene, Series, Text, common, ring, road, theme, words

RING, GUIDED_CLONES, LOOK_BACK = ldf.TASEP(100, 50), 10, 300
SITES, SIZES = RING.sites, [30, 100, 300, 1000, 3000]
# The guided estimate lies on the exact line, so it is a broad band that shows on both its sides.
LINES = {"plain": theme.CLONING.line(), "guided": theme.Style(theme.GREEN, size=8)}
# Tracing the ancestors back takes most of a frame's time, so the charts are drawn only at these
# times. They are not counted in frames, or the clocks' averages would depend on the computer.
READINGS = SITES * np.r_[np.geomspace(120, 1500, 27).round(), 1650:12_001:150]
VIEWS = {"ancestors": "ancestry", "two clocks": "clocks", "weights": "weights"}
LAGS = np.unique(np.geomspace(1, 299, 16).astype(int))  # in selections
LONG_WAVES, COMPARED_CLONES = 3, 40


class Clocks:
    """For each lag, averaged over the run:

    ``likeness`` is the correlation between the long waves in the density of a clone and of its
    ancestor that long before. ``family`` is the largest share of the clones with one such ancestor.
    """

    def __init__(self) -> None:
        self._sums, self._weights, self._time = np.zeros((2, len(LAGS))), np.zeros(len(LAGS)), 0.0

    def read(self, engine: Cloning, ring: Any) -> None:
        recording: Any = engine.recording
        weight, self._time = engine.time - self._time, engine.time
        some = slice(None, None, -(-engine.clones // COMPARED_CLONES))

        def waves(lag: int, members: np.ndarray) -> np.ndarray:
            occupancy = ring.occupancy(recording.population(-1 - lag)[members[some]])
            found = np.fft.rfft(occupancy)[:, 1 : 1 + LONG_WAVES].ravel()
            return found / np.linalg.norm(found)

        ancestors, place = np.arange(engine.clones), 0
        now = waves(0, ancestors)
        for lag, parents in enumerate(recording.parents[:0:-1], 1):
            ancestors = parents[ancestors]
            if place < len(LAGS) and lag == LAGS[place]:
                likeness = np.vdot(now, waves(lag, ancestors)).real
                family = np.bincount(ancestors).max() / engine.clones
                self._sums[:, place] += weight * np.array([likeness, family])
                self._weights[place] += weight
                place += 1

    def curves(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The lags that the run has reached, the likeness and the largest family."""
        seen = self._weights > 0
        likeness, family = self._sums[:, seen] / self._weights[seen]
        return LAGS[seen], likeness, family

    def times(self) -> tuple[float | None, float | None]:
        """To forget, and to take over: where each curve passes 1/2, if it does."""
        lags, likeness, family = self.curves()
        return _crossing(lags, 1 - likeness), _crossing(lags, family)


def _crossing(lags: np.ndarray, rising: np.ndarray) -> float | None:
    if not np.any(rising > 0.5):
        return None
    end = int(np.argmax(rising > 0.5)) + 1
    return float(np.interp(0.5, rising[:end][-2:], lags[:end][-2:]))


class Failure(parts.ModelExperiment):
    """Plain cloning on 100 sites with its ancestry and weights, against ten guided clones."""

    title = "Can a thousand clones be trusted?"
    question = "Would you have trusted that error bar?"
    answer = "It measures scatter, not bias. The thousand clones are in effect one family."
    is_filmed_whole = True
    equation = ring.GROWTH
    tilt: int = parts.tilt_slider(-30, 30, -10)
    clones: int = parts.clones_ladder(SIZES, 1000, "plain clones", folded=True)
    guided: bool = parts.guide_switch(label="add 10 guided clones")
    show: str = parts.view_choice(
        VIEWS,
        "How many ancestors today's clones have; the times to forget and to take over; or how "
        "unequal the weights are.",
    )
    presets = {
        "Λ = −10": {},
        "Λ = −20": {"tilt": -20},
        "Healthy: Λ = +10": {"tilt": 10},
        "With the guide": {"guided": True},
    }
    compared, shared = ("tilt", "clones"), ("guided",)
    model = RING
    remark = "A sweep is N steps."

    def prepare(self, previous: Any) -> None:
        self.exact = ldf.exact_mu(RING, self.tilt / SITES)
        options: dict[str, Any] = {"seed": self.seed, "interval": SITES, "record": LOOK_BACK}
        start_run = partial(parts.RunningEstimate, RING, self.tilt / SITES, **options)
        self.runs = {"plain": start_run(clones=self.clones, guided=False)}
        if self.guided:
            self.runs["guided"] = start_run(clones=GUIDED_CLONES, guided=True)
        self.clocks, self.is_open = {name: Clocks() for name in self.runs}, False
        self.readings = list(READINGS)  # those still to come
        self.draw_charts()

    def finish_opening(self) -> parts.Work:
        if not self.is_open:
            yield from parts.sliced(itertools.chain(*(live.open() for live in self.runs.values())))
            self.is_open = True
            self.catch_up()

    def traces(self) -> parts.Traces:
        return self.lines if self.frames_shown else {}

    def catch_up(self) -> None:
        """Bring the guided run and the charts to the time of the plain run."""
        now = self.runs["plain"].engine.time
        if self.guided:
            self.runs["guided"].advance(until=now)
        if now >= self.readings[0]:
            del self.readings[0]
            for name, live in self.runs.items():
                self.clocks[name].read(live.engine, RING)
            self.draw_charts()

    def draw_charts(self) -> None:
        charts = self.ancestry(), self.two_clocks(), self.weights()
        self.charts = dict(zip(VIEWS.values(), charts, strict=True))
        self.lines = {name: list(chart.series) for name, chart in self.charts.items()}
        for name, chart in self.charts.items():
            chart.series[:0] = self.earlier(name)

    def work(self) -> parts.Work:
        while self.readings:
            self.runs["plain"].advance(at_most=self.readings[0])
            self.catch_up()
            yield parts.Progress.FRAME

    def scene(self) -> Scene:
        sentences, numbers, warnings = [], [], []
        for name, live in self.runs.items():
            run, label = live.run, f"{live.engine.clones:,} {name}"
            sentences.append(f"{label} clones are {parts.verdict(run.mu, run.stderr, self.exact)}.")
            numbers.append(f"{words.with_error(SITES * run.mu, SITES * run.stderr)} ({name})")
            warnings += [f"The {name} run warns: {_in_brief(w)}." for w in live.warnings[:1]]
        name, newest = list(self.runs.items())[-1]
        lines = f"{newest.engine.time // SITES:,}", "sweeps"
        occupancy = RING.occupancy(newest.engine.states[0])
        clone = road.clone_plot(f"One {name} clone, now", occupancy, *lines)
        plots = [clone, self.plot_estimates(), self.charts[self.show]]
        detail = f"N·μ = {', '.join(numbers)}; exact: {words.digits(SITES * self.exact, 5)}."
        if self.show == "clocks":
            detail = " ".join(_in_words(name, clocks) for name, clocks in self.clocks.items())
            warnings = []  # the chart measures what they estimate, and in its own way
        if self.guided and self.tilt >= 0:
            detail += " The guide acts only for Λ < 0."
        progress = self.runs["plain"].progress
        return Scene([plots], " ".join(sentences), " ".join(warnings), detail, progress)

    def plot_estimates(self) -> Plot:
        """With two runs, label the lower line from below and the upper one from above."""
        times = self.runs["plain"].time_span(SITES)
        plot = Plot("Running estimate", Axis("time (sweeps)", times, True), Axis(ring.MU_LABEL))
        for (name, live), style in zip(self.runs.items(), theme.SETS, strict=False):
            band, line = live.series(name, style, SITES)
            plot.series += [band, replace(line, style=LINES[name], legend=name)]
        plot.series.append(common.level("exact", times, SITES * self.exact))
        if self.guided:
            low, high = plot.limits()[1]
            plot.y.limits = low - 0.08 * (high - low), high + 0.15 * (high - low)
            heights = SITES * np.array([live.run.mu for live in self.runs.values()])
            heights[heights.argsort()] += 0.1 * (high - low) * np.array([-1, 1])
            labels = [f"{live.engine.clones:,} {name}" for name, live in self.runs.items()]
            plot.texts = [Text([times[1]] * 2, heights, labels, 13, align="end", bold=True)]
        return plot

    def ancestry(self) -> Plot:
        series = []
        for name, live in self.runs.items():
            recording: Any = live.engine.recording
            counts = recording.ancestor_counts()[::-1]
            series.append(Series(name, np.arange(len(counts)), counts, LINES[name]))
        x, y = Axis("sweeps ago", (0, LOOK_BACK)), Axis("how many", (0.7, 4000), log=True)
        return Plot("Ancestors of today's clones", x, y, series)

    def two_clocks(self) -> Plot:
        series = [common.level("", (1, LOOK_BACK), 0.5, theme.GUIDELINE)]
        for (name, clocks), style in zip(self.clocks.items(), theme.SETS, strict=False):
            lags, likeness, family = clocks.curves()
            label = f"{name} likeness" if self.guided else "likeness"
            series.append(Series(label, lags, likeness, replace(style.line(), size=4)))
            series.append(Series(f"largest {name} family", lags, family, style.linked()))
        x, y = Axis("sweeps ago", (1, LOOK_BACK), log=True), Axis("from 0 to 1", (-0.05, 1.05))
        return Plot("Forgetting, and taking over", x, y, series)

    def weights(self) -> Plot:
        series = []
        for name, live in self.runs.items():
            engine: Any = live.engine
            log_k = np.sort(engine.log_weights + engine.model.log_k(engine.states, engine.lam))
            shown = np.unique(np.linspace(0, len(log_k) - 1, 100).astype(int))
            series.append(Series(name, 100 * shown / shown[-1], np.exp(log_k[shown]), LINES[name]))
        x, y = Axis("clones, by weight (%)", (0, 100)), Axis("product of K", least_span=0.1)
        return Plot("Weights over the last sweep", x, y, series)

    def format_calls(self) -> str:
        options = f"{self.runs['plain'].engine.time}, seed={self.seed}, interval={SITES}"
        return "\n".join(
            f"print({SITES} * ldf.clone(model, {self.tilt / SITES}, {live.engine.clones}, "
            f"{options}, guided={name == 'guided'}).mu)"
            for name, live in self.runs.items()
        )


def _in_words(name: str, clocks: Clocks) -> str:
    longest = clocks.curves()[0].max(initial=0)
    forget, take_over = (f"over {longest}" if t is None else f"{t:.0f}" for t in clocks.times())
    unit = "sweep" if forget in ("1", "over 1") else "sweeps"
    return f"{name.capitalize()}: {forget} {unit} to forget, {take_over} to take over."


def _in_brief(warning: Concern) -> str:
    """Without its advice. These runs select once a sweep."""
    if warning.takeover is None:
        return warning.cause
    sweeps = words.counted(round(warning.takeover), "sweep")
    return f"one clone's family takes over about every {sweeps}"
