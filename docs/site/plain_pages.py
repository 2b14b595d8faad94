"""Give the site its menu and the pages at the root, so that the pages can stay plain Markdown."""

from pathlib import Path

from sphinx.application import Sphinx

ROOT = Path(__file__).parents[2]
ROOT_PAGES = {"changes": "CHANGELOG.md", "contributing": "CONTRIBUTING.md"}
MENU = {
    "Teaching": ["teaching", "panels", "demo", "command", "sheets", "marking"],
    "Research": ["api", "lattices", "recipes", "method", "limits", "benchmarks"],
    "Reference": [
        "reference",
        "reference/library",
        "reference/panels",
        "reference/exercises",
        "reference/sizes",
        "reference/classroom",
        "reference/formats",
    ],
    "The project": ["changes", "platforms", "architecture", "contributing"],
}


def complete_page(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "index":
        for caption, pages in MENU.items():
            lines = ["```{toctree}", ":hidden:", f":caption: {caption}", "", *pages, "```"]
            source[0] += "\n" + "\n".join(lines) + "\n"
    elif page in ROOT_PAGES:
        source[0] = (ROOT / ROOT_PAGES[page]).read_text("utf-8").replace("](docs/", "](")


def setup(app: Sphinx) -> None:
    app.connect("source-read", complete_page)
