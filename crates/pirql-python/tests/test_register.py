"""Local tables."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset
import pytest

import pirql

CODES = {"code": ["SFO", "BOS", None]}
JOIN = "SELECT count(*) FROM flights JOIN watch ON dest = code"


def test_every_kind_of_frame_can_be_joined(con, flights, tmp_path):
    path = tmp_path / "watch.csv"
    path.write_text("code\nSFO\nBOS\n")
    table = pa.table(CODES)
    for frame in [
        *(CODES, path, table, table.to_batches()[0], table.to_reader(), pa.dataset.dataset(table)),
        pd.DataFrame(CODES, index=[7, 3, 5]),
        pd.DataFrame(CODES).astype("category"),
        pd.DataFrame({**CODES, 0: [1, 2, 3]}).set_index("code"),
        pd.Series(CODES["code"], name="code"),
        *(pl.DataFrame(CODES), pl.LazyFrame(CODES), pl.Series("code", CODES["code"])),
        pl.DataFrame(CODES, schema={"code": pl.Categorical}),
        con.sql("SELECT 'SFO' AS code UNION ALL SELECT 'BOS'"),
    ]:
        con.register("watch", frame)
        assert con.sql(JOIN).fetchall() == [(flights.dest.isin(["SFO", "BOS"]).sum(),)], type(frame)
        assert con.tables()["watch"].names in (["code"], ["code", "0"])
        listed = con.sql("SELECT code FROM watch WHERE code IS NOT NULL ORDER BY code")
        assert list(listed.df().code) == list(listed.pl()["code"]) == ["BOS", "SFO"]


def test_a_period_is_its_text_and_not_its_ordinal(con):
    months = pd.Series(pd.PeriodIndex(["2020-01", None], freq="M"), name="month")
    for frame in (months, months.astype("category"), {"month": months}, pd.DataFrame(index=months)):
        con.register("months", frame)
        assert con.sql("SELECT * FROM months ORDER BY 1").fetchall() == [("2020-01",), (None,)]


def test_a_table_is_a_copy_that_lasts_until_it_is_unregistered(con, fleet):
    numbers = np.arange(4)
    con.register("numbers", {"n": numbers})
    numbers[:] = 0
    assert con.cursor().execute("SELECT sum(n) FROM numbers").fetchone() == (6,)
    with pirql.connect(servers=fleet.urls) as other:
        assert "numbers" not in other.tables()

    con.unregister("numbers").unregister("numbers")
    with pytest.raises(pirql.ProgrammingError, match="no table named numbers"):
        con.sql("SELECT * FROM numbers")


def test_an_empty_frame_and_a_kept_result_are_tables(con):
    con.register("watch", pa.schema({"code": pa.string()}).empty_table())
    assert con.sql(JOIN).fetchall() == [(0,)]
    con.sql("CREATE TEMP TABLE kept AS SELECT count(*) AS n FROM flights WHERE dest = ?", ["SFO"])
    assert con.sql("SELECT n FROM kept").fetchall() == [(196,)]


def test_a_registered_result_is_planned_alike_whatever_its_length(con, flights):
    sql = "SELECT count(*) FROM flights WHERE flight IN (SELECT flight FROM found)"
    plans = set()
    for dest in ("none", "HNL", "ORD"):
        con.register("found", con.sql("SELECT flight FROM flights WHERE dest = ?", [dest]))
        expected = flights.flight.isin(flights[flights.dest == dest].flight).sum()
        assert con.sql(sql).fetchall() == [(expected,)]
        plans.add(tuple(con.sql(f"EXPLAIN {sql}")))
    assert len(plans) == 1


def test_tables_are_listed_and_described_while_no_server_answers(own_fleet):
    with pirql.connect(servers=own_fleet.urls) as con, own_fleet.frozen():
        con.register("My list", CODES)
        assert con.sql("show tables;").fetchall() == [("flights",), ("My list",)]
        assert con.execute('DESCRIBE "My list" -- mine').fetchall() == [("code", "string")]
        described = con.sql("SHOW COLUMNS FROM Flights")
        assert ("distance", "int64") in described.fetchall() and described.stats.plan == "none"
        with pytest.raises(pirql.ProgrammingError, match="no table named nosuch"):
            con.sql("DESCRIBE nosuch")


def test_what_is_no_table_is_refused(con):
    with pytest.raises(pirql.ProgrammingError, match="cannot be given as int"):
        con.register("watch", 5)
    with pytest.raises(pirql.DataError, match="one type"):
        con.register("watch", pd.DataFrame({"mixed": [1, "a"]}))
    with pytest.raises(pirql.ProgrammingError, match="option for reading files"):
        con.register("watch", CODES, null="NA")
    with pytest.raises(pirql.ProgrammingError, match="flights"):
        con.register("flights", CODES)
