"""Choose among populations: with or without the model's guide, and from more than one start.

A population in a metastable state, or under too strong a guide, settles on too low a μ. So of
several that have equilibrated, the one with the highest μ is kept.
"""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ldf_lab.methods.batch import Run
from ldf_lab.methods.converge.controller import Controller
from ldf_lab.methods.converge.verdict import MIN_RUNS, SURE_ERRORS, Convergence
from ldf_lab.methods.defaults import may_choose_guide
from ldf_lab.methods.guide import weaken_guide
from ldf_lab.models.checked import finds_own_starts
from ldf_lab.models.finite import TrappedCloneError

PLAIN_TIME_FACTOR = 4  # the limit on an unguided attempt, when a guide is available
GUIDE_SCALES = (1 / 2, 1 / 4, 1 / 8, 1 / 16, 1 / 32, 0)  # of ln h
SECOND_START = "a second start, after an untilted warm-up"


class Trial(NamedTuple):
    origin: str
    controller: Controller
    run: Run
    states: np.ndarray


def find_best(controller: Controller) -> Convergence:
    guided = controller.options.get("guided")
    if finds_own_starts(controller.model) and (guided is None or guided is True):
        return controller.replace_options(guided=True).refine()
    controller, best = _choose_guide(controller)
    exact = controller.tolerance.exact
    if (exact and best.converged) or any(one.is_incurable for one in best.runs[-1].warnings):
        return best
    # Rivals are first compared with a run of their own size, which has a similar bias.
    reference = best.runs[-2:][0]
    trials = list(_try_rivals(controller, reference))
    if not trials:
        return best
    if best.converged and trials[0].origin == SECOND_START:
        note = "A second start gave no higher μ; states that no clone found still might."
        best = replace(best, reason=f"{best.reason} {note}")
    origin, rival, run, states = max(trials, key=lambda trial: _get_floor(trial.run))
    if _get_floor(run) > reference.mu + max(reference.stderr, best.tolerance / 2):
        result = rival.refine(states)
        if result.is_equilibrated and result.mu > best.mu + best.tolerance / 2:
            note = f"It comes from {origin}; the first attempt gave only {best.mu:.5g}."
            return replace(result, reason=f"{result.reason} {note}")
    return best


def _choose_guide(controller: Controller) -> tuple[Controller, Convergence]:
    """Use the model's guide if the caller made no choice, and plain cloning does not converge."""
    if not may_choose_guide(controller.model, controller.options):
        return controller, controller.refine()
    plain = controller
    if not controller.options.get("record"):  # a guide rules out the end-time view
        plain = replace(controller, max_runs=MIN_RUNS, max_time_factor=PLAIN_TIME_FACTOR)
    guided = controller.replace_options(guided=True)
    try:
        best = plain.refine()
    except TrappedCloneError:
        return guided, guided.refine()
    if best.converged:
        return controller, best
    with contextlib.suppress(ValueError):  # the solver may fail to find the eigenvector
        if guided.create_engine(1, None).is_guided:
            return guided, guided.refine()
    return controller, controller.refine()


def _try_rivals(controller: Controller, reference: Run) -> Iterator[Trial]:
    """Make a run like ``reference`` from a second start, and under each weaker guide."""
    given = controller.options.get("guided")
    rivals = {SECOND_START: given}
    for scale, guide in weaken_guide(controller.model, given, GUIDE_SCALES).items():
        rivals[f"a weaker guide, {scale:g} times ln h"] = guide
    for origin, guided in rivals.items():
        rival = controller.replace_options(guided=guided)
        # A model may not support λ = 0, and a rival may die out. Neither affects the result.
        with contextlib.suppress(ArithmeticError, ValueError):
            run = rival.run_second_start if origin == SECOND_START else rival.run_like
            engine = run(reference)
            yield Trial(origin, rival, Run.of(engine), engine.states)


def _get_floor(run: Run) -> float:
    return run.mu - SURE_ERRORS * run.stderr
