"""A model from its rules: find every state that can be reached, and list the moves out of each."""

import contextlib
import dataclasses
import io
import math
import pickle
import reprlib
import struct
import sys
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple, NoReturn

import numpy as np

from ldf_lab.models.chain_input import MAX_ENTRIES, MAX_STATES
from ldf_lab.models.object_states import NEVER_COPIED
from ldf_lab.numerics import validation

MAX_STATE_BYTES = 400e6  # for states that grow, such as a tuple that gains an item at each move
LARGEST_BATCH = 4096  # moves that are held as Python objects before they are checked and packed

USE_WHOLE_NUMBERS = "Count the steps of a grid in whole numbers, or round each new state"

Rules = Callable[[Any], Iterable[tuple[Hashable, float, float]]]
MOST_MOVES = 1000  # of the start, that are looked at
SAME_BUT_FOR_ROUNDING = 1e-12  # as a share of the largest number in any state
UNCHANGEABLE = (int, float, complex, str, bytes, np.generic, type(None))


class Moves(NamedTuple):
    """Every move of a finite model, in the order of the states that they leave."""

    new: np.ndarray
    old: np.ndarray
    weight: np.ndarray  # a chance or a rate
    gain: np.ndarray  # what it adds to Q


def explore(start: Hashable, moves: Rules, weight_name: str) -> tuple[tuple[Any, ...], Moves]:
    """The states in the order in which they are found, and their moves of non-zero weight."""
    if not callable(moves):
        raise TypeError(
            f"moves must be a function that yields (new_state, {weight_name}, q) for a state, "
            f"not {type(moves).__name__}"
        )
    _require_hashable(start, "start is")
    if changes_its_state(moves, start):
        raise ValueError(
            f"moves changes the state that it is given ({type(start).__name__}) in place, so the "
            "old state is lost and every move seems to stay put. Leave that state as it is, and "
            "yield a new one: a tuple, or dataclasses.replace of a frozen dataclass"
        )
    search = _Search(start, moves, weight_name)
    states = search.states
    batches = []
    stored = 0  # moves
    held_bytes = 0
    while search.waiting:
        known = len(states)
        batches.append(search.batch(min(stored // 8, LARGEST_BATCH)))
        stored += len(batches[-1].new)
        held_bytes += (len(states) - known) * _size_of(states[-1])
        if len(states) > MAX_STATES or stored > MAX_ENTRIES or held_bytes > MAX_STATE_BYTES:
            _refuse_as_endless(states[-1])
    columns = zip(*batches, strict=True)
    found = Moves(*(np.concatenate(column) for column in columns))
    order = np.argsort(found.old, kind="stable")
    found = Moves(*(column[order] for column in found))
    moves_out = np.bincount(found.old, minlength=len(states))
    if len(dead_ends := np.flatnonzero(moves_out == 0)):
        raise ValueError(
            f"the state {brief(states[dead_ends[0]])} is a dead end: moves gives it no move with "
            f"a {weight_name} above 0. If it is meant to last for ever, yield (state, 1, 0) there"
        )
    if twins := rounding_twins(states):
        validation.warn_caller(
            f"the states {brief(twins[0])} and {brief(twins[1])} differ only by rounding, but "
            f"count as two, so this is probably not the model that you meant. {USE_WHOLE_NUMBERS}"
        )
    return tuple(states), found


def gain_per_time(per_time: Callable[[Any], float] | None, states: Sequence[Any]) -> np.ndarray:
    if per_time is None:
        return np.zeros(len(states))
    if not callable(per_time):
        raise TypeError(f"per_time must be a function of a state, not {type(per_time).__name__}")
    values = list(map(per_time, states))
    try:
        return _numbers(values)
    except ValueError:
        for state, value in zip(states, values, strict=True):
            _require_number(f"per_time of the state {brief(state)}", value)
        raise


def as_array(states: Sequence[Any]) -> np.ndarray:
    """States for a guide: numbers, and equal tuples of numbers, as numbers; all else as objects."""
    numeric = (tuple, int, float, bool, np.bool_)
    if all(type(state) in numeric or isinstance(state, np.number) for state in states):
        with contextlib.suppress(ValueError):  # tuples of different lengths
            array = np.array(states)
            if array.ndim == 1 and array.dtype == bool:
                return array.astype(int)  # as an index, True and False would be a mask
            if array.dtype.kind in "biufc":
                return array
    return np.fromiter(states, object, len(states))


def brief(value: Any) -> str:
    """A state as text that is short enough for a message."""
    return reprlib.Repr(maxtuple=40, maxlist=40, maxstring=120, maxother=120).repr(value)


class _Search:
    """A depth-first search of the states, which reaches the limit of an endless space soonest."""

    def __init__(self, start: Hashable, moves: Rules, weight_name: str) -> None:
        self.states = [start]
        self.waiting = [0]  # the places of the states whose moves are not yet listed
        self._place_of = {start: 0}
        self._moves = moves
        self._weight_name = weight_name

    def batch(self, enough: int) -> Moves:
        """The moves of some waiting states, until there are ``enough``.

        The loop is kept bare, for speed. Only after a failure is a state looked at with care.
        """
        states = self.states
        waiting = self.waiting
        place_of = self._place_of
        moves = self._moves
        targets = []
        origins = []
        weights = []
        gains = []
        count = len(states)
        listed = 0
        too_many = enough + MAX_STATES
        try:
            while waiting and listed <= enough:
                old = waiting.pop()
                for new, weight, gain in moves(states[old]):
                    if weight:
                        place = place_of.setdefault(new, count)
                        if place == count:  # a new state
                            states.append(new)
                            waiting.append(count)
                            count += 1
                        targets.append(place)
                        origins.append(old)
                        weights.append(weight)
                        gains.append(gain)
                    elif weight != 0:
                        raise TypeError(f"a {self._weight_name} is not a number")
                    listed += 1
                    if listed > too_many:
                        break
        except Exception as error:
            error.add_note(f"This happened in moves({brief(states[old])}).")
            _check_moves(states[old], moves, self._weight_name, error)
            raise
        if listed > too_many:
            _refuse_as_endless(states[-1])
        try:
            rates = _numbers(weights, least=0)
            return Moves(_packed("i", targets), _packed("i", origins), rates, _numbers(gains))
        except ValueError as error:
            for old in dict.fromkeys(origins):
                _check_moves(states[old], moves, self._weight_name, error)
            raise


def _check_moves(state: Any, moves: Rules, weight_name: str, failure: Exception) -> None:
    """Name what is wrong with the moves of one state, unless the function itself fails."""
    where = f"in the state {brief(state)},"
    form = f"(new_state, {weight_name}, q)"
    try:
        answer = moves(state)
        listed = list(islice(answer, MAX_STATES)) if isinstance(answer, Iterable) else None
    except Exception:
        raise failure from None
    if listed is None:
        raise TypeError(f"{where} moves returned {brief(answer)}; let it yield {form}") from None
    for move in listed:
        if not isinstance(move, tuple | list) or len(move) != 3:
            raise TypeError(f"{where} moves gave {brief(move)}; let it yield {form}") from None
        new, weight, gain = move
        _require_number(f"{where} the {weight_name} of the move to {brief(new)}", weight, low=0)
        if weight:
            _require_hashable(new, f"{where} a move leads to")
            _require_number(f"{where} the q of the move to {brief(new)}", gain)


def _numbers(values: list[Any], least: float = -validation.MAX_MAGNITUDE) -> np.ndarray:
    array = _packed("d", values)
    if not np.all((least <= array) & (array <= validation.MAX_MAGNITUDE)):
        raise ValueError("a value is out of range")
    return array


def _packed(kind: str, values: list[Any]) -> np.ndarray:
    """A list as an array. ``np.array`` is slower, and would also take text for numbers."""
    try:
        return np.frombuffer(bytearray(struct.pack(f"{len(values)}{kind}", *values)), kind)
    except struct.error:
        raise ValueError("a value is not a number") from None


def _require_number(what: str, value: Any, low: float = -np.inf) -> None:
    try:
        validation.number(what, int(value) if isinstance(value, bool | np.bool_) else value, low)
    except (TypeError, ValueError) as error:
        raise error from None


def _require_hashable(state: Any, lead: str) -> None:
    try:
        hash(state)
    except TypeError:
        raise TypeError(
            f"{lead} {brief(state)}, which is not hashable, so it cannot be a state; "
            "use a tuple in place of a list or an array, and a frozenset in place of a set"
        ) from None


def _size_of(state: Any) -> int:
    """A state's rough size in bytes. Small numbers, which states share, count for nothing."""
    total = 0
    parts = [state]
    while parts and total <= MAX_STATE_BYTES:
        part = parts.pop()
        total += max(sys.getsizeof(part) - 32, 0)
        if isinstance(part, tuple | frozenset):
            parts += part
        elif dataclasses.is_dataclass(part) and type(part).__hash__ is not object.__hash__:
            parts += (getattr(part, field.name) for field in dataclasses.fields(part))
    return total


def _refuse_as_endless(latest: Any) -> NoReturn:
    advice = (
        "Cut it off: yield no move beyond some bound. Keep counters, such as Q or the time, out "
        "of the state"
    )
    if type(latest).__hash__ is object.__hash__:
        advice += (
            f". Also, each new {type(latest).__name__} counts as a new state, whatever it holds; "
            "use a tuple or a frozen dataclass"
        )
    elif has_floats(latest):
        advice += (
            f". Also, floats that differ by rounding are different states. {USE_WHOLE_NUMBERS}"
        )
    raise ValueError(
        f"the state space is endless, or too large: the limit is {MAX_STATES:,} states, "
        f"{MAX_ENTRIES:,} moves and {MAX_STATE_BYTES / 1e6:.0f} MB of states, and the search had "
        f"reached {brief(latest)}. {advice}"
    )


def changes_its_state(moves: Callable[[Any], Iterable[Any]], start: Any) -> bool:
    """Whether the rules change the start itself, in place of making new states from it."""
    if all(isinstance(part, UNCHANGEABLE) for part in _parts(start)):
        return False
    # If the rules fail, the search will say why. If the state cannot be pickled, we cannot tell.
    with contextlib.suppress(Exception):
        changed, stays_put = _try_once(moves, start)
        # One call may only have filled a cache. But then some move would lead elsewhere.
        return changed and (stays_put or _try_once(moves, start)[0])
    return False


def _try_once(moves: Callable[[Any], Iterable[Any]], state: Any) -> tuple[bool, bool]:
    """Whether the state changed in a way that matters, and whether every move led back to it."""
    contents = _contents(state)
    first_hash = hash(state)
    changed = False
    stays_put = True
    for new, *_ in islice(moves(state), MOST_MOVES):
        changed |= hash(state) != first_hash or (new == state and _contents(state) != contents)
        stays_put &= new == state
    return changed, stays_put


def _contents(state: Any) -> bytes:
    """A state as bytes. Classes and functions go by their id, so that local ones can be pickled."""
    buffer = io.BytesIO()
    pickler: Any = pickle.Pickler(buffer)
    pickler.persistent_id = lambda part: id(part) if isinstance(part, NEVER_COPIED) else None
    pickler.dump(state)
    return buffer.getvalue()


def rounding_twins(states: Sequence[Any]) -> tuple[Any, Any] | None:
    """Two states that differ only by the rounding of their floats, if there are any."""
    if not any(map(has_floats, [*states[:100], states[-1]])):
        return None
    floats = [part for state in states for part in _parts(state) if _is_finite_float(part)]
    largest = float(np.abs(floats).max(initial=0))
    unit = SAME_BUT_FOR_ROUNDING * largest
    if not unit:
        return None

    def rounded(part: Any) -> Any:
        """A float as a count of units; so too an int, such as the 0 that a float comes back to."""
        if _is_finite_float(part) or (isinstance(part, int) and abs(part) <= 2 * largest):
            return ("units", round(part / unit))
        return part

    seen: dict[Any, tuple[Any, ...]] = {}
    for state in states:
        parts = tuple(_parts(state))
        other, other_parts = seen.setdefault(tuple(map(rounded, parts)), (state, parts))
        if other_parts != parts:
            return other, state
    return None


def has_floats(state: Any) -> bool:
    return any(map(_is_finite_float, _parts(state)))


def _is_finite_float(part: Any) -> bool:
    return isinstance(part, float | np.floating) and math.isfinite(part)


def _parts(state: Any) -> Iterator[Any]:
    """What a state is made of, looking inside tuples and frozen dataclasses."""
    if isinstance(state, tuple):
        for part in state:
            yield from _parts(part)
    elif dataclasses.is_dataclass(state) and state.__dataclass_params__.frozen:  # type: ignore[union-attr]
        for field in dataclasses.fields(state):
            if field.compare:
                yield from _parts(getattr(state, field.name))
    else:
        yield state
