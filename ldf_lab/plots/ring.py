"""Charts and captions of the TASEP ring."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

import ldf_lab as ldf
from ldf_lab.plots import Axis, Plot, Raster, Series, common, theme, words

TILT_LABEL, MU_LABEL = "tilt Λ = Nλ", "N·μ (per sweep)"
# The points of the μ curve.
TILTS = np.array([-50, -40, -30, -20, -15, -10, -5, -2, 2, 5, 10, 20, 30, 40, 50])
GROWTH = common.GROWTH + r",\quad \Lambda = N\lambda"


def about_ring(ring: ldf.TASEP) -> str:
    cars = words.counted(ring.particles, "car")
    return f"{cars} on a ring of N = {ring.sites} sites (the TASEP); Q counts their hops."


def space_time_plot(title: str, diagram: ldf.SpaceTime, centre: float) -> Plot:
    """Time runs upwards, and the ring is cut open opposite the site ``centre``."""
    sweeps, sites = diagram.sweeps, diagram.occupancy.shape[1]
    half_row, left = (sweeps[1] - sweeps[0]) / 2, -(sites // 2) - 0.5
    return Plot(
        title,
        Axis("sites from the jam's centre", (left, left + sites)),
        Axis("time (sweeps)", (sweeps[0] - half_row, sweeps[-1] + half_row)),
        [Series("", [], [], theme.PARTICLE.area(1), legend="car")],
        raster=Raster("particle", np.roll(diagram.occupancy, sites // 2 - round(centre), axis=1)),
    )


def wrap_path(path: np.ndarray, sweeps: np.ndarray, sites: int) -> tuple[np.ndarray, np.ndarray]:
    """Wrap positions, counted from a diagram's centre, and cut the line where it leaves a side."""
    left = -(sites // 2) - 0.5
    path = (path - left) % sites + left
    wraps = np.flatnonzero(np.abs(np.diff(path)) > sites / 2) + 1
    return np.insert(path, wraps, np.nan), np.insert(sweeps, wraps, np.nan)


def current_plots(ring: ldf.TASEP, estimates: Sequence[Series]) -> list[Plot]:
    """The paper's μ(λ) figure, and a closer look at its negative side."""
    tilts, exact = _exact_curve(ring)
    held = tilts[tilts <= 0]
    theory = ring.sites * ldf.shock_theory(ring, held / ring.sites).mu
    series = [
        Series("exact (Bethe ansatz)", tilts, exact, theme.EXACT),
        Series("large-ring theory", held, theory, theme.THEORY),
        *estimates,
    ]
    lowest = min([-1.1, *(1.08 * s.y.min() for s in estimates if len(s.y))])
    close_axes = Axis(TILT_LABEL, (-52, 1)), Axis(MU_LABEL, (lowest, 0.1))
    # Each legend names half of the series.
    whole = [replace(one, in_legend=place < 2) for place, one in enumerate(series)]
    series = [replace(one, in_legend=place >= 2) for place, one in enumerate(series)]
    return [
        Plot("The whole curve", Axis(TILT_LABEL, (-52, 52)), Axis(MU_LABEL), whole),
        Plot("Close-up of slow traffic", *close_axes, series),
    ]


def sweep_estimates(ring: ldf.TASEP, runs: Sequence[ldf.Run], guided: bool) -> list[Series]:
    """Guided points are hollow, so that plain ones show through where the two agree."""
    if guided:
        return common.estimates("guided cloning", runs, theme.GUIDED.hollow(), ring.sites)
    return common.estimates("plain cloning", runs, theme.CLONING, ring.sites)


@lru_cache(maxsize=16)
def _exact_curve(ring: ldf.TASEP) -> tuple[np.ndarray, np.ndarray]:
    tilts = np.linspace(-50, 50, 81)
    return tilts, ring.sites * ldf.exact_mu(ring, tilts / ring.sites)
