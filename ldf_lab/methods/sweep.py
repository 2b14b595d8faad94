"""Independent cloning runs over a range of λ, side by side."""

import concurrent.futures as futures
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
lazy from matplotlib.axes import Axes

from ldf_lab.methods.batch import Run, attach_partial, table_of
from ldf_lab.methods.cloning import Cloning
from ldf_lab.methods.converge import INITIAL_CLONES, run_to_tolerance
from ldf_lab.methods.defaults import RunPlanner, validate_options
from ldf_lab.methods.diagnostics import warn
from ldf_lab.methods.legendre import RateFunction, rate_with_errors
from ldf_lab.methods.parallel import JobRunner, ProgressCallback
from ldf_lab.models.concern import Concern, Kind
from ldf_lab.models.protocol import Model
from ldf_lab.numerics import validation
lazy from ldf_lab.plots.results import plot_curve

TRIAL_CYCLES = 12
TRIAL_CLONES = 200
MAX_NAMED_POINTS = 8


@dataclass(frozen=True, eq=False)
class Curve:
    """μ(λ) with its errors, from ``sweep``.

    Attributes
    ----------
    lam, mu, stderr : ndarray
        One value a point, in the order in which the tilts were given.
    runs : tuple of Run
        The run behind each point. Each says whether it was ``guided``.
    converged : ndarray or None
        Whether each point met the tolerance; None if ``sweep`` was given none.
    """

    lam: np.ndarray
    mu: np.ndarray
    stderr: np.ndarray
    runs: tuple[Run, ...]
    converged: np.ndarray | None = None

    @classmethod
    def of(cls, runs: Sequence[Run], has_tolerance: bool = False) -> Curve:
        lam = np.array([run.lam for run in runs], float)
        mu = np.array([run.mu for run in runs], float)
        stderr = np.array([run.stderr for run in runs], float)
        converged = np.array([Kind.NOT_CONVERGED not in run.kinds for run in runs], bool)
        return cls(lam, mu, stderr, tuple(runs), converged if has_tolerance else None)

    def __repr__(self) -> str:
        return f"Curve(lam={self.lam}, mu={self.mu}, stderr={self.stderr})"

    def _repr_html_(self) -> str:
        return table_of(self.runs, _summary_of_warnings(self.runs))

    def plot(self, ax: Axes | None = None, label: str = "cloning") -> Axes:
        """Draw μ(λ), on ``ax`` or a new figure, named ``label``. Runs that warned are crosses."""
        return plot_curve(self, ax, label)

    def rate_function(self) -> RateFunction:
        """The Legendre transform f(q) of the nearest convex μ, with errors.

        It covers only the slopes of the chords, less a few standard errors. Points whose run warned
        are left out, with a warning, unless fewer than three would remain. The convex values come
        from weighted least squares and are joined by parabolas, whose uncertainty is in the error.

        Examples
        --------
        >>> coin = ldf.MarkovChain([[0.5, 0.5], [0.5, 0.5]], [0, 1])
        >>> rate = ldf.sweep(coin, np.linspace(-2, 2, 9), duration=500).rate_function()
        >>> rate.q[[0, -1]].round(1)
        array([0.2, 0.8])
        """
        kept = np.array([not run.warnings for run in self.runs], bool)
        if len(np.unique(self.lam[kept])) < 3:
            rate = rate_with_errors(self.lam, self.mu, self.stderr)
            warn(f"{np.sum(~kept)} of the {len(kept)} runs warned, so do not trust f either.")
            return rate
        if not kept.all():
            warn(f"f leaves out the {np.sum(~kept)} of {len(kept)} points whose runs warned.")
        return rate_with_errors(self.lam[kept], self.mu[kept], self.stderr[kept])


def point_seeds(seed: Any, count: int) -> list[np.random.SeedSequence]:
    """A seed for each point, which depends on its place alone and not on who computes it."""
    return validation.seed_sequence(seed).spawn(count)


def sweep(
    model: Model,
    lams: Any,
    clones: int | None = None,
    duration: float | None = None,
    seed: Any = 0,
    guided: Any = None,
    executor: futures.Executor | None = None,
    *,
    rtol: float | None = None,
    atol: float | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Curve:
    """Run ``clone``, or ``converge`` if a tolerance is given, at several tilts side by side.

    If a point fails, the others still finish. Its exception, or a ``KeyboardInterrupt``, is then
    raised with the finished points attached, as a ``Curve`` in ``error.partial``.

    Parameters
    ----------
    model, clones, duration, guided
        As for ``clone``; with a tolerance, as for ``converge``.
    lams : array
        The tilts.
    rtol, atol : float, optional
        The tolerance of each point, as for ``converge``. ``curve.converged`` says which met it.
    seed : int or None
        The result depends on it, and not on the workers.
    executor : concurrent.futures.Executor, optional
        Where to run the points. It is left open.
    workers : int, optional
        How many points run at once; by default, one for each core that the process may use.
        Worker processes are started only for a sweep that lasts some seconds.
    progress : bool, optional
        Whether to show a bar. By default, notebooks and terminals get one.
    **options
        The other options of ``clone``, such as ``selection``; with a tolerance, ``max_runs`` too.

    Notes
    -----
    Worker processes come from joblib. A worker repeats a short trial run, and its points are used
    only if the trial gives the same numbers as in the caller. The caller repeats whatever fails in
    a worker, so a model that cannot be pickled runs on one core. A script needs no
    ``__main__`` guard.

    A worker takes about 190 MB. It waits 15 s for another sweep, and then exits. An interrupt ends
    a busy one at once.

    Examples
    --------
    >>> ldf.sweep(ldf.TASEP(6, 3), [-0.5, 0, 2], duration=2000).mu.round(2)
    array([-0.11,  0.  ,  1.13])
    """
    values = validation.finite_list("lams", lams)
    has_tolerance = rtol is not None or atol is not None
    validate_options("sweep", options, *(["max_runs"] if has_tolerance else []))
    options |= {"guided": guided, "clones": clones}
    if has_tolerance:
        options |= {"rtol": rtol or 0.0, "atol": atol or 0.0}
        options["clones"] = INITIAL_CLONES if clones is None else clones
    jobs = [
        partial(_run_point, model, float(lam), duration, options | {"seed": own_seed})
        for lam, own_seed in zip(values, point_seeds(seed, len(values)), strict=True)
    ]
    strongest = float(max(values, key=abs))
    checksum = partial(_compute_checksum, model, strongest, guided)
    runner = JobRunner(jobs, checksum, executor, workers)
    try:
        runner.run("sweep", "point", progress)
        curve = Curve.of([future.result() for future in runner.results], has_tolerance)
    except BaseException as error:
        ended = [one for one in runner.results if one.done() and not one.cancelled()]
        runs = [future.result() for future in ended if not future.exception()]
        attach_partial(error, Curve.of(runs, has_tolerance), f"of {len(values)} points")
        raise
    for sentence in _summary_of_warnings(curve.runs):
        warn(sentence)
    return curve


def _run_point(
    model: Model,
    lam: float,
    duration: float | None,
    options: dict[str, Any],
    on_progress: ProgressCallback,
) -> Run:
    """Return the run of ``clone``, or the last of ``converge`` if ``options`` has a tolerance."""
    if "rtol" not in options:
        return RunPlanner(model, lam, duration, options, on_progress).run()
    best = run_to_tolerance(model, lam, lambda _: on_progress(1), duration=duration, **options)
    if best.converged:
        return best.runs[-1]
    concern = Concern(f"Not converged. {best.reason}", Kind.NOT_CONVERGED)
    return replace(best.runs[-1], warnings=(concern, *best.runs[-1].warnings))


def _compute_checksum(model: Model, lam: float, guided: Any) -> float:
    """Make a short run, whose result differs in a process that has another version of the model."""
    engine = Cloning(model, lam, clones=TRIAL_CLONES, guided=guided)
    return sum(engine.step().log_growth for _ in range(TRIAL_CYCLES))


def _summary_of_warnings(runs: Sequence[Run]) -> list[str]:
    """Return one message for each kind of first warning, which names the points that gave it."""
    runs_by_kind = defaultdict(list)
    for run in runs:
        if run.warnings:
            runs_by_kind[getattr(run.warnings[0], "kind", None)].append(run)
    messages = []
    for warned in runs_by_kind.values():
        tilts = ", ".join(f"{run.lam:g}" for run in warned[:MAX_NAMED_POINTS])
        if len(warned) > MAX_NAMED_POINTS:
            tilts += f" and {len(warned) - MAX_NAMED_POINTS} more"
        first = f"At lam = {warned[0].lam:g}: " if len(warned) > 1 else ""
        messages.append(f"Do not trust the points at lam = {tilts}. {first}{warned[0].warnings[0]}")
    return messages
