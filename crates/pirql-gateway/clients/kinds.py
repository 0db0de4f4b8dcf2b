"""A table with a column of every type, and DataFusion's answers about it."""

from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal

import datafusion
import pyarrow as pa

UTC = timezone.utc

# Each column's Arrow type, the type that clients should be told, and its first three values.
# The fourth record is all NULL.
COLUMNS = {
    "flag": (pa.bool_(), "boolean", [True, False, True]),
    "tiny": (pa.int8(), "smallint", [-128, 7, 127]),
    "small": (pa.int16(), "smallint", [-32768, 7, 32767]),
    "medium": (pa.int32(), "integer", [-(2**31), 70_000, 2**31 - 1]),
    "big": (pa.int64(), "bigint", [-(2**63), 2**53 + 1, 2**63 - 1]),
    "utiny": (pa.uint8(), "smallint", [0, 7, 255]),
    "usmall": (pa.uint16(), "integer", [0, 7, 65535]),
    "umedium": (pa.uint32(), "bigint", [0, 7, 2**32 - 1]),
    "ubig": (pa.uint64(), "numeric(20,0)", [0, 2**63, 2**64 - 1]),
    "single": (pa.float32(), "real", [-1.5, 0.25, float("inf")]),
    "wide": (pa.float64(), "double precision", [-1e-300, 0.1, 1.7976931348623157e308]),
    "price": (
        pa.decimal128(10, 2),
        "numeric(10,2)",
        [Decimal("-0.05"), Decimal("10000.10"), Decimal("99999999.99")],
    ),
    "exact": (
        pa.decimal128(38, 10),
        "numeric(38,10)",
        [Decimal("-1E-10"), Decimal("1234567890123456789012345.0123456789"), Decimal(0)],
    ),
    "word": (pa.string(), "text", ["", 'it\'s "naïve", 東京\\', "two\nlines"]),
    "bytes": (pa.binary(), "bytea", [b"", b"\x00\xff\\", b"abc"]),
    "day": (pa.date32(), "date", [date(1600, 1, 1), date(2024, 2, 29), date(9999, 12, 31)]),
    "clock": (
        pa.time64("us"),
        "time without time zone",
        [time(0), time(12, 30, 1, 500), time(23, 59, 59, 999_999)],
    ),
    "moment": (
        pa.timestamp("us"),
        "timestamp without time zone",
        [
            datetime(1969, 12, 31, 23, 59, 59, 1),
            datetime(2024, 2, 29, 1, 2, 3, 456_789),
            datetime(2200, 1, 1),
        ],
    ),
    "instant": (
        pa.timestamp("us", "America/New_York"),
        "timestamp with time zone",
        [
            datetime(1969, 7, 20, 20, 17, tzinfo=UTC),
            datetime(2024, 11, 3, 5, 30, 0, 250, tzinfo=UTC),
            datetime(2024, 11, 3, 6, 30, 0, 250, tzinfo=UTC),
        ],
    ),
    "span": (
        pa.duration("us"),
        "interval",
        [timedelta(0), timedelta(days=3, seconds=5, microseconds=7), timedelta(hours=-30)],
    ),
}

TABLE = pa.table(
    {
        "id": [1, 2, 3, 4],
        **{name: pa.array([*values, None], kind) for name, (kind, _, values) in COLUMNS.items()},
    }
)

TYPES = {"id": "bigint", **{name: told for name, (_, told, _) in COLUMNS.items()}}

# The columns that DataFusion compares exactly with the literals that psycopg2 writes. It reads a
# number with a point as a float, and matches no TIME or INTERVAL with a column in another unit.
NAMES_WITH_LITERALS = [name for name in COLUMNS if name not in ("exact", "clock", "span")]

STATEMENTS = [
    "SELECT * FROM kinds ORDER BY id",
    "SELECT * FROM kinds WHERE id = 99",
    "SELECT " + ", ".join(f"max({name})" for name in COLUMNS) + " FROM kinds WHERE id < 3",
    "SELECT flag, count(*), sum(price), avg(price), avg(small), sum(umedium), "
    "max(moment) - min(moment) AS gap FROM kinds WHERE id <> 2 GROUP BY flag ORDER BY flag",
]


def answer(sql):
    """DataFusion's result on the plaintext."""
    context = datafusion.SessionContext()
    context.register_record_batches("kinds", [TABLE.to_batches()])
    frame = context.sql(sql)
    return pa.Table.from_batches(frame.collect(), None if frame.count() else frame.schema())


def in_utc(value):
    """Python finds no instant equal to one in another zone whose hour its clocks repeat."""
    if isinstance(value, datetime) and value.tzinfo:
        return value.astimezone(UTC)
    return value


def plain(rows):
    return [tuple(in_utc(value) for value in row) for row in rows]


def expected(sql):
    """The rows of DataFusion's result, as Python's values."""
    columns = []
    for column in answer(sql).columns:
        told = pa.decimal128(20, 0) if column.type == pa.uint64() else column.type
        columns.append(column.cast(told).to_pylist())
    return plain(zip(*columns, strict=True))


def read_interval(text):
    days, _, clock = text.replace("days", "day").rpartition("day")
    hours, minutes, seconds = (clock.strip() or "0:0:0").lstrip("+-").split(":")
    length = timedelta(hours=int(hours), minutes=int(minutes), seconds=float(seconds))
    return timedelta(days=int(days or 0)) + (-length if "-" in clock else length)


def read_time(text):
    return pa.scalar(f"1970-01-01 {text}").cast(pa.timestamp("us")).as_py().time()


def read(text, kind):
    """Reads a value of an Arrow type, as psql or the Java program prints it."""
    if text == "NULL":
        return None
    readers = [
        (pa.types.is_boolean, lambda text: {"t": True, "f": False}[text[0]]),
        (pa.types.is_integer, int),
        (pa.types.is_floating, float),
        (pa.types.is_decimal, Decimal),
        (pa.types.is_binary, lambda text: bytes.fromhex(text.removeprefix("\\x"))),
        (pa.types.is_duration, read_interval),
        (pa.types.is_time, read_time),
        (pa.types.is_temporal, lambda text: pa.scalar(text).cast(kind).as_py()),
    ]
    return next((reader(text) for fits, reader in readers if fits(kind)), text)


def check_printed(sql, printed):
    """Asserts that a header and rows of text are DataFusion's result."""
    header, *rows = printed
    schema = answer(sql).schema
    assert header == schema.names
    found = [[read(*pair) for pair in zip(row, schema.types, strict=True)] for row in rows]
    assert plain(found) == expected(sql)
