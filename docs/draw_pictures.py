"""Redraw the pictures in the lessons and the README: python docs/draw_pictures.py"""

import io
import json
from base64 import b64encode
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import PIL.Image
from matplotlib.figure import Figure
from scipy import integrate, stats

import ldf_lab as ldf
from ldf_lab import panels
from ldf_lab.panels.printing import scene_after
from ldf_lab.plots.scene import Scene
from ldf_lab.plots.static import to_figure
from ldf_lab.plots.theme import BLUE, GREEN, GREY, ORANGE, PURPLE, RED

ROOT = Path(__file__).parents[1]
LAMS = np.linspace(-3, 3, 121)
COIN_MU = np.log((1 + np.exp(LAMS)) / 2)


def charts(count: int, height: float = 3.1) -> tuple[Figure, Any]:
    figure = Figure(figsize=(9, height), layout="constrained")
    return figure, figure.subplots(1, count)


def eigenvectors() -> Figure:
    figure, axes = charts(2)
    steps = np.arange(1, 9)
    powers = np.array([np.linalg.matrix_power([[0.5, 0.5], [2, 0.5]], step) for step in steps])
    for ax, weights, verb, title in (
        (axes[0], powers[:, :, 0], "ending", "Right: where histories end"),
        (axes[1], powers.sum(axis=1), "starting", "Left: what a start is worth"),
    ):
        ax.semilogy(steps, weights[:, 0], "s--", color=GREY, label=f"{verb} off")
        ax.semilogy(steps, weights[:, 1], "o-", color=ORANGE, label=f"{verb} on")
        ax.annotate(
            "", (8.25, weights[-1, 0]), (8.25, weights[-1, 1]), arrowprops={"arrowstyle": "<->"}
        )
        ax.text(8.4, np.sqrt(weights[-1].prod()), "× 2", va="center")
        ax.set(title=title, xlabel="steps T", ylabel="total weight", xlim=(0.7, 9.3))
        ax.legend()
    return figure


def convex() -> Figure:
    figure, (left, right) = charts(2)
    heads = np.arange(61)
    right.plot(LAMS, COIN_MU, "k")
    for lam, colour, marker in zip((-1.5, 0, 1.5), (BLUE, GREEN, ORANGE), "so^", strict=True):
        weights = stats.binom.pmf(heads, 60, 0.5) * np.exp(lam * heads)
        mean, mu = weights @ heads / weights.sum() / 60, np.log((1 + np.exp(lam)) / 2)
        left.bar(heads / 60, weights / weights.sum(), 1 / 60, color=colour, alpha=0.7)
        left.text(mean, 0.145, f"λ = {lam:g}\nmean {mean:.2f}".replace("-", "−"), ha="center")
        near = np.array([-0.8, 0.8])
        right.plot(lam + near, mu + mean * near, color=colour, lw=3)
        right.plot(lam, mu, marker, color=colour, ms=8)
        right.text(lam + 0.1, mu - 0.42, f"slope {mean:.2f}", ha="center" if lam < 0 else "left")
    left.set(title="60 tosses of a coin, weighted", xlabel="q", ylabel="share of the weight")
    left.set(ylim=(0, 0.19))
    right.set(title="Each mean is a slope of μ", xlabel="λ", ylabel="μ", ylim=(-1.15, 2.4))
    return figure


def envelope() -> Figure:
    figure, (left, right) = charts(2, 3.4)

    def rate(q: Any) -> Any:
        return -q * np.log(q) - (1 - q) * np.log(1 - q) - np.log(2)

    slopes, chosen = np.linspace(0.05, 0.95, 10), 0.85
    left.plot(LAMS, rate(slopes) + np.outer(LAMS, slopes), color=GREY, lw=0.7)
    left.plot(LAMS, COIN_MU, "k", lw=2, label="μ: their top")
    left.plot(LAMS, rate(chosen) + chosen * LAMS, color=PURPLE, lw=2.5, label="q = 0.85")
    touch = np.log(chosen / (1 - chosen))
    left.plot(touch, rate(chosen) + chosen * touch, "D", color=PURPLE, ms=8)
    left.plot([0, 0], [0, rate(chosen)], color=RED, lw=5, solid_capstyle="butt", label="f(0.85)")
    left.axvline(0, color="k", lw=0.5)
    left.set(title="For a coin: f(q) + λq, for ten q", xlabel="λ", xlim=(-2.5, 2.5), ylim=(-1, 1.9))
    left.legend()
    fine = np.linspace(0.001, 0.999, 200)
    right.plot(fine, rate(fine), "k", lw=2)
    right.plot(slopes, rate(slopes), "o", color=GREY)
    right.plot([chosen] * 2, [0, rate(chosen)], color=RED, lw=5, solid_capstyle="butt")
    right.plot(chosen, rate(chosen), "D", color=PURPLE, ms=8)
    right.axhline(0, color="k", lw=0.5)
    right.set(
        title="Each line is one point of f", xlabel="its slope q", ylabel="its height at λ = 0"
    )
    return figure


def bond_tilt() -> Figure:
    figure, (counts, by_hop, by_bond) = charts(3)
    rng, road, crossed, record = np.random.default_rng(0), [1, 0] * 10, np.zeros(20), []
    for step, here in enumerate(rng.integers(20, size=20 * 200)):
        ahead = (here + 1) % 20
        if road[here] > road[ahead]:
            road[here], road[ahead] = 0, 1
            crossed[here] += 1
        if step % 20 == 0:
            record.append(crossed.copy())
    counts.plot(record, color=BLUE, lw=0.5)
    counts.set(title="All 20 bonds of a ring", xlabel="sweeps", ylabel="cars that have crossed")
    for sites, width in ((20, 6), (50, 3), (100, 1.2)):
        ring, look = ldf.TASEP(sites, sites // 2), {"lw": width, "color": str(width / 8)}
        lams, tilts = np.linspace(-0.6, 0, 121), np.linspace(-12, 0, 61)
        by_hop.plot(lams, sites * ldf.exact_mu(ring, lams), label=f"N = {sites}", **look)
        by_bond.plot(tilts, sites * ldf.exact_mu(ring, tilts / sites), **look)
    by_bond.plot([0, -4.4], [0, -1.1], ":", color=RED, label="drive: Λ/4")
    by_bond.axhline(-1, ls="--", color=BLUE, label="jam: −1")
    by_hop.set(title="Against λ they differ", xlabel="λ", ylabel="Nμ (per sweep)")
    by_bond.set(title="Against Λ they agree", xlabel="Λ = Nλ", ylabel="Nμ (per sweep)")
    by_hop.legend()
    by_bond.legend()
    return figure


def valley() -> Figure:
    figure, ax = charts(1, 2.3)
    ax.bar_label(ax.bar(range(12), np.exp([0] + [-1] * 10 + [1]), color=ORANGE), fmt="%.2f")
    for site, height, name in ((0, 1.5, "home"), (5.5, 1, "the valley"), (9.9, 2.4, "the peak")):
        ax.text(site, height, name, ha="center", weight="bold")
    ax.set(xlabel="site", ylabel="K", xticks=range(12), ylim=(0, 3.2))
    return figure


def two_clocks() -> Figure:
    """Real family trees, under random weights that are a little and very unequal."""
    figure, axes = charts(2, 3.6)
    clones, generations, memory = 24, 30, 12
    for ax, spread, title in zip(
        axes,
        (0.15, 1.2),
        ("Healthy: forgetting is quicker", "Failing: taking over is quicker"),
        strict=True,
    ):
        rng, alive = np.random.default_rng(0), np.arange(clones)
        for ago in range(generations):
            edges = np.cumsum(np.exp(spread * rng.normal(size=clones)))
            parents = np.searchsorted(
                edges, (rng.random() + np.arange(clones)) * edges[-1] / clones
            )
            ax.plot([np.arange(clones), parents], [ago, ago + 1], color=GREY, lw=0.4, alpha=0.6)
            ax.plot([alive, parents[alive]], [ago, ago + 1], color=ORANGE, lw=1.6)
            alive = np.unique(parents[alive])
        ax.axhspan(0, memory, color=BLUE, alpha=0.15, lw=0)
        ax.text(clones, memory / 2, "time to forget", rotation=90, va="center")
        ax.set(title=title, xlabel="clones (orange: ancestors of today's)", ylabel="selections ago")
        ax.set(xticks=[], xlim=(-1, clones + 1.5), ylim=(generations, 0))
    return figure


def patch() -> Figure:
    """A free flight at E = 1, of the particles on the rim of a rectangle in x and θ."""
    figure, (space, states) = charts(2, 3.4)
    corners = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j, -1 - 1j])
    rim = np.interp(np.linspace(0, 4, 161), range(5), corners)
    start = np.array([np.r_[0, 0.15 * rim.real], np.zeros(162), 1.4 + np.r_[0, 0.14 * rim.imag]])

    def motion(_: float, flat: np.ndarray) -> np.ndarray:
        angle = flat.reshape(3, -1)[2]
        return np.r_[np.cos(angle), np.sin(angle), -np.sin(angle)]

    times = np.linspace(0, 2.4, 61)
    flown = integrate.solve_ivp(motion, (0, 2.4), start.ravel(), t_eval=times, rtol=1e-9).y
    x, y, angle = flown.reshape(3, 162, -1)
    space.plot(x[1::16].T, y[1::16].T, color=BLUE, lw=0.8)
    space.annotate("field", (1.9, 0.15), (1.1, 0.15), va="center", arrowprops={"arrowstyle": "->"})
    space.set(title="The field lines up their directions", xlabel="x", ylabel="y")
    areas = np.abs(np.trapezoid(angle[1:], x[1:], axis=0))
    for moment in (0, 14, 32, 60):
        space.plot(x[1::16, moment], y[1::16, moment], ".", color=BLUE)
        states.fill(x[1:, moment], angle[1:, moment], color=BLUE, alpha=0.7)
        words = f"area {areas[moment] / areas[0]:.2f}\nexp(−Q) = {np.exp(-x[0, moment]):.2f}"
        states.text(x[:, moment].max() + 0.02, angle[0, moment] + 0.06, words, size=10)
    states.set(title="So the patch shrinks", xlabel="x", ylabel="angle θ to the field")
    states.set(xlim=(-0.3, 3.2), ylim=(0, 1.8))
    return figure


def scene_of(panel: Any) -> Scene:
    return scene_after([{}], panel.experiment, {}, panel.settings)


def traffic() -> Figure:
    return to_figure(Scene([panels.Traffic()._scene.plots[:2]]))


def png(figure: Figure, width: int) -> bytes:
    full, small = io.BytesIO(), io.BytesIO()
    figure.savefig(full, format="png", dpi=width / figure.get_figwidth())
    picture = PIL.Image.open(full).convert("RGB")
    picture.quantize(128, PIL.Image.Quantize.MAXCOVERAGE, dither=PIL.Image.Dither.NONE).save(
        small, "png", optimize=True
    )
    return small.getvalue()


def redraw_lessons() -> None:
    drawn: list[Callable[[], Figure]] = [
        traffic,
        eigenvectors,
        convex,
        envelope,
        bond_tilt,
        valley,
        two_clocks,
        patch,
    ]
    pictures = {f"{draw.__name__}.png": png(draw(), 900) for draw in drawn}
    for path in ROOT.glob("notebooks/*.ipynb"):
        notebook = json.loads(path.read_bytes())
        for cell in notebook["cells"]:
            for name, bundle in cell.get("attachments", {}).items():
                bundle["image/png"] = b64encode(pictures[name]).decode()
        text = json.dumps(notebook, indent=1, ensure_ascii=False, sort_keys=True)
        path.write_bytes(f"{text}\n".encode())


def redraw_readme() -> None:
    panels.Shocks().film(ROOT / "docs/images/jam.gif", seconds=7)
    scenes = {
        "shocks": scene_of(panels.Shocks(**panels.Shocks.experiment.presets["Moving shock"])),
        "failure": scene_of(panels.Failure(guided=True)),
        "symmetry": scene_of(panels.Symmetry()),
    }
    for name, scene in scenes.items():
        (ROOT / f"docs/images/{name}.png").write_bytes(png(to_figure(scene), 1400))


if __name__ == "__main__":
    style = {"font.size": 11, "axes.titlesize": 12, "legend.frameon": False}
    with matplotlib.rc_context(style | {"axes.spines.top": False, "axes.spines.right": False}):
        redraw_lessons()
    redraw_readme()
