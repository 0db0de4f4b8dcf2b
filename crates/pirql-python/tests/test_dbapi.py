"""What PEP 249 asks for."""

import datetime as dt
import pickle

import pandas as pd
import pytest

import pirql

ORIGINS = "SELECT origin, count(*) AS n FROM flights WHERE dest = ? GROUP BY 1 ORDER BY 1"
SFO = [("EWR", 76), ("JFK", 120)]


@pytest.fixture(autouse=True, scope="module")
def _oracle(flights):
    assert list(flights[flights.dest == "SFO"].groupby("origin").size().items()) == SFO


def test_the_module_has_its_constants_constructors_and_hierarchy():
    assert (pirql.apilevel, pirql.threadsafety, pirql.paramstyle) == ("2.0", 2, "qmark")
    assert pirql.DateFromTicks(86_400 * 10.5) == pirql.TimestampFromTicks(86_400 * 10.5).date()
    assert pirql.Timestamp(2024, 1, 2, 3, 4, 5) == dt.datetime(2024, 1, 2, 3, 4, 5)
    for kind in ("Data", "Operational", "Integrity", "Internal", "Programming", "NotSupported"):
        assert getattr(pirql, f"{kind}Error").__bases__ == (pirql.DatabaseError,)
    assert pirql.InterfaceError.__bases__ == pirql.DatabaseError.__bases__ == (pirql.Error,)
    assert not issubclass(pirql.Warning, pirql.Error)


def test_a_cursor_gives_each_row_once(con):
    cursor = con.cursor()
    assert (cursor.description, cursor.rowcount, cursor.stats) == (None, -1, None)
    assert cursor.execute(ORIGINS, ["SFO"]).rowcount == 2
    assert (cursor.fetchone(), cursor.fetchall()) == (SFO[0], SFO[1:])
    assert (cursor.fetchone(), cursor.fetchall(), cursor.fetchmany()) == (None, [], [])

    assert cursor.execute(ORIGINS, ["SFO"]).fetchmany() == SFO[:1]
    assert cursor.df().origin.tolist() == ["JFK"]
    cursor.arraysize = 5
    assert cursor.execute(ORIGINS, ["SFO"]).fetchmany() == SFO
    assert list(cursor.execute(ORIGINS, ["SFO"])) == SFO


def test_a_cursor_has_no_rows_after_set_or_a_failure(con):
    cursor = con.execute(ORIGINS, ["SFO"])
    with pytest.raises(pirql.ProgrammingError):
        cursor.execute("SELEC 1")
    with pytest.raises(pirql.ProgrammingError, match="no rows"):
        cursor.fetchall()
    assert cursor.execute("SET plan = 'scan'").description is None
    with pytest.raises(pirql.ProgrammingError, match="no rows"):
        cursor.fetchone()
    assert con.sql(ORIGINS, ["SFO"]).stats.plan == "scan"


def test_a_description_names_types(con):
    sql = "SELECT 'a' AS t, CAST(1 AS DECIMAL(9, 2)) AS d, current_date() AS day, X'00' AS b"
    description = con.execute(sql).description
    kinds = [pirql.STRING, pirql.NUMBER, pirql.DATETIME, pirql.BINARY]
    assert [column[1] for column in description] == kinds
    assert description[0].type_code != pirql.NUMBER
    assert description[1][0] == "d" and description[1][4:6] == (9, 2)


def test_executemany_has_a_set_for_each_statement(con):
    cursor = con.executemany(ORIGINS, ([dest] for dest in ("SFO", "none")))
    assert (cursor.fetchall(), cursor.nextset()) == (SFO, True)
    assert (cursor.fetchall(), cursor.nextset()) == ([], None)
    assert con.executemany(ORIGINS, []).rowcount == -1


def test_a_connection_fetches_from_its_last_execute(con):
    con.execute(ORIGINS, ["SFO"])
    assert con.description[0].name == "origin"
    assert (con.fetchone(), con.fetchall()) == (SFO[0], SFO[1:])


def test_pandas_reads_through_a_connection(con):
    with pytest.warns(UserWarning, match="SQLAlchemy"):
        frame = pd.read_sql(ORIGINS, con, params=["SFO"])
    assert list(frame.itertuples(index=False)) == SFO


def test_nothing_works_once_it_is_closed_but_results(con):
    with con.cursor() as closed:
        pass
    with pytest.raises(pirql.InterfaceError, match="cursor is closed"):
        closed.execute("SELECT 1")

    cursor = con.execute("SELECT 1")
    result = con.sql("SELECT 1")
    con.close()
    for use in (cursor.fetchall, con.cursor, con.commit, con.tables, lambda: con.sql("SELECT 1")):
        with pytest.raises(pirql.InterfaceError, match="connection is closed"):
            use()
    assert result.fetchall() == [(1,)]


def test_a_refusal_has_its_schema_line_and_survives_pickling(con):
    with pytest.raises(pirql.NotSupportedError) as caught:
        con.sql("SET plan = 'lookup'; SELECT sum(day * day) FROM flights WHERE dest = 'SFO'")
    copy = pickle.loads(pickle.dumps(caught.value))
    assert copy.schema_line == "SELECT sum(day * day) FROM flights WHERE dest = ?;"
    assert not copy.after_exchange


def test_sql_past_the_limit_is_refused(con):
    with pytest.raises(pirql.NotSupportedError, match="8 MiB"):
        con.sql(f"SELECT '{'x' * (8 << 20)}'")
