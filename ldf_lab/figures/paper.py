"""The paper's figures from fresh simulation, each with the claims that it supports."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

import ldf_lab as ldf
from ldf_lab.plots import Scene, words
from ldf_lab.plots.billiard import ABOUT, MOTION, billiard_plot, path_series
from ldf_lab.plots.gas import LAMS, mu_plot, paper_fit, residual_plot
from ldf_lab.plots.ring import TILTS, about_ring, current_plots, space_time_plot, sweep_estimates

SITES = 100
DIAGRAM: dict[str, Any] = {
    "clones": 1000,
    "duration": 1_000_000,
    "interval": 100,
    "record_every": 20,
    "guided": False,
}
SLOW_DRIFT: dict[str, Any] = {
    "clones": 10,
    "duration": 2 * 10**8,
    "interval": 10_000,
    "guided": True,
}
DURATION, PATH_DURATION = 300, 25
CLONES = 2000
WEAK_NOISE_CLONES = 8000  # at E = 2 and Δ = 10⁻⁴, where a run with fewer may warn


class Claim(NamedTuple):
    statement: str
    measured: str
    required: str
    passed: bool


@dataclass
class Result:
    scene: Scene
    parameters: dict[str, Any]
    claims: Sequence[Claim] = ()
    notes: Sequence[str] = ()  # where we depart from the printed paper


def at_most(statement: str, what: str, value: float, limit: float, form: str = ".2%") -> Claim:
    return Claim(statement, f"{what} {value:{form}}", f"<= {limit:{form}}", bool(value <= limit))


def dense_shock(seed: int) -> Result:
    result, line = _diagram(ldf.TASEP(SITES, 50), -50, seed)
    jams, peak = round(np.median(line.jam_count()[-20:])), line.profile(0.8).max()
    result.claims = [
        Claim("Density 0.5: the jams merge into one", f"{jams} at the end", "1", jams == 1),
        Claim("The shock is dense", f"density {peak:.3f}", ">= 0.99", bool(peak >= 0.99)),
        at_most("It does not advance", "sites per sweep", abs(line.drift(0.8)), 1e-3, ".4f"),
    ]
    return result


def drifting_shock(seed: int) -> Result:
    ring = ldf.TASEP(SITES, 30)
    result, line = _diagram(ring, -30, seed)
    plain, theory = line.drift(), ldf.shock_theory(ring, -0.3).speed
    guided = ldf.space_time(ldf.clone(ring, -0.3, seed=seed, record=True, **SLOW_DRIFT)).drift()
    result.parameters["drift_check"] = SLOW_DRIFT
    speed, error = f"{plain:.4f} sites per sweep", abs(guided / theory - 1)
    result.claims = [
        Claim("Density 0.3: the shock drifts right", speed, "> 0", plain > 0),
        at_most("Its speed is as predicted (guided)", "off by", error, 0.25, ".0%"),
    ]
    result.notes = [
        f"The drift in the diagram is {plain / theory:.0f} times the true {theory:.1e} sites a "
        "sweep: an effect of the finite population."
    ]
    return result


def current_curve(seed: int) -> Result:
    ring, lams = ldf.TASEP(SITES, 50), TILTS / SITES
    settings: dict[str, dict[str, Any]] = {
        "plain": {"clones": 1000, "duration": 400_000, "guided": False},
        "guided": {"clones": 100, "duration": 300_000, "guided": True},
    }
    plain, guided = (
        ldf.sweep(ring, lams, seed=seed, progress=False, **s) for s in settings.values()
    )
    exact, shocked = ldf.exact_mu(ring, lams), TILTS <= -5
    off_theory = np.abs(guided.mu[shocked] / ldf.shock_theory(ring, lams[shocked]).mu - 1).max()
    off_exact, off_plain = np.abs(guided.mu / exact - 1).max(), np.abs(plain.mu / exact - 1)
    series = sweep_estimates(ring, guided.runs, True) + sweep_estimates(ring, plain.runs, False)
    plots = [replace(plot, height=360) for plot in current_plots(ring, series)]
    sizes = "; ".join(f"{name}: {_size(options)}" for name, options in settings.items())
    caption = f"{about_ring(ring)}\n{sizes.capitalize()}; seed {seed}"
    return Result(
        Scene([plots], title="The generating function of the current", caption=caption),
        {"model": asdict(ring), "lam": lams.tolist(), **settings},
        [
            at_most("mu follows Bodineau-Derrida (guided)", "off by", off_theory, 0.01),
            at_most("mu is the exact eigenvalue (guided)", "off by", off_exact, 0.01),
        ],
        [
            f"Plain cloning with 1000 clones is off by up to {off_plain.max():.0%} "
            f"(at N*lambda = {TILTS[off_plain.argmax()]}); the figure shows both."
        ],
    )


def _diagram(ring: ldf.TASEP, tilt: int, seed: int) -> tuple[Result, ldf.SpaceTime]:
    run = ldf.clone(ring, tilt / SITES, seed=seed, record=True, **DIAGRAM)
    line, name = ldf.space_time(run), f"Density {ring.density}, Λ = Nλ = {words.plain(tilt)}"
    merged = line.jam_position()[np.argmax(line.jam_count() == 1) :]
    centre = (merged.min() + merged.max()) / 2
    plot = space_time_plot(name, ldf.space_time(run, "end-time"), centre)
    parameters = {"model": asdict(ring), "lam": tilt / SITES, "view": "end-time", **DIAGRAM}
    caption = f"{about_ring(ring)}\n{_size(DIAGRAM)}; seed {seed}. A row is one clone of its time."
    scene = Scene([[replace(plot, height=420)]], title="A shock in slow traffic", caption=caption)
    return Result(scene, parameters), line


def _size(options: dict[str, Any]) -> str:
    return f"{options['clones']:,} clones for {options['duration'] // SITES:,} sweeps"


def billiard(seed: int) -> Result:
    gas = ldf.LorentzGas(1.0)
    path = gas.trajectory(PATH_DURATION, seed=seed)
    plot = billiard_plot("A trajectory at E = (1, 0)", gas, [path_series(path.states)])
    plot.x.label, plot.y.label = "x (the field points right)", "y"
    caption = f"{ABOUT}\nRadii {gas.radii}; time {PATH_DURATION}; seed {seed}"
    change = np.abs(np.hypot(*path.states[:, 2:].T) - 1).max()
    plot.height = 420
    scene = Scene([[plot]], title="The billiard", caption=caption, equation=MOTION)
    claim = at_most("The thermostat keeps the speed at 1", "off by", change, 1e-10, ".0e")
    return Result(scene, {"model": asdict(gas), "duration": PATH_DURATION}, [claim])


def work_curves(seed: int) -> Result:
    curves, claims = {}, []
    runs: list[dict[str, object]] = []
    for field, shape in ((1, "quadratic"), (2, "quartic")):
        for noise in (1e-3, 1e-4):
            clones = WEAK_NOISE_CLONES if (field, noise) == (2, 1e-4) else CLONES
            gas, own_seed = ldf.LorentzGas(field, noise), 4 * seed + len(runs)
            curves[gas] = ldf.sweep(gas, LAMS, clones, DURATION, own_seed, progress=False)
            runs.append({"model": asdict(gas), "clones": clones, "seed": own_seed})
            check = ldf.SymmetryCheck.of(curves[gas])
            measured = f"largest gap {np.abs(check.difference).max():.3f}"
            if check.verdict == "inconclusive":
                measured += ", inconclusive"
            statement = f"Gallavotti-Cohen at E = {field}, noise {noise:g}"
            claims.append(Claim(statement, measured, "<= 3 errors + 1%", check.holds))
        rough, fine = list(curves.values())[-2:]
        fit, height = paper_fit(gas, fine), fine.mu.max()
        moved, missed = np.abs(rough.mu - fine.mu).max(), np.abs(fit.residuals).max()
        offset = abs(fit.minimum + 0.5)
        claims += [
            at_most(f"E = {field}: stable as the noise falls", "moves by", moved / height, 0.05),
            at_most(f"E = {field}: roughly {shape}", "residual", missed / height, 0.05),
            at_most(f"E = {field}: the fit is centred on -1/2", "off by", offset, 0.05, ".3f"),
        ]
    plots = [replace(plot, height=360) for plot in (mu_plot(curves), residual_plot(curves))]
    parameters = {"lam": LAMS.tolist(), "duration": DURATION, "curves": runs}
    note = "Residuals and moves of the Lorentz curves are shares of the largest mu."
    sizes = f"{CLONES:,}, or {WEAK_NOISE_CLONES:,} at E = 2 and Δ = 10⁻⁴"
    caption = f"{ABOUT}\nΔ is the kicks' variance. Clones: {sizes}; time {DURATION}; seed {seed}"
    scene = Scene([plots], title="The Gallavotti–Cohen symmetry", caption=caption)
    return Result(scene, parameters, claims, [note])
