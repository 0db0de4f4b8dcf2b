"""The flags of `pirql gateway`, its faults, and its page of the manual."""

import contextlib
import re
import shlex

import psycopg
import pytest

from support import BINARY, PATIENCE, ROOT, Gateway, Server, naming, run

COUNT = "SELECT count(*) FROM kinds WHERE id > 1"


def blocks(language):
    return re.findall(f"```{language}\n(.*?)```", (ROOT / "docs/gateway.md").read_text(), re.DOTALL)


def test_the_manual_runs_as_it_is_written():
    command = shlex.split(blocks("sh")[0])
    assert command[:2] == ["pirql", "gateway"]
    with Gateway(*command[2:], cwd=ROOT) as gateway:
        script = "".join(blocks("sql"))
        done = gateway.psql("--set", "ON_ERROR_STOP=1", stdin=script)
        assert (done.returncode, done.stderr) == (0, "")
        assert "(5 rows)" in done.stdout

        (program,) = blocks("python")
        program = program.replace("5433", str(gateway.port)).replace("PASSWORD", gateway.password)
        names = {}
        exec(program, names)
        names["engine"].dispose()
        assert list(names["frame"]["carrier"]) == ["AA", "B6", "DL", "UA", "VX"]


def test_a_password_file_and_first_settings_are_used(servers, tmp_path):
    (tmp_path / "password").write_text("pâss word\n")
    flags = ["--password-file", tmp_path / "password", "--set", "plan=scan"]
    with Gateway(*naming(servers), *flags, password="pâss word") as gateway:
        with gateway.connect() as connection:
            assert connection.execute("SHOW plan").fetchone() == ("scan",)
        gateway.child.terminate()
        assert gateway.child.wait(PATIENCE) == 0
        assert gateway.log() == f"listening on 127.0.0.1:{gateway.port}\n"


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        (["--password-file", "missing"], "cannot read missing"),
        (["--set", "plna=scan"], "plan"),
        (["--local", "missing.csv"], "missing.csv"),
    ],
)
def test_a_bad_flag_is_explained(database, tmp_path, flags, advice):
    done = run(BINARY, "gateway", database, "--listen", "127.0.0.1:0", *flags, cwd=tmp_path)
    assert done.returncode == 1 and advice in done.stderr


def test_with_a_certificate_every_client_needs_tls(servers, tmp_path):
    certificate, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    request = shlex.split("openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=gateway -days 1")
    name = ["-addext", "subjectAltName=IP:127.0.0.1"]
    run(*request, *name, "-out", certificate, "-keyout", key, check=True)

    with Gateway(*naming(servers), "--tls-cert", certificate, "--tls-key", key) as gateway:
        strict = {"sslmode": "verify-full", "sslrootcert": str(certificate)}
        with gateway.connect(**strict, channel_binding="require") as connection:
            assert connection.execute(COUNT).fetchone() == (3,)
        with gateway.connect(**strict, sslnegotiation="direct") as connection:
            assert connection.execute(COUNT).fetchone() == (3,)
        with pytest.raises(psycopg.OperationalError, match="only TLS"):
            gateway.connect(sslmode="disable")


def test_a_fault_is_a_notice_and_too_many_are_an_error(database):
    with contextlib.ExitStack() as stack:
        servers = [stack.enter_context(Server(database, number)) for number in range(4)]
        gateway = stack.enter_context(Gateway(*naming(servers)))
        connection = stack.enter_context(gateway.connect())
        notices = []
        connection.add_notice_handler(lambda notice: notices.append(notice.message_primary))

        servers[2].child.kill()
        servers[2].child.wait()
        # A statement can return before the dead server's failure is known.
        for _ in range(5):
            assert connection.execute(COUNT).fetchone() == (3,)
        assert notices and all("server 2" in notice for notice in notices)

        for server in servers[:2]:
            server.child.kill()
            server.child.wait()
        with pytest.raises(psycopg.errors.SystemError):
            connection.execute(COUNT)
        assert connection.execute("SELECT 1").fetchone() == (1,)
