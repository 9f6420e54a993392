"""The names that people give to columns, keys and attributes, with their units.

Every reader of networks and demands takes its spellings from here.
"""

import re
from dataclasses import replace

from waveplane.formats.decoders.records import Cell, Keys, fold

KM_IN = {
    name: km
    for km, names in (
        (1.0, "km kms kilometres kilometers"),
        (0.001, "m metres meters"),
        (1.609344, "mi mile miles"),
        (0.0003048, "ft feet"),
    )
    for name in names.split()
}
"""The kilometres in each unit of length."""
BITS_IN = {
    prefix + rest: bits
    for prefix, bits in (("k", 1e3), ("m", 1e6), ("g", 1e9), ("t", 1e12), ("", 1.0))
    for rest in ("bps", "bit/s", "b/s", "bits/s", "bit", "b", "")
    if prefix or rest in ("bps", "bit/s")
}
"""The bit/s in each unit of rate."""

_FOLDED_BITS_IN = {fold(name): bits for name, bits in BITS_IN.items()}
_WITH_UNIT = re.compile(r"(.*\d) ?([^\W\d_]+)\.?")
_DEGREES = ("deg", "degrees")
# Either kind of table may head its ends in any of these ways.
_FIRST_END = (
    *("source", "src", "from", "origin", "a", "node a", "site a", "a end", "source node"),
    *("a site", "a node", "end a", "city a", "from node", "from site", "from city", "src node"),
    *("source site", "source id", "start node", "node 1", "site 1", "ingress", "u"),
)
_SECOND_END = (
    *("destination", "dest", "dst", "target", "to", "b", "z", "node b", "node z", "site b"),
    *("site z", "z end", "b end", "destination node", "target node", "z site", "b site"),
    *("z node", "b node", "end b", "end z", "city b", "city z", "to node", "to site", "to city"),
    *("dst node", "dest node", "destination site", "destination id", "target id", "end node"),
    *("node 2", "site 2", "egress", "sink", "v"),
)

NODE_KEYS = Keys(
    {
        "name": ("node", "site", "city"),
        "dpid": (),
        "client_ports": (),
        "trunk_port": (),
        "lat": ("latitude",),
        "lon": ("longitude",),
        "transponders": (),
        "max_split": (),
        "regenerators": ("regens",),
    },
    required=["name"],
    fallbacks={
        "name": ("node name", "site name", "label"),
        "dpid": ("datapath id",),
        "lon": ("lng", "long"),
    },
    units={"lat": _DEGREES, "lon": _DEGREES},
)
LINK_KEYS = Keys(
    {
        "a": ("source", "src", "from", "node a", "site a", "a end"),
        "b": ("destination", "dest", "dst", "target", "to", "node b", "node z", "site b", "z end"),
        "id": ("link id",),
        "km": ("length", "length km", "distance", "distance km", "dist"),
        "wavelengths": ("channels", "lambdas"),
        "fibres": ("fibers",),
        "a_port": ("port a",),
        "b_port": ("port b",),
        "srlgs": ("srlg",),
        "blocked": (),
        "gsnr_db": ("gsnr", "measured gsnr"),
        "length_unit": (),
        "bidirectional": ("duplex", "two way", "bidir"),
    },
    required=["a", "b"],
    fallbacks={
        "a": _FIRST_END,
        "b": _SECOND_END,
        "km": (
            *("fiber length", "fibre length", "link length", "span length", "route length"),
            *("cable length", "fiber distance", "fibre distance", "len", "fiber km", "fibre km"),
            *("route km", "kilometres", "kilometers", "metres", "meters", "miles"),
        ),
        "wavelengths": tuple(
            form.format(noun)
            for noun in ("wavelength", "channel", "lambda")
            for form in ("num {}s", "number of {}s", "no of {}s", "nb {}s", "n {}s", "{} count")
        ),
        "a_port": ("source port", "src port", "from port"),
        "b_port": ("port z", "z port", "destination port", "dst port", "target port", "to port"),
        "srlgs": ("shared risk groups", "risk groups"),
        "length_unit": ("length units", "distance unit", "distance units", "unit"),
    },
    units={"km": KM_IN},
)
DEMAND_KEYS = Keys(
    {
        "id": ("demand id", "request id", "name"),
        "source": ("src", "from", "origin", "a", "source node", "node a", "a end"),
        "destination": (
            *("destinations", "dest", "dst", "target", "to", "b"),
            *("destination node", "node b", "node z", "z end"),
        ),
        "count": ("lightpaths", "connections", "quantity", "qty"),
        "rate": ("bandwidth", "bit rate"),
        "amount": (),
        "rate_unit": (),
        "start": ("start time", "start date", "start slot", "begin"),
        "end": ("end time", "end date", "end slot", "until"),
        "one_way": ("unidirectional", "simplex"),
        "bidirectional": ("duplex", "two way", "bidir"),
    },
    required=["source", "destination"],
    fallbacks={
        "source": _FIRST_END,
        "destination": _SECOND_END,
        "count": (
            *("wavelengths", "channels", "lambdas", "circuits", "num lightpaths"),
            *("number of lightpaths", "num wavelengths", "number of wavelengths"),
        ),
        "rate": ("data rate", "line rate", "capacity", "bw", "gbps", "mbps", "gbit/s", "mbit/s"),
        "amount": ("demand", "traffic", "volume", "demand value", "offered traffic"),
        "rate_unit": ("rate units", "bandwidth unit", "unit"),
        "one_way": ("directed",),
    },
    units={"rate": BITS_IN, "amount": BITS_IN, "start": ("utc",), "end": ("utc",)},
)


def length_km(cell: Cell, unit: Cell | None = None) -> float | None:
    """Read a length in its own unit, else in that of the `unit` cell, else in its heading's.

    >>> length_km(Cell("500 m", "")), length_km(Cell("10000", "", unit="m"))
    (0.5, 10.0)
    """
    name = cell.unit
    if unit is not None and unit.scalar() and (name := fold(unit.text)) not in KM_IN:
        raise unit.error("is not a unit of length: km, m, mi or ft")
    if (found := _WITH_UNIT.fullmatch(cell.scalar())) and fold(found[2]) in KM_IN:
        cell, name = replace(cell, text=found[1]), fold(found[2])
    number, km = cell.number(), KM_IN.get(name, 1)
    return number if number is None or km == 1 else round(number * km, 9)


def states_length(text: str) -> bool:
    """Whether a label is a length with its unit, such as `120 km`."""
    found = re.fullmatch(r"\d[\d.,]* ?([a-z]+)|\d[\d.,]* ?(K[Mm])", text)
    return found is not None and (found[1] or found[2].lower()) in KM_IN


def bits_in(unit: str) -> float | None:
    """The bit/s in a unit of rate such as `Gbps`, or None if it is not one."""
    return _FOLDED_BITS_IN.get(fold(unit))
