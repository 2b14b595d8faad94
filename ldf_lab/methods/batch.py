"""The result of one cloning run, and the engine that makes it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
lazy from matplotlib.axes import Axes

from ldf_lab.methods import average_checks, averages
from ldf_lab.methods.average_checks import exact_mean
from ldf_lab.methods.cloning import Cloning
from ldf_lab.methods.diagnostics import warn
from ldf_lab.methods.recording import Recording
from ldf_lab.methods.tables import html_table, with_error
from ldf_lab.models.concern import Concern, Kind, serious
from ldf_lab.models.protocol import Model
lazy from ldf_lab.plots.results import plot_run


@dataclass(frozen=True)
class Run:
    """The outcome of ``clone``.

    Attributes
    ----------
    lam, mu, stderr : float
        The tilt, the estimate of μ and its statistical error, which leaves out the bias.
    duration : float
        The length of the run, rounded up to whole cycles.
    effective_size : float
        (Σw)² / Σw² at the last selection.
    warnings : tuple of str
        Reasons not to trust ``mu``.
    guided : bool
        Whether the clones were guided. It is None in a result that was saved before 0.6.0.
    guide : str or None
        Which guide: ``"closed form"`` on a ring, ``"function"``, ``"values of h"``,
        ``"model's own"``, or ``"exact eigenvector"``. A run under the last takes μ from the
        matrix, so it is no independent check of ``exact_mu``.
    recording : Recording or None
        The generations, if ``record`` asked for them.
    clones, interval, transient, time_unit
        The size of the population, the time between selections, the share of the run that was
        discarded, and the model's own time scale (1, except for a ``JumpProcess``).
    history : ndarray
        The population's growth rate in each of at most 2048 equal stretches of the run.
    """

    lam: float
    mu: float
    stderr: float
    duration: float
    effective_size: float
    warnings: tuple[Concern, ...]
    recording: Recording | None = field(default=None, repr=False)
    clones: int = field(default=0, repr=False)
    transient: float = field(default=0.0, repr=False)
    time_unit: float = field(default=1.0, repr=False)
    history: np.ndarray = field(default_factory=lambda: np.zeros(1), repr=False, compare=False)
    interval: float | None = field(default=None, repr=False)
    guided: bool | None = None
    guide: str | None = None

    @classmethod
    def of(cls, engine: Cloning) -> Run:
        estimate = engine.estimate
        return cls(
            lam=engine.lam,
            mu=estimate.mean,
            stderr=estimate.stderr,
            duration=engine.time,
            effective_size=engine.effective_size,
            warnings=engine.warnings,
            recording=engine.recording,
            clones=engine.clones,
            transient=engine.transient,
            time_unit=engine.checked.time_unit,
            history=engine.growth.means() / engine.interval,
            interval=engine.interval,
            guided=engine.is_guided,
            guide=engine.guide,
        )

    @property
    def kinds(self) -> set[Kind | None]:
        """The kinds of the run's warnings."""
        return {getattr(concern, "kind", None) for concern in self.warnings}

    @property
    def bias(self) -> float:
        """An estimate of how much too low ``mu`` is, from the variance of the growth rate."""
        return (1 - self.transient) * self.duration * self.stderr**2 / 2

    def average(
        self, function: Callable[[np.ndarray], Any], view: str = "ancestral"
    ) -> tuple[Any, Any]:
        """What the rare histories look like: the mean of a function of their state.

        The run must have been made with ``record=True``. The states are seen at the times of
        selection, after the transient.

        This is a first look; ``ldf.average`` gives the number to publish. The middle of one run
        rests on a single line of ancestors, and the error bar shows only how the function varies
        along it. It cannot see what that line never changes, such as the place of a jam, nor a
        state that it never visits, nor the bias from too few clones. A model with a matrix of up
        to 5000 states is checked against its eigenvectors. Any other may be wrong with no warning.

        Parameters
        ----------
        function : function
            It takes the states of all the clones, as a guide does, and returns a number for each,
            or a row of numbers. If a model of your own has ``snapshot``, it gets what that kept.
        view : str
            ``"ancestral"`` for the middle of the tilted histories, or ``"end-time"`` for their
            end. The end cannot be had under a guide.

        Returns
        -------
        mean, stderr : float, or ndarray for rows
            A ``CloningWarning`` gives any reason that was found not to trust them.

        Notes
        -----
        An end-time mean is corrected for the bias of order 1/L, as in ``average``. For a mid-time
        mean the correction adds noise, so it is used only to warn of a large bias.

        Examples
        --------
        In a history that is tilted towards rain, the last day is drier than the others.

        >>> weather = ldf.MarkovChain([[0.8, 0.4], [0.2, 0.6]], [0, 1])
        >>> run = ldf.clone(weather, 1, record=True)
        >>> middle, _ = run.average(lambda today: today == 1)
        >>> end, _ = run.average(lambda today: today == 1, view="end-time")
        >>> print(f"{middle:.1f} {end:.1f}")
        0.8 0.5
        """
        found = averages.measure(self.recording, self.transient * self.duration, function, view)
        model = self.recording and self.recording.model
        exact = exact_mean(model, self.lam, function, view)
        concerns = [average_checks.too_short(view)] if found.is_short.any() else []
        if exact:
            concerns += average_checks.against_the_truth(found.mean, found.stderr, exact)
        else:
            concerns += average_checks.constant(found.mean[None], found.stderr[None])
            concerns += average_checks.biased(found)
        for concern in concerns:
            warn(concern)
        if doubts := serious(self.warnings):
            warn(f"The run itself warned, so do not trust its averages either. {doubts[0]}")
        return averages.unwrapped(found.mean), averages.unwrapped(found.stderr)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the growth rate against time, on ``ax`` or a new figure. It should level off."""
        return plot_run(self, ax)

    def _repr_html_(self) -> str:
        return table_of([self], self.warnings)


def table_of(runs: Sequence[Run], notes: Iterable[str]) -> str:
    rows = [
        [
            f"{run.lam:z.6g}",
            with_error(run.mu, run.stderr),
            f"{run.clones:,}",
            f"{run.duration:,.7g}",
            run.guide or ("none" if run.guided is False else "not recorded"),
            "yes" if run.warnings else "no",
        ]
        for run in runs
    ]
    return html_table(["λ", "μ ± error", "clones", "duration", "guide", "warned"], rows, notes)


def attach_partial(error: Any, result: Any, unit: str) -> None:
    """Store a result of the finished runs in ``error.partial``, so that they are not lost."""
    error.partial = result
    if result.runs:
        error.add_note(
            f"{len(result.runs)} {unit} finished. They are in this exception's .partial "
            "(at a prompt or in a notebook: sys.last_value.partial)."
        )


def prepare(model: Model, lam: float, duration: float | None, **options: Any) -> Cloning:
    """An engine whose interval suits a run of this length."""
    engine = Cloning(model, lam, **options)
    if options.get("interval") is None:
        length = engine.checked.duration(duration, engine.clones)
        engine.interval = min(engine.interval, engine.checked.interval_for(length))
    if engine.cycles_in(duration) < 2 and not engine.checked.selects_first:
        raise ValueError(f"duration must cover at least two intervals of {engine.interval:g}")
    return engine
