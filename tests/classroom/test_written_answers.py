"""No word of a student's is dropped or misfiled, and the page shows answers as they saw them."""

import base64
import io
import re

import pytest
from bs4 import BeautifulSoup
from hypothesis import given, settings, strategies as st
from nbformat.v4 import new_code_cell
from PIL import Image
from students import FULL, HOMEWORK, OLDEST, Notebook
from test_handins import get_answers, mark, no_code_is_run, written  # noqa: F401

from ldf_lab.classroom.grading.report import render_image, render_markdown
from ldf_lab.plots.maths import Typesetter


def source(cell):
    return "".join(cell["source"])


def lines_of(notebook):
    cells = (cell for cell in notebook.cells if "answer" not in cell["metadata"].get("tags", []))
    return [line for cell in cells for line in source(cell).splitlines() if line.strip()]


def without_ids(notebook):
    for cell in notebook.cells:
        cell.pop("id", None)
        cell["metadata"].pop("ldf_lab", None)
    return notebook


def picture(colour, size=(3, 2), kind="PNG"):
    buffer = io.BytesIO()
    Image.new("RGB", size, colour).save(buffer, kind)
    return base64.b64encode(buffer.getvalue()).decode()


@pytest.mark.slow
@pytest.mark.parametrize("has_ids", [True, False])
@pytest.mark.parametrize("release", [None, HOMEWORK])
def test_an_answer_that_quotes_any_line_of_the_lesson_is_whole(release, has_ids):
    def lesson():
        return Notebook(release) if release else Notebook().as_homework()

    for line in dict.fromkeys(lines_of(Notebook(release))):
        notebook, answer = lesson(), f"As it says:\n\n{line.rstrip()}\n\nso it falls."
        notebook.add_text(notebook.place("**Question 2.") + 1, answer)
        assert written(notebook if has_ids else without_ids(notebook)) == {"Question 2": answer}


def test_a_quotation_is_kept_alone_in_the_questions_cell_or_when_its_source_is_deleted():
    formula = next(line for line in lines_of(Notebook(HOMEWORK)) if line.startswith("$$"))
    alone, inside, deleted = (Notebook(HOMEWORK) for _ in range(3))
    del deleted.cells[deleted.place(formula)]
    for notebook in (alone, deleted):
        notebook.add_text(notebook.place("**Question 2.") + 1, formula)
    inside.cells[inside.place("**Question 2.")]["source"].append(f"\n\n{formula}")
    for notebook in (alone, inside, deleted):
        assert written(notebook) == {"Question 2": formula}


WAYS = [
    "new cell",
    "raw cell",
    "comment",
    "string",
    "bare words",
    "at the end",
    "within",
    "instead",
]
EDITS = st.tuples(
    st.sampled_from(WAYS),
    st.integers(0, 999),
    st.sampled_from(["", "Q1. ", "Question 9: ", "4a) ", "# ", "> ", "- ", "**Your answer:** "]),
    st.none() | st.integers(0, 999),
)


@pytest.mark.slow
@settings(max_examples=150)
@given(
    st.sampled_from([(None, 4), (None, -1), (HOMEWORK, 6), (FULL, 4), (OLDEST, 2)]),
    st.lists(EDITS, min_size=1, max_size=6),
    st.lists(st.integers(0, 999), max_size=3),
    st.booleans(),
)
def test_no_word_of_a_students_is_ever_dropped(lesson, edits, deletions, has_ids):
    notebook = Notebook(*lesson) if lesson[0] else Notebook(*lesson).as_homework()
    quotable, typed = lines_of(notebook), []
    for place in deletions:
        del notebook.cells[place % len(notebook.cells)]
    for number, (way, place, start, quote) in enumerate(edits):
        place %= len(notebook.cells)
        cell, words = notebook.cells[place], f"thought{number} of mine"
        is_code, lines = cell["cell_type"] == "code", source(cell).split("\n")
        typed.append(words)
        if way in ("new cell", "raw cell"):
            quoted = [] if quote is None else [quotable[quote % len(quotable)]]
            notebook.add_text(place, "\n".join([start + words, *quoted]))
            notebook.cells[place]["cell_type"] = "raw" if way == "raw cell" else "markdown"
        elif way in ("comment", "string", "bare words"):
            form = {"comment": "x = 1  # {}", "string": 'print("{}")', "bare words": "{}"}[way]
            notebook.cells.insert(place, new_code_cell(form.format(words)))
        elif way == "at the end":
            lines[(quote or 0) % len(lines)] += f"  # {words}" if is_code else f" {words}"
            cell["source"] = "\n".join(lines)
        elif way == "within" or "thought" in source(cell):
            lines.insert((quote or 0) % len(lines), f"# {words}" if is_code else start + words)
            cell["source"] = "\n".join(lines)
        else:
            cell["source"] = f"# {words}" if is_code else start + words
    answers = get_answers(notebook if has_ids else without_ids(notebook))
    # What was typed into the middle of a question rewords it, and is shown as its heading.
    shown = "\n".join(f"{question.wording}\n{answer}" for question, answer in answers.items())
    assert [words for words in typed if words not in shown] == []


LABELS = [
    *["", "My prediction: ", "Prediction. ", "**Your prediction:** ", "Question 4. ", "Q1) a Q2. "],
    *["T2: ", "4a) ", "Exercise T1. ", "> ", "### Question 2\n"],
]


@pytest.mark.slow
@settings(max_examples=40)
@given(st.sampled_from([4, -1]), st.sampled_from(["kept", "moved", "without ids"]), st.data())
def test_what_is_typed_in_an_answer_cell_stays_under_its_question(number, fate, data):
    notebook = Notebook(number=number).as_homework()
    asked = [line for line in lines_of(notebook) if re.match(r"\*\*(Predict|Question|Ex)", line)]
    lines = st.lists(st.sampled_from([*LABELS, *asked]), min_size=1, max_size=3)
    typed = []
    for count, cell in enumerate(notebook.tagged("answer")):
        typed.append("\n".join(f"{start}thought {count}" for start in data.draw(lines)))
        cell["source"] = f"**Your answer:** {typed[-1]}"
        place = notebook.cells.index(cell)
        if fate == "moved":
            notebook.cells.insert(0, notebook.cells.pop(place))
        else:  # a label that counts, between the question and its answer cell
            notebook.add_text(place, "Exercise T1." if number < 0 else "4a)")
    answers = get_answers(without_ids(notebook) if fate == "without ids" else notebook)
    assert [answer for question, answer in answers.items() if question.wording] == typed


MARKUP = [
    *["", " ", "\n", "\n\n", "\n    ", "\n# ", "\n> ", "\n- ", "\n1. ", "\n```", "\n---\n", "\\"],
    *["*", "**", "_", "`", "~~", "|", "\n|-|-|\n", "$", "$$", "%", "{", "}", "&", "#", '"', ":"],
    *["<", ">", "</", "<!--", "-->", "<script>", "<img ", "<img src=", "[", "]", "](", ")", "!["],
    *["]: ", "&#xE000;0&#xE001;", "\ue0000\ue001", r"\text{", r"\phantom{", " onerror="],
]


@pytest.mark.slow
@settings(max_examples=400)
@given(st.lists(st.tuples(st.sampled_from(MARKUP), st.booleans()), max_size=14))
def test_no_markup_hides_a_word_or_becomes_html(parts):
    words = [
        f"word{'abcdefghijklmn'[n]}" if has_word else "" for n, (_, has_word) in enumerate(parts)
    ]
    text = "".join(markup + word for (markup, _), word in zip(parts, words, strict=True))
    soup = BeautifulSoup(render_markdown(text, {}.__getitem__, Typesetter()), "html.parser")
    shown = soup.text + " ".join(formula["aria-label"] for formula in soup.select("svg"))
    assert [word for word in words if word not in shown] == []
    assert not soup.select("script, a, img, [onerror], [src]")


def test_several_answers_in_one_cell_and_the_reasoning_for_an_exercise():
    notebook = Notebook().as_homework()
    notebook.add_text(
        notebook.place("**Question 1.") + 1, "Q1. Births, as in Q2. It grows.\n\n**Q2.** One."
    )
    notebook.add_text(notebook.place("**Question 3.") + 1, "Q3. Yes\nQ4: Ten times smaller.")
    notebook.add_text(notebook.exercise("4a"), "Above it.")
    notebook.add_text(notebook.exercise("4b") + 1, "Below it.")
    notebook.write("4c", 'x = 3  # by symmetry\ncheck("4c", x)')
    notebook.write("4d", 'def clone(*_):\n    return 1\ncheck("4d", clone)')
    notebook.add_text(len(notebook.cells), "4e) By a cumulative sum.\nQ5) Never.")
    assert written(notebook) == {
        "Question 5": "Q5) Never.",
        "Question 1": "Q1. Births, as in Q2. It grows.",
        "Question 2": "**Q2.** One.",
        "Question 3": "Q3. Yes",
        "Question 4": "Q4: Ten times smaller.",
        "4a": "Above it.",
        "4b": "Below it.",
        "4c": 'x = 3  # by symmetry\ncheck("4c", x)',
        "4e": "4e) By a cumulative sum.",
    }


def test_a_student_who_pastes_each_question_above_its_answer():
    notebook = Notebook().as_homework()
    one, two = (line for line in lines_of(notebook) if re.match(r"\*\*Question [12]", line))
    notebook.add_text(len(notebook.cells), f"{one}\nBirths.\n{two}\nOne.")
    assert written(notebook) == {"Question 1": f"{one}\nBirths.", "Question 2": f"{two}\nOne."}


def test_formulas_tables_and_pictures_are_shown_in_their_places(tmp_path):
    attached, pasted, linked, sized = map(picture, ("red", "green", "blue", "black"))
    notebook = Notebook().as_homework()
    first, second, *_ = notebook.tagged("answer")
    first["source"] = (
        "So $\\mu_1 < |x|$, and\n$$K = \\frac{a}{b}$$\n\n"
        "| L | $\\mu$ |\n|--|--|\n| 3 | **low** |\n\n"
        f"one ![a](attachment:a%20b.png) two ![](data:image/png;base64,{pasted}) three "
        '![](plots/my%20plot.png) four <img src="attachment:c.png" width=30> five'
    )
    first["attachments"] = {"a b.png": {"image/png": attached}, "c.png": {"image/png": sized}}
    second["source"] = (
        "![](../Ben.png) ![](https://a.invalid/b.png) ![](notes.txt) ![](attachment:gone.png) "
        f"[a link](https://a.invalid/c) data:image/png;base64,{pasted * 50}"
    )
    notebook.save(tmp_path / "in/Ana/04.ipynb")
    (tmp_path / "in/Ana/plots").mkdir()
    (tmp_path / "in/Ana/notes.txt").write_text("private")
    for file in ("in/Ana/plots/my plot.png", "in/Ben.png"):
        (tmp_path / file).write_bytes(base64.b64decode(linked))
    first, second = mark(tmp_path).select("dd.text")
    formulas = [svg["aria-label"] for svg in first.select("svg")]
    assert formulas == [r"\mu_1 < |x|", r"K = \frac{a}{b}", r"\mu"]
    assert first.select_one("td strong").text == "low"
    parts = [getattr(part, "attrs", {}).get("src", part).strip() for part in first.select("p")[-1]]
    assert [part.removeprefix("data:image/png;base64,") for part in parts] == [
        *["one", attached, "two", pasted, "three", linked, "four", sized, "five"]
    ]
    assert not second.select("img, a") and second.text.count("is not shown") == 4
    assert second.text.endswith("a link (https://a.invalid/c) data:…")


@pytest.mark.parametrize(
    ("typed", "rows"),
    [
        ("| a | b |\n|--|--|\n| 1 |\n| 2 | 3 |", [["a", "b"], ["1", ""], ["2", "3"]]),
        ("So:\n| a | b\n|:-|-:\n1 | 2 \\| 3\n\nThen", [["a", "b"], ["1", "2 | 3"]]),
        ("> a | b\n> --|--\n> 1 | 2\n# Next", [["a", "b"], ["1", "2"]]),
        ("a | b\n---", []),
    ],
)
def test_a_table_is_read_as_jupyterlab_reads_it(typed, rows):
    soup = BeautifulSoup(render_markdown(typed, {}.__getitem__, Typesetter()), "html.parser")
    assert [[cell.text for cell in row(["th", "td"])] for row in soup("tr")] == rows


def test_a_students_macro_serves_their_later_answers_and_nobody_elses(tmp_path):
    for name, opening in (("Ana", r"$\def\E{x} \def\mu{\mu}$"), ("Ben", "")):
        notebook = Notebook().as_homework().add_text(0, opening)
        first, second, *_ = notebook.tagged("answer")
        first["source"], second["source"] = r"$\E$", r"$\mu$"
        notebook.save(tmp_path / f"in/{name}.ipynb")
    questions = mark(tmp_path).select(".question")
    drawn = [[bool(one.svg) for one in question.select("dd")] for question in questions[:2]]
    assert drawn == [[True, False], [False, True]]
    assert not any(question.select(".asked .aside") for question in questions)


def test_a_large_photograph_is_reduced():
    buffer = io.BytesIO()
    Image.new("RGB", (3200, 200), "blue").save(buffer, "PNG", compress_level=0)
    html = render_image("attachment:p", "", lambda _: buffer.getvalue())
    data = base64.b64decode(BeautifulSoup(html, "html.parser").img["src"].partition(",")[2])
    assert Image.open(io.BytesIO(data)).size == (1600, 100)


@pytest.mark.parametrize("typed", ["- 0.18", "> 10 times", "# of cars", "+ 3", "1. 5", "**- 2**"])
def test_text_after_the_prompt_is_not_read_as_the_start_of_a_line(tmp_path, typed):
    notebook = Notebook().as_homework()
    notebook.tagged("answer")[1]["source"] = f"**Your answer:** {typed}"
    notebook.save(tmp_path / "in/Ana.ipynb")
    answer = mark(tmp_path).select_one("dd.text")
    assert answer.text == typed.strip("*")
    assert not answer.select("li, blockquote")


def test_a_costly_answer_is_shown_as_it_was_typed(tmp_path):
    notebook = Notebook().as_homework()
    nested, long, *_ = notebook.tagged("answer")
    nested["source"] = "$" + r"\frac{1}{1+" * 20 + "x" + "}" * 20 + "$"
    long["source"] = r"\begin{a} `" * 5000
    notebook.save(tmp_path / "in/Ana.ipynb")
    first, second = mark(tmp_path).select("dd.text")
    assert (first.code.text, second.pre.text) == (nested["source"].strip("$"), long["source"])
