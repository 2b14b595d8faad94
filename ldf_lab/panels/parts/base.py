"""The base classes of the course's own experiments."""

import textwrap
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

from ldf_lab.panels.controls import seed_box
from ldf_lab.panels.experiment import Experiment, Progress, Work
from ldf_lab.panels.parts.model_text import describe_model, format_model_source
from ldf_lab.plots import replays
from ldf_lab.plots.scene import Plot, Series

FADED = 0.42
LEAST_SHARE = 0.25  # of an axis, that a curve needs to be read

Traces = dict[str, list[Series]]  # by the chart that they belong on


class Comparing(Experiment):
    """Reset forgets the earlier result."""

    compared: ClassVar[tuple[str, ...]] = ()  # the settings whose effect is worth seeing
    shared: ClassVar[tuple[str, ...]] = ()  # a change in one of these makes results incomparable

    def __init__(self, settings: Mapping[str, Any], previous: Any = None) -> None:
        self._earlier_settings: dict[str, Any] = {}
        self._earlier: Traces = {}
        if previous is not None and all(vars(previous)[n] == settings[n] for n in self.shared):
            before = {name: vars(previous)[name] for name in self.compared}
            is_other = any(settings[name] != value for name, value in before.items())
            if is_other and (traces := previous.traces()):
                self._earlier_settings, self._earlier = before, traces
            else:
                self._earlier_settings = previous._earlier_settings
                self._earlier = previous._earlier
        super().__init__(settings, previous)

    def traces(self) -> Traces:
        """What to leave behind. While it is empty, the result before this one is kept."""
        raise NotImplementedError

    def earlier(self, chart: str) -> list[Series]:
        changed = {n: v for n, v in self._earlier_settings.items() if vars(self)[n] != v}
        if not changed:
            return []
        legend = "earlier"
        if len(changed) == 1:
            [(name, value)] = changed.items()
            control = self.controls()[name]
            if shown := control.name_of(value):
                legend = f"earlier: {control.label.split()[-1]} = {shown}"
        return [_faded(series, legend) for series in self._earlier.get(chart, [])]


def put_behind(plot: Plot, earlier: list[Series]) -> None:
    """Add faded curves of any scale. They run off an axis, if they would flatten the rest."""
    alone = plot.limits()
    plot.series[:0] = earlier
    for axis, own, shared in zip((plot.x, plot.y), alone, plot.limits(), strict=True):
        if own[1] - own[0] < LEAST_SHARE * (shared[1] - shared[0]):
            axis.limits = own


def _faded(series: Series, legend: str) -> Series:
    return replace(
        series,
        name=series.name and f"{series.name} (earlier)",
        style=replace(series.style, opacity=FADED * series.style.opacity),
        legend=legend if series.error is None else f"earlier: {series.legend or series.name}",
        in_legend=series.in_legend and bool(series.name),
    )


class ModelExperiment(Comparing):
    """An experiment on one ``model``, which supplies its description and the start of its code."""

    model: Any
    seed: Any = seed_box()  # a subclass without this control sets it to None
    remark: ClassVar[str] = ""  # follows the description of the model
    frame_count: ClassVar[int] = replays.FRAMES
    frames_per_step: ClassVar[int] = replays.FRAMES_A_SWEEP

    def about(self) -> str:
        return f"{describe_model(self.model)} {self.remark}".strip()

    def work(self) -> Work:
        """Count frames, for a scene that replays a precomputed history."""
        for frame in range(1, self.frame_count + 1):
            yield Progress.MOTION if frame % self.frames_per_step else Progress.FRAME

    @property
    def progress(self) -> float:
        return self.frames_shown / self.frame_count

    def code(self) -> str:
        return f"{self.format_source()}\n{textwrap.dedent(self.format_calls()).strip()}"

    def format_source(self) -> str:
        return format_model_source(self.model)

    def format_calls(self) -> str:
        """Return the part of ``code`` that follows the assignment to ``model``."""
        raise NotImplementedError
