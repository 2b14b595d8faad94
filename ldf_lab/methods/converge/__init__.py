"""μ to a tolerance.

``controller`` refines one population, ``verdict`` assesses its errors, and ``starts`` compares it
with populations that have another start or another guide.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ldf_lab.methods.batch import attach_partial
from ldf_lab.methods.cloning import Cloning
from ldf_lab.methods.converge.controller import Controller
from ldf_lab.methods.converge.starts import find_best
from ldf_lab.methods.converge.verdict import MIN_RUNS, Assessment, Convergence, Tolerance
from ldf_lab.methods.defaults import find_exact_mu, validate_options
from ldf_lab.methods.diagnostics import warn
from ldf_lab.methods.progress import progress_bar
from ldf_lab.models.checked import CheckedModel
from ldf_lab.models.concern import Kind
from ldf_lab.models.protocol import Model
from ldf_lab.numerics import validation

INITIAL_CLONES = 64
MAX_RUNS = 5


def converge(
    model: Model,
    lam: float,
    rtol: float = 0.01,
    atol: float = 0.0,
    seed: Any = 0,
    *,
    clones: int = INITIAL_CLONES,
    duration: float | None = None,
    max_runs: int = MAX_RUNS,
    progress: bool | None = None,
    **options: Any,
) -> Convergence:
    """Estimate μ(λ) to a tolerance, or say that it could not be done.

    A small population gets more time while it drifts, a shorter interval if its weights are
    uneven, and four times the clones while it is biased. A model that has a guide gets it if plain
    cloning does not converge soon. If the tolerance is not met, a ``CloningWarning`` says why.

    The result for a chain, a jump process or a ring must agree with its exact μ. Any other model
    is also run from a second start, after an untilted warm-up, and under weaker versions of your
    guide. Of the populations that equilibrate, the one with the highest μ is kept. A state that
    none of them finds is still missed.

    After an interrupt or an error, the finished runs are in ``error.partial``.

    Parameters
    ----------
    model, lam
        As for ``clone``.
    rtol, atol : float
        The tolerance is the larger of ``atol`` and ``rtol`` × |μ|. Where μ is 0, give ``atol``.
    seed : int or None
        It fixes every run, and so the whole outcome. No clock is consulted.
    clones, duration
        Of the first run. By default it lasts 250 intervals.
    max_runs : int
        The number of population sizes, from 3 to 10. Each one more allows eight times the work.
        The default allows that of 16,384 clones for 4000 intervals, for each start.
    progress : bool, optional
        Whether to show a bar. By default, notebooks and terminals get one.
    **options
        The other options of ``clone``, such as ``guided``.

    Examples
    --------
    >>> weather = ldf.MarkovChain([[0.8, 0.4], [0.2, 0.6]], [0, 1])
    >>> best = ldf.converge(weather, 0.5, rtol=0.01)
    >>> best.converged, round(best.mu, 2)
    (True, 0.24)
    """
    validate_options("converge", options)
    with progress_bar("converge", None, progress, unit="cycle") as bar:

        def update_bar(engine: Cloning) -> None:
            if engine.growth.count == 1:
                bar.set_description(f"converge, {engine.clones:,} clones", refresh=False)
            bar.update()

        settings = {"clones": clones, "duration": duration, "max_runs": max_runs, "seed": seed}
        best = run_to_tolerance(model, lam, update_bar, rtol, atol, **settings, **options)
    if not best.converged:
        warn(repr(best))
    for concern in best.runs[-1].warnings:
        if concern.kind == Kind.UNSEEDED:  # it does not prevent convergence, but is reported
            warn(concern)
    return best


def run_to_tolerance(
    model: Model,
    lam: float,
    on_cycle: Callable[[Cloning], None],
    rtol: float,
    atol: float,
    *,
    clones: int,
    duration: float | None,
    seed: Any,
    max_runs: int = MAX_RUNS,
    **options: Any,
) -> Convergence:
    """As ``converge``, but without a bar or a warning."""
    lam = validation.number("lam", lam)
    clones = validation.whole("clones", clones)
    rtol = validation.number("rtol", rtol, 0, 0.5)
    atol = validation.number("atol", atol, 0)
    if not rtol and not atol:
        raise ValueError("rtol and atol are both 0, which no simulation can reach; raise one")
    max_runs = validation.whole("max_runs", max_runs, MIN_RUNS, 10)
    CheckedModel(model)  # raises if it is not a model
    tolerance = Tolerance(rtol, atol, find_exact_mu(model, lam))
    seeds = validation.seed_sequence(seed)
    controller = Controller(
        model, lam, tolerance, seeds, clones, duration, max_runs, options, on_cycle
    )
    try:
        return find_best(controller)
    except BaseException as error:
        partial = Convergence(lam, math.nan, math.inf, 0.0, False, "", ())
        if controller.runs:
            partial = Assessment(controller.runs, tolerance, has_drifting_states=False).conclude()
        partial = replace(partial, converged=False, reason="It was stopped before its end.")
        attach_partial(error, partial, "runs")
        raise
