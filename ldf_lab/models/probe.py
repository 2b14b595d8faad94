"""Try a user's model out before a run, to catch the mistakes that would give a wrong μ quietly.

A sound model's next move depends on a clone's state, the time and ``rng``, and on nothing else. So
copies of the model are run for a few steps with one thing changed at a time. The model itself is
not called, and any other generator that the copies use is put back as it was.
A clock, a cache or a counter in the model affects no trial, and gets no warning.
``sample_directly`` tries ``observe`` in the same way.
"""

import contextlib
import copy
import pickle
import random
import sys
import threading
from typing import Any, NamedTuple

import numpy as np

from ldf_lab.models.checked import CheckedModel, is_built_in, numeric_fields
from ldf_lab.models.concern import Concern, Kind
from ldf_lab.models.object_states import held_by
from ldf_lab.models.old_pickles import former_names

LEAST_CLONES = 8
MOST_CLONES = 200
# A larger model is not worth copying, and is not tried.
MOST_OBJECTS = 20_000
MOST_BYTES = 2**26
TURNS = 2
TURNS_FOR_SHARED_OBJECTS = 100
SEEDS = 6
MOST_SEEDS = 100
TWIN_STEPS = 3
MOST_COMPARED = 16  # numbers of a clone, since each is a chance of a false alarm
LARGEST_VARIANCE_RATIO = 15  # independent clones give about 1, and over this once in millions
# The first number of a seed, so that each trial has its own random numbers.
START, OTHERS, WATCHED, TWINS, TIME, DRAWS, RESEEDING = range(7)
GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_ONE_AT_A_TIME = threading.RLock()  # or one thread would restore what another had seeded

UNSEEDED = Concern(
    "The same seed does not repeat this run: the model draws from NumPy's global generator, or "
    "from some other than the rng that it is given. Draw every random number from rng.",
    Kind.UNSEEDED,
)
UNREPEATED = Concern(
    "The same seed does not repeat this run, although the model draws from rng. If it keeps the "
    "clones' state in a global variable, μ is wrong: keep what changes in the states. If it also "
    "has a generator of its own, draw every random number from rng.",
    Kind.UNREPEATED,
)
# Each of these follows the name of the method.
SHARES_OBJECTS = (
    "changes an object that all the clones share ({kinds}), or keeps their state in the model. "
    "Let start make a new object for each clone."
)
HIDES_STATE = (
    "remembers something about the clones that is not in their states, so selection cannot act "
    "on it. Keep what changes in the states, and not in the model."
)
RESEEDS = (
    "uses the same random numbers in every call, as if it seeded a generator each time. Draw "
    "every random number from rng, and seed nothing."
)
DRAWS_ONCE = (
    "makes one random draw for all the clones, so they do not move on their own. Draw a number "
    "for each, as rng.random(len(states)) does."
)
IGNORES_TIME = (
    "never looks at its time, so the result is wrong for any time but {interval:g}. Move each "
    "clone for the time that is given."
)


class Findings(NamedTuple):
    always: tuple[Concern, ...] = ()
    at_other_times: tuple[Concern, ...] = ()  # where the time is not the model's own interval
    notes: tuple[Concern, ...] = ()  # about the seed; μ may well be right

    def mistakes(self, is_other_time: bool) -> tuple[Concern, ...]:
        return self.always + self.at_other_times if is_other_time else self.always


def probe(checked: CheckedModel, method: str, clones: int) -> Findings:
    """What is wrong with ``advance`` or ``observe``. Nothing, if the model cannot be tried."""
    if is_built_in(checked.model):
        return Findings()
    parts = held_by(checked.model, MOST_OBJECTS).values()
    if len(parts) >= MOST_OBJECTS or sum(map(_bytes, parts)) >= MOST_BYTES:
        return Findings()
    module = getattr(getattr(checked.model, method, None), "__globals__", {})
    others = [part for part in (*parts, *module.values()) if issubclass(type(part), GENERATORS)]
    # A model may be built for one number of clones. If it fails with that too, the run will raise
    # the error, with its proper traceback.
    for count in (max(min(clones, MOST_CLONES), LEAST_CLONES), clones):
        with _ONE_AT_A_TIME, contextlib.suppress(Exception), np.errstate(all="ignore"):
            return _Trials(checked, method, [np.random, random, *others]).findings(count)
    return Findings()


class _Trials:
    """Short runs of copies of one model, each with ``count`` clones."""

    def __init__(self, checked: CheckedModel, method: str, generators: list[Any]) -> None:
        self._checked = checked
        self._method = method
        self._saved = {generator: _state_of(generator) for generator in generators}
        self._pinned: list[Any] = []  # generators that are seeded along with rng

    def findings(self, count: int) -> Findings:
        try:
            return self._findings(count)
        finally:
            for generator in {*self._pinned, *self._used_generators()}:
                _restore(generator, self._saved[generator])

    def _findings(self, count: int) -> Findings:
        # Does one seed give one result? If the model uses generators that we can see, seed those
        # too and ask again, since only a run that repeats can be compared with another.
        model, _ = self._started(count)
        repeats = self._repeats(count)
        notes = () if repeats else (UNSEEDED,)
        self._pinned = self._used_generators()
        if self._pinned:
            repeats = self._repeats(count)

        # A shared object that changes is a mistake, and may be why the run does not repeat.
        kinds = model.shared_kinds
        can_be_tested = kinds and (repeats or self._has_drawn(count))
        if can_be_tested and self._shared_objects_change():
            mistakes = self._mistake(SHARES_OBJECTS.format(kinds=" or ".join(kinds)))
            if not self._pinned:
                notes = ()
        elif repeats:
            mistakes = self._first_mistake(count)
        elif not self._pinned and self._has_drawn(count):
            return Findings(notes=(UNREPEATED,))
        else:
            return Findings(notes=notes)

        at_other_times: tuple[Concern, ...] = ()
        if repeats and self._ignores_time(count):
            at_other_times = self._mistake(IGNORES_TIME.format(interval=model.interval))
        return Findings(mistakes, at_other_times, notes)

    def _first_mistake(self, count: int) -> tuple[Concern, ...]:
        """Of those that can be seen only in a model whose runs repeat."""
        if self._method == "advance" and self._depends_on_others(count, TURNS):
            return self._mistake(HIDES_STATE)
        if count >= LEAST_CLONES and self._reseeds(count):
            return self._mistake(RESEEDS)
        if count >= LEAST_CLONES and self._twins_move_as_one(count):
            return self._mistake(DRAWS_ONCE)
        return ()

    def _mistake(self, text: str) -> tuple[Concern, ...]:
        return (Concern(f"{self._checked.name}.{self._method} {text}", Kind.MISTAKE),)

    def _repeats(self, count: int) -> bool:
        first = self._beside_others(count, TURNS, seed_of_others=0)
        again = self._beside_others(count, TURNS, seed_of_others=0)
        return _agree(first, again)

    def _depends_on_others(self, count: int, turns: int) -> bool:
        one = self._beside_others(count, turns, seed_of_others=0)
        other = self._beside_others(count, turns, seed_of_others=1)
        return not _agree(one, other)

    def _shared_objects_change(self) -> bool:
        # A shared object holds only what the last clone did, so this needs many small turns.
        return self._depends_on_others(2, TURNS_FOR_SHARED_OBJECTS)

    def _beside_others(self, count: int, turns: int, seed_of_others: int) -> np.ndarray:
        """What one population does, taking turns with another whose seed should not matter."""
        model, states = self._started(count)
        twice_over = model.copies(states, np.tile(np.arange(count), 2))
        watched, others = np.split(twice_over, 2)
        seen = []
        for turn in range(turns):
            seed = (OTHERS, turn, seed_of_others)
            others, _ = self._moved(model, others, seed, model.interval)
            watched, numbers = self._moved(model, watched, (WATCHED, turn), model.interval)
            seen.append(numbers)
        return np.array(seen)

    def _reseeds(self, count: int) -> bool:
        """Whether twins part, but in the very same way whatever the seed."""
        model, states = self._started(count)

        def outcome(seed: int) -> np.ndarray:
            twins = model.copies(states, np.zeros(count, int))
            _, numbers = self._moved(model, twins, (RESEEDING, seed), model.interval)
            return numbers

        first = outcome(0)
        rounding = 1e-6 * np.abs(first[np.isfinite(first)]).max(initial=0)
        have_parted = not np.allclose(first, first[0], rtol=0, atol=rounding, equal_nan=True)
        return have_parted and all(_agree(first, outcome(seed)) for seed in range(1, SEEDS))

    def _twins_move_as_one(self, count: int) -> bool:
        """Whether the mean of a group of twins depends on the seed more than chance allows.

        It is an analysis of variance: between the seeds, against within each group.
        """
        groups = [self._twins(count, seed) for seed in range(SEEDS)]
        first_twin = groups[0][0]
        if np.all(groups == first_twin) and self._draws_once(count):  # perhaps for a rare event
            groups += [self._twins(count, seed) for seed in range(SEEDS, MOST_SEEDS)]
        values = np.array(groups) - first_twin  # indexed [seed, twin, number]
        between = count * values.mean(axis=1).var(axis=0, ddof=1)
        within = values.var(axis=1, ddof=1).mean(axis=0)
        rounding = (1e-9 * np.abs(groups).max(axis=(0, 1))) ** 2
        return bool(np.any(between > LARGEST_VARIANCE_RATIO * within + rounding))

    def _twins(self, count: int, seed: int) -> np.ndarray:
        """What becomes of ``count`` copies of one clone in a few steps, as a row for each."""
        model, states = self._started(count)
        states = model.copies(states, np.zeros(count, int))
        seen = []
        for step in range(TWIN_STEPS):
            states, numbers = self._moved(model, states, (TWINS, step, seed), model.interval)
            seen.append(numbers)
        return np.hstack(seen)

    def _has_drawn(self, count: int) -> bool:
        return self._next_draw(count) != self._rng((DRAWS,)).random()

    def _draws_once(self, count: int) -> bool:
        """Whether it draws, and as much for two clones as for many."""
        return self._has_drawn(count) and self._next_draw(count) == self._next_draw(2)

    def _next_draw(self, count: int) -> float:
        """The generator's next number after one move, which shows how many the move used."""
        model, states = self._started(count)
        rng = self._rng((DRAWS,))
        getattr(model, self._method)(states, model.interval, rng)
        return rng.random()

    def _ignores_time(self, count: int) -> bool:
        """Whether twice the time changes nothing. That may be chance, so None is tried too."""

        def outcome(time: float | None) -> np.ndarray:
            model, states = self._started(count)
            _, numbers = self._moved(model, states, (TIME,), time)
            return numbers

        interval = self._checked.interval
        try:
            usual = outcome(interval)
            return _agree(usual, outcome(2 * interval)) and _agree(usual, outcome(None))
        except Exception:  # a model that reads its time fails on None
            return False

    def _started(self, count: int) -> tuple[CheckedModel, np.ndarray]:
        """A fresh copy of the model, and its first states, which are always the same."""
        uncopied = {id(generator): generator for generator in self._saved}
        model = CheckedModel(copy.deepcopy(self._checked.model, uncopied), self._checked.lam)
        return model, model.start(count, self._rng((START,))).copy()

    def _moved(
        self, model: CheckedModel, states: np.ndarray, seed: tuple[int, ...], time: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        """The new states, and a row of everything numeric that became of each clone."""
        states, gains = getattr(model, self._method)(states, time, self._rng(seed))
        columns = [gains + model.log_k(states)]
        for field in numeric_fields(states):
            rows = field.real.reshape(len(states), -1)
            stride = 1 + rows.shape[1] // MOST_COMPARED
            columns.append(rows[:, ::stride])
        return states.copy(), np.column_stack(columns)

    def _rng(self, seed: tuple[int, ...]) -> np.random.Generator:
        rng = np.random.default_rng(seed)
        for generator in self._pinned:
            _reseed(generator, int(rng.integers(2**32)))
        return rng

    def _used_generators(self) -> list[Any]:
        return [
            generator
            for generator, state in self._saved.items()
            if pickle.dumps(_state_of(generator)) != pickle.dumps(state)
        ]


def _agree(one: np.ndarray, other: np.ndarray) -> bool:
    return bool(np.allclose(one, other, rtol=1e-6, atol=0, equal_nan=True))


def _bytes(part: Any) -> int:
    return part.nbytes if issubclass(type(part), np.ndarray) else sys.getsizeof(part, 0)


def _state_of(generator: Any) -> Any:
    if isinstance(generator, np.random.Generator):
        return generator.bit_generator.state
    return generator.getstate() if hasattr(generator, "getstate") else generator.get_state(False)


def _restore(generator: Any, state: Any) -> None:
    if isinstance(generator, np.random.Generator):
        generator.bit_generator.state = state
    elif hasattr(generator, "setstate"):
        generator.setstate(state)
    else:
        generator.set_state(state)


def _reseed(generator: Any, seed: int) -> None:
    if isinstance(generator, np.random.Generator):
        _restore(generator, type(generator.bit_generator)(seed).state)
    else:
        generator.seed(seed)


__getattr__ = former_names(__name__)
