"""URLs as paths, and downloads that outlast a connection. The Rust tests cover the buckets."""

import functools
import http.server
import threading

import pytest

import pirql

COUNT = "SELECT count(*) FROM t"


@pytest.fixture
def site(tmp_path, monkeypatch):
    """The URL at which a web server on loopback serves the test's folder."""
    monkeypatch.setenv("PIRQL_CACHE", str(tmp_path / "cache"))
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_a_database_or_a_file_can_be_a_url(site, tmp_path):
    (tmp_path / "t.csv").write_text("id\n1\n2\n3\n")
    pirql.build(f"{site}/t.csv", out=tmp_path / "t.db")
    for name in ["t.db", "t.csv"]:
        with pirql.connect(f"{site}/{name}") as con:
            assert con.execute(COUNT).fetchall() == [(3,)]

    with pytest.raises(pirql.OperationalError, match="can only be read"):
        pirql.build(tmp_path / "t.csv", out=f"{site}/t.db")


def test_a_cache_spares_the_next_connection_its_downloads(fleet, tmp_path):
    downloaded = []
    for _ in range(2):
        with pirql.connect(servers=fleet.urls, cache=tmp_path) as con:
            con.execute("SET plan = 'read'")
            result = con.sql("SELECT count(*) FROM flights WHERE distance % 2 = 0")
            downloaded.append(result.stats.bytes_downloaded)
    assert downloaded[0] > 0
    assert downloaded[1] == 0
