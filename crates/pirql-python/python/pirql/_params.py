"""Turns Python's values into parameters.

Every parameter is untyped: the library plans it with the type of its place in the statement. So
nothing that is decided here can change what the servers see.
"""

import datetime
import numbers
import uuid
from decimal import Decimal
from typing import Any

import pyarrow as pa

from ._errors import DataError, ProgrammingError
from ._native import Param


def to_param(value: object) -> Param:
    """Convert one value, and lose none of its digits."""
    try:
        return _convert(value)
    except (pa.ArrowException, OverflowError, UnicodeError, TypeError):
        # The cause would quote the value, which is a secret.
        raise DataError(
            f"SQL has no value for a parameter of type {type(value).__name__}; give None, a "
            "boolean, a number, text, bytes, a date, a time or a length of time in SQL's range"
        ) from None


def _convert(value: object) -> Param:
    if value is None:
        return Param.null()
    if isinstance(value, str):
        return Param.text(value)
    if isinstance(value, uuid.UUID):
        return Param.text(str(value))
    if isinstance(value, Decimal):
        return Param.number(_digits(value))
    if isinstance(value, numbers.Integral) and not _only_poses_as_integer(value):
        # Unlike str, Decimal spells an integer of any length.
        return Param.number(str(Decimal(int(value))))

    array = _array_of(value)
    if pa.types.is_nested(array.type):
        raise ProgrammingError(
            f"a parameter is one value, and cannot be of type {type(value).__name__}; write a ? "
            "for each item, or register the items as a table and use IN (SELECT ...)"
        )
    return Param.arrow(array)


def _only_poses_as_integer(value: object) -> bool:
    """Tell a boolean or NumPy's timedelta64, each of which is a subclass of an integer."""
    return isinstance(value, bool) or type(value).__name__ == "timedelta64"


def _digits(value: Decimal) -> str:
    """Spell a decimal so that it is not read as an integer, which would divide differently."""
    if value.is_nan():
        return "NaN"
    return f"{value}." if value.as_tuple().exponent == 0 else str(value)


def _array_of(value: object) -> pa.Array:
    """Make an Arrow array whose one element is the value."""
    if isinstance(value, pa.Scalar):
        return pa.repeat(value, 1)
    if isinstance(value, numbers.Real):
        return pa.array([value])
    if isinstance(value, datetime.time) and value.tzinfo is not None:
        raise DataError("a time of day cannot have a zone; give a datetime, or leave the zone out")
    if type(value).__name__ == "datetime64":
        return _array_of_datetime64(value)

    # pandas marks what is missing with NA and NaT, and its times can have nanoseconds.
    return pa.array([value], type=_type_of_time(value), from_pandas=True)


def _array_of_datetime64(value: Any) -> pa.Array:
    """Give NumPy's moment a unit that Arrow has."""
    import numpy as np

    unit, _ = np.datetime_data(value.dtype)
    if unit in ("Y", "M", "W", "D"):
        return pa.array(np.array([value], dtype="datetime64[D]"))
    finest = "ns" if unit in ("ns", "ps", "fs", "as") else "us"
    return pa.array(np.array([value], dtype=f"datetime64[{finest}]"))


def _type_of_time(value: object) -> pa.DataType | None:
    """Give the type of a moment or a length of time, where Arrow's own guess would not do."""
    if isinstance(value, datetime.datetime):
        unit = "ns" if getattr(value, "nanosecond", 0) > 0 else "us"
        has_zone = value.tzinfo is not None and value.utcoffset() is not None
        return pa.timestamp(unit, "UTC" if has_zone else None)
    if isinstance(value, datetime.timedelta) and getattr(value, "nanoseconds", 0) > 0:
        return pa.duration("ns")
    return None
