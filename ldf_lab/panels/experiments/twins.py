"""Lesson 8: why a deterministic system needs noise."""

import warnings
from typing import Any

import numpy as np

import ldf_lab as ldf
from ldf_lab.panels import parts
from ldf_lab.plots import Axis, Plot, Scene, Series, billiard, common, theme, words
from ldf_lab.plots.gas import ulam_curve

FIELD, CLONES, TWIN_TIME, DURATION, FRAMES_A_CYCLE = 2.0, 1000, 15, 60, 4
PAIRS, GRID_SIZE = 400, 40
NOISES = {"0": 0.0} | {words.power_of_ten(v): v for v in (1e-16, 1e-12, 1e-8, 1e-6, 1e-4, 1e-3)}
NOISE_TIP = "The variance of the random turn that each clone gets before each flight of time 0.5."


class Twins(parts.ModelExperiment):
    """Twin clones separating, and a cloud of 1000 clones at E = 2 collapsing as Δ → 0."""

    title = "Can we clone a system that has no randomness?"
    question = "What becomes of the thousand clones with no noise?"
    answer = "Twins never part, so selection leaves a single point."
    is_filmed_whole = True
    equation = r"\mathrm{angle} \to \mathrm{angle} + \sqrt{\Delta} \times \mathrm{noise}"
    noise: float = parts.ladder("noise Δ", NOISES, 1e-3, tip=NOISE_TIP)
    lam: float = parts.lam_slider(-3, 2, -3.0, 0.5)
    presets = {"Paper: Δ = 10⁻³": {}, "Starved": {"noise": 1e-12}, "No noise": {"noise": 0}}
    compared, shared = ("noise",), ("lam",)

    def prepare(self, previous: Any) -> None:
        # Zero noise is the point. A temporary filter, on this thread, could undo the learner's.
        warnings.filterwarnings("ignore", category=UserWarning, module=__name__)
        self.model = ldf.LorentzGas(FIELD, self.noise)
        self.times, self.distance = self.measure_separation()
        self.engine = ldf.Cloning(self.model, self.lam, clones=CLONES, seed=self.seed).run(5)
        self.shown = self.engine.states
        self.tried: dict[float, Any] = {} if previous is None else previous.tried
        self.tried = self.tried | {self.noise: self.distance}
        series = [
            common.level("size of the cell", (0, TWIN_TIME), 2, theme.GUIDELINE),
            *(
                Series(f"Δ = {noise:g}", self.times, distance, theme.OUTLINE, legend="earlier Δ")
                for noise, distance in self.tried.items()
                if noise not in (0, self.noise)
            ),
            Series("median of 400 pairs", self.times, self.distance, theme.CLONING.linked()),
        ]
        x, y = Axis("time since cloning", (0, TWIN_TIME)), Axis("distance", (1e-9, 10), log=True)
        self.chart = Plot("Two offspring of one parent", x, y, series, width=1.3)

    def measure_separation(self) -> tuple[np.ndarray, np.ndarray]:
        """Return times, and the median distance of two copies of a state with independent noise."""
        rng, interval = np.random.default_rng(self.seed), self.model.interval
        states = np.tile(self.model.start(PAIRS, rng), (2, 1))
        times = interval * np.arange(1, round(TWIN_TIME / interval) + 1)
        distances = []
        for _ in times:
            states, _ = self.model.advance(states, 0.0, interval, rng)
            offset = (states[:PAIRS, :2] - states[PAIRS:, :2] + 1) % 2 - 1
            distances.append(np.median(np.hypot(*offset.T)))
        return times, np.array(distances)

    def work(self) -> parts.Work:
        while self.engine.time < DURATION:
            for _ in range(FRAMES_A_CYCLE - 1):
                self.shown = self.model.fly(self.shown, self.model.interval / FRAMES_A_CYCLE).states
                yield parts.Progress.MOTION
            self.engine.step()
            self.shown = self.engine.states
            yield parts.Progress.FRAME

    def traces(self) -> parts.Traces:
        look = theme.Style(theme.GREY).dots(5)
        return (
            {"clones": [billiard.cloud(self.shown, look, "", "clones")]}
            if self.frames_shown
            else {}
        )

    def scene(self) -> Scene:
        clones = billiard.cloud(self.shown, theme.CLONING.dots(5), "a clone", "clones")
        apart = self.times[self.distance > 0.1]
        twins = f"are 0.1 apart after time {apart[0]:g}" if len(apart) else "never separate"
        occupied = np.unique(np.floor((self.engine.states[:, :2] + 1) / 2 * GRID_SIZE), axis=0)
        cells = words.counted(len(occupied), "square")
        mu = words.fixed(self.engine.estimate.mean, 1)
        table = billiard.billiard_plot(
            f"{CLONES:,} clones", self.model, [*self.earlier("clones"), clones]
        )
        return Scene(
            [[table, self.chart]],
            f"Twins {twins}, and the clones cover {cells} of a {GRID_SIZE} × {GRID_SIZE} grid.",
            detail=f"At time {self.engine.time:.0f} they give μ = {mu}. Ulam's grid method, "
            f"with no clones, gives {words.fixed(ulam_curve(FIELD)(self.lam), 1)}.",
            progress=(self.engine.time - 5) / (DURATION - 5),
        )

    def format_calls(self) -> str:
        return f"""
            engine = ldf.Cloning(model, {self.lam}, clones={CLONES}, seed={self.seed})
            print(engine.run({self.engine.time}).states[:5, :2])  # the first clones' positions
        """
