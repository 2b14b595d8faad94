"""Lesson 9: the course's plots for a chain that the learner types in."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy

import ldf_lab as ldf
from ldf_lab.methods.exact import quiet_mu
from ldf_lab.methods.legendre import tilts_for_rate
from ldf_lab.models.chain_input import Cure, MatrixError, oddity_of_counts
from ldf_lab.models.finite import TrappedCloneError
from ldf_lab.panels import parts
from ldf_lab.panels.experiments.live_cloning import LAMS, SIZES, LiveModel
from ldf_lab.panels.parts.typed_chain import read_chain
from ldf_lab.plots import Plot, Scene, Series, common, theme, words

FARTHEST_MIRROR = 4.0
KIND_TIP = (
    "Chances: the moves out of a state sum to 1. Counts, or rounded chances, are scaled until "
    "they do. Rates: a process in continuous time."
)
# The library's advice names its own arguments; these are the controls that stand for them.
CURES = {
    Cure.NORMALISE: 'say that it holds "counts"',
    Cure.AS_CHANCES: 'say that it holds "chances"',
    Cure.AS_RATES: 'say that it holds "rates"',
}


class OwnChain(LiveModel):
    """The tilted matrix, exact μ, cloning and rate function of a chain of up to 12 states.

    It reads decimals, fractions and percentages, as pasted from a spreadsheet, a CSV file, Python,
    MATLAB, LaTeX or a printed table, and never evaluates the text. Named rows and columns are
    lined up by name. The line under the heading says how the text was read, and *as read* shows
    the matrix. Text with two sound readings is refused, with the reason. A row of units under the
    header is skipped, and an extra column is refused; in both cases the panel says so.

    The faded, earlier curve runs off an axis if it would squeeze the current one into under a
    quarter of it.
    """

    title = "What is rare for your own chain?"
    question = "Why is the molecular motor's curve symmetric?"
    answer = "Its net steps are proportional to the entropy produced: Gallavotti–Cohen again."
    transition: str = parts.text_box(
        "the matrix",
        "0.8 0.4\n0.2 0.6",
        tip="Type or paste the matrix, one row a line. The plots follow when you leave the box.",
    )
    observable: str = parts.text_box(
        "adds to Q: by state, or by move",
        "0 1",
        tip="One value for each state, added while the chain is there, or one for each move.",
    )
    labels: str = parts.text_box("state names", "dry\nrain", tip="One name a line, if you like.")
    kind: str = parts.choice("it holds", ["chances", "counts", "rates"], "chances", tip=KIND_TIP)
    rows: bool = parts.switch(
        "a row is an old state", False, tip="Otherwise both matrices are indexed [new, old]."
    )
    lam: float = parts.lam_slider(-2, 2, 0.5)
    show: str = parts.view_choice(
        {"f(q)": "rate", "as read": "read", "Ũ": "matrix", "run": "estimate"},
        "The rate function, the matrix as it was read, the tilted matrix, or the running estimate.",
    )
    clones: int = parts.clones_ladder(SIZES, 1000, folded=True)
    presets = {
        "Rainy days": {},
        "Molecular motor": {
            "transition": "0.2 0.1 0.6\n0.7 0.4 0.1\n0.1 0.5 0.3",
            "observable": "0 -1 1\n1 0 -1\n-1 1 0",
            "labels": "empty\nATP\nADP",
        },
        "Sticky": {"transition": "0.999 0.001\n0.001 0.999", "labels": "off\non"},
        "A spin": {
            "transition": "0 0.7\n0.3 0",
            "observable": "0 1\n1 0",
            "labels": "down\nup",
            "kind": "rates",
        },
    }
    compared, shared = ("transition", "observable", "kind", "rows"), ()

    def about(self) -> str:
        """How the text was read."""
        typed, process = self.typed, "jump process" if self.kind == "rates" else "Markov chain"
        adds = "; ".join(" ".join(map(words.plain, row)) for row in np.atleast_2d(typed.observable))
        if np.ndim(typed.observable) == 1:
            pairs = zip(np.ravel(typed.observable), self.model.labels, strict=True)
            named = ", ".join(f"{words.plain(value)} in {name}" for value, name in pairs)
            is_readable = typed.labels and len(named) < 70
            counted = f"per {self.unit}, Q adds {named if is_readable else adds + ' by state'}"
        else:
            counted = f"Q adds J = ({adds})" if len(adds) < 40 else "Q adds J for each move"
        liberties = f" Reading: {'; '.join(typed.notes)}." if typed.notes else ""
        return f"A {process} of {words.counted(self.model.size, 'state')}; {counted}.{liberties}"

    def prepare(self, previous: Any) -> None:
        self.typed = read_chain(self.transition, self.observable, self.labels)
        self.process = ldf.JumpProcess if self.kind == "rates" else ldf.MarkovChain
        is_same = previous is not None and previous.format_source() == self.format_source()
        self.model = previous.model if is_same else self.build()
        try:
            super().prepare(previous)
        except TrappedCloneError:
            raise ValueError(
                "the chain has a state, or a class of states, that it cannot leave, and at this λ "
                "clones that are trapped there would give the wrong μ. Add a small chance of "
                "leaving, or use ldf.exact_mu in a cell."
            ) from None
        self.analysis: Any = previous.analysis if is_same else None  # it is independent of λ
        if self.analysis is None:
            lams, mu = tilts_for_rate(partial(quiet_mu, self.model), LAMS)
            self.analysis = lams, *ldf.rate_function(lams, mu), self.find_mirror()
        lams, self.q, self.f, self.mirror = self.analysis
        is_jumps = self.kind == "rates"
        self.charts = {
            "rate": common.rate_plot(self.q, self.f, parts.nearest(lams, self.lam), self.unit),
            "read": self.matrix("The generator as read" if is_jumps else "U as read", 0),
            "matrix": self.matrix("Tilted generator" if is_jumps else "Tilted matrix Ũ", self.lam),
        }
        parts.put_behind(self.charts["rate"], self.earlier("rate"))

    def traces(self) -> parts.Traces:
        return {
            "rate": [Series("exact f(q)", self.q, self.f, replace(theme.EXACT, size=3))],
            "mu": [Series("exact", LAMS, self.known, replace(theme.EXACT, size=3))],
        }

    def options(self) -> dict[str, Any]:
        flags = {"rows": self.rows, "normalise": self.kind == "counts"}
        return {"labels": self.typed.labels} | {name: True for name in flags if flags[name]}

    def build(self) -> Any:
        # The scene shows the oddity. A temporary filter, on this thread, could undo the learner's.
        warnings.filterwarnings("ignore", category=UserWarning, module=__name__)
        try:
            return self.process(self.typed.matrix, self.typed.observable, **self.options())
        except MatrixError as error:
            cures = [(CURES | {Cure.TURN: self.turn})[cure] for cure in error.cures]
            advice = f". Mend it, or {', or '.join(cures)}." if cures else error.advice
            argument = "rates" if self.kind == "rates" else "transition"
            raise ValueError(error.problem.replace(argument, "the matrix", 1) + advice) from None

    @property
    def turn(self) -> str:
        return f'{"untick" if self.rows else "tick"} "a row is an old state"'

    def scene(self) -> Scene:
        scene, typed = super().scene(), np.array(self.typed.matrix)
        counts = typed.T if self.rows else typed
        oddity = self.kind == "counts" and oddity_of_counts(counts, self.rows, self.turn)
        return replace(scene, warning=f"The matrix {oddity}.") if oddity else scene

    def matrix(self, title: str, lam: float) -> Plot:
        matrix = ldf.tilted_matrix(self.model, lam).toarray()
        top = 1.5 * max(matrix.max(), 1e-300 if self.kind == "rates" else 1)
        return common.matrix_plot(title, matrix, top, theme.GREY, self.model.labels)

    def find_mirror(self) -> tuple[float, Series] | None:
        """The λ about which μ is symmetric, if there is one, and the curve on both its sides."""
        exact = partial(quiet_mu, self.model)
        bounds, close = (-FARTHEST_MIRROR, FARTHEST_MIRROR), {"xatol": 1e-8}
        axis = scipy.optimize.minimize_scalar(exact, bounds=bounds, options=close).x
        lams = axis + (LAMS[-1] + abs(axis)) * np.linspace(-1, 1, 41)
        mu = exact(lams)
        if np.abs(mu - mu[::-1]).max() >= 1e-4 * np.ptp(mu):
            return None
        return axis, Series("exact", lams, mu, theme.EXACT)

    def plots(self) -> list[Plot]:
        curve = replace(self.curve(), title="μ(λ)")
        if self.mirror is not None:
            curve.series[0] = self.mirror[1]
            curve.x.limits = curve.series[0].x[0] - 0.1, curve.series[0].x[-1] + 0.1
        parts.put_behind(curve, self.earlier("mu"))
        if self.mirror is not None:
            common.mirror(curve, self.mirror[0])
        last = self.running() if self.show == "estimate" else self.charts[self.show]
        plots = [self.stage.plot(self.live.engine, self.frames_shown), curve, last]
        return [replace(plot, width=1, height=250) for plot in plots]

    def format_source(self) -> str:
        options = "".join(f", {name}={value!r}" for name, value in self.options().items())
        process = self.process.__name__
        return f"model = ldf.{process}({self.typed.matrix}, {self.typed.observable}{options})"
