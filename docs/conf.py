"""Sphinx's settings for the manual's site, which ``python3 bootstrap.py docs`` builds."""

import sys
from pathlib import Path

import ldf_lab
from ldf_lab import panels

sys.path.insert(0, str(Path(__file__).parent / "site"))

project = "ldf_lab"
release = ldf_lab.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "plain_pages",
    "docstrings",
]
exclude_patterns = ["site"]
templates_path = ["site/templates"]
myst_heading_anchors = 4  # the same anchors as on a code host
smartquotes = False  # it would turn the -- of a flag into a dash
highlight_language = "none"

autodoc_typehints = "none"  # the docstrings give the types in words
autodoc_preserve_defaults = True
autosummary_context = {"panels": panels.__all__}
napoleon_google_docstring = False
# Our docstrings describe several names in one entry, which only this style keeps together.
napoleon_use_param = False
napoleon_use_rtype = False
napoleon_custom_sections = [("Attributes", "params_style"), "Presets"]

html_theme = "furo"
html_title = f"ldf_lab {release}"
html_static_path = ["site/static"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_copyright = False
html_show_search_summary = False  # a page that is opened as a file may not read other files
