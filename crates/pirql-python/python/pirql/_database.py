"""Builds databases."""

from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, Literal, TypeAlias

from . import _build, _native, _options
from ._build import BuildOptions, Source
from ._connection import Connection
from ._errors import BuildWarning, ProgrammingError, warn
from ._options import AnyPath
from ._progress import ProgressBar

Backend: TypeAlias = Literal["auto", "cpu", "gpu"]


class Database:
    """What every server holds: the tables, their indexes and the catalog. `pirql.build` makes one.

    Attributes:
        path: Its folder, or None if it is in memory.
        digest: The hash that names this version of it, in hexadecimal.
        size: The bytes that each server stores.
        notes: What the build guessed or left out.
    """

    def __init__(self, database: _native.Database, path: Path | None) -> None:
        self._database = database
        self.path = path
        self.digest = database.digest()
        self.size = database.size()
        self.notes = database.notes()

    def connect(self, backend: Backend = "auto") -> Connection:
        """Connect to servers that are simulated in this process, and compute on this back end."""
        return Connection(self._database.client(backend))

    def __repr__(self) -> str:
        place = "memory" if self.path is None else repr(str(self.path))
        return f"<pirql.Database of {self.size:,} bytes in {place}>"


def build(
    *sources: Source,
    out: AnyPath | None = None,
    index: str | Sequence[str] = (),
    schema: AnyPath | None = None,
    servers: int | None = None,
    privacy: int | None = None,
    spare: int | None = None,
    field_bits: int | None = None,
    memory: int | None = None,
    segment_records: int | None = None,
    progress: bool | None = None,
    **read_options: Any,
) -> Database:
    """Build a database from files and frames, as `pirql build` does.

    What the build guesses or leaves out is issued as a `BuildWarning`. Ctrl-C stops it, and leaves
    the folder as it was.

    Args:
        *sources: Each is a file, a folder or a glob, which becomes a table named after its stem, or
            a dict from names to frames, of any kind that `Connection.register` takes.
        out: A folder that is new, empty or a database, which is replaced atomically. Without one,
            the database stays in memory.
        index: The lookups to build, each as "[TABLE.]COLUMN[,COLUMN...]", in place of one for each
            column.
        schema: Tables, views, indexes and example statements, as SQL or as the path of a file.
        servers: How many servers hold the database. The default is 4.
        privacy: How many of them may collude. The default is 1.
        spare: How many may fail or lie. The default is 1, or 0 where servers = privacy + 1.
        field_bits: The width of the field: 64, which is the default, 128, 256 or 512.
        memory: How many mebibytes to hold before spilling to disk. The default is 2,048.
        segment_records: The most records in one segment of a table, also after later appends.
        progress: Whether to show a progress bar. By default, terminals and notebooks get one.
        **read_options: The command line's options for reading files, with _ for -, such as
            `null="NA"`, `header=False` or `type={"zip": "text"}`.

    Raises:
        ProgrammingError: An option or the schema is not valid.
        DataError: A file or a frame cannot be used.
        OperationalError: A file cannot be read, or the folder cannot be written.
    """
    if not sources and schema is None:
        raise ProgrammingError("there is nothing to build; give a file, a named frame or a schema")
    schema_file, schema_sql = _build.split_schema(schema)
    options = BuildOptions(
        files=_build.files_of(sources),
        tables=_build.tables_of(sources),
        out=None if out is None else _options.path(out),
        indexes=[index] if isinstance(index, str) else list(index),
        schema_file=schema_file,
        schema_sql=schema_sql,
        read_options=_options.spell_read_options(read_options),
        servers=_options.count("servers", servers),
        privacy=_options.count("privacy", privacy),
        spare=_options.count("spare", spare),
        field_bits=_options.count("field_bits", field_bits),
        memory=_options.count("memory", memory),
        segment_records=_options.count("segment_records", segment_records),
    )

    with closing(ProgressBar(progress)) as bar:
        database = Database(_native.build(options, bar.show), options.out)
    warn(BuildWarning, database.notes)
    return database
