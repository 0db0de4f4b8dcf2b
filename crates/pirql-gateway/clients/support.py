"""Starts servers and gateways on loopback, on ports that the system chooses."""

import contextlib
import os
import re
import subprocess
import tempfile
import time
import urllib.request
from pathlib import Path

import psycopg

BINARY = os.environ["PIRQL_BINARY"]
ROOT = Path(__file__).parents[3]
PATIENCE = 90

# Its client computes for far longer than any test runs, in little memory.
ENDLESS = """
    WITH a AS (SELECT p.id + q.id + r.id + s.id AS n FROM kinds p, kinds q, kinds r, kinds s)
    SELECT max(a.n * b.n % (c.n + d.n + e.n)) FROM a, a b, a c, a d, a e"""


def run(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, **options)


class Process(contextlib.AbstractContextManager):
    """A `pirql` command that runs until it is stopped."""

    def __init__(self, *arguments, cwd=None):
        self.output = tempfile.NamedTemporaryFile()  # noqa: SIM115
        command = [BINARY, *arguments, "--listen", "127.0.0.1:0"]
        self.child = subprocess.Popen(command, stdout=self.output, stderr=self.output, cwd=cwd)
        try:
            self.port = int(self.wait_for(r'127\.0\.0\.1:(\d+)["\n]'))
        except BaseException:
            self.child.kill()
            raise

    def __exit__(self, *_):
        self.child.kill()
        self.child.wait()
        self.output.close()

    def log(self):
        return Path(self.output.name).read_text()

    def wait_for(self, pattern):
        deadline = time.monotonic() + PATIENCE
        while not (found := re.search(pattern, self.log())):
            assert self.child.poll() is None and time.monotonic() < deadline, self.log()
            time.sleep(0.02)
        return found[1]


class Server(Process):
    def __init__(self, folder, number):
        super().__init__("serve", folder, "--id", str(number), "--backend", "cpu")
        self.url = f"http://127.0.0.1:{self.port}"

    def requests(self):
        """How many requests of any kind it has answered, but for those that ask this."""
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        lines = direct.open(f"{self.url}/metrics").read().decode().splitlines()
        counts = [line for line in lines if line.startswith("pirql_requests_total")]
        return sum(int(line.split()[-1]) for line in counts if "metrics" not in line)


class Gateway(Process):
    def __init__(self, *arguments, password=None, cwd=None):
        super().__init__("gateway", *arguments, cwd=cwd)
        self.password = password or self.wait_for(r"password: (\w+)\n")

    def login(self, **changes):
        own = {"host": "127.0.0.1", "port": self.port, "user": "analyst", "dbname": "pirql"}
        return {**own, "password": self.password, "gssencmode": "disable", **changes}

    def connect(self, **changes):
        return psycopg.connect(**self.login(**changes))

    def psql(self, *arguments, stdin=None, **changes):
        target = psycopg.conninfo.make_conninfo(**self.login(**changes))
        return run("psql", "--no-psqlrc", "--no-password", target, *arguments, input=stdin)


def naming(servers):
    return [word for server in servers for word in ("--server", server.url)]


@contextlib.contextmanager
def unseen_by(servers):
    """Asserts that no server gets any request meanwhile."""
    # The last statement's queries to the slower servers may still be on their way.
    before = None
    while before != (now := [server.requests() for server in servers]):
        before = now
        time.sleep(0.3)
    assert all(before), "the servers count no requests"
    yield
    assert [server.requests() for server in servers] == before
