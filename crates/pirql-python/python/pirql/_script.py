"""Splits SQL into statements, and spells their parameters as the library's `$1`, `$2` and so on."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from . import _native
from ._errors import ProgrammingError
from ._params import to_param

Params: TypeAlias = Sequence[Any] | Mapping[str, Any]
Position: TypeAlias = tuple[int, int]


class _Marker(NamedTuple):
    """A `?`, `$1` or `$name`."""

    # How many characters of its statement come before it.
    offset: int
    written: str
    # What the library is given in its place.
    numbered: str


@dataclass(frozen=True)
class Statement:
    """One statement of a script, ready for the library."""

    sql: str
    # The n of the highest $n in it.
    count: int
    # The name of each parameter, in the order of their numbers, if they have names.
    names: list[str]
    script: str
    # How many characters of the script come before it.
    start: int
    markers: list[_Marker]

    def bind(self, params: Params | None) -> list[_native.Param]:
        """Convert the value of each of the statement's parameters."""
        return [to_param(value) for value in self._values(() if params is None else params)]

    def _values(self, params: object) -> Collection[object]:
        if isinstance(params, Mapping):
            if self.count > 0 and not self.names:
                raise ProgrammingError("the parameters have no names; give their values as a list")
            for name in self.names:
                if name not in params:
                    raise ProgrammingError(f"no value is given for ${name}; add it to the dict")
            return [params[name] for name in self.names]

        if self.names:
            raise ProgrammingError("the parameters have names; give their values as a dict")
        if not isinstance(params, Collection) or isinstance(params, str | bytes | set | frozenset):
            raise ProgrammingError(
                f"parameters cannot be given as {type(params).__name__}; give a list, as in [value]"
            )
        if len(params) != self.count:
            raise ProgrammingError(
                f"the statement takes {self.count} parameters, and {len(params)} were given; "
                "write a ? for each value, and give a value for each ?"
            )
        return params

    def position_in_script(self, position: Position) -> Position:
        """Find where a line and a column of `sql` are in the script, as it was written."""
        line, column = position
        lines_before = self.sql.split("\n")[: line - 1]
        offset = sum(len(text) + 1 for text in lines_before) + column - 1
        for marker in self.markers:
            if marker.offset < offset:
                offset -= len(marker.numbered) - len(marker.written)

        before = self.script[: self.start + offset]
        return before.count("\n") + 1, len(before) - before.rfind("\n")


def parse(script: str) -> list[Statement]:
    """Give the statements of a script. There is at least one, even if it is empty."""
    if not isinstance(script, str):
        raise ProgrammingError(f"SQL cannot be given as {type(script).__name__}; give a str")
    try:
        script.encode()
    except UnicodeError:
        raise ProgrammingError("the SQL has a lone surrogate; give valid Unicode") from None

    pieces = _native.statements(script) if ";" in script else []
    return [_number_markers(script, start, text) for start, text in pieces or [(0, script)]]


def _number_markers(script: str, start: int, text: str) -> Statement:
    numbers: dict[str, int] = {}
    markers = []
    styles = set()
    count = 0
    for offset, written in _find_markers(text):
        name = written[1:]
        if written == "?":
            styles.add("?")
            number = count + 1
        elif name.isascii() and name.isdigit() and len(name) < 10:
            styles.add("$1")
            number = int(name)
        else:
            styles.add("$name")
            number = numbers.setdefault(name, len(numbers) + 1)
        count = max(count, number)
        # The space parts the number from a word that follows, as in `?AND`.
        markers.append(_Marker(offset, written, f" ${number} " if written == "?" else f"${number}"))
    if len(styles) > 1:
        raise ProgrammingError(f"the statement mixes {' and '.join(sorted(styles))}; use one style")

    parts = []
    copied = 0
    for marker in markers:
        parts += [text[copied : marker.offset], marker.numbered]
        copied = marker.offset + len(marker.written)
    parts.append(text[copied:])
    return Statement("".join(parts), count, list(numbers), script, start, markers)


def _find_markers(text: str) -> list[tuple[int, str]]:
    """Give each marker of a statement, after the number of characters that come before it."""
    if "?" not in text and "$" not in text:
        return []
    line_starts = [0]
    for line in text.split("\n"):
        line_starts.append(line_starts[-1] + len(line) + 1)
    found = _native.markers(text)
    return [(line_starts[line - 1] + column - 1, written) for line, column, written in found]
