"""Each kind of source, and the options that go with it."""

import pandas as pd
import pytest

import pirql
from support import FLIGHTS, Fleet

COUNT = "SELECT count(*) FROM flights WHERE dest = 'SFO'"


def test_every_source_gives_the_same_answer(database, fleet, flights, tmp_path):
    for con in [
        pirql.connect(database),
        pirql.connect(database.path, backend="cpu"),
        pirql.connect(str(database.path)),
        pirql.connect([FLIGHTS], null="NA", index="dest", servers=2),
        pirql.connect({"flights": flights[["dest"]]}),
        pirql.connect(servers=fleet.urls, digest=database.digest, timeout=20.5),
        pirql.connect(cluster=fleet.cluster_file(tmp_path)),
    ]:
        with con:
            assert con.sql(COUNT).fetchall() == [((flights.dest == "SFO").sum(),)]
            assert "dest" in con.tables()["flights"].names
            assert {server.health for server in con.servers()} == {"healthy"}


def test_arguments_that_do_not_go_together_are_named(database, fleet):
    for sources, options, message in [
        ([], {}, "no data to query"),
        (["cluster.toml"], {}, "as cluster="),
        ([database.path, FLIGHTS], {}, "given alone"),
        ([database, {"t": {"x": [1]}}], {}, "given alone"),
        ([database.path], {"null": "NA"}, "null is no option"),
        ([database.path], {"digest": "00"}, "digest is for remote servers"),
        ([database.path], {"backend": "abacus"}, "backend must be"),
        ([pd.DataFrame({"x": [1]})], {}, "name a frame"),
        ([FLIGHTS], {"nul": "NA"}, "nul"),
        ([FLIGHTS], {"privacy": -1}, "privacy must be an integer"),
        ([FLIGHTS], {"servers": fleet.urls}, "give no files"),
        ([], {"servers": fleet.urls[0]}, "must be lists"),
        ([], {"servers": fleet.urls, "index": "dest"}, "index is no option"),
        ([], {"servers": fleet.urls, "tokens": ["one"]}, "each of the 4 servers"),
        ([], {"servers": fleet.urls, "cluster": "cluster.toml"}, "names its own servers"),
        ([], {"servers": fleet.urls, "timeout": float("nan")}, "timeout must be"),
    ]:
        with pytest.raises(pirql.ProgrammingError, match=message):
            pirql.connect(*sources, **options)


def test_a_missing_file_is_an_error_and_is_not_made(tmp_path):
    with pytest.raises(pirql.DatabaseError, match=r"missing\.db"):
        pirql.connect(tmp_path / "missing.db")
    assert list(tmp_path.iterdir()) == []


def test_servers_with_another_database_are_untrusted(fleet):
    with pytest.raises(pirql.OperationalError) as caught:
        pirql.connect(servers=fleet.urls, digest="0" * 64)
    assert caught.value.untrusted


def test_tokens_reach_their_servers(database, tmp_path):
    token = "a-long-enough-token-for-the-test"
    (tmp_path / "token").write_text(token)
    with Fleet(database.path, tmp_path, "--token-file", tmp_path / "token") as fleet:
        with pytest.raises(pirql.OperationalError, match="token"):
            pirql.connect(servers=fleet.urls)
        with pirql.connect(servers=fleet.urls, tokens=[token] * 4) as con:
            assert con.sql(COUNT).fetchone() == (196,)


def test_one_dead_server_is_a_warning_and_three_are_an_error(own_fleet):
    con = pirql.connect(servers=own_fleet.urls)
    own_fleet.kill(2)
    with pytest.warns(pirql.ServerWarning, match="server 2"):
        assert con.sql(COUNT).fetchall() == [(196,)]
        con.close()

    with pytest.warns(pirql.ServerWarning), pirql.connect(servers=own_fleet.urls) as con:
        assert con.servers()[2].health.startswith("failed")
        assert [fault.server for fault in con.sql(COUNT).stats.faults] == [2]
        with pytest.warns(pirql.ServerWarning, match="server 2"), pytest.raises(pirql.DataError):
            con.sql(f"{COUNT}; SELECT 1 / count(*) FROM flights WHERE dest = 'none'")
        own_fleet.kill(0)
        own_fleet.kill(1)
        with pytest.raises(pirql.OperationalError, match="server 1"):
            con.sql(COUNT)
