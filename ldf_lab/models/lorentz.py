"""The driven Lorentz gas: one particle among discs, with a field and a thermostat."""

import math
import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ldf_lab.models import lorentz_kernel
from ldf_lab.models.protocol import Moved
from ldf_lab.numerics import validation

MAX_FIELD = 100
STRONGEST_TESTED_FIELD = 2
MAX_FLIGHT = 1e9
RADIUS_RANGE = (0.01, 0.99)
NO_BOUNCE_LIMIT = 2**62


class Trajectory(NamedTuple):
    """The outcome of ``LorentzGas.trajectory``: samples at regular times and at every bounce.

    Attributes
    ----------
    time : ndarray
        When each sample was taken.
    states : ndarray
        A row (x, y, vx, vy) for each.
    work : ndarray
        The work dissipated since the start.
    bounces : int
        Their number in all.
    """

    time: np.ndarray
    states: np.ndarray
    work: np.ndarray
    bounces: int


class Flights(NamedTuple):
    """What each particle did during a call of ``LorentzGas.fly``.

    Attributes
    ----------
    states : ndarray
        The final (x, y, vx, vy) of each.
    work, time, bounces : ndarray
        The work dissipated, the time taken and the number of bounces of each.
    """

    states: np.ndarray
    work: np.ndarray
    time: np.ndarray
    bounces: np.ndarray


@dataclass(frozen=True)
class LorentzGas:
    """A particle of speed 1 obeying ẍ = E − (E·ẋ)ẋ between elastic bounces; Q is the work.

    The cell is the torus [−1, 1]², and a state is (x, y, vx, vy). Runs start uniformly.

    Parameters
    ----------
    field
        E, along x.
    noise
        The variance Δ of the Gaussian kick given before each interval.
    interval
        The time 𝒯 between kicks. By default the clones are selected as often.
    radii
        Of the disc at the centre and of the disc at the corners.
    kicks
        What is kicked: ``"direction"``, ``"position"`` or ``"both"``.

    Notes
    -----
    The flight between bounces has a closed form. Above field 2, a particle that the field presses
    onto a disc slides along it in short hops. A kick in position that would end inside a disc is
    dropped, and no kick counts as work.

    Examples
    --------
    >>> round(ldf.clone(ldf.LorentzGas(field=1.0), 1, duration=200).mu, 1)
    0.3
    """

    field: float = 1.0
    noise: float = 1e-3
    interval: float = 0.5
    radii: tuple[float, float] = (0.39, 0.79)
    kicks: str = "direction"

    def __post_init__(self) -> None:
        checked = {
            "field": validation.number("field", self.field, -MAX_FIELD, MAX_FIELD),
            "noise": validation.number("noise", self.noise, low=0),
            "interval": validation.positive("interval", self.interval),
            "radii": _valid_radii(self.radii),
            "kicks": validation.one_of("kicks", self.kicks, ("direction", "position", "both")),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if self.noise == 0:
            warnings.warn(
                "with noise=0 twin clones never separate, so cloning will not find μ; "
                "use a noise between 1e-4 and 1e-3",
                stacklevel=3,
            )

    @property
    def mean_free_time(self) -> float:
        """The mean time between bounces at zero field: π × free area / perimeter."""
        radii = np.array(self.radii)
        return float((4 - math.pi * np.sum(radii**2)) / (2 * radii.sum()))

    def clearance(self, states: np.ndarray) -> np.ndarray:
        """The distance to the nearest disc; negative inside one."""
        x, y = np.abs(states[..., 0]), np.abs(states[..., 1])
        return np.minimum(np.hypot(x, y) - self.radii[0], np.hypot(1 - x, 1 - y) - self.radii[1])

    def caveats_at(self, lam: float) -> list[str]:
        """Warn where paths may settle on an orbit: cloning misses the others, and cannot tell."""
        if lam and abs(self.field) > STRONGEST_TESTED_FIELD:
            return [
                f"Cloning is untested above field {STRONGEST_TESTED_FIELD}, where the particle can "
                "settle on an orbit and μ comes out too low. Use a weaker field."
            ]
        if lam and self.field and sum(self.radii) < 1:
            return [
                "These radii leave a corridor along the field, in which the particle never "
                "bounces, and μ can come out too low. Use radii that add up to 1 or more."
            ]
        return []

    def start(self, clones: int, rng: np.random.Generator) -> np.ndarray:
        positions = np.empty((0, 2))
        while len(positions) < clones:
            tried = rng.uniform(-1, 1, (clones, 2))
            positions = np.concatenate([positions, tried[self.clearance(tried) > 0]])
        angle = rng.uniform(-math.pi, math.pi, clones)
        return np.column_stack([positions[:clones], np.cos(angle), np.sin(angle)])

    def advance(
        self,
        states: np.ndarray,
        lam: float,
        time: float,
        rng: np.random.Generator,
        since_start: float = 0.0,
    ) -> Moved:
        """Fly for ``time``. The log-weight is λ times the work of the flight.

        The kicks come at whole multiples of the gas's own interval, however often the clones are
        selected. That is why it needs the time ``since_start`` of the run.
        """
        _require_short(time)
        rounding = 1e-6 * min(time, self.interval)
        until_kick = -since_start % self.interval
        if self.interval - until_kick < rounding:
            until_kick = 0.0
        work = np.zeros(len(states))
        left = time
        while left > rounding:
            if until_kick < rounding:
                self._kick(states, rng)
                until_kick = self.interval
            flight = min(left, until_kick)
            work += self._move(states, flight)[:, 0]
            left -= flight
            until_kick -= flight
        return states, lam * work

    def observe(self, states: np.ndarray, time: float, rng: np.random.Generator) -> Moved:
        return self.advance(states, 1.0, time, rng)

    def fly(self, states: Any, time: float, bounces: int | None = None) -> Flights:
        """Follow particles without kicks.

        Parameters
        ----------
        states : array
            Rows of (x, y, vx, vy), outside the discs and with speed 1.
        time : float
            How long they fly.
        bounces : int, optional
            Stop each one sooner, at this many bounces.

        Examples
        --------
        >>> ldf.LorentzGas(field=0).fly([0.7, 0, -1, 0], time=0.5).bounces
        array([1])
        """
        states = self._valid_states("states", states)
        limit = NO_BOUNCE_LIMIT if bounces is None else validation.whole("bounces", bounces)
        work, taken, counts = self._move(states, validation.number("time", time, 0), limit).T
        return Flights(states, work, taken, counts.astype(int))

    def trajectory(
        self, duration: float, *, start: Any = None, seed: Any = 0, step: float = 0.02
    ) -> Trajectory:
        """One path without kicks.

        Parameters
        ----------
        duration : float
            How long it lasts.
        start : array, optional
            The first (x, y, vx, vy). By default it is random.
        seed : int or None
            For that random start.
        step : float
            The longest time between samples.

        Examples
        --------
        The particle starts at x = 0.7, flies to the left, and bounces off the disc of radius 0.39.

        >>> path = ldf.LorentzGas(field=0).trajectory(0.5, start=[0.7, 0, -1, 0], step=0.25)
        >>> path.time.round(2), path.states[:, 0].round(2)
        (array([0.  , 0.25, 0.31, 0.5 ]), array([0.7 , 0.45, 0.39, 0.58]))
        """
        duration = validation.positive("duration", duration)
        step = validation.positive("step", step)
        validation.fits_in_memory("duration / step", 400 * duration / step, "use a longer step")
        rng = np.random.default_rng(validation.seed_sequence(seed))
        state = self.start(1, rng) if start is None else self._valid_states("start", start)[:1]
        now = 0.0
        work = 0.0
        bounces = 0
        rows = [(now, work, *state[0])]
        while duration - now > 1e-12:
            gained, taken, bounced = self._move(state, min(step, duration - now), 1)[0]
            now += taken
            work += gained
            bounces += int(bounced)
            rows.append((now, work, *state[0]))
        table = np.array(rows)
        return Trajectory(time=table[:, 0], states=table[:, 2:], work=table[:, 1], bounces=bounces)

    def _move(self, states: np.ndarray, time: float, bounces: int = NO_BOUNCE_LIMIT) -> np.ndarray:
        """Fly in place, with no kick. Returns a row (work, time taken, bounces) a particle."""
        _require_short(time)
        return lorentz_kernel.move(states, self.field, *self.radii, float(time), bounces)

    def _kick(self, states: np.ndarray, rng: np.random.Generator) -> None:
        size = math.sqrt(self.noise)
        if size and self.kicks != "position":
            lorentz_kernel.turn(states, rng.normal(0, size, len(states)))
        if size and self.kicks != "direction":
            # A kick into a disc is dropped, not redrawn: that keeps the kicks reversible.
            kicked = states[:, :2] + rng.normal(0, size, (len(states), 2))
            tried = (kicked + 1) % 2 - 1  # back into the cell
            free = self.clearance(tried) > 0
            states[free, :2] = tried[free]

    def _valid_states(self, name: str, given: Any) -> np.ndarray:
        states = np.ascontiguousarray(np.atleast_2d(validation.finite_array(name, given)))
        if states.shape[1:] != (4,):
            raise ValueError(f"{name} must hold rows of (x, y, vx, vy), not shape {states.shape}")
        if np.any(np.abs(states[:, :2]) > 1) or np.any(self.clearance(states) < -1e-9):
            raise ValueError(f"{name} must lie in the cell [−1, 1]² and outside the discs")
        speed = np.hypot(states[:, 2:3], states[:, 3:])
        if np.any(np.abs(speed - 1) > 1e-6):
            raise ValueError(f"{name} must have speed 1: use vx = cos θ and vy = sin θ")
        states[:, 2:] /= speed
        return states


def _require_short(time: float) -> None:
    if time > MAX_FLIGHT:
        raise ValueError(f"the time of one flight must be at most {MAX_FLIGHT:g}, not {time:g}")


def _valid_radii(given: Any) -> tuple[float, float]:
    radii = validation.finite_array("radii", given)
    if radii.shape != (2,):
        raise ValueError("radii must be a pair: (centre disc, corner disc)")
    if radii.sum() > math.sqrt(2) - 1e-3 or radii.max() > RADIUS_RANGE[1]:
        raise ValueError(
            f"radii={given} make the discs touch or overlap; keep each at most "
            f"{RADIUS_RANGE[1]} and their sum at most 1.413"
        )
    centre, corner = (validation.number("each of radii", r, *RADIUS_RANGE) for r in radii)
    return centre, corner
