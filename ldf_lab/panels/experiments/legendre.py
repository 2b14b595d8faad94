"""Lesson 3: the Legendre transform as a sliding tangent."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

import ldf_lab as ldf
from ldf_lab.panels import parts
from ldf_lab.plots import Axis, Plot, Scene, Series, common, replays, segments, theme, words

LAMS, STEPS = np.linspace(-3, 3, 241), 100
REACH, LEAST_GAP = 2.5, 0.19  # in λ: of the tangent, and between those that are kept
HANDLE = replace(theme.CURRENT, marker_size=20)
COST = theme.Style(theme.RED, size=4)

_coin_replay = lru_cache(maxsize=1)(replays.CoinReplay)


class TangentGrip:
    plot = 1
    hint = "The arrow keys slide the tangent."

    def grabbed(self, settings: parts.Settings, point: complex) -> parts.Settings:
        return {"lam": float(np.clip(point.real, -REACH, REACH))}

    dragged = grabbed

    def keyed(self, settings: parts.Settings, key: str) -> parts.Settings:
        way = 1 if key in ("right", "up", "d", "w") else -1
        return self.grabbed(settings, settings["lam"] + 0.1 * way)


class Legendre(parts.ModelExperiment):
    """The tangent to μ(λ): its slope is q and it crosses λ = 0 at f(q)."""

    title = "How does μ become a probability?"
    question = "Can the tangent cross λ = 0 above zero?"
    answer = "No. μ is convex and μ(0) = 0, so f(q) is never positive."
    equation = r"q = \mu'(\lambda),\quad f(q) = \mu(\lambda) - \lambda q"
    system: str = parts.system_choice("ring")
    lam: float = parts.lam_slider(-REACH, REACH, 1.0, 0.05, restarts=False)
    presets = {"Typical": {"lam": 0}, "Fast": {"lam": 2}, "Slow": {"lam": -2}}
    hands_on = "Drag the tangent."
    pointer_grip = TangentGrip()
    seed = None

    def prepare(self, previous: Any) -> None:
        self.model = parts.SYSTEMS[self.system]
        self.mu = ldf.exact_mu(self.model, LAMS)
        self.q, self.f = ldf.rate_function(LAMS, self.mu)
        self.replay: Any = previous and previous.replay
        is_same = previous is not None and previous.system == self.system
        self.visited: list[int] = previous.visited if is_same else []

    def finish_opening(self) -> parts.Work:
        if all(abs(LAMS[place] - self.lam) > LEAST_GAP for place in self.visited):
            self.visited = [*self.visited, self.place]
        yield parts.Progress.BUSY
        if self.system == "coin":
            self.replay = _coin_replay(STEPS, self.q[self.place])
        else:
            self.replay = replays.ring_replay(self.model, self.lam)

    @property
    def place(self) -> int:
        return parts.nearest(LAMS, self.lam)

    def scene(self) -> Scene:
        q, f, ends = self.q[self.place], self.f[self.place], LAMS[[0, -1]]
        earlier = [place for place in self.visited if place != self.place]
        slopes, heights = self.q[earlier], self.f[earlier]
        tangents = segments(-3, heights - 3 * slopes, 3, heights + 3 * slopes)
        series = [
            Series("", *tangents, theme.OUTLINE, legend="earlier" if earlier else ""),
            Series("exact μ(λ)", LAMS, self.mu, theme.EXACT),
            Series("tangent, of slope q", ends, f + q * ends, theme.CHOSEN),
            Series("f(q)", [0, 0], [0, f], COST),
            Series("at this λ", self.lam, self.mu[self.place], HANDLE, in_legend=False),
        ]
        y = Axis("μ (per step)", (1.1 * min(self.f.min(), self.mu.min()), 1.05 * self.mu.max()))
        rate = common.rate_plot(self.q, self.f, self.place)
        curve, point = rate.series
        zero, cost = common.level("", (0, 1), 0, theme.GUIDELINE), Series("", [q, q], [0, f], COST)
        rate.series = [zero, Series("", slopes, heights, theme.OUTLINE.dots(8)), curve, cost, point]
        plots = [
            self.replay.plot("A history at this λ", self.frames_shown),
            Plot("A tangent to μ(λ)", Axis("tilt λ", (-3, 3)), y, series, width=1.2),
            rate,
        ]
        sentence = f"The tilt λ = {words.plain(self.lam)} makes q = {words.digits(q, 2)} typical."
        odds = words.odds(STEPS * f)
        rarity = f"Untilted, {STEPS} steps at that rate have a chance of about {odds}."
        detail = f"The tangent crosses λ = 0 at f(q) = {words.digits(f)}. "
        detail += rarity if STEPS * f < -1 else "That q is not rare at all."
        return Scene([plots], sentence, detail=detail)

    def format_calls(self) -> str:
        return f"""
            lams = np.linspace(-3, 3, {len(LAMS)})
            q, f = ldf.rate_function(lams, ldf.exact_mu(model, lams))
            print(q[{self.place}], f[{self.place}])  # at lam = {self.lam}
        """
