"""psycopg2 writes values into the text, and asyncpg takes every type from a description."""

import asyncio
import contextlib

import asyncpg
import psycopg2
import pytest
from kinds import COLUMNS, NAMES_WITH_LITERALS, STATEMENTS, expected, plain


def by_psycopg2(gateway, sql, values):
    with contextlib.closing(psycopg2.connect(**gateway.login())) as connection:
        cursor = connection.cursor()
        cursor.execute(sql.replace("$1", "%s"), values)
        rows = cursor.fetchall()
    return [[bytes(cell) if isinstance(cell, memoryview) else cell for cell in row] for row in rows]


def by_asyncpg(gateway, sql, values):
    async def fetch():
        login = {"user": "analyst", "password": gateway.password, "ssl": False}
        connection = await asyncpg.connect(host="127.0.0.1", port=gateway.port, **login)
        try:
            return await connection.fetch(sql, *values)
        finally:
            await connection.close()

    return asyncio.run(fetch())


@pytest.mark.parametrize("driver", [by_psycopg2, by_asyncpg])
@pytest.mark.parametrize("sql", STATEMENTS)
def test_answers_are_datafusions(gateway, driver, sql):
    assert plain(driver(gateway, sql, [])) == expected(sql)


@pytest.mark.parametrize(
    ("driver", "name"),
    [(by_psycopg2, name) for name in NAMES_WITH_LITERALS]
    + [(by_asyncpg, name) for name in COLUMNS],
)
def test_a_parameter_finds_its_record(gateway, driver, name):
    rows = driver(gateway, f"SELECT id FROM kinds WHERE {name} = $1", [COLUMNS[name][2][1]])
    assert plain(rows) == [(2,)]


@pytest.mark.parametrize("driver", [by_psycopg2, by_asyncpg])
def test_arrays_go_both_ways(gateway, driver):
    sql = "SELECT array_agg(small ORDER BY id) FROM kinds WHERE id = ANY($1)"
    assert plain(driver(gateway, sql, [[2, 3, 4]])) == [([7, 32767, None],)]
