"""The stops of the demo, and their order when no talk is given."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ldf_lab import panels
from ldf_lab.panels.panel import Panel

CHAPTERS: dict[str, dict[str, type[Panel]]] = {
    "1 Rare events": {"Two histories": panels.Traffic, "Direct sampling": panels.RareEvents},
    "2 Matrix": {"The tilted matrix": panels.TiltedMatrix},
    "3 Exact": {"Spectrum": panels.Spectrum, "Legendre transform": panels.Legendre},
    "4 Cloning": {
        "Step by step": panels.CloningSteps,
        "A large population": panels.LiveCloning,
        "Errors": panels.CloningErrors,
    },
    "5 Shocks": {
        "Space and time": panels.Shocks,
        "End and middle": panels.TwoLaws,
        "The μ curve": panels.CurrentCurve,
    },
    "6 Failure": {
        "Plain and guided": panels.Failure,
        "More clones": panels.MoreClones,
        "Doob transform": panels.Doob,
        "A closed bond": panels.ClosedBond,
    },
    "7 Billiard": {
        "Trajectory": panels.Billiard,
        "Time reversal": panels.Reversal,
        "Work": panels.WorkHistogram,
    },
    "8 Symmetry": {
        "Twins": panels.Twins,
        "A survivor": panels.Climber,
        "Gallavotti–Cohen": panels.Symmetry,
    },
    "9 Your chain": {"Type a chain": panels.OwnChain},
    "10 Research": {"A glass": panels.Glass, "Design a guide": panels.OwnGuide},
}


@dataclass(frozen=True)
class Stop:
    kind: type[Panel]
    chapter: str
    topic: str
    question: str = ""
    answer: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)
    hide: tuple[int | str, ...] = ()  # until the run starts: plots by number, and "equation"


EVERY_PANEL = {
    kind.__name__: Stop(kind, chapter, topic, kind.experiment.question, kind.experiment.answer)
    for chapter, topics in CHAPTERS.items()
    for topic, kind in topics.items()
}
