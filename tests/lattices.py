"""Lattice models from the literature, for the tests and the benchmarks."""

import math

from ldf_lab import Lattice, Rule


def build_tasep_ring(sites):
    return Lattice("10" * (sites // 2), [Rule("10", "01", 1, q=1)])


def build_slow_bond_ring(sites, slow_rate):
    rules = [Rule("10", "01", 1 if i else slow_rate, q=1, site=i) for i in range(sites)]
    return Lattice("10" * (sites // 2), rules)


def build_wasep_ring(sites):
    bias = math.exp(10 / sites)
    rules = [Rule("10", "01", bias, q=1 / sites), Rule("01", "10", 1 / bias, q=-1 / sites)]
    return Lattice("10" * (sites // 2), rules)


def build_open_tasep(sites):
    rules = [Rule("10", "01", 1), Rule("0", "1", 1, q=1, site=0), Rule("1", "0", 1, site=-1)]
    return Lattice("0" * sites, rules, periodic=False)


def build_open_ssep(sites, left, right):
    bulk = [Rule("10", "01", 1), Rule("01", "10", 1)]
    left_end = [Rule("0", "1", left, q=1, site=0), Rule("1", "0", 1 - left, q=-1, site=0)]
    right_end = [Rule("0", "1", right, site=-1), Rule("1", "0", 1 - right, site=-1)]
    return Lattice("0" * sites, bulk + left_end + right_end, periodic=False)


def build_east_row(sites, c):
    bulk = [Rule("10", "11", c, q=1), Rule("11", "10", 1 - c, q=1)]
    first_spin = [Rule("0", "1", c, q=1, site=0), Rule("1", "0", 1 - c, q=1, site=0)]
    return Lattice("1" * sites, bulk + first_spin, periodic=False)


def build_fa_ring(sites, c, periodic=True):
    up = [Rule(pair, "11", c, q=1) for pair in ("10", "01")]
    down = [Rule("11", pair, 1 - c, q=1) for pair in ("10", "01")]
    return Lattice("1" * sites, up + down, periodic)


def build_contact_ring(sites, infection_rate, field):
    infections = [Rule(pair, "11", infection_rate, q=1) for pair in ("10", "01")]
    return Lattice("1" * sites, [*infections, Rule("1", "0", 1, q=1), Rule("0", "1", field, q=1)])


def build_glauber_ring(sites, gamma):
    """Q counts the flips. A spin flips at the rate (1 − γ × its mean alignment) / 2."""
    rules = []
    for code in range(8):
        left, spin, right = before = f"{code:03b}"
        alignment = (left == spin) + (right == spin) - 1
        rules.append(Rule(before, f"{left}{1 - int(spin)}{right}", (1 - gamma * alignment) / 2, 1))
    return Lattice("1" * sites, rules)


def compute_glauber_mu(sites, gamma, lam):
    """The domain walls are free fermions, of which there is an even number."""
    z = math.exp(lam)
    momenta = [math.pi * (2 * n + 1) / sites for n in range(sites)]
    energies = [
        math.hypot(gamma - z * math.cos(k), z * math.sqrt(1 - gamma**2) * math.sin(k))
        for k in momenta
    ]
    return (sum(energies) - sites) / 2
