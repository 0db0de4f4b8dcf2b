"""What the benchmarks of the installed programs share: data, processes and tables of figures."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Run:
    """One statement's figures, as `pirql sql --stats` prints them."""

    plan: str
    rounds: int
    server_ms: float
    total_ms: float
    # The queries to one server, and its answers.
    exchanged: int
    downloaded: int


def tpch(folder: Path, scale: float, tables: Sequence[str]) -> None:
    """Writes those of these TPC-H tables that the folder lacks, as Parquet."""
    missing = [name for name in tables if not (folder / f"{name}.parquet").exists()]
    if missing:
        beside_python = str(Path(sys.executable).parent)
        program = shutil.which("tpchgen-cli", path=beside_python) or "tpchgen-cli"
        options = ["-s", str(scale), "--tables", ",".join(missing), "--output-dir", str(folder)]
        run([program, "parquet", *options])


def run(command: Sequence[str | Path], env: dict[str, str] | None = None) -> tuple[str, str]:
    """Runs a command that must succeed. Returns its standard output and its standard error."""
    ended = subprocess.run(command, capture_output=True, text=True, env=os.environ | (env or {}))
    if ended.returncode != 0:
        sys.exit(f"{command[0]} failed:\n{ended.stderr}")
    return ended.stdout, ended.stderr


def ask(
    pirql: Path,
    source: Sequence[str | Path],
    statements: Sequence[str],
    env: dict[str, str] | None = None,
) -> tuple[str, list[Run]]:
    """Runs statements in one client. Returns all of their results as CSV, and their figures."""
    options = ["--stats", "--format", "csv", "-c", ";".join(statements)]
    results, log = run([pirql, "sql", *source, *options], env)

    runs = []
    for line in log.splitlines():
        stats = json.loads(line)
        if stats["faults"]:
            sys.exit(f"a server failed: {line}")
        runs.append(
            Run(
                plan=stats["plan"],
                rounds=stats["rounds"],
                server_ms=stats["server_ms"],
                total_ms=stats["total_ms"],
                exchanged=stats["bytes_up"] + stats["bytes_down"],
                downloaded=stats["bytes_downloaded"],
            )
        )
    return results, runs


@dataclass(frozen=True)
class Service:
    """A server or a worker that listens on loopback."""

    pid: int
    url: str

    def cpu_seconds(self) -> float:
        """The processor time that it has used so far."""
        # Linux numbers the clock of another process in this way.
        return time.clock_gettime((~self.pid << 3) | 2)

    def memory(self, field: str) -> int:
        """A field of its status in bytes, such as `RssAnon` for its heap."""
        status = Path(f"/proc/{self.pid}/status").read_text()
        return 1024 * int(status.split(f"{field}:")[1].split()[0])


@contextmanager
def service(
    command: Sequence[str | Path], log: Path, env: dict[str, str] | None = None
) -> Iterator[Service]:
    """Starts a server or a worker on a free port, and stops it afterwards."""
    with log.open("w") as file:
        arguments = [*command, "--listen", "127.0.0.1:0"]
        process = subprocess.Popen(arguments, stderr=file, env=os.environ | (env or {}))
    try:
        while '"listening"' not in log.read_text():
            if process.poll() is not None:
                sys.exit(f"{command[0]} failed:\n{log.read_text()}")
            time.sleep(0.01)
        url = log.read_text().split('"listening","url":"')[1].split('"')[0]
        yield Service(process.pid, url)
    finally:
        process.terminate()
        process.wait()


def table(*columns: str) -> None:
    """Prints the head of a table in Markdown."""
    print()
    row(*columns)
    print("|---|" + "--:|" * (len(columns) - 1))


def row(*cells: str) -> None:
    """Prints one row of a table."""
    print("| " + " | ".join(cells) + " |", flush=True)


def figure(number: float) -> str:
    """A number with three significant digits, or with none after the point if it is large."""
    return f"{number:.0f}" if number >= 100 else f"{number:#.3g}"


def size(count: float) -> str:
    """A number of bytes in a unit that suits it."""
    for unit in ["B", "KiB", "MiB", "GiB"]:
        if count < 1024:
            return f"{figure(count)} {unit}"
        count /= 1024
    return f"{figure(count)} TiB"
