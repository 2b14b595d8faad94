"""Lesson 11: a guide of the learner's own for the ring, at any strength."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

import ldf_lab as ldf
from ldf_lab.methods.learning import LAG, Learning
from ldf_lab.models.tasep import TASEP
from ldf_lab.panels import parts
from ldf_lab.plots import Axis, Plot, Scene, Series, common, ring, road, theme, words

RING, LAM, CLONES, SWEEPS, RUNS = ldf.TASEP(100, 50), -0.1, 200, 1000, 6
STRENGTHS = [0, 0.5, 1, 2, 4, 8, 12, 16, 25, 40, 64]
LEARNT, ROUNDS, CYCLES_A_FRAME = "learnt", 20, 20
NOTCHES = {f"{strength:g}": strength for strength in STRENGTHS} | {LEARNT: LEARNT}
STRENGTH_TIP = "The factor in front of the shape. At the last notch the clones find it themselves."
ERRORS = (0.03, 500)
WAVE_SOURCE = "def shape(occupancy):\n    return np.abs(np.fft.rfft(occupancy)[:, 1])\n"
# From the population's mean at the time, in units of its spread when the learning began.
EDGES = np.linspace(-3.125, 3.125, 26)
CYCLES_A_COUNT = 4


class WatchedLearning:
    """``laws`` holds the population's histogram and the ancestors', for the last whole round."""

    unit: float | None = None

    def __init__(self, ring: TASEP, lam: float, shape: Callable[..., Any], seed: int) -> None:
        self._ring, self._shape = ring, shape
        self.learning = Learning(ring, lam, shape, seed=seed, record=LAG + 2)
        self.laws = np.zeros((2, len(EDGES) - 1))

    @property
    def centres(self) -> np.ndarray:
        return (self.unit or 1) * (EDGES[1:] + EDGES[:-1]) / 2

    def round(self) -> Iterator[None]:
        counts = np.zeros_like(self.laws)
        for cycle, _ in enumerate(self.learning.round()):
            if cycle > self.learning.cycles // 5 + LAG and cycle % CYCLES_A_COUNT == 0:
                counts += self._count()
            yield
        self.laws = counts / counts.sum(axis=1, keepdims=True)

    def _count(self) -> np.ndarray:
        recording: Any = self.learning.engine.recording
        parents = recording.parents
        values = np.ravel(self._shape(self._ring.occupancy(recording.population(0))))[parents[1]]
        ancestors = np.arange(len(values))
        for generation in parents[:1:-1]:
            ancestors = generation[ancestors]
        self.unit = self.unit or float(values.std()) or 1.0
        scores = np.clip((values - values.mean()) / self.unit, *EDGES[[0, -1]])
        return np.array([np.histogram(some, EDGES)[0] for some in (scores, scores[ancestors])])


def longest_wave(occupancy: np.ndarray) -> np.ndarray:
    """A matrix product would start threads, which crawl on a busy machine."""
    return np.abs(np.fft.rfft(occupancy)[:, 1])


class OwnGuide(parts.ModelExperiment):
    """The error of cloning on the shock against the strength of a guide of one shape."""

    title = "How strong should a guide be?"
    question = "Is a stronger guide always better?"
    answer = "No. Overdone, it traps the clones wherever they are, and μ is far too low."
    is_filmed_whole = True
    equation = r"\ln h = \mathrm{strength} \times \mathrm{shape}(\mathrm{cars})"
    strength: Any = parts.ladder("strength", NOTCHES, 0, tip=STRENGTH_TIP, restarts=False)
    presets = {
        "None": parts.Paused(),  # Play would go on to every other strength
        "Firm": parts.Paused(strength=12),
        "Overdone": parts.Paused(strength=64),
        "Let the clones find it": {"strength": LEARNT},
    }

    model = RING
    shape: Callable[[np.ndarray], Any] | None = None

    def about(self) -> str:
        shape = "the height of the longest density wave" if self.shape is None else "your function"
        return f"{super().about()} Λ = −10. The shape is {shape}."

    def prepare(self, previous: Any) -> None:
        self.exact = ldf.exact_mu(RING, LAM)
        is_same = previous is not None and previous.seed == self.seed
        self.found: dict[float, list[ldf.Run]] = dict(previous.found) if is_same else {}
        self.last: dict[float, np.ndarray] = dict(previous.last) if is_same else {}
        self.batch: parts.Batch | None = None
        self.watched = WatchedLearning(RING, LAM, self.shape or longest_wave, self.seed)
        self.rounds = self.watched.learning.rounds

    def finish_opening(self) -> parts.Work:
        if self.strength != LEARNT:
            yield from self.measure()
        elif not self.rounds:
            yield from parts.sliced(self.watched.round())

    def measure(self) -> parts.Work:
        """Run the slider's strength, unless it is known, or until the slider moves."""
        strength, shape = self.strength, self.shape or longest_wave
        if strength in self.found or strength == LEARNT:
            return
        job = {"model": RING, "lam": LAM, "clones": CLONES, "duration": SWEEPS * RING.sites}
        job["guided"] = lambda occupancy: strength * np.asarray(shape(occupancy))
        seeds = range(RUNS * self.seed, RUNS * (self.seed + 1))
        self.batch = batch = parts.Batch([job | {"seed": seed} for seed in seeds])
        for _ in batch.work():
            yield parts.Progress.MOTION
            if self.strength != strength:
                return
        self.found[strength], self.last[strength] = batch.runs, batch.engine.states[0]

    def work(self) -> parts.Work:
        while True:
            untried = [strength for strength in STRENGTHS if strength not in self.found]
            if self.strength == LEARNT and len(self.rounds) < ROUNDS:
                cycles = enumerate(self.watched.round(), 1)
                yield from (parts.Progress.MOTION for n, _ in cycles if n % CYCLES_A_FRAME == 0)
            elif self.strength != LEARNT and untried:
                self.strength, self.controls_to_move = untried[0], {"strength": untried[0]}
                yield parts.Progress.MOTION
                yield from self.measure()
            else:
                return
            yield parts.Progress.FRAME

    def errors(self, strength: float) -> np.ndarray:
        return 100 * np.abs(np.array([run.mu for run in self.found[strength]]) / self.exact - 1)

    def scene(self) -> Scene:
        if self.strength == LEARNT:
            return self.learning_scene()
        strength, progress = self.strength, (len(self.found) - 1) / (len(STRENGTHS) - 1)
        state = self.last.get(strength, (self.batch or self.watched.learning).engine.states[0])
        clone = road.clone_plot("One clone", RING.occupancy(state), f"{strength:g}", "strength")
        plots = [clone, self.chart()]
        if strength not in self.found:
            sentence = f"The {RUNS} runs at strength {strength:g} are under way."
            return Scene([plots], sentence, progress=max(progress, 0))
        means = {one: self.errors(one).mean() / 100 for one in self.found}
        best = min(means, key=means.__getitem__)
        flagged = sum(bool(run.warnings) for run in self.found[strength])
        return Scene(
            [plots],
            f"At strength {strength:g}, μ is {words.percent(means[strength])} off on average.",
            detail=f"{flagged} of its {RUNS} runs of {CLONES} clones flagged themselves. The best "
            f"so far is strength {best:g}, with {words.percent(means[best])}.",
            progress=progress,
        )

    def learning_scene(self) -> Scene:
        (population, ancestors), centres = self.watched.laws, self.watched.centres
        width = 0.9 * (centres[1] - centres[0])
        bars = [
            Series("the population", centres, population, theme.POPULATION.bars(0.45, width)),
            Series("the ancestors", centres, ancestors, replace(theme.ANCESTORS.linked(), size=3)),
        ]
        mu = RING.sites * np.array([one.mu for one in self.rounds])
        errors = RING.sites * np.array([one.stderr for one in self.rounds])
        climb = [
            common.level("exact", (0, ROUNDS + 1), RING.sites * self.exact),
            Series("each round", np.arange(len(mu)) + 1, mu, theme.GUIDED.linked(), errors),
        ]
        x = Axis("shape, minus the population's mean", (centres[0] - width, centres[-1] + width))
        y = Axis("share", (0, max(0.4, 1.05 * self.watched.laws.max())))
        plots = [Plot("The shape, in clones and ancestors", x, y, bars)]
        x = Axis("round", (0, ROUNDS + 1), whole=True)
        y = Axis(ring.MU_LABEL, (min(-1.9, 1.05 * mu.min(initial=0)), -0.85))
        plots.append(Plot("μ, as the guide is learnt", x, y, climb))
        if not self.rounds:
            return Scene([plots], "The first round has no guide.", progress=0)
        last = self.rounds[-1]
        first_gap, gap = ((one.ancestors - one.population)[0] for one in (self.rounds[0], last))
        return Scene(
            [plots],
            f"Round {len(mu)}: at a learnt strength of {words.fixed(last.coefficients[0], 1)}, "
            f"μ is {words.percent(last.mu / self.exact - 1)} off, give or take "
            f"{words.percent(last.stderr / self.exact)}.",
            detail=f"The gap between the two means is {words.digits(gap, 2)}, and was "
            f"{words.digits(first_gap, 2)} at first. Each round changes the strength to close it.",
            progress=(len(mu) - 1) / (ROUNDS - 1),
        )

    def chart(self) -> Plot:
        tried = sorted(self.found)
        places = np.array([STRENGTHS.index(strength) for strength in tried])
        errors = np.reshape([self.errors(strength) for strength in tried], (-1, RUNS))
        x, y = places.repeat(RUNS), errors.ravel()
        warned = np.array([bool(run.warnings) for s in tried for run in self.found[s]], bool)
        aside: Any = np.tile(np.linspace(-0.25, 0.25, RUNS), len(tried))
        here = STRENGTHS.index(self.strength)
        low = min(ERRORS[0], 0.7 * max(y.min(initial=1), 1e-6))
        limits = low, max(ERRORS[1], 1.4 * y.max(initial=0))
        series = [
            Series("", [here, here], limits, theme.CHOSEN, legend="this strength"),
            Series("mean", places, errors.mean(axis=1), theme.TREND),
            Series("a run", x[~warned], y[~warned], theme.GUIDED, shift=aside[~warned]),
            Series(common.FLAGGED, x[warned], y[warned], theme.DOUBTFUL, shift=aside[warned]),
        ]
        across = Axis("strength", (-0.5, len(STRENGTHS) - 0.5), names=STRENGTHS)
        return Plot("Error in μ", across, Axis("error (%)", limits, log=True), series, width=1.9)

    def format_source(self) -> str:
        return super().format_source() + ("" if self.shape else f"\n{WAVE_SOURCE}")

    def format_calls(self) -> str:
        name = getattr(self.shape, "__name__", "shape")
        if self.strength == LEARNT:
            options = f"seed={self.seed}, rounds={max(len(self.rounds), 3)}"
            return f"""
                guide = ldf.learn_guide(model, {LAM}, {name}, {options})
                print(100 * guide.rounds[{max(len(self.rounds) - 1, 0)}].mu)
            """
        options = f"{CLONES}, {SWEEPS * RING.sites}, seed={RUNS * self.seed}"
        return f"""
            log_h = lambda occupancy: {self.strength} * {name}(occupancy)
            run = ldf.clone(model, {LAM}, {options}, guided=log_h)
            print(100 * abs(run.mu / ldf.exact_mu(model, {LAM}) - 1))  # the first run
        """
