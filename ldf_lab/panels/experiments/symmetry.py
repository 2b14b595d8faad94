"""Lesson 8: the paper's last figure, and the Gallavotti–Cohen check."""

from dataclasses import replace
from itertools import product, starmap
from typing import Any

import numpy as np

import ldf_lab as ldf
from ldf_lab.methods.symmetry import rate_asymmetry
from ldf_lab.panels import parts
from ldf_lab.plots import Axis, Plot, Scene, Series, common, theme, words
from ldf_lab.plots.gas import LAMS, Curves, curve_series, mu_plot, name_of, paper_fit, residual_plot

DURATION = 300
FIELDS = {"1": (1.0,), "2": (2.0,), "both": (1.0, 2.0)}
NOISES: dict[str, Any] = {words.power_of_ten(v): (v,) for v in (1e-3, 1e-4, 1e-6, 1e-8, 1e-12)}
NOISES["10⁻³ and 10⁻⁴"] = 1e-3, 1e-4
CHARTS = {"gaps": "gaps", "fit": "residuals", "f(q) − f(−q)": "rate"}
CHART_TIP = "The gaps between mirrored points, the paper's fit, or the rate function's symmetry."


class Symmetry(parts.ModelExperiment):
    """μ(λ) of the Lorentz gas, its fits, and the test of μ(λ) = μ(−1−λ)."""

    title = "Is μ its own mirror image?"
    question = "Starved of noise, is it the physics or the method that breaks?"
    answer = "The method. The clones no longer find the rare climbs against the field."
    is_filmed_whole = True
    equation = r"\mu(\lambda) = \mu(-1-\lambda)"
    fields: tuple[float, ...] = parts.choice("field E", FIELDS, (1.0,), tip="The force along x.")
    noises: tuple[float, ...] = parts.choice(
        "noise Δ", NOISES, (1e-3,), tip="The variance of the random turns.", folded=True
    )
    clones: int = parts.clones_ladder([100, 300, 1000, 2000, 5000], 1000, folded=True)
    mirror: bool = parts.switch(
        "mirror about −½", True, tip="Reflect the left half onto the right.", restarts=False
    )
    third: str = parts.choice("show", CHARTS, "gaps", tip=CHART_TIP, restarts=False, sticky=True)
    presets = {
        "E = 1": {},
        "E = 2": {"fields": (2.0,)},
        "The paper's figure": {"fields": (1.0, 2.0), "noises": (1e-3, 1e-4), "mirror": False},
        "Starved of noise": {"noises": (1e-12,)},
    }
    compared, shared = ("noises", "clones"), ("fields",)
    remark = "Δ is the noise that parts twin clones."

    def prepare(self, previous: Any) -> None:
        self.gases = list(starmap(ldf.LorentzGas, product(self.fields, self.noises)))
        self.model = self.gases[0]
        options = {"clones": self.clones, "duration": DURATION}
        jobs = [
            job for gas in self.gases for job in parts.sweep_jobs(gas, LAMS, self.seed, **options)
        ]
        self.batch = parts.Batch(jobs)
        self.drawn_for: tuple[Any, ...] = ()
        self.points: parts.Traces = {}

    def traces(self) -> parts.Traces:
        return self.points

    def work(self) -> parts.Work:
        return self.batch.work()

    def scene(self) -> Scene:
        runs, engine = self.batch.runs, self.batch.engine
        if self.drawn_for != (len(runs), self.mirror, self.third):
            self.drawn_for = len(runs), self.mirror, self.third
            self.analyse()
        table = parts.gas_clones(f"Clones at λ = {words.plain(engine.lam)}", engine)
        table.width = 0.7
        flagged = sum(bool(run.warnings) for run in runs)
        warning = f"Flagged as unreliable: {words.counted(flagged, 'run')}." if flagged else ""
        return Scene([[table, *self.charts]], self.said, warning, self.detail, self.batch.progress)

    def analyse(self) -> None:
        runs, each = self.batch.runs, len(LAMS)
        curves = {g: ldf.Curve.of(runs[i * each :][:each]) for i, g in enumerate(self.gases)}
        # The first mirrored pair is there once a point past −½ is.
        checks = {g: ldf.SymmetryCheck.of(c) for g, c in curves.items() if np.any(c.lam > -0.5)}
        is_fitted, third = self.third == "residuals", _gap_plot(curves, checks)
        if len(runs) == len(self.batch.jobs):
            gaps = third.series[1:]
            self.points = {"gaps": [replace(one, in_legend=True, error=None) for one in gaps]}
        third.series[1:1] = self.earlier("gaps")
        if self.third != "gaps":
            third = residual_plot(curves) if is_fitted else _rate_plot(curves)
        self.charts = [mu_plot(curves, self.mirror, is_fitted), third]
        if len(runs) < len(self.batch.jobs):
            self.said = "Each point is a run of its own: nothing forces the two halves to agree."
            self.detail = f"{len(runs)} of {len(self.batch.jobs)} runs are done."
            return
        self.said = _verdict(checks)
        gas, check = max(checks.items(), key=lambda item: np.abs(item[1].difference).max())
        worst, fit = np.abs(check.difference).argmax(), paper_fit(gas, check.curve)
        gap = words.with_error(check.difference[worst], check.stderr[worst])
        self.detail = f"The largest gap is {gap}."
        if is_fitted and len(curves) == 1:
            self.detail = (
                f"A free fit of degree {fit.polynomial.degree()} is lowest at "
                f"λ = {words.fixed(fit.minimum, 2)}, and misses a point by up to "
                f"{words.digits(np.abs(fit.residuals).max(), 1)}."
            )

    def code(self) -> str:
        return f"""
            lams = np.linspace(-3, 2, 11)
            for field, noise in {[(gas.field, gas.noise) for gas in self.gases]}:
                gas = ldf.LorentzGas(field, noise)
                curve = ldf.sweep(gas, lams, {self.clones}, {DURATION}, seed={self.seed})
                print(curve.mu)
        """


def _verdict(checks: dict[ldf.LorentzGas, ldf.SymmetryCheck]) -> str:
    """The worst verdict of any curve, with its reason."""
    for verdict in ("violated", "inconclusive"):
        for gas, check in checks.items():
            if check.verdict != verdict:
                continue
            where = f" at {name_of(gas)}" if len(checks) > 1 else ""
            if verdict == "violated":
                cause = "under-sampling is the usual cause"
                return f"The estimates break the symmetry{where}: {cause}."
            if any(run.warnings for run in check.curve.runs):
                return f"Inconclusive{where}: the halves agree, but a flagged run proves nothing."
            return f"Inconclusive{where}: the errors are too large to tell."
    return "The symmetry holds, within the errors."


def _gap_plot(curves: Curves, checks: dict[ldf.LorentzGas, ldf.SymmetryCheck]) -> Plot:
    series = [common.level("", (-0.3, 2.3), 0, theme.EXACT, "no gap")]
    series += [curve_series(g, curves, c.lam, c.difference, c.stderr) for g, c in checks.items()]
    y = Axis("μ(λ) − μ(−1−λ)", least_span=0.1)
    return Plot("Point minus image", Axis("tilt λ", (-0.3, 2.3)), y, series)


def _rate_plot(curves: Curves) -> Plot:
    whole = {gas: curve for gas, curve in curves.items() if len(curve.lam) == len(LAMS)}
    series = [curve_series(gas, curves, *rate_asymmetry(curve)) for gas, curve in whole.items()]
    reach = 1.1 * max([0.5, *(one.x.max() for one in series)])
    series.insert(0, Series("equal to q", [0, reach], [0, reach], theme.EXACT))
    return Plot("The rate function", Axis("q (work per unit time)"), Axis("f(q) − f(−q)"), series)
