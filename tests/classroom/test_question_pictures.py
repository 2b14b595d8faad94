"""What the handouts draw for a question, and on which side of its fold."""

import re

import nbformat
import numpy as np
import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_markdown_cell, new_output

import ldf_lab as ldf
from ldf_lab import panels
from ldf_lab.classroom.course import lessons_folder
from ldf_lab.classroom.notebook import renderer
from ldf_lab.classroom.notebook.preprocessors import strip_solutions
from ldf_lab.classroom.notebook.reader import Cell, Notebook
from ldf_lab.classroom.notebook.sheet import read_lesson
from ldf_lab.classroom.publish.execution import (
    insert_pictures,
    plan_pictures,
    wanted_pictures,
)
from ldf_lab.panels import printing
from ldf_lab.panels.controls import checked_settings, seed_box, slider, view_choice
from ldf_lab.panels.experiment import Experiment
from ldf_lab.panels.experiments import closed_bond
from ldf_lab.plots.maths import Typesetter
from ldf_lab.plots.scene import Scene

pytestmark = pytest.mark.filterwarnings("ignore::ldf_lab.CloningWarning")
ANSWER = "<details><summary>Answer</summary>"
SLOW, FAST = ([{"preset": name, "play": False}] for name in ("Punish hops", "Reward hops"))


def questions(notebook):
    return [cell for cell in notebook.cells if "question" in cell.metadata.get("tags", [])]


def scenes_for(lesson, number, panel):
    """The pictures that stand before the fold."""
    [path] = lessons_folder().glob(f"{lesson}*.ipynb")
    question = questions(nbformat.read(path, 4))[number - 1]
    assert f"Question {number}." in question.source
    settings = checked_settings(panel.experiment.controls(), {})
    pictures = wanted_pictures(question)[0]
    return [printing.scene_after(steps, panel.experiment, {}, settings) for steps in pictures]


def setting(scene, label):
    return re.search(rf"{label}: ([^;]+)", scene.caption)[1]


def test_every_question_keeps_a_picture_without_solutions():
    count = 0
    for path in lessons_folder().glob("*.ipynb"):
        for question in questions(read_lesson(path).unsolved):
            [(_, code)] = plan_pictures(question)
            assert f"({question.options['pictures']!r})" in code, question.source
            count += 1
    assert count > 50


@pytest.mark.parametrize(("number", "jams"), [(8, [1, 8, 2, 1]), (9, [2, 2])])
def test_the_cars_stand_as_the_question_has_them(monkeypatch, number, jams):
    drawn = {}
    road_plot = closed_bond.road_plot

    def count_jams(title, sites, places, *lines, **options):
        plot = road_plot(title, sites, places, *lines, **options)
        drawn[id(plot)] = np.count_nonzero(np.diff(places, append=places[0] + sites) > 1)
        return plot

    monkeypatch.setattr(closed_bond, "road_plot", count_jams)
    scenes = scenes_for("06", number, panels.ClosedBond)
    assert [drawn[id(scene.plots[0])] for scene in scenes] == jams
    assert not any("of it" in scene.read_out for scene in scenes)  # which bond gives most


def test_the_top_eigenvalue_is_seen_where_it_starts_and_where_it_goes():
    scenes = scenes_for("03", 1, panels.Spectrum)
    assert [setting(scene, "tilt λ") for scene in scenes] == ["0", "1", "1"]
    assert [setting(scene, "steps T") for scene in scenes[1:]] == ["30", "300"]


@pytest.mark.slow
def test_each_noise_has_its_own_time_for_the_twins():
    scenes = scenes_for("08", 1, panels.Twins)
    assert [setting(scene, "noise Δ") for scene in scenes] == ["10⁻⁴", "10⁻⁸", "10⁻¹²"]
    assert all("apart after time" in scene.sentence for scene in scenes)


def test_only_the_steps_of_a_picture_leave_a_faded_result():
    untilted, tilted = (
        scene.plots[2].legend() for scene in scenes_for("02", 1, panels.TiltedMatrix)
    )
    assert not any("earlier" in name for name in untilted)
    assert "earlier: λ = 0" in tilted


def test_a_finished_run_is_computed_once_and_gives_the_same_pictures():
    seeds = []

    class Counter(Experiment):
        is_filmed_whole = True
        seed: int = seed_box()
        show: str = view_choice({"a": "a", "b": "b"}, "")
        zoom: int = slider("zoom", 1, 9, 1, tip="", restarts=False)
        presets = {"Usual": {}, "Other": {"seed": 7}}  # noqa: RUF012

        def prepare(self, previous):
            seeds.append(self.seed)
            self.history, self.zooms = [*(previous.history if previous else []), self.seed], set()

        def scene(self):
            self.zooms.add(self.zoom)
            return Scene([[]], f"{self.history} {self.show} {self.zooms}")

    pictures = [
        [{"preset": "Usual"}],
        [{"show": "b"}],
        [{}, {"preset": "Other"}],
        [{"preset": "Other"}],
        [{}, {"zoom": 2}],
        [{}],
    ]
    settings, cache = checked_settings(Counter.controls(), {}), {}
    cached = [printing.scene_after(steps, Counter, {}, settings, cache) for steps in pictures]
    assert seeds == [0, 7, 7, 0]  # the zoom changed the first run, so the last picture repeats it
    fresh = [printing.scene_after(steps, Counter, {}, settings) for steps in pictures]
    assert [scene.sentence for scene in cached] == [scene.sentence for scene in fresh]


@pytest.mark.parametrize("has_own_model", [False, True])
def test_the_next_panel_shares_finished_runs_unless_it_has_its_own_model(printed, has_own_model):
    for _ in range(2):
        printing._finished_runs["a finished run"] = None
        ring = ldf.TASEP(4, 2)
        (panels.LiveModel(ring) if has_own_model else panels.TiltedMatrix())._ipython_display_()
    assert bool(printing._finished_runs) != has_own_model


def test_three_presses_of_step_are_one_cycle():
    for scene in scenes_for("04", 1, panels.CloningSteps):
        assert scene.plots[0].title == "Step 2"
        assert scene.sentence.startswith("Renormalise")


@pytest.mark.slow
def test_a_prediction_gets_its_set_up_and_not_its_outcome():
    [halfway] = scenes_for("08", 4, panels.Symmetry)
    assert halfway.detail == "5 of 11 runs are done."
    for scene in scenes_for("09", 2, panels.OwnChain):
        assert [plot.title for plot in scene.plots] == ["A history at this λ"]


@pytest.fixture
def printed(monkeypatch):
    """What a kernel would display, with a scene's words in place of its picture."""
    shown = []

    def still(scene, dpi):
        words = f"{scene.caption} {scene.read_out}"
        shown.append({"text/html": f'<div class="ldf-still"><img alt="{words}"></div>'})

    monkeypatch.setenv(printing.FOR_PRINT, "stills")
    monkeypatch.setattr(printing, "_printed", [])
    monkeypatch.setattr(printing, "_finished_runs", {})
    monkeypatch.setattr(printing, "Still", still)
    monkeypatch.setattr(printing, "display", lambda data, raw: shown.append(data))
    return shown


def tilts_shown(printed, text, wanted, solutions=True):
    """The λ of each picture outside the folds, and of each inside the last fold."""
    question = Cell(new_markdown_cell(text, metadata={"ldf_lab": wanted}))
    [question] = [question] if solutions else strip_solutions(Notebook([question])).cells
    for offset, code in plan_pictures(question):
        printed.clear()
        exec(code, {})
        outputs = [new_output("display_data", data) for data in printed]
        question = insert_pictures(question, offset, outputs, lambda _, warning: print(warning))
    soup = BeautifulSoup(renderer.to_html(question.source, {}, Typesetter()), "html.parser")
    outside = soup.select("img:not(details img)")
    inside = [image for fold in soup.select("details")[-1:] for image in fold.select("img")]
    assert len(soup.select("img")) == len(outside) + len(inside)
    return [[re.search("λ: (.+?);", one["alt"])[1] for one in part] for part in (outside, inside)]


@pytest.mark.parametrize(
    "fold",
    [
        ANSWER,
        "<details open>\n<summary><b>Solution</b></summary>",
        '<DETAILS class="x"> <SUMMARY>Answers:</SUMMARY>',
        f"Write `{ANSWER}`.\n\n<details><summary>Hint</summary>\n\nLook.\n\n</details>\n\n{ANSWER}",
    ],
)
def test_each_picture_is_on_its_own_side_of_the_fold(printed, fold):
    panels.TiltedMatrix()._ipython_display_()
    text = f"<div>\n\nWhy?\n\n{fold}\n\nSo.\n\n</details>\n\n</div>"
    for wanted, before, inside in [
        ({"pictures": [SLOW], "answer_pictures": [FAST]}, ["−1.5"], ["1.5"]),
        ({"pictures": [SLOW, FAST], "in_answer": False}, ["−1.5", "1.5"], []),
        ({"pictures": [SLOW, FAST], "in_answer": True}, [], ["−1.5", "1.5"]),
    ]:
        assert tilts_shown(printed, text, wanted) == [before, inside]
        assert tilts_shown(printed, text, wanted, solutions=False) == [before, []]


@pytest.mark.parametrize(
    ("panel", "steps", "reason"),
    [
        (None, SLOW, "there is no panel above it"),
        (panels.ClosedBond, SLOW, "no preset 'Punish hops'"),
        (panels.ClosedBond, [{"lam": 1}], "no setting 'lam'"),
        (panels.TiltedMatrix, {"lam": 1}, "does not fit"),
    ],
)
def test_a_question_that_has_lost_its_panel_gets_no_picture(printed, capsys, panel, steps, reason):
    if panel:
        panel()._ipython_display_()
    assert tilts_shown(printed, "**Question 2.** Why?", {"pictures": [steps]}) == [[], []]
    said = capsys.readouterr().out
    assert "gets no picture" in said and reason in said


@pytest.mark.slow
def test_unwritten_functions_have_stand_ins_on_paper(printed):
    panels.OwnCloning(*[lambda *arguments: ...] * 3)._ipython_display_()
    printing.print_pictures([[{"clones": 30}]])
    assert ["exact: −0.16" in data["text/html"] for data in printed] == [True, True]


@pytest.mark.parametrize("mode", ["stills", printing.UNTOLD])
def test_an_opening_draws_no_conclusion_on_a_page_without_solutions(printed, monkeypatch, mode):
    monkeypatch.setenv(printing.FOR_PRINT, mode)
    panel = panels.TiltedMatrix()
    panel._ipython_display_()
    assert (panel._scene.sentence in printed[0]["text/html"]) == (mode == "stills")


def test_paper_is_not_told_to_point(printed):
    panel = panels.TiltedMatrix()
    panel._ipython_display_()
    printing.print_pictures([SLOW])
    assert "Point at" in panel._frame._heading.value
    assert ["Point at" in data["text/html"] for data in printed] == [False, False]
