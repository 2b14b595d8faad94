"""Lesson 5: the paper's Remark 2 on a ring small enough to diagonalise."""

import numpy as np

import ldf_lab as ldf
from ldf_lab.panels import parts
from ldf_lab.plots import Axis, Plot, Scene, Series, road, theme, words
from ldf_lab.plots.shapes import circles, drawing, label

RING, CLONES = ldf.TASEP(6, 3), 100
FIRST_CYCLES, CYCLES_A_FRAME, FRAMES_A_COUNT, COUNTS = 200, 25, 6, 52
SHOWN = 10
EXACT = theme.Style(theme.INK, "markers", marker="diamond", marker_size=11)
VIEWS = (
    ("end-time", "the population at each time", "right eigenvector", theme.POPULATION, -0.2),
    ("ancestral", "one survivor's ancestors", "left × right", theme.ANCESTORS, 0.2),
)


class TwoLaws(parts.ModelExperiment):
    """End-time and ancestral configurations against the right and left × right eigenvectors."""

    title = "Is the end of a rare history like its middle?"
    question = "Is the jam commoner among today's clones, or among their ancestors?"
    answer = "Among the ancestors, who were selected for their future as well as their past."
    is_filmed_whole = True
    equation = (
        r"P_{\mathrm{end}} \propto \mathrm{right},\quad "
        r"P_{\mathrm{middle}} \propto \mathrm{left} \times \mathrm{right}"
    )
    lam: float = parts.lam_slider(-2, 2, -0.5)
    presets = {"Slow": {}, "No tilt": {"lam": 0}, "Fast": {"lam": 1.5}}
    model = RING
    frame_count = COUNTS * FRAMES_A_COUNT

    def prepare(self, previous: object) -> None:
        firsts, self.shape_of = np.unique(RING.first_rotations(), return_inverse=True)
        self.names = ["".join("○●"[site] for site in row) for row in RING.configurations()[firsts]]
        vectors = ldf.eigenvectors(RING, self.lam)
        self.exact = [np.bincount(self.shape_of, v) for v in (vectors.right, vectors.mid_interval)]
        self.engine = ldf.Cloning(RING, self.lam, clones=CLONES, seed=self.seed, record=True)
        self.engine.run(FIRST_CYCLES * self.engine.interval)
        self.count()

    def work(self) -> parts.Work:
        for _ in range(COUNTS):
            for _ in range(FRAMES_A_COUNT - 1):
                self.engine.run(CYCLES_A_FRAME * self.engine.interval)
                yield parts.Progress.MOTION
            self.count()
            yield parts.Progress.FRAME

    def count(self) -> None:
        places, series = np.arange(len(self.names)), []
        self.counted_at, self.jammed = self.engine.time, []
        samples = []
        for (view, name, law_name, style, shift), law in zip(VIEWS, self.exact, strict=True):
            states = RING.index_of(ldf.space_time(self.engine, view).occupancy)
            seen = np.bincount(self.shape_of[states], minlength=len(law)) / len(states)
            series += [
                Series(name, places, seen, style.bars(0.75, 0.36), shift=shift),
                Series(f"exact: {law_name}", places, law, EXACT, shift=shift, legend="exact"),
            ]
            in_order = states[np.argsort(self.shape_of[states], kind="stable")]
            samples.append(in_order[(2 * np.arange(SHOWN) + 1) * len(states) // (2 * SHOWN)])
            self.jammed.append(seen[0])
        x = Axis("configuration (● is a car)", (-0.5, len(places) - 0.5), names=self.names)
        y = Axis("probability", (0, 0.1 + np.max(self.exact)))
        self.chart = Plot("How often each configuration is seen", x, y, series, width=1.5)
        self.rings = self.draw_rings(samples)

    def draw_rings(self, samples: list[np.ndarray]) -> Plot:
        """Configurations in the proportions in which they were counted."""
        series, texts = [], []
        for place, (states, (*_, style, _)) in enumerate(zip(samples, VIEWS, strict=True)):
            centres, rings = road.ring_grid(RING.configurations()[states], 5, -2.7j * place)
            jams = circles(centres[self.shape_of[states] == 0], 0.49, style.area(0.6))
            series += [jams, *rings]
            name = ("in the population", "among the ancestors")[place]
            texts.append(label(2 + 0.75j - 2.7j * place, name, 0.33, size=14))
        plot = drawing("Ten of each; jams are shaded", 4.5 + 1j, series, texts, -0.5 - 4.2j)
        plot.width = 1
        return plot

    def scene(self) -> Scene:
        end, middle = (law[0] for law in self.exact)
        how = "more" if middle > end else "less"
        seen = [words.percent(share) for share in self.jammed]
        return Scene(
            [[self.rings, self.chart]],
            f"The jam {self.names[0]} is {how} common in the middle of a history than at its end."
            if self.lam
            else "With no tilt, the middle of a history is just like its end.",
            detail=f"The jam makes up {seen[1]} of the ancestors (exact: {words.percent(middle)}) "
            f"and {seen[0]} of the population (exact: {words.percent(end)}).",
            progress=self.progress,
        )

    def format_calls(self) -> str:
        return f"""
            options = dict(clones={CLONES}, duration={self.counted_at}, seed={self.seed})
            run = ldf.clone(model, {self.lam}, record=True, guided=False, **options)
            is_jam = model.first_rotations() == 0
            past = model.index_of(ldf.space_time(run, "ancestral").occupancy)
            exact = ldf.eigenvectors(model, {self.lam}).mid_interval
            print(is_jam[past].mean(), exact[is_jam].sum())
        """
