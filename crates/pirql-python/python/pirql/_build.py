"""Turns the arguments of a build or an update into what the Rust half takes."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import pyarrow as pa

from . import _frames, _options
from ._errors import ProgrammingError
from ._options import AnyPath

Source: TypeAlias = AnyPath | Sequence[AnyPath] | Mapping[str, Any]


@dataclass(frozen=True, repr=False)
class BuildOptions:
    """All that one build is told."""

    files: list[Path]
    tables: list[tuple[str, pa.Table]]
    out: Path | None
    indexes: list[str]
    schema_file: Path | None
    schema_sql: str | None
    read_options: list[tuple[str, str]]
    servers: int | None
    privacy: int | None
    spare: int | None
    field_bits: int | None
    memory: int | None
    segment_records: int | None


@dataclass(frozen=True, repr=False)
class UpdateOptions:
    """All that one append or compaction is told."""

    folder: Path
    memory: int | None
    compacts: bool = False
    files: list[Path] = field(default_factory=list)
    frames: list[pa.Table] = field(default_factory=list)
    table: str | None = None
    again: bool = False
    read_options: list[tuple[str, str]] = field(default_factory=list)


def files_of(sources: Iterable[Source]) -> list[Path]:
    """Give the paths among some sources, and refuse whatever is neither those nor named tables."""
    files = []
    for source in sources:
        if isinstance(source, str | os.PathLike):
            files.append(_options.path(source))
        elif isinstance(source, list | tuple):
            files += files_of(source)
        elif not isinstance(source, Mapping):
            raise ProgrammingError(
                f"a source cannot be given as {type(source).__name__}; give a path, or name a "
                'frame as in {"flights": frame}'
            )
    return files


def tables_of(sources: Iterable[Source]) -> list[tuple[str, pa.Table]]:
    """Read the named frames among some sources."""
    tables = []
    for source in sources:
        if isinstance(source, Mapping):
            tables += [(name, _frames.to_arrow(frame)) for name, frame in source.items()]
        elif isinstance(source, list | tuple):
            tables += tables_of(source)
    return tables


def split_schema(schema: AnyPath | None) -> tuple[Path | None, str | None]:
    """Give a schema as the path of a file or as SQL, and None for the other."""
    if schema is None:
        return None, None
    # Every statement has a space in it.
    if isinstance(schema, str) and len(schema.split()) > 1 and not _names_file(schema):
        return None, schema
    return _options.path(schema), None


def _names_file(text: str) -> bool:
    return os.path.isfile(os.path.expanduser(text)) or ("\n" not in text and text.endswith(".sql"))
