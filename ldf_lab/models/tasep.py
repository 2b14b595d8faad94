"""The totally asymmetric exclusion process on a ring.

``plain_step`` is the whole dynamics. ``tasep_kernel.py`` does the same, some hundred times faster.
"""

import itertools
import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ldf_lab.models import tasep_kernel
from ldf_lab.models.bethe import bethe_mu
from ldf_lab.models.chain import MarkovChain
from ldf_lab.models.finite import Bounded
from ldf_lab.models.protocol import Moved
from ldf_lab.numerics import validation
from ldf_lab.numerics.compiled import draw_seed

MAX_SITES = 30_000
MAX_CONFIGURATIONS = 200_000  # every ring of 20 sites
MAX_LISTED_CELLS = 10_000_000
MIN_SWEEPS = 50
MIN_ALPHA = 0.01  # a smaller alpha does not lengthen the default run any further
BETHE_ERROR = 1e-9  # as a share of μ


def plain_step(occupancy: np.ndarray, alpha: float, rng: np.random.Generator) -> int:
    """Make one step of one ring of 0s and 1s, in place, and return what it adds to Q."""
    site = rng.integers(len(occupancy))
    ahead = (site + 1) % len(occupancy)
    is_free = occupancy[site] == 1 and occupancy[ahead] == 0
    if is_free and rng.random() < alpha:
        occupancy[site] = 0
        occupancy[ahead] = 1
        return 1
    return 0


@dataclass(frozen=True)
class TASEP:
    """``particles`` on a ring of ``sites``; Q counts their hops.

    One step picks a site at random. A particle there hops to the right with probability
    ``alpha``, if the next site is empty. Runs start from the stationary law, which is uniform.
    ``ldf_lab.models.tasep.plain_step`` is that step in ten lines of Python.

    Parameters
    ----------
    sites : int
        N, up to 30,000.
    particles : int
        From 0 to N.
    alpha : float
        From 0 to 1.

    Examples
    --------
    >>> ring = ldf.TASEP(sites=6, particles=3)
    >>> ring.density, ring.mean_current
    (0.5, 0.3)
    """

    sites: int
    particles: int
    alpha: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "sites", validation.whole("sites", self.sites, high=MAX_SITES))
        object.__setattr__(self, "particles", validation.whole("particles", self.particles, low=0))
        object.__setattr__(self, "alpha", validation.number("alpha", self.alpha, 0, 1))
        if self.particles > self.sites:
            raise ValueError(
                f"particles={self.particles} is more than sites={self.sites}; "
                "a site holds at most one particle"
            )

    @property
    def density(self) -> float:
        return self.particles / self.sites

    @property
    def most_mobile(self) -> int:
        """The largest number of particles that can have an empty site ahead."""
        return min(self.particles, self.sites - self.particles)

    @property
    def mean_current(self) -> float:
        """μ′(0): the typical number of hops per step."""
        pairs = self.particles * (self.sites - self.particles)
        return self.alpha * pairs / (self.sites * max(self.sites - 1, 1))

    def get_min_duration(self) -> int:
        """The shortest default run, in steps: each particle attempts about ``MIN_SWEEPS`` hops."""
        return math.ceil(MIN_SWEEPS * self.sites / max(self.alpha, MIN_ALPHA))

    def configurations(self) -> np.ndarray:
        """Return every configuration as a row of 0 and 1, in the order of the matrix's states.

        Examples
        --------
        >>> ldf.TASEP(3, 1).configurations().tolist()
        [[1, 0, 0], [0, 1, 0], [0, 0, 1]]
        """
        count = math.comb(self.sites, self.particles)
        if count > MAX_CONFIGURATIONS or count * self.sites > MAX_LISTED_CELLS:
            raise ValueError(
                f"the matrix of {self} is too large to hold (the limit is {MAX_CONFIGURATIONS:,} "
                f"configurations and {MAX_LISTED_CELLS:,} sites in all, enough for any ring of 20 "
                "sites); use fewer sites, or exact_mu and clone, which need no matrix"
            )
        places = np.array(list(itertools.combinations(range(self.sites), self.particles)), int)
        rows = np.zeros((count, self.sites), np.int8)
        np.put_along_axis(rows, places, 1, axis=1)
        return rows

    def index_of(self, occupancy: np.ndarray) -> np.ndarray:
        """Return the index in ``configurations()`` of each row of 0 and 1 in ``occupancy``.

        Examples
        --------
        >>> ldf.TASEP(3, 1).index_of([[0, 0, 1], [1, 0, 0]])
        array([2, 0])
        """
        rows = np.asarray(occupancy)
        if rows.shape[-1:] != (self.sites,) or np.any(np.count_nonzero(rows, -1) != self.particles):
            raise ValueError(
                f"occupancy must hold rows of {self.sites} sites with {self.particles} particles"
            )
        return np.searchsorted(_listed_keys(self), _sort_keys(rows))

    def first_rotations(self) -> np.ndarray:
        """Return, for each configuration, the lowest index of any of its rotations.

        Examples
        --------
        >>> ldf.TASEP(4, 2).first_rotations()
        array([0, 1, 0, 0, 1, 0])
        """
        rotated = self.index_of(np.roll(self.configurations(), 1, axis=1))
        first = np.arange(len(rotated))
        for _ in range(self.sites):
            first = np.minimum(first, first[rotated])
        return first

    @lru_cache(maxsize=2)  # noqa: B019 (a ring is three numbers)
    def as_finite(self) -> MarkovChain:
        """The same process as an explicit matrix."""
        rows = self.configurations()
        count = len(rows)
        chance = self.alpha / self.sites  # that a given mobile particle hops
        old, site = np.nonzero(rows > np.roll(rows, -1, axis=1))
        moved = rows[old]
        moved[np.arange(len(old)), site] = 0
        moved[np.arange(len(old)), (site + 1) % self.sites] = 1
        hops = sparse.csc_array((np.ones(len(old)), (self.index_of(moved), old)), (count, count))
        stays = sparse.diags_array(1 - chance * np.bincount(old, minlength=count))
        return MarkovChain(chance * hops + stays, hops)

    def bounded_mu(self, lam: float) -> Bounded:
        mu = bethe_mu(self.sites, self.most_mobile, self.alpha, lam)
        return Bounded(mu, BETHE_ERROR * abs(mu))

    def mu_of_standing_still(self, lam: float) -> float:
        """The growth rate of one jam whose front particle never hops. μ cannot be less."""
        return math.log1p(-self.alpha / self.sites) if self.most_mobile else 0.0

    def driven(self, lam: float) -> MarkovChain:
        chain = self.as_finite()
        if self.alpha == 0:
            return self._with_rows(chain)  # nothing moves, under any tilt
        _, log_left, _ = self.log_eigenvectors(lam)
        return self._with_rows(chain.driven_by(lam, log_left))

    def _with_rows(self, chain: MarkovChain) -> MarkovChain:
        """Give a chain on the configurations those as its states, as a guide of a ring expects."""
        return chain.with_states(tuple(map(tuple, self.configurations().tolist())))

    def concerns_about_mu(self, lam: float, mu: float) -> tuple[()]:
        return ()

    def log_eigenvectors(self, lam: float) -> tuple[float, np.ndarray, np.ndarray]:
        """μ, and the logs of the top left and right eigenvectors, which are not normalised.

        They do not change under rotation, so rotated configurations are merged. That makes the
        matrix N times smaller, and removes the N − 1 eigenvalues that crowd the top one at λ < 0.
        """
        first = self.first_rotations()
        _, group = np.unique(first, return_inverse=True)
        mu, log_left, log_right = self.as_finite().merged(first).log_eigenvectors(lam)
        log_right -= np.log(np.bincount(group))  # a group's weight is shared among its members
        return mu, log_left[group], log_right[group]

    def guided(self, lam: float, h: Any = None) -> TASEP | MarkovChain:
        """The ring under its closed-form guide (needed for λ < 0 only), or under your own ``h``."""
        if h is not None:
            return self._with_rows(self.as_finite().guided(lam, h))
        return GuidedTASEP(self.sites, self.particles, self.alpha) if lam < 0 else self

    def interval_at(self, lam: float) -> int:
        """The time between selections: a sweep, or less if the weights would spread too far."""
        log_k = _tables(self, lam).log_k
        if len(log_k) < 3:
            return self.sites
        typical = min(round(self.sites * self.density * (1 - self.density)), len(log_k) - 2)
        scatter_of_mobile = math.sqrt(self.sites) * self.density * (1 - self.density)
        spread = abs(log_k[typical + 1] - log_k[typical]) * scatter_of_mobile
        return max(1, int(1 / spread)) if spread * self.sites > 1 else self.sites

    def start(self, clones: int, rng: np.random.Generator) -> np.ndarray:
        states = np.zeros((clones, self._row_length), np.uint16)
        occupancy = states[:, : self.sites]
        occupancy[:, : self.particles] = 1
        rng.permuted(occupancy, axis=1, out=occupancy)
        tasep_kernel.list_mobile(states, self.sites)
        return states

    def occupancy(self, states: np.ndarray) -> np.ndarray:
        """Return the 0 or 1 of each site, along the last axis, of ``states`` or of snapshots.

        Examples
        --------
        >>> ring = ldf.TASEP(6, 3)
        >>> ring.occupancy(ldf.Cloning(ring, 1, clones=2).states).sum(axis=1)
        array([3, 3])
        """
        width = states.shape[-1]
        if width >= self.sites:
            return (states[..., : self.sites] != 0).view(np.int8)
        if states.dtype != np.uint8 or width != math.ceil(self.sites / 8):
            raise ValueError(f"states has {width} columns, so it is not from a run of {self}")
        return np.unpackbits(states, axis=-1, count=self.sites).view(np.int8)

    def shown_to_guide(self, states: np.ndarray) -> np.ndarray:
        """What a guide gets: rows of 0 and 1, without the kernel's lists that follow them."""
        return self.occupancy(states)

    def snapshot(self, states: np.ndarray) -> np.ndarray:
        """What a recording keeps of each clone: its occupancies, eight to a byte."""
        return np.packbits(self.occupancy(states), axis=-1)

    def log_k(self, states: np.ndarray, lam: float) -> np.ndarray:
        return _tables(self, lam).log_k.take(states[:, self.sites])

    def advance(self, states: np.ndarray, lam: float, time: int, rng: np.random.Generator) -> Moved:
        """Move by U′. The first step's ln K is left out, for ``log_k`` has given it."""
        log_k, mean_wait = _tables(self, lam)
        first_step = self.log_k(self._validated(states), lam)
        all_steps = tasep_kernel.advance(
            states, self.sites, time, mean_wait, log_k, 0.0, draw_seed(rng)
        )
        return states, all_steps - first_step

    def observe(self, states: np.ndarray, time: int, rng: np.random.Generator) -> Moved:
        zeros, mean_wait = _tables(self, 0.0)
        return states, tasep_kernel.advance(
            self._validated(states), self.sites, time, mean_wait, zeros, 1.0, draw_seed(rng)
        )

    @property
    def _row_length(self) -> int:
        return self.sites + self.most_mobile + 2  # the count, the list and one spare slot

    def _validated(self, states: np.ndarray) -> np.ndarray:
        """Refuse any array but a ring's own, since the kernels do not check their indices."""
        if states.dtype != np.uint16 or states.shape[1:] != (self._row_length,):
            raise ValueError(f"states must come from the start method of {self}")
        return states


class GuidedTASEP(TASEP):
    """The ring transformed, for λ < 0, by h = Σ_k exp(λ·Σ_particles (k − x) mod N)."""

    is_guided = True
    guide_name = "closed form"

    def interval_at(self, lam: float) -> int:
        return self.sites

    def log_k(self, states: np.ndarray, lam: float) -> np.ndarray:
        return np.zeros(len(states))  # K is nearly constant: all of it is left to `advance`

    def advance(self, states: np.ndarray, lam: float, time: int, rng: np.random.Generator) -> Moved:
        if lam > 0:
            raise ValueError(f"lam must not be positive for a guided ring, not {lam}")
        mean_wait = _tables(self, 0.0).mean_wait
        return states, tasep_kernel.advance_guided(
            self._validated(states), self.sites, time, mean_wait, self.alpha, lam, draw_seed(rng)
        )


class _Tables(NamedTuple):
    """One value for each number of mobile particles."""

    log_k: np.ndarray
    mean_wait: np.ndarray  # −1/ln(the chance that nothing hops in a step of U′)


@lru_cache(maxsize=64)
def _tables(ring: TASEP, lam: float) -> _Tables:
    chance_of_hop = np.arange(ring.most_mobile + 1) * ring.alpha / ring.sites
    with np.errstate(divide="ignore", over="ignore"):
        log_stay = np.log1p(-chance_of_hop)
        log_hop = np.log(chance_of_hop) + lam
        log_k = np.logaddexp(log_stay, log_hop) if lam else np.zeros(len(chance_of_hop))
        return _Tables(log_k, 1 / np.logaddexp(0, log_hop - log_stay))


def _sort_keys(occupancy: np.ndarray) -> np.ndarray:
    """Byte strings that sort as ``configurations()`` does."""
    packed = np.ascontiguousarray(np.packbits(np.asarray(occupancy) == 0, axis=-1))
    return packed.view(f"S{packed.shape[-1]}")[..., 0]


@lru_cache(maxsize=4)
def _listed_keys(ring: TASEP) -> np.ndarray:
    return _sort_keys(ring.configurations())
