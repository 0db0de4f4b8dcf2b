"""Converts between Arrow and the frames of pandas and Polars, both of which are optional."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from ._errors import DataError, ProgrammingError, unconvertible

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl

# Polars has no decimal with more digits than this.
_POLARS_DIGITS = 38

# What pandas calls the kind of each of these types that can hold NULL.
_NULLABLE_TYPES = {
    pa.bool_(): "boolean",
    pa.int8(): "Int8",
    pa.int16(): "Int16",
    pa.int32(): "Int32",
    pa.int64(): "Int64",
    pa.uint8(): "UInt8",
    pa.uint16(): "UInt16",
    pa.uint32(): "UInt32",
    pa.uint64(): "UInt64",
}


def to_arrow(frame: Any) -> pa.Table:
    """Read a frame or a series of pandas or Polars, a dict of columns, or anything Arrow."""
    try:
        return _without_periods(_read(frame))
    except (pa.ArrowException, OverflowError, TypeError, ValueError) as error:
        raise DataError(
            f"the table cannot be read as Arrow: {error}; give each column one type and a name of "
            "its own"
        ) from error


def _read(frame: Any) -> pa.Table:
    if _is_instance(frame, "pandas", "Series") or _is_instance(frame, "polars", "Series"):
        frame = frame.to_frame()
    if _is_instance(frame, "polars", "LazyFrame"):
        frame = frame.collect()

    if _is_instance(frame, "pandas", "DataFrame"):
        return _from_pandas(frame)
    if isinstance(frame, Mapping):
        return pa.table(dict(frame))
    if _is_instance(frame, "pyarrow.dataset", "Dataset"):
        return frame.to_table()
    if hasattr(frame, "__arrow_c_stream__") or hasattr(frame, "__arrow_c_array__"):
        return pa.table(frame)
    raise ProgrammingError(
        f"a table cannot be given as {type(frame).__name__}; give a frame of pandas or Polars, a "
        "dict of columns, or anything with __arrow_c_stream__"
    )


def _from_pandas(frame: pd.DataFrame) -> pa.Table:
    # An index with a name holds data, as that of a groupby does. Any other only numbers rows.
    named = [name for name in frame.index.names if name not in (None, *frame.columns)]
    frame = frame.reset_index(named) if named else frame
    table = pa.Table.from_pandas(frame.rename(columns=str), preserve_index=False)
    return table.replace_schema_metadata()


def _without_periods(table: pa.Table) -> pa.Table:
    """Spell the periods of pandas as text. Arrow holds them as counts, such as 600 for 2020-01."""
    for place, field in enumerate(table.schema):
        values = field.type.value_type if pa.types.is_dictionary(field.type) else field.type
        if getattr(values, "extension_name", None) == "pandas.period":
            texts = _decoded(table.column(place)).to_pandas().astype("string")
            table = table.set_column(place, field.name, pa.array(texts, pa.string()))
    return table


def _is_instance(value: object, module: str, name: str) -> bool:
    """Test for a class without importing its module: if nobody has, no value is of that class."""
    loaded = sys.modules.get(module)
    return loaded is not None and isinstance(value, getattr(loaded, name))


def copy(table: pa.Table) -> pa.Table:
    """Copy a table. One that was read from a frame can share the memory that the frame changes."""
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return pa.ipc.open_stream(sink.getvalue()).read_all()


def to_pandas(table: pa.Table) -> pd.DataFrame:
    """Make a frame of pandas. Integers and booleans with NULLs get its nullable types."""
    _require("pandas")
    names = _distinct(table.column_names)
    columns = [_decoded(column) for column in table.columns]
    decoded = pa.Table.from_arrays(columns, names)
    try:
        frame: pd.DataFrame = decoded.to_pandas(
            date_as_object=False, integer_object_nulls=True, use_threads=False
        )
    except (pa.ArrowException, OverflowError, ValueError) as error:
        raise unconvertible(
            f"pandas has no value for one in the result: {error}; cast its column to text, or use "
            ".arrow()"
        ) from error

    # Integers beside NULLs are objects so far, since floats would round the large ones. Those
    # inside lists and structs stay objects.
    for name, column in zip(names, columns, strict=True):
        if column.null_count > 0 and column.type in _NULLABLE_TYPES:
            frame[name] = column.to_pandas(types_mapper=_nullable_type)
    return frame


def _nullable_type(arrow_type: pa.DataType) -> object:
    import pandas as pd

    return pd.api.types.pandas_dtype(_NULLABLE_TYPES[arrow_type])


def to_polars(table: pa.Table) -> pl.DataFrame:
    """Make a frame of Polars."""
    _require("polars")
    import polars as pl

    names = _distinct(table.column_names)
    columns = [_for_polars(name, column) for name, column in zip(names, table.columns, strict=True)]
    return pl.DataFrame(pa.Table.from_arrays(columns, names))


def _for_polars(name: str, column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Give a column a type that Polars has, if that loses nothing."""
    problem = f"Polars has no type for {name}, which is {column.type}; cast it, or use .arrow()"
    column = _decoded(column)
    if pa.types.is_interval(column.type):
        raise unconvertible(problem)

    wanted = _type_in_polars(column.type)
    try:
        return column if wanted == column.type else column.cast(wanted)
    except pa.ArrowException as error:
        raise unconvertible(problem) from error


def _type_in_polars(arrow_type: pa.DataType) -> pa.DataType:
    """Give the nearest type that Polars takes as it is."""
    if pa.types.is_decimal(arrow_type):
        zeros = max(-arrow_type.scale, 0)
        digits = min(arrow_type.precision + zeros, _POLARS_DIGITS)
        return pa.decimal128(digits, min(arrow_type.scale + zeros, digits))

    # Polars would turn seconds into milliseconds itself, but with no check for overflow.
    if arrow_type == pa.duration("s"):
        return pa.duration("ms")
    if pa.types.is_timestamp(arrow_type):
        unit = "ms" if arrow_type.unit == "s" else arrow_type.unit
        # Polars knows zones by name, and not offsets such as +05:30. The moments stay the same.
        has_offset = arrow_type.tz is not None and arrow_type.tz.startswith(("+", "-"))
        return pa.timestamp(unit, "UTC" if has_offset else arrow_type.tz)
    return arrow_type


def _decoded(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Give a column without its dictionary, whose values may repeat or include NULL."""
    if not pa.types.is_dictionary(column.type):
        return column
    values = column.type.value_type
    # Arrow cannot pick values out of an array of views.
    if pa.types.is_string_view(values):
        values = pa.large_string()
    elif pa.types.is_binary_view(values):
        values = pa.large_binary()
    chunks = [chunk.dictionary.cast(values).take(chunk.indices) for chunk in column.chunks]
    return pa.chunked_array(chunks, values)


def _distinct(names: list[str]) -> list[str]:
    """Add _1, _2 and so on to each name that an earlier column has, as both sides of a join can."""
    taken = set(names)
    distinct: list[str] = []
    for name in names:
        fresh = name
        if name in distinct:
            suffix = 1
            while (fresh := f"{name}_{suffix}") in taken:
                suffix += 1
            taken.add(fresh)
        distinct.append(fresh)
    return distinct


def _require(module: str) -> None:
    try:
        importlib.import_module(module)
    except ImportError as error:
        message = f"this needs {module}; run `pip install {module}`, or use .arrow() or .fetchall()"
        raise ImportError(message, name=module) from error
