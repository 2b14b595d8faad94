"""Lesson 4: bias and scatter against the number of clones and against time."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import ldf_lab as ldf
from ldf_lab.panels import parts
from ldf_lab.plots import Axis, Plot, Scene, Series, theme, words

RING = ldf.TASEP(8, 4)
CLONES, LONG_TIME = np.array([2, 4, 8, 16, 32]), 2400
TIMES, MANY_CLONES = np.array([24, 72, 240, 720, 2400]), 300
FIRST_RUNS, RUNS = 4, 100


class CloningErrors(parts.ModelExperiment):
    """Many runs on a ring of 8 sites: how bias and scatter fall with L and with T."""

    title = "What does the error bar leave out?"
    question = "Which falls faster as clones are added, the bias or the scatter?"
    answer = "The bias, as 1/L. But with few clones it is the larger of the two."
    is_filmed_whole = True
    equation = r"\mathrm{bias} = \overline{\mu}_{\mathrm{seeds}} - \mu_{\mathrm{exact}}"
    lam: float = parts.lam_slider(-2, -0.2, -1.0)
    model = RING
    remark = "It is cloned again with many seeds."

    def prepare(self, previous: Any) -> None:
        self.exact = ldf.exact_mu(RING, self.lam)
        self.by_clones: list[list[float]] = []
        self.by_time: list[list[float]] = []
        self.draw_charts()

    def finish_opening(self) -> parts.Work:
        while len(self.by_clones) < FIRST_RUNS:
            yield from parts.sliced(self.add_runs())

    def add_runs(self) -> Iterator[Any]:
        seed = RUNS * self.seed + len(self.by_clones)
        engines = [ldf.Cloning(RING, self.lam, clones=size, seed=seed) for size in CLONES]
        for engine in engines:
            yield from engine.cycles(LONG_TIME)
        large, by_time = ldf.Cloning(RING, self.lam, clones=MANY_CLONES, seed=seed), []
        for more in np.diff(TIMES, prepend=0):
            yield from large.cycles(more)
            by_time.append(large.log_mean_weight / large.time)
        self.by_clones.append([engine.estimate.mean for engine in engines])
        self.by_time.append(by_time)
        self.draw_charts()

    def draw_charts(self) -> None:
        self.charts = [
            self.chart(f"Against L, at T = {LONG_TIME}", "clones L", CLONES, self.by_clones),
            self.chart(f"Against T, at L = {MANY_CLONES}", "steps T", TIMES, self.by_time),
        ]

    def work(self) -> parts.Work:
        while len(self.by_clones) < RUNS:
            yield from parts.sliced(self.add_runs())
            yield parts.Progress.FRAME

    def chart(self, title: str, label: str, x: np.ndarray, estimates: list[list[float]]) -> Plot:
        y = Axis("error in μ (per step)", (3e-5, 1e-1), log=True)
        plot = Plot(title, Axis(label, (0.9, 110) if x is CLONES else (9, 11_000), True), y)
        if len(estimates) < 2:
            return plot
        bias = np.abs(self.exact - np.mean(estimates, axis=0))
        scatter = np.std(estimates, axis=0, ddof=1)
        plot.series = [
            Series("bias", x, bias, theme.SETS[0]),
            Series(f"1/{label[-1]}", x, bias[1] * x[1] / x, theme.TREND),
            Series("scatter", x, scatter, theme.SETS[2]),
            Series(f"1/√{label[-1]}", x, scatter[1] * np.sqrt(x[1] / x), theme.GUIDELINE),
        ]
        return plot

    def scene(self) -> Scene:
        if len(self.by_clones) < 2:
            return Scene([self.charts], "The first seeds are running.", progress=0)
        bias = list(map(words.percent, np.mean(self.by_clones, axis=0) / self.exact - 1))
        scatter = list(map(words.percent, np.std(self.by_clones, axis=0, ddof=1) / self.exact))
        return Scene(
            [self.charts],
            f"With {CLONES[0]} clones the bias is {bias[0]} of μ, while the scatter is "
            f"{scatter[0]}.",
            detail=f"With {CLONES[-1]} they are {bias[-1]} and {scatter[-1]}, over "
            f"{len(self.by_clones)} seeds. An error bar measures the scatter only.",
            progress=max(len(self.by_clones) - FIRST_RUNS, 0) / (RUNS - FIRST_RUNS),
        )

    def format_calls(self) -> str:
        return f"""
            seeds = range({RUNS * self.seed}, {RUNS * self.seed + len(self.by_clones)})
            engines = [ldf.Cloning(model, {self.lam}, clones=4, seed=s) for s in seeds]
            mu = [engine.run({LONG_TIME}).mu for engine in engines]
            print(abs(np.mean(mu) - ldf.exact_mu(model, {self.lam})), np.std(mu, ddof=1))
        """
