"""File everything that a student wrote under the question or the exercise that it answers.

An answer cell names its question by id. Any other text belongs to the question or exercise above
it, or to the one that its label names. In doubt, a line is the student's.
"""

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from ldf_lab.classroom.notebook.edition import TASK, Edition, hash_line, hash_lines
from ldf_lab.classroom.notebook.preprocessors import LABELS, PLACEHOLDER
from ldf_lab.classroom.notebook.reader import PROMPT_TAGS, Cell, Notebook, parse_python
from ldf_lab.exercises.keys import COURSE_KEY, KEY

# Replaces a prompt before text on its line, so that "- 0.18" does not become a list item.
MID_LINE = "\ue004"
_QUESTION_LABEL = re.compile(r"(?i)[\s#*_]*Q(?:uestion)? ?(\d{1,2})(?:[.:)*]|\s*$)")
_KEY_LABEL = re.compile(rf"[\s#*_]*(?:Exercise ({KEY}?)|({COURSE_KEY}))(?:[.:)*]+\s|[.:)*]*$)")
_PROMPT = re.compile(rf"(?:{'|'.join(map(re.escape, LABELS.values()))}) *")
_FRAME = re.compile(r"""</div> *|<div(?: style="border-left[^"]*")?> *""")
_WORDS_IN_CODE = re.compile(r"""#|\"\"\"|'''|"[^"\n]*\w \w[^"\n]*"|'[^'\n]*\w \w[^'\n]*'""")


type Answer = dict[Cell, str]  # the student's text in each cell


class Topic(NamedTuple):
    """A question (by its wording), an exercise (by its key), or the rest of the lesson."""

    lesson: str
    wording: str = ""
    key: str = ""
    repeat: int = 0  # a sheet may ask "Why?" twice


def list_questions(edition: Edition) -> list[tuple[str, Topic]]:
    """Return (cell id, topic) for each question."""
    wordings = [wording for _, wording in edition.questions]
    return [
        (id, Topic(edition.lesson, wording, repeat=wordings[:index].count(wording)))
        for index, (id, wording) in enumerate(edition.questions)
    ]


def collect_answers(notebook: Notebook, edition: Edition) -> dict[Topic, Answer]:
    """Return the answers by topic, with an empty one for each question that has none."""
    questions, originals = list_questions(edition), _match_cells(notebook.cells, edition)
    answers: dict[Topic, Answer] = {topic: {} for _, topic in questions}
    claims = Counter(str(cell.options.get("answers")) for cell in notebook.cells)
    # A copy of an answer cell names the same question wherever it was pasted, so it does not count.
    by_id = {id: topic for id, topic in questions if claims[id] == 1}
    labels = {int(m[1]): q for _, q in questions if (m := _QUESTION_LABEL.match(q.wording))}
    exercises = {key: Topic(edition.lesson, key=key) for key in edition.exercises}
    elsewhere = above = topic = Topic(edition.lesson)  # `above` ignores the student's labels

    def add_line(line: str) -> None:
        answer = answers.setdefault(topic, {})
        if cell in answer or line.strip(f"{MID_LINE} "):  # blank lines cannot begin an answer
            answer[cell] = answer.get(cell, "") + f"{line}\n"

    for cell in notebook.cells:
        if "answer" in cell.tags:
            topic = above = by_id.get(str(cell.options.get("answers")), above)
            text = _PROMPT.sub(f"{MID_LINE} ", cell.source.replace(PLACEHOLDER, "", 1), count=1)
            for line in text.splitlines():
                add_line(line if line.strip() != MID_LINE else "")
            continue
        original = originals.get(cell, "")
        asked = [one for id, one in questions if id == original]
        if cell.checks:
            topic = above = exercises.get(next(iter(cell.checks)), elsewhere)
        elif asked:
            topic = above = asked[0]
        elif original and not cell.is_code:
            is_aside = "solution" in cell.tags or cell.source.startswith("<details")
            topic = topic if is_aside and topic.key else elsewhere
        lines = list(_label_given_lines(cell, *edition.cells.get(original, ())))
        own_text = "\n".join(line for line, is_given in lines if not is_given)
        if cell.is_code and not _is_worth_showing(cell, own_text, topic):
            continue
        has_labels = _QUESTION_LABEL.match(own_text)  # otherwise a quoted question is no label
        for line, is_given in lines:
            if opened := [q for q in asked if line.startswith(q.wording.split("\n")[0])]:
                topic = above = opened[0]
                line = f"{MID_LINE} {line.removeprefix(topic.wording.split('\n')[0]).lstrip()}"
            elif original and (task := TASK.match(line)):
                topic = above = exercises.get(task[1], elsewhere)
            elif not is_given and (has_labels or hash_line(line) not in edition.lines):
                if label := _QUESTION_LABEL.match(line):
                    topic = labels.get(int(label[1]), topic)
                elif label := _KEY_LABEL.match(line):
                    topic = exercises.get(label[1] or label[2], topic)
            if not is_given:
                add_line(_FRAME.sub("", line) if original or cell.tags & PROMPT_TAGS else line)
    return answers


def _match_cells(cells: list[Cell], edition: Edition) -> dict[Cell, str]:
    """Return each cell's id in the edition, found by content if an editor has dropped the ids."""
    cells = [cell for cell in cells if "answer" not in cell.tags]
    first_with_id = {cell.id: cell for cell in reversed(cells)}
    matches = {cell: id for id, cell in first_with_id.items() if id in edition.cells}
    # A question that was copied and pasted has a new id.
    rest = [c for c in cells if c not in matches and (not matches or c.tags & PROMPT_TAGS)]
    hashes = {cell: Counter(hash_lines(cell.source)) for cell in rest}
    for original in (id for id in edition.cells if id not in first_with_id):
        shown, hidden = edition.cells[original]
        lines = Counter((shown or hidden).split())
        shared = {cell: (lines & own).total() for cell, own in hashes.items()}
        best = max(shared, key=lambda cell: (shared[cell], -hashes[cell].total()), default=None)
        if best and shared[best] > lines.total() / 2:
            matches[best] = original
            del hashes[best]
    return matches


def _label_given_lines(cell: Cell, shown: str = "", hidden: str = "") -> Iterator[tuple[str, bool]]:
    """Yield (line, whether it was handed out). A solution's line was only in its fold or cell."""
    has_solution = "<details" in cell.source.lower() or "solution" in cell.tags
    remaining = Counter(shown.split() + hidden.split() * has_solution)
    for line in cell.source.splitlines():
        yield line, remaining[hash_line(line)] > 0
        remaining[hash_line(line)] -= 1


def _is_worth_showing(cell: Cell, own_text: str, topic: Topic) -> bool:
    """Under a question, code may be the answer. Elsewhere, show it only if it has words in it."""
    own_text = re.sub(r"(?m)^panels\.[^#\n]*$", "", own_text).strip()
    if "checks" in cell.tags or not own_text:
        return False
    return bool(topic.wording or _WORDS_IN_CODE.search(own_text)) or not parse_python(cell.source)
