"""Appending files and frames to a built database, and compacting it."""

import pandas as pd
import polars as pl
import pytest

import pirql

TOTALS = "SELECT k, count(*), sum(n) FROM t GROUP BY k ORDER BY k"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "t.csv").write_text("k,n\n" + "a,1\nb,NA\n" * 5)
    pirql.build(tmp_path / "t.csv", null="NA", out=tmp_path / "db")
    return tmp_path / "db"


def test_files_and_frames_are_appended_and_then_merged(folder, tmp_path):
    (tmp_path / "more.csv").write_text("k,n\nb,2\nc,NA\n")
    pirql.append(folder, tmp_path / "more.csv")

    # pandas makes floats of integers where one is missing.
    with_gap = pd.DataFrame({"n": [7, None], "k": ["c", "c"]})
    appended = pirql.append(folder, with_gap, pl.DataFrame({"k": ["a"], "n": [10]}), table="t")
    expected = [("a", 6, 15), ("b", 6, 2), ("c", 3, 7)]
    assert appended.connect().sql(TOTALS).fetchall() == expected

    compacted = pirql.compact(folder)
    assert compacted.digest != appended.digest
    assert pirql.connect(folder).sql(TOTALS).fetchall() == expected


def test_a_repeated_file_warns_and_a_misfit_is_refused(folder, tmp_path):
    digest = pirql.compact(folder).digest
    with pytest.warns(pirql.BuildWarning, match="already has a file"):
        assert pirql.append(folder, tmp_path / "t.csv").digest == digest
    with pytest.raises(pirql.DataError, match="lacks the column 'n'"):
        pirql.append(folder, pd.DataFrame({"k": ["a"]}))
    with pytest.raises(pirql.ProgrammingError, match="nothing to append"):
        pirql.append(folder)
    assert pirql.append(folder, tmp_path / "t.csv", again=True).digest != digest
