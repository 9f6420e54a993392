"""Each page's commands and Python, run in order on NSFNET with an empty calendar.

A new example runs unless a rule here says why it cannot. test_references.py parses them all.
"""

import os
import re
import shutil
import sys
from datetime import UTC, datetime

import pytest
from tests.docs.manual import PAGES, ROOT, TUTORIAL, Command, blocks
from tests.docs.terminal import Terminal

import waveplane
from waveplane.cli.main import main

# The first block in that language is run by that test.
TESTED_ELSEWHERE = {
    ("docs/api.md", "python"): "api/test_manual.py",
    ("docs/experiments.md", "python"): "cli/commands/test_simulate.py",
    ("docs/fairness.md", "console"): "cli/commands/plan/test_fair.py",
    ("docs/fairness.md", "python"): "cli/commands/plan/test_fair.py",
    ("docs/formats.md", "python"): "formats/networks/test_topohub.py",
    ("docs/grooming.md", "console"): "cli/commands/plan/test_groom.py",
    ("docs/grooming.md", "python"): "cli/commands/plan/test_groom.py",
    ("docs/multicast.md", "python"): "cli/commands/plan/test_multicast.py",
    ("docs/planning.md", "python"): "cli/commands/plan/test_plan.py",
}

NOT_RUN = {
    r"^waveplane (serve|watch|lab (?!status|probe|cut|repair))": "runs for ever, or needs hosts",
    r" --scenario ": "tests/lab/test_scenarios.py plays them all",
    r"^waveplane reload": "a lab's topology is fixed; tests/control/test_reload.py runs it",
    r"^waveplane demo": "the tutorial runs it",
    r"^waveplane (backup|restore|token)": "needs a state, or would lock the shared lab",
    r" --server\b": "names another controller",
    r" (FOLDER/|ID\b)": "has a placeholder",
    r" (Geant2012\.graphml|Cogentco\.gml|services\.json)": "needs another tool's file",
    r" --equipment ": "needs GNPy's files; tests/physics runs it",
}

SHORTER = {
    "plan": ["--time-limit", "0.5"],
    "simulate": ["--requests", "200", "--replications", "2", "--warm-up", "1", "--workers", "1"],
}


def runs(command):
    program = command.words[0]
    excused = any(re.search(rule, str(command)) for rule in NOT_RUN)
    return program == "cd" or (program == "waveplane" and not excused)


def examples(page):
    """Its commands and its Python, as text."""
    seen = set()
    for block in blocks(page):
        if block.language in seen or (page, block.language) not in TESTED_ELSEWHERE:
            yield from [block.text] if block.language == "python" else filter(runs, block.commands)
        seen.add(block.language)


@pytest.fixture(scope="module")
def shared_lab(tmp_path_factory):
    with Terminal(tmp_path_factory.mktemp("manual")) as terminal:
        shutil.copytree(ROOT / "configs", terminal.folder / "configs")
        terminal.leave_running(["waveplane", "lab", "configs/nsfnet.yaml"])
        yield terminal
        assert terminal.interrupt() == [0]


@pytest.fixture
def terminal(shared_lab, monkeypatch):
    for name in [name for name in os.environ if name.startswith("WAVEPLANE_")]:
        monkeypatch.delenv(name)
    for name, value in shared_lab.variables.items():
        monkeypatch.setenv(name, value)
    monkeypatch.chdir(shared_lab.folder)
    yield shared_lab
    with waveplane.Client(shared_lab.server) as client:
        for reservation in client.list():
            client.cancel(reservation.id)
        for impact in client.maintenance():
            client.cancel_maintenance(impact.maintenance.id)


@pytest.fixture
def run(terminal, monkeypatch, capfd):
    """Runs a command in this process, which is quick."""
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)  # Typer replaces it
    # A date on a page would one day be in the past.
    year = f"{datetime.now(UTC).year + 1}-"

    def run(command):
        words = [re.sub(r"^20\d\d-", year, word) for word in command.words]
        if not command.shown:  # a result on the page needs all the time that it had
            words += SHORTER.get(words[1], [])
        monkeypatch.setattr(sys, "argv", words)
        capfd.readouterr()
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capfd.readouterr()

    return run


@pytest.mark.parametrize("page", [p for p in PAGES if p != TUTORIAL and any(examples(p))])
def test_the_examples_run_and_print_what_is_shown(page, terminal, run, monkeypatch):
    names = {}
    if page == "docs/planning.md":  # what its first block, which is run elsewhere, leaves behind
        network = waveplane.load_topology("configs/examples/rwa-n2/links.csv")
        demands = waveplane.load_demands("configs/examples/rwa-n2/demands.csv", network)
        names = {"waveplane": waveplane, "network": network, "demands": demands}
    for example in examples(page):
        if not isinstance(example, Command):
            exec(compile(terminal.localise(example), page, "exec"), names)
        elif example.words[0] == "cd":
            monkeypatch.chdir(example.words[1])
        else:
            example.check(*run(example))


def test_what_is_left_to_other_tests_is_read_by_them():
    for (page, language), test in TESTED_ELSEWHERE.items():
        source = (ROOT / "tests" / test).read_text()
        assert page in source, test
        assert language in source, test
