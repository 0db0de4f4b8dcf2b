"""Aggregate SQL over servers that never learn what was asked.

    >>> import pirql
    >>> con = pirql.connect({"flights": {"dest": ["SFO", "BOS", "SFO"], "delay": [11, -4, 20]}})
    >>> con.sql("SELECT avg(delay) FROM flights WHERE dest = ?", ["SFO"]).fetchall()
    [(15.5,)]

`connect` opens a database, files, frames or remote servers, and `build` makes a database. The
module follows DB-API 2.0 (PEP 249).
"""

from ._connect import connect
from ._connection import Connection, Server
from ._cursor import Cursor
from ._database import Database, build
from ._dbapi import (
    BINARY,
    DATETIME,
    NUMBER,
    ROWID,
    STRING,
    Binary,
    Column,
    Date,
    DateFromTicks,
    Time,
    TimeFromTicks,
    Timestamp,
    TimestampFromTicks,
    apilevel,
    paramstyle,
    threadsafety,
)
from ._errors import (
    BuildWarning,
    DatabaseError,
    DataError,
    Error,
    IntegrityError,
    InterfaceError,
    InternalError,
    NotSupportedError,
    OperationalError,
    ProgrammingError,
    ResultWarning,
    ServerWarning,
    Warning,
)
from ._native import __version__
from ._result import Result
from ._stats import Fault, Stats
from ._update import append, compact

__all__ = [
    "BINARY",
    "DATETIME",
    "NUMBER",
    "ROWID",
    "STRING",
    "Binary",
    "BuildWarning",
    "Column",
    "Connection",
    "Cursor",
    "DataError",
    "Database",
    "DatabaseError",
    "Date",
    "DateFromTicks",
    "Error",
    "Fault",
    "IntegrityError",
    "InterfaceError",
    "InternalError",
    "NotSupportedError",
    "OperationalError",
    "ProgrammingError",
    "Result",
    "ResultWarning",
    "Server",
    "ServerWarning",
    "Stats",
    "Time",
    "TimeFromTicks",
    "Timestamp",
    "TimestampFromTicks",
    "Warning",
    "__version__",
    "apilevel",
    "append",
    "build",
    "compact",
    "connect",
    "paramstyle",
    "threadsafety",
]
