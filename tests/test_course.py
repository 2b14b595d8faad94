"""The course as a whole: the tour's budget, the routes, and what a returning lecturer is told."""

import json
import re
from pathlib import Path

import nbformat
import numpy as np
import pytest
from references import tight_jam_share

import ldf_lab as ldf
from ldf_lab.classroom.course import TOUR, in_reading_order
from ldf_lab.classroom.migrations.releases import load_editions

ROOT = Path(__file__).parents[1]
CELLS = nbformat.read(ROOT / "notebooks" / TOUR, 4).cells


def test_the_tour_keeps_to_its_budget():
    text = " ".join(cell.source for cell in CELLS if cell.cell_type == "markdown")
    unfolded = re.sub(r"(?s)<details>.*?</details>|</?div[^>]*>|\|[-:]*", "", text)
    assert 2000 < len(unfolded.split()) <= 3300
    assert sum("exercise" in cell.metadata.get("tags", ()) for cell in CELLS) <= 4
    shown = [place for place, cell in enumerate(CELLS) if cell.source.startswith("panels.")]
    assert 7 <= len(shown) <= 9
    assert sum(len(cell.source.split()) for cell in CELLS[: shown[0]]) < 250  # about a minute


def test_each_section_of_the_tour_points_to_the_paper_and_to_a_lesson():
    sections = "\n".join(cell.source for cell in CELLS).split("\n## ")[1:-1]
    assert len(sections) == 9
    for section in sections:
        assert re.search(r"In the paper: .*(equation|figure).*\]\(0\d_", section), section[:30]


def test_the_tours_shares_of_tight_jams():
    """The formula is tried on a ring that can be diagonalised, at the worse of the two tilts."""
    ring = ldf.TASEP(16, 8)
    rows = ring.configurations()
    is_tight = (rows > np.roll(rows, -1, axis=1)).sum(axis=1) == 1
    laws = ldf.eigenvectors(ring, -10 / 16)
    assert laws.right[is_tight].sum() == pytest.approx(tight_jam_share(-10 / 16), rel=0.05)
    assert laws.mid_interval[is_tight].sum() > 0.5

    (words,) = [cell.source for cell in CELLS if "one clone in seven" in cell.source]
    assert round(1 / tight_jam_share(-50 / 100)) == 7
    assert "one clone in a million" in words and 1e-7 < tight_jam_share(-10 / 100) < 1e-6


def run_tour_cells(*marks):
    """Run the one cell that holds each of these texts, and return their variables."""
    scope = {"np": np, "ldf": ldf}
    for mark in marks:
        (code,) = [c.source for c in CELLS if c.cell_type == "code" and mark in c.source]
        exec(code, scope)
    return scope


def test_the_tours_own_cloning_finds_the_eigenvalue(capsys):
    run_tour_cells("matrix = ", "offspring = ")
    exact, cloned = (float(line.split()[-1]) for line in capsys.readouterr().out.splitlines())
    assert cloned == pytest.approx(exact, abs=0.002)  # three times its scatter


@pytest.mark.slow
def test_the_tours_last_probability_is_measured_and_agrees_with_ulams_method(capsys):
    scope = run_tour_cells("curve = ")
    assert scope["f"] == scope["curve"].mu.min()  # no typed number is part of it
    assert scope["f"] == pytest.approx(ldf.ulam_mu(scope["gas"], -0.5, cells=64), rel=0.06)
    printed = int(capsys.readouterr().out.split("10^")[1])
    for page in ("00_start.ipynb", TOUR):
        text = (ROOT / "notebooks" / page).read_text("utf-8")
        assert abs(int(re.search(r"bout \$10\^\{(-5\d)\}", text)[1]) - printed) <= 2


@pytest.mark.parametrize("page", ["notebooks/00_start.ipynb", "README.md"])
def test_the_tour_is_offered_first_and_each_route_has_a_time(page):
    text = (ROOT / page).read_text("utf-8")
    routes = re.findall(r"The (tour|core lessons|extensions)\b[^\n]*?\d[^\n]*(minutes|hours)", text)
    assert [name for name, _ in routes] == ["tour", "core lessons", "extensions"]


def test_the_start_page_leads_to_everything_in_the_order_of_the_handouts():
    start, *others = in_reading_order(ROOT / "notebooks")
    text = "".join(json.loads(start.read_bytes())["cells"][0]["source"])
    assert re.findall(r"\]\((\w+\.ipynb)\)", text) == [path.name for path in others]


def test_the_table_of_exercises_is_what_each_release_changed():
    teaching = (ROOT / "docs/teaching.md").read_text("utf-8")
    rows = re.findall(r"(?m)^\| (\d\.\d\.\d) \|(.*)\|(.*)\|$", teaching)
    assert [release for release, *_ in rows] == list(
        dict.fromkeys(e.release for e in load_editions())
    )
    before = set()
    for release, added, withdrawn in rows:
        now = {key for one in load_editions() if one.release == release for key in one.exercises}
        assert set(re.findall(r"\w+", added)) == now - before, release
        assert set(re.findall(r"\w+", withdrawn)) == before - now, release
        before = now


def test_the_citation_is_of_this_version():
    assert f"\nversion: {ldf.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
