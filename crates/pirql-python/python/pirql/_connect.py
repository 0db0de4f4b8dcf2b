"""Opens a connection to whatever its arguments name."""

from collections.abc import Mapping, Sequence
from typing import Any

from . import _build, _native, _options
from ._build import Source
from ._cluster import ClusterOptions
from ._connection import Connection
from ._database import Backend, Database, build
from ._errors import ProgrammingError
from ._options import AnyPath


def connect(
    *sources: Source | Database,
    cluster: AnyPath | None = None,
    servers: Sequence[str] | int | None = None,
    tokens: Sequence[str | None] | None = None,
    privacy: int | None = None,
    digest: str | None = None,
    tls_ca: AnyPath | None = None,
    timeout: float | None = None,
    allow_unencrypted: bool | None = None,
    cache: AnyPath | None = None,
    backend: Backend | None = None,
    **build_options: Any,
) -> Connection:
    """Connect to remote servers, or to servers that are simulated in this process.

        pirql.connect("flights.db")                # a built database
        pirql.connect("flights.csv", null="NA")    # files or frames, built in memory
        pirql.connect(cluster="cluster.toml")      # remote servers

    Args:
        *sources: The folder of a database, a `Database`, or else what `pirql.build` takes.
        cluster: A file that lists remote servers. The options below take the place of its own.
        servers: The URLs of remote servers, in the order of their ids. For a build, their number.
        tokens: For each of those URLs, the server's token or None.
        privacy: How many servers may collude. The default is 1.
        digest: Use only the version of the remote database that has this digest.
        tls_ca: Trust the authorities in this PEM file, in place of the system's.
        timeout: How many seconds one request to one server may take. The default is 30.
        allow_unencrypted: Allow http:// beyond loopback, where eavesdroppers see the query.
        cache: Keep what is downloaded from remote servers in this folder, for later connections.
        backend: Where simulated servers compute: "auto", which is the default, "cpu" or "gpu".
        **build_options: For files and frames, any other option of `pirql.build`.

    Raises:
        ProgrammingError: The options are not valid, or do not go together.
        OperationalError: Too few servers can be reached and trusted, or a file cannot be read.
        DataError: A file or a frame cannot be used.
    """
    if isinstance(servers, str) or isinstance(tokens, str):
        raise ProgrammingError("servers and tokens must be lists, with an item for each server")

    if cluster is None and (servers is None or isinstance(servers, int)):
        remote_options = {
            "tokens": tokens,
            "digest": digest,
            "tls_ca": tls_ca,
            "timeout": timeout,
            "allow_unencrypted": allow_unencrypted,
            "cache": cache,
        }
        _options.refuse(remote_options, "is for remote servers; give cluster or servers with it")
        database = _database(sources, {"servers": servers, "privacy": privacy, **build_options})
        return database.connect(backend or "auto")

    if sources or isinstance(servers, int):
        raise ProgrammingError("remote servers hold their own database; give no files or frames")
    _options.refuse({"backend": backend, **build_options}, "is no option for remote servers")
    options = ClusterOptions(
        cluster=None if cluster is None else _options.path(cluster),
        servers=list(servers or ()),
        tokens=list(tokens or ()),
        privacy=_options.count("privacy", privacy),
        digest=digest,
        tls_ca=None if tls_ca is None else _options.path(tls_ca),
        timeout=timeout,
        allow_unencrypted=allow_unencrypted,
        cache=None if cache is None else _options.path(cache),
    )
    return Connection(_native.connect(options))


def _database(sources: Sequence[Source | Database], options: dict[str, Any]) -> Database:
    """Take or open the one built database among some sources, or else build them."""
    if not sources and options.get("schema") is None:
        raise ProgrammingError("there is no data to query; give a database, files or servers")

    raw = [source for source in sources if not isinstance(source, Database)]
    built = [source for source in sources if isinstance(source, Database)]
    files = _build.files_of(raw)
    if any(path.suffix == ".toml" for path in files):
        raise ProgrammingError('a .toml file is no table; give a cluster file as cluster="..."')

    folders = [path for path in files if _native.Database.exists(path)]
    if not built and not folders:
        return build(*raw, **options)

    if len(built) + len(files) > 1 or any(isinstance(source, Mapping) for source in raw):
        raise ProgrammingError(
            "a built database must be given alone; build the tables together, or add a frame with "
            "Connection.register"
        )
    _options.refuse(options, "is no option for a database that is already built; leave it out")
    return built[0] if built else Database(_native.Database.open(folders[0]), folders[0])
