"""The cursor of DB-API 2.0."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import pyarrow as pa

from . import _frames
from ._dbapi import Column
from ._errors import InterfaceError, ProgrammingError
from ._result import Result
from ._rows import Row, RowReader, to_rows
from ._script import Params
from ._session import Session
from ._stats import Stats

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl

    from ._connection import Connection


class Cursor:
    """Runs statements, and gives each of a result's rows once. Use one in one thread at a time.

    It shares its connection's settings and local tables.

    Attributes:
        connection: The connection that made it.
        arraysize: How many rows `fetchmany` gives by default.
    """

    def __init__(self, connection: Connection, session: Session) -> None:
        self.connection = connection
        self.arraysize = 1
        self._session = session
        self._is_closed = False
        self._start([])

    def execute(self, sql: str, params: Params | None = None) -> Cursor:
        """Run SQL as `Connection.sql` does, and return this cursor to fetch the rows from."""
        self._check_open()
        self._start([])
        self._start([self._session.run(sql, params)])
        return self

    def executemany(self, sql: str, many_params: Iterable[Params]) -> Cursor:
        """Run a statement for each set of parameters. `nextset` moves from one result to the next.

        Servers see how many statements are sent. If one fails after its exchange, the rest are
        still sent, and then the failure is raised.
        """
        self._check_open()
        self._start([])
        self._start(self._session.run_for_each(sql, many_params))
        return self

    def nextset(self) -> bool | None:
        """Move to the next result of `executemany`. Return True, or None if there is no other."""
        self._check_open()
        if len(self._results) < 2:
            return None
        self._start(self._results[1:])
        return True

    def fetchone(self) -> Row | None:
        """Give the next row, or None after the last."""
        return self._rows().one()

    def fetchmany(self, size: int | None = None) -> list[Row]:
        """Give the next `size` rows, or `arraysize` of them, and fewer only at the end."""
        return self._rows().many(self.arraysize if size is None else size)

    def fetchall(self) -> list[Row]:
        """Give the remaining rows."""
        return to_rows(self.arrow())

    def df(self) -> pd.DataFrame:
        """Give the remaining rows as a frame of pandas."""
        return _frames.to_pandas(self.arrow())

    fetchdf = df

    def pl(self) -> pl.DataFrame:
        """Give the remaining rows as a frame of Polars."""
        return _frames.to_polars(self.arrow())

    def arrow(self) -> pa.Table:
        """Give the remaining rows as an Arrow table."""
        return self._rows().rest()

    @property
    def description(self) -> list[Column] | None:
        """The result's columns, or None before any statement and after one such as SET."""
        return self._results[0].description if self._results else None

    @property
    def rowcount(self) -> int:
        """How many rows the result has in all, or -1 where `description` is None."""
        return -1 if self._reader is None else len(self._results[0])

    @property
    def stats(self) -> Stats | None:
        """What the statement cost, or None before any."""
        return self._results[0].stats if self._results else None

    def setinputsizes(self, sizes: object) -> None:
        """Do nothing, as DB-API 2.0 allows."""

    def setoutputsize(self, size: int, column: int | None = None) -> None:
        """Do nothing, as DB-API 2.0 allows."""

    def close(self) -> None:
        """Drop the result. The connection stays open."""
        self._is_closed = True
        self._start([])

    def __iter__(self) -> Cursor:
        return self

    def __next__(self) -> Row:
        row = self.fetchone()
        if row is None:
            raise StopIteration
        return row

    def __enter__(self) -> Cursor:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _start(self, results: list[Result]) -> None:
        """Put the cursor before the first row of the first of these results."""
        self._results = results
        has_rows = bool(results and results[0].columns)
        self._reader = RowReader(results[0].arrow()) if has_rows else None

    def _rows(self) -> RowReader:
        self._check_open()
        if self._reader is None:
            raise ProgrammingError("there are no rows to fetch; execute a SELECT first")
        return self._reader

    def _check_open(self) -> None:
        self._session.check_open()
        if self._is_closed:
            raise InterfaceError("the cursor is closed; make another with Connection.cursor")
