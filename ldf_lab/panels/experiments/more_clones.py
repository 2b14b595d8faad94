"""Lesson 6: how slowly more clones help, for μ and for the drift of the jam."""

from typing import Any

import numpy as np

import ldf_lab as ldf
from ldf_lab.panels import parts
from ldf_lab.plots import Axis, Plot, Scene, Series, common, ring, road, theme, words

SITES = 100
PLAIN_CLONES, PLAIN_SWEEPS = (100, 300, 1000, 3000, 10_000), 4000
GUIDED_CLONES, GUIDED_CYCLES = 10, 20_000
ENDS = (5, 20_000)


class MoreClones(parts.ModelExperiment):
    """The error in μ and the jam's drift against the number of clones, plain and guided."""

    title = "Will more clones put it right?"
    question = "What does a hundredfold population buy at Λ = −10?"
    answer = "Little: the error falls from about 85% to about 30%. Ten guided clones are right."
    is_filmed_whole = True
    equation = ring.GROWTH
    density: float = parts.density_slider(0.2, 0.5, 0.5)
    tilt: int = parts.tilt_slider(-30, -5, -10)
    presets = {"Slow gain: Λ = −10": {}, "The paper's drift": {"density": 0.3, "tilt": -30}}
    remark = "A sweep is N steps."

    def prepare(self, previous: Any) -> None:
        self.model, self.lam = ldf.TASEP(SITES, round(SITES * self.density)), self.tilt / SITES
        self.exact = ldf.exact_mu(self.model, self.lam)
        self.speed = ldf.shock_theory(self.model, self.lam).speed
        sizes = [*((clones, False) for clones in PLAIN_CLONES), (GUIDED_CLONES, True)]
        self.options = [self.settings(*size) for size in sizes]
        self.batch = parts.Batch(
            [{"model": self.model, "lam": self.lam, **o} for o in self.options]
        )
        self.points: list[tuple[float, ...]] = []
        self.stages = self.measure()

    def finish_opening(self) -> parts.Work:
        while not self.points:
            yield next(self.stages)

    def settings(self, clones: int, guided: bool) -> dict[str, Any]:
        # A slow jam needs a long run to cross many sites; the guide makes rare selection safe.
        stride = 100 if guided and self.density < 0.5 and self.speed < 0.01 else 1
        return {
            "clones": clones,
            "duration": SITES * stride * (GUIDED_CYCLES if guided else PLAIN_SWEEPS),
            "seed": self.seed,
            "guided": guided,
            "interval": SITES * stride,
            "record": True,
            "record_every": 10 if guided else 20,
        }

    def measure(self) -> parts.Work:
        for progress in self.batch.work():
            if progress is parts.Progress.FRAME:
                engine = self.batch.engine
                line, error = ldf.space_time(engine), abs(engine.estimate.mean / self.exact - 1)
                self.points.append((engine.clones, 100 * error, line.drift(), line.drift_error()))
            yield progress

    def work(self) -> parts.Work:
        return self.stages

    def scene(self) -> Scene:
        errors = [common.level("", ENDS, 0, theme.GUIDELINE)]
        drifts = [common.level("large-ring theory", ENDS, self.speed, theme.THEORY)]
        table, said, drifted = np.reshape(self.points, (-1, 4)), [], []
        groups = np.split(table, [len(PLAIN_CLONES)])
        for name, part, style in zip(("plain", "guided"), groups, theme.SETS, strict=False):
            clones, error, drift, drift_error = part.T
            errors.append(Series(name, clones, error, style.linked()))
            drifts.append(Series(name, clones, drift, style.linked(), drift_error))
            if len(part):
                off = words.percent(error[-1] / 100)
                said.append(f"{clones[-1]:,.0f} {name} clones are {off} off in μ.")
                drifted.append(f"{words.with_error(drift[-1], drift_error[-1])} ({name})")
        x, engine = Axis("clones L", ENDS, log=True), self.batch.engine
        lines = f"L = {engine.clones:,}", f"sweep {engine.time // SITES:,}"
        plots = [
            road.clone_plot("One clone, now", self.model.occupancy(engine.states[0]), *lines),
            Plot("Error in μ", x, Axis("error (%)"), errors),
            Plot("Drift of the jam", x, Axis("speed (sites per sweep)"), drifts),
        ]
        if not self.points:
            return Scene([plots], "The first run is under way.", progress=0)
        theory = words.digits(self.speed, 2)
        detail = f"Their jams drift {', '.join(drifted)} sites a sweep; theory: {theory}."
        return Scene([plots], " ".join(said), detail=detail, progress=self.batch.progress)

    def format_calls(self) -> str:
        return f"""
            options = dict({parts.format_keywords(self.options[len(self.points) - 1])})
            run = ldf.clone(model, {self.lam}, **options)
            error = abs(run.mu / ldf.exact_mu(model, {self.lam}) - 1)
            print(100 * error, ldf.space_time(run).drift())
        """
