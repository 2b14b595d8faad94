"""Lesson 7: one particle of the Lorentz gas."""

import math
from typing import Any

import numpy as np

import ldf_lab as ldf
from ldf_lab.panels import parts
from ldf_lab.plots import Axis, Plot, Scene, Series, billiard, theme, words
from ldf_lab.plots.shapes import arrow, shapes

DURATION, STEP, TAIL, TIME_A_FRAME = 90, 0.02, 10, 0.06
# A path that the learner has aimed opens early, while its first flights can still be told apart.
PLACED_OPENING = 4
ARROW = 0.32
KEY_MOVES = {"w": 0.05j, "a": -0.05, "s": -0.05j, "d": 0.05}
KEY_TURNS = {"left": 1, "right": -1, "up": 15, "down": -15}  # degrees


def _outside_discs(point: complex) -> complex:
    """The nearest free place, with room to be rounded to the sliders' steps."""
    point = complex(np.clip(point.real, -1, 1), np.clip(point.imag, -1, 1))
    corner = complex(math.copysign(1, point.real), math.copysign(1, point.imag))
    for centre, radius in zip((0, corner), ldf.LorentzGas().radii, strict=True):
        if abs(point - centre) < radius + 0.001:
            away = (point - centre) or -corner
            point = centre + (radius + 0.015) * away / abs(away)
    return point


class ParticleGrip:
    plot = 0
    hint = "Left and right turn the particle by 1°, and up and down by 15°; W, A, S and D move it."

    def grabbed(self, settings: parts.Settings, point: complex) -> parts.Settings:
        """A press on the start or its arrow leaves it in place, to be aimed."""
        here = complex(settings["x"], settings["y"])
        aim = np.exp(1j * np.radians(settings["angle"]))
        is_on_it = min(abs(point - here), abs(point - here - ARROW * aim)) < 0.15
        return {} if settings["start"] == "placed" and is_on_it else self._placed(point)

    def dragged(self, settings: parts.Settings, point: complex) -> parts.Settings:
        away = point - complex(settings["x"], settings["y"])
        return {"angle": round(np.angle(away, deg=True))} if abs(away) > 0.1 else {}

    def keyed(self, settings: parts.Settings, key: str) -> parts.Settings:
        angle = (settings["angle"] + KEY_TURNS.get(key, 0) + 180) % 360 - 180
        point = complex(settings["x"], settings["y"]) + KEY_MOVES.get(key, 0)
        return {**self._placed(point), "angle": angle}

    def _placed(self, point: complex) -> parts.Settings:
        point = _outside_discs(point)
        return {"start": "placed", "x": point.real, "y": point.imag}


def _start_slider(label: str, reach: int, value: float, step: float) -> Any:
    tip = "For a placed start. Pressing and dragging in the billiard sets it too."
    flags = {"folded": True, "sticky": True, "placed": True, "needs": {"start": "placed"}}
    return parts.slider(label, -reach, reach, value, step, tip=tip, **flags)


class Billiard(parts.ModelExperiment):
    """The thermostatted billiard, animated, and the work that the field does.

    Setting the particle's x, y or angle also chooses the *placed* start, unless ``start`` is given.
    """

    title = "Does a pushed particle always go forwards?"
    question = "The field never changes. Can the work go down?"
    answer = "Yes, after many a bounce. It rises only on average."
    equation = billiard.MOTION
    field: float = parts.field_slider(-4, 4, 1.0)
    start: str = parts.choice(
        "start", ["random", "placed"], "random", tip="Where the particle sets off.", sticky=True
    )
    x: float = _start_slider("x", 1, -0.8, 0.01)
    y: float = _start_slider("y", 1, 0.0, 0.01)
    angle: int = _start_slider("angle", 180, 160, 1)
    presets = {
        "No field": {"field": 0},
        "Paper: E = (1, 0)": {},
        "E = 2": {"field": 2},
        "Strong": {"field": 4},
    }
    hands_on = "Press to place the particle, and drag to aim it."
    pointer_grip = ParticleGrip()
    compared, shared = ("field", "x", "y", "angle"), ("start",)
    remark = "Opposite sides are joined."
    frame_count, frames_per_step = round((DURATION - TAIL) / TIME_A_FRAME), 8

    def prepare(self, previous: Any) -> None:
        self.model = ldf.LorentzGas(self.field)
        self.options: dict[str, Any] = {"seed": self.seed, "step": STEP}
        if self.start == "placed":
            place, angle = _outside_discs(complex(self.x, self.y)), math.radians(self.angle)
            state = [place.real, place.imag, math.cos(angle), math.sin(angle)]
            self.options = {"start": state, "step": STEP}
        self.path = self.model.trajectory(DURATION, **self.options)

    @property
    def last(self) -> int:
        opening = PLACED_OPENING if self.start == "placed" else TAIL
        now = self.head_start * opening + TIME_A_FRAME * self.frames_shown
        return int(np.searchsorted(self.path.time, now, "right")) - 1

    def traces(self) -> parts.Traces:
        time, states, work, _ = self.path
        last = self.last
        first, shown = np.searchsorted(time, time[last] - TAIL), np.r_[0:last:8, last]
        return {
            "table": [billiard.path_series(states[first : last + 1])],
            "work": [Series("work", time[shown], work[shown], theme.PARTICLE)],
        }

    def start_marks(self) -> list[Series]:
        if self.start != "placed":
            return []
        x, y, vx, vy = self.path.states[0]
        pointer = arrow(complex(x, y) + complex(vx, vy) * np.linspace(0, ARROW, 3), 0.035)
        return [
            shapes(pointer, theme.CHOSEN.area(1)),
            Series("", x, y, theme.CHOSEN.dots(15), legend="the start"),
        ]

    def scene(self) -> Scene:
        time, states, work, _ = self.path
        last, traces = self.last, self.traces()
        particle = billiard.cloud(
            states[[last]], theme.PARTICLE.dots(14), "the particle", "particle"
        )
        drawn = [*self.earlier("table"), *traces["table"], *self.start_marks(), particle]
        table = billiard.billiard_plot("The billiard", self.model, drawn)
        table.width = 1
        endpoint = Series("", time[last], work[last], theme.PARTICLE.dots(9))
        done = [*self.earlier("work"), *traces["work"], endpoint]
        end = max(10.0, 30 * np.ceil(time[last] / 30 - 1e-9) if time[last] > TAIL + 1e-9 else 0)
        heights = np.concatenate([work[time <= end], *(one.y[one.x <= end] for one in done)])
        low, high = heights.min(), heights.max()
        margin = 0.05 * (high - low) or 1
        y = Axis("Q = E × distance along x", (low - margin, high + margin))
        chart = Plot("Work done by the field", Axis("time", (0, end)), y, done, width=1.3)
        backwards = np.diff(time[: last + 1]) @ (np.diff(work[: last + 1]) < 0) / time[last]
        percent = words.percent(backwards)
        sentence = f"The particle has gone against the field {percent} of the time."
        if not self.field:
            sentence = "With no field, no work is done."
        total, rate = words.fixed(work[last], 1), words.fixed(work[last] / time[last], 2)
        detail = f"After time {time[last]:.0f} the work is Q = {total}, or {rate} per unit time."
        return Scene([[table, chart]], sentence, detail=detail, progress=self.progress)

    def format_calls(self) -> str:
        return f"""
            path = model.trajectory({DURATION}, {parts.format_keywords(self.options)})
            print(path.time[{self.last}], path.work[{self.last}])
        """
