"""Each way of saving a file gives the clean result, a warning, or an error that names the cause."""

import re

import openpyxl
import pytest
import xlwt
from tests.support.third_party_files import read, spans, warnings_of, write, write_workbook

from waveplane import InvalidInput, Link, build_network
from waveplane.formats.demands.files import read_demands
from waveplane.formats.topology import read_topology, save_topology
from waveplane.formats.traffic import in_lightpaths
from waveplane.model.network import Node

NETWORK = build_network([Link("Ash", "Birch"), Link("Birch", "Cedar"), Link("Cedar", "Dale")])
LINE = [("Ash", "Birch", 10), ("Birch", "Cedar", 20)]
NODES = [{"id": name} for name in ("Ash", "Birch", "Cedar")]


def counts(path):
    demands = in_lightpaths(read_demands(path, NETWORK)).demands
    return {f"{d.source}-{d.destinations[0]}": d.count for d in demands}


@pytest.mark.parametrize(
    "content",
    [
        "from,to,length\n,,m\nAsh,Birch,10000\nBirch,Cedar,20000",
        "from,to,length\nname,name,[m]\nAsh,Birch,10000\nBirch,Cedar,20000",
        "from,to,Fibre\n,,Length (m)\nAsh,Birch,10000\nBirch,Cedar,20000",
        "from,to,length,unit\nAsh,Birch,10,km\nBirch,Cedar,20000,m",
        "from,to,km\nAsh,Birch,10 km\nBirch,Cedar,20000 m",
        "from,to,km\nAsh,Birch,10\nBirch,Cedar,20\nTotal,,30",
        "from,to,km\nAsh,Birch,10\nBirch,Cedar,20\n,,30",
        "from,to,km,fiber length\nAsh,Birch,10,11\nBirch,Cedar,20,22",
        "from   to     km\nAsh    Birch  10\nBirch  Cedar  20",
        "Ash;Birch;10,0\nBirch;Cedar;20",
        "from,to,km,bidirectional\nAsh,Birch,10,yes\nBirch,Cedar,20,no\nCedar,Birch,20,no",
        "Lengths in metres, as built\nfrom;to;length\nAsh;Birch;10000\nBirch;Cedar;20000",
        "% KONECT\nAsh Birch 10\nBirch Cedar 20",
        ",Ash,Birch,,Cedar\nAsh,0,10,,0\nBirch,10,0,,20\nCedar,0,20,,0",
        ",Cedar,Birch,Ash\nAsh,0,10,0\nBirch,20,0,10\nCedar,0,20,0",
        ",Birch,Cedar\nAsh,10,\nBirch,,20",
        "Ash,Birch,Cedar\n0,10,0\n10,0,20\n0,20,0",
        ",,To\n,,Ash,Birch,Cedar\nFrom,Ash,0,10,0\n,Birch,10,0,20\n,Cedar,0,20,0",
        [{"src": "Ash", "dst": "Birch", "km": 10}, {"src": "Birch", "dst": "Cedar", "km": 20}],
        {"edges": [["Ash", "Birch", {"km": 10}], ["Birch", "Cedar", {"km": 20}]]},
        "3 2\nAsh Birch 10\nBirch Cedar 20",
        "Distances in m\n,Ash,Birch,Cedar\nAsh,0,10000,inf\nBirch,10000,0,20000\nCedar,inf,20000,0",
        "Ash Birch Cedar\nAsh 0 10 0\nBirch 0 20\nCedar 0",
        ",Ash,Birch,Cedar\nAsh,,10\nBirch,,,20",
        ",ASH,BIRCH,CEDAR,Total,Notes\nAsh,0,10,0,10,new\nBirch,10,0,20,30\nCedar,0,20,0,20\nTotal,10,30,20",
        "links:\n- {Site A: Ash, Site Z: Birch, length_m: 10000}\n- {a: Birch, b: Cedar, km: 20}",
        {
            "graph": {
                "nodes": NODES,
                "length_unit": "m",
                "edges": [
                    {"from": "Ash", "to": "Birch", "data": {"length": 10000}},
                    {"from": "Birch", "to": "Cedar", "length": 20000},
                ],
            }
        },
    ],
)
def test_links_read_the_same_however_they_are_laid_out(tmp_path, content):
    assert spans(read(tmp_path, content).network) == LINE


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("Owner,Kim\nfrom,to\nAsh,Birch", "above the header is not read as data: 'row 1: Owner"),
        ("Lengths in miles\nfrom,to,km\nAsh,Birch,5", "Lengths in miles"),
        ("Latency (ms)\n,Ash,Birch\nAsh,0,10\nBirch,10,0", "Latency (ms)"),
        (",Ash,Birch,Cedar\nAsh,0,10,20", "have no row: 'Birch', 'Cedar'"),
        (",Ash,Birch\nAsh,0,99999\nBirch,99999,0", "lengths that no fibre has: 'Ash-Birch'"),
        ("from,to\n1.0,2.0\n2,3", "'2.0' and '2' are read as two different nodes"),
        ({"nodes": NODES, "links": [{"source": 0, "target": 1}]}, "positions in the list"),
        ("from,to,wavelengths\nAsh,Birch,n/a", "column 'wavelengths' states no value"),
        ("from,to\nAsh,Birch\nsource,target\nBirch,Cedar", "row 3 looks like a second header"),
        ("from,to\nAsh,Birch\nBirch,Ash\nBirch,Cedar", "'Ash-Birch' is listed both ways"),
        ("0 1 1\n1 0 0\n1 0 0", "links with no lengths"),
        ({"nodes": NODES, "edges": [{"src": "Ash", "dst": "Birch", "reach": 9}]}, "'reach'"),
        ({"nodes": NODES, "edges": [["Ash", "Birch"]], "traffic": [1]}, "ignored: 'traffic'"),
    ],
)
def test_what_is_left_out_of_a_network_is_said(tmp_path, content, warning):
    assert warning in warnings_of(read(tmp_path, content))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"nodes": NODES, "edges": []}, "there are no links"),
        ("nodes: [Ash, Birch]\nlinks: []", "there are no links"),
        ("from,to,Length (furlongs)\nAsh,Birch,5", "'furlongs' is not a unit"),
        ("from,to,length\n,,yards\nAsh,Birch,5", "'yards' is not a unit"),
        ("from,to,lenght_m\nAsh,Birch,5", "did you mean 'length (m)'?"),
        ("3\n3\n1 2 100\n2 3 200", "it announces 3 and 3, but 3 nodes and 2 links follow"),
        (",A,B\nA,0,1\nB,1,0\n,A,B\nA,0,2\nB,2,0", "more than one matrix: at row 1 and at row 4"),
        ("Here,There\nAsh,Birch\nBirch,Cedar", "expected a header"),
        (",Ash,Birch,Cedar", "a matrix's header, but there are no rows below it"),
        (",Ash,,Cedar\nAsh,0,1,2\nBirch,1,0,3\nCedar,2,3,0", "no node is named above '1' in row 2"),
        (",Ash,Birch\nAsh,0,1\nBirch,1,0\nCedar,2,3", "'Cedar' has no column"),
        (",A,B,,,A,B\nA,0,1,,A,0,2\nB,1,0,,B,2,0", "more than one matrix, side by side"),
        ("New York Boston 10\nBoston Cedar 20", "quotes around a name of several words"),
        ("from,to" + ",x" * 20_000, "limit of 16,384 columns"),
        ("a,b\n" + "x,y\n" * 500_001, "limit of 500,000 rows"),
        ("links:\n" + "- {a: x, b: y}\n" * 600_000, "limit of 2,000,000 values"),
        ("<graphml>" + "<a/>" * 2_000_001, "limit of 2,000,000 elements"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_an_unclear_network_is_refused_with_the_cause(tmp_path, content, message):
    with pytest.raises(InvalidInput, match=re.escape(message)):
        read(tmp_path, content)


@pytest.mark.parametrize("heading", ["country", "county", "date", "state", "cost", "wavelength"])
def test_a_column_of_another_meaning_is_not_suggested(tmp_path, heading):
    path = write(tmp_path, f"from,to,{heading}\nAsh,Birch,7")
    assert f"column {heading!r} is ignored" in warnings_of(read_demands(path, NETWORK))


@pytest.mark.parametrize(
    "text",
    [
        "demand,from,to,count\n1,Ash,Birch,4\n2,Ash,Cedar,2\n3,Birch,Cedar,1",
        "Site A,Site Z,Traffic (Gbps)\nAsh,Birch,400\nAsh,Cedar,150\nBirch,Cedar,10\nTotal,,560",
        ",Ash,Birch,Cedar\nAsh,-,4,2\nBirch,-,1\nCedar,-",
        "Traffic in Gbit/s\n,Ash,Birch,Cedar\nAsh,-,400,150\nBirch,,-,10",
        "Mbps,Birch,Cedar\nAsh,400000,150000\nBirch,,10",
        ",Birch,Cedar\n,Gbps,Gbps\nAsh,400,150\nBirch,,10",
        [
            {"a": a, "z": z, "count": n}
            for a, z, n in (("Ash", "Birch", 4), ("Ash", "Cedar", 2), ("Birch", "Cedar", 1))
        ],
        "Ash Birch 4\nAsh Cedar 2\nBirch Cedar 1",
        "Ash,Birch,4\nAsh,Cedar,2\nBirch,Cedar,1",
        "Ash Birch Cedar\nAsh 4 2\nBirch 1",
        "       Ash  Birch  Cedar\nAsh           4      2\nBirch                1",
        "Ash,Birch,Cedar\n0,4,2,Ash\n4,0,1,Birch\n2,1,0,Cedar",
    ],
)
def test_demands_read_the_same_however_they_are_laid_out(tmp_path, text):
    assert counts(write(tmp_path, text)) == {"Ash-Birch": 4, "Ash-Cedar": 2, "Birch-Cedar": 1}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,count\nAsh,Birch,n/a", "'n/a' is not a count"),
        ("from,to,demand\nAsh,Birch,n/a\nAsh,Cedar,1", "'n/a' is not an amount"),
        ("from,to,one_way,duplex\nAsh,Birch,yes,yes", "contradicts"),
        ("from,to,start,end\nAsh,Birch,25/03/2027,04/26/2027", "write all dates one way"),
        ("Ash Birch Cedar Dale\nAsh 1 2\nBirch 3 4\nCedar 1", "write 0 in each empty cell"),
    ],
)
def test_unclear_demands_are_refused_with_the_cause(tmp_path, text, message):
    with pytest.raises(InvalidInput, match=re.escape(message)):
        counts(write(tmp_path, text))


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("from,to,count\nAsh,Birch,2\nAsh,Cedar,", "an empty count is read as 1"),
        ("from,to,count\nAsh,Birch,", "an empty count is read as 1"),
        ("from,to\nAsh,Birch\nBirch,Ash", "--one-way"),
        ("from,to,start\nAsh,Birch,46450", "read as slot numbers"),
        (",Ash,Birch\nAsh,0,0\nBirch,0,0", "every amount is zero"),
        ("Upgrade to 400 Gbps\n,Ash,Birch\nAsh,0,1\nBirch,1,0", "not read as data: 'row 1"),
    ],
)
def test_what_is_assumed_of_demands_is_said(tmp_path, text, warning):
    assert warning in warnings_of(read_demands(write(tmp_path, text), NETWORK))


@pytest.mark.parametrize(
    "text",
    [
        ',"New\nYork",Los Angeles\n"New\nYork",0,10\nLos Angeles,10,0',
        "New York Los Angeles\nNew York 0 10\nLos Angeles 10 0",
        "             New York  Los Angeles\nNew York                        10\nLos Angeles  0",
    ],
)
def test_a_matrix_keeps_names_of_several_words(tmp_path, text):
    network = read(tmp_path, text).network
    assert spans(network) == [("New York", "Los Angeles", 10)]
    [demand] = read_demands(write(tmp_path, text), network).demands
    assert (demand.source, *demand.destinations, demand.rate) == ("New York", "Los Angeles", 10)


def test_a_lower_triangle_with_no_first_row_is_duplex(tmp_path):
    demands = read_demands(write(tmp_path, ",Ash,Birch\nBirch,1\nCedar,2,3"), NETWORK).demands
    assert [demand.one_way for demand in demands] == [False] * 3


def test_a_plain_amount_for_each_lightpath_is_in_the_matrixs_unit(tmp_path):
    contents = read_demands(write(tmp_path, "Gbps,Ash,Birch\nAsh,0,100\nBirch,100,0"), NETWORK)
    assert in_lightpaths(contents, 10).demands[0].count == 10


def test_hidden_rows_are_read_with_a_warning(tmp_path):
    book = openpyxl.Workbook()
    for row in (["from", "to", "km"], *LINE):
        book.active.append(row)
    book.active.row_dimensions[3].hidden = True
    book.save(path := tmp_path / "in.xlsx")
    contents = read_topology(path)
    assert spans(contents.network) == LINE
    assert "hidden rows" in warnings_of(contents)


def test_merged_titles_headers_and_names_are_read(tmp_path):
    book = openpyxl.Workbook()
    rows = [["Plan"], ["from", "to", "Asked"], [None, None, "count"], ["Ash", "Birch", 4]]
    for row in (*rows, [None, "Cedar", 2]):
        book.active.append(row)
    for cells in ("A1:C1", "A2:A3", "B2:B3", "A4:A5"):
        book.active.merge_cells(cells)
    book.save(path := tmp_path / "in.xlsx")
    assert counts(path) == {"Ash-Birch": 4, "Ash-Cedar": 2}


def test_a_merged_cell_of_an_xls_holds_for_its_rows(tmp_path):
    sheet = (book := xlwt.Workbook()).add_sheet("Demands")
    for r, row in enumerate([["from", "to", "count"], ["Ash", "Birch"], ["Ash", "Cedar"]]):
        for c, value in enumerate(row):
            sheet.write(r, c, value)
    sheet.write_merge(1, 2, 2, 2, 4)
    book.save(path := tmp_path / "in.xls")
    assert counts(path) == {"Ash-Birch": 4, "Ash-Cedar": 4}


def test_a_numeric_cell_of_a_matrix_is_a_number(tmp_path):
    rows = [["", "Ash", "Birch", "Cedar"], ["Ash", 0, 1.125, "2,5"]]
    path = write_workbook(tmp_path / "in.xlsx", {"Traffic": rows})
    assert [d.rate for d in read_demands(path, NETWORK).demands] == [1.125, 2.5]


def test_a_workbook_with_gnpys_headings_but_none_of_its_marks_keeps_its_nodes(tmp_path):
    links = [["Node A", "Node Z", "Distance (km)"], *LINE]
    sheets = {"Nodes": [["City"], ["Ash"], ["Birch"], ["Cedar"]], "Links": links}
    assert spans(read_topology(write_workbook(tmp_path / "in.xlsx", sheets)).network) == LINE


def test_graphml_says_what_would_read_back_differently(tmp_path):
    nodes = [Node("A", lat=1, lon=1), Node("B", lat=2, lon=2)]
    network = build_network([Link("A", "B", srlgs=("x|y",))], nodes)
    unmeasured, split = save_topology(network, tmp_path / "out.graphml")
    assert unmeasured.endswith("great circles: 'A-B'")
    assert split.endswith("will be split: 'x|y'")
