"""Other tools' files into `waveplane plan`, and tables out of it."""

import csv

import openpyxl
import pytest
from tests.support.third_party_files import gnpy_network, write, write_workbook

QUICK = ("--method", "lffp")


def test_a_service_file_is_planned_on_its_gnpy_network(cli, tmp_path):
    request = {"request-id": "r", "source": "t1", "destination": "t3"}
    request["path-constraints"] = {"te-bandwidth": {"path_bandwidth": 250e9, "spacing": 5e10}}
    files = write(tmp_path, gnpy_network()), write(tmp_path, {"path-request": [request]}, "s")
    done = cli("plan", "rwa", *files, *QUICK, "--json")
    assert done.json["wavelengths"] == 3
    assert "not honoured" in done.err
    assert "one lightpath for each 100G" in done.err
    done = cli("plan", "rwa", *files, *QUICK, "--json", "--per-lightpath", "400G")
    assert done.json["wavelengths"] == 1


def test_demands_come_from_the_topology_that_holds_them(cli, tmp_path):
    done = cli("plan", "rwa", "topohub:di-yuan", *QUICK, "--json")
    assert len(done.json["lightpaths"]) == 53
    sheets = {"Links": [["a", "b"], ["X", "Y"]], "Traffic": [["", "X", "Y"], ["X", 0, 4]]}
    done = cli("plan", "rwa", write_workbook(tmp_path / "b.xlsx", sheets), *QUICK, "--json")
    assert done.json["wavelengths"] == 4


@pytest.fixture
def files(tmp_path):
    links = write(tmp_path, "a,b\n=1+1,007\n007,서울", "links.csv")
    return links, write(tmp_path, "id,source,destination\n@x,=1+1,서울\n007,007,서울", "d.csv")


def test_names_in_a_csv_are_not_formulas(cli, files, tmp_path):
    out = tmp_path / "plan.csv"
    plan = cli("plan", "rwa", *files, *QUICK, "--json", "--out", out).json
    with out.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [int(row["wavelength"]) for row in rows] == [p["wavelength"] for p in plan["lightpaths"]]
    assert [rows[0][key] for key in ("demand", "source", "ends", "hops", "route", "links")] == [
        *("'@x", "'=1+1", "서울", "2"),
        *("'=1+1 -> 007 -> 서울", "'=1+1-007|007-서울"),
    ]


def test_names_in_a_workbook_are_text(cli, files, tmp_path):
    out = tmp_path / "plan.xlsx"
    assert cli("plan", "rwa", *files, *QUICK, "--out", out).status == 0
    _, first, second = openpyxl.load_workbook(out)["Lightpaths"].rows
    cells = [(cell.value, cell.data_type) for cell in (first[2], second[2], first[5])]
    assert cells == [("=1+1", "s"), ("007", "s"), (2, "n")]


@pytest.mark.parametrize(
    ("name", "more", "message"),
    [
        ("d.csv", (), "would replace a file being read"),
        ("plan.pdf", (), "must end in .csv or .xlsx"),
        ("missing/plan.csv", (), "folder is missing"),
        ("plan.csv", ("--compare",), "cannot go with --compare"),
    ],
)
def test_a_bad_output_is_refused_and_changes_nothing(cli, files, tmp_path, name, more, message):
    before = {path: path.read_bytes() for path in files}
    done = cli("plan", "rwa", *files, "--out", tmp_path / name, *more)
    assert (done.status, message in done.err) == (2, True)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
