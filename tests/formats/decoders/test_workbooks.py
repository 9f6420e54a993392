import zipfile
from datetime import UTC, datetime

import openpyxl
import pytest
from tests.support.third_party_files import flows, spans, warnings_of, write_workbook

from waveplane import InvalidInput
from waveplane.formats.decoders import workbooks
from waveplane.formats.demands.files import load_demands
from waveplane.formats.topology import load_topology, read_topology

LINKS = [["Our fibre"], [], ["From", "To", "Length (km)"], ["NO", 7, 1.234], [], [7, "서울", 80]]
SHEET = "xl/worksheets/sheet1.xml"


@pytest.fixture(params=["book.xls", "book.xlsx"])
def path(request, tmp_path):
    return tmp_path / request.param


@pytest.fixture
def xlsx(tmp_path):
    return write_workbook(tmp_path / "book.xlsx", {"Sheet1": LINKS})


def test_one_workbook_holds_nodes_links_and_demands(path):
    start = datetime(2027, 4, 3, 9, 30, tzinfo=UTC)
    sheets = {
        "Demands": [["src", "dst", "count", "start"], ["NO", 7, 2, start.replace(tzinfo=None)]],
        "Notes": [["ask Kim"]],
        "Sheet3": LINKS,
        "Nodes": [["name", "lat", "trunk port"], ["NO", 60.5], [7, None, 9], ["서울"]],
    }
    contents = read_topology(write_workbook(path, sheets))
    assert spans(contents.network) == [("NO", "7", 1.234), ("7", "서울", 80)]
    assert [(n.lat, n.trunk_port) for n in contents.network.nodes[:2]] == [(60.5, 3), (None, 9)]
    assert "from the sheet 'Sheet3', not 'Notes'" in warnings_of(contents)
    assert contents.demands_apart
    (demand,) = load_demands(path, contents.network, zone="UTC")
    assert (demand.destinations, demand.count) == (("7",), 2)
    assert demand.window.start == start.timestamp()


def test_a_sheet_may_be_a_matrix(path, xlsx):
    network = load_topology(xlsx)
    write_workbook(path, {"Cover": [["2027"]], "x": [[None, "NO", 7], ["NO", 0, 1.5], [7, 1.5, 0]]})
    assert flows(load_demands(path, network)) == [("1", "NO", "7", 1.5, False)]


def test_links_are_not_taken_for_demands(path):
    network = load_topology(write_workbook(path, {"Links": LINKS}))
    with pytest.raises(InvalidInput, match="no sheet of demands"):
        load_demands(path, network)


def test_a_fault_names_its_sheet_row_and_column(path):
    with pytest.raises(InvalidInput, match=r"sheet 'Links', row 7, column 'Length \(km\)': 'far'"):
        load_topology(write_workbook(path, {"Links": [*LINKS, ["A", "B", "far"]]}))


def test_a_damaged_workbook_is_refused(path):
    path.write_bytes(write_workbook(path, {"Links": LINKS}).read_bytes()[:1500])
    with pytest.raises(InvalidInput, match="damaged"):
        load_topology(path)


def test_leading_zeros_that_a_format_shows_are_kept(xlsx):
    book = openpyxl.load_workbook(xlsx)
    book.active["B4"].number_format = book.active["A6"].number_format = "000"
    book.save(xlsx)
    assert list(load_topology(xlsx).nodes_by_name) == ["NO", "007", "서울"]


def test_a_formula_with_no_value_is_not_read_as_empty(xlsx):
    with pytest.raises(InvalidInput, match="cell C7 has a formula with no value"):
        load_topology(write_workbook(xlsx, {"Links": [*LINKS, ["A", "B", "=C6*2"]]}))


def change_sheet(path, change):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, data in parts.items():
            archive.writestr(name, change(data) if name == SHEET else data)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda xml: xml + b" " * workbooks.MAX_UNPACKED, "limit of 64 MiB"),
        (lambda xml: b'<!DOCTYPE x [<!ENTITY a "b">]>' + xml, "DOCTYPE"),
        (lambda xml: xml.replace(b'<row r="6"', b'<row r="999999999"'), "limit of 1,000 cells"),
    ],
)
def test_bombs_are_refused(xlsx, monkeypatch, change, message):
    monkeypatch.setattr(workbooks, "MAX_CELLS", 1000)
    change_sheet(xlsx, change)
    with pytest.raises(InvalidInput, match=message):
        load_topology(xlsx)
