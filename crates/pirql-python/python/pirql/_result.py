"""What a statement returns."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pyarrow as pa

from . import _display, _frames, _native
from ._dbapi import Column, describe
from ._rows import Row, RowReader, to_rows
from ._stats import Fault, Stats

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl


class Result:
    """The rows of a statement that has run. Reading them, however often, sends nothing."""

    def __init__(self, rows: _native.Rows) -> None:
        self._rows = rows
        self._table = pa.Table.from_batches([pa.record_batch(rows)])
        self._reader = RowReader(self._table)

    def df(self) -> pd.DataFrame:
        """Give all rows as a frame of pandas. Decimals stay exact, as `Decimal` objects."""
        return _frames.to_pandas(self._table)

    fetchdf = df

    def pl(self) -> pl.DataFrame:
        """Give all rows as a frame of Polars."""
        return _frames.to_polars(self._table)

    def arrow(self) -> pa.Table:
        """Give all rows as an Arrow table, without copying them."""
        return self._table

    def fetchall(self) -> list[Row]:
        """Give the rows that `fetchone` and `fetchmany` have not, and go back to the first row."""
        rest = self._reader.rest()
        self._reader = RowReader(self._table)
        return to_rows(rest)

    def fetchone(self) -> Row | None:
        """Give the next row, or None after the last."""
        return self._reader.one()

    def fetchmany(self, size: int = 1) -> list[Row]:
        """Give the next rows, and fewer than `size` only at the end."""
        return self._reader.many(size)

    def show(self) -> None:
        """Print the rows as a table."""
        print(self)

    @property
    def stats(self) -> Stats:
        """How the statement was answered, and what that cost."""
        fields = self._rows.stats()
        fields["faults"] = [Fault(*fault) for fault in fields["faults"]]
        return Stats(**fields)

    @property
    def columns(self) -> list[str]:
        """The names of the columns."""
        return list(self._table.column_names)

    @property
    def types(self) -> list[pa.DataType]:
        """The Arrow types of the columns."""
        return list(self._table.schema.types)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of columns."""
        return self._table.num_rows, self._table.num_columns

    @property
    def description(self) -> list[Column] | None:
        """The columns as DB-API 2.0 describes them, or None for a statement such as SET."""
        return describe(self._table.schema)

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Row]:
        return iter(RowReader(self._table).one, None)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """Offer all rows to any library that reads Arrow's C stream interface."""
        return self._table.__arrow_c_stream__(requested_schema)

    def __repr__(self) -> str:
        return _display.as_text(self._rows, self._table) if self.columns else ""

    def _repr_html_(self) -> str:
        return _display.as_html(self._rows, self._table) if self.columns else ""
