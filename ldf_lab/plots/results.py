"""The ``.plot()`` of each result, in plain matplotlib. Bars and bands span two standard errors."""

import numpy as np
from matplotlib.axes import Axes
lazy from matplotlib import pyplot  # it selects a backend, which a given `ax` does not need

from ldf_lab.plots import theme
lazy from ldf_lab import Convergence, Curve, LearntGuide, RateFunction, Run

SHOWN_STRETCHES = 100


def plot_run(run: Run, ax: Axes | None) -> Axes:
    ax = _axes(ax)
    history = run.history
    stretches = np.array_split(history, min(len(history), SHOWN_STRETCHES))
    edges = np.cumsum([0, *map(len, stretches)]) * run.duration / len(history)
    rates = [stretch.mean() for stretch in stretches]
    ax.plot(
        (edges[1:] + edges[:-1]) / 2, rates, ".-", color=theme.BLUE, lw=0.7, label="growth rate"
    )
    kept = [run.transient * run.duration, run.duration]
    ax.axvspan(0, kept[0], color=theme.GREY, alpha=0.15, lw=0, label="discarded")
    if np.isfinite(run.stderr):
        low, high = run.mu - 2 * run.stderr, run.mu + 2 * run.stderr
        ax.fill_between(kept, low, high, color=theme.ORANGE, alpha=0.3, lw=0)
    ax.plot(kept, [run.mu] * 2, color=theme.ORANGE, lw=2, label="μ ± 2 s.e.")
    ax.set(xlabel="time", ylabel=f"μ({run.lam:g})", xlim=(0, run.duration))
    ax.legend()
    return ax


def plot_curve(curve: Curve, ax: Axes | None, label: str) -> Axes:
    ax = _axes(ax)
    _estimates(ax, curve.lam, curve.runs, label)
    ax.set(xlabel="tilt λ", ylabel="μ(λ)")
    return ax


def plot_convergence(best: Convergence, ax: Axes | None, label: str) -> Axes:
    ax = _axes(ax)
    clones = np.array([run.clones for run in best.runs])
    if best.converged:
        low, high = best.mu - best.tolerance, best.mu + best.tolerance
        ax.axhspan(low, high, color=theme.GREEN, alpha=0.15, lw=0, label="tolerance")
    ax.plot(clones, [run.mu for run in best.runs], color=theme.GREY, lw=1, ls=":")
    _estimates(ax, clones, best.runs, label)
    ax.set(xscale="log", ylabel=f"μ({best.lam:g})", xlabel="clones (the duration grows too)")
    ax.set_xticks(clones, [f"{count:,}" for count in clones])
    ax.set_xticks([], minor=True)
    ax.set_title("Converged" if best.converged else "Not converged")
    return ax


def plot_learning(guide: LearntGuide, ax: Axes | None) -> Axes:
    ax = _axes(ax)
    numbers = np.arange(1, len(guide.rounds) + 1)
    mu, gaps = [one.mu for one in guide.rounds], [one.gap for one in guide.rounds]
    right = ax.twinx()
    lines = ax.plot(numbers, mu, "o-", color=theme.BLUE, label="μ")
    lines += right.plot(numbers, gaps, "s--", color=theme.ORANGE, label="gap (right axis)")
    right.set(ylabel="gap, in standard deviations", ylim=(0, None))
    right.legend(handles=lines, loc="center right")
    ax.set(xlabel="round", ylabel=f"μ({guide.lam:g})")
    ax.locator_params(axis="x", integer=True)
    ax.set_title("Settled" if guide.settled else "Not settled")
    return ax


def plot_rate(rate: RateFunction, ax: Axes | None, label: str) -> Axes:
    ax = _axes(ax)
    colour = _next_colour(ax)
    low, high = rate.f - 2 * rate.stderr, np.minimum(rate.f + 2 * rate.stderr, 0)
    ax.fill_between(rate.q, low, high, color=colour, alpha=0.3, lw=0)
    ax.plot(rate.q, rate.f, color=colour, label=f"{label} ± 2 s.e.", gid="estimate")
    ax.set(xlabel="q = Q/T", ylabel="f(q)")
    ax.legend()
    return ax


def _estimates(ax: Axes, x: np.ndarray, runs: tuple[Run, ...], name: str) -> None:
    mu, stderr = np.array([(run.mu, run.stderr) for run in runs]).reshape(-1, 2).T
    warned = np.array([bool(run.warnings) for run in runs], bool)
    bars = np.where(np.isfinite(stderr), 2 * stderr, np.nan)
    for chosen, marker, colour, label in (
        (~warned, "o", _next_colour(ax), f"{name} ± 2 s.e."),
        (warned, "X", theme.DOUBTFUL.colour, "runs that warned"),
    ):
        if chosen.any():
            style = {"fmt": marker, "color": colour, "label": label, "markersize": 5}
            drawn = ax.errorbar(x[chosen], mu[chosen], bars[chosen], **style)  # type: ignore[arg-type]
            drawn.lines[0].set_gid("estimate" if marker == "o" else "doubtful")
    if len(runs):
        ax.legend()


def _next_colour(ax: Axes) -> str:
    """Results that share their axes get different colours."""
    drawn = sum(line.get_gid() == "estimate" for line in ax.lines)
    return theme.SETS[drawn % len(theme.SETS)].colour


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        return pyplot.subplots(figsize=(5.5, 3.6), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be matplotlib axes, not {type(ax).__name__}")
    return ax
