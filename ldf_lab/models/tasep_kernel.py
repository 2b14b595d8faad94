"""The TASEP's dynamics, written for speed. Read ``plain_step`` in ``tasep.py`` first.

A clone is one row of uint16: N occupancies, the number X of mobile particles (those with an empty
site ahead), then a list of their sites. A mobile particle stops being so only by its own hop, so
the list needs no index and a hop costs O(1) without a branch. Steps in which nothing moves are
skipped in one geometric draw.
"""

import math

import numpy as np

from ldf_lab.numerics import compiled
from ldf_lab.numerics.compiled import ONE, ZERO, exponential, inline, kernel, next_bits

# The guide's running sum loses a digit each time it shrinks tenfold.
REBUILD_BELOW = 1e-4


@kernel
def list_mobile(states: np.ndarray, sites: int) -> None:
    """Fill in the count and the list of each row from its occupancies."""
    for row in states:
        count = 0
        for site in range(sites):
            if row[site] and not row[(site + 1) % sites]:
                count += 1
                row[sites + count] = site
        row[sites] = count


@inline
def _pick_slot(bits: np.uint64, sites: np.uint64, mobile: np.uint64) -> np.uint64:
    """Where in the row a uniformly random mobile particle is listed."""
    return sites + ONE + compiled.pick_index(bits, mobile)[0]


@inline
def _after(site: np.uint64, sites: np.uint64) -> np.uint64:
    return ZERO if site + ONE == sites else site + ONE


@inline
def _before(site: np.uint64, sites: np.uint64) -> np.uint64:
    return (sites if site == ZERO else site) - ONE


@inline
def _hop(row: np.ndarray, sites: np.uint64, mobile: np.uint64, slot: np.uint64) -> np.uint64:
    """Move the particle listed at ``slot`` and return the new number of mobile ones."""
    site = np.uint64(row[slot])
    target = _after(site, sites)
    behind = _before(site, sites)
    frees = np.uint64(row[behind])
    row[site] = 0
    row[target] = 1
    blocked = np.uint64(row[_after(target, sites)])
    last = np.uint64(row[sites + mobile])
    # The slot gets `last` if the particle is now blocked, and otherwise `target`, with no branch.
    all_ones_if_blocked = ZERO - blocked
    row[slot] = target ^ ((target ^ last) & all_ones_if_blocked)
    mobile -= blocked
    row[sites + mobile + ONE] = behind  # counts only if `frees`
    return mobile + frees


@kernel
def advance(
    states: np.ndarray,
    ring_sites: int,
    steps: int,
    mean_wait: np.ndarray,
    step_gain: np.ndarray,
    hop_gain: float,
    rng_state: np.uint64,
) -> np.ndarray:
    """Run each row in place; sum ``step_gain[X]`` over its steps and ``hop_gain`` over its hops."""
    sites = np.uint64(ring_sites)
    totals = np.empty(len(states))
    # Random numbers are made one hop ahead, so that the processor overlaps them with the hop.
    rng_state, coming_bits = next_bits(rng_state)
    coming_wait = exponential(coming_bits)
    for clone in range(len(states)):
        row = states[clone]
        mobile = np.uint64(row[sites])
        left = steps
        total = 0.0
        while left:
            bits = coming_bits
            idle = coming_wait * mean_wait[mobile]  # ⌊idle⌋ is geometric
            rng_state, coming_bits = next_bits(rng_state)
            coming_wait = exponential(coming_bits)
            if idle >= left:
                break
            spent = int(idle) + 1
            total += spent * step_gain[mobile] + hop_gain
            left -= spent
            mobile = _hop(row, sites, mobile, _pick_slot(bits, sites, mobile))
        row[sites] = mobile
        totals[clone] = total + left * step_gain[mobile]
    return totals


@kernel
def _build_guide(row: np.ndarray, lam: float, terms: np.ndarray) -> tuple[float, float]:
    """Fill ``terms`` with h_k / max h_k; return their sum, and their sum over mobile bonds."""
    sites = len(terms)
    particles = np.int64(0)
    for site in range(sites):
        particles += np.int64(row[site])
    # First the exponents Σ_particles (k − x) mod N, up to a constant; each follows from the last.
    distance = np.int64(0)
    least = np.int64(0)
    for site in range(sites):
        distance += particles - sites * np.int64(row[site])
        terms[site] = distance
        least = min(least, distance)
    total = 0.0
    on_mobile = 0.0
    for site in range(sites):
        exponent = lam * (terms[site] - least)
        terms[site] = math.exp(exponent) if exponent > -50 else 0.0
        total += terms[site]
        if row[site] and not row[site + 1 if site + 1 < sites else 0]:
            on_mobile += terms[site]
    return total, on_mobile


@kernel
def advance_guided(
    states: np.ndarray,
    ring_sites: int,
    steps: int,
    mean_wait: np.ndarray,
    alpha: float,
    lam: float,
    rng_state: np.uint64,
) -> np.ndarray:
    """Run each row in place under the guide h = Σ_k h_k, and return Σ ln K.

    With w_k = h_k/h and c = 1 − e^(Nλ), a hop across bond k has the untilted weight times
    1 − c·w_k. So a step is drawn from the untilted ring (``mean_wait`` is for λ = 0), and drawn
    again with probability c·w_k. A hop changes no term but its own, up to a common factor.
    """
    sites = np.uint64(ring_sites)
    suppression = -math.expm1(lam * ring_sites)  # c
    rate = suppression * alpha / ring_sites
    terms = np.empty(ring_sites)
    totals = np.empty(len(states))
    for clone in range(len(states)):
        row = states[clone]
        mobile = np.uint64(row[sites])
        left = steps
        total = 0.0
        h, on_mobile = _build_guide(row, lam, terms)
        log_k = math.log1p(-rate * on_mobile / h)
        while left:
            rng_state, bits = next_bits(rng_state)
            idle = exponential(bits) * mean_wait[mobile]
            if idle >= left:
                break
            slot = _pick_slot(bits, sites, mobile)
            site = np.uint64(row[slot])
            rng_state, draw = compiled.next_uniform(rng_state)
            accepted = draw * h >= suppression * terms[site]
            spent = int(idle) + accepted
            total += spent * log_k
            left -= spent
            if not accepted:
                continue
            # Hop, and update h and its sum over the mobile bonds.
            target = _after(site, sites)
            behind = _before(site, sites)
            on_mobile += row[behind] * terms[behind] - terms[site]
            mobile = _hop(row, sites, mobile, slot)
            h -= suppression * terms[site]
            terms[site] *= 1 - suppression
            on_mobile += (1.0 - row[_after(target, sites)]) * terms[target]
            if h < REBUILD_BELOW:
                h, on_mobile = _build_guide(row, lam, terms)
            log_k = math.log1p(-rate * on_mobile / h)
        row[sites] = mobile
        totals[clone] = total + left * log_k
    return totals
