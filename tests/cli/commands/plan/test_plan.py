import json
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from tests.support.planning import endless
from tests.support.waiting import wait_until

from waveplane.algorithms import rwa
from waveplane.algorithms.planners import PLANNERS
from waveplane.formats.topology import save_topology
from waveplane.model.errors import Refused

LINE = "a,b\nA,B\nB,[b]C\n"
SQUARE = "a,b\nA,B\nB,C\nC,D\nD,A\n"
BOTH_WAYS = "id,source,destination\nout,A,[b]C\nback,[b]C,A\n"


@pytest.fixture
def files(tmp_path):
    def write(links=LINE, demands=BOTH_WAYS):
        (tmp_path / "links.csv").write_text(links)
        (tmp_path / "demands.csv").write_text(demands)
        return tmp_path / "links.csv", tmp_path / "demands.csv"

    return write


@pytest.fixture
def start(cleanup):
    def start(*words):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        process = subprocess.Popen([sys.executable, *map(str, words)], text=True, **pipes)
        cleanup.enter_context(process)
        cleanup.callback(process.kill)
        return process

    return start


def test_json_has_the_plan_and_how_it_was_run(cli, files):
    plan = cli("plan", "rwa", *files(), "--seed", 7, "--workers", 1, "--json").json
    assert list(plan) == [
        *("problem", "method", "wavelengths", "lower_bound", "optimal", "lightpaths", "gap"),
        *("hops", "bounds", "figures", "seconds", "seed", "iterations", "workers", "warnings"),
    ]
    wanted = {"wavelengths": 2, "lower_bound": 2, "optimal": True, "hops": 4, "seed": 7}
    assert plan.items() >= (wanted | {"method": "auto", "workers": 1}).items()
    assert plan["lightpaths"][0]["hops"][0] == {"link": "A-B", "from": "A", "to": "B"}


def test_the_table_gives_each_route_and_the_summary_comes_last(cli, files):
    table, summary = cli("plan", "rwa", *files()).out.split("\n\n")
    assert re.search(r"1 +out +[12] +A -> B -> \[b\]C\n", table)
    assert summary.startswith("Wavelengths  2 (optimal)\n")
    assert cli("plan", "rwa", *files(), "--summary").out.startswith("Wavelengths")


@pytest.mark.parametrize(
    ("flags", "wavelengths"), [(["--one-way"], 1), (["--one-way", "--fibres", "single"], 2)]
)
def test_opposite_one_way_demands_share_a_wavelength_only_on_a_pair(cli, files, flags, wavelengths):
    assert cli("plan", "rwa", *files(), *flags, "--json").json["wavelengths"] == wavelengths


def test_wavelengths_overrides_the_file(cli, files):
    narrow = files("a,b,wavelengths\nA,B,1\nB,[b]C,1\n")
    refusal = cli("plan", "rwa", *narrow, "--time-limit", 1, "--json")
    assert (refusal.status, refusal.json["error"]["reason"]) == (1, "NO_WAVELENGTH")
    assert cli("plan", "rwa", *narrow, "--wavelengths", 2, "--json").json["wavelengths"] == 2


def test_an_instance_file_brings_its_own_demands(cli, tmp_path):
    (path := tmp_path / "tiny.txt").write_text("2 2 3\n0 1\n1 0\n0 1\n1 0\n0 1\n")
    plan = cli("plan", "rwa", path, "--json").json
    assert (plan["wavelengths"], [p["demand"] for p in plan["lightpaths"]]) == (2, ["1", "2", "3"])


def test_a_ring_gets_its_three_bounds(cli, files):
    crossing = files("a,b\n1,2\n2,3\n3,4\n4,5\n5,6\n6,1\n", "from,to\n1,4\n2,5\n3,6\n")
    plan = cli("plan", "ring", *crossing, "--json").json
    assert (plan["wavelengths"], plan["bounds"]) == (3, {"load": 2, "clique": 3, "cut_clique": 3})


@pytest.mark.parametrize("problem", ["rwa", "ring"])
def test_an_empty_demand_file_is_refused(cli, files, problem):
    result = cli("plan", problem, *files(SQUARE, ""))
    assert result.status == 2
    assert "there are no demands" in result.err


@pytest.mark.parametrize("problem", ["rwa", "ring"])
def test_demands_for_nothing_are_an_empty_plan(cli, files, problem):
    paths = files(SQUARE, "from,to,count\nA,B,0\n")
    plan = cli("plan", problem, *paths, "--json").json
    assert (plan["wavelengths"], plan["optimal"], plan["lightpaths"]) == (0, True, [])
    assert cli("plan", problem, *paths).out.startswith("Wavelengths  0 (optimal)")


def test_one_line_says_what_was_read(cli, files):
    paths = files("a,b,km\nA,B,10\nB,A,10\n", "from,to,count\nA,B,2\nB,A,3\n")
    result = cli("plan", "rwa", *paths, "--pair-directions", "--one-way")
    facts = "2 nodes, 1 link, 10 km, 96 wavelengths a link, 2 demands with a total count of 5"
    assert result.err.startswith(f"read {paths[0]} and {paths[1]}: {facts} (")


@pytest.mark.parametrize("flags", [[], ["--compare"]])
def test_a_demand_with_no_route_is_named(cli, files, flags):
    result = cli("plan", "rwa", *files("a,b\nA,B\nC,D\n", "id,from,to\nx,A,B\nfar,A,D\n"), *flags)
    assert (result.status, result.out) == (1, "")
    assert result.err.splitlines()[1:] == ["error: no route for demand 'far' (A to D)"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["rwa", "--method", "isbpaa"], "did you mean 'isbpa'"),
        (["rwa", "--method", "lffp", "--compare"], "cannot go with --method"),
        (["rwa", "--time-limit", "0"], "must be more than zero"),
        (["rwa", "--wavelengths", "0"], "--wavelengths"),
        (["rwa", "--tz", "Mars/Base"], "unknown time zone"),
        (["ring"], "not a ring"),
    ],
)
def test_bad_input_says_what_is_wrong(cli, files, words, message):
    result = cli("plan", *words, *files())
    assert (result.status, result.out) == (2, "")
    assert message in result.err


def test_a_topology_without_demands_asks_for_them(cli, files):
    result = cli("plan", "rwa", files()[0])
    assert (result.status, "holds no demands" in result.err) == (2, True)


def test_compare_has_a_row_for_each_method_and_says_why_one_cannot_run(cli, files, monkeypatch):
    def too_large(problem, run):
        raise Refused("too large for this method")

    monkeypatch.setitem(rwa.METHODS, "exact", too_large)
    _, *lines = cli("plan", "rwa", *files(), "--compare").out.splitlines()
    rows = dict(line.split(maxsplit=1) for line in lines)
    assert list(rows) == list(rwa.METHODS)
    assert rows.pop("exact").endswith("too large for this method")
    assert all(row.startswith("2 ") for row in rows.values())

    document = cli("plan", "rwa", *files(), "--compare", "--json").json
    results = {each["method"]: each for each in document["results"]}
    assert (results["isbpa"]["plan"]["wavelengths"], results["isbpa"]["error"]) == (2, None)
    assert results["exact"]["plan"] is None
    assert results["exact"]["error"]["message"] == "too large for this method"


@pytest.mark.parametrize("problem", PLANNERS)
def test_help_lists_the_methods_that_there_are(cli, problem):
    listed = re.search(r"Methods: ([^.]*)\.", cli("plan", problem, "--help").out)[1]
    assert set(re.split(r",\s+", listed)) == set(PLANNERS[problem].methods)


def test_the_manuals_python_example_runs(monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[4])
    example = re.search(r"```python\n(.*?)```", Path("docs/planning.md").read_text(), re.DOTALL)[1]
    assert "assert " in example
    exec(example, {})


def test_ctrl_c_prints_the_best_plan_so_far(start, tmp_path):
    network, demands = endless()
    save_topology(network, tmp_path / "star.yaml")
    rows = (f"{d.source},{d.destinations[0]},{d.count}\n" for d in demands)
    (tmp_path / "demands.csv").write_text("from,to,count\n" + "".join(rows))
    inputs = (tmp_path / "star.yaml", tmp_path / "demands.csv")
    process = start("-m", "waveplane", "plan", "rwa", *inputs, "--time-limit", 900, "--json")
    assert any(re.match(r"auto: wavelengths \d+, bound 63, [\d.]+ s", n) for n in process.stderr)
    process.send_signal(signal.SIGINT)
    plan = json.loads(process.stdout.read())
    assert (process.wait(), len(plan["lightpaths"]), plan["optimal"]) == (0, 315, False)


STUBBORN = """
import threading, numba
from waveplane.algorithms.planners import Planner
from waveplane.cli.main import main

def solve(*arguments, **keywords):
    numba.njit(lambda: 1)()
    threading.Event().wait()

Planner.solve = solve
main()
"""


def test_compiling_is_announced_and_a_second_ctrl_c_aborts(start, files):
    process = start("-c", STUBBORN, "plan", "rwa", *files())
    notes = (line for line in process.stderr if not line.startswith(("warning: ", "read ")))
    assert next(notes).startswith("Compiling the solver")
    process.send_signal(signal.SIGINT)
    assert "Ctrl-C again aborts" in process.stderr.readline()
    wait_until(lambda: process.send_signal(signal.SIGINT) or process.poll() is not None)
    assert (process.returncode, process.stdout.read(), process.stderr.read()) == (130, "", "")
