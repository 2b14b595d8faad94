"""Lesson 7: a path of the billiard beside its time reverse."""

import numpy as np

import ldf_lab as ldf
from ldf_lab.panels import parts
from ldf_lab.plots import Axis, Plot, Scene, Series, billiard, theme, words

DURATION, OPENING = 6, 1.5
LOOKS = {"path": theme.PARTICLE, "reverse": theme.Style(theme.RED, dash="dashed")}


class Reversal(parts.ModelExperiment):
    """A flight, and the flight that starts at its end with the velocity turned round."""

    title = "Is the film, run backwards, a possible history too?"
    question = "Turned round, with the field unchanged, will the particle retrace its path?"
    answer = "Yes, exactly, and the work changes sign. Such a flight is possible, only rarer."
    equation = r"\mathbf{v} \to -\mathbf{v},\quad Q \to -Q"
    is_filmed_whole = True
    field: float = parts.field_slider(0.5, 2, 2.0)
    remark = "Both flights obey the same law."
    frame_count, frames_per_step = 180, 10

    def prepare(self, previous: object) -> None:
        self.model = ldf.LorentzGas(self.field)
        path = self.model.trajectory(DURATION, seed=self.seed)
        reverse = self.model.trajectory(DURATION, start=path.states[-1] * [1, 1, -1, -1])
        self.paths = {"path": path, "reverse": reverse}

    @property
    def now(self) -> float:
        return np.interp(self.progress, [0, 1], [self.head_start * OPENING, DURATION]) + 1e-9

    def scene(self) -> Scene:
        trace = billiard.path_series(self.paths["path"].states, theme.OUTLINE, "")
        tables, lines = [], [Series("", [0, DURATION], 0, theme.GUIDELINE)]
        for (name, path), title in zip(self.paths.items(), ("A path", "Its reverse"), strict=True):
            done = path.time <= self.now
            particle = billiard.cloud(path.states[done][-1:], LOOKS[name].dots(13), "the particle")
            flown = billiard.path_series(path.states[done], LOOKS[name])
            tables.append(billiard.billiard_plot(title, self.model, [trace, flown, particle]))
            lines.append(Series(name, path.time[done], path.work[done], LOOKS[name]))
        reach = 1.1 * max(np.abs(path.work).max() for path in self.paths.values())
        x, y = Axis("time", (0, DURATION)), Axis("work Q", (-reach, reach))
        plots = [*tables, Plot("Work done by the field", x, y, lines, width=0.9)]
        there, back = (path.work[-1] for path in self.paths.values())
        sentence = "The second particle starts where the first will end, turned round."
        detail = "The same field pushes both to the right."
        if self.progress == 1:
            works = f"{words.fixed(back, 2)} for {words.fixed(there, 2)}"
            sentence = f"The reverse retraces the path, with work {works}."
            detail = (
                "From a random start, flights like the one with positive work are exp(Q) = "
                f"{words.digits(np.exp(abs(there)), 2)} times as likely as their reverses."
            )
        return Scene([plots], sentence, detail=detail, progress=self.progress)

    def format_calls(self) -> str:
        done = [np.sum(path.time <= self.now) - 1 for path in self.paths.values()]
        return f"""
            path = model.trajectory({DURATION}, seed={self.seed})
            reverse = model.trajectory({DURATION}, start=path.states[-1] * [1, 1, -1, -1])
            print(path.work[{done[0]}], reverse.work[{done[1]}])
        """
