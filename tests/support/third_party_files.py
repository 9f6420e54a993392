"""Small files in other tools' formats."""

import json
from itertools import pairwise

import openpyxl
import xlwt

from waveplane.formats.topology import read_topology


def write(directory, content, name="file", encoding="utf-8"):
    path = directory / name
    text = content if isinstance(content, str) else json.dumps(content)
    path.write_text(text, encoding)
    return path


def read(directory, content, encoding="utf-8"):
    return read_topology(write(directory, content, encoding=encoding))


def spans(network):
    return [(link.a, link.b, link.km) for link in network.links]


def flows(demands):
    return [(d.id, d.source, *d.destinations, d.rate, d.one_way) for d in demands]


def warnings_of(contents):
    return "\n".join(contents.warnings)


def write_workbook(path, sheets):
    """`sheets` gives the rows under each title. The suffix chooses xls or xlsx."""
    if path.suffix == ".xls":
        book = xlwt.Workbook()
        for title, rows in sheets.items():
            sheet = book.add_sheet(title)
            for r, row in enumerate(rows):
                for c, value in enumerate(row):
                    dated = hasattr(value, "year")
                    sheet.write(r, c, value, xlwt.easyxf(num_format_str="D-MMM-YY" * dated or None))
    else:
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
    book.save(path)
    return path


def gnpy_network():
    """Oslo, Hamar and Bergen in a line. The uids follow no pattern, and Hamar is amplified."""

    def site(uid, city, lat, lon):
        location = {"city": city, "latitude": lat, "longitude": lon}
        return {"uid": uid, "type": "Roadm", "metadata": {"location": location}}

    def fibre(uid, length, units="km", kind="Fiber"):
        return {"uid": uid, "type": kind, "params": {"length": length, "length_units": units}}

    elements = [
        site("r1", "Oslo", 59.9, 10.7),
        site("r2", "Hamar", 60.8, 11.1),
        site("r3", "Bergen", 0, 0),
        *({"uid": uid, "type": "Transceiver"} for uid in ("t1", "t2", "t3")),
        fibre("f1", 50),
        {"uid": "amp", "type": "Edfa"},
        {"uid": "splice", "type": "Fused"},
        fibre("f2", 70500, "m", "RamanFiber"),
        fibre("f3", 120.5),
        fibre("f4", 300),
        fibre("f5", 300),
    ]
    lines = ["r1 f1 amp splice f2 r2 f3 r1", "r2 f4 r3 f5 r2", "t1 r1 t1", "t2 r2 t2", "t3 r3 t3"]
    connections = [
        {"from_node": start, "to_node": end}
        for line in map(str.split, lines)
        for start, end in pairwise(line)
    ]
    return {"network_name": "Norway", "elements": elements, "connections": connections}


ZOO_GML = """\
Creator "a tool"
graph [
  label "Small Zoo"  # a comment
  node [ id 0 label "Troms&#248;" Longitude 0 Latitude 1.0 ]
  node [ id 1 label "Paris" Longitude 0 Latitude 2 graphics [ x 500 y 9 ] ]
  node [ id 2 label "Paris" Longitude 0 Latitude 4 ]
  node [ id 3 label "None" hyperedge 1 ]
  node [ id 4 label "R&D [island]" ]
  edge [ source 0 target 1 id "e1" LinkSpeed "10" ]
  edge [ source 1 target 0 id "e1" ]
  edge [ source 1 target 2 length 7 ]
  edge [ source 2 target 3 ]
  edge [ source 3 target 3 ]
]
"""
