"""Every repair that the pickles of earlier releases need. No other code knows of their past.

A pickle names each class by its module, and holds each object's attributes. So a module that has
lost a name sets ``__getattr__ = former_names(__name__)``, and a class whose attributes have changed
inherits from ``Repaired``. A field that is added to a named tuple needs only a default.
"""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any, Self

_DISCARDED = f"{__name__}:Discarded"
# What a pickle may ask for, and what it gets.
FORMER_NAMES = {
    "ldf_lab.methods.diagnostics:Health": "ldf_lab.methods.diagnostics:RunMonitor",
    "ldf_lab.models.chain:_Tilt": _DISCARDED,
    "ldf_lab.models.jump:_Moves": _DISCARDED,
    "ldf_lab.models.jump:_Tilt": _DISCARDED,
    "ldf_lab.models.probe:Slip": "ldf_lab.models.concern:Concern",
    "ldf_lab.models.protocol:CheckedModel": "ldf_lab.models.checked:CheckedModel",
}

Attributes = dict[str, Any]


class Discarded:
    """Stands for the kernels' tables, which 0.2.0 and 0.3.0 pickled with a model."""

    def __new__(cls, *fields: Any) -> Self:
        return super().__new__(cls)


def _engine(attributes: Attributes) -> None:
    if "_health" in attributes:  # up to 0.3.0
        attributes["_monitor"] = attributes.pop("_health")
        attributes["is_guided"] = attributes["_guide"] is not None
    attributes.setdefault("_extra_time", 0.0)  # up to 0.4.0
    if "_monitor" in attributes:  # up to 0.5.0
        attributes["monitor"] = attributes.pop("_monitor")
        attributes |= {"guide": None, "_issued_kinds": set()}


def _monitor(attributes: Attributes) -> None:
    if "_findings" not in attributes:  # 0.2.0
        attributes["_findings"] = resolve_name("ldf_lab.models.probe:Findings")()


def _recording(attributes: Attributes) -> None:
    attributes.pop("_snapshot", None)  # up to 0.3.0, a method of the engine's model
    attributes.setdefault("is_guided", False)


def _finite_model(attributes: Attributes) -> None:
    attributes.pop("remoteness", None)  # a cache of 0.3.0's
    attributes.pop("distance_from_edge", None)  # and of 0.4.0's


REPAIRS = {
    "Cloning": _engine,
    "FiniteModel": _finite_model,
    "Recording": _recording,
    "RunMonitor": _monitor,
}


class Repaired:
    """An object that is brought up to date as it is unpickled."""

    def __setstate__(self, attributes: Attributes) -> None:
        vars(self).update(attributes)
        for base in type(self).__mro__:
            if Repaired in base.__bases__:
                REPAIRS[base.__name__](vars(self))


def former_names(module: str) -> Callable[[str], Any]:
    """The ``__getattr__`` of a module in which pickles look for names that it no longer has."""

    def find(name: str) -> Any:
        if f"{module}:{name}" not in FORMER_NAMES:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return resolve_name(FORMER_NAMES[f"{module}:{name}"])

    return find
