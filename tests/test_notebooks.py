import itertools
import re
from pathlib import Path

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient

import ldf_lab as ldf
from ldf_lab import panels
from ldf_lab.classroom.publish.execution import wanted_pictures
from ldf_lab.exercises.answers import EXERCISES
from ldf_lab.panels.controls import checked_settings
from ldf_lab.panels.printing import STEP_WORDS

FOLDER = Path(__file__).parents[1] / "notebooks"
NUMBERED = sorted(FOLDER.glob("[0-9]*.ipynb"))
NOTEBOOKS = [*NUMBERED, FOLDER / "tour.ipynb"]
CHECK_CALL = re.compile(r'check\("(\w+)", (\w+)\)')
SPOIL = """
def spoil(answer):
    if hasattr(answer, "advance"):
        return ldf.MarkovChain([[0.6, 0.6], [0.4, 0.4]], [1, -1])
    if not callable(answer):  # a guide is spoilt by turning it round, as its scale does not matter
        return np.array(answer)[::-1] if np.shape(answer) == (12,) else 1.2 * np.array(answer)
    if answer.__name__ == "park_moves":
        return lambda parked: [(new, chance, 1.1 * q) for new, chance, q in answer(parked)]
    if answer.__name__ == "features":
        return lambda occupancy: occupancy[:, 0]
    return lambda *arguments: 1.1 * np.array(answer(*arguments))
"""


def tagged(notebook, tag):
    return [cell for cell in notebook.cells if tag in cell.metadata.get("tags", [])]


@pytest.mark.slow
@pytest.mark.usefixtures("forked_kernels")
@pytest.mark.parametrize("path", NOTEBOOKS[1:], ids=lambda path: path.stem)
def test_a_lesson_runs_unsolved_and_its_checks_tell_right_from_wrong(path):
    notebook = nbformat.read(path, 4)
    exercises, solutions = tagged(notebook, "exercise"), tagged(notebook, "solution")
    assert 2 <= len(exercises) == len(solutions) <= 6
    trials = [SPOIL]
    for exercise, solution in zip(exercises, solutions, strict=True):
        name, variable = CHECK_CALL.search(exercise.source).groups()
        trials += [
            re.search(r"```python\n(.*?)```", solution.source, re.S)[1],
            f"verdict = check({name!r}, {variable}); assert verdict.passed, verdict",
            f"assert not check({name!r}, spoil({variable})).passed",
        ]
    if "OwnCloning" in str(notebook.cells):
        trials.append(
            "panel = panels.OwnCloning(clone, shift, renormalise)\n"
            "words = panel._driver.finished(panel.settings, 0).read_out\n"
            "assert abs(float(words.split('μ = −')[1].split()[0]) / 0.1635 - 1) < 0.02, words\n"
            "exec(panel.code())"
        )
    if path.stem == "06_when_cloning_fails":  # the learner's own solver: wrong, and then repaired
        trials.append(
            "exact = np.log(np.linalg.eigvals(tilted).real.max())\n"
            "assert my_mu(U, tilted) < 0 < exact\n"
            "assert abs(my_mu(U, guide(tilted, h)) / exact - 1) < 0.02\n"
            "left = ldf.eigenvectors(valley, 1.0).left\n"
            "assert 11 in rare_history(tilted, left, 30, np.random.default_rng(0))"
        )
    if path.stem == "03_exact_small_rings":  # conditioned, weighted and driven weather agree
        trials.append(
            "weather = ldf.MarkovChain([[0.8, 0.4], [0.2, 0.6]], [0, 1])\n"
            "driven = ldf.tilted_matrix(ldf.driven(weather, 1), 0).toarray()[1, 0]\n"
            "assert abs(weighted - driven) < 1e-9 and abs(conditioned - driven) < 5 / days"
        )
    notebook.cells += map(nbformat.v4.new_code_cell, trials)
    NotebookClient(notebook, timeout=300, store_widget_state=False).execute()
    for exercise in exercises:
        assert "Not tried yet" in exercise.outputs[-1].data["text/plain"]
    if path.stem == "tour":
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        printed = "".join(output.get("text", "") for output in outputs)
        assert not re.search(r"Ellipsis|± 0\.0+(?!\d)", printed), printed
    for cell in notebook.cells:
        kinds = [kind for output in cell.get("outputs", []) for kind in output.get("data", {})]
        if re.search(r"^panels\.\w+\(.*\)\Z", cell.source, re.M) and cell.cell_type == "code":
            assert "image/png" in kinds, "the panel left no still"


def test_notebooks_are_stored_clean_and_link_up():
    asked = []
    for path, following in zip(NOTEBOOKS, [*NUMBERED[1:], NUMBERED[0], NUMBERED[1]], strict=True):
        notebook = nbformat.read(path, 4)
        nbformat.validate(notebook)
        assert "widgets" not in notebook.metadata
        assert not any(
            cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells
        )
        text = "\n".join(cell.source for cell in notebook.cells)
        links = set(re.findall(r"\]\((\w+\.ipynb)\)", text))
        assert following.name in links <= {other.name for other in FOLDER.iterdir()}
        asked += [CHECK_CALL.search(cell.source)[1] for cell in tagged(notebook, "exercise")]
    assert sorted(asked) == sorted(EXERCISES)


@pytest.mark.parametrize("path", NOTEBOOKS[1:], ids=lambda path: path.stem)
def test_questions_stay_by_their_panel_and_name_its_controls(path):
    cells = nbformat.read(path, 4).cells
    first = next(place for place, cell in enumerate(cells) if "\npanels." in f"\n{cell.source}")
    assert cells[first - 1].metadata["tags"] == ["prediction"]
    assert "go to the top" in cells[-1].source
    for place, cell in enumerate(cells):
        if "question" in cell.metadata.get("tags", []):
            assert cell.source.count("<details>") == 1
            # No more than two fit on a laptop's screen below the controls.
            above = next(c for c in cells[place - 2 : place][::-1] if c.cell_type == "code")
            experiment = getattr(panels, re.findall(r"panels\.(\w+)", above.source)[-1]).experiment
            labels = {"Play", "Step", "Reset", "More", *experiment.presets}
            for control in experiment.controls().values():
                labels |= {label for label, _ in getattr(control.build(), "options", [])}
            asked = cell.source.partition("<details>")[0]
            assert set(re.findall(r"\*\*(.+?)\*\*", asked)[1:]) <= labels
            # The handouts show each preset that is asked for.
            steps = [step for part in wanted_pictures(cell) for picture in part for step in picture]
            named = set(re.findall(r"\*\*(.+?)\*\*", asked)) & set(experiment.presets)
            assert named <= {step.get("preset") for step in steps}
            for step in steps:
                own = {key: value for key, value in step.items() if key not in STEP_WORDS}
                assert own.items() <= checked_settings(experiment.controls(), own).items()


def test_every_exercise_states_its_precision():
    for path in NOTEBOOKS:
        cells = nbformat.read(path, 4).cells
        for question, cell in itertools.pairwise(cells):
            if "exercise" in cell.metadata.get("tags", []):
                key = CHECK_CALL.search(cell.source)[1]
                stated = re.search("significant digits|%|exactly|no rounding", question.source)
                assert stated or key in ("4d", "4e", "4f", "6g"), key  # these are statistical


def test_exercises_read_in_order_and_the_paper_is_folded_away():
    for path in NOTEBOOKS:
        notebook = nbformat.read(path, 4)
        text = "\n".join(cell.source for cell in notebook.cells)
        keys = re.findall(r"\*\*Exercise (\w+)", text)
        checked = [CHECK_CALL.search(cell.source)[1] for cell in tagged(notebook, "exercise")]
        assert keys == checked == sorted(checked)
        assert text.count("Reading the paper") == text.count("<summary>Reading the paper")


def test_lessons_1_to_9_lead_to_the_reading_page():
    cells = nbformat.read(FOLDER / "reading.ipynb", 4).cells
    assert {cell.cell_type for cell in cells} == {"markdown"}
    assert re.match(r"# .+\n\n\*\*.+\*\*\n", cells[0].source)
    for path in NOTEBOOKS[1:10]:
        assert "](reading.ipynb)" in nbformat.read(path, 4).cells[-2].source


def growth_in_lesson_4(runs, clones, steps):
    """Each −ln M of many populations, with systematic selection at every step, and the exact μ."""
    ring = ldf.TASEP(8, 4)
    tilted = ldf.tilted_matrix(ring, -1.0).toarray()
    k = tilted.sum(axis=0)
    cumulative = (tilted / k).cumsum(axis=0)[:-1].T
    rng = np.random.default_rng(0)
    right = ldf.eigenvectors(ring, -1.0).right
    states = rng.choice(len(k), (runs, clones), p=right / right.sum())
    growth = np.empty((steps, runs))
    for step in range(steps):
        weights = k[states]
        growth[step] = np.log(weights.mean(axis=1))
        edges = weights.cumsum(axis=1)[:, :-1] / weights.sum(axis=1, keepdims=True)
        teeth = (rng.random((runs, 1)) + np.arange(clones)) / clones
        parents = (teeth[:, :, None] >= edges[:, None, :]).sum(axis=2)
        states = np.take_along_axis(states, parents, axis=1)
        states = (rng.random((runs, clones, 1)) >= cumulative[states]).sum(axis=2)
    return growth, ldf.exact_mu(ring, -1.0)


@pytest.mark.slow
def test_lesson_4s_bias_is_half_the_variance_of_the_whole_sum():
    runs, steps, transient = 1500, 400, 100
    growth, exact = growth_in_lesson_4(runs, 30, steps)
    whole = np.exp(growth.sum(axis=0) - steps * exact)  # exactly 1 on average, from this start
    assert abs(whole.mean() - 1) < 4 * whole.std() / np.sqrt(runs)
    settled = growth[transient:]
    assert round(settled.mean() - exact, 3) == -0.003
    assert round(settled.sum(axis=0).var() / (2 * len(settled)), 3) == 0.003
    assert round(settled.var() / 2, 4) == 0.0001
    assert round(np.log(np.exp(settled).mean()) - exact, 3) == -0.003


def test_lesson_4s_formula_overstates_the_bias_of_three_clones():
    growth, exact = growth_in_lesson_4(2000, 3, 600)
    settled = growth[100:]
    assert round(settled.mean() - exact, 3) == -0.030
    assert settled.sum(axis=0).var() / (2 * len(settled)) == pytest.approx(0.045, rel=0.1)
