import csv
import io

import pytest
from kinds import STATEMENTS, TYPES, check_printed

from support import unseen_by


def table(gateway, command):
    done = gateway.psql("--csv", "--pset", "null=NULL", "--command", command)
    assert (done.returncode, done.stderr) == (0, "")
    return list(csv.reader(io.StringIO(done.stdout)))


@pytest.mark.parametrize("sql", STATEMENTS)
def test_answers_are_datafusions(gateway, sql):
    check_printed(sql, table(gateway, sql))


def test_a_copy_has_the_same_rows(gateway):
    sql = STATEMENTS[0]
    check_printed(sql, table(gateway, f"\\copy ({sql}) TO STDOUT WITH CSV HEADER NULL 'NULL'"))


def test_tables_and_columns_are_listed_without_the_servers(gateway, servers):
    with unseen_by(servers):
        for command in ["\\dt", "\\d", "\\dt+", "\\dt public.*"]:
            assert [row[1] for row in table(gateway, command)[1:]] == ["airlines", "kinds"]
        for command in ["\\d kinds", "\\d+ public.kinds"]:
            assert {row[0]: row[1] for row in table(gateway, command)[1:]} == TYPES


@pytest.mark.parametrize(
    "command",
    [
        "l",
        "l+",
        "dn",
        "dn+",
        "du",
        "dv",
        "di",
        "ds",
        "df",
        "dT",
        "dx",
        "dp",
        "dm",
        "dE",
        "db",
        "dconfig",
    ],
)
def test_other_listings_work(gateway, command):
    done = gateway.psql("--command", f"\\{command}")
    assert done.returncode == 0 and "ERROR" not in done.stderr, done.stderr


def test_a_query_is_described_without_the_servers(gateway, servers):
    with unseen_by(servers):
        done = gateway.psql("--csv", stdin="SELECT price, day FROM kinds WHERE id = 1 \\gdesc")
    assert done.stdout == 'Column,Type\nprice,"numeric(10,2)"\nday,date\n', done.stderr


def test_an_error_is_pointed_at(gateway):
    done = gateway.psql("--command", "SELECT 'é',\n  prize FROM kinds")
    assert done.stderr.endswith("LINE 2:   prize FROM kinds\n          ^\n")


def test_a_wrong_password_is_refused(gateway):
    done = gateway.psql("--command", "SELECT 1", password="wrong")
    assert (done.returncode, done.stdout) == (2, "")
    assert "password authentication failed" in done.stderr
