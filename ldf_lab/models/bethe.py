"""The exact μ(λ) of a TASEP ring of any size, by Bethe ansatz.

With M ≤ N/2 particles (or holes), μ = ln(1 + αψ/N) and ψ = Σ w over M roots of

    ln w + (N/M − 1)·ln(1 + w) = r + iφ,        Σ ln(1 + w) = Mλ,

one for each of M evenly spaced φ. The second equation fixes r. For λ < 0 one root is real, lies
in (−1, 0) and turns round a branch point of r, so the search runs over that root instead.

Reference: B. Derrida and J. L. Lebowitz, Phys. Rev. Lett. 80, 209 (1998).
"""

import cmath
import math
from collections.abc import Callable

import numpy as np
import scipy

from ldf_lab.numerics.compiled import kernel

# Past this |λ|, ψ has reached its limit (−1, or a multiple of e^λ) to within e^(−|λ|).
SATURATION = 50.0
# Below this |λ|·N^(3/2) the roots cancel to rounding, and two cumulants are more accurate.
NEAR_ZERO = 1e-5


def bethe_mu(sites: int, count: int, alpha: float, lam: float) -> float:
    """μ per step of a ring with ``count`` particles or holes, whichever are fewer."""
    if count == 0 or alpha == 0:
        return 0.0
    if abs(lam) * sites**1.5 < NEAR_ZERO:
        psi = _psi_from_two_cumulants(sites, count, lam)
    elif lam < 0:
        psi = _psi_at_negative_tilt(sites, count, max(lam, -SATURATION))
    else:
        psi = _psi_at_positive_tilt(sites, count, min(lam, SATURATION))
    if lam > SATURATION:
        return float(np.logaddexp(0, math.log(alpha * psi / sites) + lam - SATURATION))
    return math.log1p(alpha * psi / sites)


def _psi_from_two_cumulants(sites: int, count: int, lam: float) -> float:
    def log_choose(n: int, k: int) -> float:
        return -math.log(n + 1) - scipy.special.betaln(n - k + 1, k + 1)

    mean = count * (sites - count) / (sites - 1)
    ratio = math.exp(log_choose(2 * sites, 2 * count) - 2 * log_choose(sites, count))
    return mean * lam * (1 + lam * ratio * sites / (2 * (2 * sites - 1)))


def _psi_at_positive_tilt(sites: int, count: int, lam: float) -> float:
    phases = np.pi * (2 * np.arange(count) + 1 - count) / count
    power = sites / count - 1
    r = _increasing_root(lambda r: _root_sums(r, phases, power)[1] - count * lam)
    return _root_sums(r, phases, power)[0]


def _psi_at_negative_tilt(sites: int, count: int, lam: float) -> float:
    phases = np.pi * (2 * np.arange(1, count) - count) / count
    power = sites / count - 1

    def sums(log_u: float) -> tuple[float, float]:
        u = math.exp(log_u)  # the real root is w = e^(−u) − 1
        r = math.log(-math.expm1(-u)) - power * u
        psi, logs = _root_sums(r, phases, power)
        return psi + math.expm1(-u), logs - u

    log_u = _increasing_root(lambda log_u: count * lam - sums(log_u)[1])
    return sums(log_u)[0]


def _increasing_root(function: Callable[[float], float]) -> float:
    """The zero of an increasing function, however far from the origin."""
    low, high = -1.0, 1.0
    while function(low) > 0:
        low, high = 2 * low, low
    while function(high) < 0:
        low, high = high, 2 * high
    return float(scipy.optimize.brentq(function, low, high, xtol=1e-15, rtol=1e-15, maxiter=500))


@kernel
def _residual(z: complex, power: float, target: complex) -> tuple[complex, complex, complex]:
    """For z = ln w: the equation's residual, its derivative, and ln(1 + w)."""
    # Where |w| > 1, ln(1 + w) is taken as z + ln(1 + 1/w), so that nothing overflows.
    is_large = z.real > 0
    small = cmath.exp(-z if is_large else z)
    log_modulus = math.log1p(small.real * (2 + small.real) + small.imag**2) / 2
    log_sum = complex(log_modulus, math.atan2(small.imag, 1 + small.real))
    if is_large:
        log_sum += z
    slope = 1 + power * (1 if is_large else small) / (1 + small)
    return z + power * log_sum - target, slope, log_sum


@kernel
def _root_sums(r: float, phases: np.ndarray, power: float) -> tuple[float, float]:
    """Σ w and Σ ln(1 + w) over the roots with |φ| < π.

    The left side maps its part of the strip |Im z| < π one-to-one onto |φ| < π, so Newton's
    method finds the right root as long as its steps are shortened to stay inside.
    """
    psi = 0.0
    logs = 0.0
    z = complex(min(r, r / (1 + power)), 0.0)
    for phase in phases:
        target = complex(r, phase)
        residual, slope, log_sum = _residual(z, power, target)
        for _ in range(200):
            step = residual / slope
            converged = abs(step) < 1e-9 * max(1.0, abs(z.real) * 1e-3)
            for _ in range(60):
                tried, new_slope, log_sum = _residual(z - step, power, target)
                inside = abs((z - step).imag) < math.pi and abs(tried.imag + phase) < math.pi
                if converged or (inside and abs(tried) < abs(residual)):
                    break
                step /= 2
            z -= step
            residual = tried
            slope = new_slope
            if converged:
                break
        psi += cmath.exp(complex(min(z.real, 700.0), z.imag)).real
        logs += log_sum.real
    return psi, logs
