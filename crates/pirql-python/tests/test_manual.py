"""The programs that the README and the manual show, and the wheel as a user gets it."""

import doctest
import re
import subprocess
import sys
from pathlib import Path

import pirql
from support import FLIGHTS, ROOT, blocks, eventually, required, run_python


def test_the_package_under_test_is_the_installed_wheel():
    assert ROOT not in Path(pirql.__file__).parents
    assert (Path(pirql.__file__).parent / "py.typed").is_file()


def test_the_readmes_program_runs_with_nothing_but_the_wheel(flights, own_fleet, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    [program] = blocks("README.md", "python")
    output, errors = run_python(program, python=required("PIRQL_PLAIN_PYTHON"), cwd=tmp_path)
    mean = flights[(flights.dest == "SFO") & (flights.carrier == "UA")].arr_delay.mean()
    assert f" {mean} " in output and errors == ""

    # Its comment names the other way to connect.
    own_fleet.cluster_file(tmp_path)
    remote = re.sub(r"connect\(.*# Or (.*)\.", r"connect(\1)", program)
    output, errors = run_python(remote, python=required("PIRQL_PLAIN_PYTHON"), cwd=tmp_path)
    assert f" {mean} " in output and errors == ""
    eventually(lambda: all(own_fleet.bytes_received(server) > 0 for server in range(4)))


def test_pandas_and_polars_are_optional(fleet):
    program = """
import sys, pirql
result = pirql.connect(servers=sys.argv[1:]).sql("SELECT min(time_hour) FROM flights")
print(result.fetchone()[0].year, result.arrow().num_rows)
for frame in (result.df, result.pl):
    try:
        frame()
    except ImportError as error:
        print(error)
"""
    output, _ = run_python(program, *fleet.urls, python=required("PIRQL_PLAIN_PYTHON"))
    assert output.startswith("2013 1\n")
    assert "pip install pandas" in output and "pip install polars" in output


def test_the_manuals_programs_run_against_real_servers(fleet, tmp_path):
    (tmp_path / "flights.csv").symlink_to(FLIGHTS)
    fleet.cluster_file(tmp_path)
    output, errors = run_python("".join(blocks("docs/python.md", "python")), cwd=tmp_path)
    assert "-4.28" in output and errors == ""


def test_the_example_draws_its_plot(tmp_path, monkeypatch):
    monkeypatch.setenv("MPLCONFIGDIR", str(tmp_path))
    example = ROOT / "crates/pirql-python/examples/delays.py"
    output, _ = run_python(example.read_text(), FLIGHTS, tmp_path / "delays.png")
    assert "San Francisco" in output
    assert (tmp_path / "delays.png").read_bytes().startswith(b"\x89PNG")


def test_the_docstrings_example_holds():
    assert doctest.testmod(pirql) == (0, 3)


def test_the_stub_matches_the_native_module(tmp_path):
    # The stub names none of these libraries' types, and reading them would take most of the time.
    skipped = "[mypy-pandas.*,polars.*,numpy.*,tqdm.*]\nfollow_imports = skip\n"
    skipped += "follow_imports_for_stubs = true\n"
    (tmp_path / "mypy.ini").write_text(f"[mypy]\nignore_missing_imports = true\n{skipped}")
    command = [sys.executable, "-m", "mypy.stubtest", "--mypy-config-file=mypy.ini"]
    subprocess.run([*command, "pirql._native"], check=True, cwd=tmp_path)
