"""What the cloning engine asks of a model. ``checked.py`` and ``probe.py`` hold it to that.

Over one interval a clone gains the log-weight ``log_k(states) + advance(states)[1]``, both from the
states at its start. Only that sum matters for μ. Selection sees ``log_k`` just before the move, and
the rest one cycle later. A chain or a ring follows the paper: it moves by U′, ``log_k`` is the ln K
of the first step, and ``advance`` returns the sum of ln K over the other steps.
"""

from typing import Any, Protocol

import numpy as np

from ldf_lab.models.old_pickles import former_names

type Moved = tuple[np.ndarray, np.ndarray]  # the states, and one log-weight or total for each


class Model(Protocol):
    """Anything with these two methods can be cloned.

    A model may also have:

    ``interval``
        The time between selections (1 if absent). An int means that time counts whole steps.
    ``interval_at(lam)``
        The same, where it depends on the tilt. A short run may select more often.
    ``log_k(states, lam)``
        The part of the next log-weight that is known before the move, such as the paper's ln K.
        ``advance`` must leave it out; the top of ``ldf_lab/models/protocol.py`` explains.
    ``guided(lam)``
        A transformed model with the same μ, for ``guided=True``.
    ``observe(states, time, rng)``
        The states after an untilted run, and the Q of each, for direct sampling.
    ``snapshot(states)``
        What a recording keeps of the states.
    ``shown_to_guide(states)``
        What a ``guided=`` function is given, if not the states themselves.
    ``time_unit_at(lam)``
        The model's own time scale (1 if absent). A run lasts 10,000 of them by default.
    ``caveats_at(lam)``
        Sentences to add to the warnings of every run at this tilt.
    ``refuse_long_run(lam, clones, duration)``
        Raises ``ValueError`` if such a run would be absurdly long.

    Notes
    -----
    An average gives its function what ``shown_to_guide`` makes of the snapshots.
    ``sample_directly`` needs ``observe`` if ``advance`` tilts the moves, or kills. A log-weight of
    −∞ kills a clone.

    States may be Python objects, in an array of dtype ``object``; offspring get copies. Objects
    that belong to the model, such as the nodes of a graph, are not copied, so do not keep a
    clone's state in them. They are recognised by their type: two calls of ``start`` hand out the
    same objects of that type, and make no new ones.

    Before a run, copies of the model are tried for a few steps, to catch common errors. That is
    skipped if it cannot be deep-copied, or holds over 20,000 objects or 64 MB. A copy still
    shares global variables with the original, and prints what the original would print.

    Examples
    --------
    >>> class Walker:
    ...     def start(self, clones, rng):
    ...         return np.zeros(clones)
    ...
    ...     def advance(self, x, lam, time, rng):
    ...         moved = rng.normal(0, np.sqrt(time), len(x))
    ...         return x + moved, lam * moved
    >>> round(ldf.clone(Walker(), 1.0, duration=500).mu, 1)
    0.5
    """

    def start(self, clones: int, rng: np.random.Generator) -> np.ndarray:
        """The first states: an array whose first axis runs over the clones."""

    def advance(self, states: np.ndarray, lam: float, time: Any, rng: np.random.Generator) -> Moved:
        """Move each clone on its own for ``time``; return the states and one log-weight a clone.

        With the untilted dynamics the log-weight is λ times the Q gained. ``states`` may be
        changed in place.
        """


__getattr__ = former_names(__name__)
