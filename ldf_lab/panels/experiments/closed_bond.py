"""Lesson 6: the ring's guide, pictured as a barrier across one bond."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from ldf_lab.panels import parts
from ldf_lab.plots import Axis, Plot, Scene, Series, theme, words
from ldf_lab.plots.road import LANE, RADIUS, cars, road_plot

SITES, FRAMES_A_HOP = 20, 9
STARTS = {
    "scattered": [0, 2, 5, 7, 10, 13, 15, 18],
    "two jams": [1, 2, 3, 4, 11, 12, 13, 14],
    "loose jam": [1, 3, 4, 6, 7, 8, 10, 12],
    "one jam": [3, 4, 5, 6, 7, 8, 9, 10],
}
OWN = "your own"
CARS, BONDS = 8, np.arange(SITES)
PACKED = CARS * (CARS - 1) // 2  # the cars cannot all reach the barrier itself
KERB = 0.04  # beside the road, for a finger
BARRIER_REACH = 0.15  # in sites, each way
MARKED_STYLE = theme.Style(theme.ORANGE, size=3)


def _sites_of(settings: parts.Settings) -> list[int]:
    """In the cars' own order, which a car keeps when it is carried past another."""
    if settings["start"] != OWN:
        return list(STARTS[settings["start"]])
    typed = re.split(r"[\s,;]+", settings["places"].strip("[](),; \n"))
    sites = [int(word) for word in typed if re.fullmatch("[0-9]{1,2}", word)]
    if not len(typed) == len(set(sites)) == CARS or max(sites) >= SITES:
        raise ValueError(f"your own cars need {CARS} different sites, each from 0 to {SITES - 1}")
    return sites


def _drawn(settings: parts.Settings) -> list[float]:
    """Where each car is seen: Play takes them from their start, and may stop between two sites."""
    start, places = settings.get("drawn", (None, None))
    try:
        wanted = _sites_of(settings)
    except ValueError:  # the picture is from before the mistake
        return places
    return places if wanted == start else list(wanted)


def _nearest_sites(settings: parts.Settings) -> list[int]:
    return [round(place) % SITES for place in _drawn(settings)]


def _place_at(point: complex) -> float:
    return float(np.angle(1j * point.conjugate()) / (2 * np.pi) * SITES)


def _apart(place: float, other: float) -> float:
    return abs((place - other + SITES / 2) % SITES - SITES / 2)


class CarGrip:
    plot = 0
    hint = "Left and right move the marked car; up and down mark another."

    def grabbed(self, settings: parts.Settings, point: complex) -> parts.Settings | None:
        """A car is picked up. An empty site gets the car that is marked. The rest is scenery."""
        place = _place_at(point)
        is_on_road = abs(abs(point) - RADIUS) <= LANE / 2 + KERB
        if not is_on_road or _apart(place, settings["bond"] + 0.5) < BARRIER_REACH:
            return None
        gaps = [_apart(place, car) for car in _drawn(settings)]
        if min(gaps) <= 0.5:
            return {"car": gaps.index(min(gaps))}
        return self.dragged(settings, point) or None

    def dragged(self, settings: parts.Settings, point: complex) -> parts.Settings:
        return self._moved(settings, round(_place_at(point)) % SITES) if abs(point) > 0.4 else {}

    def keyed(self, settings: parts.Settings, key: str) -> parts.Settings:
        sites, way = _nearest_sites(settings), 1 if key in ("right", "d", "up", "w") else -1
        here = sites[settings["car"]]
        ahead = [(here + way * step) % SITES for step in range(1, SITES)]
        if key in ("up", "down", "w", "s"):
            return {"car": sites.index(next(site for site in ahead if site in sites))}
        return self._moved(settings, next(site for site in ahead if site not in sites))

    def _moved(self, settings: parts.Settings, site: int) -> parts.Settings:
        sites = _nearest_sites(settings)
        if site in sites:
            return {}
        sites[settings["car"]] = site
        return {"start": OWN, "places": " ".join(map(str, sites))}


class ClosedBond(parts.Comparing):
    """The hops that are left if one bond is closed for ever, and the guide that they add up to.

    Moving a car after Play makes the cars as drawn the new start. Typing their sites, under More,
    chooses *your own*. As a keyword the sites need ``start="your own"`` beside them.
    """

    title = "How good is this configuration's future?"
    question = "Which configuration has the largest h, and which bond gives most of it?"
    answer = "One jam, with the bond just ahead of it: closing it leaves no car free to hop."
    equation = r"h = \sum_k e^{\lambda\, n_k},\quad \Lambda = N\lambda"
    start: str = parts.choice(
        "cars", [*STARTS, OWN], "loose jam", tip="The configuration to be judged, or drag the cars."
    )
    bond: int = parts.slider(
        "closed bond k", 0, SITES - 1, 14, tip="The bond just after site k. Site 0 is on top."
    )
    tilt: int = parts.tilt_slider(-10, -1, -4)
    places: str = parts.text_box(
        "the sites of your own cars",
        " ".join(map(str, STARTS["loose jam"])),
        tip="Dragging a car fills this in.",
        folded=True,
        needs={"start": OWN},
    )
    car: int = parts.slider(
        "marked car", 0, CARS - 1, 7, tip="The one that the keys move.", restarts=False, folded=True
    )
    hands_on = "Drag the cars."
    pointer_grip = CarGrip()
    compared, shared = ("start", "places"), ("tilt",)

    def about(self) -> str:
        system = f"{CARS} cars on N = {SITES} sites"
        return f"{system}. With bond k closed, Q grows by only nₖ more hops."

    def prepare(self, previous: Any) -> None:
        self.sites = _sites_of(vars(self))
        self.now = np.sort(self.sites)
        self.left = ((BONDS[:, None] - self.now) % SITES).sum(axis=1) - PACKED
        self.terms = np.exp(self.tilt / SITES * self.left)
        self.shown, self.made = self.now * 1.0, 0
        most, traces = CARS * (SITES - CARS), self.traces()
        least_term = np.exp(self.tilt / SITES * most)
        self.charts = [
            self.chart("Hops left", traces, Axis("nₖ", (0, 1.05 * most))),
            self.chart("The terms of h", traces, Axis("exp(λnₖ)", (least_term, 3), log=True)),
        ]

    def as_drawn(self) -> dict[str, Any]:
        order = sorted(self.sites)
        places = [float(self.shown[order.index(site)]) for site in self.sites]
        return {"drawn": (self.sites, places)}

    def traces(self) -> parts.Traces:
        look = replace(theme.GUIDED, marker_size=7).linked()
        named = {"nₖ": self.left, "exp(λnₖ)": self.terms}
        return {n: [Series(n, BONDS, v, look, legend="these cars")] for n, v in named.items()}

    def chart(self, title: str, traces: parts.Traces, y: Axis) -> Plot:
        [now] = traces[y.label]
        chosen = Series("", self.bond, now.y[self.bond], theme.CURRENT, legend="closed bond")
        x = Axis("closed bond k", (-0.7, SITES - 0.3), whole=True)
        return Plot(title, x, y, [*self.earlier(y.label), now, chosen])

    def work(self) -> parts.Work:
        while self.made < self.left[self.bond]:
            is_free = np.diff(self.now, append=self.now[0] + SITES) > 1
            hops = is_free & (self.now % SITES != self.bond)
            for frame in range(1, FRAMES_A_HOP):
                self.shown = self.now + hops * frame / FRAMES_A_HOP
                yield parts.Progress.MOTION
            self.shown = self.now = self.now + hops
            self.made += int(hops.sum())
            yield parts.Progress.FRAME

    def scene(self) -> Scene:
        left, best, h = int(self.left[self.bond]), int(self.left.argmin()), self.terms.sum()
        lines = f"h = {words.digits(h, 2)}", f"{words.counted(left - self.made, 'hop')} left"
        title = "The cars and the barrier"
        plot = road_plot(title, SITES, self.shown, *lines, closed=self.bond)
        plot.width = 1.05
        marked = self.as_drawn()["drawn"][1][self.car]
        plot.series.append(cars([marked], SITES, MARKED_STYLE, "marked car"))
        sentence = f"These cars start with h = {words.digits(h, 2)}"
        for before in self.earlier("exp(λnₖ)"):
            sentence += f", against {words.digits(before.y.sum(), 2)} earlier"
        return Scene(
            [[plot, *self.charts]],
            f"{sentence}. Bond {best} gives {words.percent(self.terms[best] / h)} of it.",
            detail=f"With bond {self.bond} closed, {words.counted(left, 'hop')} can be made "
            f"from the start, so that term is {words.digits(self.terms[self.bond], 2)}.",
            progress=self.made / left if left else 1,
        )

    def code(self) -> str:
        return f"""
            places, k = np.array({sorted(self.sites)}), np.arange({SITES})[:, None]
            left = ((k - places) % {SITES}).sum(axis=1) - {PACKED}  # cars queue, and do not pile up
            print(np.exp({self.tilt / SITES} * left))  # h is their sum
        """
