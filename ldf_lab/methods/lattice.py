"""``Lattice``: a model from local rules, which finds its own guide."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Self

import numpy as np

from ldf_lab.methods.lattice_search import GuideSearch
from ldf_lab.models.lattice import LatticeGuide, LatticeProcess
from ldf_lab.models.lattice_rules import Rule, RuleSet
from ldf_lab.numerics import validation


class Lattice(LatticeProcess):
    """A ring or an open row of sites that hold 0 or 1, in continuous time.

    Parameters
    ----------
    start : str or sequence
        The initial state, such as ``"1010"``. It has 1 to 1000 sites.
    rules : list of Rule
        Rules with the same effect are separate channels, each with its own rate and q.
    periodic : bool
        Whether the last site is next to the first.
    per_time : dict, optional
        What each occurrence of a pattern adds to Q per unit time, as in ``{"1": 1.0}``.

    Attributes
    ----------
    sites : int
        The number of sites.
    states : tuple
        Of a small lattice: those that can be reached, in the order of its matrix.

    Notes
    -----
    A guide, or the function of an average, gets an array with one row of sites for each clone.

    The exact functions take a lattice of up to 16 sites, or of up to 65,536 arrangements if the
    rules conserve the number of particles.

    The first guided run at each λ spends some seconds on a search, with a fixed seed. The search
    learns a guide from each of several starts, and keeps the one with the highest μ.

    Examples
    --------
    The totally asymmetric exclusion process. Q counts the hops.

    >>> ring = ldf.Lattice("10" * 4, [ldf.Rule("10", "01", rate=1, q=1)])
    >>> print(f"{ldf.converge(ring, -0.5).mu:.2f}, exact {ldf.exact_mu(ring, -0.5):.2f}")
    -0.76, exact -0.76
    """

    def __init__(
        self,
        start: str | Sequence[int],
        rules: Iterable[Rule],
        periodic: bool = True,
        per_time: Mapping[str, float] | None = None,
    ) -> None:
        super().__init__(RuleSet(start, rules, periodic, per_time))
        # This is pickled, so that worker processes do not repeat the search.
        self._found_guides: dict[float, LatticeGuide] = {}

    @property
    def guide_name(self) -> str:
        guide = self._guide
        if guide and guide.profile_coefficients is not None:
            return "learnt density profile"
        return "learnt local rates" if guide and guide.coefficients.any() else "learnt start"

    def guided(self, lam: float) -> Self:
        """Return the lattice under the best guide that the search finds, with its own start."""
        return self.find_guided(lam)

    def restart_in_dominant_phase(self, lam: float) -> Lattice:
        """Return the unguided lattice, with a start that is typical of this tilt."""
        rule_set = self.rule_set
        (start,) = self.guided(lam).start(1, np.random.default_rng(0))
        return Lattice(start, rule_set.rules, rule_set.periodic, rule_set.per_time)

    def find_guided(self, lam: float, on_cycle: Callable[[], None] = lambda: None) -> Self:
        """As ``guided``. The search calls ``on_cycle`` regularly, which may raise to cancel it."""
        lam = validation.number("lam", lam)
        if not lam:
            return self
        if lam not in self._found_guides:
            search = GuideSearch(LatticeProcess(self.rule_set), lam, on_cycle)
            self._found_guides[lam] = search.run()
        return self.with_guide(self._found_guides[lam])
