import signal

import pandas as pd
import pytest

import pirql
from support import FLIGHTS, Fleet


@pytest.fixture(scope="session", autouse=True)
def interruptible():
    """A background job of a shell ignores Ctrl-C, so the tests that press it would never end."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def flights():
    """The sample as pandas reads it, which is the oracle."""
    return pd.read_csv(FLIGHTS)


@pytest.fixture(scope="session")
def database(tmp_path_factory):
    return pirql.build(FLIGHTS, null="NA", out=tmp_path_factory.mktemp("built") / "flights.db")


@pytest.fixture(scope="session")
def fleet(database, tmp_path_factory):
    with Fleet(database.path, tmp_path_factory.mktemp("logs")) as servers:
        yield servers


@pytest.fixture
def own_fleet(database, tmp_path):
    """Servers that no other test has asked anything."""
    with Fleet(database.path, tmp_path) as servers:
        yield servers


@pytest.fixture
def con(fleet):
    with pirql.connect(servers=fleet.urls) as connection:
        yield connection
