import csv
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

from waveplane.cli.options.simulation import read_loads

ROOT = Path(__file__).parents[3]
RING = ROOT / "configs/ring.yaml"
SVG = "{http://www.w3.org/2000/svg}"


def test_one_load_reports_its_blocking_and_interval(cli):
    words = ["--wavelengths", 4, "--load", 8, "--requests", 2000]
    result = cli(
        "simulate", RING, *words, "--policy", "ksp-ff", "--k", 2, "--metric", "km", "--json"
    )
    assert result.status == 0
    [note] = result.err.splitlines()
    assert note.startswith(f"read {RING}: 6 nodes, 6 links, 240 km, 8 wavelengths a link")
    found = result.json
    assert 0 < found["ci95"][0] < found["blocking"] == found["blocked"] / 2000 < found["ci95"][1]
    assert found["policy"] == "ksp-ff (k 2, km)"


def test_blocking_for_want_of_any_route_is_warned_of(cli, tmp_path):
    (links := tmp_path / "links.csv").write_text("a,b\nP,Q\nX,Y\n")
    result = cli("simulate", links, "--load", 1, "--requests", 100, "--workers", 1)
    assert (result.status, "2 parts, those of 'P', 'X'" in result.err) == (0, True)


def test_a_sweep_writes_the_same_points_as_json_a_table_and_a_plot(cli, tmp_path):
    topology, table, plot = (tmp_path / name for name in ("net.yaml", "b.csv", "b.svg"))
    topology.write_text("name: <R&D>\nwavelengths: 4\nlinks: [{a: A, b: B}]")
    words = ["--load", "0.01,3:5:2", "--requests", 500, "--out", table, "--plot", plot, "--json"]
    points = cli("simulate", topology, "--policy", "controller", "--policy", "ksp-ff", *words).json
    points = [(each["policy"], each["load"], each["blocking"]) for each in points["points"]]
    assert [load for _, load, _ in points] == [0.01, 3, 5] * 2
    rows = csv.DictReader(table.read_text().splitlines())
    assert [(r["policy"], float(r["load"]), float(r["blocking"])) for r in rows] == points
    drawing = ElementTree.parse(plot)
    assert {"<R&D>", points[0][0], "10%"} < {text.text for text in drawing.iter(f"{SVG}text")}
    lines = [line.get("points").split() for line in drawing.iter(f"{SVG}polyline")]
    (left, low), (right, high) = (map(float, point.split(",")) for point in lines[1])
    assert left < right
    assert high < low


def test_a_mix_is_shown_by_kind(cli):
    mix = ["--multicast", 0.3, "--destinations", "2-3", "--circuits", 0.3, "--rates", "10G,OC-48"]
    out = cli("simulate", RING, "--load", 9, "--requests", 300, *mix).out
    kinds = [re.split(" {2,}", line)[2] for line in out.splitlines()]
    assert kinds == ["KIND", "all", "circuit", "lightpath", "tree"]


def test_a_range_of_loads_reaches_its_end_exactly():
    assert read_loads("0.1:0.3:0.1, 5") == [0.1, 0.2, 0.3, 5]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--load many", "--load: 'many'"),
        ("--load 9:1:1", "must rise"),
        ("--load 1:9:0", "must rise"),
        ("--load 0", "the load"),
        ("--load 1 --k 3", "without --policy ksp-ff"),
        ("--load 1 --lead 3", "without --book-ahead"),
        ("--load 1 --book-ahead 30", "between 0 and 1"),
        ("--load 1 --circuits 1 --rates 10", "--rates: '10' has no unit"),
        ("--load 1 --plot x.png", "must end in .svg"),
        ("--load 1 --out missing/x.csv", "cannot be written"),
    ],
)
def test_bad_flags_are_named(cli, words, cause):
    result = cli("simulate", RING, *words.split())
    assert (result.status, result.out) == (2, "")
    assert cause in result.err


def test_the_topology_is_never_overwritten(cli, tmp_path):
    (links := tmp_path / "links.csv").write_text("a,b\nA,B\n")
    assert cli("simulate", links, "--load", 1, "--out", links).status == 2
    assert links.read_text() == "a,b\nA,B\n"


def test_the_manuals_python_example_runs(monkeypatch):
    monkeypatch.chdir(ROOT)
    page = (ROOT / "docs/experiments.md").read_text()
    exec(re.search("```python\n(.*?)```", page, re.DOTALL)[1], names := {})
    assert 0 < names["found"].blocking < 1
