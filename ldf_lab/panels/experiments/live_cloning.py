"""Lessons 4 and 9: a large population live, on a small ring or on any model."""

import math
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

import ldf_lab as ldf
from ldf_lab.methods.exact import quiet_mu
from ldf_lab.methods.selection import RULES
from ldf_lab.models.checked import follows_matrix
from ldf_lab.models.finite import FiniteModel
from ldf_lab.numerics import validation
from ldf_lab.panels import parts
from ldf_lab.panels.controls import choice
from ldf_lab.plots import Axis, Plot, Scene, Series, common, round_step, theme, words

LAMS, SIZES = np.linspace(-2, 2, 41), [3, 10, 30, 100, 300, 1000, 3000]
NARROWEST = 1e-6  # a slider keeps nine decimals
SELECTION_TIP = (
    "How offspring are drawn. Systematic: one evenly spaced comb. Multinomial: each on its own. "
    "Integer: the paper's rounding of K."
)


class LiveModel(parts.ModelExperiment):
    """Live cloning of any model: the running estimate, and a point of μ(λ) for each λ played."""

    title = "What does cloning find for your model?"
    is_filmed_whole = True
    equation = common.GROWTH
    lam: float = parts.lam_slider(-2, 2, -1.0)
    clones: int = parts.clones_ladder(SIZES, 1000)
    selection: str = choice("selection", list(RULES), "systematic", tip=SELECTION_TIP, folded=True)

    lams: ClassVar[np.ndarray] = LAMS  # the notches of the slider
    exact: Callable[[float], float] | None = None
    compared: ClassVar[tuple[str, ...]] = ("clones", "selection")
    shared: ClassVar[tuple[str, ...]] = ("lam",)

    def prepare(self, previous: Any) -> None:
        self._is_lattice = parts.is_guided_lattice(self.model)
        has_small_lattice = self._is_lattice and follows_matrix(self.model)
        self.known: Any = None
        self.played: dict[float, ldf.Run] = {}
        if previous is not None and previous.model == self.model:
            self.known = previous.known
            has_estimate = previous.frames_shown and not previous.live.is_extinct
            played = {previous.lam: previous.live.run} if has_estimate else {}
            self.played = previous.played | played
        elif self.exact is not None:
            self.known = np.array([self.exact(lam) for lam in self.lams], float)
        elif isinstance(self.model, FiniteModel | ldf.TASEP) or has_small_lattice:
            self.known = quiet_mu(self.model, self.lams)
        self._start_run(guided=False)
        self.stage: Any = previous and previous.stage
        self._is_staged = self._is_searching = self._is_lattice
        if self._is_lattice:
            self.stage = parts.LatticeHistory(self.model)
        self.unit = "step" if self.live.engine.in_steps else "unit time"

    def _start_run(self, guided: bool) -> None:
        options: dict[str, Any] = {"selection": self.selection, "seed": self.seed, "guided": guided}
        self.live = parts.RunningEstimate(self.model, self.lam, clones=self.clones, **options)

    def finish_opening(self) -> parts.Work:
        if self._is_searching:
            yield from self.stage.compute(self.lam, self.seed)
            self._start_run(guided=True)
            self._is_searching = False
        for progress in parts.sliced(self.live.open()):
            yield progress if self.stage else parts.Progress.BUSY  # no stage, so no picture
        if not self._is_staged:
            self.stage, self._is_staged = parts.Stage(self.model, self.lam, self.seed), True

    def traces(self) -> parts.Traces:
        return {"running": self.live.series("cloning", theme.CLONING)} if self.frames_shown else {}

    def work(self) -> parts.Work:
        while not self.live.is_finished:
            self.live.advance()
            yield parts.Progress.FRAME

    @property
    def truth(self) -> float | None:
        found = np.inf if self.known is None else self.known[parts.nearest(self.lams, self.lam)]
        return found if np.isfinite(found) else None

    def plots(self) -> list[Plot]:
        return [self.stage.plot(self.live.engine, self.frames_shown), self.running(), self.curve()]

    def scene(self) -> Scene:
        run, truth = self.live.run, self.truth
        if self._is_searching:
            return Scene([self.plots()], "Learning a guide for this λ, which takes some seconds…")
        if self.live.is_extinct:
            time = words.plain(self.live.engine.time)
            sentence = f"The population died out after T = {time}, so there is no estimate of μ."
            detail = "No clone left any offspring. More clones make that less likely."
            return Scene([self.plots()], sentence, detail=detail, progress=1)
        if truth is None:
            sentence = f"Cloning gives μ = {words.with_error(run.mu, run.stderr)}."
            detail = "With nothing to compare, see whether more clones move it."
        else:
            sentence = f"Cloning is {parts.verdict(run.mu, run.stderr, truth)}."
            detail = f"μ = {parts.comparison(run.mu, run.stderr, truth)}"
        warning = "".join(self.live.warnings[:1])
        return Scene([self.plots()], sentence, warning, detail, self.live.progress)

    def running(self) -> Plot:
        times = self.live.time_span()
        series = self.earlier("running")
        if not self._is_searching:
            series = series + self.live.series("cloning", theme.CLONING)
        if self.truth is not None:
            series.append(common.level("exact", times, self.truth))
        x = Axis("steps T" if self.unit == "step" else "time T", times, log=True)
        return Plot("Running estimate", x, Axis(f"μ (per {self.unit})"), series, width=1.15)

    def curve(self) -> Plot:
        run = self.live.run
        series = common.estimates("earlier runs", list(self.played.values()), theme.CLONING)
        if not (self.live.is_extinct or self._is_searching):
            series.append(Series("this run", self.lam, run.mu, theme.CURRENT, run.stderr))
        if self.known is not None:
            series.insert(0, Series("exact", self.lams, self.known, theme.EXACT))
        else:  # without it, the axis would zoom in on a single point's error bar
            series.insert(0, common.level("", self.lams[[0, -1]].tolist(), 0, theme.GUIDELINE))
        margin = np.ptp(self.lams) / 40
        span = float(self.lams[0] - margin), float(self.lams[-1] + margin)
        x, y = Axis("tilt λ", span), Axis(f"μ (per {self.unit})")
        return Plot("A point for each λ played", x, y, series)

    def format_calls(self) -> str:
        options = f'clones={self.clones}, selection="{self.selection}", seed={self.seed}'
        options += ", guided=True" if self._is_lattice else ""
        engine = self.live.engine
        duration = engine.time + engine.interval if self.live.is_extinct else engine.time
        return f"""
            engine = ldf.Cloning(model, {self.lam}, {options})
            engine.run({duration})
            print(engine.mu, engine.stderr)
        """


def fitted_live_model(title: str | None, lam_range: Any) -> type[LiveModel]:
    """The same experiment, under another heading or over other tilts."""
    members: dict[str, Any] = {}
    if title is not None:
        if not isinstance(title, str):
            raise TypeError(f"title must be text, not {type(title).__name__}")
        members["title"] = title
    if lam_range is not None:
        ends = validation.finite_list("lam_range", lam_range).tolist()
        if len(ends) != 2 or ends[1] - ends[0] < NARROWEST:
            raise ValueError(f"lam_range must be (low, high), at least {NARROWEST:g} apart")
        step = float(round_step(ends[1] - ends[0], 50))
        # The ends go outwards to whole steps.
        first = math.floor(round(ends[0] / step, 6))
        last = math.ceil(round(ends[1] / step, 6))
        lams = members["lams"] = np.round(step * np.arange(first, last + 1), 9)
        low, opening, high = lams[[0, len(lams) // 4, -1]].tolist()
        members["lam"] = parts.lam_slider(low, high, opening, step)
    return type("LiveModel", (LiveModel,), members) if members else LiveModel


class LiveCloning(LiveModel):
    """A large population on a small ring, converging to the exact eigenvalue."""

    title = "Can a population find the dominant eigenvalue?"
    question = "With only three clones, will waiting help?"
    answer = "No. The band narrows round a value that is too low. That is a bias."
    equation = common.CLONED
    sites: int = parts.sites_slider(4, 20, 8, folded=True)
    particles: int = parts.cars_slider(19, 4, folded=True)
    presets = {
        "A thousand clones": {},
        "The paper's rule": {"selection": "integer"},
        "Only three clones": {"clones": 3},
    }
    shared = ("lam", "sites", "particles")

    def prepare(self, previous: Any) -> None:
        self.model = ldf.TASEP(self.sites, self.particles)
        super().prepare(previous)
