import math
from datetime import UTC, datetime

import pytest

from waveplane import Demand, InvalidInput, Link, Window, build_network, load_demands
from waveplane.formats.demands.files import read_demands
from waveplane.formats.times import DateOrder
from waveplane.formats.topology import read_topology

NETWORK = build_network(Link("A", end) for end in ("B", "C", "B|C", "007", "NO", "서울"))
ENDS = "source,destination"


@pytest.fixture
def write(tmp_path):
    def write(text, encoding="utf-8"):
        (path := tmp_path / "in.csv").write_bytes(text.encode(encoding))
        return path

    return write


def test_every_column_is_read(write):
    text = f"id,{ENDS},count,rate,start,end,one_way\nd1,A,B,3,2.5,4,9,yes\nd2,B,C | A,0,,7,,\n"
    assert load_demands(write(text), NETWORK) == [
        Demand("d1", "A", ("B",), 3, 2.5, Window(4, 9), True),
        Demand("d2", "B", ("C", "A"), 0, None, Window(7, math.inf), True),
    ]


def test_a_missing_id_is_the_position_unless_another_row_has_that_id(write):
    demands = load_demands(write(f"id,{ENDS}\n,A,B\n\n,A,B\n2,A,C\n"), NETWORK)
    assert [demand.id for demand in demands] == ["1", "2'", "2"]


def test_a_cell_that_is_a_node_is_neither_split_nor_a_number(write):
    demands = load_demands(write(f"{ENDS}\n007,B|C\nNO,C|B\n"), NETWORK)
    assert [(d.source, d.destinations) for d in demands] == [("007", ("B|C",)), ("NO", ("C", "B"))]


@pytest.mark.parametrize(("saved", "told"), [("utf-16", None), ("cp949", "cp949")])
def test_a_table_as_a_spreadsheet_saves_it(write, saved, told):
    text = "Traffic 2027;;;\r\n;;;\r\nFrom;To;Rate;Owner\r\n서울;A;2,5;Kim\r\n;;;\r\n"
    contents = read_demands(write(text, saved), NETWORK, encoding=told)
    assert contents.demands == (Demand("1", "서울", ("A",), rate=2.5),)
    assert ["'Owner' is ignored" in warning for warning in contents.warnings] == [True]


@pytest.mark.parametrize("text", ["", "\ufeff\r\n", f"id,{ENDS}\n", "# none yet\n,,\n"])
def test_a_file_with_no_rows_is_refused(write, text):
    with pytest.raises(InvalidInput, match="there are no demands"):
        load_demands(write(text), NETWORK)


def test_timestamps_follow_the_zone_and_the_date_order(write):
    path = write(f"{ENDS},start,end\nA,B,03/04/2027 09:00,2027-04-03T08:00Z\n")
    [demand] = load_demands(path, NETWORK, zone="Europe/Paris", date_order=DateOrder.DMY)
    seven = datetime(2027, 4, 3, 7, tzinfo=UTC).timestamp()
    assert demand.window == Window(seven, seven + 3600)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A,B\nA,C\nA,Sul", "row 3, column 'B': unknown node 'Sul'"),
        ("id,source\nd1,A", "row 1: expected a header"),
        (f"{ENDS},cont\nA,B,2", "row 1: unknown column 'cont'; did you mean 'count'"),
        (f"{ENDS}\nA,B\nA,N0", "row 3, column 'destination': unknown node 'N0'; did you mean"),
        (f"{ENDS}\n,B", "row 2: 'source' is missing"),
        (f"{ENDS}\nA,", "row 2: there is no destination"),
        (f"{ENDS}\nA,B|A", "row 2: 'A' is both the source and a destination"),
        (f"{ENDS}\nA,B|B", "row 2: the destination 'B' is repeated"),
        (f"id,{ENDS}\nx,A,B\nx,A,C", "row 3, column 'id': 'x' is already the id of .*row 2"),
        (f"{ENDS},count\nA,B,1.5", "row 2, column 'count': '1.5' is not a whole number"),
        (f"{ENDS},count\nA,B,600000\nA,C,600000", "row 3: the counts pass the limit"),
        (f"{ENDS},rate\nA,B,0", "row 2, column 'rate': '0' is not a rate"),
        (f"{ENDS},rate\nA,B,fast", "row 2, column 'rate': 'fast' is not a"),
        (f"{ENDS},one_way\nA,B,maybe", "row 2, column 'one_way': 'maybe' is not yes or no"),
        (f"{ENDS},one_way\nA,C|B,no", "row 2, .*several destinations is one-way"),
        (f"{ENDS},start,end\nA,B,5,5", "row 2, column 'end': '5' is not after the start"),
        (f"{ENDS},start\nA,B,5\nA,B,2027-01-01", "row 3, .* is a timestamp, but '5' is a slot"),
        (f"{ENDS},start\nA,B,46450.375", "row 2, column 'start': .*a spreadsheet's date"),
        (f"{ENDS},start\nA,B,03/04/2027", "row 2, column 'start': .*ambiguous.*--date-order"),
    ],
)
def test_an_error_names_the_file_the_row_and_the_cause(write, text, message):
    with pytest.raises(InvalidInput, match=rf"in\.csv, {message}"):
        load_demands(write(text), NETWORK)


def test_a_benchmark_instance_is_a_network_and_its_one_way_demands(write):
    path = write("4 6 2\r\n0 1\r\n0 1\r\n1 0\r\n1 2\r\n\r\n2\t1\r\n1 0\r\n2 0\r\n0 1\r\n")
    contents = read_topology(path)
    assert [node.name for node in contents.network.nodes] == ["0", "1", "2", "3"]
    links = [(link.id, link.wavelengths) for link in contents.network.links]
    assert links == [("0-1", None), ("0-1#2", None), ("1-2", None)]
    wanted = [Demand("1", "2", ("0",), one_way=True), Demand("2", "0", ("1",), one_way=True)]
    assert list(contents.demands) == load_demands(path, contents.network) == wanted


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2 2 2\n0 1\n1 0\n0 1", "line 1: it announces 2 arcs and 2 requests, but 3 lines follow"),
        ("2 2 1\n0 1\n1 0\n0 2", "line 4: there is no node 2"),
        ("2 2 1\n0 1\n1 0\n1 1", "line 4: both ends are node 1"),
        ("2 2 1\n0 1\n1 x\n0 1", "line 3: expected two node numbers"),
        ("3 3 0\n0 1\n1 2\n1 0", "line 3: the arc 1 2 has no opposite"),
        ("999999999 0 0", "line 1: 999,999,999 nodes are more than the limit"),
    ],
)
def test_a_broken_instance_is_refused_with_its_line(write, text, message):
    with pytest.raises(InvalidInput, match=rf"in\.csv, {message}"):
        read_topology(write(text))
