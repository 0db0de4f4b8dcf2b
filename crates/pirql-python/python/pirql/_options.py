"""Checks the options of builds, connections and files."""

import operator
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from ._errors import ProgrammingError

AnyPath: TypeAlias = str | os.PathLike[str]


def path(value: AnyPath) -> Path:
    """Expand a leading ~, as a shell would have for the command line."""
    return Path(os.path.expanduser(value))


def count(name: str, value: Any) -> int | None:
    """Check that an option, if it is given, is an integer that the library can be passed."""
    if value is None:
        return None
    if not hasattr(value, "__index__") or not 0 <= operator.index(value) < 2**32:
        raise ProgrammingError(f"{name} must be an integer from 0 to 2^32 - 1")
    return operator.index(value)


def refuse(options: dict[str, Any], reason: str) -> None:
    """Raise an error that names the first of these options that is given."""
    for name, value in options.items():
        if value is not None:
            raise ProgrammingError(f"{name} {reason}")


def spell_read_options(options: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Spell the options for reading files as the command line's flags and their values."""
    spelled = []
    for name, value in options.items():
        if isinstance(value, Mapping):
            texts = [f"{key}={item}" for key, item in value.items()]
        elif isinstance(value, list | tuple):
            texts = [",".join(value)] if name == "columns" else [str(item) for item in value]
        else:
            texts = [] if value is None else [str(value)]
        spelled += [(name, text) for text in texts]
    return spelled
