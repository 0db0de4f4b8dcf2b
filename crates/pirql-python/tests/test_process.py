"""Threads, signals, event loops, forks and exits."""

import asyncio
import contextlib
import os
import signal
import socket
import socketserver
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import pytest
from jupyter_client.manager import run_kernel

import pirql
from support import eventually, run_python

COUNT = "SELECT count(*) FROM flights WHERE dest = ?"


def test_threads_share_a_connection(con, flights):
    expected = flights.dest.value_counts().head(24).to_dict()

    def count(dest):
        con.register(f"one_{dest}".lower(), {"code": [dest]})
        con.execute(COUNT, [dest])
        return con.fetchone()[0]

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(count, expected)) == list(expected.values())
    assert len(con.tables()) == 25


def test_statements_run_inside_and_beside_an_event_loop(con):
    async def ask():
        inside = con.sql(COUNT, ["SFO"])
        beside = await asyncio.to_thread(con.sql, COUNT, ["SFO"])
        return inside.fetchall() + beside.fetchall()

    assert asyncio.run(ask()) == [(196,), (196,)]


def test_a_jupyter_kernel_shows_a_table(fleet, tmp_path, monkeypatch):
    for variable in ("JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(variable, str(tmp_path))
    cell = f"import pirql\npirql.connect(servers={fleet.urls}).sql({COUNT!r}, ['SFO'])"
    messages = []
    with run_kernel() as kernel:
        kernel.execute_interactive(cell, output_hook=messages.append, timeout=120)
    [shown] = [message for message in messages if message["msg_type"] == "execute_result"]
    assert ">196</td>" in shown["content"]["data"]["text/html"]


def test_ctrl_c_interrupts_a_wait_and_the_connection_lives_on(own_fleet):
    with pirql.connect(servers=own_fleet.urls, timeout=600) as con:
        # The timer's thread can only run if the statement has released the GIL.
        with own_fleet.frozen(), pytest.raises(KeyboardInterrupt):
            threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
            con.sql(COUNT, ["SFO"])
        assert con.sql(COUNT, ["SFO"]).fetchall() == [(196,)]


def test_another_thread_interrupts_a_long_computation(con):
    con.register("numbers", {"n": range(100_000)})
    endless = "SELECT sum(a.n * b.n % (c.n + 1)) FROM numbers a, numbers b, numbers c"
    with pytest.raises(pirql.OperationalError, match="interrupted"):
        threading.Timer(0.5, con.interrupt).start()
        con.sql(endless)
    assert con.sql(COUNT, ["SFO"]).fetchall() == [(196,)]

    def is_idle():
        before = time.process_time()
        time.sleep(0.5)
        return time.process_time() - before < 0.01

    eventually(is_idle)


def test_another_thread_interrupts_a_long_run_of_quick_statements(con):
    is_over = threading.Event()

    def keep_interrupting():
        while not is_over.wait(0.05):
            con.interrupt()

    interrupter = threading.Thread(target=keep_interrupting)
    interrupter.start()
    try:
        with pytest.raises(pirql.OperationalError, match="interrupted"):
            con.executemany("SET plan = 'scan'", [()] * 100_000)
    finally:
        is_over.set()
        interrupter.join()
    assert con.sql(COUNT, ["SFO"]).fetchall() == [(196,)]


@contextlib.contextmanager
def slow_to_reply(url):
    """A proxy that holds back each connection's first reply, so queries wait for its server."""

    def copy(source, sink, delay=0):
        with contextlib.suppress(OSError):
            time.sleep(delay)
            while data := source.recv(1 << 16):
                sink.sendall(data)

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection(("127.0.0.1", urlsplit(url).port)) as server:
                threading.Thread(target=copy, args=(server, self.request, 1.2), daemon=True).start()
                copy(self.request, server)
                # A server drops a request whose connection has closed.
                time.sleep(0.5)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as proxy:
        threading.Thread(target=proxy.serve_forever).start()
        try:
            yield f"http://127.0.0.1:{proxy.server_address[1]}"
        finally:
            proxy.shutdown()


@pytest.mark.parametrize("ending", ["pass", "con.close(); os._exit(0)", "del con; os._exit(0)"])
def test_a_slow_server_gets_its_query_however_the_program_ends(own_fleet, ending):
    program = f"""
import os, sys, pirql
con = pirql.connect(servers=sys.argv[1:])
print(con.sql({COUNT!r}, ["SFO"]).stats.bytes_up, flush=True)
{ending}
"""
    with slow_to_reply(own_fleet.urls[3]) as slow:
        sent, errors = run_python(program, *own_fleet.urls[:3], slow)
        eventually(lambda: own_fleet.bytes_received(3) == int(sent))
    assert errors == ""


def test_python_exits_while_a_daemon_thread_runs_statements(fleet):
    program = f"""
import sys, threading, pirql
con = pirql.connect(servers=sys.argv[1:])
answered = threading.Event()
def ask():
    while True:
        con.sql({COUNT!r}, ["SFO"])
        answered.set()
threading.Thread(target=ask, daemon=True).start()
answered.wait()
"""
    assert run_python(program, *fleet.urls) == ("", "")


def test_a_forked_child_gets_an_error_and_does_not_hang(fleet):
    program = """
import os, sys, pirql
con = pirql.connect(servers=sys.argv[1:])
if os.fork() == 0:
    try:
        con.sql("SELECT 1")
    except pirql.InterfaceError as error:
        print(error)
    sys.exit()
assert os.wait()[1] == 0
print(con.sql("SELECT 1").fetchall())
"""
    output, _ = run_python(program, *fleet.urls)
    assert "spawn" in output and output.endswith("[(1,)]\n")
