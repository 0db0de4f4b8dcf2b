"""Draws a result as text or as HTML. Whatever a table holds stays text in both."""

import html
import unicodedata
from typing import NamedTuple

import pyarrow as pa

from . import _native
from ._dbapi import NUMBER

# A longer result shows half as many rows from each of its ends.
_MOST_ROWS = 40
_MOST_CHARACTERS = 1000
_GAP = "…"

# These reorder the text around them. Other format characters, such as an emoji's joiner, are fine.
_DIRECTIONAL = frozenset("\u061c\u200e\u200f\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


class _Grid(NamedTuple):
    """The cells that are shown. None stands for NULL."""

    names: list[str]
    types: list[str]
    is_number: list[bool]
    rows: list[list[str | None]]
    footer: str


def visible(text: str) -> str:
    """Spell out the characters that would move a terminal's cursor or reorder a line."""
    shown = []
    for character in text:
        if character in _DIRECTIONAL or unicodedata.category(character) in ("Cc", "Zl", "Zp"):
            shown.append(character.encode("unicode_escape").decode())
        else:
            shown.append(character)
    return "".join(shown)


def as_text(rows: _native.Rows, table: pa.Table) -> str:
    """Draw a box for a terminal."""
    grid = _grid(rows, table)
    body = [["NULL" if cell is None else cell for cell in row] for row in grid.rows]
    columns = zip(grid.names, grid.types, *body, strict=True)
    widths = [max(_width(cell) for cell in column) for column in columns]

    def rule(left: str, middle: str, right: str) -> str:
        return left + middle.join("─" * (width + 2) for width in widths) + right

    def line(cells: list[str]) -> str:
        padded = []
        for cell, width, is_number in zip(cells, widths, grid.is_number, strict=True):
            padding = " " * (width - _width(cell))
            padded.append(padding + cell if is_number else cell + padding)
        return "│ " + " │ ".join(padded) + " │"

    head = [rule("┌", "┬", "┐"), line(grid.names), line(grid.types), rule("├", "┼", "┤")]
    return "\n".join([*head, *map(line, body), rule("└", "┴", "┘"), grid.footer])


def as_html(rows: _native.Rows, table: pa.Table) -> str:
    """Draw a table for a notebook."""
    grid = _grid(rows, table)

    def line(tag: str, cells: list[str]) -> str:
        tagged = []
        for cell, is_number in zip(cells, grid.is_number, strict=True):
            side = "right" if is_number else "left"
            tagged.append(f'<{tag} style="text-align: {side}">{cell}</{tag}>')
        return f"<tr>{''.join(tagged)}</tr>"

    names = line("th", [html.escape(name) for name in grid.names])
    types = line("td", [f"<small>{html.escape(name)}</small>" for name in grid.types])
    body = []
    for row in grid.rows:
        body.append(
            line("td", ["<i>NULL</i>" if cell is None else html.escape(cell) for cell in row])
        )

    # The classes keep a notebook from reading the text between two dollar signs as mathematics.
    return (
        '<div class="tex2jax_ignore mathjax_ignore"><table>'
        f"<thead>{names}{types}</thead><tbody>{''.join(body)}</tbody>"
        f"</table><small>{grid.footer}</small></div>"
    )


def _grid(rows: _native.Rows, table: pa.Table) -> _Grid:
    count = table.num_rows
    footer = "1 row" if count == 1 else f"{count:,} rows"
    if count <= _MOST_ROWS:
        shown = [_cells(rows, row) for row in range(count)]
    else:
        half = _MOST_ROWS // 2
        shown = [_cells(rows, row) for row in range(half)]
        shown.append([_GAP] * table.num_columns)
        shown += [_cells(rows, row) for row in range(count - half, count)]
        footer += f", {_MOST_ROWS} shown"

    return _Grid(
        names=[_cell(name) for name in table.column_names],
        types=[_cell(str(column_type)) for column_type in table.schema.types],
        is_number=[NUMBER.includes(column_type) for column_type in table.schema.types],
        rows=shown,
        footer=footer,
    )


def _cells(rows: _native.Rows, row: int) -> list[str | None]:
    return [None if text is None else _cell(text) for text in rows.texts(row)]


def _cell(text: str) -> str:
    if len(text) > _MOST_CHARACTERS:
        return visible(text[:_MOST_CHARACTERS]) + _GAP
    return visible(text)


def _width(text: str) -> int:
    """Count the columns that a terminal gives to a text."""
    width = 0
    for character in text:
        if unicodedata.category(character) not in ("Mn", "Me", "Cf"):
            width += 2 if unicodedata.east_asian_width(character) in ("W", "F") else 1
    return width
