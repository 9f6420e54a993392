import re

import pytest
from tests.support.third_party_files import warnings_of, write

from waveplane import InvalidInput, Link, build_network
from waveplane.formats.demands.files import load_demands, read_demands
from waveplane.formats.traffic import in_lightpaths

LETTERS = build_network([Link("A", "B"), Link("B", "C")])
NUMBERS = build_network([Link("0", "1"), Link("1", "2")])


@pytest.fixture
def read(tmp_path):
    return lambda text, network=LETTERS: read_demands(write(tmp_path, text), network)


def amounts(contents):
    return {
        (d.source + (">" if d.one_way else "-") + d.destinations[0]): d.rate
        for d in contents.demands
    }


@pytest.mark.parametrize(
    "text",
    [
        ",A,B,C\nA,0,2.5,0\nB,1,0,3\nC,0,0,0",
        "Traffic, 2027\n\nfrom/to;A;B;C\nA;-;2,5\nB;1;-;3\nC;;;-",
        "from\tC\tB\tA\tTotal\nB\t3\tx\t1\t4\nA\t0.0\t2.5\tx\t2.5\nTotal\t3\t2.5\t1\t6.5",
        "FROM,a,b,c,Notes\nA,0E+00,2.5,0.0,ask Kim\nB,1,0,3,new\nC,0,0,0,none yet",
        ",,A,B,C\n,A,,2.5\n,B,1,,3\n,C",
        '"A" "B" "C"\n"A" 0 2.5 0\n"B" 1 0 3\n"C" 0 0 0',
        "A,B,C\n0,2.5,0\n1,0,3\n0,0,0",
        "# from NumPy\n0.0e+00 2.5e+00 0.0e+00\n1   0   3\n0 0 0",
    ],
)
def test_a_matrix_reads_the_same_however_it_is_laid_out(read, text):
    assert amounts(read(text)) == {"A>B": 2.5, "B>A": 1, "B>C": 3}


@pytest.mark.parametrize(
    "text",
    [
        "0 1 2\n1 0 0\n2 0 0",
        ",0,1,2\n0,0,1,2\n1,1,0,0\n2,2,0,0",
        ",0,1,2\n0,,1,2\n1\n2",
        "0,1,2\n0,1,2\n1,0,0\n2,0,0",
    ],
)
def test_a_symmetric_or_triangular_matrix_is_duplex(read, text):
    assert amounts(read(text, NUMBERS)) == {"0-1": 1, "0-2": 2}


def test_a_table_of_numbered_nodes_is_not_taken_for_a_matrix(read):
    demands = read("source,destination,count\n0,1,2\n1,2,3\n2,0,1\n0,2,1", NUMBERS).demands
    assert [(d.source, d.count, d.rate) for d in demands][:2] == [("0", 2, None), ("1", 3, None)]


def test_a_table_headed_a_and_b_is_not_taken_for_a_matrix(read):
    demands = read("a,b,count\nA,B,2\nB,A,3").demands
    assert [(d.source, d.count, d.rate) for d in demands] == [("A", 2, None), ("B", 3, None)]


def test_what_is_assumed_or_dropped_is_said(read):
    warnings = warnings_of(read("7 1 0\n0 0 0\n0 0 0"))
    assert "in the topology's order" in warnings
    assert "to itself, at 'A'" in warnings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",A,B,Cc\nA,0,1,1\nB,1,0,1\nC,1,1,0", "row 1: unknown node 'Cc'; did you mean 'C'?"),
        (",A,B,C\nA,0,1,1\nB,1,0,1\nB,1,1,0", "row 4: 'B' is in the matrix twice"),
        (",A,B,C\nA,0,1,1\nB,1,0,-1\nC,1,1,0", "row 3, column 4: '-1' is not a rate"),
        (",A,B\nA,0,1,5\nB,1,0", "row 2, column 4: '5' has no node above it"),
        (";A;B\nA;0;1.200\nB;1;0", "'1.200' is ambiguous"),
        (",A,B\nA,0,10G\nB,1,0", "'1' has no unit, but '10G' has one"),
    ],
)
def test_faults_are_placed(read, text, message):
    with pytest.raises(InvalidInput, match=re.escape(message)):
        read(text)


@pytest.mark.parametrize(
    ("row", "each", "counts"),
    [
        ("2.1,3", None, [3, 3]),
        ("2.1,3", "0.7", [3, 5]),
        ("10G,250G", None, [1, 3]),
        ("10G,250G", "10G", [1, 25]),
    ],
)
def test_traffic_is_rounded_up_to_whole_lightpaths(read, row, each, counts):
    contents = in_lightpaths(read(f",B,C,A\nA,{row}"), each)
    assert [demand.count for demand in contents.demands] == counts
    assert (f"makes {sum(counts)}; to change" in warnings_of(contents)) == (each is None)


def test_a_table_keeps_its_counts_unless_asked(read, tmp_path):
    contents = read("source,destination,count,rate\nA,B,2,30")
    assert load_demands(tmp_path / "file", LETTERS, as_lightpaths=True)[0].count == 2
    assert in_lightpaths(contents, "10").demands[0].count == 6


@pytest.mark.parametrize(
    ("amount", "each", "message"),
    [("1e300", None, "limit of 1,000,000; say"), ("1", "10G", "no unit"), ("1G", "10", "no unit")],
)
def test_an_impossible_division_names_the_option(read, amount, each, message):
    with pytest.raises(InvalidInput, match=message) as raised:
        in_lightpaths(read(f",A,B\nA,0,{amount}"), each)
    assert "--per-lightpath" in raised.value.message
