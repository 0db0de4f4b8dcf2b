"""Reads an Arrow table as tuples of Python's values."""

from collections import deque
from typing import Any, TypeAlias

import pyarrow as pa

from ._errors import ProgrammingError, unconvertible

Row: TypeAlias = tuple[Any, ...]

# Converting rows costs little more for this many than for one.
_ROWS_AHEAD = 1024


class RowReader:
    """A place among a table's rows."""

    def __init__(self, table: pa.Table) -> None:
        self._table = table
        self._converted = 0
        self._ahead: deque[Row] = deque()

    def one(self) -> Row | None:
        """Give the next row, or None after the last."""
        rows = self.many(1)
        return rows[0] if rows else None

    def many(self, size: int) -> list[Row]:
        """Give the next rows, and fewer than `size` only at the end."""
        if size < 0:
            raise ProgrammingError("a number of rows cannot be negative; give 0 or more")
        left = self._table.num_rows - self._converted
        if size > len(self._ahead) and left > 0:
            count = min(max(size, _ROWS_AHEAD), left)
            self._ahead += to_rows(self._table.slice(self._converted, count))
            self._converted += count
        return [self._ahead.popleft() for _ in range(min(size, len(self._ahead)))]

    def rest(self) -> pa.Table:
        """Give all rows that have not been read, and move past them."""
        rest = self._table.slice(self._converted - len(self._ahead))
        self._converted = self._table.num_rows
        self._ahead.clear()
        return rest


def to_rows(table: pa.Table) -> list[Row]:
    """Convert all of a table's rows."""
    columns = []
    for name, column in zip(table.column_names, table.columns, strict=True):
        try:
            columns.append(_in_microseconds(column).to_pylist())
        except (pa.ArrowException, OverflowError, ValueError) as error:
            raise unconvertible(
                f"Python has no value for one in {name}, which is {column.type}: {error}; cast the "
                "column to text, or use .arrow()"
            ) from error
    return list(zip(*columns, strict=True))


def _in_microseconds(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Give times the unit of Python's own types, where that loses nothing.

    Arrow makes values of pandas from timestamps and durations that do have nanoseconds.
    """
    if getattr(column.type, "unit", None) != "ns":
        return column
    if pa.types.is_time(column.type):
        return column.cast(pa.time64("us"))

    is_timestamp = pa.types.is_timestamp(column.type)
    try:
        return column.cast(
            pa.timestamp("us", column.type.tz) if is_timestamp else pa.duration("us")
        )
    except pa.ArrowInvalid:
        return column
