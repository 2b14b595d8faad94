"""Typeset TeX as inline SVG, which needs no script, network or mathematical font."""

import contextlib
import math
import re
import time
from collections.abc import Callable
from html import escape
from textwrap import shorten
from xml.etree import ElementTree

import ziamath
from ziamath.escapes import unescape
from ziamath.tex import tex2mml

from ldf_lab.plots.macros import NO_NUMBER, Macros

_SIZE = 24
# STIX Two has small letters, so it is set larger than the text round it.
_EM = _SIZE / 1.1
_LONGEST = 3000  # characters
_MAX_LAYOUT_COST = 3000  # about a second; fractions may nest seven deep
_LARGEST = 200 * _EM  # in width or height
_ADDRESS = re.compile(r"url\(|\\(?:href|url|class|style)\b", re.I)  # it would get into the picture
# What JupyterLab knows, in terms of what ziamath knows. JupyterLab numbers no equation by itself.
_ENVIRONMENTS = {
    "equation displaymath": "{}{}",
    "align aligned flalign split": r"{\begin{align* }}{\end{align* }}",
    "alignat alignedat": r"[1]{\begin{align* }}{\end{align* }}",
    "eqnarray": r"{\begin{array}{rcll}}{\end{array}}",
    "gather gathered multline": r"{\begin{array}{cl}}{\end{array}}",
    "dcases": r"{\begin{cases}}{\end{cases}}",
    "rcases": r"{\left.\begin{array}{ll}}{\end{array}\right\}}",
}
_PREAMBLE = r"""
\def\eqref#1{(\ref{#1})} \def\require#1{} \def\nonumber{} \def\notag{} \def\nolimits{}
\def\cr{\\} \def\allowbreak{} \def\hfill{}
""" + "".join(
    rf"\newenvironment{{{name}{star}}}{meaning}"
    for names, meaning in _ENVIRONMENTS.items()
    for name in names.split()
    for star in ("", "*")
)
# Where ziamath's spacing or sizes differ from TeX's.
_RESPELLINGS: list[tuple[str, str | Callable[[re.Match[str]], str]]] = [
    (r"((?:^|[=<>(\[,&]|\\(?:approx|to|le|ge|sim|in|[\\ ]))\s*)([-+]|\\pm\b)", r"\1{\2}"),
    (r"(\\math(?:bb|bf|sf|rm|cal))\s+(\w)", r"\1{\2}"),
    (r"\\not\s*=", r"\\neq "),
    (r"\\not\s*\\in\b", r"\\notin "),
    (r"\\text\{[^{}]*\}", lambda text: text[0].replace(r"\%", "%")),
    (r"\\mathbb\{1\}", "𝟙"),
    (r"\\mathbf\{1\}", "𝟏"),
    (r"\\sim\b", r"\\;\\text{∼}\\;"),
    (r"(?s)\\begin\{.?matrix\}.*?\\end", lambda matrix: matrix[0].replace("&", r"\;&\;")),
    (r"\\math(?:ord|op|bin|rel)\b", ""),  # it would draw nothing for their argument
    (r"\\bmod\b", r"\\;\\text{mod}\\;"),
    (r"\{align\* \}", "{align*}"),
    (r"\\\\\[[-\d. ]+[a-z]{2}\]", r"\\\\"),  # extra room below a row
    (r"(\\[bB]igg?[lr]?) *\\([lr])angle\b", lambda big: big[1] + {"l": "⟨", "r": "⟩"}[big[2]]),
    (r"\\[bB]igg?[lrm]? *(?=\\)", ""),  # it would draw the backslash
    (r"\\\\\s*(?=\\end\b|\Z)", ""),  # a last row that is empty
    (r"\\operatorname\*(\{(?:[^{}]|\{[^{}]*\})*\})(?:\\limits)?", r"\\operatorname\1\\limits"),
    (r"(?<=\\operatorname\{)[^{}]*", lambda name: re.sub(r"\\[,;: ]", "\u2009", name[0])),
    (r"\\operatorname\{[^{}]*\}(?=\s*(?:[a-zA-Z]|\\math))", r"\g<0>\\,"),
    (r"\\(text|mbox)\{((?:[^{}$]*\$(?:[^$])+\$)+[^{}$]*)\}", lambda text: _maths_in_text(text[2])),
]


class Typesetter:
    """One for each page: it draws each glyph once, and every formula refers to that."""

    def __init__(self, max_seconds: float = math.inf) -> None:
        """After ``max_seconds`` of this process's CPU time, formulas are shown as TeX."""
        self._deadline = time.process_time() + max_seconds
        self.failed: list[str] = []  # formulas that are shown as TeX
        self.warnings: list[str] = []  # as predicates about the text that holds the formula
        self._glyphs: dict[str, str] = {}
        self._macros = Macros()
        self.learn(_PREAMBLE)

    def afresh(self, max_seconds: float = math.inf) -> Typesetter:
        """For another notebook on the same page: it shares the glyphs, and no macro."""
        other = Typesetter(max_seconds)
        other._glyphs = self._glyphs
        return other

    def learn(self, tex: str) -> None:
        """Take in the macros and labels of a formula that is not shown."""
        self._plain(tex)

    def foresee(self, tex: str) -> None:
        """Take in its labels alone, since a reference may come before its equation."""
        if time.process_time() > self._deadline:
            return
        with contextlib.suppress(ValueError):
            Macros(dict(self._macros.known), self._macros.numbers).expanded(tex)

    def inline(self, tex: str) -> str:
        return self._formula(tex, self._plain(tex), inline=True)

    def display(self, tex: str) -> str:
        """Formulas that stand side by side go under one another on a narrow screen."""
        plain = self._plain(tex)
        parts = _side_by_side(plain or "")
        if len(parts) > 1:
            drawn = [self._formula(part, part, inline=False) for part in parts]
        else:
            drawn = [self._formula(tex, plain, inline=False)]
        spans = "".join(f"<span>{html}</span>" for html in drawn if html)
        return f'<span class="display">{spans}</span>' if spans else ""

    def glyphs(self) -> str:
        return f'<svg class="glyphs" aria-hidden="true">{"".join(self._glyphs.values())}</svg>'

    def _plain(self, tex: str) -> str | None:
        """None if its macros are broken, or never end, or if the deadline has passed."""
        if time.process_time() > self._deadline:
            return None
        try:
            return self._macros.expanded(tex)
        except ValueError:
            return None

    def _formula(self, tex: str, plain: str | None, inline: bool) -> str:
        if plain is not None and not re.sub(r"\\\\|[\s{}]", "", plain):  # it only defines macros
            return ""
        svg = _draw(plain.strip(), inline) if plain else None
        if plain and rf"\text{{{NO_NUMBER}}}" in plain:
            self.warnings.append(r"refers to an equation that has no \tag, and so shows ???.")
        if svg is None:
            self.failed.append(tex)
            self.warnings.append(f"has a formula that cannot be drawn: {shorten(tex, 80)}")
            return f"<code>{escape(tex)}</code>"
        for glyph in svg.findall("symbol"):
            self._glyphs[glyph.attrib["id"]] = ElementTree.tostring(glyph, "unicode")
            svg.remove(glyph)
        _, top, width, height = (float(size) / _EM for size in svg.attrib["viewBox"].split())
        style = f"width:{width:.3f}em;vertical-align:{-top - height:.3f}em"
        del svg.attrib["xmlns"]
        svg.attrib |= {"class": "maths", "role": "img", "aria-label": tex.strip(), "style": style}
        return ElementTree.tostring(svg, "unicode")


def _draw(tex: str, inline: bool) -> ElementTree.Element | None:
    if len(tex) > _LONGEST or _ADDRESS.search(tex):
        return None
    for pattern, replacement in _RESPELLINGS:
        tex = re.sub(pattern, replacement, tex)
    try:
        mathml = tex2mml(tex, inline=inline)
        # An unknown command is not an error to ziamath: it is drawn as its letters.
        if re.search(r"\\[a-zA-Z]|\$(?!<)", mathml):
            return None
        # Row spacing counts from the ink, so aligned rows would touch.
        mathml = unescape(mathml.replace('rowspacing="3pt"', 'rowspacing="0.6em"'))
        if _estimate_layout_cost(ElementTree.fromstring(mathml)) > _MAX_LAYOUT_COST:
            return None
        formula = ziamath.Math(mathml, size=_SIZE)
        return formula.svgxml() if max(formula.getsize()) < _LARGEST else None
    except Exception:  # its parsers' errors have no common base
        return None


def _estimate_layout_cost(element: ElementTree.Element) -> int:
    """ziamath lays out the children of each row twice, so the time doubles with each level."""
    passes = 2 if element.tag.endswith("mrow") else 1
    return 1 + passes * sum(map(_estimate_layout_cost, element))


def _maths_in_text(text: str) -> str:
    parts = enumerate(text.split("$"))
    return "".join(f"{{{part}}}" if n % 2 else rf"\text{{{part}}}" for n, part in parts if part)


def _side_by_side(tex: str) -> list[str]:
    parts, start, depth = [], 0, 0
    for mark in re.finditer(r"\\(?:[a-zA-Z]+|.)|[{}]", tex):
        depth += mark[0] in ("{", r"\begin", r"\left")
        depth -= mark[0] in ("}", r"\end", r"\right")
        if mark[0] == r"\qquad" and not depth:
            parts.append(tex[start : mark.start()])
            start = mark.end()
    return [part for part in [*parts, tex[start:]] if part.strip()]
