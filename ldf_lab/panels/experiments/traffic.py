"""The opening panel: ordinary traffic beside a rare, slow history of the same ring."""

from dataclasses import replace
from typing import Any

import numpy as np

import ldf_lab as ldf
from ldf_lab.panels import parts
from ldf_lab.plots import Axis, Plot, Scene, Series, replays, road, theme, words

SITES, FRAMES, STRETCH = 24, 600, 1000
LAMS = np.linspace(-1.2, 0, 121)
FLOWS = {f"{flow}%": flow for flow in (2, 5, 10, 20, 35, 50, 75)}
FLOW_TIP = "How many hops the rare history makes in the long run, as a share of the usual number."
LOOKS = {
    "ordinary": replace(theme.TREND, size=2.5),
    "rare": theme.Style(theme.RED, dash="dashed", size=2.5),
}


class Traffic(parts.ModelExperiment):
    """Two histories of one ring road: an ordinary one, and a rare one with few hops."""

    title = "What would a very unlucky rush hour look like?"
    question = "Why is the slow history one jam, and not every car a little slow?"
    answer = "In a jam only the front car is free, so only that one has to be unlucky."
    equation = r"P(Q/T = q) \sim e^{T f(q)}"
    flow: int = parts.ladder("rare flow", FLOWS, 20, tip=FLOW_TIP)
    density: float = parts.density_slider(0.25, 0.75, 0.4)
    presets = {"Sluggish": {"flow": 50}, "Slow": {}, "Almost stopped": {"flow": 5}}
    compared, shared = ("flow",), ("density",)
    frame_count = FRAMES

    def about(self) -> str:
        return (
            f"{self.model.particles} cars hop at random on a ring of {SITES} sites, if the site "
            "ahead is free; Q counts the hops in T steps."
        )

    def prepare(self, previous: Any) -> None:
        self.model = ldf.TASEP(SITES, round(SITES * self.density))
        q, f = ldf.rate_function(LAMS, ldf.exact_mu(self.model, LAMS))
        self.rate = self.flow / 100 * self.model.mean_current
        self.lam, self.cost = np.interp(self.rate, q, LAMS), np.interp(self.rate, q, f)
        self.replays: dict[str, replays.RingReplay] = previous.replays if previous else {}

    def finish_opening(self) -> parts.Work:
        yield parts.Progress.BUSY
        usual = round(SITES * self.model.mean_current)  # the mean number of cars that are free
        self.replays = {
            "ordinary": replays.ring_replay(self.model, 0.0, self.seed, free=usual),
            "rare": replays.ring_replay(self.model, self.lam, self.seed, free=1),
        }

    def traces(self) -> parts.Traces:
        return {"hops": [self.hops("rare")]} if self.frames_shown else {}

    def hops(self, name: str) -> Series:
        replay = self.replays[name]
        rows = np.arange(replay.row(self.frames_shown) + 1)
        return Series(name, replay.interval * rows, replay.hops[rows], LOOKS[name])

    def scene(self) -> Scene:
        roads, lines, counts, frame = [], self.earlier("hops"), [], self.frames_shown
        for name, replay in self.replays.items():
            hops = replay.counted(frame)[0]
            title = f"{'An' if name == 'ordinary' else 'A'} {name} history"
            noun = words.noun_for(hops, "hop")
            roads.append(road.road_plot(title, SITES, replay.places(frame), f"{hops}", noun))
            lines.append(self.hops(name))
            counts.append(hops)
        most, longest = self.replays["ordinary"].counted(FRAMES)
        aim = f"{self.flow}% of the usual"
        target = Series("", [0, longest], [0, self.rate * longest], theme.GUIDELINE, legend=aim)
        x, y = Axis("steps T", (0, longest)), Axis("hops Q", (0, 1.05 * most))
        chance = (
            f"Each further {STRETCH:,} steps at {self.flow}% of the usual flow have a chance near "
            f"{words.odds(STRETCH * self.cost)} (f = {words.digits(self.cost, 2)})."
        )
        return Scene(
            [[*roads, Plot("Hops so far", x, y, [target, *lines], width=0.8)]],
            f"Same road, same rules: {words.counted(counts[0], 'hop')} in one history, "
            f"{counts[1]:,} in the other.",
            detail=chance if self.frames_shown else "",
            instruction="" if self.frames_shown else "How rare is the second? Play tells you.",
            progress=self.progress,
        )

    def format_calls(self) -> str:
        return f"""
            lams = np.linspace(-1.2, 0, {len(LAMS)})
            q, f = ldf.rate_function(lams, ldf.exact_mu(model, lams))
            print(np.interp({self.flow / 100} * model.mean_current, q, f))  # ln P / T
        """
