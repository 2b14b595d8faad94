"""What a lesson puts behind a panel: settings, a computation in short steps, and a scene.

An opening picture that takes over about 40 ms is finished in the generator ``finish_opening``. To
keep the earlier result, faded, subclass ``parts.Comparing``. Saved figures and films omit
instructions, so put them in the experiment's ``hands_on`` or in its scene's ``instruction``.
"""

from collections.abc import Iterator, Mapping
from enum import Enum, auto
from typing import Any, ClassVar, Protocol

from ldf_lab.panels.controls import Control
from ldf_lab.plots.scene import Scene


class Progress(Enum):
    BUSY = auto()  # nothing new to see yet
    MOTION = auto()  # a picture on the way to the next step
    FRAME = auto()  # the picture at which Step stops
    DONE = auto()


Work = Iterator[Progress]
Settings = Mapping[str, Any]


class Paused(dict[str, Any]):
    """A preset that does not start playing, because Play would leave its case."""


class Grip(Protocol):
    """Maps gestures on a plot to settings. Points are x + iy, in the plot's own units."""

    plot: int  # its place in the scene
    hint: str  # how it is worked from the keyboard

    def grabbed(self, settings: Settings, point: complex) -> Settings | None:
        """The settings to change when the pointer goes down. None lets the whole drag pass."""

    def dragged(self, settings: Settings, point: complex) -> Settings:
        """The same, as it moves."""

    def keyed(self, settings: Settings, key: str) -> Settings:
        """The same, for "left", "right", "up", "down", "w", "a", "s" or "d"."""


class Experiment:
    """Subclasses declare controls as class attributes; an instance holds their values.

    A new instance is made whenever a restarting control moves. Its methods run off the main
    thread, one at a time, and touch no widget.
    """

    title: ClassVar[str] = ""  # a question, which does not give its answer away
    question: ClassVar[str] = ""  # for the audience of the demo
    answer: ClassVar[str] = ""
    equation: ClassVar[str] = ""  # TeX that both ziamath and matplotlib know
    hands_on: ClassVar[str] = ""  # what a pointer can do; it follows `about` on the screen alone
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    frame_seconds: ClassVar[float] = 1 / 30
    is_filmed_whole: ClassVar[bool] = False  # otherwise a film has the pace of the screen
    head_start: ClassVar[float] = 1  # the share of a path's opening stretch that is shown at once
    pointer_grip: ClassVar[Grip | None] = None  # for a plot that can be dragged
    controls_to_move: Mapping[str, Any] = {}  # `work` may set this, for controls that only redraw
    frames_shown = 0  # how many pictures `work` has yielded, for films

    def __init__(self, settings: Mapping[str, Any], previous: Any = None) -> None:
        vars(self).update(settings)
        self.prepare(previous)

    @classmethod
    def controls(cls) -> dict[str, Control]:
        """Its own controls first, for they define the system; then those of its bases."""
        names = dict.fromkeys(name for base in cls.__mro__ for name in vars(base))
        return {n: found for n in names if isinstance(found := getattr(cls, n, None), Control)}

    @classmethod
    def is_live(cls) -> bool:
        return cls.work is not Experiment.work

    @classmethod
    def for_film(cls, frames: int) -> type[Experiment]:
        """What to film in its place: a panel opens on a run that is under way, and a film not."""
        return type(cls.__name__, (cls,), {"head_start": 0.05})

    @staticmethod
    def pointed_at(row: int, column: int) -> dict[str, Any]:
        """The settings, and any other attributes, that pointing at a raster's cell sets."""
        return {}

    def as_drawn(self) -> Settings:
        """Extra settings for ``pointer_grip``, if Play moves the picture away from the controls."""
        return {}

    def about(self) -> str:
        """One line on the model, and on what Q counts."""
        return ""

    def prepare(self, previous: Any) -> None:
        """Compute enough for a first picture. ``previous`` is the instance being replaced."""

    def finish_opening(self) -> Work:
        """Whatever is too slow for ``prepare``, in short stretches. It follows every change.

        When a control moves, the scene is drawn before this runs, so that the answer is instant.
        A panel that is being built has no ``previous``, and is drawn only afterwards.
        """
        return iter(())

    def work(self) -> Work:
        """What Play does: yield after each short stretch, and end at a sensible length."""
        return iter(())

    def scene(self) -> Scene:
        raise NotImplementedError

    def code(self) -> str:
        """Library lines that end by printing numbers which the scene shows."""
        raise NotImplementedError
