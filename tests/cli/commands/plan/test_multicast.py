"""`waveplane plan multicast` and `waveplane generate`."""

import re
from pathlib import Path

import pytest

import waveplane
from waveplane.algorithms.planners import PLANNERS

ROOT = Path(__file__).parents[4]
NSFNET = ROOT / "configs/nsfnet.yaml"


@pytest.fixture
def file(tmp_path):
    def write(name, text):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.mark.parametrize("problem", PLANNERS)
def test_every_planner_takes_what_is_generated_for_it(cli, file, problem):
    ring = file("ring.csv", "a,b,wavelengths\nA,B,40\nB,C,40\nC,Zürich,40\nZürich,E,40\nE,A,40\n")
    demands = file("demands.csv", cli("generate", problem, ring, "--demands", 8).out)
    plan = cli("plan", problem, ring, demands, "--iterations", 100, "--json")
    assert (plan.status, plan.json["problem"]) == (0, problem)
    assert plan.json["lightpaths"]


@pytest.mark.parametrize("name", ["demands.csv", "demands.xlsx"])
def test_a_written_set_is_the_librarys_and_the_plan_reports_its_tau(cli, tmp_path, name):
    out, network = tmp_path / name, waveplane.load_topology(NSFNET)
    drawn = cli("generate", "multicast", NSFNET, "--tau", 0.1, "--seed", 3, "--out", out, "--json")
    expected = waveplane.generate_demands(network, seed=3, destinations=(2, 4), tau=0.1)
    assert waveplane.load_demands(out, network) == expected
    assert drawn.json["demands"][0]["destinations"] == list(expected[0].destinations)
    plan = cli("plan", "multicast", NSFNET, out, "--method", "ish", "--json").json
    assert plan["figures"]["tau"] == drawn.json["tau"] == pytest.approx(0.1, abs=0.005)
    assert list(plan["bounds"]) == ["degree", "congestion", "steiner"]


def test_compare_runs_every_method_on_timestamps_and_open_windows(cli, file):
    demands = file(
        "demands.csv",
        "source,destination,start,end\n"
        "A,B|C,,2027-03-04T10:00Z\nA,C|B,2027-03-04T10:00Z,\nC,A,2027-03-04T09:00Z,\n",
    )
    line = file("line.csv", "a,b\nA,B\nB,C\n")
    results = cli("plan", "multicast", line, demands, "--compare", "--json").json["results"]
    found = {each["method"]: each["plan"]["wavelengths"] for each in results}
    assert found == {"auto": 2, "ish": 2, "sa": 2, "exact": 2}
    refused = cli("plan", "multicast", line, demands, "--cooling", 2)
    assert (refused.status, "cooling factor" in refused.err) == (2, True)


@pytest.mark.parametrize(
    ("leaves", "status", "cause"),
    [
        ("B|C|B", 2, "demands.csv.*the destination 'B' is repeated"),
        ("B|A", 2, "demands.csv.*'A' is both the source and a destination"),
        ("B|Y", 1, r"no route for demand 'show' \(A to Y\)"),
    ],
)
def test_a_wrong_tree_is_named(cli, file, leaves, status, cause):
    links = file("links.csv", "a,b\nA,B\nB,C\nX,Y\n")
    outcome = cli("plan", "multicast", links, file("demands.csv", f"id,a,b\nshow,A,{leaves}\n"))
    assert outcome.status == status
    assert re.search(cause, outcome.err)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["multicast", "--destinations", "two"], "--destinations: 'two' is not a number"),
        (["groom", "--rates", "1,,3"], "--rates: '1,,3' is not a list"),
        (["rwa", "--out", "demands.pdf"], ".xlsx"),
    ],
)
def test_generate_names_a_wrong_flag(cli, words, cause):
    outcome = cli("generate", *words, NSFNET)
    assert (outcome.status, outcome.out, cause in outcome.err) == (2, "", True)


def test_generate_never_replaces_the_topology(cli, file):
    links = file("links.csv", "a,b\nA,B\n")
    assert cli("generate", "rwa", links, "--out", links).status == 2
    assert links.read_text() == "a,b\nA,B\n"


def test_a_name_that_looks_like_a_formula_goes_only_into_a_workbook(cli, file, tmp_path):
    links, book = file("links.csv", "a,b\n=A,B\n"), tmp_path / "demands.xlsx"
    assert "'=A' looks like a formula" in cli("generate", "fair", links).err
    cli("generate", "fair", links, "--out", book)
    assert waveplane.load_demands(book, waveplane.load_topology(links))[0].source == "=A"


def test_the_manuals_python_example_runs(monkeypatch):
    monkeypatch.chdir(ROOT)
    exec(re.search("```python\n(.*?)```", Path("docs/multicast.md").read_text(), re.DOTALL)[1], {})
