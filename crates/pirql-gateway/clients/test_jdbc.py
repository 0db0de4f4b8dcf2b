import csv
import io
import itertools
from pathlib import Path

import pytest
from kinds import STATEMENTS, TYPES, check_printed

from support import run, unseen_by

# Where Debian's libpostgresql-jdbc-java puts it.
DRIVER = "/usr/share/java/postgresql.jar"

# With the second option, the driver prepares each statement and uses the binary format.
FORMATS = ["prepareThreshold=0", "prepareThreshold=-1"]


@pytest.fixture(scope="module")
def java(gateway, tmp_path_factory):
    classes = tmp_path_factory.mktemp("classes")
    built = run("javac", "-cp", DRIVER, "-d", classes, Path(__file__).with_name("Report.java"))
    assert built.returncode == 0, built.stderr

    def report(option, *tasks, password=gateway.password):
        url = f"jdbc:postgresql://127.0.0.1:{gateway.port}/pirql?user=analyst&password={password}"
        locale = ["-Dfile.encoding=UTF-8", "-Dstdout.encoding=UTF-8", "-Duser.timezone=GMT+05:30"]
        return run(
            "java", *locale, "-cp", f"{DRIVER}:{classes}", "Report", f"{url}&{option}", *tasks
        )

    return report


def tables(done):
    assert done.returncode == 0, done.stderr
    lines = csv.reader(io.StringIO(done.stdout))
    return [list(rows) for is_table, rows in itertools.groupby(lines, bool) if is_table]


def records(table):
    header, *rows = table
    return [dict(zip(map(str.upper, header), row, strict=True)) for row in rows]


@pytest.mark.parametrize("option", FORMATS)
def test_answers_are_datafusions(java, option):
    for sql, printed in zip(STATEMENTS, tables(java(option, *STATEMENTS)), strict=True):
        check_printed(sql, printed)


@pytest.mark.parametrize("option", FORMATS)
def test_a_parameter_of_every_type_finds_its_record(java, option):
    assert tables(java(option, "parameters")) == [[[name, "2"] for name in TYPES]]


@pytest.mark.parametrize("option", FORMATS)
def test_the_catalog_is_read_without_the_servers(java, servers, option):
    with unseen_by(servers):
        listed, columns, *_, described = tables(java(option, "catalog"))
    names = [table["TABLE_NAME"] for table in records(listed)]
    assert names == ["airlines", "kinds"]
    assert described == [["numeric", "date"]]

    by_name = {column["COLUMN_NAME"]: column for column in records(columns)}
    assert list(by_name) == list(TYPES)
    assert by_name["instant"]["TYPE_NAME"] == "timestamptz"
    assert (by_name["price"]["COLUMN_SIZE"], by_name["price"]["DECIMAL_DIGITS"]) == ("10", "2")


def test_a_wrong_password_is_refused(java):
    done = java(FORMATS[0], "SELECT 1", password="wrong")
    assert done.stdout == "" and "SQLSTATE 28P01" in done.stderr
