"""Turn a lattice's rules into the kernel's table, under a tilt and a local guide.

The guide is ln h = θ·φ. Each feature φ is a sum over positions of a product of nearby sites. Where
the rules are not the same at all positions, the sum is weighted by a piecewise linear function of
the position, whose knots are dense near the ends and the defects.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from ldf_lab.models.continuous_time import validate_log_rates
from ldf_lab.models.lattice_kernel import Table, Window, find_cells
from ldf_lab.models.lattice_rules import RuleSet

MAX_REACH = 3  # the largest distance between the sites of one feature
MAX_JUMP_ENTRIES = 30_000  # a larger table gets a shorter reach
MAX_KNOTS = 40


class Cells:
    """Every jump that is possible in each cell, for a guide of a given reach."""

    def __init__(self, rule_set: RuleSet, max_reach: int = MAX_REACH) -> None:
        self.rule_set = rule_set
        self.defects = rule_set.find_defects()
        rules_at = rule_set.rules_at if len(self.defects) else rule_set.rules_at[:1]
        length = rule_set.pattern_length
        entry_count = sum(2 ** (length - len(r.before)) for rules in rules_at for r in rules)
        reach = min(max_reach, (rule_set.sites - length) // 2)
        while reach and entry_count * 4**reach > MAX_JUMP_ENTRIES:
            reach -= 1
        width = length + 2 * reach
        self.window = Window(width, reach, rule_set.periodic, 2**width if len(self.defects) else 0)
        self.count = len(rules_at) * 2**width

        jumps = [np.zeros((0, 4))]
        self.gain = np.zeros(self.count)  # what a cell adds to Q per unit time
        for position, rules in enumerate(rules_at):
            for rule in rules:
                flips = (_to_bits(rule.before) ^ _to_bits(rule.after)) << reach
                cells = self._match_pattern(position, rule.before)
                jumps += [np.column_stack(np.broadcast_arrays(cells, flips, rule.rate, rule.q))]
            for pattern, value in rule_set.per_time.items():
                if rule_set.periodic or position + len(pattern) <= rule_set.sites:
                    self.gain[self._match_pattern(position, pattern)] += value
        columns = np.concatenate(jumps, dtype=float)
        cell, flips, self.jump_rate, self.jump_q = columns[np.argsort(columns[:, 0], stable=True)].T
        self.jump_cell, self.jump_flips = cell.astype(int), flips.astype(int)

    def _match_pattern(self, position: int, pattern: str) -> np.ndarray:
        """Return the cells at which a pattern begins at this position."""
        width, reach, periodic, stride = self.window
        codes = np.arange(2**width)
        matches = (codes >> reach) % 2 ** len(pattern) == _to_bits(pattern)
        if not periodic:
            matches &= codes % 2 ** max(reach - position, 0) == 0
            matches &= codes < 2 ** min(self.rule_set.sites - position + reach, width)
        return position * stride + codes[matches]

    def find(self, states: np.ndarray) -> np.ndarray:
        """Return the cell of each clone at each position."""
        return find_cells(states, self.window)

    def build_table(self, lam: float, log_ratios: np.ndarray | float = 0.0) -> Table:
        """Return the table whose gains are log-weights, given ln h(new)/h(old) of each jump."""
        log_factors = lam * self.jump_q + log_ratios
        validate_log_rates(log_factors + np.log(self.jump_rate), lam)
        rates = self.jump_rate * np.exp(log_factors)
        cell_rates = np.bincount(self.jump_cell, rates, self.count)
        unit = max(cell_rates.max(), 1e-200) * self.rule_set.sites / 2**62
        jump_rate = np.rint(rates / unit).astype(np.int64)
        cell_rate = np.zeros(self.count, np.int64)
        np.add.at(cell_rate, self.jump_cell, jump_rate)
        excess = np.bincount(self.jump_cell, self.jump_rate * np.expm1(log_factors), self.count)
        return Table(
            rate_unit=float(unit),
            cell_rate=cell_rate,
            cell_gain=excess + lam * self.gain,
            first_jump=np.searchsorted(self.jump_cell, np.arange(self.count)).astype(np.uint32),
            jump_rate=jump_rate,
            jump_flips=self.jump_flips,
            jump_gain=np.zeros(len(rates)),
        )

    @cached_property
    def features(self) -> sparse.csr_array:
        """What each cell adds to each feature."""
        codes = np.arange(2**self.window.width) >> self.window.reach
        return sparse.kron(sparse.csr_array(self._knot_weights), self._list_products(codes), "csr")

    @cached_property
    def feature_changes(self) -> sparse.csr_array:
        """The change in each feature at each jump."""
        width, reach, _, _ = self.window
        positions, codes = np.divmod(self.jump_cell, 2**width)
        changes = sparse.csr_array((len(codes), self.features.shape[1]))
        for shift in range(width - reach):
            # A position beyond an open end wraps around, but all its products are 0.
            first_cells = (positions + shift - reach) * 2**width % self.count
            old, new = (
                self.features[first_cells + ((bits >> shift) % 2 ** (reach + 1) << reach)]
                for bits in (codes, codes ^ self.jump_flips)
            )
            changes += new - old
        return changes

    def _list_products(self, codes: np.ndarray) -> np.ndarray:
        """Return the product over each set of sites that includes the first, and is in reach."""
        subsets = np.arange(1, 2 ** (self.window.reach + 1), 2)
        return ((codes[:, None] & subsets) == subsets).astype(float)

    @property
    def _knot_weights(self) -> np.ndarray:
        """The weight of each knot at each position."""
        if not len(self.defects):
            return np.ones((1, 1))
        sites = self.rule_set.sites
        positions = np.arange(sites)
        distances = np.abs(positions[:, None] - self.defects)
        if self.rule_set.periodic:
            distances = np.minimum(distances, sites - distances)
        distance = distances.min(axis=1)
        knots = positions[(distance & (distance - 1) == 0) | (positions % (sites - 1 or 1) == 0)]
        knots = knots[np.linspace(0, len(knots) - 1, min(len(knots), MAX_KNOTS)).astype(int)]
        return np.column_stack([np.interp(positions, knots, row) for row in np.eye(len(knots))])


def _to_bits(pattern: str) -> int:
    return int(pattern[::-1], 2)
