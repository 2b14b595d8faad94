"""Render Markdown as HTML, with its formulas, attached images and folds."""

import re
from base64 import b64encode
from collections.abc import Iterable, Mapping
from urllib.parse import unquote

import jinja2
import pygments
from bs4 import BeautifulSoup
from markdown_it import MarkdownIt
from markupsafe import Markup, escape
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer, TextLexer

from ldf_lab.classroom.notebook.markdown import blank_in_code
from ldf_lab.plots.maths import Typesetter

TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("ldf_lab", "classroom"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_DELIMITER = re.compile(r"\$|\\begin|\\\\[(\[]|\\(?:eq)?ref\b")
_FORMULA = re.compile(
    r"\\\$|\$\$(?P<display>.+?)\$\$|\$(?P<inline>(?:\\.|[^$\\\n]|\n(?!\n))+)\$"
    r"|\\\\\[(?P<display_in_brackets>(?:(?!\n\n).)+?)\\\\\]"
    r"|\\\\\((?P<inline_in_brackets>(?:(?!\n\n).)+?)\\\\\)"
    r"|(?P<display_environment>\\begin\{(?P<name>[a-zA-Z*]+)\}.*?\\end\{(?P=name)\})"
    r"|(?P<inline_reference>\\(?:eq)?ref\{[^{}\n]*\})",
    re.S,
)
_PLACEHOLDER = "\ue000(\\d+)\ue001"  # private-use characters, which Markdown passes through


def create_parser(linkify: bool) -> MarkdownIt:
    """Return a parser of GitHub's Markdown, which JupyterLab follows."""
    parser = MarkdownIt("gfm-like", {"linkify": linkify, "tasklists": True})
    vars(parser)["validateLink"] = lambda _: True  # or an SVG in a data: URL is dropped
    if parser.linkify:
        parser.linkify.set({"fuzzy_link": False})  # motor.py is not a host name
    return parser


def highlight_code(code: str, language: str = "python") -> Markup:
    lexer = PythonLexer() if re.match(r"(?i)\s*i?py", language) else TextLexer()
    return Markup(pygments.highlight(code, lexer, HtmlFormatter()))


_PARSER = create_parser(linkify=True)
_PARSER.add_render_rule("fence", lambda _, t, i, *__: str(highlight_code(t[i].content, t[i].info)))


class Formulas:
    """Replace formulas by placeholders while Markdown is parsed, as JupyterLab does."""

    def __init__(self, source: str) -> None:
        source = re.sub("[\ue000\ue001]", "", source)
        matches = _FORMULA.finditer(blank_in_code(_DELIMITER, source))
        self._matches = [match for match in matches if match[0] != r"\$"]
        self.tex = [match[str(match.lastgroup)] for match in self._matches]
        self.text = source
        for index, match in reversed(list(enumerate(self._matches))):
            self.text = f"{self.text[: match.start()]}\ue000{index}\ue001{self.text[match.end() :]}"

    def restore(self, text: str) -> str:
        return re.sub(_PLACEHOLDER, lambda placeholder: self._matches[int(placeholder[1])][0], text)

    def typeset(self, html: str, typesetter: Typesetter) -> Markup:
        for labelled in (tex for tex in self.tex if r"\label" in tex):
            typesetter.foresee(labelled)

        def draw(before: str, index: str, after: str) -> str:
            tex = self.tex[int(index)]
            if not str(self._matches[int(index)].lastgroup).startswith("inline"):
                return f"{before}{typesetter.display(tex)}{after}"
            # A line may break beside an image, which would strand the punctuation.
            return f'<span class="whole">{before}{typesetter.inline(tex)}{after}</span>'

        return Markup(re.sub(rf"(\(?){_PLACEHOLDER}([.,:?!)]*)", lambda m: draw(*m.groups()), html))


def learn_macros(sources: Iterable[str], typesetter: Typesetter) -> Typesetter:
    for source in sources:
        if re.search(r"\\(?:(?:re)?new|provide|def|let|Declare|label)", source):
            for tex in Formulas(source).tex:
                typesetter.learn(tex)
    return typesetter


def render_plain_text(text: str, typesetter: Typesetter) -> Markup:
    formulas = Formulas(text)
    return formulas.typeset(str(escape(formulas.text)), typesetter)


def to_html(
    source: str, attachments: Mapping[str, Mapping[str, str]], typesetter: Typesetter
) -> Markup:
    """Render trusted Markdown: its HTML passes through."""
    formulas = Formulas(source)
    soup = BeautifulSoup(_PARSER.render(formulas.text), "html.parser")
    for image in soup.select('img[src^="attachment:"]'):
        if bundle := attachments.get(unquote(str(image["src"]).removeprefix("attachment:"))):
            image["src"] = to_data_url(*next(iter(bundle.items())))
    for image in soup.select('p > img[src^="data:"]:only-child:not([width])'):
        image.wrap(soup.new_tag("span", attrs={"class": "wide drawing", "tabindex": "0"}))
    for heading in soup.select("h1, h2, h3, h4"):
        heading["id"] = heading.get_text().replace(" ", "-")  # as Jupyter names them
    for table in soup.select("table"):
        table.wrap(soup.new_tag("div", attrs={"class": "wide", "tabindex": "0"}))
    for tag in soup.select("*"):
        for name in tag.attrs:
            tag[name] = formulas.restore(" ".join(tag.get_attribute_list(name)))
    return formulas.typeset(str(soup), typesetter)


def to_data_url(kind: str, data: str | bytes) -> str:
    """Accept raw bytes, or what a notebook stores: SVG as text, or any image in base64."""
    if isinstance(data, str) and not data.lstrip().startswith("<"):
        return f"data:{kind};base64,{''.join(data.split())}"
    return to_data_url(kind, b64encode(data.encode() if isinstance(data, str) else data).decode())
