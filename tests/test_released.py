"""The stored data of every release opens, and the documented programs of the last release run.

tests/released holds both, unchanged. tests/classroom/test_released_classroom.py covers the marks
and the sheets.
"""

import json
import pickle
import re
from pathlib import Path

import nbformat
import numpy as np
import pytest
from ipywidgets import Widget
from matplotlib.figure import Figure
from pickled_rules import weather as weather_rules
from record_release import number_in, record, stops_of

import ldf_lab as ldf
from ldf_lab import panels
from ldf_lab.exercises import check
from ldf_lab.panels.own_work import OwnWork
from ldf_lab.panels.panel import Panel

ROOT = Path(__file__).parents[1]
OLD = ROOT / "tests/released"
LAST_RELEASE = max(OLD.iterdir(), key=lambda path: [*map(int, path.name.split("."))])
PYTHON_BLOCK = re.compile(r"```python\n(.*?)```", re.S)
CHECK_CALL = re.compile(r'check\("(\w+)", (\w+)\)')
# Code of the last release that CHANGELOG.md lists as broken on purpose, and that is skipped.
# Each entry is (name of the page or notebook, text that occurs in one example or cell of it).
BROKEN_ON_PURPOSE = [("limits.md", "from_home.mu < 0 < from_afar.mu")]

pytestmark = pytest.mark.filterwarnings("ignore::ldf_lab.CloningWarning")


def release_and_name(path):
    return f"{path.parts[-3]}-{path.stem}"


def release_and_folder(path):
    return "-".join(path.relative_to(OLD).parts)


def read_code_blocks(path):
    """Return (code, solution) for each example of a page, or each code cell of a notebook."""
    if path.suffix == ".md":
        return [(code, "") for code in PYTHON_BLOCK.findall(path.read_text("utf-8"))]
    blocks = []
    for cell in nbformat.read(path, 4).cells:
        tags = cell.metadata.get("tags", [])
        if cell.cell_type == "code":
            blocks.append((cell.source, ""))
        if "exercise" in tags:
            exercise_index = len(blocks) - 1
        if "solution" in tags:
            blocks[exercise_index] = blocks[exercise_index][0], PYTHON_BLOCK.search(cell.source)[1]
    return blocks


def find_changed_programs():
    """Return the released pages and notebooks with code that no current one has."""
    current = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("notebooks/*.ipynb")]
    current_blocks = {block for path in current for block in read_code_blocks(path)}
    released = [*LAST_RELEASE.glob("docs/*.md"), *LAST_RELEASE.glob("notebooks/*.ipynb")]
    return [path for path in sorted(released) if set(read_code_blocks(path)) - current_blocks]


@pytest.fixture(autouse=True)
def no_panel_fails(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    made = []
    monkeypatch.setattr(Widget, "_widget_construction_callback", made.append)
    yield
    shown = [widget for widget in made if isinstance(widget, Panel)]
    errors = [panel.error for panel in shown if panel.error]
    for panel in shown:
        panel.close()
    assert errors == []


@pytest.mark.slow
@pytest.mark.parametrize("path", find_changed_programs(), ids=release_and_name)
def test_a_released_program_runs_and_its_solutions_pass(path):
    scope = {"__name__": "__main__"}
    for code, solution in read_code_blocks(path):
        if any(name == path.name and text in code for name, text in BROKEN_ON_PURPOSE):
            continue
        exec(code, scope)
        if solution:
            key, variable = CHECK_CALL.search(code).groups()
            assert not check(key, scope[variable]).passed
            exec(solution, scope)
            assert check(key, scope[variable]).passed, key


def test_each_example_that_is_broken_on_purpose_matches_one_released_block():
    for name, text in BROKEN_ON_PURPOSE:
        (path,) = [*LAST_RELEASE.glob(f"docs/{name}"), *LAST_RELEASE.glob(f"notebooks/{name}")]
        assert sum(text in code for code, _ in read_code_blocks(path)) == 1, (name, text)


def pickles(*endings):
    found = sorted(path for end in endings for path in OLD.glob(f"*/pickles/*{end}.pickle"))
    return pytest.mark.parametrize("path", found, ids=release_and_name)


@pytest.fixture
def loaded(path, monkeypatch):
    monkeypatch.syspath_prepend(OLD / "0.2.0/pickles")
    return pickle.loads(path.read_bytes())


@pickles("")
def test_a_pickle_gives_the_numbers_that_it_stored_and_can_be_saved_again(path, loaded):
    stored = json.loads(path.with_name("mu.json").read_text())[path.stem]
    for result in (loaded, pickle.loads(pickle.dumps(loaded))):
        assert np.ravel(number_in(result)) == pytest.approx(stored, rel=1e-12)


@pickles("engine")
def test_a_pickled_engine_goes_on_from_where_it_was(path, loaded):
    loaded.run(4000)
    if path.stem == "slipped_engine":
        assert "one random draw for all the clones" in loaded.warnings[0]
        return
    assert loaded.mu == pytest.approx(0.2118 if path.stem == "jump_engine" else 0.23895, rel=0.03)
    assert loaded.warnings == ()


@pickles("run", "curve", "convergence", "guide")
def test_a_pickled_result_shows_and_draws_itself(loaded):
    assert "<table" in loaded._repr_html_()
    assert loaded.plot(Figure().subplots()).has_data()
    if isinstance(loaded, ldf.Curve):
        assert loaded.rate_function().f.max() <= 0


@pickles("run")
def test_a_pickled_run_has_its_recording(path, loaded):
    recording = loaded.recording
    assert recording.parents.shape == (5, 20)
    assert len(recording.ancestral_line()) == len(recording.end_time_line()) == 5
    assert len(recording.population(-1)) == recording.ancestor_counts()[-1] == 20
    if path.stem.endswith("ring_run"):
        particles = ldf.space_time(loaded, "ancestral").occupancy.sum(axis=1)
        assert (particles == recording.model.particles).all()
    # Since 0.4.0, a model of the user's own is left out of the pickle.
    if path.stem != "objects_run" and (path.stem != "slipped_run" or path.parts[-3] < "0.4"):
        assert np.isfinite(ldf.Cloning(recording.model, -0.5, clones=20).run(60).mu)


@pytest.mark.slow
@pickles("model")
def test_a_pickled_model_can_be_cloned(loaded):
    assert loaded.states[0] in ("dry", (1, 0, 0, 0, 0, 0))
    assert ldf.clone(loaded, 0.5).mu == pytest.approx(ldf.exact_mu(loaded, 0.5), rel=0.01)


@pytest.mark.slow
@pickles("guide")
def test_a_pickled_guide_still_guides(loaded):
    weather = ldf.MarkovChain.from_moves("dry", weather_rules)
    assert ldf.clone(weather, 0.5, guided=loaded).mu == pytest.approx(0.23895, rel=0.01)


@pytest.mark.parametrize("talk", sorted(OLD.glob("*/talk.toml")), ids=lambda path: path.parts[-2])
def test_a_released_talk_has_the_same_stops(talk):
    released = json.loads(talk.with_suffix(".json").read_text("utf-8"))
    for stop, then in zip(json.loads(json.dumps(stops_of(talk))), released, strict=True):
        assert stop.pop("settings").items() >= then.pop("settings").items()
        assert stop == then


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(OLD.glob("*/work.ipynb")), ids=release_and_folder)
def test_a_learners_stored_work_comes_back_whole(path):
    cells = [cell for cell in nbformat.read(path, 4).cells if "ldf_lab_work" in cell.metadata]
    assert len(cells) == 3
    for cell in cells:
        [(name, stored)] = cell.metadata["ldf_lab_work"].items()
        panel = getattr(panels, name)()
        work = OwnWork(panel.experiment, panel.settings)
        work.recall(stored)
        assert work.bring_back().items() >= stored[0].items()


def test_a_release_is_never_recorded_again(tmp_path):
    with pytest.raises(SystemExit, match="recorded already"):
        record(tmp_path)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("key", "answer", "passes"),
    [
        ("9a", np.log(np.linalg.eigvals([[0.0, 0.0], [0.2, 0.6]]).astype(complex).max()), True),
        ("9a", complex(np.log(0.6), 1e-17), True),
        ("9a", complex(np.log(0.6), np.pi), False),
        ("9a", complex(np.log(0.6), np.nan), False),
        ("2a", np.array([[0.7, 0.4], [0.6, 0.6]], complex), True),
        ("3a", lambda lam, sites: np.log(1 + np.expm1(lam) / sites + 0j), True),
    ],
)
def test_a_complex_answer_counts_if_it_has_no_imaginary_part(key, answer, passes):
    assert check(key, answer).passed == passes
