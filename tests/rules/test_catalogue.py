"""Each rule, on an allocation that breaks it alone."""

from dataclasses import replace
from itertools import pairwise

import pytest
from tests.support.networks import network, request

from waveplane import Endpoint, Grid, InvalidInput, Mode, Node, Window, build_network, with_spectrum
from waveplane.booking.admission import lifecycle
from waveplane.booking.calendar.allocation import Allocation
from waveplane.booking.calendar.ledger import Ledger
from waveplane.booking.calendar.legality import IllegalAllocation, broken_by
from waveplane.model.lightpath import Hop, Lightpath, PathRole, ServicePath, lightpath_on
from waveplane.model.optics.devices import Device
from waveplane.model.optics.pools import PortPool
from waveplane.model.reservation import Protection
from waveplane.rules import Conditions
from waveplane.rules.catalogue import RULES
from waveplane.rules.kinds import LimitRule, Preference, RouteRule, SpecialRule
from waveplane.rules.rule import Severity

G, DAY = 10**9, Window(100, 200)
NODES = [Node("A", max_split=1), Node("D", transponders=0)]
NODES += [Node("F", pools=(PortPool(2, tenant="acme"), PortPool(3, ((10, 19),))))]
MESH = network("A-B:10 B-C:10 A-C:50 C-D:10 B-E:10 E-C:10 A-F:10 F-B:10", nodes=NODES)
LINK = {"protection": Protection.LINK}


def path(route, wavelength=1, slots=1, **fields):
    """`"AB BC"` is a tree's two branches, and `"ABC"` one route."""
    pairs = [(a, b) for part in route.split() for a, b in pairwise(part)]
    ids = MESH.links_by_id
    hops = tuple(Hop(f"{a}-{b}" if f"{a}-{b}" in ids else f"{b}-{a}", a, b) for a, b in pairs)
    return ServicePath((Lightpath("", "", wavelength, hops, slots),), **fields)


def backup(route, wavelength=1):
    return path(route, wavelength, role=PathRole.BACKUP)


def allocation(ends, *paths, port=1, rate=None):
    return Allocation(DAY, tuple(Endpoint(node, port) for node in ends), paths, rate=rate)


@pytest.fixture
def ledger():
    """On B-C, wavelength 3 is taken, and wavelength 4 carries 80G. Link E-C is down."""
    made = Ledger(MESH)
    lifecycle.create(
        made, request(Endpoint("B", 2), Endpoint("C", 2), wavelength=3, diverse="g"), 0
    )
    trunks = Endpoint("B", vlan=7), Endpoint("C", vlan=7)
    lifecycle.create(made, request(*trunks, wavelength=4, rate=80 * G), 0)
    made.calendar.conditions = Conditions(frozenset({"E-C"}), maintenance={"A-C": [Window(0, 101)]})
    return made


def circuit(gigabits, number=2):
    return allocation("BC", path("BC", 4, rate=gigabits * G, circuits=(number,)), rate=gigabits * G)


BROKEN = [
    ("route", allocation("AD", path("AD")), {}, "no link 'D-A'"),
    ("route", allocation("AC", path("AB")), {}, "does not join its ends"),
    ("route", allocation("AB", path("ABC")), {}, "does not join its ends"),
    ("route", allocation("AB", path("ABCAB")), {}, "does not extend"),
    ("coverage", allocation("AB", *(path("AB", window=Window(t, t + 40)) for t in (100, 160))), {},
     "uncovered"),
    ("path", allocation("AB", path("AB", window=Window(100, 150))), {}, "rest of its window"),
    ("path", allocation("ABF", path("AB")), {"one_way": True}, "no branch"),
    ("coverage", allocation("AB", path("AB"), path("AB", 2)), {}, "one whole lightpath"),
    ("coverage", allocation("AB", path("AB"), backup("AFB")), {}, "not protected"),
    ("coverage", circuit(10), {"rate": 20 * G}, "do not add up to 20G"),
    ("path", allocation("AB"), {}, "no path"),
    ("port", allocation("AB", path("AB"), port=9), {}, "no plain client port 9"),
    ("tenant", allocation("AF", path("AF"), port=2), {}, "F port 2 belongs to a tenant"),
    ("vlan_pool", Allocation(DAY, (Endpoint("A", 1), Endpoint("F", 3, 20)), (path("AF"),)), {},
     "outside the pool, which is 10-19"),
    ("endpoint", allocation("AB", path("AB"), port=2), {}, "B port 2 is taken"),
    ("spectrum", allocation("BC", path("BC", 3)), {}, "wavelength 3 is not available on B-C"),
    ("spectrum", allocation("BC", path("BC", 2, slots=2)), {}, "the range 2 to 3"),
    ("spectrum", circuit(10, number=1), {"rate": 10 * G}, "wavelength 4 is not available"),
    ("grid", allocation("AB", path("AB", 5)), {}, "A-B has no wavelength 5"),
    ("grid", allocation("AB", path("AB", 4, slots=2)), {}, "A-B has no wavelength 5"),
    ("transponders", allocation("CD", path("CD")), {}, "D has no transponder"),
    ("max_split", allocation("ABF", path("AB AF")), {"one_way": True}, "2 ways at A"),
    ("rate", circuit(21), {"rate": 21 * G}, "no room for it within 100G"),
    ("protection", allocation("AB", path("AB")), LINK, "no backup path"),
    ("protection", allocation("AB", path("AB"), backup("AB", 2)), LINK, "share the link A-B"),
    ("wavelength", allocation("AB", path("AB")), {"wavelength": 2}, "on wavelength 1"),
    ("avoid_links", allocation("AB", path("AB")), {"avoid_links": ("A-B",)}, "crosses A-B"),
    ("avoid_nodes", allocation("AB", path("AFB")), {"avoid_nodes": ("F",)}, "crosses A-F"),
    ("include_nodes", allocation("AB", path("AB")), {"include_nodes": ("F",)}, "not pass F"),
    ("include_links", allocation("AB", path("AB")), {"include_links": ("A-F",)}, "not cross A-F"),
    ("max_km", allocation("AB", path("AB"), backup("AFB")), {"max_km": 19, **LINK}, "is 20 km"),
    ("max_hops", allocation("AC", path("ABC")), {"max_hops": 1}, "is 2 hops, and the limit is 1"),
    ("mode", allocation("AB", path("AB")), {"capacity": 101 * G}, "one slot cannot carry 101G"),
    ("mode", allocation("AB", path("AB")), {"width": 100}, "not of the width that it asked for"),
    ("frequency", allocation("AB", path("AB")), {"frequency": 191.4}, "centred on 191.35 THz"),
    ("diverse", allocation("AC", path("ABC")), {"diverse": "g"}, "shares the node B with another"),
    ("link_down", allocation("EC", path("EC")), {}, "E-C, which is down"),
    ("maintenance", allocation("AC", path("AC")), {}, "A-C during maintenance"),
]  # fmt: skip


@pytest.mark.parametrize(("rule", "broken", "terms", "words"), BROKEN)
def test_the_ledger_refuses_what_breaks_a_rule_and_names_it(ledger, rule, broken, terms, words):
    asked, before = request(*broken.endpoints, **terms), dict(ledger.live)
    found = broken_by(ledger.calendar, ledger.rules(asked), broken)
    assert {violation.rule for violation in found} == {rule}
    with pytest.raises(IllegalAllocation, match=words) as caught:
        lifecycle.book(ledger, asked, broken, DAY.start)
    assert (caught.value.details, ledger.live) == ({"rule": rule}, before)


NEAR = Mode("near", slot_rate=50 * G, reach_km=15)
FLEX = with_spectrum(
    replace(MESH, links=(replace(MESH.links[0], blocked=((191.37, 192),)), *MESH.links[1:])),
    Grid(4),
    [NEAR, Mode("far", slot_rate=50 * G)],
)


def flex(route, first=1, slots=2, mode="near"):
    light = lightpath_on(FLEX, path(route).hops, first, slots, mode)
    return allocation(route[0] + route[-1], ServicePath((light,)))


BROKEN_ON_FLEX = [
    ("grid", flex("AB", 3), {}, "the range 3 to 4 is blocked on A-B"),
    ("grid", flex("BC", 4), {}, "B-C has no slot 5"),
    ("mode", flex("AB", slots=1), {}, "one slot of near cannot carry 100G"),
    ("mode", flex("AB", mode="other"), {}, "no mode 'other'"),
    ("mode", flex("AB"), {"mode": "far"}, "not in the mode that it asked for"),
    ("reach", flex("ABC"), {}, "is 20 km, and near reaches 15 km"),
    (
        "regenerators",
        allocation("AC", ServicePath(tuple(flex(r).paths[0].lightpaths[0] for r in ("AB", "BC")))),
        {},
        "B has no regenerator",
    ),
]


@pytest.mark.parametrize(("rule", "broken", "terms", "words"), BROKEN_ON_FLEX)
def test_the_same_on_a_flex_grid(rule, broken, terms, words):
    with pytest.raises(IllegalAllocation, match=words) as caught:
        lifecycle.book(Ledger(FLEX), request(*broken.endpoints, **terms), broken, DAY.start)
    assert caught.value.details == {"rule": rule}


ROADM = build_network(MESH.links, [*map(Node, "ACDEF"), Node("B", device=Device("openroadm"))])
BROKEN_AT_A_ROADM = [
    (
        "device",
        allocation("AFC", path("AF ABC")),
        {"one_way": True},
        "A-B, at a device that cannot",
    ),
    ("add_drop", allocation("AB", path("AB", 3)), {}, "already added or dropped at B"),
]


@pytest.mark.parametrize(("rule", "broken", "terms", "words"), BROKEN_AT_A_ROADM)
def test_the_same_at_a_roadm(rule, broken, terms, words):
    ledger = Ledger(ROADM)
    lifecycle.create(ledger, request(Endpoint("B", 2), "E", wavelength=3), 0)
    with pytest.raises(IllegalAllocation, match=words) as caught:
        lifecycle.book(ledger, request(*broken.endpoints, **terms), broken, DAY.start)
    assert caught.value.details == {"rule": rule}


def test_every_rule_that_can_be_broken_has_a_case():
    breakable = {name for name, rule in RULES.items() if not isinstance(rule, Preference)}
    assert {case[0] for case in BROKEN + BROKEN_ON_FLEX + BROKEN_AT_A_ROADM} == breakable


@pytest.mark.parametrize(
    ("legal", "terms"),
    [
        (allocation("AC", path("ABC", slots=2)), {"max_km": 20, "include_nodes": ("B",)}),
        (allocation("ABF", path("ABF")), {"one_way": True}),
        (allocation("AB", path("AB"), backup("AFB")), {"protection": Protection.NODE}),
        (circuit(20), {"rate": 20 * G}),
        (
            allocation(
                "AC", path("ABC", window=Window(100, 101)), path("AC", window=Window(101, 200))
            ),
            {},
        ),
    ],
)
def test_what_keeps_the_rules_is_booked(ledger, legal, terms):
    booked = lifecycle.book(ledger, request(*legal.endpoints, **terms), legal, DAY.start)
    assert (booked.violations, ledger.live[booked.id]) == ((), booked)


def test_a_range_of_slots_is_taken_and_released_whole(ledger):
    wide = allocation("AB", path("AB", 2, slots=3))
    booked = lifecycle.book(ledger, request("A", "B"), wide, 0)
    assert ledger.calendar.used(0, DAY.start) == 0b1110
    lifecycle.cancel(ledger, booked, 0)
    assert ledger.calendar.used(0, DAY.start) == 0


@pytest.mark.parametrize(
    ("protection", "srlgs", "shared"),
    [(Protection.NODE, (), "the node B"), (Protection.LINK, ("duct",), "the risk group 'duct'")],
)
def test_a_backup_may_share_no_risk_group_and_on_request_no_node(protection, srlgs, shared):
    links = [replace(k, srlgs=srlgs) if k.a == "A" else k for k in MESH.links]
    pair = allocation("AC", path("ABC"), backup("AFBEC"))
    with pytest.raises(IllegalAllocation, match=f"share {shared}"):
        lifecycle.book(
            Ledger(build_network(links)), request("A", "C", protection=protection), pair, 0
        )


KINDS = [{}, {"rate": 10 * G}, {"rate": 150 * G}, LINK, {"rate": 10 * G, **LINK}]
THREE_WAYS = "A-B:90 A-C:1 C-B:1 A-D:1 D-B:1 B-E:1"


@pytest.mark.parametrize("kind", KINDS)
def test_a_rule_that_no_search_declares_is_refused_by_name(monkeypatch, kind):
    novel = SpecialRule("polarity", Severity.PROMISED, lambda _: True, lambda *_: iter(()))
    monkeypatch.setitem(RULES, novel.name, novel)
    with pytest.raises(InvalidInput, match="can keep the rule polarity"):
        lifecycle.create(Ledger(network(THREE_WAYS)), request("A", "B", **kind), 0)


@pytest.mark.parametrize(("leaves", "kind"), [*(("B", kind) for kind in KINDS), ("BE", {})])
@pytest.mark.parametrize(
    "novel",
    [
        LimitRule("loss", lambda link: 0.2 * link.km + 1, lambda _: 10, "dB"),
        RouteRule("odd", lambda _: True, lambda _, hops: "direct" * (hops[0].target == "B")),
    ],
)
def test_every_search_keeps_a_new_rule_of_a_kind_that_it_declares(monkeypatch, novel, leaves, kind):
    monkeypatch.setitem(RULES, novel.name, novel)
    booked = lifecycle.create(Ledger(network(THREE_WAYS)), request("A", *leaves, **kind), 0)
    assert {each.hops[0].target for each in booked.carrying_paths} <= {"C", "D"}
