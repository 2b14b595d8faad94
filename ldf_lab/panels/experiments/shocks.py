"""Lesson 5: a live space–time diagram of 100 sites."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy

import ldf_lab as ldf
from ldf_lab import SpaceTime
from ldf_lab.panels import parts
from ldf_lab.plots import Axis, Plot, Scene, Series, common, ring, road, theme, words

SITES, FIRST_SWEEPS = 100, 400
SHOWN_ROWS, RECENT_ROWS, LEAST_DRIFT_ROWS, MOST_ROWS = 300, 100, 40, 1600
LASTING_ROWS = 31
FILMED_ROWS = 300
LEAST_FILMED_SWEEPS = 1000
RANDOM_SWEEPS = 20  # before this, chance clusters would be counted as jams
# The diagram scrolls a page at a time, because a moving axis is slow to draw.
PAGE_ROWS = 100
MIN_LOOSE_SWEEPS = 300  # a loose jam wanders, so a shorter record gives no drift
FORMED_FRACTION = 0.75  # of the predicted jam's first Fourier mode
FAINT_CONTRAST = 0.4  # ρ₊ − ρ₋, below which the jam cannot be told from noise
FRAMES_A_READING = 10  # of the drift; faster could not be read
VIEWS = {"end-time": "The population at each time", "ancestral": "One survivor's ancestors"}
VIEW_NAMES = {"the population": "end-time", "ancestors": "ancestral"}
VIEW_TIP = (
    "Whose configuration a row shows: a clone picked afresh from those alive at that time, or "
    "the ancestor of one clone that is alive now."
)


class Shocks(parts.ModelExperiment):
    """Jams forming and merging on 100 sites, with their profile and drift against theory."""

    title = "What does slow traffic look like?"
    question = "What is the cheapest way for traffic to be slow?"
    answer = "One solid jam, in which only the front car has to be held back."
    equation = ring.GROWTH
    density: float = parts.density_slider(0.1, 0.9, 0.5)
    tilt: int = parts.tilt_slider(-50, -1, -50)
    clones: int = parts.clones_ladder([10, 30, 100, 300, 1000], 1000, folded=True)
    every: int = parts.ladder(
        "sweeps per row", [1, 2, 5, 10, 20], 20, tip="The pace of the diagram.", folded=True
    )
    view: str = parts.choice("rows show", VIEW_NAMES, "end-time", tip=VIEW_TIP, restarts=False)
    guided: bool = parts.guide_switch(folded=True)
    presets = {
        "Paper: density 0.5": {},
        "Paper: density 0.3": {"density": 0.3, "tilt": -30},
        "Moving shock": {
            "density": 0.3,
            "tilt": -5,
            "clones": 100,
            "every": 1,
            "view": "ancestral",
            "guided": True,
        },
    }
    compared, shared = ("density",), ("tilt", "every")
    frame_count = 600

    @classmethod
    def for_film(cls, frames: int) -> type[parts.Experiment]:
        return type(cls.__name__, (FilmedShocks, cls), {"frame_count": frames})

    def about(self) -> str:
        kind = "guided clones" if self.guided else "clones"
        return f"{super().about()} {self.clones:,} {kind}."

    def prepare(self, previous: Any) -> None:
        self.model = ldf.TASEP(SITES, round(SITES * self.density))
        self.theory = ldf.shock_theory(self.model, self.tilt / SITES)
        self.is_packed = bool(self.theory.high > 0.99 and self.theory.low < 0.01)
        self.is_faint = bool(self.theory.high - self.theory.low < FAINT_CONTRAST)
        self.expects_jam = (self.is_packed or self.guided) and not self.is_faint
        self.measured_drift: float | None = None
        self.merged_by: float | None = None  # kept, since the merger scrolls out of the diagram
        self.centre: float | None = None
        self.page_end = 0.0
        self.said: tuple[str, str] | None = None
        self.options: dict[str, Any] = {
            "clones": self.clones,
            "seed": self.seed,
            "guided": self.guided,
            "interval": SITES,
            "record": MOST_ROWS,
            "record_every": self.every,
        }
        self.begin()

    def begin(self) -> None:
        self.engine = ldf.Cloning(self.model, self.tilt / SITES, **self.options)
        self.engine.run(3 * self.every * SITES)

    def finish_opening(self) -> parts.Work:
        if (left := FIRST_SWEEPS * SITES - self.engine.time) > 0:
            yield from (parts.Progress.BUSY for _ in parts.sliced(self.engine.cycles(left)))
            self.centre = self.said = None  # as if no picture had been drawn on the way

    def traces(self) -> parts.Traces:
        """The jam's speed, which the next scene turns into a path through its own diagram."""
        if self.measured_drift is None or not self.frames_shown:
            return {}
        look = replace(theme.CLONING.line(), size=6)
        return {"diagram": [Series("the jam's path", self.measured_drift, 0, look)]}

    def work(self) -> parts.Work:
        for _ in range(self.frame_count):
            self.engine.run(2 * self.every * SITES)
            yield parts.Progress.FRAME

    def diagrams(self) -> tuple[SpaceTime, SpaceTime]:
        """The ancestors, and the population."""
        return ldf.space_time(self.engine), ldf.space_time(self.engine, "end-time")

    def pad_to_page(self, rows: SpaceTime) -> SpaceTime:
        """The last rows, followed by empty ones up to the end of the page, until the run ends."""
        row_count = round(rows.sweeps[-1] / self.every)
        page_rows = PAGE_ROWS if row_count > PAGE_ROWS / 2 else PAGE_ROWS // 4
        padding = -row_count % page_rows if self.progress < 1 else 0
        sweeps = np.r_[rows.sweeps, rows.sweeps[-1] + self.every * np.arange(1, padding + 1)]
        occupancy = np.pad(rows.occupancy, ((0, padding), (0, 0)))
        return _last(SpaceTime(sweeps, occupancy), SHOWN_ROWS)

    def scene(self) -> Scene:
        line, ends = self.diagrams()
        rows, others = (line, ends) if self.view == "ancestral" else (ends, line)
        page, formed, jams = self.pad_to_page(rows), *self.find_jam(line)
        settled = _last(formed, max(len(line.sweeps) * 4 // 5, 2))
        centre = self.follow(line, settled, jams, page.sweeps[-1])
        # One jam is followed from row to row; several have no common centre to follow.
        self.shift = None if jams == 1 else SITES // 2 - round(centre)
        diagram = ring.space_time_plot(VIEWS[self.view], page, centre)
        diagram.width = 1.3
        sweeps = round(rows.sweeps[-1])
        clone = road.clone_plot("One clone, now", rows.occupancy[-1], f"{sweeps:,}", "sweeps")
        sentence = f"{jams} jams so far." if jams else "The traffic has not formed one jam."
        detail = "The drift is measured once there is one."
        if jams == 1:
            if self.said is None or self.frames_shown % FRAMES_A_READING == 0:
                self.said = self.drift(settled)
            sentence, detail = self.said
            if self.merged_by is not None:
                sentence += f" The jams had merged by sweep {self.merged_by:,.0f}."
        else:
            self.said = None
        if jams == 1 and len(formed.sweeps) >= LEAST_DRIFT_ROWS:
            x, y = _fit_path(formed, self.theory.speed, page, centre)
            diagram.series.append(Series("slope in theory", x, y, replace(theme.THEORY, opacity=1)))
        for before in self.earlier("diagram"):
            x, y = ring.wrap_path(
                before.x[0] * (page.sweeps - page.sweeps.mean()), page.sweeps, SITES
            )
            diagram.series.append(replace(before, x=x, y=y))
        instruction = ""
        if self.guided and self.view == "end-time":
            detail += " Each guided family has its own jam."
            instruction = "Choose the ancestors to follow one."
        # A loose jam's density wanders slowly, so it is averaged for as long as its drift is.
        self.averaged = RECENT_ROWS if self.is_packed else len(settled.sweeps)
        profile = self.profile(_last(rows, self.averaged), _last(others, self.averaged))
        plots = [clone, diagram, profile]
        return Scene([plots], sentence, "", detail, self.progress, instruction=instruction)

    def find_jam(self, line: SpaceTime) -> tuple[SpaceTime, int]:
        """The rows since there has been a single jam, and the number of jams now."""
        if line.sweeps[-1] < RANDOM_SWEEPS:
            return line, 0
        if not self.expects_jam:  # its densest stretch stands in, once the start is forgotten
            return line, int(line.sweeps[-1] >= MIN_LOOSE_SWEEPS)
        high, low = self.theory.high, self.theory.low
        expected = (high - low) * np.sin(np.pi * (self.model.density - low) / (high - low)) / np.pi
        mode = np.abs(np.fft.rfft(line.occupancy)[:, 1]) / SITES
        counts = (mode > FORMED_FRACTION * expected).astype(int)
        if self.is_packed:  # loose jams cannot be counted
            counts = np.where((jam_counts := line.jam_count()) > 1, jam_counts, counts)
        # Platoons break off the front and rejoin the back; only those that last are jams.
        lasting = scipy.ndimage.median_filter(counts, LASTING_ROWS, mode="reflect")
        if lasting[-1] > 1:
            self.merged_by = None
        elif self.merged_by is None and lasting.max() > 1:
            self.merged_by = line.sweeps[np.flatnonzero(lasting > 1)[-1] + 1]
        if not self.is_packed:  # once formed, it may thin out for a while
            lasting = np.maximum.accumulate(lasting)
        row_count = len(counts) - int(np.flatnonzero(lasting != 1).max(initial=0)) - 10
        return _last(line, max(row_count, 2)), int(lasting[-1])

    def follow(self, line: SpaceTime, settled: SpaceTime, jams: int, page_end: float) -> float:
        """Where the diagram is centred. It moves with the page, or when a packed jam has moved."""
        if jams > 1:  # cut the ring in its emptiest stretch
            density = _last(line, RECENT_ROWS).occupancy.mean(axis=0)
            wanted = scipy.ndimage.gaussian_filter1d(density, 6, mode="wrap").argmin() + SITES / 2
        else:
            rows = np.clip(len(settled.sweeps), 10, SHOWN_ROWS) if self.is_packed else SHOWN_ROWS
            wanted = np.median(_last(line, rows).jam_position())
        gap = SITES if self.centre is None else (wanted - self.centre + 50) % SITES - 50
        if self.centre is None or (abs(gap) > 3 if self.is_packed else page_end != self.page_end):
            self.centre, self.page_end = float(wanted), page_end
        return self.centre

    def drift(self, rows: SpaceTime) -> tuple[str, str]:
        what = "One jam" if self.expects_jam else "The densest stretch"
        what = "A faint wave of density" if self.is_faint else what
        min_sweeps = 0 if self.is_packed else MIN_LOOSE_SWEEPS
        if len(rows.sweeps) < LEAST_DRIFT_ROWS or np.ptp(rows.sweeps) < min_sweeps:
            return f"{what}.", "It is too soon to measure its drift."
        drift, error, theory = rows.drift(0), rows.drift_error(0), float(self.theory.speed)
        self.measured_drift = drift
        motion = f"moving {'right' if drift > 0 else 'left'}"
        if abs(drift) <= 3 * error + 1e-9:
            motion = "standing still" if error < 1e-3 else "with no clear drift"
        if abs(drift - theory) <= 3 * error + 0.05 * abs(theory) + 1e-6:
            if (abs(drift) > 3 * error) == (abs(theory) > 1e-6):
                motion += ", as theory predicts"
        elif theory and drift / theory > 2:
            motion += f", {words.digits(drift / theory, 1)} times as fast as theory predicts"
        else:
            motion += ", which theory does not predict"
        measured = words.with_error(drift, max(error, 1 / np.ptp(rows.sweeps) / SITES))
        return f"{what}, {motion}.", (
            f"Drift over the last {np.ptp(rows.sweeps):,.0f} sweeps: {measured} sites a sweep. "
            f"Theory: {words.digits(theory, 2)}."
        )

    def profile(self, rows: SpaceTime, others: SpaceTime) -> Plot:
        def density(some: SpaceTime) -> np.ndarray:
            mean = some.occupancy.mean(axis=0)
            return some.profile(0) if self.shift is None else np.roll(mean, self.shift)

        ends, theory, sites = (-SITES / 2, SITES / 2), "ρ₊ and ρ₋ in theory", np.arange(SITES) - 50
        faint = replace(theme.PARTICLE, opacity=0.35)
        series = [
            common.level("ρ₊ in theory", ends, self.theory.high, theme.THEORY, theory),
            common.level("ρ₋ in theory", ends, self.theory.low, theme.THEORY, theory),
            Series("the other view", sites, density(others), faint),
            Series("recent rows", sites, density(rows), replace(theme.PARTICLE, size=3)),
        ]
        x, y = Axis("sites from the centre", ends), Axis("density ρ", (-0.05, 1.05))
        return Plot("Mean profile", x, y, series, width=0.85, changes_slowly=True)

    def format_calls(self) -> str:
        profile = f"np.roll(diagram.occupancy[rows].mean(axis=0), {self.shift})"
        if self.shift is None:
            profile = "ldf.SpaceTime(diagram.sweeps[rows], diagram.occupancy[rows]).profile(0)"
        return f"""
            options = dict({parts.format_keywords(self.options)})
            run = ldf.clone(model, {self.tilt / SITES}, duration={self.engine.time}, **options)
            diagram = ldf.space_time(run, "{self.view}")  # .occupancy is the picture
            rows = slice(-{self.averaged}, None)
            print({profile})
        """


class FilmedShocks(Shocks):
    """The same run from its first sweep. The diagram holds it all, on a time axis that grows.

    The jams are born within tens of sweeps and merge over thousands, so the film speeds up.
    """

    is_filmed_whole = True

    @classmethod
    def controls(cls) -> dict[str, parts.Control]:
        """The caption lists these, and here the rows have no fixed spacing."""
        return {name: control for name, control in super().controls().items() if name != "every"}

    def begin(self) -> None:
        self.sweeps = max(FILMED_ROWS * self.every, LEAST_FILMED_SWEEPS)
        options: dict[str, Any] = self.options | {"record": True, "record_every": 1}
        self.engine = ldf.Cloning(self.model, self.tilt / SITES, **options)

    def finish_opening(self) -> parts.Work:
        """Run it all first, so that the diagram can be centred on the last jam from the start."""
        yield from (
            parts.Progress.BUSY for _ in parts.sliced(self.engine.cycles(self.sweeps * SITES))
        )
        self.whole = super().diagrams()
        self.last_centre = float(np.median(_last(self.whole[0], SHOWN_ROWS).jam_position()))
        del self.engine

    def work(self) -> parts.Work:
        return iter([parts.Progress.FRAME] * (self.frame_count - 2))  # not the first or the last

    def diagrams(self) -> tuple[SpaceTime, SpaceTime]:
        share = self.frames_shown / (self.frame_count - 2)
        early = min(self.frame_count / 2, self.sweeps / 4)  # half a sweep a frame, at first
        now = round(2 + early * share + (self.sweeps - 2 - early) * share**4)
        stride = -(-now // SHOWN_ROWS)
        rows = slice((now - 1) % stride, now, stride)
        line, ends = (SpaceTime(one.sweeps[rows], one.occupancy[rows]) for one in self.whole)
        return line, ends

    def pad_to_page(self, rows: SpaceTime) -> SpaceTime:
        return rows

    def follow(self, line: SpaceTime, settled: SpaceTime, jams: int, _: float) -> float:
        return self.last_centre

    def scene(self) -> Scene:
        if self.frames_shown == self.frame_count - 2:  # the last frame gets a fresh reading
            self.said = None
        return super().scene()


def _fit_path(
    jam: SpaceTime, speed: float, page: SpaceTime, centre: float
) -> tuple[np.ndarray, np.ndarray]:
    """A line of slope ``speed`` through the rows of ``jam`` that are on the ``page``."""
    is_shown = jam.sweeps >= page.sweeps[0]
    offset = np.median((jam.jam_position() - speed * jam.sweeps)[is_shown])
    sweeps = page.sweeps[page.sweeps >= jam.sweeps[0]]
    return ring.wrap_path(round(offset) - round(centre) + speed * sweeps, sweeps, SITES)


def _last(diagram: SpaceTime, rows: int) -> SpaceTime:
    return SpaceTime(diagram.sweeps[-rows:], diagram.occupancy[-rows:])
