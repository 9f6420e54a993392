"""What only a process of its own can show: signals, streams and imports."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
from types import SimpleNamespace

import pytest
from tests.support.controller import hold_port
from tests.support.square import LATER, ODD, PALO, TOKYO, ZURICH, write_square

from waveplane.cli import main
from waveplane.cli.main import COMMANDS

WAVEPLANE = [sys.executable, "-m", "waveplane"]


def run(*words, **environment):
    command = [*WAVEPLANE, *map(str, words)]
    return subprocess.run(
        command, capture_output=True, text=True, timeout=60, env=os.environ | environment
    )


@pytest.fixture
def start_watch(cleanup):
    def start(controller, *flags):
        command = [*WAVEPLANE, "watch", "--server", controller.address, *flags]
        pipe = subprocess.PIPE
        process = cleanup.enter_context(
            subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True)
        )
        cleanup.callback(process.kill)
        return process

    return start


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(cli, command):
    result = cli(command, "--help")
    assert result.status == 0
    assert result.out.startswith(f"Usage: waveplane {command} ")
    assert not re.search(r"<(bool|str|int)>", result.out)


def test_no_command_lists_the_commands(cli):
    result = cli()
    assert result.status == 2
    assert all(f"\n  {command} " in result.err for command in COMMANDS)


@pytest.mark.parametrize("words", [["list"], ["reserve", ZURICH, PALO, "--start", "+1d", "--json"]])
def test_a_client_command_imports_nothing_heavy(square, words):
    result = run(*words, "--server", square.address, PYTHONPROFILEIMPORTTIME="1")
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert (result.returncode, "grpc" in imported) == (0, True)
    heavy = {"rich", "pydantic", "yaml", "networkx", "numpy", "sqlalchemy", "os_ken", "mininet"}
    assert not imported & {*heavy, "waveplane.booking", "waveplane.algorithms", "waveplane_lab"}


def test_a_terminal_without_unicode_still_gets_the_table(square):
    square.client.reserve(TOKYO, PALO, start=LATER)
    result = run("list", "--server", square.address, PYTHONIOENCODING="ascii")
    assert result.returncode == 0
    assert r"\u6771\u4eac <-> Palo Alto" in result.stdout


def test_no_controller_is_one_line_that_says_what_to_do():
    with hold_port() as holder:
        address = f"127.0.0.1:{holder.getsockname()[1]}"
        result = run("watch", WAVEPLANE_SERVER=address)
    [line] = result.stderr.splitlines()
    assert (result.returncode, result.stdout) == (1, "")
    assert line.startswith(f"error: no controller answers at {address}; start one with")


@pytest.mark.parametrize(
    ("flag", "host"), [("--listen", "127.0.0.1"), ("--listen", "localhost"), ("--openflow", "")]
)
def test_a_busy_address_is_one_line_without_library_noise(tmp_path, flag, host):
    free = ("--listen", "127.0.0.1:0", "--openflow", "127.0.0.1:0")
    with socket.create_server(("127.0.0.1", 0)) as busy:
        address = f"{host}:{busy.getsockname()[1]}"
        result = run("serve", write_square(tmp_path), "--state", tmp_path, *free, flag, address)
    [line] = result.stderr.splitlines()
    assert result.returncode == 1
    assert re.fullmatch(f"error: cannot listen .*{address}: Address already in use", line)


@pytest.mark.parametrize(
    ("entry", "cause"), [("wavelenghts: 4", "'wavelenghts'"), ("a_port: 7", "7 .*used twice")]
)
def test_a_bad_topology_stops_serve_with_its_place(tmp_path, entry, cause):
    topology = tmp_path / "net.yaml"
    topology.write_text(f"links:\n  - {{a: A, b: B, b_port: 7}}\n  - {{a: B, b: C, {entry}}}\n")
    free = ("--listen", "127.0.0.1:0", "--openflow", "127.0.0.1:0")
    result = run("serve", topology, "--state", tmp_path / "state", *free)
    [line] = result.stderr.splitlines()
    assert result.returncode == 2
    assert re.search(rf"net\.yaml\D+3.*{cause}", line)


def test_watch_prints_a_line_an_event_and_resumes_where_it_was_stopped(square, start_watch):
    watch = start_watch(square, "--json")
    assert [json.loads(watch.stdout.readline())["kind"] for _ in "12"] == ["RESET", "CURRENT"]
    made = square.client.reserve(ZURICH, PALO, start=LATER)
    event = json.loads(watch.stdout.readline())
    assert (event["kind"], event["reservation"]["id"]) == ("CHANGED", made.id)
    watch.send_signal(signal.SIGINT)
    assert watch.wait(30) == 0
    assert "--resume=" in watch.stderr.read()

    square.client.cancel(made)
    again = start_watch(square, "--resume", event["resume_token"])
    assert f"{made.id}  CANCELLED   Zürich <-> Palo Alto, wavelength 1" in again.stdout.readline()


def test_watch_says_that_it_lost_the_controller_and_goes_on(
    start_controller, start_watch, tmp_path
):
    controller = start_controller(write_square(tmp_path))
    assert re.search(r"read \S+: \d+ nodes, \d+ links, .*km, .* a link", controller.log)
    watch = start_watch(controller)
    assert "Up to date" in watch.stderr.readline()
    controller.terminate()
    assert f"lost the controller at {controller.address}" in watch.stderr.readline()
    made = controller.start().client.reserve(TOKYO, ODD, start=LATER)
    assert f"{made.id}  SCHEDULED" in watch.stdout.readline()


def test_a_reader_that_leaves_ends_the_command_quietly(square, start_watch):
    watch = start_watch(square, "--json")
    watch.stdout.readline()
    watch.stdout.close()
    square.client.reserve(ZURICH, PALO, start=LATER)
    assert (watch.wait(30), watch.stderr.read()) == (1, "")


def test_commands_work_with_a_typer_whose_parameters_are_built_otherwise(square, cli, monkeypatch):
    shortcut = main._process_value

    def without_internals(parameter, *rest):
        return shortcut(SimpleNamespace(name=parameter.name), *rest)

    monkeypatch.setattr(main, "_process_value", without_internals)
    made = square.client.reserve(ZURICH, PALO, start=LATER)
    assert made.id in cli("list", "--node", PALO, "--state", "scheduled").out
