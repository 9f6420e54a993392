"""GNPy's workbooks: the sheets `Nodes`, `Links` and `Service`."""

from collections.abc import Collection, Iterator, Mapping, Sequence

from waveplane.formats.contents import FileContents, node_named
from waveplane.formats.decoders.records import Keys, Record, fold
from waveplane.formats.decoders.source import Source, bad_file, listed
from waveplane.formats.decoders.tables import Row, find_header, has_header, read_rows
from waveplane.formats.decoders.workbooks import Sheet, find_sheet
from waveplane.formats.networks import importing
from waveplane.formats.networks.gnpy.network_json import USUAL_SPAN_KM, sites_at
from waveplane.formats.networks.gnpy.services import DISJOINT, OPTICAL, ROUTES
from waveplane.formats.networks.importing import WithPlace
from waveplane.formats.traffic import TrafficFlow, amount_in, with_traffic
from waveplane.formats.vocabulary import LINK_KEYS, NODE_KEYS
from waveplane.model.demand import RateUnit
from waveplane.model.network import Link, Network

_NODES = Keys({"City": (), "Latitude": (), "Longitude": (), "Type": ()}, required=["City"])
_LINKS = Keys(
    {
        "Node A": (),
        "Node Z": (),
        **{f"Distance (km){side}": (f"Distance{side}",) for side in ("", " west")},
        **{f"Cable id{side}": () for side in ("", " west")},
    },
    required=["Node A", "Node Z"],
)
_OPTICAL = (
    *("TRX type", "Mode", "System: spacing"),
    *("System: input power (dBm)", "System: nb of channels"),
)
_SERVICES = Keys(
    dict.fromkeys(
        (
            *("route id", "Source", "Destination", "path bandwidth"),
            *("routing: disjoint from", "routing: path", *_OPTICAL),
        ),
        (),
    ),
    required=["route id", "Source", "Destination"],
)


def is_gnpy_workbook(sheets: Sequence[Sheet]) -> bool:
    nodes, links = find_sheet(sheets, "nodes"), find_sheet(sheets, "links")
    if not (nodes and links and has_header(nodes.rows, _NODES) and has_header(links.rows, _LINKS)):
        return False
    # People head their own sheets `City`, `Node A` and `Node Z` too, so more must point to GNPy.
    site_header = find_header(nodes.source, iter(nodes.rows), _NODES)
    column = next((i for i, text in enumerate(site_header[1]) if fold(text) == "type"), None)
    below = (cells for number, cells in nodes.rows if number > site_header[0])
    kinds = {fold(c[column]) for c in below if column is not None and column < len(c)} - {""}
    if kinds & {"ila", "fused"}:
        return True
    if _own_columns(nodes, links):
        return False
    headings = set(map(fold, find_header(links.source, iter(links.rows), _LINKS)[1]))
    marked = headings & {"fibertype", "lineicatt", "conin", "cableid"} or find_sheet(sheets, "eqpt")
    return bool(marked) or (column is not None and kinds <= {"roadm"})


def _own_columns(nodes: Sheet, links: Sheet) -> list[str]:
    """The headings that Waveplane knows and GNPy does not."""
    return [
        heading
        for sheet, theirs, ours in ((nodes, _NODES, NODE_KEYS), (links, _LINKS, LINK_KEYS))
        for heading in find_header(sheet.source, iter(sheet.rows), theirs)[1]
        if ours.find(heading) and not theirs.find(heading)
    ]


def service_sheet(sheets: Sequence[Sheet]) -> Sheet | None:
    return next((sheet for sheet in sheets if has_header(sheet.rows, _SERVICES)), None)


def read_gnpy_workbook(source: Source, sheets: Sequence[Sheet]) -> FileContents:
    site_sheet, span_sheet = find_sheet(sheets, "nodes"), find_sheet(sheets, "links")
    assert site_sheet
    assert span_sheet
    if own := listed(_own_columns(site_sheet, span_sheet)):
        source.warn(f"the workbook is read as GNPy's, so these columns are ignored: {own}")
    rows = _records(site_sheet, _NODES)
    sites = importing.by_id((row["City"] for row in rows), rows)
    spans = _records(span_sheet, _LINKS)
    spans_at: dict[str, list[Record]] = {name: [] for name in sites}
    for span in spans:
        for end in ("Node A", "Node Z"):
            importing.look_up(span[end], spans_at, "a City").append(span)
    names = _roadms(source, sites, spans_at)
    roadms = set(names)
    if untyped := listed(n for n, s in sites.items() if n not in roadms and not s["Type"].text):
        source.warn(f"as in GNPy, a site with two spans and no Type is not a node: {untyped}")
    arcs = list(_arcs(source, roadms, spans_at))
    points = [importing.point(sites[name]["Longitude"], sites[name]["Latitude"]) for name in names]
    nodes = [(sites[node.name].place, node) for node in sites_at(source, names, points)]
    if unmeasured := [span for span in spans if span["Distance (km)"].number("km") is None]:
        labels = listed(f"{span['Node A'].text}-{span['Node Z'].text}" for span in unmeasured)
        source.warn(f"as in GNPy, a span with no distance is {USUAL_SPAN_KM:g} km: {labels}")
    equipment = (sheet.title for sheet in sheets if fold(sheet.title) in ("eqpt", "roadms"))
    importing.warn_not_honoured(source, "the optical settings on the sheets", equipment)
    return importing.import_network(source, nodes, importing.pair_arcs(source, arcs))


def _records(sheet: Sheet, keys: Keys) -> list[Record]:
    """Read the known columns. A heading's second occurrence describes the westward fibre."""
    number, header = find_header(sheet.source, iter(sheet.rows), keys)
    columns: dict[str, int] = {}
    for index, heading in enumerate(header):
        if (key := keys.find(heading)) in columns:
            key = keys.find(f"{heading} west")
        if key:
            columns.setdefault(key, index)
    rows: list[Row] = [(number, list(columns))]
    for n, cells in sheet.rows:
        if n > number:
            rows.append((n, [cells[i] if i < len(cells) else "" for i in columns.values()]))
    return read_rows(sheet.source, rows, keys)


def _roadms(
    source: Source, sites: Mapping[str, Record], spans_at: Mapping[str, Sequence[Record]]
) -> list[str]:
    """The sites that become nodes.

    Amplifier and fused sites only pass light on, so they need exactly two spans. A site with any
    other number is a ROADM.
    """
    names, promoted = [], []
    for name, site in sites.items():
        kind = site["Type"].text.upper()
        if kind not in ("", "ROADM", "ILA", "FUSED"):
            raise site["Type"].error("is not ROADM, ILA or FUSED")
        if kind == "ROADM" or len(spans_at[name]) != 2:
            names.append(name)
            promoted += [name] if kind in ("ILA", "FUSED") else []
    if promoted:
        source.warn(f"these sites do not have two spans, so they are ROADMs: {listed(promoted)}")
    return names


def _arcs(
    source: Source, roadms: Collection[str], spans_at: Mapping[str, Sequence[Record]]
) -> Iterator[WithPlace[Link]]:
    """Follow each span out of each ROADM as far as the next ROADM, and yield that one-way link."""
    unreached = dict.fromkeys(name for name in spans_at if name not in roadms)
    for start in (name for name in spans_at if name in roadms):
        for first in spans_at[start]:
            here, span, km, cables = start, first, 0.0, list[str]()
            while True:
                east = span["Node A"].text == here
                km += _km(span, east)
                cables += filter(None, (span["Cable id"].text, span["Cable id west"].text))
                here = span["Node Z" if east else "Node A"].text
                if here in roadms:
                    break
                unreached.pop(here, None)
                span = next(other for other in spans_at[here] if other is not span)
            groups = tuple(dict.fromkeys(cables))
            yield first.place, Link(start, here, km=round(km, 6), srlgs=groups)
    if unreached:
        cause = "form a ring with no ROADM; give some of them the Type ROADM"
        raise bad_file(source.name, f"the sites {listed(unreached)} {cause}")


def _km(span: Record, east: bool) -> float:
    for key in ("Distance (km)",) if east else ("Distance (km) west", "Distance (km)"):
        if (km := span[key].number("km")) is not None:
            if km < 0:
                raise span[key].error("is not a length")
            return km
    return USUAL_SPAN_KM


def read_service_sheet(sheet: Sheet, network: Network) -> FileContents:
    """As in GNPy, the requests are one-way, and their bandwidth is in Gbit/s."""
    rows = _records(sheet, _SERVICES)
    requests = importing.by_id((row["route id"] for row in rows), rows)
    constraints = {
        ROUTES: ("routing: path",),
        DISJOINT: ("routing: disjoint from",),
        OPTICAL: _OPTICAL,
    }
    for constraint, keys in constraints.items():
        subjects = (name for name, row in requests.items() if any(row[key].text for key in keys))
        importing.warn_not_honoured(sheet.source, constraint, subjects)
    flows = [
        TrafficFlow(
            node_named(row["Source"], network),
            (node_named(row["Destination"], network),),
            (amount_in(rate, 1e9) or None) if (rate := row["path bandwidth"]).text else None,
            name,
            one_way=True,
        )
        for name, row in requests.items()
    ]
    return with_traffic(FileContents(network), sheet.source, flows, RateUnit.BITS)
