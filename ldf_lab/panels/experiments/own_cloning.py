"""Lesson 4: the learner's own three functions, run as a cloning algorithm."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import ldf_lab as ldf
from ldf_lab.exercises.algorithm import NotWrittenError, cycle
from ldf_lab.methods.growth import correlated_mean
from ldf_lab.panels import parts
from ldf_lab.plots import Axis, Plot, Scene, common, theme

RING, COLUMNS = ldf.TASEP(6, 3), 4
STOPS = np.unique(np.geomspace(8, 4000, 260).astype(int))
OPENING = 20


class OwnCloning(parts.ModelExperiment):
    """Your own clone, shift and renormalise functions, converging on the exact μ of a ring."""

    title = "Does your algorithm find the eigenvalue?"
    is_filmed_whole = True
    equation = common.CLONED
    lam: float = parts.lam_slider(-2, 1, -1.0)
    clones: int = parts.clones_ladder([10, 30, 100, 300, 1000], 300)

    clone: Callable[..., Any]
    shift: Callable[..., Any]
    renormalise: Callable[..., Any]
    model = RING
    remark = "Every step is made by your functions."

    def prepare(self, previous: Any) -> None:
        self.exact, self.rng = ldf.exact_mu(RING, self.lam), np.random.default_rng(self.seed)
        self.matrices = [ldf.tilted_matrix(RING, lam).toarray() for lam in (0, self.lam)]
        self.configurations = RING.configurations()
        self.states = self.rng.integers(len(self.configurations), size=self.clones)
        self.shares: list[float] = []
        self.history: list[tuple[int, float, float]] = []
        self.trouble: Exception | None = None
        for stop in STOPS[STOPS <= OPENING]:
            list(self.run_to(stop))

    @property
    def is_unwritten(self) -> bool:
        return isinstance(self.trouble, NotWrittenError)

    def run_to(self, stop: int) -> Iterator[None]:
        steps = self.clone, self.shift, self.renormalise
        while len(self.shares) < stop and self.trouble is None:
            try:
                self.states, share = cycle(steps, self.states, self.matrices, self.rng)
            except Exception as error:  # the learner's own code may raise anything
                self.trouble = error
                return
            self.shares.append(share)
            yield
        if self.trouble is None:
            estimate = correlated_mean(np.array(self.shares[stop // 4 :]))
            self.history.append((stop, estimate.mean, estimate.stderr))

    def work(self) -> parts.Work:
        for stop in STOPS[STOPS > OPENING]:
            yield from parts.sliced(self.run_to(stop))
            if self.trouble is not None:
                return
            yield parts.Progress.FRAME

    def scene(self) -> Scene:
        times, mu, stderr = np.reshape(self.history, (-1, 3)).T
        ends = 0.95 * STOPS[0], 1.05 * STOPS[-1]
        series = common.build_band("your estimate", times, mu, stderr, theme.CLONING)
        series.append(common.level("exact", ends, self.exact))
        shown = self.states[:: -(-len(self.states) // COLUMNS**2)]
        population = parts.ring_clones(self.configurations[shown], COLUMNS, "your")
        x, y = Axis("steps T", ends, log=True), Axis("μ (per step)")
        plots = [population, Plot("Running estimate", x, y, series, width=1.6)]
        if self.trouble is not None:
            sentence = str(self.trouble) if self.is_unwritten else "Your functions have stopped."
            warning = "" if self.is_unwritten else f"{type(self.trouble).__name__}: {self.trouble}"
            detail = "Once the three checks pass, run this panel's cell again."
            return Scene([plots], sentence, warning, detail)
        sentence = f"Your algorithm is {parts.verdict(mu[-1], stderr[-1], self.exact)}."
        detail = f"μ = {parts.comparison(mu[-1], stderr[-1], self.exact)}"
        progress = np.log(times[-1] / OPENING) / np.log(STOPS[-1] / OPENING)
        return Scene([plots], sentence, detail=detail, progress=progress)

    def format_calls(self) -> str:
        names = [getattr(f, "__name__", "step") for f in (self.clone, self.shift, self.renormalise)]
        return f"""
            rng = np.random.default_rng({self.seed})
            U, tilted = (ldf.tilted_matrix(model, lam).toarray() for lam in (0, {self.lam}))
            states, shares = rng.integers(len(U), size={self.clones}), []
            for _ in range({self.history[-1][0] if self.history else OPENING}):
                moved = {names[1]}({names[0]}(states, U, tilted, rng), U, tilted, rng)
                states, share = {names[2]}(moved, {self.clones}, rng)
                shares.append(share)
            print(np.mean(shares[len(shares) // 4 :]))
        """
