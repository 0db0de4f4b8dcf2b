"""Times a `pirql` binary's default plans beside DuckDB and DataFusion, on tables in memory.

Usage: python benches/programs/speed.py PIRQL [--keep FOLDER]

The plaintext engines are their makers' own builds, so no profile of this project can slow them.
"""

from __future__ import annotations

import argparse
import csv
import math
import random
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import datafusion
import duckdb
import pyarrow
import pyarrow.parquet

from harness import Run, ask, figure, row, run, service, table, tpch
from replay import record, replay

# The engines take this many turns, and each runs a statement this many times in a turn.
TURNS = 3
REPEATS = 9

# The first runs in a process derive what the later ones find cached.
WARM_UP = 2

CONCURRENT = 16

STAR = """
CREATE EXTERNAL TABLE part STORED AS PARQUET LOCATION 'part.parquet';
CREATE EXTERNAL TABLE supplier STORED AS PARQUET LOCATION 'supplier.parquet';
CREATE EXTERNAL TABLE lineitem STORED AS PARQUET LOCATION 'lineitem.parquet';
ALTER TABLE lineitem ADD FOREIGN KEY (l_partkey) REFERENCES part (p_partkey);
ALTER TABLE lineitem ADD FOREIGN KEY (l_suppkey) REFERENCES supplier (s_suppkey);
"""

# Two tables have the shape of the paper's. Evenly spaced keys pack better than random ones.
USERS = 333_286
USER_IDS = {
    "tweets": [100_012 + 997 * user for user in range(USERS)],
    "posts": random.Random(2).sample(range(2**32), USERS),
}

Rows = list[list[str]]


@dataclass(frozen=True)
class Case:
    """A statement, whose constants are made from the number of the run."""

    name: str
    database: str
    sql: Callable[[int], str]
    # Whether its time is the whole statement's, and not one server's.
    is_whole: bool = False


CASES = [
    Case(
        "a sum under two ranges",
        "lineitem",
        lambda n: (
            f"""SELECT sum(l_extendedprice) FROM lineitem
            WHERE l_suppkey < {5000 + n} AND l_commitdate > DATE '1995-01-{n + 1:02}'"""
        ),
    ),
    Case(
        "a sum by ship mode",
        "lineitem",
        lambda n: (
            f"""SELECT l_shipmode, sum(l_extendedprice) FROM lineitem
            WHERE l_shipdate >= DATE '1994-01-{n + 1:02}' AND l_returnflag = 'R'
            GROUP BY 1 ORDER BY 1"""
        ),
    ),
    Case(
        "rows by key, with three columns",
        "lineitem",
        lambda n: (
            f"""SELECT l_orderkey, l_shipdate, l_quantity FROM lineitem
            WHERE l_partkey = {155190 + n} ORDER BY 1, 2, 3"""
        ),
    ),
    Case(
        "TPC-H Q1",
        "lineitem",
        lambda n: (
            f"""SELECT l_returnflag, l_linestatus, sum(l_quantity), sum(l_extendedprice),
            sum(l_extendedprice * (1 - l_discount)),
            sum(l_extendedprice * (1 - l_discount) * (1 + l_tax)),
            avg(l_quantity), avg(l_extendedprice), avg(l_discount), count(*)
            FROM lineitem WHERE l_shipdate <= DATE '1998-09-{n + 1:02}'
            GROUP BY 1, 2 ORDER BY 1, 2"""
        ),
    ),
    Case(
        "TPC-H Q6",
        "lineitem",
        lambda n: (
            f"""SELECT sum(l_extendedprice * l_discount) FROM lineitem
            WHERE l_shipdate >= DATE '1994-01-{n + 1:02}' AND l_shipdate < DATE '1995-01-01'
            AND l_discount BETWEEN 0.05 AND 0.07 AND l_quantity < 24"""
        ),
    ),
    Case(
        "a star join on declared keys",
        "star",
        lambda n: (
            f"""SELECT p_brand, sum(l_extendedprice) FROM lineitem
            JOIN part ON l_partkey = p_partkey JOIN supplier ON l_suppkey = s_suppkey
            WHERE p_size = {n + 1} AND s_nationkey = {n} GROUP BY 1 ORDER BY 1"""
        ),
    ),
    Case(
        "the paper's sum by user, whole",
        "tweets",
        lambda n: f"SELECT sum(like_count) FROM tweets WHERE user_id = {USER_IDS['tweets'][n]}",
        is_whole=True,
    ),
    Case(
        "the same with random ids, whole",
        "posts",
        lambda n: f"SELECT sum(like_count) FROM posts WHERE user_id = {USER_IDS['posts'][n]}",
        is_whole=True,
    ),
]


class Plaintext:
    """DuckDB and DataFusion, each with its own copy of the tables in memory."""

    def __init__(self, folder: Path) -> None:
        self.duckdb = duckdb.connect()
        self.datafusion = datafusion.SessionContext()
        parts = self.duckdb.sql("SELECT current_setting('threads')").fetchall()[0][0]
        for name in ["lineitem", "part", "supplier", *USER_IDS]:
            path = folder / f"{name}.parquet"
            self.duckdb.execute(f"CREATE TABLE {name} AS FROM read_parquet(?)", [str(path)])
            batches = pyarrow.parquet.read_table(path).to_batches(8192)
            partitions = [batches[part::parts] for part in range(parts)]
            self.datafusion.register_record_batches(name, partitions)

    def rows(self, sql: str) -> Rows:
        """A statement's result, as text."""
        return [[str(value) for value in own] for own in self.duckdb.sql(sql).fetchall()]

    def times(self, statements: list[str]) -> dict[str, list[float]]:
        """The milliseconds that each engine takes for each statement, from its text to its rows."""
        engines: dict[str, Callable[[str], object]] = {
            "DuckDB": lambda sql: self.duckdb.execute(sql).fetchall(),
            "DataFusion": lambda sql: self.datafusion.sql(sql).collect(),
        }
        times: dict[str, list[float]] = {name: [] for name in engines}
        for name, engine in engines.items():
            for sql in statements:
                start = time.perf_counter()
                engine(sql)
                times[name].append(1000 * (time.perf_counter() - start))
        return times


def write_tweets(path: Path, user_ids: list[int]) -> None:
    """Writes a table of the shape of the paper's: 1,004,129 records of 333,286 users."""
    rng = random.Random(1)
    users = [*range(USERS), *(rng.randrange(USERS) for _ in range(1_004_129 - USERS))]
    rng.shuffle(users)
    columns = {
        "user_id": [user_ids[user] for user in users],
        "like_count": [rng.randrange(100_000) >> rng.randrange(17) for _ in users],
    }
    pyarrow.parquet.write_table(pyarrow.table(columns), path)


def build(pirql: Path, folder: Path) -> None:
    """Builds those of the databases that the folder lacks. Only the sums by user are examples."""
    tpch(folder, 1, ["lineitem", "part", "supplier"])
    (folder / "star.sql").write_text(STAR)

    inputs: dict[str, list[str | Path]] = {
        "lineitem": [folder / "lineitem.parquet"],
        "star": ["--schema", folder / "star.sql"],
    }
    for name, user_ids in USER_IDS.items():
        write_tweets(folder / f"{name}.parquet", user_ids)
        example = folder / f"{name}.sql"
        example.write_text(f"SELECT sum(like_count) FROM {name} WHERE user_id = ?")
        inputs[name] = [folder / f"{name}.parquet", "--schema", example]

    for name, arguments in inputs.items():
        if not (folder / f"{name}.db").exists():
            run([pirql, "build", *arguments, "--out", folder / f"{name}.db"])


def is_same(value: str, expected: str) -> bool:
    """Whether two cells agree. A mean of decimals has six places here, and is a float in DuckDB."""
    try:
        return math.isclose(float(value), float(expected), rel_tol=1e-14, abs_tol=1e-6)
    except ValueError:
        return value == expected


def check(results: str, expected: list[Rows]) -> None:
    """Ends the program unless the CSV has each expected result in turn, under a line of names."""
    lines = iter(own for own in csv.reader(results.splitlines()) if own)
    for rows in expected:
        next(lines)
        for wanted in rows:
            found = next(lines)
            if not all(is_same(*pair) for pair in zip(found, wanted, strict=True)):
                sys.exit(f"pirql gave {found}, and DuckDB {wanted}")
    if next(lines, None) is not None:
        sys.exit("pirql gave more rows than DuckDB")


def measure(pirql: Path, folder: Path, plaintext: Plaintext, case: Case) -> None:
    """Prints one row of figures."""
    statements = [case.sql(nth) for nth in range(WARM_UP + REPEATS)]
    expected = [plaintext.rows(sql) for sql in statements]

    def time_of(own: Run) -> float:
        return own.total_ms if case.is_whole else own.server_ms

    samples: dict[str, list[float]] = {}
    plan = ""
    for _ in range(TURNS):
        for engine, own in plaintext.times(statements).items():
            samples.setdefault(engine, []).extend(own[WARM_UP:])
        for instructions in ["ifma", "avx2"]:
            source = [folder / f"{case.database}.db"]
            results, runs = ask(pirql, source, statements, {"PIRQL_INSTRUCTIONS": instructions})
            check(results, expected)
            plan = runs[0].plan
            samples.setdefault(instructions, []).extend(map(time_of, runs[WARM_UP:]))
            samples.setdefault("first", []).append(runs[0].total_ms)
            samples.setdefault("second", []).append(runs[1].total_ms)

    median = {name: statistics.median(own) for name, own in samples.items()}
    fastest = min(median["DuckDB"], median["DataFusion"])
    times_shown = [f"{figure(median[name])} ms" for name in ["DuckDB", "DataFusion", "ifma"]]
    ratios = [times(median[name] / fastest) for name in ["ifma", "avx2"]]
    cold = [f"{figure(median[name])} ms" for name in ["first", "second"]]
    row(case.name, plan, *times_shown, *ratios, *cold)


def measure_concurrency(pirql: Path, folder: Path, case: Case) -> None:
    """Prints one server's throughput for a statement's queries: one at a time, and 16 at a time."""
    database = folder / f"{case.database}.db"
    cells = []
    for instructions in ["ifma", "avx2"]:
        with ExitStack() as stack:
            urls = []
            for server in range(4):
                command: list[str | Path] = [pirql, "serve", database, "--id", str(server)]
                env = {"PIRQL_INSTRUCTIONS": instructions}
                urls.append(stack.enter_context(service(command, folder / "log", env)).url)
            exchanges = record(pirql, urls, [case.sql(nth) for nth in range(CONCURRENT)])

            rates: dict[int, list[float]] = {1: [], CONCURRENT: []}
            for _ in range(TURNS):
                for clients, own in rates.items():
                    own.append(replay(urls[0], exchanges[:clients], seconds=1.5))
        alone, together = map(statistics.median, rates.values())
        cells += [figure(alone), figure(together), times(together / alone)]
    row(case.name, *cells)


def times(ratio: float) -> str:
    """A ratio as the tables show it."""
    return f"{figure(ratio)} \N{MULTIPLICATION SIGN}"


def main() -> None:
    """Runs every case."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pirql", type=Path)
    parser.add_argument("--keep", type=Path, help="keep the data and the databases in this folder")
    arguments = parser.parse_args()

    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or Path(scratch)
        folder.mkdir(exist_ok=True)
        build(arguments.pirql, folder)
        plaintext = Plaintext(folder)

        print(f"DuckDB {duckdb.__version__}, DataFusion {datafusion.__version__}")
        engines = ["DuckDB", "DataFusion", "pirql"]
        table("statement", "plan", *engines, "ratio", "with AVX2", "first run", "second run")
        for case in CASES:
            measure(arguments.pirql, folder, plaintext, case)

        rates = ["one at a time", f"{CONCURRENT} at a time", "ratio"]
        table("queries a second", *rates, *(f"{name}, with AVX2" for name in rates))
        for case in CASES[:2]:
            measure_concurrency(arguments.pirql, folder, case)


if __name__ == "__main__":
    main()
