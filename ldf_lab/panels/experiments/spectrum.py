"""Lesson 3: the spectrum of Ũ, its top eigenvalue, and the approach to it in time."""

from functools import lru_cache
from typing import Any

import numpy as np

import ldf_lab as ldf
from ldf_lab.panels import parts
from ldf_lab.panels.controls import ladder, view_choice
from ldf_lab.plots import Axis, Plot, Scene, Series, common, replays, theme, words
from ldf_lab.plots.shapes import circles

LAMS = np.linspace(-2, 2, 41)
DURATIONS = [1, 2, 3, 5, 10, 20, 30, 50, 100, 200, 300]

_spectrum = lru_cache(maxsize=4)(ldf.spectrum)


class Spectrum(parts.ModelExperiment):
    """Eigenvalues in the complex plane, μ(λ), and ln⟨e^(λQ)⟩/T converging to it."""

    title = "What is left of Ũ after many steps?"
    question = "Where is the dominant eigenvalue with no tilt?"
    answer = "At 1, because probability is conserved. So μ(0) = 0 for every system."
    equation = r"e^{\mu} = \mathrm{top\ eigenvalue\ of}\ \tilde U"
    sites: int = parts.sites_slider(3, 8, 6, folded=True)
    particles: int = parts.cars_slider(7, 3, folded=True)
    lam: float = parts.lam_slider(-2, 2, 0.5, restarts=False)
    duration: int = ladder(
        "steps T", DURATIONS, 5, tip="How long the histories last, from a jam.", restarts=False
    )
    show: str = view_choice({"against λ": "tilt", "against T": "time"}, "The right-hand chart.")
    presets = {
        "No tilt": {"lam": 0},
        "One particle": {"particles": 1},
        "Crowded at the top": {"lam": -2},
    }
    seed = None

    def prepare(self, previous: Any) -> None:
        self.model = ldf.TASEP(self.sites, self.particles)
        self.mu = ldf.exact_mu(self.model, LAMS)
        self.finite = ldf.finite_time_mu(self.model, LAMS, DURATIONS, start=0)
        self.replay: Any = previous and previous.replay

    def finish_opening(self) -> parts.Work:
        yield parts.Progress.BUSY
        self.replay = replays.ring_replay(self.model, self.lam)

    def scene(self) -> Scene:
        values = _spectrum(self.model, self.lam)
        top, place = values[0].real, parts.nearest(LAMS, self.lam)
        mu, finite = self.mu[place], self.finite[place, DURATIONS.index(self.duration)]
        reach = (-1.12 * max(top, 1), 1.12 * max(top, 1))
        plane = [
            circles(0, top, theme.GUIDELINE, points=72),
            Series("eigenvalue", values.real, values.imag, theme.EXACT.dots(6)),
            Series("the top one, exp(μ)", top, 0, theme.CURRENT),
        ]
        real, imaginary = Axis("real part", reach), Axis("imaginary part", reach)
        plots = [
            self.replay.plot("A history at this λ", self.frames_shown),
            Plot("Eigenvalues of Ũ", real, imaginary, plane, to_scale=True),
            self.chart(place, finite),
        ]
        crowd = np.sum(np.abs(values[1:] - top) < 0.01 * top)
        others = f"The next is {words.percent(np.abs(values[1:]).max() / top)} of it in size."
        if crowd:
            others = f"{crowd} more hide behind it, within 1%."
        return Scene(
            [plots],
            f"The top of {len(values)} eigenvalues is {words.digits(top, 4)}, so "
            f"μ = {words.digits(mu)}.",
            detail=f"{others} After {words.counted(self.duration, 'step')} from a jam, "
            f"ln⟨exp(λQ)⟩/T differs from μ by {words.digits(finite - mu, 2)}.",
        )

    def chart(self, place: int, finite: float) -> Plot:
        y = Axis("ln⟨exp(λQ)⟩ / T")
        if self.show == "tilt":
            after = self.finite[:, DURATIONS.index(self.duration)]
            series = [
                Series("μ(λ)", LAMS, self.mu, theme.EXACT),
                Series(f"after T = {self.duration}", LAMS, after, theme.THEORY),
                Series("at this λ", self.lam, self.mu[place], theme.CURRENT),
            ]
            return Plot("Growth rate against λ", Axis("tilt λ", (-2.1, 2.1)), y, series)
        series = [
            common.level("μ", (0.8, 400), self.mu[place]),
            Series("from a jam", DURATIONS, self.finite[place], theme.THEORY),
            Series("at this T", self.duration, finite, theme.CURRENT),
        ]
        return Plot("Growth rate against T", Axis("steps T", (0.8, 400), log=True), y, series)

    def format_calls(self) -> str:
        return f"""
            top = ldf.spectrum(model, {self.lam})[0].real
            finite = ldf.finite_time_mu(model, {self.lam}, {self.duration}, start=0)
            print(top, ldf.exact_mu(model, {self.lam}), finite)
        """
