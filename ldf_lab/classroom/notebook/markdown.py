"""Find the folds, title and code of a Markdown cell. Markup inside code does not count."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from markdown_it import MarkdownIt

_PARSER = MarkdownIt()
_OFFSET_MARKER = re.compile("\ue002(\\d+)\ue003")  # private-use characters
_FOLD_TAG = re.compile(r"<details\b[^>]*>|(?!(?<=`)</details>`)</details\b[^>]*>", re.I)
_SUMMARY = re.compile(r"\s*<summary\b[^>]*>(.*?)(?:</summary\s*>|\Z)", re.S | re.I)
_TITLE = re.compile(r"(?m)^ {0,3}(?:# +(.+?)(?: +#+)? *$|(\S.*?) *(?=\n {0,3}==+ *$))")
ANSWER_SUMMARY = re.compile(r"(?!\W*hints?\b).*\b(?:answer|solution)s?\b", re.S | re.I)


@dataclass
class Fold:
    """A ``<details>`` element, by its offsets. An unclosed one runs to the end of the text."""

    summary: str
    start: int
    body_start: int
    end: int


def find_folds(text: str) -> list[Fold]:
    folds: list[Fold] = []
    stack: list[Fold] = []
    for tag in find_outside_code(_FOLD_TAG, text):
        if not tag[0].startswith("</"):
            summary = _SUMMARY.match(text, tag.end())
            words = re.sub(r"<[^>]*>|[*_]", " ", summary[1]).split() if summary else []
            folds.append(Fold(" ".join(words), tag.start(), (summary or tag).end(), len(text)))
            stack.append(folds[-1])
        elif stack:
            stack.pop().end = tag.end()
    return folds


def find_answer_folds(text: str) -> list[Fold]:
    return [fold for fold in find_folds(text) if ANSWER_SUMMARY.match(fold.summary)]


def find_title(text: str) -> str:
    return next((match[1] or match[2] for match in find_outside_code(_TITLE, text)), "")


def find_python_blocks(text: str) -> list[str]:
    if "```" not in text and "~~~" not in text:
        return []
    # Without a blank line after an HTML tag, the parser would read the block as more HTML.
    blocks = _find_code(re.sub(r">[ \t]*\n?(?=```)", ">\n\n", text))
    return [code for language, code in blocks if re.match(r"(?i)\s*i?py(thon)?3?\b", language)]


def find_outside_code(pattern: re.Pattern[str], text: str) -> Iterator[re.Match[str]]:
    return pattern.finditer(blank_in_code(pattern, text))


@lru_cache(maxsize=1024)
def blank_in_code(pattern: re.Pattern[str], text: str) -> str:
    """Replace by spaces each match of ``pattern`` that lies in a code span or a fenced block.

    The parser reports no offsets, so each match is marked with its own before parsing.
    """
    if ("`" not in text and "~~~" not in text) or not pattern.search(text):
        return text
    marked = pattern.sub(lambda match: f"{match[0]}\ue002{match.start()}\ue003", text)
    offsets = {int(one) for _, code in _find_code(marked) for one in _OFFSET_MARKER.findall(code)}
    return pattern.sub(lambda m: " " * len(m[0]) if m.start() in offsets else m[0], text)


def _find_code(text: str) -> Iterator[tuple[str, str]]:
    """Yield (language, code). Indented blocks are skipped: they are as often indented HTML."""
    for block in _PARSER.parse(text):
        for token in block.children or [block]:
            if token.type in ("code_inline", "fence"):
                yield token.info, token.content
