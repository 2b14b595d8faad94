"""Take a table out of what surrounds it: Markdown, LaTeX, source code or a console's print."""

import re
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from ldf_lab.panels.parts.pasted.cells import NUMBER, same_names, value_of

_CHARACTERS = str.maketrans(
    dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060\x00\x1a", "")
    | dict.fromkeys("\xa0\u2009\u202f\u3000", " ")
    | dict.fromkeys("−–—‐‑－", "-")
    | dict.fromkeys("“”„", '"')
    | dict.fromkeys("‘’", "'")
    | dict.fromkeys("⎡⎢⎣⎤⎥⎦⎛⎜⎝⎞⎟⎠", " ")
    | {"⁄": "/", "，": ",", "；": ";", "．": ".", "％": "%", "│": "|"}
)
_UNIT = r"(?:(?:1/)?[^\W\d][\w/^⁻·-]*|-)"
Spellings = list[tuple[str, Any]]


def _without_brackets(found: re.Match[str]) -> str:
    return re.sub(r"[()\[\]]", "", found[0])


_SPELLINGS: Spellings = [
    (r"(?m)^ *(?:>>>?|In ?\[\d+\]:|Out\[\d+\][:=]) ?", ""),
    (r"(?m)^ *(?:(?:```|~~~)[a-zA-Z]* *|sep=.|\[\d+ rows x \d+ columns\] *)$|`", ""),
    (r"(?m)^(?=.*(?:[|+].*-|---.*---|===))[-+|:= ]+$", ""),  # the rules of a drawn table
    (r"\b(?:np|numpy)\.(?:float|int)\d+\(([^()]*)\)", r"\1"),
    (r"\b(?:Fraction|Rational)\((-?\d+), *(\d+)\)", r"\1/\2"),
    (r"""\bmatrix\(["']([^"']*)["']\)""", r"matrix([\1])"),
    (r", *dtype *= *[\w.'\"]+", ""),
    (r"(?<=[\d.]) ?(?:[×x*·⋅] ?10\^|\*\^)(?:\{([-+]?\d+)\}|([-+]?\d+))", r"e\1\2"),
    (r"(?<=\d)(?: ?/ ?|//)(?=\d)", "/"),
    (r"(?m)(?<=\d) %(?! *[^\W\d])", "%"),
    (r"(?m)^ *\[\d+,\]|\[,\d+\]", ""),  # R numbers a matrix's rows and columns
    (rf"(?m)^[\t ,;]*(?:[(\[]{_UNIT}[)\]][\t ,;]*){{2,}}$", _without_brackets),  # not code
]
_LATEX_SPELLINGS = [
    (r"(?<!\\)%.*", ""),
    (r"\\\\(?:\[\d\w*\])?|\\cr\b", "\r"),
    (r"\\(?:hline|toprule|midrule|bottomrule|displaystyle|[,;:! ])|\\(?:left|right)[()\[\].]", ""),
    (r"\$|\\[\[\]()]|\\(?:begin|end)\{(?:equation|align|table|center)\*?\}", ""),
    (r"\\(?:text\w*|math\w+)\{([^{}]*)\}", r"\1"),
    (r"\{,\}", ","),
    (r"\\[dt]?frac *(?:\{ *([\d.,]+) *\}|(\d)) *(?:\{ *([\d.,]+) *\}|(\d))", r"\1\2/\3\4"),
    (r" *\\(?:times|cdot) *10\^\{?([-+]?\d+)\}?", r"e\1"),
    (r" *\\%", "%"),
    (r"- +(?=\d)", "-"),
]
_LATEX = re.compile(
    r"\\begin\{(?:\w*matrix\*?\}|(?:array|tabular)\} *\{[^{}]*\})(.*?)\\end\{[\w*]+\}", re.S
)
_CODE = re.compile(
    r"^ *+(?:[^=\n]{1,60}(?:=|<-) *+)?(?P<factor>[-\d.eE/()]{1,30} *\* *+|-)?(?P<body>"
    r"(?:[A-Za-z][\w.]*+\(\s*+(?=[\[({]|c\()|c(?=\())*+[\[({][\s\[({]*+(?:[-+.\d*¼-¾]|nan))",
    re.M,
)
# What acts on the brackets from the left, as in 1 - np.array([…]), 2*(np.array([…])) or ln […].
_OPERATOR = re.compile(
    r"(?:(?<!<)-|[+*/^@~]|\b(?:ln|log|exp)(?= )) *+(?:[\w.]*+\(\s*+)*(?:[\[{]|\(\(|\bc\()"
)
_HARMLESS_CALLS = {"array", "asarray", "matrix", "Matrix", "tensor", "Series", "DataFrame", "rbind"}
_PAIR = re.compile(rf"""["']?([^"':=,;\n{{}}]++)["']? *[:=] *({NUMBER})(?:[,;\s]+|$)""")
_NO_CODE = "is not worked out here; paste the resulting numbers"


@dataclass
class Bare:
    """Lines of cells, with any title and names still among them."""

    text: str
    notes: list[str] = field(default_factory=list)
    factor: Fraction = Fraction(1)
    is_code: bool = False  # so a comma is first of all a separator
    is_named_list: bool = False  # so its first column holds names, even if they are numbers


def plain(text: str) -> str:
    return "\n".join(text.translate(_CHARACTERS).splitlines())


def unwrap(text: str, names: list[str]) -> Bare:
    """``names`` are the states' names as far as they are known."""
    bare = Bare(plain(text))
    if "\\begin" not in bare.text and "&" in bare.text and "\\\\" in bare.text:
        bare.text = rf"\begin{{matrix}}{bare.text}\end{{matrix}}"
    if "\\begin" in bare.text:
        _unwrap_latex(bare)
        return bare
    bare.text = _respell(bare.text, _SPELLINGS)
    _drop_comments(bare, names)
    if re.search(r"(?m)^ *\[1\] +[-\d]", bare.text):  # R numbers each line of a vector
        bare.text = re.sub(r"(?m)\n?^ *\[\d+\]", " ", bare.text)
    bare.text, footers = re.subn(r"(?m)^(?:Name: .*, )?dtype: \w+ *$", "", bare.text)
    bare.is_named_list = bool(footers)
    common = re.search(rf"(?m)(?:^|=) *+({NUMBER}) *\* *$", bare.text)
    if common and re.search("[e=]", common[0]):  # as MATLAB prints; else * marks a diagonal
        _scale(bare, common[1])
        bare.text = bare.text.replace(common[0], "", 1)
    if not _unwrap_pairs(bare) and not _unwrap_code(bare):
        _join_blocks(bare)
        if bare.text.count("=") == 1:
            bare.text = re.sub(r"(?m)^ *\w+ *=", "", bare.text)
    if re.search(r"(?<![^\s,])(?:\.\.\.|…|⋯)(?![^\s,])", bare.text):
        raise ValueError("has entries left out as '...'; print it in full, and paste that")
    return bare


def _respell(text: str, spellings: Spellings) -> str:
    for pattern, replacement in spellings:
        text = re.sub(pattern, replacement, text)
    return text


def _drop_comments(bare: Bare, names: list[str]) -> None:
    def replace(comment: re.Match[str]) -> str:
        words = comment[0].strip("#%/ \t")
        if not comment[1] and names and same_names(re.split(r"[\s,;]+", words), names):
            return words  # numpy.savetxt writes its header as a comment
        bare.notes.append("comments skipped")
        return ""

    whole_line = r"^ *(?:#(?![A-Z/]+[!?0]|N/A)|%|//).*"
    bare.text = re.sub(rf"(?m){whole_line}|( #|(?<=[ ;\]])%) .*", replace, bare.text)


def _scale(bare: Bare, number: str, power: int = 1) -> None:
    value = value_of(re.sub(r"^-$", "-1", re.sub(r"[(){}\s*]", "", number)))
    if not value:
        raise ValueError(f"has {number.strip()[:30]!r} beside it, which {_NO_CODE}")
    bare.factor *= value**power
    bare.notes.append(f"every entry {'multiplied' if power > 0 else 'divided'} by {float(value):g}")


def _read_ending(bare: Bare, ending: str) -> None:
    """What follows the closing bracket may change every number, so it is never just dropped."""
    line, _, later = ending.partition("\n")
    line = line.strip(" \t\r;,.")
    if scaling := re.fullmatch(rf"([*/]) *({NUMBER})", line):
        _scale(bare, scaling[2], 1 if scaling[1] == "*" else -1)
    elif line.replace(" ", "") not in ("", "//MatrixForm"):
        raise ValueError(f"is followed by {line[:30]!r}, which {_NO_CODE}")
    if re.search(r"[=\d^*]|\.T\b|transpose", later):
        raise ValueError(f"is followed by {later.strip()[:30]!r}; paste one table, and no more")
    if later.strip():
        bare.notes.append("text after the numbers skipped")


def _unwrap_latex(bare: Bare) -> None:
    text = _respell(bare.text, _LATEX_SPELLINGS)
    matrix = _LATEX.search(text)
    if matrix is None:
        raise ValueError(r"is LaTeX, but has no whole \begin{pmatrix} … \end{pmatrix} or the like")
    before = re.split(r"[=:]", text[: matrix.start()])[-1]
    before = re.sub(r"\\(?:cdot|times)", "", before).strip()
    if re.search(r"[-\d\\]", before) or ("=" in text[: matrix.start()] and before.strip("{ ")):
        _scale(bare, before)
    elif before.strip("{ "):
        bare.notes.append("text before the numbers skipped")
    _read_ending(bare, text[matrix.end() :].lstrip("}., "))  # Wikipedia groups it in braces
    rows = re.sub(r"[\n\t]", " ", matrix[1]).split("\r")
    bare.text = "\n".join(row.replace("&", "\t") + "\t" for row in rows)
    bare.notes.append("read as LaTeX")


def _unwrap_pairs(bare: Bare) -> bool:
    """``dry: 0, rain: 1``, on one line or several, or as a dictionary."""
    text = bare.text.strip()
    if braced := re.fullmatch(r"(?:\w+ *= *)?(?:(?:pd\.)?Series\()?\{(.*)\}\)?", text, re.S):
        text = braced[1].strip()
        if re.search(r": *[\[{]", text):
            raise ValueError(
                "is a nested dictionary, whose keys could be rows or columns; paste it as a table"
            )
    pairs, position = [], 0
    while pair := _PAIR.match(text, position):
        pairs.append(f"{pair[1]}\t{pair[2].rstrip(',')}")
        position = pair.end()
    if len(pairs) < 2 or position < len(text):
        return False
    bare.text, bare.is_named_list = "\n".join(pairs), True
    return True


def _unwrap_code(bare: Bare) -> bool:
    start, operator = _CODE.search(bare.text), _OPERATOR.search(bare.text)
    if operator and (start is None or operator.start() < start.start()):
        lead = bare.text[: operator.end()].rpartition("\n")[2].strip()
        raise ValueError(f"starts with {lead[:30] or operator[0][:30]!r}, which {_NO_CODE}")
    if start is None:
        return False
    end = _closing(bare.text, start.start("body"))
    body = bare.text[start.start("body") : end]
    if re.search(r"matrix\(\s*c\(", body):
        raise ValueError("is an R call, which may fill columns first; paste what R prints for it")
    for call in re.findall(r"(?<![\w.])([A-Za-z][\w.]*)\(", body):
        if call != "c" and call.split(".")[-1] not in _HARMLESS_CALLS:
            raise ValueError(f"calls {call[:30]}, which {_NO_CODE}")
    body = re.sub(r"(?<![\w.])[A-Za-z][\w.]*\(", "(", body)
    body = re.sub(r"(?:\.\.\.|\\) *\n", " ", body)
    between = r"[\])}]([^\[\](){}]*)[\[\](){}]|[\[({]([^\[\](){}]*)[\[({]"
    for found in re.finditer(f"(?={between})", body):
        if stray := (found[1] or found[2] or "").strip(", ;\t\n"):
            raise ValueError(f"has {stray[:30]!r} outside its rows, which {_NO_CODE}")
    if start["factor"]:
        _scale(bare, start["factor"])
    _read_ending(bare, bare.text[end:])
    rows = re.findall(r"[\[({]([^\[\](){}]*)(?:[\])}]|\Z)", body)
    if len(rows) == 1 and not _is_wrapped_list(rows[0]):
        rows = rows[0].split("\n")
    lines = [" ".join(part.split()) for row in rows for part in row.split(";")]
    bare.text, bare.is_code = bare.text[: start.start()] + "\n".join(lines), True
    return True


def _closing(text: str, start: int) -> int:
    """Where the brackets end; rows may stand side by side with no bracket round them all."""
    depth = 0
    for bracket in re.compile(r"[\[\](){}]").finditer(text, start):
        depth += 1 if bracket[0] in "[({" else -1
        if depth <= 0 and not re.match(r"[\s,;]*[\[({\]]", text[bracket.end() :]):
            return bracket.end()
    return len(text)


def _is_wrapped_list(body: str) -> bool:
    lines = body.strip().split("\n")
    is_square = len(lines[0].replace(",", " ").split()) == len(lines)
    return not is_square and (len(lines[0]) > 50 or lines[0].rstrip().endswith(","))


def _join_blocks(bare: Bare) -> None:
    """MATLAB and pandas print a wide table as blocks of columns, one under another."""
    by_matlab = re.split(r"(?m)^ *Columns? \d+(?: (?:through|and) \d+)?:? *$", bare.text)
    if len(by_matlab) > 2:
        blocks = [block.strip("\n ").split("\n") for block in by_matlab[1:]]
    elif re.search(r"(?m) \\ *$", bare.text):
        parts = re.split(r"\n *\n", re.sub(r"(?m) \\ *$", "", bare.text).strip("\n"))
        blocks = [part.split("\n") for part in parts]
        for block in blocks[1:]:  # each repeats the names of the rows
            block[1:] = [_without_name(line) for line in block[1:]]
    else:
        return
    if len(set(map(len, blocks))) > 1:
        raise ValueError("is printed in blocks of columns that differ in height; paste it whole")
    bare.text = "\n".join("  ".join(pieces) for pieces in zip(*blocks, strict=True))
    bare.notes.append("blocks of columns joined")


def _without_name(line: str) -> str:
    return "  ".join(re.split(r" {2,}| (?=-[\d.])", line.strip())[1:])
