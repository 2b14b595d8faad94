"""Lesson 6: a guide flattens K, and the Doob transform makes it constant."""

from typing import Any

import numpy as np

import ldf_lab as ldf
from ldf_lab.panels import parts
from ldf_lab.plots import Axis, Plot, Scene, Series, common, replays, theme, words

RING, CLONES, STEPS, RUNS = ldf.TASEP(8, 4), 3, 400, 12


class Doob(parts.ModelExperiment):
    """A ring of 8 sites, guided by a power of the left eigenvector. The power 1 is perfect."""

    title = "What does a guide do to the clones?"
    question = "What happens to K as the guide's strength goes to 1?"
    answer = "It becomes exp(μ) in every state. Nobody dies, and every run is exact."
    equation = r"\tilde U \to h(\mathrm{new})\, \tilde U \,/\, h(\mathrm{old})"
    lam: float = parts.lam_slider(-1, 1, -0.5)
    strength: float = parts.slider(
        "guide strength", 0, 1.5, 0.0, 0.05, tip="The power: 0 is no guide, 1 the Doob transform."
    )
    presets = {
        "No guide": {},
        "Half": {"strength": 0.5},
        "Doob": {"strength": 1},
        "Too much": {"strength": 1.5},
    }
    compared, shared = ("strength",), ("lam",)
    model = RING
    remark = "h is a power of the left eigenvector."

    def prepare(self, previous: Any) -> None:
        vectors = ldf.eigenvectors(RING, self.lam)
        self.guide = vectors.left**self.strength
        self.guided = RING.guided(self.lam, self.guide)
        self.exact, self.k = vectors.mu, ldf.cloning_factors(self.guided, self.lam)
        self.plain = ldf.cloning_factors(RING, self.lam)
        self.estimates = np.zeros(0)
        self.style = theme.GUIDED if self.strength else theme.CLONING
        self.replay: Any = previous and previous.replay
        self.charts = [self.factors(), self.runs()]

    def finish_opening(self) -> parts.Work:
        estimates = []
        for seed in range(RUNS * self.seed, RUNS * (self.seed + 1)):
            engine = ldf.Cloning(self.guided, self.lam, clones=CLONES, seed=seed, interval=4)
            estimates.append(engine.run(STEPS).estimate.mean)
            yield parts.Progress.BUSY
        self.estimates = np.array(estimates)
        self.replay = replays.RingReplay(RING, self.lam, self.seed, lone_under=self.guide)
        self.charts = [self.factors(), self.runs()]

    def traces(self) -> parts.Traces:
        order, runs = np.argsort(self.plain, kind="stable"), np.arange(len(self.estimates)) + 1
        return {
            "K": [Series("K", np.arange(len(order)), self.k[order], self.style.dots(6))],
            "runs": [Series("cloning", runs, self.estimates, self.style)],
        }

    def factors(self) -> Plot:
        ends = (-1, len(self.k))
        series = [
            common.level("exp(μ)", ends, np.exp(self.exact)),
            Series("with no guide", np.arange(len(self.k)), np.sort(self.plain), theme.GUIDELINE),
            *self.earlier("K"),
            *self.traces()["K"],
        ]
        return Plot("K of each state", Axis("state (sorted by plain K)", ends), Axis("K"), series)

    def runs(self) -> Plot:
        series = [common.level("exact", (0, RUNS + 1), self.exact)]
        series += self.earlier("runs") + self.traces()["runs"]
        farthest = max(np.abs(one.y - self.exact).max(initial=0) for one in series)
        reach = max(0.5 * abs(self.exact), 1.1 * farthest, 0.01)
        y = Axis("μ (per step)", (self.exact - reach, self.exact + reach))
        return Plot(f"{RUNS} runs of {CLONES} clones", Axis("run", (0, RUNS + 1)), y, series)

    def scene(self) -> Scene:
        exact = words.digits(self.exact)
        if np.ptp(self.k) < 1e-9:
            sentence = "Every state has the same K, so every run is exact."
            detail = f"μ = {exact}, and K = exp(μ) = {words.digits(self.k[0])}."
        elif not len(self.estimates):
            sentence, detail = "The runs are under way.", ""
        else:
            low, high = words.digits(self.k.min()), words.digits(self.k.max())
            scatter = self.estimates.std(ddof=1)
            percent = words.percent(scatter / self.exact)
            sentence = f"K ranges from {low} to {high}, and the runs scatter by {percent}."
            mean = words.with_error(self.estimates.mean(), scatter / np.sqrt(RUNS))
            detail = f"They average {mean}; the exact μ is {exact} for any guide."
        replay = self.replay.plot("How one clone moves", self.frames_shown)
        return Scene([[replay, *self.charts]], sentence, detail=detail)

    def format_calls(self) -> str:
        return f"""
            h = ldf.eigenvectors(model, {self.lam}).left ** {self.strength}
            options = dict(clones={CLONES}, duration={STEPS}, seed={RUNS * self.seed}, interval=4)
            print(ldf.clone(model, {self.lam}, guided=h, **options).mu)  # the first run
        """
