"""The lecturer's page. A student's Markdown looks as they saw it, but its HTML stays text."""

import io
import os
import re
import warnings
from base64 import b64decode
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from html import unescape
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from bs4 import BeautifulSoup
from markupsafe import Markup
from PIL import Image, ImageOps

from ldf_lab import __version__
from ldf_lab.classroom.grading.answers import MID_LINE, Topic, list_questions
from ldf_lab.classroom.grading.roster import Roster
from ldf_lab.classroom.grading.submissions import Status, Student, Submission
from ldf_lab.classroom.notebook import renderer
from ldf_lab.classroom.notebook.dependencies import IMAGE
from ldf_lab.classroom.notebook.edition import Edition
from ldf_lab.classroom.notebook.reader import Cell, get_image
from ldf_lab.plots.maths import Typesetter

type Answers = dict[Topic, dict[str, list[Markup]]]  # by topic and student, one for each copy

_NUMBER = re.compile(r"[-−]?\d[\d.,]*(?:e[-+]?\d+)?")
MAX_MARKDOWN_LENGTH = 20_000  # characters, apart from pasted images; longer text is shown as typed
MAX_TYPESETTING_SECONDS = 5  # for one submission; further formulas are shown as TeX
MAX_IMAGE_BYTES, MAX_IMAGE_SIDE = 500_000, 1600  # a larger image is reduced to this many pixels
_PARSER = renderer.create_parser(linkify=False).disable(["html_block", "html_inline"])
_DATA_URL = re.compile(r"data:[\w/+.=;-]*;base64,[\w+/=%]+")
_IMG_TAG = re.compile(
    r"""(?i)<img src=["'](?!https?:|//)([^"'<>]+)["'](?: +(?:width|height)=["'\d%px]+)* */?>"""
)
# These are not the student's words: list numbers, a fence's language, a pasted image's label.
_SYNTAX = re.compile(r"(?m)^[\s>]*(?:\d+[.)] |```(?:python|text)$)|\[image\d+\]|data:…")
_HIDDEN_IN_TEX = re.compile(r"(?<!\\)%|\\[hv]?phantom\b")
_WORD = re.compile(r"[^\W\d_]+|\d+")


def render_report(roster: Roster, timeout: float, upload_notes: Sequence[str]) -> str:
    syllabus, students, typesetter = roster.syllabus, roster.marked, Typesetter()
    answers: Answers = defaultdict(dict)
    # A whole folder may come back, of which only one lesson was set.
    begun = set() if syllabus.is_whole_course else set(syllabus.lessons)
    for student in students:
        for submission in student.submissions:
            begun |= {submission.edition.lesson} if submission.has_work else set()
            for topic, html in render_answers(submission, student.files, typesetter).items():
                copies = answers[topic].setdefault(student.name, [])
                copies += [html] if html and html not in copies else []
    keys = [key for key in roster.keys if syllabus.exercises[key] in begun]
    lessons = []
    for name, editions in ((name, one) for name, one in syllabus.lessons.items() if name in begun):
        texts = syllabus.sheets[name].unsolved.texts if name in syllabus.sheets else []
        own = renderer.learn_macros(texts, typesetter.afresh())
        tasks = [(k, editions[-1].exercises[k]) for k in keys if syllabus.exercises[k] == name]
        exercises = [(k, _render_prompt(t, own), *_summarize(k, students)) for k, t in tasks]
        topics = _list_topics([one for one in editions if one in roster.editions], answers)
        questions = [(t, _render_prompt(text, own), release) for t, text, release in topics]
        lessons.append((renderer.render_plain_text(editions[-1].title, own), exercises, questions))
    return renderer.TEMPLATES.get_template("grading/report.html.j2").render(
        title="Homework report",
        typesetter=typesetter,
        roster=roster,
        lessons=lessons,
        answers=answers,
        keys=keys,
        totals=[sum(student.get_points(keys)) for student in students if student.submissions],
        class_notes=[*roster.notes, *upload_notes],
        signs=dict(zip(Status, "✓✗!∞–", strict=False)),
        version=__version__,
        timeout=timeout,
    )


def _summarize(key: str, students: list[Student]) -> tuple[Counter[Status], list[Any]]:
    """Return the count of each status, and (message, names) for each mistake, commonest first."""
    marks = {student.name: student.get_mark(key) for student in students}
    mistakes: dict[str, tuple[str, list[str]]] = {}
    for name, mark in marks.items():
        if mark.status not in (Status.PASSED, Status.NOT_TRIED):
            # The same mistake gives the same message, apart from the student's own numbers.
            first = (mark.message.removeprefix("✗ "), list[str]())
            mistakes.setdefault(_NUMBER.sub("0", mark.message), first)[1].append(name)
    ranked = sorted(mistakes.values(), key=lambda mistake: -len(mistake[1]))
    return Counter(mark.status for mark in marks.values()), ranked


def _list_topics(editions: list[Edition], answers: Answers) -> Iterator[tuple[Topic, str, str]]:
    """Yield (topic, heading, release if it is not the newest), from the submitted ``editions``."""
    releases: dict[Topic, str] = {}
    for edition in reversed(editions):
        for _, topic in list_questions(edition):
            releases.setdefault(topic, "" if edition is editions[-1] else edition.release)
    yield from ((t, t.wording, release) for t, release in releases.items() if t in answers)
    tasks = {key: task for edition in editions for key, task in edition.exercises.items()}
    headings = {key: f"**Written with exercise {key}.** {task}" for key, task in tasks.items()}
    for key, heading in (headings | {"": "**Written under no question**"}).items():
        if any(answers.get(topic := Topic(editions[0].lesson, key=key), {}).values()):
            yield topic, heading, ""


def _render_prompt(source: str, typesetter: Typesetter) -> Markup:
    """Render the lecturer's text, without the pictures and links that the report lacks."""
    soup = BeautifulSoup(renderer.to_html(IMAGE.sub("", source), {}, typesetter), "html.parser")
    for link in soup.select("a"):
        link.unwrap()
    return Markup(str(soup))


def render_answers(
    submission: Submission, files: Mapping[Path, Path], typesetter: Typesetter
) -> dict[Topic, Markup]:
    texts = [text for text in submission.notebook.texts if len(text) <= MAX_MARKDOWN_LENGTH]
    own = renderer.learn_macros(texts, typesetter.afresh(MAX_TYPESETTING_SECONDS))

    def read_image(cell: Cell, url: str) -> bytes:
        if url.startswith("data:"):
            return b64decode(f"{url.partition(',')[2]}==")
        if url.startswith("attachment:"):
            return b64decode(get_image(cell.attachments[url.removeprefix("attachment:")]))
        # Only what was submitted: a URL may name any file on this machine.
        return files[Path(os.path.normpath(submission.path.parent / url))].read_bytes()

    def render_piece(cell: Cell, text: str) -> Markup:
        load = partial(read_image, cell)
        if not cell.is_code:
            return render_markdown(text, load, own)
        plots = [render_image(f"data:;base64,{one}", "Its saved plot", load) for one in cell.plots]
        return _render_as_typed(text) + Markup().join(plots)

    return {
        topic: Markup().join(render_piece(cell, text.rstrip()) for cell, text in answer.items())
        for topic, answer in submission.answers.items()
    }


def render_markdown(source: str, load: Callable[[str], bytes], typesetter: Typesetter) -> Markup:
    """If Markdown hides any word, such as a link's title, append the text as it was typed."""
    if len(_DATA_URL.sub("", source)) > MAX_MARKDOWN_LENGTH:
        return _render_as_typed(source)
    source = _IMG_TAG.sub(r"![](<\1>)", source)  # the tag is how Markdown gives an image a size
    formulas = renderer.Formulas(source)
    soup = BeautifulSoup(_PARSER.render(formulas.text), "html.parser")
    for link in soup.select("a"):
        url = unquote(str(link["href"]))
        link.append("" if link.text == url else f" ({url})")
        link.unwrap()
    for tag in soup.select("h1, h2, h3, h4, h5, h6, code"):
        tag.name, tag.attrs = "code" if tag.name == "code" else "strong", {}
    for string in soup.find_all(string=True):
        string.replace_with(_DATA_URL.sub("data:…", string.replace(f"{MID_LINE} ", "")))
    try:
        shown = [formulas.restore(soup.get_text(" "))]
        for image in soup.select("img"):
            url, label = (formulas.restore(unquote(str(image[key]))) for key in ("src", "alt"))
            shown += [_DATA_URL.sub("", url), str(image["src"])[:500], label]
            image.replace_with(BeautifulSoup(render_image(url, label, load), "html.parser"))
        html = formulas.typeset(str(soup).strip(), typesetter)
    except LookupError:  # a forged placeholder
        return _render_as_typed(source)
    typed_words = _WORD.findall(unescape(_SYNTAX.sub(" ", _DATA_URL.sub("data:…", source))))
    hidden_words = {*typed_words} - {*_WORD.findall(unescape(" ".join(shown)))}
    if hidden_words or any(map(_HIDDEN_IN_TEX.search, formulas.tex)):
        html += Markup('<p class="aside">As typed:</p>') + _render_as_typed(source)
    return html


def render_image(url: str, label: str, load: Callable[[str], bytes]) -> Markup:
    """Embed a raster image. SVG is refused, since it can hold a script."""
    try:
        with warnings.catch_warnings(action="error", category=Image.DecompressionBombWarning):
            data = load(url)
            image = Image.open(io.BytesIO(data), formats=("PNG", "JPEG", "GIF", "WEBP"))
        kind = "jpeg" if image.format == "MPO" else str(image.format).lower()  # a phone's JPEG
        if len(data) > MAX_IMAGE_BYTES:
            reduced = ImageOps.exif_transpose(image)
            reduced.thumbnail((MAX_IMAGE_SIDE, MAX_IMAGE_SIDE))
            reduced.save(buffer := io.BytesIO(), kind := "webp", quality=85)
            data = buffer.getvalue()
    except Exception:  # Pillow's readers raise many kinds
        name = ", ".join(filter(None, [label, _DATA_URL.sub("", url)]))
        note = f"[A picture ({name}) is not shown: it is no submitted PNG, JPEG, GIF or WebP.]"
        return Markup('<span class="aside">{}</span>').format(note)
    source = renderer.to_data_url(f"image/{kind}", data)
    return Markup('<img src="{}" alt="{}">').format(source, label or "A picture in the answer")


def _render_as_typed(text: str) -> Markup:
    return Markup("<pre>{}</pre>").format(_DATA_URL.sub("data:…", text).replace(f"{MID_LINE} ", ""))
