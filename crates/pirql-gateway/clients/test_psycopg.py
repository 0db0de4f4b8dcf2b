import threading
from datetime import date, timedelta
from decimal import Decimal

import psycopg
import pytest
from kinds import COLUMNS, STATEMENTS, answer, expected, plain
from psycopg import errors

from support import ENDLESS, unseen_by


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("sql", STATEMENTS)
def test_answers_are_datafusions(connection, sql, binary):
    connection.execute("SET TIME ZONE 'Asia/Kolkata'")
    cursor = connection.execute(sql, binary=binary)
    assert [column.name for column in cursor.description] == answer(sql).schema.names
    assert plain(cursor.fetchall()) == expected(sql)


@pytest.mark.parametrize("mark", ["%t", "%b"])
@pytest.mark.parametrize("name", COLUMNS)
def test_a_parameter_of_every_type_finds_its_record(connection, name, mark):
    values = COLUMNS[name][2]
    sql = f"SELECT id FROM kinds WHERE {name} = {mark}"
    assert connection.execute(sql, [values[1]]).fetchall() == [(2,)]
    assert connection.execute(sql, [None]).fetchall() == []

    among = f"SELECT count(*) FROM kinds WHERE {name} = ANY({mark})"
    assert connection.execute(among, [values]).fetchall() == [(3,)]


def test_an_interval_moves_a_time_and_measures_a_gap(connection):
    for test, value in [
        ("moment + %s::interval > '2024-03-01'", timedelta(days=1)),
        ("moment > TIMESTAMP '2024-03-01' - %s::interval", timedelta(days=1)),
        ("moment - TIMESTAMP '2024-02-01' > %s", timedelta(days=28)),
    ]:
        sql = f"SELECT count(*) FROM kinds WHERE {test}"
        assert connection.execute(sql, [value]).fetchone() == (2,), test


def test_a_prepared_statement_takes_numbers_of_any_size(connection):
    sql = "SELECT count(*) FROM kinds WHERE medium < %s"
    for bound, count in [(1, 1), (70_000.5, 2), (10**30, 3), (Decimal("-1e30"), 0), (None, 0)]:
        assert connection.execute(sql, [bound], prepare=True).fetchone() == (count,)


@pytest.mark.parametrize("name", ["small", "price", "exact", "word", "bytes", "day", "instant"])
def test_a_list_that_is_written_into_the_text_finds_its_records(connection, name):
    cursor = psycopg.ClientCursor(connection)
    cursor.execute(f"SELECT count(*) FROM kinds WHERE {name} = ANY(%s)", [COLUMNS[name][2][:2]])
    assert cursor.fetchone() == (2,)


def test_tables_are_listed_without_the_servers(connection, servers):
    sql = "SELECT table_name FROM information_schema.tables WHERE table_schema = %s ORDER BY 1"
    with unseen_by(servers):
        assert connection.execute(sql, ["public"]).fetchall() == [("airlines",), ("kinds",)]
        assert psycopg.types.TypeInfo.fetch(connection, "numeric").oid == 1700


def test_a_decimals_column_has_its_precision_and_scale(connection):
    (column,) = connection.execute("SELECT price FROM kinds WHERE id = 1").description
    assert (column.precision, column.scale) == (10, 2)


def test_a_server_side_cursor_and_a_binary_copy_give_the_same_rows(connection):
    sql = STATEMENTS[0]
    with connection.cursor("mine") as cursor:
        cursor.itersize = 3
        assert plain(cursor.execute(sql)) == expected(sql)
        types = [column.type_code for column in cursor.description]
    with connection.cursor().copy(f"COPY ({sql}) TO STDOUT (FORMAT binary)") as copy:
        copy.set_types(types)
        assert plain(copy.rows()) == expected(sql)


def test_a_local_table_can_be_made_from_parameters(connection):
    create = "CREATE TEMP TABLE days AS SELECT * FROM (VALUES (%s), (%s)) v (day)"
    connection.execute(create, [date(2024, 2, 29), date(2000, 1, 1)])
    assert connection.execute("SELECT id FROM kinds JOIN days USING (day)").fetchall() == [(2,)]


def test_errors_are_typed_and_leave_the_transaction_usable(connection):
    with pytest.raises(errors.UndefinedColumn) as raised:
        connection.execute("SELECT prize FROM kinds WHERE id = %s", [1])
    assert raised.value.diag.statement_position == "8"
    with pytest.raises(errors.DivisionByZero):
        connection.execute("SELECT 1 / count(*) FROM kinds WHERE id = %s", [99])
    with connection.transaction():
        assert connection.execute("SELECT count(*) FROM kinds").fetchone() == (4,)


def test_a_statement_can_be_cancelled(connection):
    timer = threading.Timer(2, connection.cancel_safe)
    timer.start()
    with pytest.raises(errors.QueryCanceled):
        connection.execute(ENDLESS)
    timer.join()
    assert connection.execute("SELECT count(*) FROM kinds").fetchone() == (4,)


def test_a_wrong_password_is_refused(gateway):
    with pytest.raises(psycopg.OperationalError, match="password authentication failed"):
        gateway.connect(password="wrong")
