"""Noise as a rule of admission, and regenerators."""

import json
import random
from dataclasses import replace
from itertools import product

import pytest
from tests.support.networks import network, request, route

from waveplane import (
    Demand,
    Grid,
    Link,
    Mode,
    Node,
    Reason,
    Refused,
    build_network,
    plan_rsa,
    route_quality,
    with_spectrum,
)
from waveplane.booking.admission import lifecycle
from waveplane.booking.calendar.ledger import Ledger
from waveplane.booking.changes import updates
from waveplane.booking.recovery.loading import load
from waveplane.model.lightpath import Hop
from waveplane.model.optics.quality import Equipment, Impairments
from waveplane.model.optics.spectrum import DEFAULT_MODES
from waveplane.model.reservation import Endpoint, Protection, Update

G = 10**9
FAST = {"capacity": 400 * G}
"""It reaches about 600 km."""


def noisy(links, slots=24, **pools):
    nodes = [Node(name, regenerators=count) for name, count in pools.items()]
    return with_spectrum(network(links, None, nodes), Grid(slots), DEFAULT_MODES)


def book(ledger, *ends, **options):
    return lifecycle.create(ledger, request(*ends, **options), 0)


def refused(ledger, *ends, **options):
    with pytest.raises(Refused) as caught:
        book(ledger, *ends, **options)
    return caught.value


def legs(reservation):
    return " ".join("".join(each.nodes) for each in reservation.lightpaths)


def with_links(net, **changes):
    """`AB={...}` changes the link A-B."""
    return replace(net, links=tuple(replace(k, **changes.get(k.a + k.b, {})) for k in net.links))


def with_tables(net, change):
    """As if GNPy had given the tables of the length model, with a change."""
    tables = {n: change(replace(t, is_uniform=False)) for n, t in net.quality_tables.items()}
    return replace(net, equipment=Equipment("", tables, {"roadm A": "A"}))


def test_a_lightpath_carries_its_figures():
    (light,) = book(Ledger(noisy("A-B:400")), "A", "B", **FAST).lightpaths
    assert (light.mode, light.quality_model) == ("400G", "length")
    assert (light.gsnr_db, light.margin_db) == pytest.approx((23.75, 0.75), abs=0.05)


def test_of_two_like_modes_the_one_that_needs_less_is_taken():
    modes = [Mode(name, 100 * G, 50, gbaud=32, osnr_db=db) for name, db in (("x", 17), ("y", 12))]
    assert (
        book(Ledger(replace(noisy("A-B:80"), modes=tuple(modes))), "A", "B").lightpaths[0].mode
        == "y"
    )


def test_a_longer_route_with_less_noise_is_found():
    net = with_links(noisy("A-B:100 A-C:200 C-B:200"), AB={"gsnr_db": 20})
    assert route(book(Ledger(net), "A", "B", metric="km", **FAST)) == "ACB"
    assert route(book(Ledger(net), "A", "B")) == "AB"


def test_a_refusal_says_what_is_lacking_and_what_would_do():
    error = refused(Ledger(net := noisy("A-B:500 B-C:500")), "A", "C", **FAST)
    assert error.reason is Reason.NO_REACH
    margin = route_quality(net, "ABC").modes[-1].by_hop[-1].margin_db
    assert float(error.details["missing_db"]) == pytest.approx(-margin, abs=0.005)
    assert f"lacks {error.details['missing_db']} dB" in error.message
    assert json.loads(error.details["best_route"]) == ["A-B", "B-C"]
    assert (error.details["capacity"], error.details["regenerator_sites"]) == ("300G", '["B"]')
    assert "a regenerator at B would do" in error.message


def test_a_backup_each_leaf_and_each_lightpath_under_a_circuit_must_reach():
    ledger = Ledger(noisy("A-B:300 B-C:2500 C-A:2500 B-D:2500"))
    assert refused(ledger, "A", "B", protection=Protection.LINK).reason is Reason.NO_REACH
    assert refused(ledger, "A", "B", "D", one_way=True, **FAST).reason is Reason.NO_REACH
    assert legs(book(ledger, "C", "D", rate=10 * G)) == "CB BD"


def test_both_directions_count_unless_it_is_one_way():
    def bad_from_b(table):
        worse = table.links["A-B", "B"]._replace(dropped=Impairments(node_noise=0.1))
        return replace(table, links={**table.links, ("A-B", "B"): worse})

    ledger = Ledger(with_tables(noisy("A-B:100"), bad_from_b))
    assert book(ledger, "roadm A", "B", one_way=True).lightpaths[0].margin_db > 10
    assert refused(ledger, "B", "A", one_way=True).reason is Reason.NO_REACH
    assert refused(ledger, "A", "B").reason is Reason.NO_REACH


def test_a_plan_keeps_the_rule_and_carries_the_figures():
    net = with_links(noisy("A-B:100 A-C:200 C-B:200 B-D:500", B=1), AB={"gsnr_db": 20})
    (light,) = plan_rsa(net, [Demand("d", "A", ("B",), rate=400e9)], workers=1).lightpaths
    assert ("".join(light.nodes), 0 < light.margin_db < 1) == ("ACB", True)
    with pytest.raises(Refused, match="a plan takes no regenerators"):
        plan_rsa(net, [Demand("d", "A", ("D",), rate=400e9)], workers=1)


def test_a_leaf_on_the_way_to_another_must_receive_too():
    def bad_at_b(table):
        worse = table.links["A-B", "A"]._replace(dropped=Impairments(node_noise=0.1))
        return replace(table, links={**table.links, ("A-B", "A"): worse})

    ledger = Ledger(with_tables(noisy("A-B:100 B-C:100"), bad_at_b))
    assert refused(ledger, "A", "B", "C", one_way=True).reason is Reason.NO_REACH
    assert legs(book(ledger, "A", "C", one_way=True)) == "ABC"


@pytest.mark.parametrize(
    ("leaves", "kind"),
    [("B", {}), ("BC", {"one_way": True}), ("B", {"rate": G, "max_hops": 9}), ("B", {"rate": G})],
)
def test_a_penalty_turns_every_search_to_another_route(leaves, kind):
    def with_pmd(table):
        links = dict(table.links)
        for end in "AB":
            links["A-B", end] = links["A-B", end]._replace(dropped=Impairments(pmd_squared=900))
        return replace(table, links=links, pmd_penalty=((0, 0), (20, 1)))

    made = book(
        Ledger(with_tables(noisy("A-B:50 A-C:200 C-B:200"), with_pmd)), "A", *leaves, **kind
    )
    assert legs(made) == "ACB"


def test_a_reload_renews_the_figures_and_moves_what_no_longer_reaches():
    net = noisy("A-B:100 A-C:200 C-B:200")
    made = book(Ledger(net), "A", "B", **FAST)
    for measured, way in ((26, "AB"), (20, "ACB")):
        load(ledger := Ledger(with_links(net, AB={"gsnr_db": measured})), [made], 0)
        (light,) = ledger.live[made.id].lightpaths
        assert ("".join(light.nodes), 0 < light.margin_db < 3) == (way, True)


def test_regenerators_are_booked_over_time():
    ledger = Ledger(noisy("A-B:500 B-C:500", B=1))
    first = book(ledger, "A", "C", start=100, end=200, **FAST)
    assert (legs(first), first.paths[0].regenerated_at) == ("AB BC", ("B",))
    assert legs(book(ledger, "A", "C", start=100, end=200)) == "ABC"
    error = refused(ledger, "A", "C", start=150, end=250, **FAST)
    assert (error.reason, error.details["regenerator_sites"]) == (Reason.NO_REACH, '["B"]')
    assert error.details["earliest_start"] == "1970-01-01T00:03:20Z"
    lifecycle.cancel(ledger, first, 0)
    assert legs(book(ledger, "A", "C", start=150, end=250, **FAST)) == "AB BC"


def test_slots_and_mode_may_change_at_a_regenerator():
    net = with_links(
        noisy("A-B:500 B-C:2000", B=1),
        AB={"blocked": ((191.3, 191.5),)},
        BC={"blocked": ((191.4, 192),)},
    )
    made = book(Ledger(net), "A", "C", capacity=200 * G)
    assert [(each.mode, each.wavelength) for each in made.lightpaths] == [("300G", 15), ("200G", 1)]


def test_a_site_off_the_route_is_reached_and_left_on_other_slots():
    made = book(Ledger(noisy("A-B:360 B-C:360 B-R:40", R=1)), "A", "C", **FAST)
    assert (legs(made), [each.wavelength for each in made.lightpaths]) == ("ABR RBC", [1, 7])


def test_a_regenerated_path_keeps_the_constraints_as_a_whole():
    net = noisy(
        "A-B:500 B-Z:500 A-C:500 C-D:80 D-Z:360 A-E:500 E-F:10 F-G:10 G-Z:240", B=1, C=1, E=1
    )
    assert legs(book(Ledger(net), "A", "Z", include_nodes=("D",), **FAST)) == "AC CDZ"
    assert legs(book(Ledger(net), "A", "Z", max_km=800, **FAST)) == "AE EFGZ"
    assert refused(Ledger(net), "A", "Z", max_hops=2, avoid_nodes=("B",), **FAST)


def test_a_backup_takes_its_own_regenerator():
    ledger = Ledger(noisy("A-B:300 A-C:500 C-B:500", C=1))
    assert legs(book(ledger, "A", "B", protection=Protection.NODE, **FAST)) == "AB AC CB"
    assert refused(ledger, "A", "B", protection=Protection.NODE, **FAST).reason is Reason.NO_REACH


def test_a_tree_is_never_regenerated():
    ledger = Ledger(noisy("A-B:500 B-C:500", B=2))
    assert refused(ledger, "A", "B", "C", one_way=True, **FAST).reason is Reason.NO_REACH
    made = book(ledger, "A", "C", one_way=True, **FAST)
    with pytest.raises(Refused):
        updates.update(ledger, made, Update(endpoints=(*made.endpoints, Endpoint("B"))), 0)
    assert ledger.live[made.id] == made


def test_a_smaller_pool_flags_the_excess():
    ledger = Ledger(noisy("A-B:500 B-C:500", B=2))
    made = [book(ledger, "A", "C", **FAST) for _ in range(2)]
    affected = load(Ledger(noisy("A-B:500 B-C:500", B=1)), made, 0)
    assert [v.rule for each in affected for v in each.violations] == ["regenerators"]


# Against brute force.

SMALL_MODES = [
    Mode("near", 100 * G, 12.5, gbaud=12, osnr_db=22),
    Mode("far", 100 * G, 25, gbaud=24, osnr_db=19),
]


def random_network(rng):
    names, grid = "ABCDEFG", Grid(4)
    pairs = [(rng.choice(names[:n][-2:]), names[n]) for n in range(1, 7)]
    pairs += [rng.sample(names, 2) for _ in range(rng.randint(0, 2))]
    links = []
    for a, b in pairs:
        taken = rng.sample(range(4), rng.choice([0, 0, 1, 2]))
        blocked = tuple((grid.edge_thz(n), grid.edge_thz(n + 1)) for n in taken)
        links.append(Link(a, b, gsnr_db=rng.uniform(21.5, 27), blocked=blocked))
    nodes = [Node(name, regenerators=rng.random() < 0.7) for name in names]
    return with_spectrum(build_network(links, nodes), grid, SMALL_MODES)


def every_lightpath(net, passed, hops=()):
    """Each that is feasible from a node: its end, and the slots that it takes on its links."""
    for mode, first in product(SMALL_MODES, range(4)) if hops else ():
        mask = (1 if mode.name == "near" else 3) << first
        free = mask < 16 and not any(net.blocked_slots.get(hop.link, 0) & mask for hop in hops)
        if free and net.quality_tables[mode.name].along(hops).feasible:
            yield passed[-1], {(hop.link, n) for hop in hops for n in range(4) if mask >> n & 1}
    for link in net.links_at[passed[-1]]:
        if (onward := link.other(passed[-1])) not in passed:
            yield from every_lightpath(
                net, passed + onward, (*hops, Hop(link.id, passed[-1], onward))
            )


def fewest_by_brute_force(net, source, target):
    lightpaths = {name: list(every_lightpath(net, name)) for name in net.nodes_by_name}
    chains = {(source, frozenset())}
    for count in range(len(net.nodes)):
        chains = {
            (sites + end, taken | slots)
            for sites, taken in chains
            for end, slots in lightpaths[sites[-1]]
            if end not in sites and taken.isdisjoint(slots)
            if end == target or net.node(end).regenerators
        }
        if any(sites[-1] == target for sites, _ in chains):
            return count
    return None


def test_the_fewest_regenerators_are_taken():
    counts = set()
    for seed in (*range(150), 1506):  # in the last, an earlier lightpath must give way
        net = random_network(random.Random(seed))
        try:
            count = len(book(Ledger(net), "A", "G").lightpaths) - 1
        except Refused:
            count = None
        assert count == fewest_by_brute_force(net, "A", "G"), seed
        counts.add(count)
    assert counts >= {None, 0, 1, 2, 3}
