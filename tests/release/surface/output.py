"""The exit statuses of commands and the JSON that they print, from real runs."""

import json
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.release.command import run_command
from tests.release.surface.facts import document_facts, fact

TRIANGLE = """
name: Triangle
wavelengths: 8
nodes:
  - {name: A, lat: 1.5, lon: 2.5, transponders: 50, max_split: 2}
  - {name: B, lat: 2.5, lon: 3.5}
  - {name: C, lat: 3.5, lon: 1.5}
links:
  - {a: A, b: B, km: 10, srlgs: [duct]}
  - {a: B, b: C, km: 10}
  - {a: A, b: C, km: 10}
"""
_SCENARIO = """
steps:
  - {reserve: one, source: A, destination: B, expect: granted}
  - {stream: one, duration: 50ms}
  - {probe: one, expect: dark}
"""


class Runs:
    """Runs commands with `--json`, and gathers facts. A command is named by its leading words."""

    def __init__(self):
        self.facts = set()

    def __call__(self, command, *words, case=""):
        status, output = run_command(*command.split(), *words, "--json")
        return self.note(f"{command} ({case})" if case else command, status, output)

    def note(self, subject, status, output):
        document = json.loads(output)
        self.facts |= {fact(subject, f"exits with {status}"), *document_facts(subject, document)}
        if error := document.get("error"):
            self.facts.add(fact(subject, f"fails with {error['reason']}"))
        return document

    @contextmanager
    def running(self, command, *words):
        """For one that runs until Ctrl-C. Gives the document on its first line."""
        line = [sys.executable, "-m", "waveplane", command, *map(str, words), "--json"]
        with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as process:
            try:
                first = process.stdout.readline()
                yield json.loads(first)
            finally:
                process.send_signal(signal.SIGTERM if command != "watch" else signal.SIGINT)
            self.note(command, process.wait(30), first)


@contextmanager
def workspace():
    """A folder that holds `network.yaml`."""
    with TemporaryDirectory() as directory:
        Path(directory, "network.yaml").write_text(TRIANGLE)
        yield Path(directory)


def offline_facts():
    run = Runs()
    with workspace() as folder:
        network = folder / "network.yaml"
        run("topology", network)
        run("topology", folder / "missing.yaml", case="no such file")
        run("topology", "--no-such-flag", case="unknown flag")
        run("no-such-command")
        for problem in ("rwa", "ring", "groom", "fair"):
            run(f"generate {problem}", network, "--demands", 3)
        run("generate multicast", network, "--demands", 9, "--destinations", "2")
        traffic = "--load", 30, "--requests", 200, "--replications", 2, "--warm-up", 1
        run("simulate", network, *traffic, "--workers", 1)
        mixed = "--book-ahead", 0.3, "--circuits", 0.3
        run("simulate", network, *traffic, *mixed, "--workers", 1, case="mixed")
    return run.facts


def plan_facts():
    run = Runs()
    methods = {"rwa": "lffp", "ring": "parallel", "multicast": "ish", "groom": "tg-lrwa"}
    with workspace() as folder:
        files = folder / "network.yaml", folder / "demands.csv"
        for problem, method in (methods | {"fair": "smcrp"}).items():
            column, value = ("rate", "40G") if problem == "groom" else ("count", 2)
            value = 20 if problem == "fair" else value  # more than fits
            files[1].write_text(f"source,destination,{column}\nA,B,{value}\nA,C,{value}\n")
            run(f"plan {problem}", *files, "--method", method, "--workers", 1)
        files[1].write_text("source,destination\nA,B\n")
        run("plan rwa", *files, "--compare", "--iterations", 1, "--workers", 1, case="compare")
    return run.facts


def lab_facts():
    """Of the commands that run a lab of their own to its end."""
    run = Runs()
    with workspace() as folder:
        (folder / "scenario.yaml").write_text(_SCENARIO)
        scenario = ["lab", folder / "network.yaml", "--scenario", folder / "scenario.yaml"]
        for subject, words in (
            ("lab (false scenario)", [*scenario, "--web=off"]),
            ("demo", ["demo"]),
        ):
            line = [sys.executable, "-m", "waveplane", *words, "--sandbox", "--json"]
            done = subprocess.run(line, stdout=subprocess.PIPE, text=True, check=False)
            run.note(subject, done.returncode, done.stdout)
    return run.facts
