"""Records a client's queries to one server, and sends them again as fast as that server answers."""

from __future__ import annotations

import selectors
import socket
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread

from harness import ask


@dataclass(frozen=True)
class Exchange:
    """The bytes of a query, and of the answer that a client verified."""

    query: bytes
    answer: bytes


def record(pirql: Path, urls: Sequence[str], statements: Sequence[str]) -> list[Exchange]:
    """Runs statements, and returns what passed to and from the first server."""
    exchanges = []

    class Proxy(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            self.forward(None)

        def do_POST(self) -> None:
            query = self.rfile.read(int(self.headers["Content-Length"]))
            exchanges.append(Exchange(query, self.forward(query)))

        def forward(self, body: bytes | None) -> bytes:
            connection = connect(urls[0])
            connection.request(self.command, self.path, body)
            response = connection.getresponse()
            content = response.read()
            self.send_response_only(response.status)
            for name, value in response.getheaders():
                self.send_header(name, value)
            self.end_headers()

            # The client may have had enough answers, and have ended.
            with suppress(ConnectionError):
                self.wfile.write(content)
            return content

    with ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as proxy:
        Thread(target=proxy.serve_forever, daemon=True).start()
        all_urls = [f"http://127.0.0.1:{proxy.server_port}", *urls[1:]]
        _, runs = ask(pirql, [part for url in all_urls for part in ["--server", url]], statements)
        while len(exchanges) < sum(run.rounds for run in runs):
            time.sleep(0.01)
        proxy.shutdown()
    return exchanges


def connect(url: str) -> HTTPConnection:
    """A connection to a server on loopback."""
    return HTTPConnection(url.removeprefix("http://"))


def send(connection: HTTPConnection, exchange: Exchange) -> None:
    """Sends a query again, and ends the program unless it gets the very same answer."""
    connection.request("POST", "/v1/query", exchange.query)
    if connection.getresponse().read() != exchange.answer:
        sys.exit("a server gave another answer to the same query")


class Repeater:
    """A connection that sends one query again and again.

    It speaks HTTP by itself. `http.client` would take more time than a small scan does.
    """

    def __init__(self, url: str, exchange: Exchange) -> None:
        host, port = url.removeprefix("http://").split(":")
        self.socket = socket.create_connection((host, int(port)))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        head = f"POST /v1/query HTTP/1.1\r\nhost: {host}\r\ncontent-length: {len(exchange.query)}"
        self.request = f"{head}\r\n\r\n".encode() + exchange.query
        self.answer = exchange.answer
        self.received = b""

    def send(self) -> None:
        """Sends the query."""
        self.received = b""
        self.socket.sendall(self.request)

    def receive(self) -> bool:
        """Reads what has come. Returns whether that is all of the recorded answer."""
        more = self.socket.recv(1 << 16)
        self.received += more
        head, is_past_head, body = self.received.partition(b"\r\n\r\n")
        if not more or (is_past_head and not head.startswith(b"HTTP/1.1 200")):
            sys.exit("a server did not answer")
        if len(body) < len(self.answer):
            return False
        if body != self.answer:
            sys.exit("a server gave another answer to the same query")
        return True


def replay(url: str, exchanges: Sequence[Exchange], seconds: float) -> float:
    """Has one client for each exchange repeat it, and returns the answers a second of all."""
    with selectors.DefaultSelector() as waiting:
        start = time.perf_counter()
        for exchange in exchanges:
            client = Repeater(url, exchange)
            waiting.register(client.socket, selectors.EVENT_READ, client)
            client.send()

        answers = 0
        while waiting.get_map():
            for ready, _ in waiting.select():
                client = ready.data
                if not client.receive():
                    continue
                answers += 1
                if time.perf_counter() - start < seconds:
                    client.send()
                else:
                    waiting.unregister(client.socket)
                    client.socket.close()
        return answers / (time.perf_counter() - start)
