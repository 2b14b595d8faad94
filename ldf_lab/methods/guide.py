"""A guide for any model: the moves stay as they are, and selection looks ahead.

Each move's log-weight gains ln h(new) − ln h(old). Along a path these cancel, so μ is unchanged
as long as ln h does not grow with time.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ldf_lab.methods.growth import BlockSeries
from ldf_lab.models import named_input
from ldf_lab.models.checked import CheckedModel, takes


class Guide:
    """Carries each clone's ln h from one cycle to the next."""

    def __init__(
        self, log_h: Callable[[np.ndarray], Any], model: CheckedModel, states: np.ndarray
    ) -> None:
        require_one_argument(log_h, "guided")
        self._log_h = log_h
        self._shown = model.shown_to_guide
        self._values = self._evaluate(states)
        self.rise = BlockSeries()  # of the population's mean ln h, in each cycle

    def gain(self, states: np.ndarray, ancestors: np.ndarray) -> np.ndarray:
        """What the guide adds to each log-weight after a move: ln h(new) − ln h(old)."""
        before = self._values
        self._values = self._evaluate(states)
        self.rise.add(float(self._values.sum() - before.sum()) / len(before))
        return self._values - before[ancestors]

    def _evaluate(self, states: np.ndarray) -> np.ndarray:
        return one_number_a_clone(self._log_h, self._shown(states), "the guided function", "ln h")


def weaken_guide(model: Any, guided: Any, scales: Sequence[float]) -> dict[float, Any]:
    """Return a value of ``guided`` for each factor on ln h. A model's own guide allows only 0."""
    if guided is None or isinstance(guided, int | np.bool_):
        return {0: False} if guided else {}
    if callable(guided):
        return {scale: partial(_scale_log_h, guided, scale) for scale in scales}
    h = named_input.in_order("guided", guided, getattr(model, "labels", ()))
    return {scale: np.asarray(h, float) ** scale for scale in scales}


def _scale_log_h(log_h: Callable[[np.ndarray], Any], scale: float, states: np.ndarray) -> Any:
    return scale * np.asarray(log_h(states))


def one_number_a_clone(
    function: Callable[[np.ndarray], Any], states: Any, name: str, what: str
) -> np.ndarray:
    """Call a user's function of all the clones' states, and check its answer."""
    values = real_answer(function, states, name, what)
    if values.shape != (len(states),):
        raise ValueError(
            f"{name} returned shape {values.shape}; it gets the states of all "
            f"the clones and must return one {what} for each, shape ({len(states)},)"
        )
    if not np.isfinite(values).all():
        raise ValueError(f"{name} returned NaN or infinity; each {what} must be finite")
    return values


def real_answer(
    function: Callable[[np.ndarray], Any], states: Any, name: str, what: str
) -> np.ndarray:
    """What a user's function says of states that it cannot change."""
    shown = np.asarray(states).view()
    shown.flags.writeable = False
    values = np.asarray(function(shown))
    if values.dtype.kind not in "biuf":
        raise TypeError(f"{name} must return real numbers: one {what} a clone")
    return values.astype(float)  # a copy: it may be a view of states that are about to move


def require_one_argument(function: Callable[..., Any], name: str) -> None:
    if not takes(function, 1):
        raise TypeError(
            f"{name} must be a function that takes the states alone; fix any other argument, as in "
            f"{name}=lambda states: yours(states, lam)"
        )
