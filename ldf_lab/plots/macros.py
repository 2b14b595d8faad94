"""What one formula leaves for the next, as in a notebook: its macros, and its equations' labels."""

import re
from dataclasses import dataclass, field
from itertools import pairwise

_LONGEST = 50_000  # characters in a formula, and from its macros, some of which never end
_LONGEST_WORD = 100  # a name, a label or a tag
_TOKEN = re.compile(
    r"\\(?:begin|end)\{[^{}]*\}|\\text\{[^{}\\#]*%[^{}\\#]*\}"
    r"|\\[a-zA-Z]+|\\.|#[#\d]|%[^\n]*|.",
    re.S,
)
_DEFINERS = (r"\newcommand", r"\renewcommand", r"\providecommand")
# A macro is one whole argument of these, as in \frac\a\b, so it is braced before it is expanded.
_ARGUMENTS = {
    **dict.fromkeys([r"\frac", r"\dfrac", r"\tfrac", r"\binom"], 2),
    **dict.fromkeys([r"\hat", r"\bar", r"\tilde", r"\dot", r"\vec", r"\overline", r"\sqrt"], 1),
}
NO_NUMBER = "???"  # as JupyterLab shows a reference to an equation that has no \tag

Tokens = list[str]


@dataclass(frozen=True)
class _Macro:
    body: Tokens
    arguments: int = 0
    default: Tokens | None = None  # of the first argument, which is then optional


class _Reader:
    """The tokens that are still to be read, to which a macro can put its own back."""

    def __init__(self, tex: str) -> None:
        self._left: Tokens = []
        self._length = 0
        self.put_back([token for token in _TOKEN.findall(tex) if token[0] != "%"])

    def __bool__(self) -> bool:
        return bool(self._left)

    def put_back(self, tokens: Tokens) -> None:
        self._length += sum(map(len, tokens)) + 1
        if self._length > _LONGEST:
            raise ValueError("it is too long, or a macro does not end")
        self._left += tokens[::-1]

    def token(self) -> str:
        if not self._left:
            raise ValueError("an argument is missing")
        return self._left.pop()

    def skips(self, wanted: str) -> bool:
        """Whether this comes next, after any spaces. If so, it is passed over."""
        while self._left and self._left[-1].isspace():
            self._left.pop()
        return self._left[-1:] == [wanted] and bool(self._left.pop())

    def argument(self) -> Tokens:
        return self.until("}") if self.skips("{") else [self.token()]

    def option(self) -> Tokens | None:
        return self.until("]") if self.skips("[") else None

    def word(self) -> str:
        return "".join(self.argument()).strip()[:_LONGEST_WORD]

    def until(self, closing: str) -> Tokens:
        tokens, depth = [], 0
        while (token := self.token()) != closing or depth:
            depth += (token == "{") - (token == "}")
            tokens.append(token)
        return tokens


@dataclass
class Macros:
    known: dict[str, _Macro] = field(default_factory=dict)
    numbers: dict[str, str] = field(default_factory=dict)  # of the equations, by their labels

    def expanded(self, tex: str) -> str:
        """Plain TeX, with no definitions, macros, labels or comments. Or a ``ValueError``."""
        reader, done = _Reader(tex), []
        while reader:
            token = reader.token()
            if token in self.known:
                self._expand(self.known[token], reader)
            elif token in (r"\label", r"\ref", r"\tag"):
                star = "*" * reader.skips("*")
                done.append(f"{token}{star} {reader.word()}")
            elif token in _ARGUMENTS:
                done.append(token)
                self._brace_macros(_ARGUMENTS[token], reader)
            elif not self._defines(token, reader):
                done.append(token)
        return _joined(self._numbered(done))

    def _expand(self, macro: _Macro, reader: _Reader) -> None:
        given = []
        if macro.default is not None:
            given.append(macro.default if (option := reader.option()) is None else option)
        given += [reader.argument() for _ in range(macro.arguments - len(given))]
        values = {f"#{n}": tokens for n, tokens in enumerate(given, 1)} | {"##": ["#"]}
        for token in reversed(macro.body):
            reader.put_back(values.get(token, [token]))

    def _brace_macros(self, count: int, reader: _Reader) -> None:
        tokens = ["[", *option, "]"] if (option := reader.option()) else []
        for _ in range(count):
            if reader.skips("{"):
                tokens += ["{", *reader.until("}"), "}"]
            else:
                tokens += ["{", one, "}"] if (one := reader.token()) in self.known else [one]
        reader.put_back(tokens)

    def _defines(self, token: str, reader: _Reader) -> bool:
        if token in _DEFINERS:
            reader.skips("*")
            name = reader.word()
            self.known[name] = _read_macro(reader)
        elif token in (r"\newenvironment", r"\renewenvironment"):
            name = reader.word()
            self.known[rf"\begin{{{name}}}"] = _read_macro(reader)
            self.known[rf"\end{{{name}}}"] = _Macro(reader.argument())
        elif token == r"\DeclareMathOperator":
            operator = [r"\operatorname", "*"] if reader.skips("*") else [r"\operatorname"]
            name = reader.word()
            self.known[name] = _Macro([*operator, "{", *reader.argument(), "}"])
        elif token == r"\def":
            name, count = reader.word(), 0
            while reader.skips(f"#{count + 1}"):
                count += 1
            self.known[name] = _Macro(reader.argument(), count)
        elif token == r"\let":
            name = reader.word()
            reader.skips("=")
            meaning = reader.word()
            # With a space after it, the name is not expanded, whatever it comes to mean.
            self.known[name] = self.known.get(meaning, _Macro([f"{meaning} "]))
        else:
            return False
        return True

    def _numbered(self, tokens: Tokens) -> Tokens:
        """A ``\\tag`` goes to the end of its row, and gives its number to that row's label."""
        done: Tokens = []
        rows: list[dict[str, str]] = [{}]  # the row that is being read, in each open environment
        for token in [*tokens, r"\\"]:
            command, _, word = token.partition(" ")
            if command in (r"\label", r"\tag", r"\tag*"):
                rows[-1][command] = word
                continue
            if token == r"\\" or token.startswith(r"\end{"):
                done += self._end_of_row(rows[-1], is_in_table=len(rows) > 1)
                rows[-1] = {}
            if token.startswith(r"\begin{"):
                rows.append({})
            elif token.startswith(r"\end{") and len(rows) > 1:
                rows.pop()
            is_reference = command == r"\ref"
            done.append(rf"\text{{{self.numbers.get(word, NO_NUMBER)}}}" if is_reference else token)
        return done[:-1]

    def _end_of_row(self, row: dict[str, str], is_in_table: bool) -> Tokens:
        if not (number := row.get(r"\tag") or row.get(r"\tag*")):
            return []
        self.numbers[row.get(r"\label", "")] = number
        shown = f"({number})" if r"\tag" in row else number
        return [rf"{'&' if is_in_table else ''}\quad\quad\text{{{shown}}}"]


def _read_macro(reader: _Reader) -> _Macro:
    count = "".join(reader.option() or "0")
    if not re.fullmatch(r"\s*\d\s*", count):
        raise ValueError("a macro has at most nine arguments")
    default = reader.option()
    return _Macro(reader.argument(), int(count), default)


def _joined(tokens: Tokens) -> str:
    """A command's name must not run into a letter that a macro has put after it."""
    spaced = (
        f"{token} " if after[0].isalpha() and re.fullmatch(r"\\[a-zA-Z]+", token) else token
        for token, after in pairwise([*tokens, " "])
    )
    return "".join(spaced)
