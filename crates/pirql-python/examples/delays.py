"""Plots how late flights to some airports arrive, without telling the servers which airports.

python crates/pirql-python/examples/delays.py examples/data/flights.csv delays.png
"""

import sys

import matplotlib.pyplot as plt
import pandas as pd

import pirql

source, picture = sys.argv[1:]

# For real servers, this would be pirql.connect(cluster="cluster.toml").
with pirql.connect(source, null="NA") as con:
    # The watch list stays here. Servers can tell only that it has three or four rows.
    watch = pd.DataFrame(
        {"code": ["SFO", "ORD", "ATL"], "city": ["San Francisco", "Chicago", "Atlanta"]}
    )
    con.register("watch", watch)
    result = con.sql(
        """
        SELECT month, city, avg(arr_delay) AS delay
        FROM flights JOIN watch ON dest = code
        WHERE distance > ?
        GROUP BY month, city
        """,
        [500],
    )

delays = result.df().pivot(index="month", columns="city", values="delay")
delays.plot(marker="o", ylabel="mean delay on arrival (minutes)", title="Flights from New York")
plt.savefig(picture)

print(delays.round(1))
print(f"One server was sent {result.stats.bytes_up:,} bytes, for a {result.stats.plan}.")
