"""The constants, type objects and constructors that DB-API 2.0 asks of a module."""

import datetime
from collections.abc import Callable
from typing import NamedTuple

import pyarrow as pa

apilevel = "2.0"
paramstyle = "qmark"
# Threads may share the module and connections, but not cursors.
threadsafety = 2


class Column(NamedTuple):
    """One item of a `description`. Its `type_code` is the column's Arrow type."""

    name: str
    type_code: pa.DataType
    display_size: None
    internal_size: None
    precision: int | None
    scale: int | None
    null_ok: bool


def describe(schema: pa.Schema) -> list[Column] | None:
    """Give the `description` of a result, which is None for a statement that returns no rows."""
    columns = []
    for field in schema:
        precision = getattr(field.type, "precision", None)
        scale = getattr(field.type, "scale", None)
        columns.append(Column(field.name, field.type, None, None, precision, scale, field.nullable))
    return columns or None


class _Kind:
    """Equals the `type_code` of every column of one kind."""

    def __init__(self, *tests: Callable[[pa.DataType], bool]) -> None:
        self._tests = tests

    def includes(self, type_code: pa.DataType) -> bool:
        values = type_code.value_type if pa.types.is_dictionary(type_code) else type_code
        return any(test(values) for test in self._tests)

    def __eq__(self, other: object) -> bool:
        return self.includes(other) if isinstance(other, pa.DataType) else self is other

    def __hash__(self) -> int:
        return id(self)


STRING = _Kind(pa.types.is_string, pa.types.is_large_string, pa.types.is_string_view)
BINARY = _Kind(
    pa.types.is_binary,
    pa.types.is_large_binary,
    pa.types.is_binary_view,
    pa.types.is_fixed_size_binary,
)
NUMBER = _Kind(pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
DATETIME = _Kind(pa.types.is_temporal)
ROWID = _Kind()

Binary = bytes
Date = datetime.date
Time = datetime.time
Timestamp = datetime.datetime


def DateFromTicks(ticks: float) -> datetime.date:
    """Give the local date so many seconds after the start of 1970."""
    return TimestampFromTicks(ticks).date()


def TimeFromTicks(ticks: float) -> datetime.time:
    """Give the local time of day so many seconds after the start of 1970."""
    return TimestampFromTicks(ticks).time()


def TimestampFromTicks(ticks: float) -> datetime.datetime:
    """Give the local date and time so many seconds after the start of 1970."""
    return datetime.datetime.fromtimestamp(ticks)
