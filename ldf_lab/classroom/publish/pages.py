"""Render an executed notebook, or the index, as one self-contained page."""

import os
import re
import sys
import tempfile
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from mimetypes import guess_file_type
from pathlib import Path
from typing import Any
from urllib.parse import quote

from bs4 import BeautifulSoup, NavigableString
from markupsafe import Markup
from nbconvert.filters import strip_ansi
from pygments.formatters import HtmlFormatter

from ldf_lab.classroom.course import START_PAGE
from ldf_lab.classroom.notebook import renderer
from ldf_lab.classroom.notebook.dependencies import find_dependencies, get_local_path
from ldf_lab.classroom.notebook.markdown import find_answer_folds, find_title
from ldf_lab.classroom.notebook.reader import Cell, Json
from ldf_lab.classroom.notebook.renderer import render_plain_text, to_data_url, to_html
from ldf_lab.classroom.notebook.sheet import Sheet
from ldf_lab.classroom.publish.launching import live_address
from ldf_lab.plots.maths import Typesetter

type Urls = Mapping[Path, str]  # the data URL of each file that the page embeds

_FETCHING_STYLE = re.compile(r"""(?i)@import|url\((?!\s*["']?(?:#|data:))""")
_CODE_STYLE = HtmlFormatter(style="xcode").get_style_defs(".highlight")
_TEMPLATE = renderer.TEMPLATES.get_template("publish/handout.html.j2", None, {"css": _CODE_STYLE})
MACROS: Any = renderer.TEMPLATES.get_template("publish/macros.html.j2").module
_IMAGE_TYPES = ("image/svg+xml", "image/png", "image/jpeg", "image/gif")
# matplotlib's to_jshtml writes each frame into its script, in lines that end with a backslash.
_FRAME = re.compile(r'frames\[\d+\] = "data:(image/[\w+]+);base64,([^"]+)"')
# Python puts the file and line before a warning, and quotes that line after it.
_WARNING = re.compile(r"^.*?:\d+: (\w*Warning: .*(?:\n(?!  |.*:\d+: ).+)*)(?:\n  .*)?", re.M)
_PROGRESS_BAR = re.compile(r"(?m)^.*(?:\d%\|.*\||\[\d+:\d+.*(?:/s|s/\w+)[^\]\n]*\]).*\n?")


class Page:
    def __init__(self, sheet: Sheet, solutions: bool, launch_url: str | None = None) -> None:
        self.sheet = sheet
        self.solutions = solutions
        self.name = f"{sheet.path.stem}.html"
        self.live_url = launch_url is not None and live_address(launch_url, sheet.name)
        notebook = sheet.get_notebook(solutions)
        self.cells = list(notebook.cells)
        self.widget_states: Mapping[str, Json] = {}
        self.title = next(filter(None, map(find_title, notebook.texts)), sheet.path.stem)
        # A file that only a private cell names stays off the page.
        shown = find_dependencies([c for c in self.cells if not c.is_private], sheet.path.parent)
        self.files = {p: data for p, data in sheet.read_files(solutions).items() if p in shown}

    def warn(self, cell: Cell, message: str) -> None:
        self.sheet.warn(f"{self.sheet.describe_cell(cell.id)} {message}")


def render_page(page: Page, pages: list[Page]) -> str:
    typesetter, urls = Typesetter(), {}
    for path, data in page.files.items():
        urls[path] = to_data_url(guess_file_type(path)[0] or "application/octet-stream", data)
    parts = list(_render_cells(page, [one.name for one in pages], urls, typesetter))
    return _TEMPLATE.render(page=page, pages=pages, parts=parts, urls=urls, typesetter=typesetter)


def render_index(pages: list[Page]) -> str:
    """The start page, if there is one, gives the title."""
    typesetter = Typesetter()
    title = pages[0].title if pages[0].sheet.name == START_PAGE else "Contents"
    parts = [to_html(f"# {title}", {}, typesetter)]
    for page in pages:
        texts = page.sheet.unsolved.texts
        opening = next(filter(find_title, texts), "")
        subtitle = re.search(r"(?m)^(?:# .+|=+)\n+\*\*(.+)\*\*$", opening)
        entry = f"**[{page.title}]({quote(page.name)})**<br>{subtitle[1] if subtitle else ''}"
        if page.sheet.name == START_PAGE:
            entry = f"[About the course]({quote(page.name)})"
        parts.append(to_html(entry, {}, renderer.learn_macros(texts, typesetter.afresh())))
    return _TEMPLATE.render(page=pages[0], title=title, parts=parts, typesetter=typesetter)


def _render_cells(
    page: Page, page_names: list[str], urls: Urls, typesetter: Typesetter
) -> Iterator[Markup]:
    is_predicted = False  # a prediction stands above, and no question has asked about it yet
    for cell in page.cells:
        is_predicted = "prediction" in cell.tags or (is_predicted and "question" not in cell.tags)
        is_blank = not (cell.is_code or cell.is_markdown) or not cell.source.strip()
        if is_blank or cell.is_private or "notebook-only" in cell.tags:
            renderer.learn_macros([cell.source] if cell.is_markdown else [], typesetter)
            continue
        outputs = OutputRenderer(typesetter, page.widget_states, is_predicted)
        if cell.is_markdown:
            html = to_html(cell.source, cell.attachments, typesetter)
        else:
            source = renderer.highlight_code(cell.source)
            html = MACROS.code(source, outputs.render_outputs(cell.outputs))
        is_folded = html.startswith("<details") and find_answer_folds(cell.source)
        if "solution" in cell.tags and not is_folded:
            html = MACROS.solution(html)
        soup = BeautifulSoup(html, "html.parser")
        omissions = list(_embed_media(soup, urls))
        _rewrite_links(soup, page_names, urls)
        for warning in dict.fromkeys([*outputs.warnings, *omissions, *typesetter.warnings]):
            page.warn(cell, warning)
        typesetter.warnings.clear()
        yield Markup(str(soup))


def _embed_media(soup: BeautifulSoup, urls: Urls) -> Iterator[str]:
    """Give local files their data ``urls``, remove all that fetches, and yield the omissions."""
    for tag in soup.select("script, link, meta, base, style"):
        if tag.name != "style" or _FETCHING_STYLE.search(tag.text):
            tag.extract()
    for tag in soup.find_all(style=_FETCHING_STYLE):
        del tag["style"]
    for tag in soup.select("[src], iframe, object"):
        url = str(tag.get("src") or tag.get("data") or "")
        url = urls.get(_to_path(url), url)
        if tag.name in ("img", "video", "audio", "source") and url.startswith("data:"):
            tag["src"] = url
            continue
        name = url if url and not url.startswith("data:") else "an embedded page"
        is_remote = re.match(r"(?i)(?:https?:)?//", url)
        is_link = is_remote and not tag.find_parent("a")
        label = soup.new_tag("a", href=url) if is_link else soup.new_tag("span")
        label.string = f"[{tag.get('alt') or name}]"
        (tag.find_parent(["video", "audio"]) or tag).replace_with(label)
        reason = "fetches nothing from the web" if is_remote else "cannot hold it"
        yield f"shows {name}, which is left out: the page {reason}."


def _rewrite_links(soup: BeautifulSoup, page_names: Collection[str], urls: Urls) -> None:
    for link in soup.select("a[href]"):
        path = _to_path(url := str(link["href"]))
        if path in urls:
            link.attrs |= {"href": urls[path], "download": path.name}
        elif path.suffix == ".ipynb" and f"{path.stem}.html" in page_names:
            link["href"] = url.replace(".ipynb", ".html", 1)
        elif path.suffix == ".ipynb":
            link.unwrap()


def _to_path(url: str) -> Path:
    return Path(os.path.normpath(get_local_path(url)))


@dataclass
class OutputRenderer:
    typesetter: Typesetter
    widget_states: Mapping[str, Json]  # by model id
    is_predicted: bool  # a prediction stands above the cell, so a film must wait for the reader
    warnings: list[str] = field(default_factory=list)

    def render_outputs(self, outputs: list[Json]) -> Markup:
        parts: list[Markup] = []
        for output in outputs:
            film = output.get("data", {}).get("image/gif")
            if film and parts and parts[-1].startswith('<figure class="panel'):  # follows its still
                still = BeautifulSoup(parts[-1], "html.parser").img
                parts[-1] = MACROS.film(still, to_data_url("image/gif", film), self.is_predicted)
            else:
                parts.append(self._render_output(output))
        return Markup().join(parts)

    def _render_output(self, output: Json) -> Markup:
        match output:
            case {"output_type": "error"}:  # in a widget, or in a cell tagged raises-exception
                return _render_text(f"{output['ename']}: {output['evalue']}", "warning")
            case {"name": "stdout", "text": text}:  # an unsolved exercise prints its `...`
                return _render_text(re.sub(r"(?m)^.*\bEllipsis\b.*\n?", "", text), "printed")
            case {"text": text}:
                return _render_text(_WARNING.sub(r"\1", _PROGRESS_BAR.sub("", text)), "warning")
            case {"metadata": {"ldf_lab": {"tried": False}}} | {"data": {"text/plain": "Ellipsis"}}:
                return Markup()
            case {"data": {"application/vnd.jupyter.widget-view+json": view}}:
                return self._render_widget(view["model_id"])
        data = output["data"]
        html = data.get("text/html", "")
        image_type = next((kind for kind in _IMAGE_TYPES if kind in data), None)
        if frames := _FRAME.findall(html):
            self.warnings.append("has an animation, of which the page shows the last frame.")
            url = to_data_url(frames[-1][0], frames[-1][1].replace("\\", ""))
            return MACROS.figure(url, {"alt": "The last frame of the animation"})
        if html and not (image_type and "<script" in html):
            return render_stills(html) or self._render_html(html)
        if text := data.get("text/markdown") or _double_backslashes(data.get("text/latex", "")):
            return to_html(text, {}, self.typesetter)
        if image_type:
            options = output.get("metadata", {}).get(image_type, {})
            return MACROS.figure(to_data_url(image_type, data[image_type]), options)
        if data.keys() - {"text/plain", "text/html"}:
            return self._report_omission()
        return _render_text(data.get("text/plain", ""), "printed")

    def _render_widget(self, model_id: str) -> Markup:
        """Render a notebook's own widget, such as ``@interact`` makes, in its final state."""
        match state := self.widget_states.get(model_id, {}):
            case {"_model_name": "OutputModel"}:
                return self.render_outputs(state["outputs"])
            case {"children": references}:
                children = [reference.removeprefix("IPY_MODEL_") for reference in references]
                is_progress_bar = any(
                    "bar_style" in self.widget_states.get(id, ()) for id in children
                )
                return Markup().join(map(self._render_widget, [] if is_progress_bar else children))
            case {"bar_style": _}:
                return Markup()
            case {"_model_name": "HTMLModel" | "HTMLMathModel"}:
                return self._render_html(state["value"])
            case {"_model_name": "LabelModel"}:
                return _render_text(state["value"], "printed")
            case {"_model_module": "@jupyter-widgets/controls", "description": label}:
                self.warnings.append("has controls, which the page shows as they open.")
                setting = ": ".join(filter(None, [label, _format_value(state)]))
                return MACROS.control(render_plain_text(setting, self.typesetter))
        return self._report_omission()

    def _render_html(self, html: str) -> Markup:
        soup = BeautifulSoup(html, "html.parser")
        for text in soup.find_all(string=re.compile(r"[$\\]")):
            is_prose = type(text) is NavigableString  # subclasses are comments, scripts and styles
            if is_prose and not text.find_parent(["pre", "code", "svg"]):
                typeset = render_plain_text(_double_backslashes(text), self.typesetter)
                text.replace_with(BeautifulSoup(typeset, "html.parser"))
        omission = self._report_omission() if soup.script else ""
        for element in soup.select("script, button, input, select") if omission else ():
            element.extract()
        return MACROS.result(Markup(str(soup))) + omission

    def _report_omission(self) -> Markup:
        self.warnings.append("shows something that needs a live notebook, and is left out.")
        return MACROS.omission()


def render_stills(html: str) -> Markup:
    stills = BeautifulSoup(html, "html.parser").select(".ldf-still img")
    return Markup().join(MACROS.still(Markup(str(still))) for still in stills)


def _format_value(state: Json) -> str:
    if "_options_labels" in state and (selection := state.get("index")) is not None:
        indices = selection if isinstance(selection, list) else [selection]
        return ", ".join(state["_options_labels"][index] for index in indices)
    value = state.get("value", "")
    return f"{value:g}" if isinstance(value, float) else str(value)


def _double_backslashes(text: str) -> str:
    """Spell the brackets round a formula as Markdown needs them."""
    return re.sub(r"(?<!\\)\\[][()]", r"\\\g<0>", text)


def _render_text(text: str, css_class: str) -> Markup:
    """Replace this machine's directories by an ellipsis."""
    text = strip_ansi(text).strip("\n")
    for directory in (Path(__file__).parents[3], sys.prefix, tempfile.gettempdir(), Path.home()):
        text = re.sub(rf"(?<![\w/])(?!//){re.escape(str(directory))}(?=[/\\])", "…", text)
    return MACROS.text(text, css_class) if text.strip() else Markup()
