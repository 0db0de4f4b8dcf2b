import contextlib
import os

import pyarrow as pa
import pytest
from kinds import TABLE

from support import BINARY, ROOT, Gateway, Server, naming, run

# These would send a client elsewhere, or change what it asks for.
for name in [name for name in os.environ if name.startswith("PG")]:
    del os.environ[name]
os.environ["PGCLIENTENCODING"] = "UTF8"


@pytest.fixture(scope="session")
def database(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    with pa.ipc.new_file(folder / "kinds.arrow", TABLE.schema) as writer:
        writer.write(TABLE)
    airlines = ROOT / "examples/data/airlines.csv"
    built = run(BINARY, "build", folder / "kinds.arrow", airlines, "--out", folder / "db")
    assert built.returncode == 0, built.stderr
    return folder / "db"


@pytest.fixture(scope="session")
def servers(database):
    with contextlib.ExitStack() as stack:
        yield [stack.enter_context(Server(database, number)) for number in range(4)]


@pytest.fixture(scope="session")
def gateway(servers):
    with Gateway(*naming(servers)) as gateway:
        yield gateway
        # No statement, error or panic of any test was logged.
        lines = [f"password: {gateway.password}", f"listening on 127.0.0.1:{gateway.port}"]
        assert gateway.log().splitlines() == lines


@pytest.fixture
def connection(gateway):
    with gateway.connect() as connection:
        yield connection
