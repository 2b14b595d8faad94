"""Shocks on the TASEP ring: the large-N theory, and what a recording shows.

Reference: T. Bodineau and B. Derrida, cond-mat/0506540.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ldf_lab.methods.recording import Recording
from ldf_lab.models.tasep import TASEP
from ldf_lab.numerics import validation

STRETCHES = 8  # the jam's wandering is measured over this fraction of the recording
UNSEEN_JUMP = 1.0  # in sites: a jam that never moved might have done so in another run


class Shock(NamedTuple):
    """The travelling jam of ``shock_theory``. Each field has the shape of λ.

    Attributes
    ----------
    mu : float or ndarray
        μ per step.
    high, low : float or ndarray
        The densities ρ₊ in the jam and ρ₋ outside it.
    speed : float or ndarray
        In sites per sweep, positive to the right.
    """

    mu: Any
    high: Any
    low: Any
    speed: Any


def shock_theory(ring: TASEP, lam: Any) -> Shock:
    """The Bodineau–Derrida travelling jam, which is exact as N → ∞.

    Parameters
    ----------
    ring : TASEP
        Of any size.
    lam : float or array
        The tilt per hop, λ ≤ 0.

    Examples
    --------
    >>> print(ldf.shock_theory(ldf.TASEP(100, 30), -0.05).speed.round(3))
    0.194
    """
    if not isinstance(ring, TASEP):
        raise TypeError(f"ring must be a TASEP, not {type(ring).__name__}")
    lam = validation.finite_array("lam", lam)
    if np.any(lam > 0):
        raise ValueError("lam must not be positive: shocks form only when the current is held back")
    tilt = np.minimum(ring.sites * lam, -1e-200)  # Λ, with 0 taken as a limit
    density = ring.density
    high = np.expm1(tilt * density) / np.expm1(tilt)
    low = np.exp(tilt * (1 - density)) * high
    psi = high * np.expm1(tilt * (1 - density))
    mu = np.log1p(ring.alpha * psi / ring.sites)
    return Shock(mu, high, low, speed=ring.alpha * (1 - high - low))


@dataclass(frozen=True, eq=False)
class SpaceTime:
    """The space–time diagram of a ring, from ``space_time``.

    Attributes
    ----------
    sweeps : ndarray
        The time of each row, in sweeps of N steps.
    occupancy : ndarray
        ``occupancy[t, x]`` is 1 if site x holds a particle in row t, and otherwise 0.

    Notes
    -----
    ``drift`` is positive to the right. It and ``profile`` assume one jam, which moves less than
    half the ring between recorded rows. In a guided run, families with different jams coexist, so
    use the ancestral view.

    Examples
    --------
    >>> ring = ldf.TASEP(sites=100, particles=30)
    >>> engine = ldf.Cloning(ring, -0.05, clones=10, guided=True, record=True)
    >>> diagram = ldf.space_time(engine.run(200_000))
    >>> abs(diagram.drift() - 0.194) < 3 * diagram.drift_error() < 0.1
    True
    >>> diagram.profile()[[0, 50]].round(1)
    array([0. , 0.8])
    >>> rows = ldf.SpaceTime(np.arange(2), np.array([[1, 1, 0, 0], [0, 1, 1, 0]]))
    >>> rows.jam_position(), rows.jam_count()
    (array([0.5, 1.5]), array([1, 1]))
    """

    sweeps: np.ndarray
    occupancy: np.ndarray

    def jam_position(self) -> np.ndarray:
        """Return the centre of each row's longest density wave, in sites; a lap adds N."""
        sites = self.occupancy.shape[1]
        # Not a matrix product: BLAS would wake its threads for this, many times a second.
        wave = np.einsum("tx,x", self.occupancy, np.exp(2j * np.pi * np.arange(sites) / sites))
        return np.unwrap(np.angle(wave)) * sites / (2 * np.pi)

    def drift(self, transient: float = 0.25) -> float:
        """Return the speed in sites per sweep, after the fraction ``transient`` of the rows."""
        first = self._first_row(transient)
        position = self.jam_position()
        return float((position[-1] - position[first]) / (self.sweeps[-1] - self.sweeps[first]))

    def drift_error(self, transient: float = 0.25) -> float:
        """Return the standard error of ``drift`` after the same ``transient``.

        It is infinite with eight rows or fewer. It omits the bias of a small population.
        """
        first = self._first_row(transient)
        position = self.jam_position()[first:]
        sweeps = self.sweeps[first:]
        rows = len(position) - 1
        if rows < STRETCHES:
            return math.inf
        wandering = position - self.drift(transient) * sweeps
        lag = rows // STRETCHES
        # The variance grows as lag × (1 − lag/rows), since the two ends of `wandering` are tied.
        mean_square = np.mean((wandering[lag:] - wandering[:-lag]) ** 2)
        variance = mean_square * rows / lag / (1 - lag / rows)
        return math.sqrt(variance + UNSEEN_JUMP**2) / float(sweeps[-1] - sweeps[0])

    def profile(self, transient: float = 0.25) -> np.ndarray:
        """Return each site's mean density after ``transient``, with the jam centred on site N/2."""
        first = self._first_row(transient)
        sites = self.occupancy.shape[1]
        shifts = np.rint(self.jam_position()[first:]).astype(int) - sites // 2
        columns = (np.arange(sites) + shifts[:, None]) % sites
        return np.take_along_axis(self.occupancy[first:], columns, axis=1).mean(axis=0)

    def jam_count(self) -> np.ndarray:
        """Return, for each row, the number of jams that hold at least a tenth of the particles."""
        sites = self.occupancy.shape[1]
        least = max(2, round(self.occupancy[0].sum() / 10))
        # A jam is a run of at least `least` full sites; one hole drifting through does not cut it.
        between_two = np.roll(self.occupancy, 1, axis=1) & np.roll(self.occupancy, -1, axis=1)
        patched = self.occupancy | between_two
        full = np.ones(patched.shape, bool)
        for shift in range(min(least, sites)):
            full &= np.roll(patched, shift, axis=1) > 0
        begins_a_jam = full & ~np.roll(full, 1, axis=1)
        return begins_a_jam.sum(axis=1)

    def _first_row(self, transient: float) -> int:
        first = math.floor(validation.number("transient", transient, 0, 0.9) * len(self.sweeps))
        if len(self.sweeps) - first < 2:
            raise ValueError("the recording is too short to measure; use a longer duration")
        return first


def space_time(run: Any, view: str = "ancestral") -> SpaceTime:
    """The space–time diagram of a cloned ring (the paper's Remark 2).

    Parameters
    ----------
    run : Run or Cloning
        Of a ``TASEP``, with ``record=True``.
    view : str
        ``"ancestral"`` follows one survivor back in time and shows mid-interval configurations.
        ``"end-time"`` picks a member of the population afresh at each time. A guide makes the
        population follow the mid-interval law too.

    Examples
    --------
    >>> run = ldf.clone(ldf.TASEP(100, 50), -0.3, 10, duration=200_000, guided=True, record=True)
    >>> print(ldf.space_time(run).jam_count()[-500])  # slow traffic is a single jam
    1
    """
    recording = getattr(run, "recording", None)
    if not isinstance(recording, Recording) or not len(recording):
        raise ValueError("run has no recording; clone it with record=True")
    if not isinstance(ring := recording.model, TASEP):
        raise TypeError(
            f"run must be of a TASEP with no guide of your own, not of a {type(ring).__name__}"
        )
    is_ancestral = validation.one_of("view", view, ("ancestral", "end-time")) == "ancestral"
    packed = recording.ancestral_line() if is_ancestral else recording.end_time_line()
    return SpaceTime(recording.times / ring.sites, ring.occupancy(packed))
