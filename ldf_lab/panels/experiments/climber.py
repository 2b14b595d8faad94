"""Lesson 8: a survivor of cloning at λ = −1 beside an ordinary particle."""

from dataclasses import replace
from typing import Any

import numpy as np

import ldf_lab as ldf
from ldf_lab.panels import parts
from ldf_lab.plots import Axis, Plot, Scene, Series, billiard, theme, words

DURATION, SPARE, CLONES, OPENING = 40, 10, 1000, 8
SURVIVOR = "survivor at λ = −1"
LOOKS = {"ordinary": theme.PARTICLE, SURVIVOR: theme.Style(theme.RED, dash="dashed")}


class Climber(parts.ModelExperiment):
    """The past of one survivor at λ = −1, and an ordinary particle, among the unfolded discs."""

    title = "What do the survivors at λ = −1 do?"
    question = "The field pushes right. Which way does a survivor go, and how fast?"
    answer = "Left, at the usual speed on average: it is an ordinary history run backwards."
    equation = r"\mu'(-1) = -\mu'(0)"
    is_filmed_whole = True
    field: float = parts.field_slider(1, 2, 2.0)
    remark = "The slope μ′ is the rate of work."
    frame_count, frames_per_step = 480, 30

    def prepare(self, previous: Any) -> None:
        self.model = ldf.LorentzGas(self.field)
        self.rate: float = previous.rate if previous else 0.0
        self.paths = {"ordinary": self.past(0, 1)}
        self.times = np.linspace(0, DURATION, len(self.paths["ordinary"]))
        self.draw_table()

    def finish_opening(self) -> parts.Work:
        samples = ldf.sample_directly(self.model, 100, 400, self.seed, warm_up=5)
        self.rate = samples.totals.mean() / 100
        yield parts.Progress.BUSY
        self.paths[SURVIVOR] = self.past(-1, CLONES)
        self.draw_table()

    def past(self, lam: float, clones: int) -> np.ndarray:
        spare = round(SPARE / self.model.interval)
        engine: Any = ldf.Cloning(self.model, lam, clones=clones, seed=self.seed, record=True)
        line = engine.run(DURATION + 2 * SPARE).recording.ancestral_line()
        return billiard.unfolded(self.model, line[spare - 1 : -spare])

    def draw_table(self) -> None:
        self.table = billiard.unfolded_plot(
            "Their paths", self.model, np.concatenate([*self.paths.values()])
        )

    def scene(self) -> Scene:
        now = np.interp(self.progress, [0, 1], [self.head_start * OPENING, DURATION])
        count, ends = int(np.sum(self.times <= now + 1e-9)), np.array([0, DURATION])
        trails, rates = [], []
        lines = [
            Series(name, ends, sign * self.rate * ends, theme.GUIDELINE, legend="the usual rate")
            for name, sign in (("usual rate", 1), ("usual rate, reversed", -1))
        ]
        for (name, path), look in zip(self.paths.items(), LOOKS.values(), strict=False):
            x, y, times = path[:count].real, path[:count].imag, self.times[:count]
            work, every = self.field * (x - x[0]), slice(None, None, billiard.SAMPLES_A_FLIGHT // 2)
            lines.append(Series(name, times[every], work[every], look, in_legend=False))
            trails.append(Series("", x, y, theme.Style(look.colour, size=1.5)))
            trails.append(Series("", x[-1], y[-1], look.dots(11), legend=name))
            rates.append(work[-1] / times[-1])
        max_distance = max(np.abs(path.real - path[0].real).max() for path in self.paths.values())
        reach = 1.1 * max(self.rate * DURATION, self.field * max_distance)
        axes = Axis("time", (0, DURATION)), Axis("Q", (-reach, reach))
        table = replace(self.table, series=self.table.series + trails, width=1.8)
        plots = [table, Plot("Work done by the field", *axes, lines)]
        if not self.frames_shown:
            sentence, detail = "Two particles have set off.", "The field pushes both to the right."
            return Scene([plots], sentence, "", detail, 0, instruction="Play follows them on.")
        sentence = "So far even the survivor has gone with the field."
        if rates[1] < 0:
            sentence = "The survivor climbs against the field."
        ordinary, survivor, usual = (words.fixed(rate, 2) for rate in (*rates, self.rate))
        detail = f"Its work per unit time is {survivor}, and the ordinary particle's {ordinary}."
        return Scene([plots], sentence, "", f"{detail} The usual is {usual}.", self.progress)

    def format_calls(self) -> str:
        return f"""
            run = ldf.clone(model, -1, {CLONES}, {DURATION + 2 * SPARE}, {self.seed}, record=True)
            past = run.recording.ancestral_line()  # (x, y, vx, vy) at each selection
            print(ldf.sample_directly(model, 100, 400, {self.seed}, warm_up=5).totals.mean() / 100)
        """
