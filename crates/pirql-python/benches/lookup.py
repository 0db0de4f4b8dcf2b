"""Measures what the package adds to a lookup, beside the library's own time for the same calls.

    python crates/pirql-python/benches/lookup.py

The library times each statement from parsing to result. All else that a call takes is the
package's: reading the markers, converting the parameters, changing threads and making the rows.
"""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import pirql

KEYS = 10_000
WARM_UP = 50
CALLS = 500
SQL = "SELECT count(*), sum(amount) FROM orders WHERE customer = "


@dataclass
class Way:
    """One way to ask and to read the result, and its times in milliseconds."""

    name: str
    has_parameter: bool
    read: Callable[[pirql.Result], object]
    library: list[float] = field(default_factory=list)
    added: list[float] = field(default_factory=list)

    def measure(self, con: pirql.Connection, key: int) -> None:
        start = time.perf_counter()
        result = con.sql(f"{SQL}?", [key]) if self.has_parameter else con.sql(f"{SQL}{key}")
        self.read(result)
        whole = (time.perf_counter() - start) * 1e3

        [row] = result.fetchall()
        if row != (2, 2 * key + KEYS) or result.stats.plan != "lookup":
            raise SystemExit(f"{self.name} gave {row} by a {result.stats.plan}")
        self.library.append(result.stats.total_ms)
        self.added.append(whole - result.stats.total_ms)


def main() -> None:
    orders = {"customer": [*range(KEYS), *range(KEYS)], "amount": list(range(2 * KEYS))}
    con = pirql.connect({"orders": orders}, index="customer", backend="cpu")
    ways = [
        Way("a constant, `fetchall()`", False, pirql.Result.fetchall),
        Way("a parameter, `fetchall()`", True, pirql.Result.fetchall),
        Way("a parameter, `pl()`", True, pirql.Result.pl),
        Way("a parameter, `df()`", True, pirql.Result.df),
    ]
    # The ways take turns, so that a busy moment slows all of them alike.
    for call in range(WARM_UP + CALLS):
        for way in ways:
            way.measure(con, key=call * 7919 % KEYS)

    print("| lookup | the library | Python adds |\n|---|--:|--:|")
    for way in ways:
        library = statistics.median(way.library[WARM_UP:])
        added = statistics.median(way.added[WARM_UP:])
        print(f"| {way.name} | {library:.2f} ms | {added:.2f} ms |")


if __name__ == "__main__":
    main()
