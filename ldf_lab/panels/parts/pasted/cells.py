"""What one cell of a pasted table holds: a number, a gap or a word."""

import re
import unicodedata
from fractions import Fraction

DECIMAL_COMMAS = "decimal commas"
_DECIMAL = r"(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d{1,3})?"
NUMBER = rf"[-+]?(?:{_DECIMAL}(?:/{_DECIMAL})?|[¼-¾⅐-⅞])%?"
_GAP = re.compile(r"-{0,3}|[*·.]|nan|NaN|NA")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


class AmbiguousError(ValueError):
    """The text has two sound readings, so no further one is tried."""


class RowError(ValueError):
    """A fault in one row, which is given by its number or its quoted name."""

    def __init__(self, row: int | str, fault: str) -> None:
        super().__init__(f"row {row!r}: {fault}")


def value_of(cell: str) -> Fraction | None:
    """None unless it is a number that a float can hold."""
    if len(cell) > 80 or not re.fullmatch(NUMBER, cell):
        return None
    digits = cell.lstrip("+-").rstrip("%").replace(",", ".")
    if len(digits) == 1:
        value = Fraction(unicodedata.numeric(digits)).limit_denominator(10)
    else:
        above, _, below = digits.partition("/")
        if Fraction(below or 1) == 0:
            return None
        value = Fraction(above) / Fraction(below or 1)
    if value > 1e300:
        return None
    return value * (-1 if cell[0] == "-" else 1) / (100 if cell[-1] == "%" else 1)


def is_number(cell: str) -> bool:
    return bool(re.fullmatch(NUMBER, cell))


def is_gap(cell: str) -> bool:
    return bool(_GAP.fullmatch(cell))


def is_word(cell: str) -> bool:
    """A mistyped number, such as ``0.5x`` or ``1-0.2``, is neither a number nor a word."""
    is_mistyped = re.match(r"[-+.]*\d+[.,/]\d|[\W_]*\d[\W\deE]*$", cell)
    return not (is_gap(cell) or is_number(cell) or is_mistyped)


def name_key(name: str) -> str:
    """The same for names that differ only in case, spacing or the coding of their accents."""
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def same_names(some: list[str], others: list[str]) -> bool:
    return sorted(map(name_key, some)) == sorted(map(name_key, others))


def is_numbering(names: list[str]) -> bool:
    return any(names == [str(first + i) for i in range(len(names))] for first in (0, 1))


def by_number(names: list[str]) -> list[str]:
    return sorted(names, key=lambda name: (len(name), name))


def notes_on(cells: list[str], separator: str) -> list[str]:
    """The liberties that reading these numbers takes. A mark with two meanings is refused."""
    commas = [cell for cell in cells if "," in cell]
    points = [cell for cell in cells if "." in cell]
    notes = [DECIMAL_COMMAS] if commas else []
    for marked, is_foreign in ((commas, True), (points, bool(commas) or separator == ";")):
        if not marked or not all(map(_MAYBE_THOUSANDS.fullmatch, marked)):
            continue
        whole, part = re.split("[.,]", marked[0])
        if is_foreign:
            raise AmbiguousError(
                f"has {marked[0]!r}, which could be a decimal or thousands; "
                f"write {whole}{part} or {whole}.{part}0"
            )
        if any(cell.isdigit() and len(cell) > 1 for cell in cells):
            notes.append(f"{marked[0]} read as a decimal, not as thousands")
    if any(cell.endswith("%") for cell in cells):
        notes.append("percentages divided by 100")
    return notes
