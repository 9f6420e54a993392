"""`waveplane lab` and `waveplane demo`, as a user runs them."""

import json
import signal
import subprocess
import sys

import pytest

from waveplane import Client

WAVEPLANE = [sys.executable, "-m", "waveplane"]


def waveplane(*words, status=0, program=WAVEPLANE, **options):
    done = subprocess.run([*program, *words], capture_output=True, text=True, **options)
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def report(*words, **options):
    return json.loads(waveplane(*words, "--json", **options).stdout)


def altered(change):
    """The command, run after a line of Python."""
    return [sys.executable, "-c", f"{change}\nfrom waveplane.cli.main import main\nmain()"]


def test_a_lab_is_worked_from_another_terminal(lab_dir, sandbox, tmp_path, cleanup):
    topology = tmp_path / "pair.yaml"
    topology.write_text("links: [{a: Palo Alto, b: 東京, id: '[sea]'}]", encoding="utf-8")
    words = ["lab", topology, "--listen", "127.0.0.1:0", "--json", *["--sandbox"] * sandbox]
    lab = cleanup.enter_context(subprocess.Popen([*WAVEPLANE, *words], stdout=subprocess.PIPE))
    cleanup.callback(lab.kill)
    with Client(json.loads(lab.stdout.readline())["listen"]) as client:
        reservation = client.reserve("Palo Alto", "東京")
    assert "Palo Alto port 1 -> 東京 port 1" in waveplane("lab", "probe", reservation.id).stdout

    assert waveplane("lab", "cut", "[sea]").stdout == "[sea] is cut.\n"
    status = report("lab", "status")
    assert (status["cut"], status["sandbox"]) == (["[sea]"], sandbox)
    assert report("lab", "probe", reservation.id, status=1)["dark"]
    assert "did you mean '[sea]'" in waveplane("lab", "repair", "sea", status=2).stderr
    waveplane("lab", "repair", "[sea]")
    assert report("lab", "probe", reservation.id)["lit"]

    if sandbox:
        assert "no hosts" in waveplane("lab", "exec", "東京", "--", "true", status=1).stderr
    else:
        ip = status["hosts"][0]["ip"]
        assert "1 received" in waveplane("lab", "exec", "東京", "--", "ping", "-c1", ip).stdout
        waveplane("lab", "exec", "東京", "--", "sh", "-c", "exit 7", status=7)

    lab.send_signal(signal.SIGTERM if sandbox else signal.SIGINT)
    assert lab.wait() == 0
    assert list(lab_dir.iterdir()) == []
    assert "no lab is running" in waveplane("lab", "status", status=1).stderr


def test_a_misspelt_command_is_not_taken_for_a_topology():
    assert "did you mean 'probe'" in waveplane("lab", "prob", "r1-0000", status=2).stderr


def test_the_lab_offers_the_flags_of_serve_except_for_tls():
    offered = waveplane("lab", "run", "--help").stdout
    assert "--openflow " in offered
    assert "--tls-" not in offered
    assert "--openflow-" not in offered


@pytest.mark.mininet
def test_the_demo_passes_ping_and_tcp_in_mininet(lab_dir, tmp_path):
    demo = report("demo", cwd=tmp_path)
    assert (demo["ok"], demo["sandbox"]) == (True, False)
    assert {"Ping passes", "A TCP transfer passes"} < {step["claim"] for step in demo["steps"]}
    assert [*lab_dir.iterdir(), *tmp_path.iterdir()] == []


def test_without_mininet_the_demo_uses_the_sandbox_and_says_so(lab_dir):
    no_mininet = altered("import waveplane_lab; waveplane_lab.why_not_mininet = lambda: 'No root'")
    done = waveplane("demo", program=no_mininet)
    assert "No root, so this uses the sandbox" in done.stderr
    assert "wavelength 1" in done.stdout
    assert done.stdout.endswith("All 6 steps hold.\n")


def test_the_demo_fails_if_the_path_stays_lit(lab_dir):
    no_cancel = altered("import waveplane; waveplane.Client.cancel = lambda *_: None")
    demo = report("demo", "--sandbox", program=no_cancel, status=1)
    assert [step["holds"] for step in demo["steps"]] == [True] * 4 + [False] * 2
