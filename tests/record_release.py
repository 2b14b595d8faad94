"""Record the release that this tree holds: python tests/record_release.py

It fills tests/released/VERSION, and adds the lessons to the package's lists of released wordings
and, for marking, of released editions. It needs Chromium, and never overwrites a release.
"""

import json
import pickle
import shutil
import subprocess
import sys
import tempfile
import warnings
from dataclasses import asdict
from pathlib import Path

import nbformat
import numpy as np
import pickled_rules
from sheets import copy_lessons, motor_cells, write_sheet
from students import Notebook

import ldf_lab as ldf
from ldf_lab.classroom.course import EXAMPLE_SHEET
from ldf_lab.classroom.distribute.upgrade import MANIFEST, read_state
from ldf_lab.classroom.migrations.releases import RELEASED_EDITIONS, RELEASED_LESSONS, read_editions
from ldf_lab.demo import SAMPLE_TALK
from ldf_lab.demo.talk import read_talk

ROOT = Path(__file__).parents[1]
sys.path += [str(ROOT / "tests/released/0.2.0/pickles"), str(ROOT / "tests/browser")]


def record_lessons(folder):
    shutil.copytree(ROOT / "notebooks", folder / "notebooks", dirs_exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        copy_lessons(Path(scratch))
        shutil.copy(Path(scratch, MANIFEST), folder / "manifest.json")
    copy_lessons(folder / "homework", solutions=False)
    known = json.loads(RELEASED_LESSONS.read_text())
    for lesson in sorted([*folder.glob("notebooks/*.ipynb"), *folder.glob("homework/*.ipynb")]):
        wording = read_state(lesson).source_hash
        if wording not in known.setdefault(lesson.name, []):
            known[lesson.name].append(wording)
    RELEASED_LESSONS.write_text(json.dumps(known, indent=1) + "\n")


def released_editions():
    directories = sorted(ROOT.glob("tests/released/*/notebooks"))
    return [asdict(one) for path in directories for one in read_editions(path, path.parent.name)]


def record_editions():
    text = json.dumps(released_editions(), indent=1, ensure_ascii=False)
    RELEASED_EDITIONS.write_text(text + "\n", "utf-8")


def record_examples(folder):
    """Replace the previous release's pages: only the last release's programs stay under test."""
    for previous in folder.parent.glob("*/docs"):
        shutil.rmtree(previous)
    (folder / "docs").mkdir()
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        if "```python" in page.read_text("utf-8"):
            shutil.copy(page, folder / "docs")


def stops_of(talk):
    return [
        {
            "panel": stop.kind.__name__,
            "settings": dict(stop.settings),
            "question": stop.question,
            "answer": stop.answer,
        }
        for stop in read_talk(talk)
    ]


def record_talk(folder):
    shutil.copy(SAMPLE_TALK, folder / "talk.toml")
    text = json.dumps(stops_of(SAMPLE_TALK), indent=1, ensure_ascii=False)
    (folder / "talk.json").write_text(text + "\n", "utf-8")


def record_marks(folder):
    """Two hand-ins of the homework, and the tables that marking makes of them."""
    handins, homework = folder / "handins", f"{folder.name}/homework"
    solved = Notebook(homework).solve()
    for number, cell in enumerate(solved.tagged("answer")):
        cell["source"] = f"Ana's answer number {number}."
    solved.save(handins / "Ana Beltran/04_cloning.ipynb")
    Notebook(homework, 2).write("2a", 'check("2a", np.eye(2))').save(handins / "Ben Okafor.ipynb")
    record_tables(folder)


def run_command(*arguments):
    subprocess.run([sys.executable, "-m", "ldf_lab", *arguments], check=True)


def record_tables(folder, *options):
    (folder / "marks").mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        run_command("mark", folder / "handins", scratch, *options)
        for table in Path(scratch).glob("*.csv"):
            shutil.copy(table, folder / "marks")


def sheet_options(folder):
    """How the hand-ins of a recorded sheet are marked."""
    return ["--sheet", folder / "mine/motor.ipynb", "--from", "moodle"]


def record_sheet(release):
    """A lecturer's sheet with every tag and a module, its homework, and a download from Moodle."""
    folder = release / "sheet"
    sheet = write_sheet(folder / "mine/motor.ipynb", motor_cells())
    sheet.with_name("rates.py").write_text("STEP = 7\n")
    shutil.copy(ROOT / "notebooks" / EXAMPLE_SHEET, sheet.parent)
    run_command("copy", folder / "homework", "--sheet", sheet, "--no-solutions")
    attempts = {
        "Ana Beltran_101": ("14", "return f(x) / 2"),
        "Ben Okafor_102": ("-14", "raise NotImplementedError"),
    }
    for student, (far, half) in attempts.items():
        notebook = nbformat.read(folder / "homework/motor.ipynb", 4)
        for cell in notebook.cells:
            cell.source = cell.source.replace("far = ...", f"far = {far}")
            cell.source = cell.source.replace("raise NotImplementedError\nhalf(1, 1)", half)
            if "answer" in cell.metadata.get("tags", []):
                cell.source = f"{student[:3]}'s answer number 3."
        handin = folder / f"handins/{student}_assignsubmission_file/motor.ipynb"
        handin.parent.mkdir(parents=True)
        nbformat.write(notebook, handin)
    record_tables(folder, *sheet_options(folder))


def record_work(folder):
    """A notebook as JupyterLab saved it, after a learner typed a chain and dragged things."""
    from harness import launch_chromium, serve_lab
    from learner import NAME, make_things
    from playwright.sync_api import sync_playwright

    with tempfile.TemporaryDirectory() as home, sync_playwright() as playwright:
        page = launch_chromium(playwright).new_page()
        with serve_lab(Path(home)) as lab:
            make_things(page, lab)
            shutil.copy(lab.lessons / NAME, folder / "work.ipynb")


def results_from_rules():
    glass = ldf.JumpProcess.from_moves((1, 0, 0, 0, 0, 0), pickled_rules.flips)
    weather = ldf.MarkovChain.from_moves("dry", pickled_rules.weather)
    guide = ldf.learn_guide(weather, 0.5, pickled_rules.is_raining)
    small = {"clones": 20, "duration": 400, "record": 5}
    return {
        "rules_jump_model": glass,
        "rules_chain_model": weather,
        "rules_run": ldf.clone(glass, -0.5, **small),
        "steered_rules_run": ldf.clone(glass, -0.5, guided=pickled_rules.up_spins, **small),
        "learnt_guide": guide,
        "slipped_run": ldf.clone(pickled_rules.OneDrawForAll(), 0.5, **small),
        "collapsed_ring_run": ldf.clone(ldf.TASEP(100, 50), -0.1, 20, 40_000, record=5),
        "average": ldf.average(weather, 0.5, pickled_rules.is_raining, runs=2, **small),
        "samples": ldf.sample_directly(weather, 20, 100),
        "symmetry": ldf.symmetry_check(ldf.LorentzGas(), [0, 1], clones=100, duration=30),
    }


def number_in(result):
    """Something that it has stored, to be compared once it is loaded."""
    if isinstance(result, ldf.MarkovChain | ldf.JumpProcess):
        return ldf.exact_mu(result, 0.5)
    if isinstance(result, ldf.LearntGuide):
        return result.coefficients
    if isinstance(result, ldf.Average):
        return result.mean
    if isinstance(result, ldf.SymmetryCheck):
        return result.difference
    return result.mu(0.1) if isinstance(result, ldf.Samples) else result.mu


def record_pickles(folder):
    from pickled_models import Walkers

    ring, gas = ldf.TASEP(8, 4), ldf.LorentzGas()
    chain = ldf.MarkovChain([[0.8, 0.4], [0.2, 0.6]], [0, 1], labels=["dry", "rain"])
    jumps = ldf.JumpProcess([[0, 0.7], [0.3, 0]], [[0, 1], [1, 0]])
    small = {"clones": 20, "duration": 400, "record": 5}
    results = {
        "ring_run": ldf.clone(ring, -0.5, **small),
        "guided_ring_run": ldf.clone(ring, -0.5, guided=True, **small),
        "chain_run": ldf.clone(chain, 0.5, **small),
        "guided_chain_run": ldf.clone(chain, 0.5, guided=True, **small),
        "jump_run": ldf.clone(jumps, 0.5, **small),
        "gas_run": ldf.clone(gas, 0.5, **small | {"duration": 20}),
        "objects_run": ldf.clone(Walkers(), 0.5, **small),
        "curve": ldf.sweep(chain, np.linspace(-1, 1, 9), clones=200, duration=2000),
        "convergence": ldf.converge(chain, 0.5),
        **results_from_rules(),
    }
    (folder / "pickles").mkdir(exist_ok=True)
    for name, result in results.items():
        (folder / f"pickles/{name}.pickle").write_bytes(pickle.dumps(result, 4))
    mu = {name: np.ravel(number_in(result)).tolist() for name, result in results.items()}
    (folder / "pickles/mu.json").write_text(json.dumps(mu, indent=1) + "\n")


def record(release):
    if release.exists():
        sys.exit(f"{release.name} is recorded already, and a release is never recorded again.")
    release.mkdir()
    warnings.simplefilter("ignore", ldf.CloningWarning)
    for part in (record_lessons, record_examples, record_talk, record_pickles):
        part(release)
    record_editions()
    for part in (record_marks, record_sheet, record_work):
        part(release)


if __name__ == "__main__":
    record(ROOT / "tests/released" / ldf.__version__)
