"""Typeset the TeX in a talk's questions and answers, and find TeX that TOML has garbled."""

import re
import tomllib
from html import escape
from typing import Any

lazy from ldf_lab.plots.maths import Typesetter  # it reads a font as it loads

# As in Pandoc, so that "$5 or $6" is no formula: no space stands inside a single dollar sign, and
# no digit follows the last.
FORMULA = re.compile(
    r"(?<!\\)\$\$(?P<display>[^$]+)\$\$"
    r"|(?<![\\$])\$(?P<inline>[^\s$](?:[^$]*[^\s$\\])?)\$(?!\d)"
    r"|\\\((?P<bracketed>.+?)\\\)"
)
# Between double quotes, TOML reads \nu as a new line and then a u.
_ESCAPE = re.compile(r"\\(.)")
# An operand is a digit, a sign, a bracket, another command or a lone letter, but not a word.
_OPERAND = r"[ ]?([-−\d({\\\0]|[^\W\d](?![^\W\d]))"
_GARBLED = re.compile(
    rf"""
    \0[bfre]
    | \0(nu|nabla|neq|notin|tau|theta|times|to|top|tilde|tanh|tfrac|text(bf|it|rm)?)(?![a-z])
    # These two may also be a tab before "an", and a new line before "e".
    | \0tan(?![a-z]){_OPERAND}
    | ([ ]|\b[^\W\d])\0ne(?![a-z]){_OPERAND}
    """,
    re.VERBOSE,
)


def typeset(text: str) -> str:
    """HTML. A formula that cannot be drawn is shown as it was typed."""
    if not FORMULA.search(text):
        return escape(text)
    typesetter, parts, done = Typesetter(), [], 0
    for formula in FORMULA.finditer(text):
        failures = len(typesetter.failed)
        drawn = typesetter.inline(formula[formula.lastindex or 0])
        if len(typesetter.failed) == failures:
            parts += [escape(text[done : formula.start()]), drawn]
            done = formula.end()
    return "".join([*parts, escape(text[done:]), typesetter.glyphs()])


def with_escapes_marked(source: str) -> dict[str, Any]:
    """Parse valid TOML, but keep the letter of each escape, behind a mark.

    The usual parse cannot tell an escaped line break from one that was typed, which is never TeX.
    """

    def mark(escape: re.Match[str]) -> str:
        return rf"\u0000{escape[1]}" if escape[1] in "bfrent" else escape[0]

    return tomllib.loads(_ESCAPE.sub(mark, source))


def is_garbled(marked: str) -> bool:
    """``marked`` is a text from ``with_escapes_marked``."""
    in_formulas = "".join(formula[0] for formula in FORMULA.finditer(marked))
    return bool(_GARBLED.search(marked) or re.search(r"\0[nt][a-z]", in_formulas))
