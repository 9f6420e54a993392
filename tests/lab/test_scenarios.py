"""`waveplane lab --scenario`, on real switches."""

import csv
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from waveplane import Client
from waveplane.formats.scenarios import load_scenario
from waveplane_lab.player import play

ROOT = Path(__file__).parents[2]


def run(*words, status=0):
    command = [sys.executable, "-m", "waveplane", "lab", *words, "--json"]
    command += ["--listen", "127.0.0.1:0", "--web", "off"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    if status == 0:
        assert re.search(r"^read .*: \d+ nodes, \d+ links?, .*km", done.stderr, re.MULTILINE)
    return json.loads(done.stdout)


@pytest.mark.parametrize("path", sorted(ROOT.glob("configs/scenarios/*")), ids=lambda p: p.stem)
def test_each_papers_scenario_holds(lab_dir, path):
    results = run("--scenario", path, "--sandbox")["measurements"]
    assert any(each["setup_ms"] for each in results)
    assert any(each["expected"] == each["outcome"] == "lit" for each in results)


def test_the_manuals_scenario_is_valid(tmp_path):
    page = (ROOT / "docs/experiments.md").read_text()
    (path := tmp_path / "s.yaml").write_text(re.search("```yaml\n(.*?)```", page, re.DOTALL)[1])
    assert len(load_scenario(path, ROOT / "configs/nsfnet.yaml").steps) > 3


def test_losses_are_measured_and_a_false_expectation_fails(lab_dir, sandbox, tmp_path):
    (topology := tmp_path / "pair.csv").write_text("a,b,wavelengths\nA,B,1\n")
    (scenario := tmp_path / "cut.yaml").write_text("""
        steps:
          - {reserve: =path, source: A, destination: B}
          - {reserve: more, source: A, destination: B}
          - {probe: more}
          - {stream: =path, duration: 100ms}
          - {after: 200ms, stream: =path}
          - {after: 100ms, cut: A-B}
          - {probe: =path, expect: lit, within: 300ms}
          - {repair: A-B}
          - {probe: =path, expect: lit, within: 20s}
    """)
    words = [topology, "--scenario", scenario, "--out", tmp_path / "out.csv"]
    results = run(*words, *["--sandbox"] * sandbox, status=1)["measurements"]
    outcomes = "granted refused skipped whole lossy done dark done lit"
    assert " ".join(each["outcome"] for each in results) == outcomes
    assert [each["outcome"] for each in results if not each["ok"]] == ["dark"]
    cut = results[4]
    assert 0 < cut["lost"] < cut["sent"]
    assert cut["outage_ms"] > 200
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert (rows[4]["subject"], int(rows[4]["lost"])) == ("'=path", cut["lost"])
    assert list(lab_dir.iterdir()) == []


def test_a_start_is_timed_and_stray_frames_fail_without_being_asked(start_testbed, tmp_path):
    (topology := tmp_path / "pair.yaml").write_text("links: [{a: A, b: B}]")
    (scenario := tmp_path / "s.yaml").write_text("""
        steps:
          - {reserve: soon, source: A, destination: B, start: 1s}
          - {reserve: later, source: A, destination: B, start: 1h}
          - {probe: later}
          - {at: 1s, probe: soon, expect: lit, within: 20s}
          - {probe: soon}
    """)
    controller, lab = start_testbed(topology)

    def leak(result):
        if result.expected == "lit":
            lab.ofctl("A", "add-flow", "priority=65535,in_port=1,actions=output:2")

    results = play(load_scenario(scenario, topology), lab, lambda: Client(controller.address), leak)
    assert [(r.outcome, r.ok) for r in results if r.action == "probe"] == [
        ("dark", True),
        ("lit", True),
        ("misrouted", False),
    ]
    (start,) = (result for result in results if result.action == "start")
    assert (start.subject, start.outcome) == ("soon", "lit")
    assert start.setup_ms > 0


def test_a_lab_needs_a_topology_or_a_scenario():
    assert "name a TOPOLOGY" in json.dumps(run("--sandbox", status=2))
