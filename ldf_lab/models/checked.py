"""The one way in to a model: its optional parts are settled, and its answers are checked."""

import inspect
import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from ldf_lab.models.concern import Concern, Kind
from ldf_lab.models.object_states import ObjectCopier
from ldf_lab.models.protocol import Moved
from ldf_lab.numerics import validation

# Weights, parents and family labels that are held beside each clone's state.
BOOKKEEPING_BYTES = 64
DEFAULT_DURATION = 10_000
# A short run selects more often than the model asks, so that it still gets an error bar.
MIN_CYCLES = 40


class CheckedModel:
    """A model at one tilt, with its optional parts settled. No other code looks for them.

    It calls the model, and says by name what is wrong with an answer.
    """

    def __init__(self, model: Any, lam: float = 0.0, guided: Any = False) -> None:
        if isinstance(model, type):
            raise TypeError(f"model is the class {model.__name__}; pass {model.__name__}(...)")
        self.model = _transformed(model, lam, guided)
        self.lam = lam
        self.name = type(self.model).__name__
        for method, arguments in (("start", "clones, rng"), ("advance", "states, lam, time, rng")):
            if not self._hook(method):
                raise TypeError(f"model ({self.name}) needs a method {method}({arguments})")
        self._log_k = self._hook("log_k")
        self._snapshot = self._hook("snapshot") or np.copy
        self.shown_to_guide = self._hook("shown_to_guide") or np.asarray
        self._has_clock = "since_start" in list_parameters(self.model.advance)
        self.selects_first = self._log_k is not None
        self.can_observe = self._hook("observe") is not None
        self.has_time_unit = self._hook("time_unit_at") is not None
        self.has_drawn = False  # whether `advance` has ever used its generator
        self._copier: ObjectCopier | None = None

    def __getstate__(self) -> dict[str, Any]:
        """A pickled engine holds the model, and nothing that can be worked out from it."""
        return {"model": self.model, "lam": self.lam, "has_drawn": self.has_drawn}

    def __setstate__(self, state: dict[str, Any]) -> None:
        CheckedModel.__init__(self, state["model"], state["lam"])
        self.has_drawn = state["has_drawn"]

    def _hook(self, name: str) -> Callable[..., Any] | None:
        found = getattr(self.model, name, None)
        return found if callable(found) else None

    def _call_hook(self, name: str, *arguments: Any, default: Any = None) -> Any:
        hook = self._hook(name)
        return hook(*arguments) if hook else default

    @cached_property
    def interval(self) -> float:
        """The model's own time between selections."""
        found = self._call_hook("interval_at", self.lam, default=getattr(self.model, "interval", 1))
        validation.positive(f"{self.name}.interval", found)
        return int(found) if isinstance(found, int | np.integer) else float(found)

    @property
    def in_steps(self) -> bool:
        """Whether time counts whole steps; otherwise it is continuous."""
        return isinstance(self.interval, int)

    @cached_property
    def time_unit(self) -> float:
        found = self._call_hook("time_unit_at", self.lam, default=1)
        return validation.positive(f"{self.name}.time_unit_at", found)

    @property
    def caveats(self) -> tuple[Concern, ...]:
        """Reasons to distrust every run of this model, however large."""
        sentences = self._call_hook("caveats_at", self.lam, default=())
        return tuple(Concern(sentence, Kind.CAVEAT) for sentence in sentences)

    @cached_property
    def lower_bound(self) -> float:
        """The growth rate of a history that stands still, or −∞ if the model cannot say."""
        return (
            self.model.mu_of_standing_still(self.lam) if follows_matrix(self.model) else -math.inf
        )

    def concerns_about(self, mu: float) -> tuple[Concern, ...]:
        """The model's reasons to distrust a μ of this size."""
        return self._call_hook("concerns_about_mu", self.lam, mu, default=())

    @property
    def shared_kinds(self) -> list[str]:
        """The types of the objects that the clones' states share with one another."""
        return self._copier.shared_kinds(self._trial_start()) if self._copier else []

    def valid_time(self, name: str, time: Any) -> float:
        length = validation.positive(name, time)
        if not self.in_steps:
            return length
        if length % 1:
            raise ValueError(
                f"{name} must be a whole number of steps, not {time}; a model in continuous "
                "time says so by having an interval that is a float"
            )
        return int(validation.number(name, time, high=10**15))

    def duration(self, given: Any, clones: int, name: str = "duration") -> float:
        """The length of a run, or the default one for ``None``."""
        if given is None:
            given = max(DEFAULT_DURATION * self.time_unit, self._call_hook("get_min_duration") or 0)
            given = math.ceil(given) if self.in_steps else given
        duration = self.valid_time(name, given)
        self._call_hook("refuse_long_run", self.lam, clones, duration)
        validation.number(name, duration, high=10**15 * max(self.interval, 1))
        return duration

    def interval_for(self, duration: float) -> float:
        """The longest interval that suits a run of this length. A fixed one is left alone."""
        if not self._hook("interval_at") or duration / self.interval > MIN_CYCLES - 1:
            return self.interval
        shorter = max(1, duration // MIN_CYCLES) if self.in_steps else duration / MIN_CYCLES
        return min(shorter, self.interval)

    def start(self, count: int, rng: np.random.Generator, argument: str = "clones") -> np.ndarray:
        trial = self._trial_start()
        size = count * (trial.nbytes / 2 + BOOKKEEPING_BYTES)
        validation.fits_in_memory(f"{argument}={count:,}", size, f"use fewer {argument}")
        states = self._states("start", self.model.start(count, rng), count)
        return self._separated(states, everyone=True)

    def copies(self, states: np.ndarray, parents: np.ndarray, everyone: bool = False) -> np.ndarray:
        """The state of each parent, for an offspring to change as it likes."""
        return self._separated(states.take(parents, axis=0), everyone)

    def snapshot(self, states: np.ndarray) -> np.ndarray:
        """What a recording keeps of the states. Later moves cannot change it."""
        kept = np.asarray(self._snapshot(states))
        if np.may_share_memory(kept, states):
            kept = kept.copy()
        return self._separated(kept, everyone=True)

    def log_k(self, states: np.ndarray) -> np.ndarray | float:
        if not self._log_k:
            return 0.0
        return self._log_weights("log_k", self._log_k(states, self.lam), len(states))

    def advance(
        self, states: np.ndarray, time: float, rng: np.random.Generator, since_start: float = 0.0
    ) -> Moved:
        clock = {"since_start": since_start} if self._has_clock else {}
        before = None if self.has_drawn else rng.bit_generator.state  # reading it takes time
        answer = self.model.advance(states, self.lam, time, rng, **clock)
        if not self.has_drawn:
            self.has_drawn = before != rng.bit_generator.state
        return self._moved("advance", answer, states)

    def observe(self, states: np.ndarray, time: float, rng: np.random.Generator) -> Moved:
        return self._moved("observe", self.model.observe(states, time, rng), states)

    def _trial_start(self) -> np.ndarray:
        return self._states("start", self.model.start(2, np.random.default_rng(0)), 2)

    def _separated(self, states: np.ndarray, everyone: bool = False) -> np.ndarray:
        """The states, with a copy in place of each Python object that two clones would share."""
        if not states.dtype.hasobject:
            return states
        self._copier = self._copier or ObjectCopier(self._trial_start(), self._trial_start())
        return self._copier.separate(states.copy(), everyone)

    def _moved(self, method: str, answer: Any, states: np.ndarray) -> Moved:
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            raise TypeError(
                f"{self.name}.{method} must return the pair (states, one number a clone), "
                f"not {type(answer).__name__}"
            )
        moved = self._states(method, answer[0], len(states))
        if moved.shape != states.shape:
            raise ValueError(
                f"{self.name}.{method} returned states of shape {moved.shape}; "
                f"keep the shape it was given, {states.shape}"
            )
        return moved, self._log_weights(method, answer[1], len(states))

    def _states(self, method: str, states: Any, count: int) -> np.ndarray:
        if not isinstance(states, np.ndarray):
            raise TypeError(
                f"{self.name}.{method} must return states as a NumPy array, "
                f"not {type(states).__name__}"
            )
        if states.shape[:1] != (count,):
            raise ValueError(
                f"{self.name}.{method} returned states of shape {states.shape} for {count} clones; "
                "the first axis must run over the clones"
            )
        for field in numeric_fields(states):
            if field.dtype.kind in "fc" and np.isnan(field).any():
                raise ValueError(f"{self.name}.{method} returned NaN in its states")
        return states

    def _log_weights(self, method: str, values: Any, count: int) -> np.ndarray:
        log_weights = np.asarray(values)
        what = "totals" if method == "observe" else "log-weights"
        if log_weights.dtype.kind not in "iuf":
            raise TypeError(f"{self.name}.{method} must return {what} that are real numbers")
        if log_weights.shape != (count,):
            raise ValueError(
                f"{self.name}.{method} returned {what} of shape {log_weights.shape}; "
                f"return one number a clone, shape ({count},)"
            )
        largest = log_weights.max()
        if not largest < math.inf:
            raise ValueError(
                f"{self.name}.{method} returned {'NaN' if np.isnan(largest) else '+inf'} in its "
                f"{what}; each must be finite (or, for a log-weight, -inf to kill a clone)"
            )
        return log_weights.astype(float, copy=False)


def is_built_in(model: Any) -> bool:
    return type(model).__module__.startswith("ldf_lab.")


def follows_matrix(model: Any) -> bool:
    """Whether its exact μ is cheap to compute, and no subclass has changed its dynamics."""
    if not hasattr(model, "bounded_mu") or not getattr(model, "has_cheap_matrix", True):
        return False
    dynamics = [getattr(model, name) for name in ("advance", "log_k") if hasattr(model, name)]
    return all(getattr(method, "__module__", "").startswith("ldf_lab.") for method in dynamics)


def has_guide(model: Any) -> bool:
    """Whether ``guided=True`` applies. An inherited guide does not suit a subclass's dynamics."""
    method = getattr(model, "guided", None)
    if not callable(method) or not takes(method, 1) or getattr(model, "is_guided", False) is True:
        return False
    is_inherited = getattr(method, "__module__", "").startswith("ldf_lab.")
    return is_built_in(model) or not is_inherited


def finds_own_starts(model: Any) -> bool:
    """Whether its guide comes with a search among phases, and no exact μ can check a plain run.

    A plain run of such a model may be metastable without any sign, so the default is the guide.
    """
    return hasattr(model, "find_guided") and has_guide(model) and not follows_matrix(model)


def numeric_fields(states: np.ndarray) -> Iterator[np.ndarray]:
    """The array itself if it holds numbers, or each of its fields that does."""
    for name in states.dtype.names or ():
        yield from numeric_fields(states[name])
    if states.dtype.kind in "biufc":
        yield states


def _transformed(model: Any, lam: float, guided: Any) -> Any:
    """The model under its own guide, or under values of h. A function leaves it as it is."""
    is_switch = isinstance(guided, int | np.bool_)
    if guided is None or callable(guided) or (is_switch and not guided):
        return model
    name = type(model).__name__
    function = "a function of the states that returns ln h"
    if not callable(getattr(model, "guided", None)):
        raise ValueError(f"{name} has no guide; use guided=False, or {function}")
    arguments = (lam,) if is_switch else (lam, guided)
    if not takes(model.guided, len(arguments)):
        if takes(model.guided, 1):
            raise TypeError(f"{name} takes no values of h; use guided=True, or {function}")
        if takes(model.guided, 2):
            raise TypeError(f"{name}.guided needs values of h; pass them as guided, or {function}")
        raise TypeError(f"{name}.guided must take the tilt, as guided(self, lam) does")
    return model.guided(*arguments)


def list_parameters(function: Any) -> list[str]:
    try:
        return list(inspect.signature(function).parameters)
    except TypeError, ValueError:  # it is not callable, or is a built-in function
        return []


def takes(function: Callable[..., Any], count: int) -> bool:
    """Whether it can be called with this many arguments."""
    try:
        inspect.signature(function).bind(*range(count))
    except ValueError:
        pass  # a built-in function may have no signature
    except TypeError:
        return False
    return True
