"""Read the small chain that a learner types or pastes into a panel, and align it by name."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from ldf_lab.panels.parts.pasted import cells
from ldf_lab.panels.parts.pasted.cells import DECIMAL_COMMAS, RowError, is_numbering, same_names
from ldf_lab.panels.parts.pasted.layout import Table
from ldf_lab.panels.parts.pasted.table import MAX_STATES, read_table
from ldf_lab.panels.parts.pasted.wrapping import plain, unwrap

MAX_CHARACTERS = 8000


@dataclass(frozen=True)
class TypedChain:
    """Rows are as typed: nothing is transposed, and neither sums nor signs are judged."""

    matrix: list[list[float]]
    observable: list[float] | list[list[float]]
    labels: list[str] | None
    notes: tuple[str, ...]  # each liberty that the reading took


def read_chain(transition: str, observable: str, labels: str) -> TypedChain:
    """Raises a ValueError that names the box, the cause and the cure."""
    with _reading("the list of names", labels):
        names = _read_names(labels)
    with _reading("the matrix", transition):
        moves = read_table(unwrap(transition, names), names)
        size, typed_order = len(moves.body), (moves.rows, moves.columns)
        if len(names) == 1 < size == len(names[0].split()):
            names = names[0].split()
        header = _header(moves)
        if header and not is_numbering(header) and not same_names(header, names):
            if names:
                moves.notes.append("names taken from the matrix, not from the names box")
            names = header
        if header:
            _align(moves, header, "rows put in the columns' order")
        if header and same_names(header, names):
            _align(moves, names, "states put in the order of the names box")
        matrix = _filled(moves)
    with _reading('the box "adds to Q"', observable):
        values = _read_observable(observable, names, moves)
        was_moved = any(side and side != moves.rows for side in _recased(typed_order, moves.rows))
        _align_observable(values, names, moves.rows, was_moved)
        adds = _filled(values, matrix)
    if names and len(names) != size:
        raise ValueError(
            f'the box "state names" lists {len(names)}, but the matrix has {size} states; '
            f"give {size} names, or empty the box"
        )
    notes = moves.notes + [f"for Q, {note}" for note in values.notes]
    return TypedChain(
        matrix,
        [row[0] for row in adds] if values.is_list else adds,
        names or None,
        tuple(dict.fromkeys(notes)),
    )


@contextmanager
def _reading(box: str, text: str) -> Iterator[None]:
    if len(text) > MAX_CHARACTERS:
        raise ValueError(f"{box} is too long: this panel takes at most {MAX_STATES} states")
    try:
        yield
    except RowError as error:
        raise ValueError(f"{box}, {error}") from None
    except ValueError as error:
        raise ValueError(f"{box} {error}") from None


def _read_names(text: str) -> list[str]:
    """One name a line, or all on one line, or a list as Python writes it."""
    text = "\n".join(text.replace("\ufeff", "").splitlines()).strip()
    quoted = r"""(?:"[^"\n]*"|'[^'\n]*')"""
    if re.fullmatch(rf"(?:\w+ *= *)?[\[({{]?\s*+(?:{quoted}[,;\s]*+)+[\])}}]?", plain(text)):
        return [name[1:-1] for name in re.findall(quoted, plain(text))]
    separator = next((mark for mark in "\n\t," if mark in text), ";")
    return [part.strip() for part in text.split(separator) if part.strip()]


def _header(table: Table) -> list[str]:
    """The states' names that the table gives, in the order of its columns."""
    rows, columns = table.rows, table.columns
    if rows and columns and not same_names(rows, columns):
        if not is_numbering(columns):
            raise ValueError(
                f"has the columns {_listed(columns)} but the rows {_listed(rows)}; "
                "use the same names for both"
            )
        table.columns = []
        table.notes.append("numbered columns taken in the rows' order")
    return table.columns or rows


def _recased(sides: tuple[list[str], ...], names: list[str]) -> list[list[str]]:
    spelling = {cells.name_key(name): name for name in names}
    return [[spelling[cells.name_key(name)] for name in side] for side in sides]


def _align(table: Table, order: list[str], note: str) -> None:
    """A side that has no names follows the other."""
    rows, columns = _recased((table.rows or table.columns, table.columns or table.rows), order)
    across = [0] if table.is_list else [columns.index(name) for name in order]
    table.body = [[table.body[rows.index(name)][i] for i in across] for name in order]
    table.rows = table.columns = order
    if rows != order or columns != order:
        table.notes.append(note)


def _read_observable(text: str, names: list[str], moves: Table) -> Table:
    """With two states, ``0,5`` over ``1,5`` is both two decimals and a 2 × 2 matrix."""
    bare, size = unwrap(text, names), len(moves.body)
    table = read_table(bare, names, size)
    if DECIMAL_COMMAS not in table.notes or not table.is_list or re.search(r'["\t]', bare.text):
        return table
    try:
        square = read_table(bare, names, size, decimal_commas=False)
    except ValueError:
        return table
    if square.columns and same_names(square.columns, names):
        return square
    if square.is_list or table.rows or DECIMAL_COMMAS in moves.notes:
        return table
    entries = [entry for row in square.values for entry in row]
    if re.search(r",0\d", bare.text):  # no whole number is written 05
        return table
    if set(entries) <= {-1, 0, 1} or (moves.has_commas_between and entries[0] == entries[3] == 0):
        square.notes.append("commas read as separators, so one value a move")
        return square
    if moves.has_commas_between or entries[3] == 0:
        raise ValueError(
            "could be two numbers with decimal commas, or a 2 × 2 matrix; "
            "write decimals with a point, or put a space after each comma of a matrix"
        )
    return table


def _align_observable(table: Table, names: list[str], header: list[str], was_moved: bool) -> None:
    own = _header(table)
    numbered = cells.by_number(own)
    if not own:
        if was_moved and not table.is_list:
            raise ValueError(
                "has no names, and the matrix had to be reordered, so its order is unclear; "
                f"name its rows and columns, or write both in the order {_listed(header)}"
            )
        if was_moved:
            table.notes.append(f"taken in the order {_listed(header)}")
        return
    for order in (names, header, numbered if is_numbering(numbered) else []):
        if same_names(own, order):
            _align(table, order, "put in the states' order")
            return
    if not names:
        raise ValueError(
            f"names {_listed(own)}, but the matrix's states have no names; "
            "list them in the names box, in the matrix's order"
        )
    raise ValueError(
        f"names {_listed(own)}, but the states are {_listed(names)}; use the same names for both"
    )


def _filled(table: Table, matrix: list[list[float]] | None = None) -> list[list[float]]:
    """A gap is 0 on a diagonal that holds nothing else, and for a move that ``matrix`` forbids."""
    values = table.values
    has_diagonal = table.is_list or any(row[i] for i, row in enumerate(values))
    for i, row in enumerate(values):
        for j in (j for j, value in enumerate(row) if value is None):
            is_forbidden = matrix is not None and not table.is_list and matrix[i][j] == 0
            if not is_forbidden and (i != j or has_diagonal):
                place = table.rows[i] if table.rows else i + 1
                raise RowError(place, "an entry is missing or is not a number; write 0 for none")
            table.notes.append("empty diagonal read as 0" if i == j else "gaps read as 0")
    return [[value or 0.0 for value in row] for row in values]


def _listed(names: list[str]) -> str:
    return ", ".join(name[:20] for name in names[: MAX_STATES + 1])
