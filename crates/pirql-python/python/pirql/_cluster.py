"""Says where remote servers are, and how far to trust them."""

from dataclasses import dataclass
from pathlib import Path

from ._errors import ProgrammingError


@dataclass(frozen=True, repr=False)
class ClusterOptions:
    """What the Rust half connects with. It has no `repr`, which would show the tokens."""

    cluster: Path | None
    servers: list[str]
    tokens: list[str | None]
    privacy: int | None
    digest: str | None
    tls_ca: Path | None
    timeout: float | None
    allow_unencrypted: bool | None
    cache: Path | None

    def __post_init__(self) -> None:
        if self.cluster is not None and (self.servers or self.tokens):
            raise ProgrammingError(
                "a cluster file names its own servers and tokens; give it without servers or tokens"
            )
        if self.tokens and len(self.tokens) != len(self.servers):
            raise ProgrammingError(
                f"tokens needs an item for each of the {len(self.servers)} servers, and has "
                f"{len(self.tokens)}; give None for a server that wants no token"
            )
