"""The client that a connection and its cursors share."""

import os
import weakref
from collections.abc import Iterable

from . import _listing, _native, _script
from ._errors import Error, InterfaceError, ProgrammingError, ResultWarning, ServerWarning, warn
from ._result import Result
from ._script import Params, Statement

_Call = tuple[Statement, list[_native.Param]]


class Session:
    """Runs scripts, and flushes their queries when it is closed or dropped, or Python exits."""

    def __init__(self, client: _native.Client) -> None:
        self._client: _native.Client | None = client
        self._flush = weakref.finalize(self, _flush, client, os.getpid())

    @property
    def client(self) -> _native.Client:
        client = self._client
        if client is None:
            raise InterfaceError("the connection is closed; open another with pirql.connect")
        return client

    def check_open(self) -> None:
        _ = self.client

    def close(self) -> None:
        self._client = None
        self._flush()

    def run(self, sql: str, params: Params | None) -> Result:
        """Run a script, whose last statement takes the parameters, and give that one's result."""
        *earlier, last = _script.parse(sql)
        if any(statement.count > 0 for statement in earlier):
            raise ProgrammingError(
                "only the last statement of a script can have parameters; run the others apart"
            )
        calls: list[_Call] = [(statement, []) for statement in earlier]
        return Result(self._send([*calls, (last, last.bind(params))])[-1])

    def run_for_each(self, sql: str, many_params: Iterable[Params]) -> list[Result]:
        """Run one statement for each set of parameters. All are converted before any is sent."""
        statement, *others = _script.parse(sql)
        if others:
            raise ProgrammingError("executemany takes one statement; run the others apart")
        calls = [(statement, statement.bind(params)) for params in many_params]
        return [Result(rows) for rows in self._send(calls)]

    def _send(self, calls: list[_Call]) -> list[_native.Rows]:
        """Run statements in order, and raise the first failure.

        Servers see which statements are sent, so no result may decide that. A failure that comes
        after a statement's exchange therefore waits until the rest have been sent.
        """
        client = self.client
        interrupts = client.interrupts()
        results = []
        failures = []
        for statement, params in calls:
            try:
                listing = _listing.answer(client, statement.sql)
                results.append(listing or client.query(statement.sql, params, interrupts))
            except Error as error:
                if error.position is not None:
                    error.position = statement.position_in_script(error.position)
                failures.append(error)
                if not error.after_exchange:
                    break

        # The library names a fault only once, so a later failure must not swallow the warning.
        for rows in results:
            warn(ServerWarning, rows.warnings())
            warn(ResultWarning, rows.doubts)
        if failures:
            raise failures[0]
        return results


def _flush(client: _native.Client, process: int) -> None:
    # A forked child inherits the client, but not the threads that hold its queries.
    if process == os.getpid():
        warn(ServerWarning, client.flush())
