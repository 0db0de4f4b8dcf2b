"""Appends to built databases, and compacts them."""

import os
from contextlib import closing
from typing import Any

from . import _frames, _native, _options
from ._build import UpdateOptions
from ._database import Database
from ._errors import BuildWarning, ProgrammingError, warn
from ._options import AnyPath
from ._progress import ProgressBar


def append(
    database: AnyPath,
    *sources: Any,
    table: str | None = None,
    again: bool = False,
    memory: int | None = None,
    progress: bool | None = None,
    **read_options: Any,
) -> Database:
    """Add records to a built database, as `pirql append` does, and give its new version.

    They become visible all at once, and running servers take them up. What is guessed or left out
    is issued as a `BuildWarning`. An error or Ctrl-C leaves the database as it was.

    Args:
        database: A folder that `pirql.build` wrote.
        *sources: Each is a file, a folder, a glob or a frame with the table's columns. Files are
            read with the table's types, and with the options that it was built with.
        table: The table that gets them. By default that is the only table, or for a file the one
            that it is named after, as "flights-2024.csv" is after flights.
        again: Whether to append a file though the table has one with the same content. Frames are
            always appended.
        memory: How many mebibytes to hold before spilling to disk. The default is 2,048.
        progress: Whether to show a progress bar. By default, terminals and notebooks get one.
        **read_options: Options for reading files, which prevail over the table's own.

    Raises:
        ProgrammingError: An option or the table is not valid.
        DataError: A file or a frame does not fit its table.
        OperationalError: A file cannot be read, or the folder cannot be written.
    """
    if not sources:
        raise ProgrammingError("there is nothing to append; give a file or a frame")
    options = UpdateOptions(
        folder=_options.path(database),
        memory=_options.count("memory", memory),
        table=table,
        again=again,
        read_options=_options.spell_read_options(read_options),
    )
    for source in sources:
        if isinstance(source, str | os.PathLike):
            options.files.append(_options.path(source))
        else:
            options.frames.append(_frames.to_arrow(source))
    return _update(options, progress)


def compact(
    database: AnyPath, *, memory: int | None = None, progress: bool | None = None
) -> Database:
    """Merge the segments that appends have made, as `pirql compact` does, and give the result.

    Args:
        database: A folder that `pirql.build` wrote.
        memory: How many mebibytes to hold before spilling to disk. The default is 2,048.
        progress: Whether to show a progress bar. By default, terminals and notebooks get one.

    Raises:
        OperationalError: The folder holds no database, or cannot be written.
    """
    options = UpdateOptions(
        folder=_options.path(database), memory=_options.count("memory", memory), compacts=True
    )
    return _update(options, progress)


def _update(options: UpdateOptions, progress: bool | None) -> Database:
    with closing(ProgressBar(progress)) as bar:
        database = Database(_native.update(options, bar.show), options.folder)
    warn(BuildWarning, database.notes)
    return database
