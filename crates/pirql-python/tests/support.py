"""Real servers on loopback, and the files of the checkout."""

import json
import os
import re
import signal
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).parents[3]
FLIGHTS = ROOT / "examples/data/flights.csv"


def required(variable):
    assert variable in os.environ, f"{variable} is not set; run these tests with .ci/python"
    return os.environ[variable]


def run_python(code, *arguments, python=sys.executable, cwd=None):
    """Runs a program in a new interpreter, and returns its output and what it wrote as errors."""
    command = [python, "-c", code, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, cwd=cwd)
    assert done.returncode == 0, done.stderr
    return done.stdout, done.stderr


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def eventually(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.02)


class Fleet:
    """Four `pirql serve` processes of one database."""

    def __init__(self, database, logs, *flags):
        self.processes = []
        self.logs = [logs / f"{server}.log" for server in range(4)]
        for server, log in enumerate(self.logs):
            command = [required("PIRQL_BINARY"), "serve", database, "--id", str(server)]
            command += ["--listen", "127.0.0.1:0", "--backend", "cpu", *flags]
            with log.open("w") as errors:
                self.processes.append(subprocess.Popen(command, stderr=errors))

    def __enter__(self):
        try:
            eventually(lambda: all(log.read_text().endswith("\n") for log in self.logs))
            self.urls = [re.search(r'"url":"(.*?)"', log.read_text())[1] for log in self.logs]
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception):
        for server in range(4):
            self.kill(server)

    def kill(self, server):
        self.processes[server].kill()
        self.processes[server].wait()

    @contextmanager
    def frozen(self):
        """Keeps every server from answering."""
        for process in self.processes:
            process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            for process in self.processes:
                process.send_signal(signal.SIGCONT)

    def bytes_received(self, server):
        """The bytes of all queries that a server has taken, by its own count."""
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"{self.urls[server]}/metrics") as response:
            return int(re.search(rb"pirql_query_bytes_total (\d+)", response.read())[1])

    def cluster_file(self, folder):
        path = folder / "cluster.toml"
        path.write_text("".join(f"[[server]]\nurl = {json.dumps(url)}\n" for url in self.urls))
        return path
