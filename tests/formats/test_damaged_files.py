"""A damaged file is read or refused with its name, and never crashes a reader.

`WAVEPLANE_SEEDS=2000` makes a longer run.
"""

import json
import os
import random
import re
import zipfile
from pathlib import Path

import pytest
import xlwt
from tests.support.third_party_files import ZOO_GML, gnpy_network, write, write_workbook

from waveplane import InvalidInput, Link, build_network
from waveplane.formats.demands.files import read_demands
from waveplane.formats.topology import read_topology

SAMPLES = sorted(p for p in (Path(__file__).parent / "samples").iterdir() if p.suffix != ".xlsx")
NETWORK = build_network([Link("Ash", "Birch"), Link("Birch", "Cedar"), Link("Cedar", "Dale")])
MUTATIONS = int(os.environ.get("WAVEPLANE_SEEDS", "25"))
PIECES = [
    *"\n\t ,;|\"'#-[]{}()<>&:=0",
    *("", "[]", "{}", "null", "true", "NaN", "n/a", "1e999", "-1", "1,100", "9" * 5000, "²", "٣"),
    *("Total", "Ash", "km", "source", "\u200b", "\u2028", "\x0c", "é", "31 Feb 2027", "\n\n"),
]


def damaged(rng, text):
    parts = re.findall(r"\n|[^\n]+" if rng.random() < 0.2 else r'"\w*"|\w+|\W', text)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(parts) + 1)
        parts[at : at + rng.choice([0, 1, 1, 1, 3, 999])] = [
            rng.choice(rng.choice([PIECES, parts or PIECES]))
        ]
    return "".join(parts)


def refusal(read, *arguments):
    try:
        read(*arguments)
    except InvalidInput as error:
        return error.message
    return None


def assert_read_or_refused(path):
    for message in (refusal(read_topology, path), refusal(read_demands, path, NETWORK)):
        assert message is None or message.startswith(str(path))


TEXTS = {path.name: path.read_text() for path in SAMPLES} | {
    "zoo": ZOO_GML,
    "gnpy": json.dumps(gnpy_network()),
    "benchmark": "3 4 1\n0 1\n1 0\n1 2\n2 1\n0 2\n",
    "attributes": "Ash Birch {'km': 5}\nBirch Cedar {}\n",
    "totals": "Links\nfrom,to,length\n,,m\nAsh,Birch,5\nBirch,Cedar,6\nTotal,,11\n",
    "records": '[{"from": "Ash", "to": "Birch", "km": 5}, {"from": "Birch", "to": "Cedar"}]',
    "worded": "In miles\nNew York  Ash  Birch\nNew York 0 1 2\nAsh 1 0 3\nBirch 2 3 0\n",
    "staggered": ",,To\n,,Birch,,Cedar\nFrom,Ash,1,,2\n,Birch,,,3\n",
    "square": "0 1 2 3\n1 0 4 5\n2 4 0 6\n3 5 6 0\n",
}


@pytest.mark.parametrize("name", TEXTS)
def test_a_damaged_file_is_read_or_refused_by_name(tmp_path, name):
    rng = random.Random(name)
    for _ in range(MUTATIONS):
        assert_read_or_refused(write(tmp_path, damaged(rng, TEXTS[name])))


BOOKS = {
    "tables": {
        "Nodes": [["name", "lat", "lon"], ["Ash", 1.5, 2], ["Birch", 3, 4]],
        "Links": [["from", "to", "km"], ["Ash", "Birch", 5.5]],
        "Demands": [["from", "to", "count"], ["Ash", "Birch", 2]],
    },
    "matrix": {"Km": [["In km"], ["", "Ash", "Birch"], ["Ash", 0, 1.5], ["Birch", 1.5, 0]]},
    "gnpy": {
        "Nodes": [["City", "Type"], ["Ash", "ROADM"], ["Birch", "ILA"], ["Cedar", "ROADM"]],
        "Links": [["Node A", "Node Z", "Distance (km)"], ["Ash", "Birch", 5], ["Birch", "Cedar"]],
        "Service": [
            ["route id", "Source", "Destination", "path bandwidth"],
            [1, "Ash", "Cedar", 9],
        ],
    },
}


@pytest.mark.parametrize("name", BOOKS)
def test_a_workbook_with_wrong_cells_is_read_or_refused_by_name(tmp_path, name):
    rng = random.Random(name)
    for _ in range(MUTATIONS):
        book = xlwt.Workbook()
        for title, rows in BOOKS[name].items():
            sheet, others = book.add_sheet(title), [value for row in rows for value in row]
            for r, row in enumerate(rows):
                for c, value in enumerate([*row, ""]):
                    wrong = rng.choice(rng.choice([PIECES, others, [-1, 1e300, True, None]]))
                    sheet.write(r, c, wrong if rng.random() < 0.1 else value)
        book.save(path := tmp_path / "book.xls")
        assert_read_or_refused(path)


@pytest.mark.parametrize("name", BOOKS)
def test_a_workbook_with_damaged_parts_is_read_or_refused_by_name(tmp_path, name):
    rng = random.Random(name)
    with zipfile.ZipFile(write_workbook(tmp_path / "whole.xlsx", BOOKS[name])) as whole:
        parts = {part: whole.read(part).decode() for part in whole.namelist()}
    for _ in range(MUTATIONS):
        victim = rng.choice([part for part in parts if re.search("sheet|Strings|book", part)])
        with zipfile.ZipFile(path := tmp_path / "book.xlsx", "w") as book:
            for part, text in parts.items():
                book.writestr(part, damaged(rng, text) if part == victim else text)
        assert_read_or_refused(path)
