"""Find the separators with which pasted text is a table of the wanted shape."""

import csv
import re
import sys
from collections.abc import Iterator

from ldf_lab.panels.parts.pasted import cells
from ldf_lab.panels.parts.pasted.layout import HEADER, TITLE, Grid, Table, lay_out
from ldf_lab.panels.parts.pasted.wrapping import Bare

MAX_STATES = 12
TOO_LARGE = f"is too large: this panel takes at most {MAX_STATES} states"
_MOST_LINES = 3 * MAX_STATES  # leaves room for titles and notes


def read_table(
    bare: Bare, names: list[str], size: int | None = None, *, decimal_commas: bool = True
) -> Table:
    """A square table; given a ``size``, one of that size or a list of that length."""
    if not bare.text.strip():
        raise ValueError("is empty; type its numbers, one row a line")
    failures = []
    for grid, separator in _grids(bare):
        filled = [cell for row in grid for cell in row if cell]
        numbers = [cell for cell in filled if cells.is_number(cell)]
        if not decimal_commas and any("," in cell for cell in numbers):
            continue
        try:
            return _table(bare, grid, separator, names, size)
        except cells.AmbiguousError:
            raise
        except ValueError as error:
            if separator != ", " or not re.search(r"\d,\d+[ \t;]+-?\d+,\d", bare.text):
                is_tabbed = separator == "\t" and all(len(row) > 1 for row in grid if any(row))
                failures.append((is_tabbed, sum(map(len, numbers)) + len(numbers), error))
    # The likeliest separator is a tab on every line, or else the one that finds the most numbers.
    raise max(failures, key=lambda failure: failure[:2], default=[ValueError("is unclear")])[-1]


def _grids(bare: Bare) -> Iterator[tuple[Grid, str]]:
    """Each way to cut the text into cells, the least doubtful first."""
    lines = bare.text.split("\n")
    if bare.is_code and "," in bare.text:
        yield [_cut(line, ",") for line in lines], ","
    for separator in ("\t", "|", ";", "  ", " ", ","):
        if separator == "," and all(";" in line for line in lines if line.strip()):
            continue  # it would take "rain;1,5" for a state "rain;1"
        if separator == " " or separator in bare.text:
            yield [_cut(line, separator) for line in lines], separator
    for separator in (" ", ", "):
        yield [_cut(line, separator) for line in re.split(r"[\n;\]]", bare.text)], separator


def _cut(line: str, separator: str) -> list[str]:
    if separator == "  ":
        parts = re.split(r"\s{2,}|\t| (?=-[\d.])", line.strip())
    elif separator.endswith(" "):
        parts = re.findall(rf'"[^"]*"|[^\s\[{separator}]+', line)
        parts = [part for part in parts if part not in (":", "=", ",", "|")]
    else:
        parts = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    if separator.endswith(" "):
        parts = [part.rstrip(",;") for part in parts]
    return [re.sub(r"""^(["'])(.*)\1$""", r"\2", part.strip()).strip() for part in parts]


def _table(bare: Bare, grid: Grid, separator: str, names: list[str], size: int | None) -> Table:
    grid = [row for row in grid if any(row)]
    if len(grid) > _MOST_LINES or any(sum(map(bool, row)) > _MOST_LINES for row in grid):
        raise ValueError(TOO_LARGE)
    is_spaced = separator.endswith(" ")
    table = lay_out(grid, names, named_list=bare.is_named_list, may_be_title=is_spaced)
    if size is not None:
        _as_list(table, names, size, is_spaced)
    _refuse_extra_column(table, size)
    _check_numbers(table)
    _check_shape(table, size, is_spaced)
    for side in (table.rows, table.columns):
        keys = list(map(cells.name_key, side))
        if twice := [name for name in side if keys.count(cells.name_key(name)) > 1]:
            raise ValueError(f"names two states {twice[0]!r}; give each its own name")
    entries = [cell for row in table.body for cell in row]
    if any(abs((cells.value_of(cell) or 0) * bare.factor) > sys.float_info.max for cell in entries):
        raise ValueError("has a number that is too large")
    table.notes = bare.notes + table.notes + cells.notes_on(entries, separator)
    table.factor = bare.factor
    table.has_commas_between = "," in bare.text and cells.DECIMAL_COMMAS not in table.notes
    return table


def _as_list(table: Table, names: list[str], size: int, is_spaced: bool) -> None:
    """Turn one value a state into one column, whichever way it was written."""
    known, columns = set(map(cells.name_key, names)), table.columns
    body, first = table.body, [row[0] for row in table.body]
    is_strange = not cells.is_numbering(columns) and known.isdisjoint(map(cells.name_key, columns))
    if columns and not table.rows and (len(columns) == 1 or (is_spaced and is_strange)):
        table.columns = []
        table.notes = [TITLE if note == HEADER else note for note in table.notes]
    is_numbered = cells.is_numbering(cells.by_number(first)) or set(first) == known
    if len(body[0]) == 1:
        table.columns = []
    elif len(body) == 1:
        table.notes += [f"{name[:20]!r} skipped as a title" for name in table.rows]
        table.body, table.rows, table.columns = [[c] for c in body[0]], table.columns, []
    elif len(body[0]) == 2 != size and not table.rows and is_numbered:
        table.body, table.rows, table.columns = [row[1:] for row in body], first, []
        table.notes.append("first column read as the states' numbers")
    elif len(body[0]) == 2 and not table.rows and set(first) == known != {"0", "1"}:
        raise cells.AmbiguousError(
            "has a first column that could be values or the states' names; "
            "put a colon after each name, or write the values as 1.0"
        )


def _refuse_extra_column(table: Table, size: int | None) -> None:
    height, width = len(table.body), len(table.body[0])
    if height < 2 or width < 2 or (size is None and width <= height):
        return
    for column in zip(*table.body, strict=True):
        text = [cell for cell in column if not cells.is_gap(cell)]
        has_numbers = any(cells.is_number(cell) for row in table.body for cell in row)
        if text and has_numbers and not any(map(cells.is_number, text)):
            raise ValueError(
                f"has an extra column: text such as {text[0][:30]!r} can only be names, in the "
                "first column; keep the states' names and the numbers, and leave out the rest"
            )
    known = set(map(cells.name_key, table.rows))
    extra = [name for name in table.columns if cells.name_key(name) not in known]
    if known and len(extra) == width - height > 0:
        raise ValueError(f"has an extra column, {extra[0][:30]!r}, that no row matches; omit it")


def _check_numbers(table: Table) -> None:
    for number, row in enumerate(table.body, 1):
        for cell in row:
            if cells.value_of(cell) is not None or cells.is_gap(cell):
                continue
            advice = "write 0.25 or 1/4"
            if cells.is_word(cell):
                advice += ", with any names first"
            raise cells.RowError(number, f"{cell[:30]!r} is not a number; {advice}")


def _check_shape(table: Table, size: int | None, is_spaced: bool) -> None:
    height, width = len(table.body), len(table.body[0])
    if max(height, width) > MAX_STATES:
        raise ValueError(TOO_LARGE)
    lengths = [sum(map(bool, row)) for row in table.body]
    if len(set(lengths)) > 1 and (is_spaced or width != height):
        odd = next(i for i, length in enumerate(lengths) if length != lengths[0])
        raise ValueError(
            f"has rows of different lengths: {lengths[0]} in row 1, {lengths[odd]} in row "
            f"{odd + 1}; give every entry, with 0 for none"
        )
    skipped = "".join(f" ({note})" for note in table.notes)
    if size is None and height != width:
        advice = "give one row and one column for each state"
        if width == 2 * height:
            advice += ", and if its commas are decimal, put spaces between the numbers"
        elif width == height - 1:
            advice += ", with 0 or - on an empty diagonal"
        raise ValueError(f"must be square, but is read as {height} × {width}{skipped}; {advice}")
    if size is not None and (height != size or width not in (1, size)):
        found = f"a list of {height}" if width == 1 else f"{height} × {width}"
        raise ValueError(
            f"is read as {found}{skipped}, but the matrix has {size} states; "
            f"give {size} values, one a state, or {size} × {size}, one a move"
        )
