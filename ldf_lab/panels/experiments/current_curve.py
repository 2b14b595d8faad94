"""Lesson 5: the paper's μ(λ) of the TASEP, point by point."""

import numpy as np

import ldf_lab as ldf
from ldf_lab.panels import parts
from ldf_lab.plots import Scene, ring, words

SITES = 100


class CurrentCurve(parts.ModelExperiment):
    """μ(λ) on 100 sites by cloning, over the exact and Bodineau–Derrida curves."""

    title = "Does cloning get the whole curve right?"
    question = "On the left the agreement looks good. Is it?"
    answer = "No. In the close-up, plain cloning is far too low between Λ = −30 and −5."
    is_filmed_whole = True
    equation = ring.GROWTH
    density: float = parts.density_slider(0.1, 0.9, 0.5)
    clones: int = parts.clones_ladder([10, 30, 100, 300, 1000], 1000)
    sweeps: int = parts.ladder(
        "sweeps", [500, 1000, 2000, 4000], 2000, tip="The length of each run.", folded=True
    )
    guided: bool = parts.guide_switch()
    presets = {"Paper: 1000 plain clones": {}, "100 guided clones": {"guided": True, "clones": 100}}
    compared, shared = ("guided", "clones", "sweeps"), ("density",)
    remark = "A sweep is N steps."

    def prepare(self, previous: object) -> None:
        self.model = ldf.TASEP(SITES, round(SITES * self.density))
        self.exact = ldf.exact_mu(self.model, ring.TILTS / SITES)
        options = {"clones": self.clones, "duration": self.sweeps * SITES, "guided": self.guided}
        self.batch = parts.Batch(
            parts.sweep_jobs(self.model, ring.TILTS / SITES, self.seed, **options)
        )

    def work(self) -> parts.Work:
        return self.batch.work()

    def traces(self) -> parts.Traces:
        runs = self.batch.runs
        return {"mu": ring.sweep_estimates(self.model, runs, self.guided)} if runs else {}

    def scene(self) -> Scene:
        runs, engine = self.batch.runs, self.batch.engine
        plots = ring.current_plots(self.model, self.earlier("mu") + self.traces().get("mu", []))
        detail = f"{len(runs)} of {len(ring.TILTS)} points, each a cloning run of its own."
        if engine.time and len(runs) < len(ring.TILTS):
            detail += f" Now running Λ = {words.plain(SITES * engine.lam)}."
        errors = np.abs([run.mu for run in runs] / self.exact[: len(runs)] - 1)
        if not runs:
            sentence = "The lines are what cloning should find."
        elif errors.max() <= 0.01:
            sentence = f"Every point is right to {words.percent(max(errors.max(), 1e-4))}."
        else:
            where = f"Λ = {words.plain(ring.TILTS[errors.argmax()])}"
            sentence = f"Cloning is off by as much as {words.percent(errors.max())}, at {where}."
        if flagged := sum(bool(run.warnings) for run in runs):
            detail += f" {flagged} of them flagged their own estimate."
        return Scene([plots], sentence, detail=detail, progress=self.batch.progress)

    def format_calls(self) -> str:
        options = f"{self.clones}, {self.sweeps * SITES}, seed={self.seed}, guided={self.guided}"
        return f"""
            tilts = np.array({ring.TILTS[: len(self.batch.runs) or None].tolist()})
            curve = ldf.sweep(model, tilts / {SITES}, {options})
            print({SITES} * curve.mu)
        """
