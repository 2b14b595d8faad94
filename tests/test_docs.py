import re
from pathlib import Path

import pytest

import ldf_lab
from ldf_lab import exercises, panels

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))]
EXAMPLE = re.compile(r"```python\n(.*?)```", re.S)
PAGES_WITH_EXAMPLES = [page for page in PAGES if EXAMPLE.search(page.read_text("utf-8"))]


@pytest.mark.slow
@pytest.mark.filterwarnings("error::ldf_lab.CloningWarning")
@pytest.mark.parametrize("page", PAGES_WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scope = {"__name__": "__main__"}
    for example in EXAMPLE.findall(page.read_text("utf-8")):
        exec(example, scope)


def test_relative_links_name_existing_files():
    for page in PAGES:
        for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / link).exists(), f"{page.name}: {link}"


def documented(page):
    """The names that stand whole, or as a call, at the start of a span of code."""
    spans = re.findall(r"`([^`]+)`", re.sub(r"```.*?```", "", page, flags=re.S))
    return {match[1] for span in spans if (match := re.match(r"(?:ldf\.)?(\w+)(\(|$)", span))}


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("library", ldf_lab.__all__),
        ("panels", [*panels.__all__, "Panel"]),
        ("exercises", exercises.__all__),
    ],
    ids=["library", "panels", "exercises"],
)
def test_the_reference_lists_every_export_once(page, names):
    text = (ROOT / f"docs/reference/{page}.rst").read_text("utf-8")
    assert sorted(re.findall(r"(?m)^   (\w+)$", text)) == sorted(names)


def test_every_panel_is_in_the_guide():
    assert set(panels.__all__) - documented((ROOT / "docs/panels.md").read_text("utf-8")) == set()
