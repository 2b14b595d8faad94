"""The rules of a lattice model: their validation, and the positions at which each applies."""

import math
import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from ldf_lab.models.moves import brief
from ldf_lab.numerics import validation

MAX_PATTERN_LENGTH = 4
MAX_SITES = 1000

Bits = tuple[int, ...]


@dataclass(frozen=True)
class Rule:
    """One kind of move of a ``Lattice``: a pattern of adjacent sites is replaced by another.

    Parameters
    ----------
    before, after : str
        The pattern, and what it becomes: one to four characters, each ``0`` or ``1``.
    rate : float
        The rate of the move at each occurrence of ``before``.
    q : float
        What the move adds to Q.
    site : int, optional
        The only index at which the pattern may begin. A negative one counts from the last
        position at which the pattern fits. By default the rule applies at every position.

    Examples
    --------
    >>> ldf.Rule("10", "01", rate=1, q=1)  # a hop to the right, which Q counts
    Rule(before='10', after='01', rate=1, q=1, site=None)
    """

    before: str
    after: str
    rate: float
    q: float = 0
    site: int | None = None

    def __post_init__(self) -> None:
        _validate_pattern(f"{self}: before", self.before)
        _validate_pattern(f"{self}: after", self.after)
        if len(self.before) != len(self.after):
            raise ValueError(f"{self}: before and after must have the same length")
        validation.number(f"{self}: rate", self.rate, low=0)
        validation.number(f"{self}: q", self.q)
        if self.site is not None:
            validation.whole(f"{self}: site", self.site, -MAX_SITES)
        if self.before == self.after and not self.q:
            raise ValueError(f"{self} has no effect: after equals before, and q is 0")


class RuleSet:
    """The validated arguments of a ``Lattice``, with the rules listed by position."""

    def __init__(self, start: Any, rules: Any, periodic: Any, per_time: Any) -> None:
        self.start = _parse_start(start)
        self.sites = len(self.start)
        self.periodic = validation.switch("periodic", periodic)
        if not isinstance(rules, Iterable) or isinstance(rules, str):
            raise TypeError(f"rules must be a list of ldf.Rule objects, not {brief(rules)}")
        self.rules: tuple[Rule, ...] = tuple(rules)
        self.rules_at: list[list[Rule]] = [[] for _ in range(self.sites)]
        for index, rule in enumerate(self.rules):
            if not isinstance(rule, Rule):
                raise TypeError(f"rules[{index}] must be an ldf.Rule, not {brief(rule)}")
            for position in self._list_positions(str(rule), rule.before, rule.site):
                if rule.rate:
                    self.rules_at[position].append(rule)
        if not any(self.rules_at):
            raise ValueError("rules must contain at least one Rule with a rate above 0")
        self.per_time = self._parse_per_time({} if per_time is None else per_time)
        self.pattern_length = max(map(len, [*self.per_time, *(r.before for r in self.rules)]))
        if not self.per_time and not any(rule.q for rule in self.rules):
            raise ValueError("Q counts nothing: give a rule a q other than 0, or pass per_time")

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return RuleSet, (self.start, self.rules, self.periodic, self.per_time)

    def _list_positions(self, name: str, pattern: str, site: int | None = None) -> range:
        if len(pattern) > self.sites:
            raise ValueError(f"{name} is longer than start, which has {self.sites} sites")
        count = self.sites if self.periodic else self.sites - len(pattern) + 1
        if site is None:
            return range(count)
        if not -count <= site < count:
            raise ValueError(f"{name}: site must be from {-count} to {count - 1} on this lattice")
        return range(int(site) % count, int(site) % count + 1)

    def _parse_per_time(self, per_time: Any) -> dict[str, float]:
        if not isinstance(per_time, Mapping):
            raise TypeError(f'per_time must be a dict such as {{"1": 1.0}}, not {brief(per_time)}')
        for pattern in per_time:
            _validate_pattern("each key of per_time", pattern)
            self._list_positions(f"the key {pattern!r} of per_time", pattern)
        return {key: validation.number(f"per_time[{key!r}]", per_time[key]) for key in per_time}

    @property
    def conserves_particles(self) -> bool:
        return all(r.before.count("1") == r.after.count("1") for r in self.rules if r.rate)

    @property
    def max_state_count(self) -> int:
        """An upper bound on the number of states that can be reached from the start."""
        return math.comb(self.sites, sum(self.start)) if self.conserves_particles else 2**self.sites

    def find_defects(self) -> np.ndarray:
        """Return the ends of an open row, and the positions at which the rules change."""
        effects = [sorted((r.before, r.after, r.rate, r.q) for r in at) for at in self.rules_at]
        changes = [i for i in range(self.sites) if effects[i] != effects[i - 1]]
        ends = [] if self.periodic else [0, self.sites - 1]
        return np.array(sorted({*changes, *ends}), int)

    def list_moves(self, state: Bits) -> Iterator[tuple[Bits, float, float]]:
        """Yield the moves out of a state, as ``JumpProcess.from_moves`` takes them."""
        yield state, 1, 0  # has no effect, but permits an absorbing state
        text = self._format_state(state)
        for position, rules in enumerate(self.rules_at):
            for rule in rules:
                if text.startswith(rule.before, position):
                    new_state = list(state)
                    for index, bit in enumerate(rule.after, position):
                        new_state[index % self.sites] = int(bit)
                    yield tuple(new_state), rule.rate, rule.q

    def compute_gain_rate(self, state: Bits) -> float:
        """Return what a state adds to Q per unit time."""
        text = self._format_state(state)
        return sum(
            value * sum(text.startswith(pattern, position) for position in range(self.sites))
            for pattern, value in self.per_time.items()
        )

    def compute_escape_rate(self, state: Bits) -> float:
        return sum(rate for new_state, rate, _ in self.list_moves(state) if new_state != state)

    def list_extreme_states(self) -> list[Bits]:
        """Return reachable states that are as full or as empty as greedy moves can make them.

        An ordered sweep from the fullest state also empties a kinetically constrained model, in
        which removing spins in random order would leave isolated ones.
        """
        states = []
        for direction, choices in product((1, -1), ((max, min), (min, max))):
            text = "".join(map(str, self.start))
            for choose in choices:
                text = self._apply_greedy_moves(text, choose, direction)
                states.append(tuple(map(int, text)))
        return states

    def _apply_greedy_moves(self, text: str, choose: Callable[..., str], direction: int) -> str:
        """Raise or lower the state as a binary number, read in ``direction``, by single moves."""
        for _ in range(self.sites):
            previous = text
            for position in range(self.sites)[::direction]:
                options = [
                    text[:position] + rule.after + text[position + len(rule.after) :]
                    for rule in self.rules_at[position]
                    if text.startswith(rule.before, position)
                ]
                if options:
                    text = choose([text, *options], key=lambda option: option[::direction])
            if text == previous:
                break
        return text

    def _format_state(self, state: Bits) -> str:
        text = "".join(map(str, state))
        return text + text[:MAX_PATTERN_LENGTH] if self.periodic else text


def _validate_pattern(name: str, pattern: Any) -> None:
    if not isinstance(pattern, str):
        raise TypeError(f'{name} must be a string such as "10", not {brief(pattern)}')
    if not 1 <= len(pattern) <= MAX_PATTERN_LENGTH or pattern.strip("01"):
        raise ValueError(
            f"{name} must have 1 to {MAX_PATTERN_LENGTH} characters, each 0 or 1, not {pattern!r}"
        )


def _parse_start(start: Any) -> Bits:
    if isinstance(start, Mapping | set) or not hasattr(start, "__len__"):
        raise TypeError(f'start must be a string such as "1010", or a sequence, not {brief(start)}')
    if not 1 <= len(start) <= MAX_SITES:
        raise ValueError(f"start has {len(start):,} sites; it must have 1 to {MAX_SITES:,}")
    for index, value in enumerate(start):
        if not isinstance(value, str | numbers.Real | np.bool_) or value not in (0, 1, "0", "1"):
            raise ValueError(f"start[{index}] is {brief(value)}; each site must hold 0 or 1")
    return tuple(map(int, start))
