"""Every type of column goes in as Arrow, and comes out whole in every form."""

import datetime as dt
from decimal import Decimal
from zoneinfo import ZoneInfo

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import pirql
from support import Fleet

MOMENT = dt.datetime(2024, 3, 10, 3, 30, 0, 250_000)
SAMPLES = {
    "flag": (True, pa.bool_()),
    "tiny": (-128, pa.int8()),
    "big": (2**63 - 1, pa.int64()),
    "natural": (2**64 - 1, pa.uint64()),
    "single": (1.5, pa.float32()),
    "ratio": (0.1, pa.float64()),
    "cents": (Decimal("1234567.89"), pa.decimal32(9, 2)),
    "price": (Decimal("123456789012345678901234567890.12"), pa.decimal128(38, 2)),
    "wide": (Decimal("-0.001"), pa.decimal256(50, 3)),
    "name": ("it's 日本", pa.string()),
    "long": ("", pa.large_string()),
    "kind": ("a text too long to lie inside its view", pa.string_view()),
    "label": ("a", pa.dictionary(pa.int32(), pa.string())),
    "blob": (b"\x00\xff", pa.binary()),
    "day": (dt.date(9999, 12, 31), pa.date32()),
    "clock": (dt.time(23, 59, 59, 1), pa.time64("ns")),
    "moment": (MOMENT, pa.timestamp("ns")),
    "zoned": (MOMENT.replace(tzinfo=ZoneInfo("Asia/Tokyo")), pa.timestamp("ms", "Asia/Tokyo")),
    "length": (dt.timedelta(days=-1, microseconds=5), pa.duration("us")),
}
VALUES = tuple(value for value, _ in SAMPLES.values())
NULLS = (None,) * len(SAMPLES)
TABLE = pa.table({name: pa.array([value, None], of) for name, (value, of) in SAMPLES.items()})
ALL = "SELECT * FROM t ORDER BY tiny"


@pytest.fixture(scope="module")
def typed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("typed")
    database = pirql.build({"t": TABLE}, out=folder / "t.db")
    with Fleet(database.path, folder) as fleet, pirql.connect(servers=fleet.urls) as con:
        yield con


def test_rows_are_plain_python_values(typed):
    rows = typed.sql(ALL).fetchall()
    assert rows == [VALUES, NULLS]
    assert [type(value) for value in rows[0]] == [type(value) for value in VALUES]


def test_arrow_is_given_whole_and_as_often_as_asked(typed):
    result = typed.sql(ALL)
    assert result.arrow() == pa.table(result) == pa.table(result) == TABLE
    assert result.shape == (2, len(SAMPLES)) and result.types == TABLE.schema.types


def test_frames_lose_no_digit_beside_a_null(typed):
    result = typed.sql(ALL)
    assert result.pl().rows() == [VALUES, NULLS]

    frame = result.df()
    for name, (value, _) in SAMPLES.items():
        assert frame[name][0] == (pd.Timestamp(value) if name == "day" else value), name
    assert frame.iloc[1].isna().all()
    assert [str(frame[name].dtype) for name in ("big", "flag")] == ["Int64", "boolean"]


def test_changing_a_frame_does_not_change_its_result(typed):
    result = typed.sql("SELECT big, ratio, moment, zoned FROM t WHERE flag")
    before = result.fetchall()
    frame = result.df()
    frame.iloc[0] = [1, 2.0, dt.datetime(2000, 1, 1), pd.Timestamp("2000-01-01", tz="Asia/Tokyo")]
    assert frame.big[0] == 1 and result.fetchall() == before


def test_an_empty_result_keeps_its_columns(typed):
    result = typed.sql("SELECT * FROM t WHERE tiny = 5")
    assert result.fetchall() == [] and result.fetchone() is None
    assert list(result.df().columns) == result.pl().columns == list(SAMPLES)
    assert repr(result).endswith("0 rows")


@pytest.mark.parametrize("name", SAMPLES)
def test_each_value_finds_its_own_record_as_a_parameter(typed, name):
    sql = f'SELECT count(*) FROM t WHERE "{name}" = ?'
    assert typed.sql(sql, [SAMPLES[name][0]]).fetchall() == [(1,)]
    assert typed.sql(sql, [TABLE[name][0]]).fetchall() == [(1,)]
    assert typed.sql(sql, [None]).fetchall() == [(0,)]


def test_a_value_that_python_or_polars_lacks_is_an_error_and_is_never_cut(con):
    fine = con.sql("SELECT TIMESTAMP '2024-01-01 00:00:00.000000001'")
    assert fine.fetchone() == (pd.Timestamp("2024-01-01 00:00:00.000000001"),)

    for sql in ["SELECT CAST(9999999 AS DATE)", "SELECT TIME '00:00:00.000000001'"]:
        with pytest.raises(pirql.DataError, match="cast the column to text"):
            con.sql(sql).fetchall()
    for result in [con.sql("SELECT ?", [10**50]), con.sql("SELECT INTERVAL '1' MONTH")]:
        with pytest.raises(pirql.DataError, match="Polars has no type"):
            result.pl()


def test_frames_take_awkward_types_exactly_or_refuse_them(con):
    def selected(values, of):
        con.register("awkward", {"value": pa.array(values, of)})
        return con.sql("SELECT value FROM awkward")

    [moment] = selected([1], pa.timestamp("s", "+05:30")).pl()["value"]
    assert moment == dt.datetime(1970, 1, 1, 0, 0, 1, tzinfo=dt.timezone.utc)
    assert selected([Decimal("7E+2")], pa.decimal128(5, -2)).pl().item() == 700
    selected([2**53 + 1, None], pa.int64())
    nested = con.sql("SELECT array_agg(value ORDER BY value) AS items FROM awkward").df()
    assert list(nested["items"][0]) == [2**53 + 1, None]

    for convert in [
        selected([2**62], pa.timestamp("s")).pl,
        selected([2**62], pa.duration("s")).pl,
        selected([1], pa.time64("ns")).df,
    ]:
        with pytest.raises(pirql.DataError, match=r"use \.arrow") as caught:
            convert()
        assert caught.value.after_exchange


def test_columns_of_one_name_are_told_apart_in_frames(con):
    result = con.sql("SELECT a.k, b.k, 3 AS k_1 FROM (SELECT 1 AS k) a, (SELECT 2 AS k) b")
    assert result.columns == ["k", "k", "k_1"] and result.fetchall() == [(1, 2, 3)]
    assert list(result.df().columns) == result.pl().columns == ["k", "k_2", "k_1"]


def test_fetching_moves_on_and_fetchall_starts_again(con):
    con.register("numbers", {"n": list(range(3000))})
    result = con.sql("SELECT n FROM numbers ORDER BY n")
    assert result.fetchone() == (0,)
    assert result.fetchmany(2000) == [(n,) for n in range(1, 2001)]
    assert result.fetchall() == [(n,) for n in range(2001, 3000)]
    assert result.fetchall() == list(result) == [(n,) for n in range(3000)]
    assert len(pl.DataFrame(result)) == len(result) == 3000


def test_stats_are_attributes_and_keys(con):
    stats = con.sql("SELECT count(*) FROM flights WHERE dest = 'SFO'").stats
    assert (stats.plan, stats.rounds, stats.faults) == ("lookup", 1, [])
    assert stats.bytes_up == stats["bytes_up"] > 0
    assert 0 < dict(stats)["server_ms"] < stats.total_ms


def test_text_stays_text_in_a_notebook_and_a_terminal(con):
    sql = 'SELECT ? AS "<b>name</b>", NULL AS nothing'
    result = con.sql(sql, ["<script>alert('&')</script>\x1b[2J\n\u202e"])
    page = result._repr_html_()
    assert "<script>" not in page and "<b>" not in page
    assert "&lt;script&gt;alert(&#x27;&amp;&#x27;)&lt;/script&gt;" in page
    assert "&lt;b&gt;name" in page and "<i>NULL</i>" in page
    for shown in (page, repr(result)):
        assert r"\x1b[2J\n\u202e" in shown and "\x1b" not in shown


def test_a_table_is_aligned_and_bounded(con):
    assert repr(con.sql("SELECT '日本' AS name, 12 AS n")).splitlines() == [
        "┌────────┬───────┐",
        "│ name   │     n │",
        "│ string │ int64 │",
        "├────────┼───────┤",
        "│ 日本   │    12 │",
        "└────────┴───────┘",
        "1 row",
    ]
    con.register("numbers", {"n": list(range(1000, 2000))})
    page = con.sql("SELECT n, repeat('z', 5000) AS t FROM numbers ORDER BY n")._repr_html_()
    assert "1,000 rows, 40 shown" in page and page.count("z") == 40 * 1000
    assert [f">{n}<" in page for n in (1019, 1020, 1979, 1980)] == [True, False, False, True]
