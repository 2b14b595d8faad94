"""An average to publish: from independent runs, at two sizes of the population."""

import concurrent.futures as futures
import contextlib
import traceback
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import Any, NamedTuple, cast

import numpy as np

from ldf_lab.methods import average_checks, averages
from ldf_lab.methods.average_checks import ExactMean, exact_mean
from ldf_lab.methods.averages import Function, Measured
from ldf_lab.methods.batch import Run, prepare
from ldf_lab.methods.defaults import RunPlanner, may_choose_guide, validate_options
from ldf_lab.methods.diagnostics import warn
from ldf_lab.methods.parallel import JobRunner, ProgressCallback, ignore_progress
from ldf_lab.methods.selection import ExtinctionError
from ldf_lab.methods.sweep import TRIAL_CLONES, TRIAL_CYCLES, point_seeds
from ldf_lab.methods.tables import html_table, with_error
from ldf_lab.models.checked import finds_own_starts
from ldf_lab.models.concern import Concern, Kind
from ldf_lab.models.finite import TrappedCloneError
from ldf_lab.models.protocol import Model
from ldf_lab.numerics import validation

MAX_RUNS = 10_000
PILOT_CYCLES = 2000
CURED_BY_GUIDE = {Kind.COLLAPSE, Kind.FEW_CLONES, Kind.EIGENVECTORS}
FEWER_CLONES = 4  # the runs that test for a bias have this many times fewer


@dataclass(frozen=True, eq=False)
class Average:
    """The outcome of ``average``.

    Attributes
    ----------
    mean, stderr : float, or ndarray if the function returns rows
        The mean of the runs, and its standard error, which includes the bias that seems to be left.
    warnings : tuple of str
        Reasons not to trust them.
    lam, view, clones, duration
        The tilt, the part of the histories, and the size and the length of each run.
    run_means : ndarray
        Each run's own mean, along the first axis.
    guided, guide
        As in a ``Run``.
    """

    mean: Any
    stderr: Any
    warnings: tuple[Concern, ...]
    lam: float
    view: str
    clones: int
    duration: float
    run_means: np.ndarray = field(repr=False)
    guided: bool | None = None
    guide: str | None = None

    def _repr_html_(self) -> str:
        rows = [
            [", ".join(map(str, entry)), with_error(mean, float(np.asarray(self.stderr)[entry]))]
            for entry, mean in np.ndenumerate(self.mean)
        ]
        first = 0 if np.ndim(self.mean) else 1  # one number needs no entry
        how = (
            f"The {self.view} mean at λ = {self.lam:z.6g}, from {len(self.run_means)} runs of "
            f"{self.clones:,} clones for a duration of {self.duration:,.7g}."
        )
        headings = ["entry", "mean ± error"][first:]
        return html_table(headings, [row[first:] for row in rows], [how, *self.warnings])


class _Outcome(NamedTuple):
    """All that is kept of one run."""

    measured: Measured
    warnings: tuple[Concern, ...]
    duration: float
    guide: str | None


def average(
    model: Model,
    lam: float,
    function: Function,
    view: str = "ancestral",
    runs: int = 8,
    seed: Any = 0,
    *,
    clones: int | None = None,
    duration: float | None = None,
    executor: futures.Executor | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Average:
    """What the rare histories look like: the mean of a function of their state, to publish.

    It is to ``run.average`` what ``converge`` is to ``clone``. The error bar comes from independent
    runs, and each run's mean is corrected for the number of its clones. As many runs again, with a
    quarter of the clones, show whether a bias is left. A ``CloningWarning`` says if there is one,
    if the runs differ by more than their own error bars allow, or if they warned. A model with a
    matrix of up to 5000 states is checked against its eigenvectors. For any other, the runs can
    still all miss the same states, so try a second, very different start.

    Parameters
    ----------
    model, lam, clones
        As for ``clone``.
    duration : float, optional
        Of each run. By default a pilot run starts with at most 2000 cycles, and continues until it
        is long enough for both μ and the function.
    function : function
        It takes the states of all the clones, as a guide does, and returns a number for each, or
        a row of numbers.
    view : str
        ``"ancestral"`` for the middle of the tilted histories, or ``"end-time"`` for their end.
    runs : int
        How many, from 2. A worker holds the recording of only one at a time.
    seed : int or None
        The result depends on it, and not on the workers.
    executor, workers, progress
        As for ``sweep``.
    **options
        The other options of ``clone``, such as ``guided``. ``record_every`` saves memory and time.
        For the ancestral view, a model that has a guide gets it if plain runs are not accurate.

    Notes
    -----
    If your model has ``snapshot``, the function gets what that kept.

    The error is the standard deviation of the runs over the root of their number, and never less
    than their own error bars imply. A bias that falls as 1/L would be a third of the difference
    between the two population sizes, so that third is added in quadrature. Fewer than four clones
    are compared with four times as many.

    It also warns if the recording lasts only a few autocorrelation times of the function, if the
    function stayed constant, or if the two dominant eigenvalues nearly coincide, so that no run
    can mix. Each entry of a row is tested, with thresholds that widen with the length of the row.

    Examples
    --------
    The share of dry days and of rainy days, in histories that are tilted towards rain.

    >>> weather = ldf.MarkovChain([[0.8, 0.4], [0.2, 0.6]], [0, 1])
    >>> days = ldf.average(weather, 0.9, lambda today: np.eye(2)[today], runs=4, duration=300)
    >>> days.mean.round(1), days.warnings
    (array([0.2, 0.8]), ())
    """
    validate_options("average", options)
    averages.require_arguments(function, view)
    lam = validation.number("lam", lam)
    runs = validation.whole("runs", runs, 2, MAX_RUNS)
    options["clones"] = None if clones is None else validation.whole("clones", clones)
    options["record"] = options.get("record") or True
    if view == "end-time" and options.get("guided") is None:
        options["guided"] = False
        if finds_own_starts(model):
            model = cast(Any, model).restart_in_dominant_phase(lam)
    # The last seed is the pilot run's.
    *seeds, options["seed"] = point_seeds(seed, 2 * runs + 1)

    def compute_average(options: dict[str, Any]) -> Average:
        task = _Task(model, lam, duration, function, view, options)
        with contextlib.suppress(TrappedCloneError):
            task.compute_checksum()  # reports an error in the function before all the work
        task = task.choose_settings()
        # A population that is too small to divide is compared with a larger one.
        size = task.options["clones"]
        sizes = [size, size // FEWER_CLONES or size * FEWER_CLONES]
        jobs = [partial(task.run, sizes[index // runs], one) for index, one in enumerate(seeds)]
        runner = JobRunner(jobs, task.compute_checksum, executor, workers)
        runner.run("average", "run", progress)
        exact = exact_mean(model, lam, function, view)
        return _combine_runs(runner.results, sizes, exact, lam, view)

    result = compute_average(options)
    is_biased = any(concern.kind in CURED_BY_GUIDE for concern in result.warnings)
    if is_biased and not result.guided and may_choose_guide(model, options):
        with contextlib.suppress(ValueError):  # the solver may fail to find the eigenvector
            result = compute_average(options | {"guided": True})
    for concern in result.warnings:
        warn(concern)
    return result


class _Task(NamedTuple):
    """The arguments that all the runs of one average share."""

    model: Model
    lam: float
    duration: float | None
    function: Function
    view: str
    options: dict[str, Any]

    def choose_settings(self) -> _Task:
        """Return the task with the settings that were left unset, as a pilot run chooses them."""
        model, lam, duration, _, _, options = self
        may_guide = may_choose_guide(model, options)
        if duration is not None and options["clones"] and not may_guide:
            return self

        def is_too_short(run: Run) -> bool:
            # Half of the measured time must suffice, so that the other runs have a margin.
            return bool(self._measure(run, (1 + run.transient) / 2).is_short.any())

        planner = RunPlanner(
            model, lam, duration, options, ignore_progress, PILOT_CYCLES, is_too_short
        )
        pilot = planner.run()
        chosen = {"clones": pilot.clones, "interval": pilot.interval}
        chosen["guided"] = pilot.guided if may_guide else options.get("guided")
        return self._replace(duration=pilot.duration, options=options | chosen)

    def run(self, clones: int, seed: Any, on_progress: ProgressCallback) -> _Outcome:
        options = self.options | {"clones": clones, "seed": seed}
        run = None
        try:
            run = RunPlanner(self.model, self.lam, self.duration, options, on_progress).run()
            return _Outcome(
                self._measure(run, run.transient), run.warnings, run.duration, run.guide
            )
        except Exception as error:
            # An exception is kept until every job has ended, and its frames hold the recording.
            del run
            traceback.clear_frames(error.__traceback__)
            raise

    def compute_checksum(self) -> float:
        """Make a short run, whose result differs in a process with another model or function."""
        model, lam, duration, function, view, options = self
        small = {"clones": min(options["clones"] or TRIAL_CLONES, TRIAL_CLONES), "record": False}
        engine = prepare(model, lam, duration, **options | small)
        averages.require_no_guide_at_the_end(view, engine.is_guided)
        growth = 0.0
        with contextlib.suppress(ExtinctionError):  # the runs themselves may have more clones
            growth = sum(one.log_growth for one in islice(engine.cycles(duration), TRIAL_CYCLES))
        values = averages.values_of(function, engine.model, engine.checked.snapshot(engine.states))
        return growth + float(values[np.isfinite(values)].sum())

    def _measure(self, run: Run, transient: float) -> Measured:
        return averages.measure(run.recording, transient * run.duration, self.function, self.view)


def _combine_runs(
    results: Sequence[futures.Future[_Outcome]],
    sizes: list[int],
    exact: ExactMean | None,
    lam: float,
    view: str,
) -> Average:
    """Pool the first half of ``results``. The second half has another population size."""
    run_count = len(results) // 2
    outcomes = [future.result() for future in results[:run_count]]
    means, errors = _means_and_errors(outcomes)
    mean, stderr = _pooled(means, errors)
    concerns = _of_the_runs(outcomes, view)
    concerns += average_checks.disagreement(means, errors)
    try:
        others = [future.result() for future in results[run_count:]]
    except ExtinctionError:
        concerns.append(average_checks.DIES_OUT)
    else:
        other_mean, other_stderr = _pooled(*_means_and_errors(others))
        concerns += average_checks.movement((mean, other_mean), (stderr, other_stderr), sizes)
        bias_left = (mean - other_mean) / (sizes[0] / sizes[1] - 1)  # if it falls as 1/L
        stderr = np.hypot(stderr, bias_left)
    if exact:
        concerns += average_checks.against_the_truth(mean, stderr, exact)
    else:
        concerns += average_checks.constant(means, errors)
    return Average(
        mean=averages.unwrapped(mean),
        stderr=averages.unwrapped(stderr),
        warnings=tuple(concerns),
        lam=lam,
        view=view,
        clones=sizes[0],
        duration=outcomes[0].duration,
        run_means=means,
        guided=outcomes[0].guide is not None,
        guide=outcomes[0].guide,
    )


def _means_and_errors(outcomes: Sequence[_Outcome]) -> tuple[np.ndarray, np.ndarray]:
    means = np.array([one.measured.corrected for one in outcomes])
    errors = np.array([one.measured.corrected_stderr for one in outcomes])
    return means, errors


def _pooled(means: np.ndarray, errors: np.ndarray) -> tuple[Any, Any]:
    """The mean and its error. A few runs may agree by luck, so their own bars are its floor."""
    variance = np.maximum(means.var(axis=0, ddof=1), np.mean(errors**2, axis=0))
    return means.mean(axis=0), np.sqrt(variance / len(means))


def _of_the_runs(outcomes: Sequence[_Outcome], view: str) -> list[Concern]:
    """One warning of each kind that more runs gave than would by chance."""
    counts: Counter[Kind | None] = Counter()
    examples: dict[Kind | None, Concern] = {}
    for one in outcomes:
        own = [*one.warnings]
        if one.measured.is_short.any():
            own.append(average_checks.too_short(view))
        elif one.measured.is_uneven.any():
            own.append(average_checks.UNEVEN)
        by_kind = {concern.kind: concern for concern in own}
        by_kind.pop(Kind.NOISY, None)  # that is about the error bar of μ, and the mean has its own
        counts.update(by_kind.keys())
        examples |= by_kind
    return [
        Concern(f"{count} of the {len(outcomes)} runs warned. {examples[kind]}", kind)
        for kind, count in counts.items()
        if count > average_checks.FALSE_ALARMS * len(outcomes)
    ]
