"""Measures what workers cost, beside one machine, on TPC-H's `lineitem`.

Usage: python benches/programs/workers.py PIRQL PIRQL_DISTRIBUTED [--scale N] [--segments N]

All processes share this machine's cores, so the builds are compared by their processor time.
"""

from __future__ import annotations

import argparse
import resource
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import pyarrow.parquet

from harness import Service, ask, figure, row, run, service, size, table, tpch
from replay import Exchange, connect, record, send

WORKERS = 2
REPEATS = 20

# This is room for all that the statements derive.
MEMORY = ["--derived-memory", "4096"]

STATEMENTS = {
    "rows by key": "SELECT l_orderkey, l_shipdate, l_quantity FROM lineitem "
    "WHERE l_partkey = 155190 ORDER BY 1, 2, 3",
    "a range": "SELECT count(*) FROM lineitem "
    "WHERE l_extendedprice BETWEEN 1000 AND 2000 AND l_shipmode = 'AIR'",
    "a polynomial": "SELECT l_returnflag, sum(l_extendedprice * (1 - l_discount)) FROM lineitem "
    "WHERE l_shipdate <= DATE '1998-09-02' GROUP BY 1 ORDER BY 1",
    "a maximum": "SELECT max(l_extendedprice) FROM lineitem WHERE l_shipmode = 'AIR'",
    "a median": "SELECT median(l_partkey) FROM lineitem WHERE l_shipmode = 'RAIL'",
}


@dataclass(frozen=True)
class Site:
    """The programs, and the folder that they work in."""

    pirql: Path
    distributed: Path
    folder: Path

    def worker(self, stack: ExitStack, name: str) -> Service:
        """Starts a worker of server 0."""
        options: list[str | Path] = ["--id", "0", "--token-file", self.folder / "token", *MEMORY]
        command = [self.distributed, "worker", self.folder / "db", *options]
        cache = {"PIRQL_CACHE": str(self.folder / name)}
        return stack.enter_context(service(command, self.folder / f"{name}.log", cache))

    def server(self, stack: ExitStack, server: int) -> Service:
        """Starts a server that has no workers."""
        command: list[str | Path] = [self.pirql, "serve", self.folder / "db", "--id", str(server)]
        return stack.enter_context(service([*command, *MEMORY], self.folder / f"{server}.log"))

    def links(self, workers: Sequence[Service]) -> list[str | Path]:
        """The flags that name these workers."""
        flags: list[str | Path] = ["--worker-token-file", self.folder / "token"]
        for worker in workers:
            flags += ["--worker", worker.url]
        return flags


def timed_build(site: Site, command: Sequence[str | Path]) -> tuple[str, float]:
    """Runs a build. Returns its digest, and the processor time of its own process."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    summary, _ = run(command, {"PIRQL_CACHE": str(site.folder / "cache")})
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return summary.split("digest")[-1].strip(), seconds


def measure_builds(site: Site, segments: int) -> None:
    """Builds the table with and without workers, and checks that the digests agree."""
    lineitem = site.folder / "lineitem.parquet"
    records = pyarrow.parquet.read_metadata(lineitem).num_rows
    segment_records = -(-records // segments)
    options: list[str | Path] = [lineitem, "--segment-records", str(segment_records)]
    print(f"{records:,} records in {segments} segments, and {WORKERS} workers")

    expected, alone = timed_build(site, [site.pirql, "build", *options, "-o", site.folder / "one"])
    with ExitStack() as stack:
        workers = [site.worker(stack, f"builder-{nth}") for nth in range(WORKERS)]
        options += [*site.links(workers), "-o", site.folder / "db"]
        digest, coordinator = timed_build(site, [site.distributed, "build", *options])
        in_workers = sum(worker.cpu_seconds() for worker in workers)
        peak = max(worker.memory("VmHWM") for worker in workers)
    if digest != expected:
        sys.exit("the workers built another database")

    # The building machine also builds the first segment, for which it is charged as `alone` is.
    reading = coordinator - alone / segments
    later = records - segment_records
    table("work", "processor time", "for each million records")
    for name, seconds, count in [
        ("`pirql build`", alone, records),
        ("the workers, for all segments but the first", in_workers, later),
        ("reading and staging those segments", reading, later),
    ]:
        row(name, f"{figure(seconds)} s", f"{figure(1e6 * seconds / count)} s")

    stored = sum(path.stat().st_size for path in (site.folder / "db").glob("*.data"))
    catalog = (site.folder / "db" / "catalog.json").stat().st_size
    print(f"\nThe data takes {size(stored)}, or {figure(stored / records)} bytes a record.")
    print(f"The catalog takes {size(catalog)}. A worker's peak memory was {size(peak)}.")


def measure_serving(site: Site) -> None:
    """Asks the same statements with server 0 on workers, and with it on one machine."""
    with ExitStack() as stack:
        workers = [site.worker(stack, f"holder-{nth}") for nth in range(WORKERS)]
        start = time.perf_counter()
        command: list[str | Path] = [site.distributed, "serve", site.folder / "db", "--id", "0"]
        front = stack.enter_context(service([*command, *site.links(workers)], site.folder / "log"))
        print(f"The workers checked it in {figure(time.perf_counter() - start)} s.")
        plain = [site.server(stack, server) for server in range(4)]

        urls = [own.url for own in plain]
        columns = ["exchanged", "downloaded", "one machine", "the workers", "their server"]
        table("statement", *columns, "first time")
        for name, sql in STATEMENTS.items():
            _, [asked] = ask(
                site.pirql, [part for url in urls for part in ["--server", url]], [sql]
            )
            exchanges = record(site.pirql, urls, [sql])

            # The first two times derive what the later ones find cached.
            first = sum(cost(front, workers, exchanges, 1))
            cost(front, workers, exchanges, 1)
            cost(plain[0], [], exchanges, 2)
            settle(plain)
            [alone] = cost(plain[0], [], exchanges, REPEATS)
            [in_front, *in_workers] = cost(front, workers, exchanges, REPEATS)

            times = [f"{figure(ms)} ms" for ms in [alone, sum(in_workers), in_front, first]]
            row(name, size(asked.exchanged), size(asked.downloaded), *times)

        heap = sum(worker.memory("RssAnon") for worker in workers)
        print(f"\nThe workers' heaps then took {size(heap)} together.")


def cost(
    server: Service, workers: Sequence[Service], exchanges: Sequence[Exchange], repeats: int
) -> list[float]:
    """The milliseconds of processor time that a statement takes of a server, and of each worker."""
    processes = [server, *workers]
    before = [own.cpu_seconds() for own in processes]
    connection = connect(server.url)
    for exchange in [*exchanges] * repeats:
        send(connection, exchange)
    connection.close()

    spent = [own.cpu_seconds() - at for own, at in zip(processes, before, strict=True)]
    return [1000 * seconds / repeats for seconds in spent]


def settle(processes: Sequence[Service]) -> None:
    """Waits for the queries that the client did not wait for."""
    while True:
        before = sum(own.cpu_seconds() for own in processes)
        time.sleep(0.02)
        if sum(own.cpu_seconds() for own in processes) - before < 0.001:
            return


def main() -> None:
    """Builds, and then serves."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pirql", type=Path)
    parser.add_argument("distributed", type=Path)
    parser.add_argument("--scale", type=float, default=4)
    parser.add_argument("--segments", type=int, default=4)
    arguments = parser.parse_args()

    with tempfile.TemporaryDirectory() as scratch:
        site = Site(arguments.pirql, arguments.distributed, Path(scratch))
        (site.folder / "token").write_text("a-token-for-loopback")
        tpch(site.folder, arguments.scale, ["lineitem"])
        measure_builds(site, arguments.segments)
        measure_serving(site)


if __name__ == "__main__":
    main()
