"""Small HTML tables, by which results show themselves in a notebook."""

import math
from collections.abc import Iterable, Sequence
from html import escape

MOST_ROWS = 16


def with_error(value: float, error: float) -> str:
    """Write value ± error, both to the place of the error's second digit."""
    if not math.isfinite(error + value):
        return f"{value:.4g} ± ∞"
    if error <= 1e-10 * abs(value):
        return f"{value:z.10g}"
    size = math.floor(math.log10(max(abs(value), error)))
    power = 0 if -4 <= size < 6 else size
    places = max(power + 1 - math.floor(math.log10(error)), 0)
    both = f"{value / 10.0**power:z.{places}f} ± {error / 10.0**power:.{places}f}"
    return f"({both})e{power}" if power else both


def html_table(
    headings: Sequence[str], rows: Sequence[Sequence[str]], notes: Iterable[str] = ()
) -> str:
    """A table with notes below it. A long one shows only its two ends."""
    if len(rows) > MOST_ROWS:
        gap = [f"… {len(rows) - MOST_ROWS + 2} more", *["…"] * (len(headings) - 1)]
        at_each_end = MOST_ROWS // 2 - 1
        rows = [*rows[:at_each_end], gap, *rows[-at_each_end:]]
    body = "".join(_row("td", row) for row in rows)
    table = f"<table><thead>{_row('th', headings)}</thead><tbody>{body}</tbody></table>"
    return table + "".join(f"<p>{escape(note)}</p>" for note in notes)


def _row(tag: str, cells: Sequence[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"
