"""Compiled flight and collisions of the thermostatted Lorentz gas.

A particle is (x, y, vx, vy) in the cell [−1, 1]², with one disc at the centre and one at the
corners. The field points along x. Flight is in closed form. The acceleration changes at a rate of
at most E², which bounds how soon a disc can be reached; steps of that length close in on a
collision with cubic convergence and never cross one, however grazing.
"""

import math

import numpy as np
from numpy.polynomial import Polynomial

from ldf_lab.numerics.compiled import inline, kernel

CONTACT = 1e-13
# A strong field can press a grazing particle onto a disc, in ever shorter hops. Leaving at no
# less than this angle bounds their number; it touches one bounce in 10¹⁰.
LEAST_DEPARTURE = 1e-5
# That still allows 10⁷ hops per unit time. A particle that bounces far more often than any in
# free flight leaves at this wider angle instead: it then slides along the disc in longer hops.
SLIDING_DEPARTURE = 0.05
FREE_BOUNCES = 200  # per unit time
# Below this E·t, the error in a collision's time is smaller than CONTACT.
SURE_BELOW = 2e-5

Particle = tuple[float, float, float, float]
Rational = tuple[tuple[float, ...], tuple[float, ...]]


def _continued_fraction(tops: list[int]) -> Rational:
    """1/(1 + tops[0]·s/(3 + tops[1]·s/(5 + …))) as two polynomials in s, highest power first."""
    upper = Polynomial([1])
    lower = Polynomial([2 * len(tops) + 1])
    for depth in reversed(range(len(tops))):
        deeper = (2 * depth + 1) * lower + Polynomial([0, tops[depth]]) * upper
        upper = lower
        lower = deeper
    return tuple(upper.coef[::-1].tolist()), tuple(lower.coef[::-1].tolist())


# tanh(z)/z and atanh(z)/z, with s = z², exact to rounding for |E·t| ≤ 1. They are faster than the
# C library's functions, and dividing by z in advance leaves nothing special about E = 0.
TANH_RATIO = _continued_fraction([1] * 6)
ATANH_RATIO = _continued_fraction([-(n**2) for n in range(1, 13)])


@inline
def _evaluate(rational: Rational, s: float) -> float:
    """A ratio of two polynomials at s, by Horner's rule."""
    upper = rational[0][0]
    lower = rational[1][0]
    for power in range(1, len(rational[0])):
        upper = upper * s + rational[0][power]
        lower = lower * s + rational[1][power]
    return upper / lower


@inline
def _fly(vx: float, vy: float, field: float, time: float) -> Particle:
    """The displacement and the new velocity after a free flight.

    With τ = tanh(E·t/2), Δx = (2/E)·atanh(τ(vx + τ)/(1 + τ·vx)) and
    Δy = (2/E)·atan(τ·vy/(1 + τ·vx)).
    """
    z = field * time / 2
    tanh_ratio = _evaluate(TANH_RATIO, z * z)
    tau = z * tanh_ratio
    # The arguments of atanh and atan, divided by z.
    scale = tanh_ratio / (1 + vx * tau)
    along = (vx + tau) * scale
    across = vy * scale
    dx = time * along * _evaluate(ATANH_RATIO, (z * along) ** 2)
    dy = time * across * _evaluate(ATANH_RATIO, -((z * across) ** 2))
    # The velocity turns towards the field.
    shrink = 1 / (1 + tau * (tau + 2 * vx))
    vx = (vx + tau * (2 + vx * tau)) * shrink
    vy = vy * (1 - tau * tau) * shrink
    unit = 1.5 - (vx * vx + vy * vy) / 2  # against the field, an error in the speed would grow
    return dx, dy, vx * unit, vy * unit


@inline
def _first_root(value: float, slope: float, curve: float, limit: float) -> float:
    """When value + slope·t + curve·t² first falls to zero, or ``limit`` if that is sooner."""
    discriminant = slope * slope - 4 * curve * value
    if discriminant < 0 or (slope >= 0 and curve >= 0):
        return limit
    root = math.sqrt(discriminant)
    # Of the two forms of the root, take the one in which nothing cancels.
    if slope < 0:
        return min(2 * value / (root - slope), limit)
    return min(-(slope + root) / (2 * curve), limit)


@inline
def _safe_time(
    px: float, py: float, vx: float, vy: float, radius: float, field: float, limit: float
) -> float:
    """How long, up to ``limit``, a particle at (px, py) from a disc's centre surely misses it.

    |p|² − radius² follows its Taylor series to t², give or take E²·|vy|·|p|·t³/3.
    Zero means that the particle is colliding now.
    """
    squared = px * px + py * py
    if squared >= (radius + limit) ** 2:
        return limit
    gap = max(squared - radius * radius, 0.0)
    slope = 2 * (px * vx + py * vy)
    if gap < CONTACT * radius and slope < LEAST_DEPARTURE * radius:
        return 0.0
    curve = 1 + field * vy * (px * vy - py * vx)
    guess = _first_root(gap, slope, curve, limit)
    if abs(field) * guess < SURE_BELOW:
        return guess
    steepest = min(abs(vy) + abs(field) * guess, 1.0)
    remainder = field * field * steepest * (math.sqrt(squared) + guess) * guess * (1 / 3)
    return _first_root(gap, slope, curve - remainder, guess)


@inline
def _bounce(px: float, py: float, vx: float, vy: float, radius: float, least: float) -> Particle:
    """The point on the disc, from its centre, and the reflected velocity."""
    inverse = 1 / math.sqrt(px * px + py * py)
    nx, ny = px * inverse, py * inverse
    away = max(-(vx * nx + vy * ny), least)
    along = vy * nx - vx * ny
    unit = 1 / math.sqrt(away * away + along * along)
    vx = (away * nx - along * ny) * unit
    vy = (away * ny + along * nx) * unit
    return radius * nx, radius * ny, vx, vy


@inline
def _wrap(position: float) -> float:
    if position > 1:
        return position - 2.0
    if position < -1:
        return position + 2.0
    return position


@kernel
def move(
    states: np.ndarray,
    field: float,
    centre_radius: float,
    corner_radius: float,
    duration: float,
    most_bounces: int,
) -> np.ndarray:
    """Move each particle in place, until the time is up or it has bounced ``most_bounces`` times.

    Returns a row (work, time taken, bounces) for each.
    """
    # The discs not looked at below are further away than this.
    reach = min(2 - max(centre_radius, corner_radius), math.sqrt(2) - centre_radius)
    longest = min(reach, 1 / abs(field)) if field else reach
    result = np.empty((len(states), 3))
    for index in range(len(states)):
        x, y, vx, vy = states[index, 0], states[index, 1], states[index, 2], states[index, 3]
        left = duration
        travelled = 0.0  # along the field, not wrapped
        bounces = 0
        while left > 0 and bounces < most_bounces:
            # The two nearest discs: that of this quarter's corner, and that of the centre.
            side_x, side_y = math.copysign(1.0, x), math.copysign(1.0, y)
            cx, cy = side_x, side_y
            radius = corner_radius
            time = _safe_time(x - cx, y - cy, vx, vy, radius, field, min(left, longest))
            if time > 0:
                cx, cy = 0.0, 0.0
                radius = centre_radius
                time = _safe_time(x, y, vx, vy, radius, field, time)
            if time == 0:
                is_sliding = bounces > FREE_BOUNCES * (1 + duration - left) and abs(field) > 2
                least = SLIDING_DEPARTURE if is_sliding else LEAST_DEPARTURE
                x, y, vx, vy = _bounce(x - cx, y - cy, vx, vy, radius, least)
                x, y = x + cx, y + cy
                bounces += 1
                continue
            if time > 1 - max(centre_radius, corner_radius):  # far enough to reach other discs
                time = _safe_time(x + side_x, y - side_y, vx, vy, corner_radius, field, time)
                time = _safe_time(x - side_x, y + side_y, vx, vy, corner_radius, field, time)
                time = _safe_time(x + side_x, y + side_y, vx, vy, corner_radius, field, time)
                time = _safe_time(x - 2 * side_x, y, vx, vy, centre_radius, field, time)
                time = _safe_time(x, y - 2 * side_y, vx, vy, centre_radius, field, time)
            dx, dy, vx, vy = _fly(vx, vy, field, time)
            x, y = _wrap(x + dx), _wrap(y + dy)
            travelled += dx
            left -= time
        states[index, 0], states[index, 1], states[index, 2], states[index, 3] = x, y, vx, vy
        result[index, 0] = field * travelled
        result[index, 1] = duration - left
        result[index, 2] = bounces
    return result


@kernel
def turn(states: np.ndarray, angles: np.ndarray) -> None:
    """Rotate each velocity in place."""
    for index in range(len(states)):
        cos, sin = math.cos(angles[index]), math.sin(angles[index])
        vx, vy = states[index, 2], states[index, 3]
        states[index, 2] = cos * vx - sin * vy
        states[index, 3] = sin * vx + cos * vy
