"""Make the reference from docstrings that are written for ``help()``, and link the guides to it."""

import annotationlib
import inspect
import re
import shutil
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

import ldf_lab
from ldf_lab import exercises, panels

FULL_NAMES = {
    name: f"{module.__name__}.{name}"
    for module in (ldf_lab, panels, exercises)
    for name in module.__all__
}
INTERNAL = {"add", "after", "quiet_mu", "require_room"}  # methods of results
PRESET = re.compile(r"([^:\s].*?): (defaults|\w+=.*)")
NAME_OR_CALL = re.compile(r"(?:ldf\.|panels\.)?(\w+)(?:\(.*\))?")


def remove_old_pages(app: Sphinx, config: Any) -> None:
    """Sphinx writes a page for each name, but would keep that of a name which has gone."""
    shutil.rmtree(Path(app.srcdir) / "reference/generated", ignore_errors=True)


def is_internal(app: Sphinx, what: str, name: str, member: Any, *_: Any) -> bool | None:
    """A method is for users if it has an example, or if it belongs to a result."""
    page = app.env.current_document.docname
    if not page or page.endswith((".Model", ".Panel")):  # their templates name the members
        return None
    owner = getattr(ldf_lab, page.rpartition(".")[2], None)
    is_result = "\nParameters\n" not in (inspect.getdoc(owner) or "")
    is_of_result = is_result and inspect.isfunction(member)
    is_public = ">>>" in (inspect.getdoc(member) or "") or (is_of_result and name not in INTERNAL)
    return name.startswith("_") or not is_public


def add_return_type(
    app: Sphinx, what: str, name: str, thing: Any, _: Any, lines: list[str]
) -> None:
    """Take the section Returns from the annotation, if the docstring has none."""
    if what not in ("function", "method") or "Returns" in lines:
        return
    annotation = annotationlib.get_annotations(thing, format=annotationlib.Format.STRING)["return"]
    if annotation not in ("None", "Any"):
        index = min([len(lines), *(lines.index(s) for s in ("Notes", "Examples") if s in lines)])
        lines[index:index] = ["", "Returns", "-------", annotation.replace("|", "or"), ""]


def tidy_text(app: Sphinx, what: str, name: str, thing: Any, _: Any, lines: list[str]) -> None:
    """Mend what reads well in ``help()``, but not as reStructuredText."""
    for number, line in enumerate(lines):
        if preset := PRESET.fullmatch(line):
            lines[number] = f"- **{preset[1]}** – ``{preset[2]}``"
        elif not line.lstrip().startswith((">>>", "...")):
            # Outside code, the bars of |μ| would be a substitution, and a backslash would be lost.
            escaped = re.sub(r"(``.*?``)|\||\\(?=n)", lambda m: m[1] or "\\" + m[0], line)
            lines[number] = escaped.replace(" -- ", " – ")


def panel_signature(app: Sphinx, what: str, name: str, thing: Any, *_: Any) -> Any:
    """Sphinx would show that of the widgets' ``__new__``, which takes anything."""
    if not (inspect.isclass(thing) and issubclass(thing, panels.Panel)):
        return None
    _self, *parameters = inspect.signature(thing.__init__).parameters.values()
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters])), None


def link_names(app: Sphinx, document: nodes.document) -> None:
    """Code that is a public name, or a call of one, leads to that name's page.

    So does the type of a result or a parameter, which Napoleon sets in italics.
    """
    page = app.env.docname
    if page.endswith(".OwnCloning"):  # its `clone` is the learner's function, and not ours
        return
    for union in list(document.findall(nodes.emphasis)):
        first, _, second = union.astext().partition(" or ")
        if first in FULL_NAMES and second in FULL_NAMES:
            parts = [nodes.emphasis(text=first), nodes.Text(" or "), nodes.emphasis(text=second)]
            union.replace_self(parts)
    for code in list(
        document.findall(lambda node: isinstance(node, nodes.literal | nodes.emphasis))
    ):
        found = NAME_OR_CALL.fullmatch(code.astext())
        target = FULL_NAMES.get(found[1]) if found else None
        # The text of a field is in an inline, and so is that of a link.
        parent = code.parent.parent if isinstance(code.parent, nodes.inline) else code.parent
        is_prose = isinstance(parent, nodes.paragraph)
        if target and not page.endswith(target) and is_prose:
            link = addnodes.pending_xref(
                refdomain="py", reftype="obj", reftarget=target, refdoc=page, refwarn=True
            )
            code.parent.replace(code, link)
            link += code


def setup(app: Sphinx) -> None:
    app.connect("config-inited", remove_old_pages)
    app.connect("autodoc-skip-member", is_internal)
    app.connect("autodoc-process-docstring", add_return_type, priority=400)  # before Napoleon
    app.connect("autodoc-process-docstring", tidy_text)
    app.connect("autodoc-process-signature", panel_signature)
    app.connect("doctree-read", link_names)
