"""The lecture page: one panel at a time, for a projector."""

from pathlib import Path

# The command imports this package on its way to the server, and must not wait for the panels.
lazy from ldf_lab.demo.page import Demo

__all__ = ["Demo"]

# Jupyter's data: our page for Voilà, and a kernel called python3 that is the server's own Python.
JUPYTER_DATA = Path(__file__).with_name("jupyter")
NOTEBOOK = JUPYTER_DATA / "demo.ipynb"
SAMPLE_TALK = Path(__file__).with_name("twenty-minutes.toml")
TALK_VARIABLE = "LDF_LAB_TALK"  # how the command names a talk's file to the page's kernel
