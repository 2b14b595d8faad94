"""Lesson 1: histograms of Q/T, their collapse, and the failure of direct sampling."""

from dataclasses import replace
from typing import Any

import numpy as np

import ldf_lab as ldf
from ldf_lab.panels import parts
from ldf_lab.plots import Axis, Plot, Scene, Series, common, replays, theme, words

LAMS = np.linspace(-2, 2, 41)
BATCH, STOPS = 1000, (2, 5, 10, 20, 50, 100)
FEW_RUNS = 100
# From the shortest runs to the longest, which are those that are averaged.
LOOKS = theme.Style(theme.GREY, "markers"), replace(theme.GUIDED, colour=theme.ORANGE), theme.DIRECT


class RareEvents(parts.ModelExperiment):
    """Histograms of Q/T, ln P/T against f(q), and direct sampling beside the exact curve."""

    title = "Can we just wait for a rare event?"
    question = "Will a hundred times more runs put the estimate right?"
    answer = "No. The runs that matter are exponentially rare, so over half the error would remain."
    is_filmed_whole = True
    equation = r"P(Q/T = q) \sim e^{T f(q)},\quad " + common.GROWTH
    system: str = parts.system_choice("coin")
    duration: int = parts.ladder(
        "steps T", [16, 32, 64, 128, 256, 512], 128, tip="The length of the longest runs."
    )
    lam: float = parts.lam_slider(-2, 2, 1.0, restarts=False)
    show: str = parts.view_choice(
        {"P": "histograms", "ln P / T": "logarithms"}, "The histograms, or their logarithms."
    )
    presets = {
        "Short runs": {"duration": 16},
        "Long runs": {"duration": 512},
        "The ring": {"system": "ring"},
    }
    compared, shared = ("duration",), ("system",)

    def prepare(self, previous: Any) -> None:
        self.model = parts.SYSTEMS[self.system]
        self.exact = ldf.finite_time_mu(self.model, LAMS, self.duration)
        wide = np.linspace(-6, 6, 61)
        self.rate = ldf.rate_function(wide, ldf.exact_mu(self.model, wide))
        self.replay: Any = replays.CoinReplay(self.duration, 0.5, self.seed)
        if self.system == "ring":
            self.replay = replays.ring_replay(self.model, 0.0, self.seed)
        self.samples = [ldf.Samples(np.zeros(0), self.duration // part) for part in (16, 4, 1)]
        self.batches = 0
        self.add_batch()

    def add_batch(self) -> None:
        seed = STOPS[-1] * self.seed + self.batches
        for index, old in enumerate(self.samples):
            more = ldf.sample_directly(self.model, old.duration, BATCH, seed).totals
            self.samples[index] = ldf.Samples(np.r_[old.totals, more], old.duration)
        self.batches += 1

    def work(self) -> parts.Work:
        while self.batches < STOPS[-1]:
            yield from [parts.Progress.MOTION] * 2
            self.add_batch()
            yield parts.Progress.FRAME if self.batches in STOPS else parts.Progress.MOTION

    def traces(self) -> parts.Traces:
        sampled = self.samples[-1].quiet_mu(LAMS[::2])
        return {"mu": [Series("average over the runs", LAMS[::2], sampled, theme.DIRECT)]}

    def scene(self) -> Scene:
        longest, place = self.samples[-1], parts.nearest(LAMS, self.lam)
        sampled, exact = longest.quiet_mu(self.lam), self.exact[place]
        generating = [
            Series("exact", LAMS, self.exact, theme.EXACT),
            *self.earlier("mu"),
            *self.traces()["mu"],
            Series("at this λ", self.lam, sampled, theme.CURRENT),
        ]
        x, y = Axis("tilt λ", (-2.1, 2.1)), Axis("ln⟨exp(λQ)⟩ / T")
        replay = self.replay.plot("One run", self.frames_shown)
        plots = [replay, self.histograms(), Plot("Estimating μ(λ)", x, y, generating)]
        carriers, gap = round(longest.effective_size(self.lam)), sampled - exact
        if carriers >= FEW_RUNS:
            outcome = "works"
        elif abs(gap) < 0.02 * abs(exact):
            outcome = "is close, but not to be trusted"
        else:
            outcome = f"is {words.percent(gap / exact)} too {'low' if gap < 0 else 'high'}"
        return Scene(
            [plots],
            f"At λ = {words.plain(self.lam)}, direct sampling {outcome}.",
            detail=f"It gives {words.digits(sampled)}; exact: {words.digits(exact)}. In effect "
            f"the average rests on {carriers:,} of the {len(longest.totals):,} runs.",
            progress=(self.batches - 1) / (STOPS[-1] - 1),
        )

    def histograms(self) -> Plot:
        densities, collapsed = [], [Series("exact f(q)", *self.rate, theme.EXACT)]
        for samples, style in zip(self.samples, LOOKS, strict=True):
            (totals, shares), steps = samples.histogram, samples.duration
            name = f"T = {steps}"
            style = replace(style, marker_size=6.5)
            densities.append(Series(name, totals / steps, shares * steps, style.linked()))
            collapsed.append(Series(name, totals / steps, np.log(shares) / steps, style))
        q = Axis("q = Q/T (per step)", (-0.05, 1.05))
        if self.show == "histograms":
            return Plot("Histograms of many runs", q, Axis("probability density"), densities)
        return Plot("The histograms' logarithms", q, Axis("ln P / T", (-1, 0.03)), collapsed)

    def format_calls(self) -> str:
        first = STOPS[-1] * self.seed
        return f"""
            seeds = range({first}, {first + self.batches})
            q = [ldf.sample_directly(model, {self.duration}, {BATCH}, s).totals for s in seeds]
            runs = ldf.Samples(np.concatenate(q), {self.duration})
            print(runs.mu({self.lam}), ldf.finite_time_mu(model, {self.lam}, {self.duration}))
        """
