"""Lesson 10: the Fredrickson–Andersen ring, and the corner that grows in its μ."""

import itertools
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import scipy

import ldf_lab as ldf
from ldf_lab.panels import parts
from ldf_lab.plots import Axis, Plot, Scene, Series, Text, common, replays, road, theme, words
from ldf_lab.plots.shapes import circles, drawing, label, shapes

SIZES = (4, 8, 12)
LAMS = [-0.3, -0.2, -0.15, -0.1, -0.07, -0.05, -0.03, -0.02, -0.01, 0.0, 0.02, 0.05, 0.1, 0.15]
FINE_LAMS = np.linspace(LAMS[0], LAMS[-1], 91)
ROWS, TIME_A_ROW, FRAMES = 250, 0.2, 600
ARROW = np.array([-0.2 - 1j, 0.2 - 1j, 0.2 + 0.1j, 0.6 + 0.1j, 1j, -0.6 + 0.1j, -0.2 + 0.1j])
CHOSEN_SIZE = replace(theme.EXACT, size=3.5), "this N"
OTHER_SIZE = replace(theme.EXACT, size=1.2), "other N"
LAM_TIP = "A history gets the weight exp(λQ). Below 0 favours few flips."
SHOW_TIP = "μ, or the flips that each spin makes."


@lru_cache(maxsize=len(SIZES))
def _build_ring(sites: int) -> ldf.Lattice:
    up_flips = [ldf.Rule(pair, "11", 0.3, q=1) for pair in ("10", "01")]
    down_flips = [ldf.Rule("11", pair, 0.7, q=1) for pair in ("10", "01")]
    return ldf.Lattice("1" * sites, up_flips + down_flips)


@lru_cache(maxsize=len(SIZES))
def _exact(sites: int) -> Any:
    return scipy.interpolate.CubicSpline(LAMS, ldf.exact_mu(_build_ring(sites), LAMS))


class Glass(parts.ModelExperiment):
    """Histories of the Fredrickson–Andersen ring at any tilt, and its μ(λ) at three sizes."""

    title = "What does an inactive history of a glass look like?"
    question = "For λ < 0, does μ grow with the number of spins?"
    answer = "No. One up spin survives, however long the ring, so a kink forms at λ = 0."
    equation = common.GROWTH
    lam: float = parts.ladder("tilt λ", {words.plain(lam): lam for lam in LAMS}, 0.0, tip=LAM_TIP)
    sites: int = parts.ladder("spins N", SIZES, 12, tip="The length of the ring.")
    show: str = parts.view_choice({"μ": "mu", "its slope": "flips"}, SHOW_TIP)
    presets = {"Quiet": {"lam": -0.2}, "Typical": {}, "Busy": {"lam": 0.1}}
    frame_count, frames_per_step = FRAMES, 5

    def about(self) -> str:
        return (
            f"N = {self.sites} spins; each can flip only beside an up spin (the "
            "Fredrickson–Andersen model). Q counts flips."
        )

    def prepare(self, previous: Any) -> None:
        self.model, self.mu = _build_ring(self.sites), _exact(self.sites)
        # Until the history has been made, the ring is drawn with no spin up.
        self.spins = np.zeros((ROWS + FRAMES, self.sites), int)
        self.is_filmed = False
        self.charts = {
            "mu": self.chart("Exact μ(λ)", "μ (per unit time)", order=0),
            "flips": self.chart("The slope of μ, over N", "flips a spin (per unit time)", order=1),
        }

    def finish_opening(self) -> parts.Work:
        yield parts.Progress.BUSY
        if not self.is_filmed:
            length = ROWS + FRAMES, TIME_A_ROW, self.seed
            chain = self.model.as_finite()
            states = replays.history(chain, self.lam, *length, clones=1, guided=True)
            self.spins, self.is_filmed = self.model.configurations()[states], True

    def chart(self, title: str, label: str, order: int) -> Plot:
        """Plot the exact μ if ``order`` is 0, or μ′/N if it is 1."""
        series = []
        for size in SIZES:
            style, legend = CHOSEN_SIZE if size == self.sites else OTHER_SIZE
            values = _exact(size)(FINE_LAMS, order) / size**order
            series.append(Series(f"N = {size}", FINE_LAMS, values, style, legend=legend))
        value = self.mu(self.lam, order) / self.sites**order
        series.append(Series("at this λ", self.lam, value, theme.CURRENT))
        # The names go at the end where the curves are further apart, and keep clear of each other.
        heights = np.array([one.y for one in series[:-1]])
        on_right = np.ptp(heights[:, -1]) > np.ptp(heights[:, 0])
        limits = (LAMS[0], LAMS[-1] + 0.11) if on_right else (LAMS[0] - 0.12, LAMS[-1])
        end = -1 if on_right else 0
        places = heights[:, end].copy()
        for lower, upper in itertools.pairwise(np.argsort(places)):
            places[upper] = max(places[upper], places[lower] + 0.09 * np.ptp(heights))
        names = [f"\N{NBSP}{one.name}\N{NBSP}" for one in series[:-1]]
        text = Text([LAMS[end]] * len(SIZES), places, names, align="start" if on_right else "end")
        return Plot(title, Axis("tilt λ", limits), Axis(label), series, [text], width=1.3)

    def scene(self) -> Scene:
        rows = self.spins[self.frames_shown :][:ROWS]
        diagram = parts.plot_spins(rows, TIME_A_ROW, "spin", "up")
        diagram.width = 0.9
        rate, usual = self.mu(self.lam, 1), self.mu(0, 1)
        up = self.spins.sum(axis=1).mean()
        share = f"{words.percent(rate / usual)} of the" if self.lam else "its"
        return Scene(
            [[self.ring(rows[-1] > 0), diagram, self.charts[self.show]]],
            f"At λ = {words.plain(self.lam)} the ring makes {words.digits(rate, 2)} flips per unit "
            f"time, {share} usual number.",
            detail=f"That rate is the slope of μ; μ itself is {words.digits(self.mu(self.lam))}. "
            + (f"On average {up:.1f} spins are up in this history." if self.is_filmed else ""),
        )

    def ring(self, is_up: np.ndarray) -> Plot:
        places = 0.8 * road.on_ring(np.arange(self.sites), self.sites)
        can_flip = np.roll(is_up, 1) | np.roll(is_up, -1)
        series = [
            circles(0, 0.8, theme.OUTLINE, points=60),
            circles(places, 0.19, theme.Style(theme.PAPER).area(1)),
            circles(places[can_flip], 0.19, theme.CLONING.area(0.35), "can flip"),
            shapes(places[is_up, None] + 0.15 * ARROW, theme.PARTICLE.area(1), "up"),
            shapes(places[~is_up, None] - 0.11 * ARROW, theme.OBSTACLE.area(0.8), "down"),
        ]
        count = label(0, f"{is_up.sum()} up", 0.19, size=19, bold=True)
        return drawing("The spins, now", 1 + 1j, series, [count])

    def format_calls(self) -> str:
        return f"print(ldf.exact_mu(model, {self.lam}))"
