"""A learner's folder, through upgrades."""

import hashlib
import json
import shutil
from pathlib import Path

import nbformat
import pytest
from hypothesis import given, strategies as st
from sheets import Changes, copy_lessons

from ldf_lab.classroom.course import lessons_folder
from ldf_lab.classroom.distribute.upgrade import EARLIER_RUNS, MANIFEST, read_state
from ldf_lab.classroom.migrations.releases import RELEASED_LESSONS

RELEASES = Path(__file__).parents[1] / "released"
OLD = RELEASES / "0.1.0"
OLD_MANIFEST = ".ldf-lab.json"  # of release 0.1.0
LESSON, NEWER = "04_cloning.ipynb", "04_cloning.new.ipynb"


def change(path, action):
    notebook = nbformat.read(path, 4)
    action(notebook)
    nbformat.write(notebook, path)
    return path.read_bytes()


def autosave(path):
    return change(path, lambda notebook: notebook.metadata.language_info.update(version="3.11.7"))


def run(path, printed="0.25"):
    def action(notebook):
        cell = next(cell for cell in notebook.cells if cell.cell_type == "code")
        cell.outputs = [nbformat.v4.new_output("stream", text=printed)]
        cell.execution_count, cell.metadata.scrolled = 1, True
        notebook.cells.append(nbformat.v4.new_code_cell(""))

    return change(path, action)


def edit(path, words="my work"):
    return change(path, lambda notebook: notebook.cells.append(nbformat.v4.new_code_cell(words)))


def everything(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def publish(folder, number, names="*"):
    """A later release, in which these lessons have changed and one is new."""
    folder.mkdir()
    for lesson in OLD.glob(f"notebooks/{names}.ipynb"):
        notebook = json.loads(lesson.read_bytes())
        notebook["cells"][0]["source"].append(f"\n\nEdition {number}")
        (folder / lesson.name).write_text(json.dumps(notebook))
    if names == "*":
        shutil.copy(folder / LESSON, folder / "10_more.ipynb")
    return folder


@pytest.fixture
def second(tmp_path):
    return publish(tmp_path / "second", 2)


@pytest.fixture
def third(tmp_path):
    return publish(tmp_path / "third", 3)


@pytest.fixture(params=["intact", "missing", "{broken", '{"format": 1, "files": 3}'])
def mine(request, tmp_path):
    """A folder of release 0.1.0, with its manifest in each state."""
    folder = shutil.copytree(OLD / "notebooks", tmp_path / "mine")
    if request.param == "intact":
        shutil.copy(OLD / "manifest.json", folder / OLD_MANIFEST)
    elif request.param != "missing":
        (folder / OLD_MANIFEST).write_text(request.param)
    return folder


def test_what_was_only_opened_or_run_is_renewed(mine, second):
    autosave(mine / "01_rare_events.ipynb")
    (mine / "02_tilted_matrix.ipynb").unlink()
    (mine / "05_tasep_shocks.ipynb").write_bytes(b"")
    with_outputs = run(mine / LESSON)
    changes = copy_lessons(mine, second)
    assert changes.archived == {LESSON: f"{EARLIER_RUNS}/{LESSON}"}
    notebooks = {name: data for name, data in everything(mine).items() if name[0] != "."}
    assert notebooks == everything(second) | {f"{EARLIER_RUNS}/{LESSON}": with_outputs}
    assert copy_lessons(mine, second) == Changes()


def test_an_edited_lesson_stays_and_so_does_work_in_the_newer_one(mine, second, third):
    work = {LESSON: edit(mine / LESSON)}
    for _ in range(2):
        assert copy_lessons(mine, second).beside == {LESSON: NEWER}
        assert (mine / NEWER).read_bytes() == (second / LESSON).read_bytes()
    work[NEWER] = edit(mine / NEWER, "more work")
    assert copy_lessons(mine, second).beside == {LESSON: NEWER}
    assert copy_lessons(mine, third).beside == {LESSON: "04_cloning.new-2.ipynb"}
    work["04_cloning.new-2.ipynb"] = (third / LESSON).read_bytes()
    assert {path.name: path.read_bytes() for path in mine.glob("04*")} == work


def test_a_newer_copy_that_was_only_run_is_renewed_in_turn(mine, second, third):
    edit(mine / LESSON)
    copy_lessons(mine, second)
    with_outputs = run(mine / NEWER)
    assert copy_lessons(mine, third).beside == {LESSON: NEWER}
    assert (mine / NEWER).read_bytes() == (third / LESSON).read_bytes()
    assert (mine / EARLIER_RUNS / NEWER).read_bytes() == with_outputs


@pytest.mark.parametrize(
    "damage", [b'{"cells": [{"sou', b"\xff\xfe\x00", b"[]", b'{"cells": [3]}', b"<<<<<<< HEAD"]
)
def test_a_damaged_lesson_is_kept_and_a_sound_one_put_beside_it(tmp_path, second, damage):
    copy_lessons(tmp_path / "mine", second)
    (tmp_path / "mine" / LESSON).write_bytes(damage)
    assert copy_lessons(tmp_path / "mine", second).beside == {LESSON: NEWER}
    assert (tmp_path / "mine" / LESSON).read_bytes() == damage


@pytest.mark.parametrize(
    "action",
    [
        lambda notebook: notebook.cells.pop(3),
        lambda notebook: notebook.cells.reverse(),
        lambda notebook: notebook.cells[0].update(source=""),
        lambda notebook: notebook.cells[0].update(cell_type="raw"),
        lambda notebook: notebook.cells[0].update(attachments={"a.png": {"image/png": "AA=="}}),
        lambda notebook: notebook.cells[0].metadata.update(slideshow={"slide_type": "slide"}),
        lambda notebook: notebook.cells[0].metadata.update(tags=["ask about this"]),
    ],
)
def test_changes_other_than_typing_are_not_lost(tmp_path, second, third, action):
    copy_lessons(tmp_path / "mine", second)
    changed = change(tmp_path / "mine" / LESSON, action)
    copy_lessons(tmp_path / "mine", third)
    assert changed in everything(tmp_path / "mine").values()


def test_the_old_manifest_identifies_an_unedited_copy_that_no_release_has(tmp_path):
    edit(shutil.copytree(OLD / "notebooks", mine := tmp_path / "mine") / LESSON)
    files = {LESSON: hashlib.sha256((mine / LESSON).read_bytes()).hexdigest()}
    (mine / OLD_MANIFEST).write_text(json.dumps({"format": 1, "files": files}))
    assert LESSON in copy_lessons(mine).renewed


def test_nothing_is_touched_while_the_lessons_stay_the_same(tmp_path):
    copy_lessons(mine := tmp_path / "mine", OLD / "notebooks")
    edit(mine / LESSON)
    run(mine / "01_rare_events.ipynb")
    before = everything(mine)
    assert copy_lessons(mine, OLD / "notebooks") == Changes()
    assert everything(mine) == before


def test_a_learner_s_own_files_keep_their_names(mine, second):
    edit(mine / LESSON)
    for name in (NEWER, "10_more.ipynb", "notes.ipynb"):
        shutil.copy(mine / LESSON, mine / name)
    beside = copy_lessons(mine, second).beside
    assert beside == {LESSON: "04_cloning.new-2.ipynb", "10_more.ipynb": "10_more.new.ipynb"}
    assert list(everything(mine).values()).count((mine / LESSON).read_bytes()) == 4


def test_a_lesson_stays_if_its_outputs_cannot_be_set_aside(mine, second):
    with_outputs = run(mine / LESSON)
    (mine / EARLIER_RUNS).write_text("a file in the way")
    with pytest.raises(OSError, match=EARLIER_RUNS):
        copy_lessons(mine, second)
    assert (mine / LESSON).read_bytes() == with_outputs


def test_the_manifests_keep_what_another_release_put_there(mine, second, third):
    before = everything(mine).get(OLD_MANIFEST)
    copy_lessons(mine, second)
    (mine / MANIFEST).write_text(json.dumps(json.loads((mine / MANIFEST).read_text()) | {"x": 1}))
    copy_lessons(mine, third)
    assert json.loads((mine / MANIFEST).read_text())["x"] == 1
    assert everything(mine).get(OLD_MANIFEST) == before


def test_every_released_lesson_is_known_and_still_has_its_name():
    known = json.loads(RELEASED_LESSONS.read_text())
    for lesson in RELEASES.glob("*/*/[0-9]*.ipynb"):
        assert read_state(lesson).source_hash in known[lesson.name]
        assert (lessons_folder() / lesson.name).exists()


ACTIONS = ["edit", "run", "upgrade", "start", "lose the manifest"]


@pytest.mark.slow
@given(st.lists(st.tuples(st.sampled_from(ACTIONS), st.integers(0, 3)), max_size=8))
def test_no_history_loses_work_or_hides_the_current_lesson(tmp_path_factory, history):
    root = tmp_path_factory.mktemp("history")
    mine, source, work = root / "mine", publish(root / "first", 0, "04*"), {}
    copy_lessons(mine, source)
    for number, (action, pick) in enumerate([*history, ("upgrade", 0)], 1):
        copies = sorted(mine.glob("*.ipynb"))
        path = copies[pick % len(copies)]
        if action in ("edit", "run"):
            work.pop(path.read_bytes(), None)
            work[(edit if action == "edit" else run)(path, f"step {number}")] = number
        elif action == "lose the manifest":
            (mine / MANIFEST).unlink(missing_ok=True)
        else:
            source = publish(root / str(number), number, "04*") if action == "upgrade" else source
            copy_lessons(mine, source)
    assert set(work) <= set(everything(mine).values())
    assert (source / LESSON).read_bytes() in [path.read_bytes() for path in mine.glob("*.ipynb")]
