"""The course's panels. Make one the last line of a notebook cell to show it.

Keyword arguments set the controls, as in ``panels.Shocks(density=0.3, tilt=-5)``.
"""

from collections.abc import Callable
from pkgutil import resolve_name as _resolve_name
from typing import Any

from ldf_lab.exercises import spares as _spares
from ldf_lab.models.checked import CheckedModel
from ldf_lab.models.protocol import Model
from ldf_lab.panels.experiments import live_cloning, own_cloning, own_guide
from ldf_lab.panels.panel import Panel
from ldf_lab.panels.view.manual import manual as _manual


def _build_panel(name: str) -> type[Panel]:
    """``name`` is the experiment's module in ``experiments/`` and its class, joined by a colon."""
    experiment = _resolve_name(f"{__name__}.experiments.{name}")
    members = {"experiment": experiment, "__doc__": _manual(experiment), "__module__": __name__}
    return type(experiment.__name__, (Panel,), members)


Traffic = _build_panel("traffic:Traffic")
RareEvents = _build_panel("rare_events:RareEvents")
TiltedMatrix = _build_panel("tilted_matrix:TiltedMatrix")
Spectrum = _build_panel("spectrum:Spectrum")
Legendre = _build_panel("legendre:Legendre")
CloningSteps = _build_panel("cloning_steps:CloningSteps")
LiveCloning = _build_panel("live_cloning:LiveCloning")
CloningErrors = _build_panel("cloning_errors:CloningErrors")
Shocks = _build_panel("shocks:Shocks")
TwoLaws = _build_panel("two_laws:TwoLaws")
CurrentCurve = _build_panel("current_curve:CurrentCurve")
Failure = _build_panel("failure:Failure")
MoreClones = _build_panel("more_clones:MoreClones")
Doob = _build_panel("doob:Doob")
ClosedBond = _build_panel("closed_bond:ClosedBond")
Billiard = _build_panel("billiard:Billiard")
Reversal = _build_panel("reversal:Reversal")
WorkHistogram = _build_panel("work_histogram:WorkHistogram")
Twins = _build_panel("twins:Twins")
Climber = _build_panel("climber:Climber")
Symmetry = _build_panel("symmetry:Symmetry")
OwnChain = _build_panel("own_chain:OwnChain")
Glass = _build_panel("glass:Glass")
# The tour uses these names, because the usual ones would answer its predictions.
LongRun, Survivor = Failure, Climber


class LiveModel(Panel):
    __doc__ = _manual(
        live_cloning.LiveModel,
        "ldf.TASEP(6, 3)",
        model="Anything that ``ldf_lab.clone`` takes.",
        exact="A function that gives the true μ at a λ, to be drawn beside the estimate.",
        title="The panel's heading.",
        lam_range="``(low, high)``, for the slider of λ. It gets 20 to 50 round steps, and its "
        "ends go outwards to the nearest.",
    )
    experiment = live_cloning.LiveModel

    def __init__(
        self,
        model: Model,
        exact: Callable[[float], float] | None = None,
        *,
        title: str | None = None,
        lam_range: tuple[float, float] | None = None,
        lecture: bool = False,
        **settings: Any,
    ) -> None:
        CheckedModel(model)
        self.experiment = live_cloning.fitted_live_model(title, lam_range)  # type: ignore[misc]
        if exact is not None and not callable(exact):
            raise TypeError("exact must be a function of lam, such as lambda lam: lam**2 / 2")
        given = {"model": model, "exact": exact}
        ends = None if lam_range is None else tuple(map(float, lam_range))
        self._open(given, lecture, settings, title=title, lam_range=ends)


class OwnCloning(Panel):
    __doc__ = _manual(
        own_cloning.OwnCloning,
        "*[lambda *arguments: ...] * 3",
        clone="``clone(states, U, tilted, rng)`` returns the states of the offspring.",
        shift="``shift(states, U, tilted, rng)`` returns the states after one move each.",
        renormalise="``renormalise(states, size, rng)`` returns ``size`` states, and −ln M.",
    )
    experiment = own_cloning.OwnCloning

    def __init__(
        self,
        clone: Callable[..., Any],
        shift: Callable[..., Any],
        renormalise: Callable[..., Any],
        *,
        lecture: bool = False,
        **settings: Any,
    ) -> None:
        given = {"clone": clone, "shift": shift, "renormalise": renormalise}
        for name, function in given.items():
            if not callable(function):
                raise TypeError(f"{name} must be a function; pass it without calling it")
        self._open(given, lecture, settings)

    def _print(self) -> None:
        """On paper, the spares stand in for functions that the learner has yet to write."""
        if self._driver.experiment.is_unwritten:
            OwnCloning(_spares.clone, _spares.shift, _spares.renormalise, **self.settings)._print()
        else:
            super()._print()


class OwnGuide(Panel):
    __doc__ = _manual(
        own_guide.OwnGuide,
        shape="``shape(occupancy)`` gives one number for each row of 0 and 1. By default it is the "
        "size of the density's longest wave.",
    )
    experiment = own_guide.OwnGuide

    def __init__(
        self, shape: Callable[..., Any] | None = None, *, lecture: bool = False, **settings: Any
    ) -> None:
        if shape is not None and not callable(shape):
            raise TypeError("shape must be a function; pass it without calling it")
        self._open({"shape": shape}, lecture, settings)


__all__ = sorted(kind.__name__ for kind in Panel.__subclasses__() if kind.__module__ == __name__)
