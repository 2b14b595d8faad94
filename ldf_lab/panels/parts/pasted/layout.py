"""Tell a grid's numbers from its title, header, row names and totals."""

import re
from dataclasses import dataclass
from fractions import Fraction

from ldf_lab.panels.parts.pasted.cells import (
    AmbiguousError,
    is_gap,
    is_number,
    is_numbering,
    is_word,
    name_key,
    same_names,
    value_of,
)

Grid = list[list[str]]
HEADER, TITLE = "first line read as names", "first line skipped as a title"
_TITLE_WORDS = re.compile(
    r"(?i)matri|transition|chain|markov|probabilit|\b(rates|table|import)\b|[:=]$"
)
_TOTAL = re.compile(
    r"^(?:all|σ)$|\b(?:sum|summe|suma|somme|totaa?l[se]?)\b|gesamt|итог|[合总総][计計]"
)


@dataclass
class Table:
    """The cells that should be numbers. A list is held as one column."""

    body: Grid
    rows: list[str]  # their names, if they have any
    columns: list[str]
    notes: list[str]
    factor: Fraction = Fraction(1)
    has_commas_between: bool = False

    @property
    def is_list(self) -> bool:
        return len(self.body[0]) == 1

    @property
    def values(self) -> list[list[float | None]]:
        """None stands for a gap."""
        exact = [map(value_of, row) for row in self.body]
        return [[v if v is None else float(v * self.factor) for v in row] for row in exact]


def lay_out(grid: Grid, names: list[str], *, named_list: bool, may_be_title: bool) -> Table:
    """``may_be_title``: only spaces part the cells, so a few words can pass for a header."""
    above, body, below = _split_off_prose([row for row in grid if any(row)])
    if above and len(body) > 2 and all(map(is_gap, body[0])):  # "-" for "no unit"
        above.append(body.pop(0))
    # Under a header of numbers, pandas gives the name of the index a line of its own.
    if len(body) > 3 and sum(map(bool, body[1])) == 1 and is_word(body[1][0]):
        body = [body[0], *body[2:]] if _is_numeric_header(body[0], body[2:]) else body
    if not named_list and _is_numeric_header(body[0], body[1:]):
        above.append(body.pop(0))
        named_list = True
    elif _is_series_header(body[0], body[1:]):
        del body[0]
    body = _without_empty_columns(body)
    if above and not named_list and _has_row_numbers(body, above[-1]):
        body = [row[1:] for row in body]
    rows = []
    if len(body[0]) > 1 and (named_list or all(is_word(row[0]) for row in body)):
        rows, body = [_name(row[0]) for row in body], [row[1:] for row in body]
    notes = _drop_units(above, len(body[0]), rows or names)
    columns = _take_header(above, len(body[0]), rows, names, may_be_title)
    if len(body) == len(body[0]) + 1 > 2 and not rows + columns and is_numbering(body[0]):
        columns = body.pop(0)
    if columns and not rows:
        notes.append(HEADER)
    if above:
        if not columns and len(body[0]) > 1:
            _refuse_hidden_header(above, rows or names)
        notes.append(TITLE if len(above) == 1 else f"first {len(above)} lines skipped as a title")
    if below:
        notes.append("text after the numbers skipped")
    table = Table(body, rows, columns, notes)
    _drop_totals(table)
    return table


def _split_off_prose(grid: Grid) -> tuple[Grid, Grid, Grid]:
    data = [i for i, row in enumerate(grid) if sum(map(is_word, row)) <= _entries(row)]
    if not data:
        return [], grid or [[""]], []
    first, last = data[0], data[-1]
    if first < last and _is_numbered_title(grid[first], grid[data[1]]):
        first = data[1]
    # A last row with a slip in it is to be reported, not skipped.
    for index in range(last + 1, len(grid)):
        if len(grid[index]) == len(grid[last]) and any(map(is_number, grid[index][1:])):
            last = index
    return grid[:first], grid[first : last + 1], grid[last + 1 :]


def _entries(row: list[str]) -> int:
    return sum(bool(cell) and not is_word(cell) for cell in row)


def _is_numbered_title(row: list[str], following: list[str]) -> bool:
    """Such as "Table 1", which could be a named row if the next one were like it."""
    cells, others = ([cell for cell in line if cell] for line in (row, following))
    is_alike = len(others) == len(cells) and is_word(others[0])
    return len(cells) == 2 and max(map(len, filter(is_word, cells)), default=0) > 2 and not is_alike


def _is_numeric_header(first: list[str], rest: Grid) -> bool:
    """States may be named by numbers, which then stand both above and beside the entries."""
    rest = _without_empty_columns(rest) if rest else []
    size, cells = len(rest), [cell for cell in first if cell]
    if size < 2 or any(len(row) != size + 1 for row in rest) or len(set(cells[-size:])) < size:
        return False
    if len(cells) > size + 1 or (len(cells) > size and not is_word(cells[0])):
        return False
    if not same_names(cells[-size:], [row[0] for row in rest]):
        return False
    if not first[0] and all(not row[i] for i, row in enumerate(rest, 1)):
        raise AmbiguousError(
            "has a first row and column that could be rates or the states' numbers; "
            "put a 0 in each empty cell of the diagonal"
        )
    return True


def _is_series_header(first: list[str], rest: Grid) -> bool:
    """pandas heads the values of a series that has no name with a 0."""
    are_pairs = all(len(row) == 2 and is_word(row[0]) for row in rest)
    return [cell for cell in first if cell] == ["0"] and len(rest) > 1 and are_pairs


def _has_row_numbers(body: Grid, header: list[str]) -> bool:
    """R and pandas number the rows of a table whose columns alone have names."""
    is_square_without = len(body) == len(body[0]) - 1 == sum(map(bool, header)) > 1
    return is_square_without and is_numbering([row[0] for row in body])


def _without_empty_columns(body: Grid) -> Grid:
    width = max(map(len, body))
    used = [i for i in range(width) if any(i < len(row) and row[i] for row in body)]
    return [[row[i] if i < len(row) else "" for i in used] or [""] for row in body]


def _drop_units(above: Grid, width: int, names: list[str]) -> list[str]:
    """Units stand under the header. They repeat, or the line above them names the states."""
    lines = [[cell for cell in line if cell][-width:] for line in above[-2:]]
    if len(lines) < 2 or width < 2 or any(len(line) < width for line in lines):
        return []
    header, units = lines
    if same_names(units, names) or (len(set(units)) == width and not same_names(header, names)):
        return []
    above.pop()
    return [f"a row of units skipped ({', '.join(dict.fromkeys(unit[:12] for unit in units))})"]


def _take_header(
    above: Grid, width: int, rows: list[str], names: list[str], may_be_title: bool
) -> list[str]:
    """Remove the header from the lines above the numbers, if it is among them."""
    lines = [[cell for cell in line if cell] for line in above]
    # Under the header, pandas gives the name of the index a line of its own.
    at = -2 if rows and len(lines) > 1 and len(lines[-1]) == 1 < width else -1
    if not lines or len(lines[at]) < width:
        return []
    header = [_name(cell) for cell in lines[at][-width:]]
    is_familiar = bool(set(map(name_key, header)) & set(map(name_key, rows or names)))
    corner = len(lines[at]) - width
    if corner > bool(rows) and not (rows and same_names(header, rows)):
        return []
    if not is_familiar and may_be_title and _reads_as_title(lines[at]):
        return []
    del above[at:]
    return header


def _reads_as_title(words: list[str]) -> bool:
    """Names are all of a kind, where a title has one capital, or a number among its words."""
    is_sentence = words[0].istitle() and len(words[0]) > 1 and not words[-1][0].isupper()
    return is_sentence or bool(_TITLE_WORDS.search(" ".join(words)))


def _name(cell: str) -> str:
    return re.sub(r"(?i)^(?:from|to)[ _]+(?=\S)|^\*\*|\*\*$|:$", "", cell).strip()


def _refuse_hidden_header(above: Grid, names: list[str]) -> None:
    """A skipped line that lists the states in another order may be what orders the columns."""
    for line in (" ".join(row).strip() for row in above):
        found = [re.search(rf"\b{re.escape(name_key(name))}\b", name_key(line)) for name in names]
        places = [match.start() for match in found if match]
        if len(places) == len(names) and places != sorted(places):
            raise ValueError(
                f"starts with {line[:40]!r}, which could be a title or the columns' order; "
                "delete that line, or separate its names as the numbers are separated"
            )


def _drop_totals(table: Table) -> None:
    def is_total(names: list[str], lines: Grid) -> bool:
        if len(names) < 3 or not _TOTAL.search(name_key(names[-1])):
            return False
        filled = [line for line in lines if not is_gap(line[-1])]
        values = [[float(value_of(cell) or 0) for cell in line] for line in filled]
        return all(abs(sum(line[:-1]) - line[-1]) * 50 <= abs(line[-1]) for line in values)

    if is_total(table.columns, table.body):
        table.columns, table.body = table.columns[:-1], [row[:-1] for row in table.body]
        table.notes.append("totals left out")
    if is_total(table.rows, [list(column) for column in zip(*table.body, strict=True)]):
        table.rows, table.body = table.rows[:-1], table.body[:-1]
        table.notes.append("totals left out")
