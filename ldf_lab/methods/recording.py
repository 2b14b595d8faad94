"""The generations of a cloning run and who descends from whom."""

from collections import deque
from typing import Any, NamedTuple

import numpy as np

from ldf_lab.methods.selection import relative_weights
from ldf_lab.models.checked import is_built_in
from ldf_lab.models.old_pickles import Repaired
from ldf_lab.numerics import validation
lazy from ldf_lab.methods.cloning import Cloning  # for annotations only

OVERHEAD_BYTES = 500  # of the Python objects of one generation
# Quasi-random points for picking a clone by weight, so that recording draws no random number.
GOLDEN_RATIO = 0.6180339887498949


class Generation(NamedTuple):
    time: float
    snapshots: np.ndarray
    parents: np.ndarray  # places in the generation before
    representative: int  # a clone picked in proportion to its weight
    # These two are missing from the pickles of 0.3.0 and earlier.
    weights: np.ndarray | None = None  # gained since the last selection, over the largest
    log_total: float = 0.0  # the log of the population's whole growth so far, with those weights


class Recording(Repaired):
    """Each generation after its shift. A model's ``snapshot(states)`` says what to keep of it.

    Attributes
    ----------
    times : ndarray
        When each kept generation lived.
    parents : ndarray
        ``parents[t, i]`` is the place, in generation t − 1, of the parent of clone i.

    Examples
    --------
    >>> ring = ldf.TASEP(6, 3)
    >>> recording = ldf.Cloning(ring, -1, clones=5, record=True).run(600).recording
    >>> recording.times[:3], ring.occupancy(recording.end_time_line()).shape
    (array([ 6, 12, 18]), (100, 6))
    >>> np.array_equal(recording.ancestral_line(2)[-1], recording.population(-1)[2])
    True
    >>> recording.ancestor_counts()[[0, -1]]  # all five descend from one of the first clones
    array([1, 5])
    """

    def __init__(self, engine: Cloning, keep: bool | int, every: int) -> None:
        self.model = engine.model
        self.is_guided = engine.is_guided
        snapshot = engine.checked.snapshot(engine.states)
        self._bytes = snapshot.nbytes + 4 * engine.clones + OVERHEAD_BYTES
        window = None if isinstance(keep, bool | np.bool_) else validation.whole("record", keep)
        self._generations: deque[Generation] = deque(maxlen=window)
        self._every = validation.whole("record_every", every)
        self._cycles = 0
        self._ancestors: np.ndarray | None = None  # in the last generation that was kept

    def __getstate__(self) -> dict[str, Any]:
        """A pickle leaves a user's model out, unless the states cannot be read without it."""
        state = vars(self).copy()
        if not is_built_in(self.model) and not hasattr(self.model, "shown_to_guide"):
            state["model"] = None
        return state

    def __len__(self) -> int:
        return len(self._generations)

    @property
    def nbytes(self) -> int:
        return len(self) * self._bytes

    def require_room(self, cycles: int) -> None:
        """Refuse, before they are run, more cycles than there is memory to record."""
        held = min(len(self) + cycles / self._every, self._generations.maxlen or np.inf)
        cure = "use fewer clones, a larger record_every, or record=n for the last n generations"
        validation.fits_in_memory("the recording", held * self._bytes, cure)

    def add(self, engine: Cloning, parents: np.ndarray) -> None:
        self._cycles += 1
        self._ancestors = parents if self._ancestors is None else self._ancestors[parents]
        if self._cycles % self._every:
            return
        self.require_room(1)
        weights = relative_weights(engine.log_weights)
        cumulative = np.cumsum(weights.relative)
        point = self._cycles // self._every * GOLDEN_RATIO % 1
        generation = Generation(
            time=engine.time,
            snapshots=engine.checked.snapshot(engine.states),
            parents=self._ancestors.astype(np.int32),
            representative=int(np.searchsorted(cumulative, point * cumulative[-1])),
            weights=weights.relative.astype(np.float32),
            log_total=engine.growth.total + weights.log_mean,
        )
        self._generations.append(generation)
        self._ancestors = None

    def after(self, time: float) -> list[Generation]:
        return [generation for generation in self._generations if generation.time > time]

    @property
    def times(self) -> np.ndarray:
        return np.array([generation.time for generation in self._generations])

    @property
    def parents(self) -> np.ndarray:
        """The genealogy: ``parents[t, i]`` is the parent of clone i of generation t."""
        return np.array([generation.parents for generation in self._generations])

    def population(self, generation: int) -> np.ndarray:
        """Return the snapshot of each clone of one ``generation``, an index into ``times``.

        The clones have unequal weights, so use ``run.average`` and not a plain mean over them.
        """
        return self._generations[generation].snapshots

    def end_time_line(self) -> np.ndarray:
        """Return the snapshot of one clone for each of ``times``, each drawn by its weight."""
        return np.array([g.snapshots[g.representative] for g in self._generations])

    def ancestral_line(self, survivor: int | None = None) -> np.ndarray:
        """Return the snapshot of the ancestor of one ``survivor``, for each of ``times``.

        ``survivor`` is an index into the last generation. By default it is drawn by weight.
        """
        if not self._generations:
            raise ValueError("the recording is empty: call step() or run(duration) first")
        last = self._generations[-1]
        if survivor is None:
            survivor = last.representative
        clone = validation.whole("survivor", survivor, 0, len(last.parents) - 1)
        line = []
        for generation in reversed(self._generations):
            line.append(generation.snapshots[clone])
            clone = generation.parents[clone]
        return np.array(line[::-1])

    def ancestor_counts(self) -> np.ndarray:
        """Return, for each of ``times``, how many clones have descendants at the end."""
        counts = np.ones(len(self), int)
        alive = np.arange(len(self._generations[-1].parents) if self._generations else 0)
        for back, generation in enumerate(reversed(self._generations)):
            if len(alive) == 1:
                break
            counts[-1 - back] = len(alive)
            alive = np.unique(generation.parents[alive])
        return counts
