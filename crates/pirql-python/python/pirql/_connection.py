"""A connection to one database."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import pyarrow as pa

from . import _frames, _listing, _native, _options
from ._cursor import Cursor
from ._dbapi import Column
from ._errors import BuildWarning, warn
from ._result import Result
from ._rows import Row
from ._script import Params
from ._session import Session

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl


class Server(NamedTuple):
    """One server, as `Connection.servers` found it.

    Its address is a URL or "simulated". Its health begins with "healthy", "stale" or "failed".
    """

    id: int
    address: str
    health: str


class Connection:
    """Asks a database's servers for results, without showing them the constants.

    `pirql.connect` makes one. Threads can share it, and their statements run at the same time.
    """

    def __init__(self, client: _native.Client) -> None:
        self._session = Session(client)
        # For each thread, the cursor of its last `execute`.
        self._thread = threading.local()

    def sql(self, sql: str, params: Params | None = None) -> Result:
        """Run a statement now, or several with semicolons between them, and give the last result.

        Args:
            sql: Parameters are written as `?`, as `$1`, or as `$name`. Only the last statement can
                have any.
            params: A list of their values, or a dict if they have names. Each is as secret as a
                constant in its place. Where that is secret, so is the value's type.

        Raises:
            ProgrammingError: The SQL or its parameters are not valid.
            NotSupportedError: The statement cannot be answered privately within the limits.
            OperationalError: Too few servers gave answers that verify.
            DataError: A value overflowed, or does not fit its place.
        """
        return self._session.run(sql, params)

    query = sql

    def register(self, name: str, frame: object, **read_options: Any) -> Connection:
        """Copy a frame or a file into a local table, in place of any local table of that name.

        Statements can join and filter with it. Its contents are as secret as constants, but servers
        can tell its columns' types, and its length rounded up to a power of two. The length of a
        `Result` stays secret, so register that itself, and not a frame made from it.

        Args:
            name: What statements call it.
            frame: A frame of pandas or Polars, a dict of columns, a `Result`, or anything else that
                has `__arrow_c_stream__`. It can also be the path of a file, a folder or a glob.
            **read_options: For a path, the options for reading files that `pirql.build` takes.
        """
        client = self._session.client
        if isinstance(frame, str | os.PathLike):
            options = _options.spell_read_options(read_options)
            warn(BuildWarning, client.register_file(name, _options.path(frame), options))
            return self

        _options.refuse(read_options, "is an option for reading files; leave it out")
        if isinstance(frame, Result):
            client.register_result(name, frame._rows)
        else:
            client.register(name, _frames.copy(_frames.to_arrow(frame)))
        return self

    def unregister(self, name: str) -> Connection:
        """Drop a local table, if there is one of this name."""
        self._session.client.unregister(name)
        return self

    def tables(self) -> dict[str, pa.Schema]:
        """Give the columns of each table and view, local ones included. This sends nothing."""
        return _listing.schemas(self._session.client)

    def servers(self) -> list[Server]:
        """Ask every server how it is. One that takes more than two seconds has failed."""
        return [Server(*server) for server in self._session.client.servers()]

    def interrupt(self) -> None:
        """Make the statements and scripts that other threads run raise `OperationalError`."""
        self._session.client.interrupt()

    def close(self) -> None:
        """Send the queries that are still pending, and close the connection and its cursors.

        A statement returns once enough servers have answered, while its queries to the others go on
        in the background. A connection that is never closed sends them when it is dropped, or when
        Python exits.
        """
        self._thread = threading.local()
        self._session.close()

    def cursor(self) -> Cursor:
        """Make a cursor of DB-API 2.0."""
        self._session.check_open()
        return Cursor(self, self._session)

    def execute(self, sql: str, params: Params | None = None) -> Cursor:
        """Run SQL on a new cursor, which this thread can also fetch from through the connection."""
        return self._new_cursor().execute(sql, params)

    def executemany(self, sql: str, many_params: Iterable[Params]) -> Cursor:
        """Run `Cursor.executemany` on a new cursor, as `execute` does."""
        return self._new_cursor().executemany(sql, many_params)

    def fetchone(self) -> Row | None:
        """Give the next row of this thread's last `execute`, or None after the last row."""
        return self._last_cursor().fetchone()

    def fetchmany(self, size: int = 1) -> list[Row]:
        """Give the next rows of this thread's last `execute`."""
        return self._last_cursor().fetchmany(size)

    def fetchall(self) -> list[Row]:
        """Give the remaining rows of this thread's last `execute`."""
        return self._last_cursor().fetchall()

    def df(self) -> pd.DataFrame:
        """Give the remaining rows of this thread's last `execute` as a frame of pandas."""
        return self._last_cursor().df()

    fetchdf = df

    def pl(self) -> pl.DataFrame:
        """Give the remaining rows of this thread's last `execute` as a frame of Polars."""
        return self._last_cursor().pl()

    def arrow(self) -> pa.Table:
        """Give the remaining rows of this thread's last `execute` as an Arrow table."""
        return self._last_cursor().arrow()

    @property
    def description(self) -> list[Column] | None:
        """The columns of this thread's last `execute`."""
        return self._last_cursor().description

    def commit(self) -> None:
        """Do nothing, since no statement changes the database."""
        self._session.check_open()

    def rollback(self) -> None:
        """Do nothing. Settings and local tables stay as they are."""
        self._session.check_open()

    def __enter__(self) -> Connection:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _new_cursor(self) -> Cursor:
        cursor = self.cursor()
        self._thread.cursor = cursor
        return cursor

    def _last_cursor(self) -> Cursor:
        cursor: Cursor | None = getattr(self._thread, "cursor", None)
        return cursor or self.cursor()
