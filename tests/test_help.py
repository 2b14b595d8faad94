"""What help() shows for each public name is complete, and its examples are true."""

import doctest
import inspect
import re
from pathlib import Path
from typing import Any

import numpy as np
import pytest

import ldf_lab as ldf

REFERENCE = (Path(__file__).parents[1] / "docs/api.md").read_text("utf-8")
# Results are made by the package: they list their attributes, and all their methods are public.
MADE_BY_USERS = {ldf.Cloning, ldf.JumpProcess, ldf.LorentzGas, ldf.MarkovChain, ldf.TASEP}
MADE_BY_USERS |= {ldf.Lattice, ldf.Rule}
ENGINES_OWN = {"of", "add", "after", "quiet_mu", "require_room"}


def is_ours(member):
    """A function or a class method, written in Python."""
    return inspect.isfunction(member) or inspect.ismethod(member)


def public_things():
    for name in ldf.__all__:
        thing = getattr(ldf, name)
        yield name, thing
        if not inspect.isclass(thing) or thing is ldf.Model:
            continue
        for method, function in inspect.getmembers(thing, is_ours):
            is_listed = thing not in MADE_BY_USERS or f"`.{method}(" in REFERENCE
            if is_listed and not method.startswith("_") and method not in ENGINES_OWN:
                yield f"{name}.{method}", function


THINGS = dict(public_things())
WITH_EXAMPLES = [name for name, thing in THINGS.items() if ">>>" in inspect.getdoc(thing)]


def section(text, title):
    found = re.search(rf"^{title}\n-+\n(.+?)(?=^\w+\n-+\n|\Z)", text, re.S | re.M)
    assert found, f"no section {title}"
    return found[1]


@pytest.mark.parametrize("name", THINGS)
def test_help_names_every_parameter_and_the_result(name):
    thing = THINGS[name]
    text = inspect.getdoc(thing)
    summary = text.partition("\n")[0]
    owner, _, method = name.partition(".")
    if name not in WITH_EXAMPLES and method:  # help() can show no plot
        assert method == "plot" or f".{method}(" in inspect.getdoc(THINGS[owner])
    elif name not in WITH_EXAMPLES:  # a result, whose example is that of the function it names
        assert inspect.isclass(thing) and thing not in MADE_BY_USERS
        assert set(re.findall(r"``([\w.]+)``", text)) & set(WITH_EXAMPLES)
    if thing is ldf.Model or (inspect.isclass(thing) and issubclass(thing, Exception)):
        return
    if is_ours(thing) and inspect.signature(thing).return_annotation in (Any, np.ndarray):
        assert summary.startswith("Return") or section(text, "Returns")
    if inspect.isclass(thing) and thing not in MADE_BY_USERS:
        title, names = "Attributes", set(inspect.get_annotations(thing))
        section(text, title)
    else:
        title, names = "Parameters", set(inspect.signature(thing).parameters) - {"self"}
    in_summary = set(re.findall(r"\w+", " ".join(re.findall(r"``(.+?)``", summary))))
    if names := {name for name in names - in_summary if not name.startswith("_")}:
        headings = re.findall(r"^[\w*][^:\n]*", section(text, title), re.M)
        assert names <= set(re.findall(r"\w+", " ".join(headings)))


@pytest.mark.slow
@pytest.mark.filterwarnings("error::ldf_lab.CloningWarning")
@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_example_gives_what_it_shows(name):
    text = inspect.getdoc(THINGS[name])
    example = doctest.DocTestParser().get_doctest(text, {"ldf": ldf, "np": np}, name, None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example)
    assert attempted and not failed
