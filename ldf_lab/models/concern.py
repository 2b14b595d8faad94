"""A reason not to trust a result: a sentence for people, with its kind as data for programs."""

from collections.abc import Iterable
from enum import StrEnum, auto
from typing import Self


class Kind(StrEnum):
    # About the model
    MISTAKE = auto()  # it breaks the contract of `Model`
    CAVEAT = auto()  # it says itself that cloning is unreliable here
    TWINS = auto()  # copies of a clone never part
    UNSEEDED = auto()  # the seed does not repeat the run, though μ may be right
    UNREPEATED = auto()  # the same, and it may keep the clones' state in a global variable
    LEAK = auto()  # its matrix's sums are slightly off
    # About one run
    TOO_SHORT = auto()
    COLLAPSE = auto()
    LITTLE_NOISE = auto()
    DRIFT = auto()
    UNBOUNDED_GUIDE = auto()
    NOISY = auto()
    NO_Q = auto()
    BELOW_BOUND = auto()  # a history that stands still grows faster
    NOT_CONVERGED = auto()  # a point of a sweep missed its tolerance
    # About an average
    CONSTANT = auto()  # the function never changed, so nothing shows its error
    DISAGREEMENT = auto()  # independent runs differ by more than their error bars allow
    FEW_CLONES = auto()  # the mean moves with the number of clones
    EIGENVECTORS = auto()  # they give another mean, or show that no run can mix


class Concern(str):
    """An entry of a run's ``warnings``: a string that gives the cause, and then some advice."""

    kind: Kind | None  # None in the pickles of 0.3.0, which had no kinds
    takeover: float | None  # for a collapse: the selections that one family needs to take over

    def __new__(cls, text: str, kind: Kind | None = None, takeover: float | None = None) -> Self:
        concern = super().__new__(cls, text)
        concern.kind = kind
        concern.takeover = takeover
        return concern

    @property
    def cause(self) -> str:
        """The first sentence, without its full stop."""
        return self.partition(". ")[0].removesuffix(".")

    @property
    def is_incurable(self) -> bool:
        """Whether the trouble is in the model, so that no larger run can help."""
        return self.kind in (Kind.MISTAKE, Kind.CAVEAT, Kind.TWINS)


def serious(warnings: Iterable[str]) -> list[str]:
    """Those that cast doubt on μ. Older pickles hold plain strings, which all do."""
    return [warning for warning in warnings if getattr(warning, "kind", None) != Kind.UNSEEDED]
