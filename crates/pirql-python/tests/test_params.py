"""Parameters: their markers, their values, and that servers cannot tell those apart."""

import datetime as dt
import uuid
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import pirql
from support import eventually

NUMBERS = [
    *(1, 1545, 2**40, 2**64, 10**30, -(10**5000), None, 1545.0, 1545.5, float("inf")),
    *(Decimal("1545"), Decimal("1545.000000000000000000000000000000001"), Decimal("1E+400")),
    *(np.int8(3), np.uint64(1545), np.float32(1545.5), np.float64(1545), pd.NA),
]


@pytest.mark.parametrize("plan", ["lookup", "scan"])
@pytest.mark.parametrize("operator", ["=", "<"])
def test_numbers_and_null_look_alike_and_have_exact_answers(own_fleet, flights, plan, operator):
    sql = f"SELECT count(*) FROM flights WHERE flight {operator} ?"
    plans = set()
    sent = 0
    with pirql.connect(servers=own_fleet.urls) as con:
        con.sql(f"SET plan = '{plan}'")
        for number in NUMBERS:
            exact = number.item() if isinstance(number, np.generic) else number
            keys = [] if number is None or number is pd.NA else flights.flight.tolist()
            expected = sum(key == exact if operator == "=" else key < exact for key in keys)

            result = con.sql(sql, [number])
            assert result.fetchall() == [(expected,)]
            explained = tuple(con.sql(f"EXPLAIN {sql}", [number]))
            plans.add((explained, result.stats.bytes_up, result.stats.bytes_down))
            sent += result.stats.bytes_up
    assert len(plans) == 1
    eventually(lambda: own_fleet.bytes_received(0) == sent)


def test_moments_of_every_kind_compare_exactly(con, flights):
    sql = "SELECT count(*) FROM flights WHERE time_hour < ?"
    moments = pd.to_datetime(flights.time_hour)
    start = dt.datetime(2013, 1, 1, 10)
    tokyo = dt.timezone(dt.timedelta(hours=9))
    for value, bound in [
        (start, "2013-01-01 10:00Z"),
        (dt.datetime(2013, 6, 1, 9, tzinfo=tokyo), "2013-06-01 00:00Z"),
        (dt.date(2013, 6, 1), "2013-06-01 00:00Z"),
        ("2013-06-01", "2013-06-01 00:00Z"),
        (np.datetime64("2013-06"), "2013-06-01 00:00Z"),
        (np.datetime64("2013-06-01T12"), "2013-06-01 12:00Z"),
        (pd.Timestamp("2013-06-01", tz="America/New_York"), "2013-06-01 04:00Z"),
        (pd.NaT, "1970-01-01 00:00Z"),
        (np.datetime64("NaT", "s"), "1970-01-01 00:00Z"),
    ]:
        assert con.sql(sql, [value]).fetchone() == ((moments < pd.Timestamp(bound)).sum(),), value


def test_a_selected_parameter_comes_back_as_it_went(con):
    for value in [
        *(None, True, -5, 10**30, 0.1, "a'b\0c", b"\0", Decimal("1.50"), dt.date(1, 1, 1)),
        *(dt.time(1, 2, 3), dt.datetime.max, dt.timedelta(days=2), np.bool_(False)),
        *(pd.Timestamp("2024-01-01 00:00:00.000000001"), pd.Timedelta(1), np.timedelta64(3, "s")),
    ]:
        assert con.sql("SELECT ? AS value", [value]).fetchall() == [(value,)]
    key = uuid.UUID(int=7)
    assert con.sql("SELECT ?", [key]).fetchone() == (str(key),)
    assert con.sql("SELECT 3 / ? AS a, 3 / ? AS b", [2, Decimal(2)]).fetchone() == (1, 1.5)


def test_each_style_of_marker_is_found_outside_quotes_and_comments(con):
    expected = [("é?", "$1", 1, 2)]
    for markers, params in [
        (("?", "?"), (1, 2)),
        (("?", "?"), np.array([1, 2])),
        (("$2", "$1"), [2, 1]),
        (("$low", "$high"), {"high": 2, "low": 1, "unused": object()}),
    ]:
        sql = "SELECT 'é?' AS \"?\", /* ? */ $$$1$$, -- $2 ?\r\n {} AS a, {} AS b;".format(*markers)
        assert con.sql(sql, params).fetchall() == expected
    assert con.sql("SELECT $n + $n", {"n": 2}).fetchone() == (4,)
    assert con.sql("SELECT 1 WHERE 2 BETWEEN?AND?", [1, 3]).fetchall() == [(1,)]


def test_parameters_that_do_not_match_their_markers_are_refused(con):
    for sql, params, message in [
        ("SELECT ?", None, "takes 1 parameters, and 0"),
        ("SELECT 1", [1], "takes 0 parameters, and 1"),
        ("SELECT ?", "a", "give a list"),
        ("SELECT ?", 5, "give a list"),
        ("SELECT ?", {"a": 1}, "as a list"),
        ("SELECT $a", [1], "as a dict"),
        ("SELECT $a", {"b": 1}, r"no value is given for \$a"),
        ("SELECT ?, $1", [1], "use one style"),
        ("SELECT ?; SELECT 1", [1], "only the last statement"),
        ("SELECT 1 WHERE 1 IN (?)", [[1, 2]], "register the items"),
        ("SELECT '\ud800'", None, "surrogate"),
        (b"SELECT 1", None, "give a str"),
    ]:
        with pytest.raises(pirql.ProgrammingError, match=message):
            con.sql(sql, params)


def test_a_value_that_sql_lacks_is_refused_without_being_quoted(con):
    aware = dt.time(1, tzinfo=dt.timezone.utc)
    for value in [object(), "secret\ud800", Fraction(1, 3), 1j, dt.timedelta.max, aware]:
        with pytest.raises(pirql.DataError) as caught:
            con.sql("SELECT ?", [value])
        assert "secret" not in str(caught.value) and caught.value.__cause__ is None


def test_an_error_has_its_position_in_the_script_as_it_was_written(con):
    script = "SELECT 'é'; SELECT 1\n  FROM flights WHERE dest IN (?, ?) AND nosuch = ?"
    with pytest.raises(pirql.ProgrammingError, match="nosuch") as caught:
        con.sql(script, [1, 2, 3])
    line, column = caught.value.position
    assert script.splitlines()[line - 1][column - 1 :].startswith("nosuch")


def test_a_failure_that_depends_on_a_secret_stops_no_later_statement(own_fleet):
    sql = "SELECT 1 / count(*) FROM flights WHERE flight = "
    with pirql.connect(servers=own_fleet.urls) as con:
        each = con.sql(sql + "1545").stats.bytes_up
        for attempt in [
            lambda: con.executemany(sql + "?", [[-1], ["text"], [1545]]),
            lambda: con.sql(f"{sql}-1; {sql}1545; {sql}1545"),
        ]:
            with pytest.raises(pirql.DataError, match="zero") as caught:
                attempt()
            assert caught.value.after_exchange

        # A statement that is not valid fails whatever its constants are, so that ends a script.
        with pytest.raises(pirql.ProgrammingError):
            con.sql(f"SELECT nosuch; {sql}1545")
    eventually(lambda: all(own_fleet.bytes_received(server) == 7 * each for server in range(4)))
