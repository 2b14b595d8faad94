"""An approximate μ(λ) of the Lorentz gas that uses neither clones nor noise (Ulam's method).

A bounce is a place on a disc and the sine of the outgoing angle; in these coordinates the
undriven billiard is uniform. Cut them into cells, and fly a grid of particles from each cell to
their next bounce. Weighting each flight by exp(λ·work − μ·time) gives a tilted matrix between
cells, and μ is the value at which its top eigenvalue is 1.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ldf_lab.methods.exact import for_each_tilt
from ldf_lab.models.lorentz import STRONGEST_TESTED_FIELD, LorentzGas
from ldf_lab.numerics import validation

POINTS_A_SIDE = 4
MAX_CELLS_A_SIDE = 256
LONGEST_FLIGHT = 200.0
MAX_TILT = 20.0  # of |λ·E|; beyond it a few cells carry all the weight
MAX_ITERATIONS = 2000


class _Flights(NamedTuple):
    landing: np.ndarray  # ordered by the cell of departure
    work: np.ndarray
    time: np.ndarray


def ulam_mu(gas: LorentzGas, lam: Any, cells: int = 128) -> Any:
    """Approximate μ(λ) of the gas without clones, by cutting its bounces into cells.

    Parameters
    ----------
    gas : LorentzGas
        Only its field and radii matter. The method is tested up to a field of 2.
    lam : float or array
        The tilt λ, with |λ × field| at most 20.
    cells : int
        Each disc gets ``cells`` × ``cells`` of them; from 4 to 256. Sixteen particles fly
        from each cell to their next bounce.

    Returns
    -------
    float or ndarray
        One μ for each λ.

    Examples
    --------
    >>> round(ldf.ulam_mu(ldf.LorentzGas(field=1.0), 1, cells=32), 1)
    0.3
    """
    if not isinstance(gas, LorentzGas):
        raise TypeError(f"gas must be a LorentzGas, not {type(gas).__name__}")
    cells = validation.whole("cells", cells, 4, MAX_CELLS_A_SIDE)
    if np.any(np.abs(validation.finite_array("lam", lam) * gas.field) > MAX_TILT):
        raise ValueError(f"|lam × field| must be at most {MAX_TILT:g} for Ulam's method")
    if abs(gas.field) > STRONGEST_TESTED_FIELD:
        validation.warn_caller(
            f"Ulam's method is untested above field={STRONGEST_TESTED_FIELD}, where the particle "
            "no longer visits every cell; check that it gives 0 at lam=-1"
        )
    flights = _flights(gas.field, gas.radii, cells)
    return for_each_tilt(lambda value: _solve(flights, value), lam)


@lru_cache(maxsize=2)
def _flights(field: float, radii: tuple[float, float], cells: int) -> _Flights:
    gas = LorentzGas(field, radii=radii)
    arcs = [_leave_arc(gas, disc, arc, cells) for disc in range(2) for arc in range(cells)]
    columns = zip(*arcs, strict=True)
    return _Flights(*(np.concatenate(column) for column in columns))


def _leave_arc(gas: LorentzGas, start_disc: int, start_arc: int, cells: int) -> _Flights:
    """The flights from one arc of one disc. Points and directions are complex numbers here."""
    side = POINTS_A_SIDE
    sine_cell, i, j = np.indices((cells, side, side)).reshape(3, -1)
    # A sheared grid: no two points of a cell share a coordinate.
    normal = np.exp(2j * np.pi * (start_arc + (i + (j + 0.5) / side) / side) / cells)
    sines = 2 * (sine_cell + (j + (i + 0.5) / side) / side) / cells - 1
    place = gas.radii[start_disc] * normal - start_disc * _corner(normal)
    velocity = normal * (np.sqrt(1 - sines**2) + 1j * sines)
    flown = gas.fly(np.column_stack([place, velocity]).view(float), LONGEST_FLIGHT, bounces=1)
    if not flown.bounces.all():
        raise ValueError("Ulam's method needs radii that block every flight; use larger discs")

    # The cell in which each flight ends.
    place, velocity = flown.states.view(complex).T
    disc = np.abs(np.abs(place) - gas.radii[0]) > 1e-9
    normal = (place - disc * _corner(place)) / np.take(gas.radii, disc)
    arc = np.floor(np.angle(normal) / (2 * np.pi) * cells).astype(int) % cells
    sine = np.clip(((velocity / normal).imag + 1) / 2 * cells, 0, cells - 1).astype(int)
    landing = (disc * cells + arc) * cells + sine
    return _Flights(landing.astype(np.int32), flown.work.copy(), flown.time.copy())


def _corner(point: np.ndarray) -> np.ndarray:
    return np.copysign(1, point.real) + 1j * np.copysign(1, point.imag)


def _solve(flights: _Flights, lam: float) -> float:
    """Find the μ at which the top eigenvalue is 1.

    It is Newton's method on the eigenvalue's log, whose slope in μ is minus the mean flight time.
    """
    each = POINTS_A_SIDE**2
    first = np.arange(0, len(flights.time) + 1, each, dtype=np.int32)
    shape = (len(first) - 1, len(first) - 1)
    left = np.ones(shape[0])
    right = np.ones(shape[0])
    mu = 0.0
    for _ in range(50):
        weights = np.exp(lam * flights.work - mu * flights.time) / each
        tilted = sparse.csc_array((weights, flights.landing, first), shape)
        timed = sparse.csc_array((weights * flights.time, flights.landing, first), shape)
        right = _top_vector(tilted, right)
        left = _top_vector(tilted.T, left)
        grown = left @ (tilted @ right)
        eigenvalue = grown / (left @ right)
        step = np.log(eigenvalue) * grown / (left @ (timed @ right))
        mu += step
        if abs(step) < 1e-2:  # the next step would be about its square
            break
    return float(mu)


def _top_vector(matrix: Any, vector: np.ndarray) -> np.ndarray:
    """The top eigenvector by power iteration, damped since bounces alternate between the discs."""
    for _ in range(MAX_ITERATIONS):
        image = matrix @ vector
        change = image / image.sum() - vector / vector.sum()
        vector = vector / vector.sum() + 0.8 * change
        if np.abs(change).sum() < 1e-3:
            return vector
    raise ValueError("Ulam's method did not converge; use a weaker field or a lam closer to -0.5")
