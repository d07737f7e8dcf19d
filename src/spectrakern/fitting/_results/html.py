"""A summary as HTML, for notebooks."""

from collections.abc import Iterator, Sequence
from html import escape
from itertools import groupby


class TableLine(str):
    """A line of a summary that is a row of a table, and knows its cells."""

    cells: Sequence[str]


# Only borders and spacing are set, so that the view suits light and dark themes.
WARNING = "border-left:4px solid #e69f00;padding:0.1em 0.6em;margin:0.5em 0;white-space:pre-line"
CELL = "padding:0.15em 0.7em;white-space:pre"


def as_html(lines: Sequence[str]) -> str:
    """Return the lines of a summary, with its heading and warnings first."""
    heading, ending, *rest = lines
    warnings = [line for line in rest if line.startswith("Warning")]
    parts = [f"<p><b>{escape(heading)}</b><br>{escape(ending)}</p>"]
    parts += [f'<p style="{WARNING}">{escape(line)}</p>' for line in warnings]
    others = (line for line in rest if not line.startswith("Warning"))
    for is_table, run in groupby(others, lambda line: isinstance(line, TableLine)):
        if is_table:
            parts += _table([line.cells for line in run if isinstance(line, TableLine)])
        else:
            parts += [f"<p>{escape(line.strip())}</p>" for line in run if line.strip()]
    return f"<div>{''.join(parts)}</div>"


def _table(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    yield "<table>"
    for k, row in enumerate(rows):
        tag, sides = "td" if k else "th", ["left", *["right"] * (len(row) - 2), "left"]
        cells = (
            f'<{tag} style="text-align:{side};{CELL}">{escape(cell)}</{tag}>'
            for cell, side in zip(row, sides, strict=True)
        )
        yield f"<tr>{''.join(cells)}</tr>"
    yield "</table>"
