"""What a statement cost."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple


class Fault(NamedTuple):
    """A server that failed, or whose answer disagreed with those that verified."""

    server: int
    reason: str


@dataclass(frozen=True)
class Stats(Mapping[str, Any]):
    """The cost of one statement. As a mapping, it has the keys of `pirql sql --stats`.

    Attributes:
        plan: "lookup", "scan" or "read", several joined by "+", or "none".
        rounds: How many rounds of queries were sent. A read sends none.
        bytes_up: The bytes of the queries to one server, over all rounds.
        bytes_down: The bytes of the answers from one server, over all rounds.
        bytes_downloaded: The bytes of keys, fences, pages and columns that were first downloaded.
        server_ms: The time of the slowest server whose answer was used, summed over the rounds.
        total_ms: The time from parsing to the result.
        backend: What a server computed on, if it said.
        faults: The servers that were seen to fail or lie.
    """

    plan: str
    rounds: int
    bytes_up: int
    bytes_down: int
    bytes_downloaded: int
    server_ms: float
    total_ms: float
    backend: str | None
    faults: list[Fault]

    def __getitem__(self, key: str) -> Any:
        return vars(self)[key]

    def __iter__(self) -> Iterator[str]:
        return iter(vars(self))

    def __len__(self) -> int:
        return len(vars(self))
