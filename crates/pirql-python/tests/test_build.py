"""Building from files and frames."""

import signal
import subprocess

import pandas as pd
import polars as pl
import pytest

import pirql
from pirql._progress import ProgressBar
from support import FLIGHTS, eventually, required

ENDLESS = "CREATE TABLE t AS SELECT a.n FROM numbers a, numbers b WHERE (a.n + b.n) % 10 = 0"


def test_a_build_is_the_command_lines_byte_for_byte(tmp_path):
    options = {"null": "NA", "servers": 5, "privacy": 2, "spare": 0, "field_bits": 128}
    built = pirql.build(FLIGHTS, index=["dest"], type={"flight": "text"}, **options)

    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    command = [required("PIRQL_BINARY"), "build", FLIGHTS, "--out", tmp_path / "db", *flags]
    subprocess.run([*command, "--index=dest", "--type=flight=text"], check=True)
    assert (tmp_path / "db" / f"{built.digest}.data").is_file()


def test_frames_files_and_a_schema_make_one_database(tmp_path):
    (tmp_path / "c.txt").write_text("1|x\n2|y\n")
    view = "CREATE VIEW big AS SELECT * FROM a WHERE k > 1"
    (tmp_path / "my schema.sql").write_text(view)
    frames = {"a": pd.DataFrame({"k": [1, 2]}), "b": pl.DataFrame(schema={"k": pl.Int64})}
    options = {"delimiter": "|", "header": False, "columns": ["k", "name"]}

    for schema in (view, tmp_path / "my schema.sql", str(tmp_path / "my schema.sql")):
        pirql.build(frames, tmp_path / "c.txt", schema=schema, out=tmp_path / "db", **options)
        con = pirql.connect(tmp_path / "db")
        sql = "SELECT (SELECT k FROM big), (SELECT count(*) FROM b), name FROM c WHERE k = 2"
        assert con.sql(sql).fetchall() == [(2, 0, "y")]


def test_what_a_build_leaves_out_is_a_warning_about_the_callers_line():
    with pytest.warns(pirql.BuildWarning, match="lists") as warnings:
        database = pirql.build({"t": {"k": [1], "lists": [[1, 2]]}})
    assert [str(warning.message) for warning in warnings] == database.notes
    assert warnings[0].filename == __file__


def test_the_order_of_text_that_is_nearly_all_numbers_is_a_warning(tmp_path):
    (tmp_path / "t.csv").write_text("people\n900\n10250 e\n80\n")
    with pytest.warns(pirql.BuildWarning):
        pirql.build(tmp_path / "t.csv", out=tmp_path / "db")
    con = pirql.connect(tmp_path / "db")
    with pytest.warns(pirql.ResultWarning, match="people.*'10250 e'"):
        assert con.sql("SELECT max(people) FROM t").fetchall() == [("900",)]


def test_a_folder_of_other_things_and_a_damaged_file_are_errors(tmp_path, capfd):
    (tmp_path / "t.parquet").write_bytes(b"PAR1 is not enough PAR1")
    with pytest.raises(pirql.OperationalError):
        pirql.build({"t": {"k": [1]}}, out=tmp_path)
    with pytest.raises(pirql.DataError, match=r"t\.parquet"):
        pirql.build(tmp_path / "t.parquet")
    assert [path.name for path in tmp_path.iterdir()] == ["t.parquet"]
    assert capfd.readouterr() == ("", "")


def test_the_bar_is_shown_when_it_is_asked_for(capsys):
    pirql.build({"t": {"k": [1]}})
    assert capsys.readouterr().err == ""
    pirql.build({"t": {"k": [1]}}, progress=True)
    assert "Indexing t" in capsys.readouterr().err


def test_ctrl_c_stops_a_build_and_leaves_the_old_database(tmp_path, monkeypatch):
    pirql.build({"t": {"k": [7]}}, out=tmp_path)
    before = sorted(tmp_path.iterdir())

    def press_ctrl_c(bar, table, done, total):
        if table == "t":
            signal.raise_signal(signal.SIGINT)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(ProgressBar, "show", press_ctrl_c)
        pirql.build({"numbers": {"n": range(100_000)}}, schema=ENDLESS, out=tmp_path)

    eventually(lambda: sorted(tmp_path.iterdir()) == before)
    assert pirql.connect(tmp_path).sql("SELECT k FROM t").fetchall() == [(7,)]
    pirql.build({"t": {"k": [8]}}, out=tmp_path)
