"""States that are Python objects. NumPy copies only references to them, so twins would be one."""

import gc
import io
import math
import pickle
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

NEVER_COPIED = (type, FunctionType, ModuleType, np.random.Generator)


class ObjectCopier:
    """Deep copies of states, which leave alone what belongs to the model.

    An object that two separate starts both hold, and that equals only itself, is a fixture: a node
    of a graph, say, or the model. A copy would not be the same node, so its whole type is shared,
    unless a start also makes new objects of that type.
    """

    def __init__(self, one_start: np.ndarray, another: np.ndarray) -> None:
        first = held_by(one_start.tolist())
        second = held_by(another.tolist())
        kinds: set[Any] = {type(first[key]) for key in first.keys() & second.keys()}
        kinds -= {type(first[key]) for key in first.keys() - second.keys()}
        self._fixtures = {kind for kind in kinds if kind.__eq__ is object.__eq__}

    def shared_kinds(self, states: np.ndarray) -> list[str]:
        """The names of the users' types whose objects a copy of these states would share."""
        _, shared = self._packed(states)
        kinds = {type(part) for part in shared} & self._fixtures
        return sorted(kind.__name__ for kind in kinds if kind.__module__ != "builtins")

    def separate(self, states: np.ndarray, everyone: bool = False) -> np.ndarray:
        """Replace, in place, each object that occurred before, or else every one, by a copy."""
        for name in states.dtype.names or ():
            self.separate(states[name], everyone)
        if states.dtype == object:
            seen = set()
            for place, item in np.ndenumerate(states):
                if everyone or id(item) in seen:
                    states[place] = self._copy(item)
                else:
                    seen.add(id(item))
        return states

    def _copy(self, item: Any) -> Any:
        """A deep copy, by pickling, since ``copy.deepcopy`` cannot be told to share a type."""
        buffer, shared = self._packed(item)
        unpickler: Any = pickle.Unpickler(buffer)
        unpickler.persistent_load = shared.__getitem__
        return unpickler.load()

    def _packed(self, item: Any) -> tuple[io.BytesIO, list[Any]]:
        """The item pickled, and the shared objects that were left out of the pickle."""
        buffer = io.BytesIO()
        shared = []

        def share(part: Any) -> int | None:
            if type(part) not in self._fixtures and not isinstance(part, NEVER_COPIED):
                return None
            shared.append(part)
            return len(shared) - 1

        pickler: Any = pickle.Pickler(buffer)
        pickler.persistent_id = share
        try:
            pickler.dump(item)
        except (TypeError, pickle.PicklingError) as error:
            raise TypeError(
                f"a clone's state ({type(item).__name__}) cannot be copied for its offspring: "
                f"{error}; keep only data in the states"
            ) from error
        return io.BytesIO(buffer.getvalue()), shared


def held_by(root: Any, most: float = math.inf) -> dict[int, Any]:
    """Everything that ``root`` refers to, however indirectly, by id; up to ``most`` objects."""
    found: dict[int, Any] = {}
    waiting = [root]
    while waiting and len(found) < most:
        item = waiting.pop()
        if id(item) not in found:
            found[id(item)] = item
            if not isinstance(item, NEVER_COPIED):
                waiting += gc.get_referents(item)
    return found
