import re

import pytest

from waveplane import InvalidInput
from waveplane.formats.decoders.records import Keys
from waveplane.formats.decoders.source import Source
from waveplane.formats.decoders.tables import read_table

KEYS = Keys({"a": ["from"], "b": ["to"], "km": ["length km"], "wavelengths": []}, ["a", "b"])


def read(text):
    source = Source("t.csv", text.encode())
    records = read_table(source, KEYS)
    rows = [(r.required("a"), r.required("b"), r["km"].number("km")) for r in records]
    return rows, source.warnings


@pytest.mark.parametrize(
    "text",
    [
        "a,b,km\nNO,007,1280.5\n007,X Y,\n",
        "a;b;km\nNO;007;1.280,5\n007;X Y;\n",
        "sep=;\na;b;km;;\nNO;007;1280,5;;\n;;;;\n007;X Y\n",
        "A\tB\tKM\nNO\t007\t1 280.5 km\n007\tX\xa0Y\tn/a",
        'Links: 2027, draft\n\n,Length (km),To,From\n,"1,280.5",007,NO\n,,X Y,007\n',
        '# it\'s a "draft\na , b , km\n NO , 007 , 1.2805E3\n# more\n007, "X Y",\n',
        "a,b,km\nNO,007,1280.5\na,b,km\n007,X Y,\n",
        "```csv\na,b,km\nNO,007,1280.5\n007,X Y,\n```\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(text):
    assert read(text)[0] == [("NO", "007", 1280.5), ("007", "X Y", None)]


@pytest.mark.parametrize(
    ("text", "km"),
    [
        ("a,b,km\nX,Y,1.100", 1.1),
        ("a;b;km\nX;Y;1,100", 1.1),
        ("a;b;km\nX;Y;1.100\nY;Z;2,5", 1100),
        ("a;b;km\nX;Y;1.100\nY;Z;2.5", 1.1),
        ('a,b,km\nX,Y,"1,100"\nY,Z,2.5', 1100),
    ],
)
def test_the_rest_of_a_column_settles_its_decimal_mark(text, km):
    assert read(text)[0][0][2] == km


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Title\n\na,b,km\nX,Y,far", "t.csv, row 4, column 'km': 'far' is not a number"),
        ("a,b,km\nX,Y,nan", "'nan' is not a number"),
        ("a,b,km\nX,Y,1e999", "'1e999' is too large"),
        ("a;b;km\nX;Y;1.100", "'1.100' is ambiguous: write 1100"),
        ('a,b,km\nX,Y,"1,100"', "'1,100' is ambiguous"),
        ("a,b,km\nX,Y,1,5", "row 2, column 4: '5' has no heading"),
        ("a,b,wavelenghts\nX,Y,4", "unknown column 'wavelenghts'; did you mean 'wavelengths'?"),
        ("a,b,from\nX,Y,Z", "'a' and 'from' both give 'a'"),
        ("a,km\nX,1", "row 1: expected a header with the columns 'a' and 'b'"),
        ("A,B,100\nB,C,100", "row 1: this looks like data"),
        ('a,b\nX,Y\n"Y,Z\nZ,X\n', "row 3: a quote is left open"),
        ("a,b\nX,", "row 2: 'b' is missing or empty"),
    ],
)
def test_errors_name_the_row_the_column_and_the_value(text, message):
    with pytest.raises(InvalidInput, match=re.escape(message)):
        read(text)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("a,b,owner\nX,Y,us", "column 'owner' is ignored"),
        (",a,b\nus,X,Y", "column 1 is ignored"),
        ("a,b\n#Y,Z\nX,Y", "line 2 starts with #"),
        ("A,B\nB,C", "row 1 is read as the header"),
    ],
)
def test_nothing_is_skipped_silently(text, warning):
    rows, warnings = read(text)
    assert len(rows) == 1
    assert warning in warnings[0]


def test_an_empty_margin_draws_no_warning():
    assert read(",from,,to\n,X,,Y") == ([("X", "Y", None)], [])


def test_nodes_may_be_named_like_the_columns():
    assert read("a,b\na,b\nb,c") == ([("a", "b", None), ("b", "c", None)], [])
