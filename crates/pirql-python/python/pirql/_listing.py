"""Answers SHOW TABLES and DESCRIBE, as the shell does. Neither sends anything."""

import pyarrow as pa

from . import _native
from ._errors import ProgrammingError

# The words that come before a table's name.
_DESCRIBE = ("describe", "desc", "describe table", "show columns from")
_COLUMNS = pa.schema({"column_name": pa.string(), "column_type": pa.string()})


def schemas(client: _native.Client) -> dict[str, pa.Schema]:
    """Give the columns of each table and view: the database's, and then the local ones."""
    return {name: pa.schema(schema) for name, schema in client.tables()}


def answer(client: _native.Client, sql: str) -> _native.Rows | None:
    """Give the rows of a statement that lists tables or columns, and None for any other."""
    # Most statements have neither word, and need not be read.
    lowered = sql.lower()
    if "show" not in lowered and "desc" not in lowered:
        return None

    words = _native.words(sql)
    phrase = [word.lower() for word in words]
    if " ".join(phrase) in ("show tables", "show all tables"):
        names = pa.array(list(schemas(client)), pa.string())
        return _native.Rows(pa.record_batch({"name": names}))
    if " ".join(phrase[:-1]) in _DESCRIBE:
        schema = _schema_named(words[-1], schemas(client))
        types = [str(column_type) for column_type in schema.types]
        return _native.Rows(pa.record_batch([schema.names, types], schema=_COLUMNS))
    return None


def _schema_named(name: str, tables: dict[str, pa.Schema]) -> pa.Schema:
    """Find the table with exactly this name, or else the only one that differs by letter case."""
    if name in tables:
        return tables[name]
    alike = [schema for other, schema in tables.items() if other.lower() == name.lower()]
    if len(alike) != 1:
        raise ProgrammingError(f"there is no table named {name}; SHOW TABLES lists them")
    return alike[0]
