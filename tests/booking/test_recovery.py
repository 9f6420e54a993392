"""Cuts, protection and maintenance, with the clock and the link states passed in."""

from collections import Counter
from dataclasses import replace

import pytest
from tests.support.networks import network, request, route

from waveplane.booking.admission import lifecycle
from waveplane.booking.calendar.ledger import Ledger
from waveplane.booking.changes import updates
from waveplane.booking.recovery import maintenance
from waveplane.booking.recovery.damping import LinkHealth
from waveplane.booking.recovery.scheduler import Recovery
from waveplane.model.build import build_network
from waveplane.model.errors import Reason, Refused
from waveplane.model.maintenance import Maintenance
from waveplane.model.network import Node
from waveplane.model.reservation import Protection, State, Update
from waveplane.model.status import LinkState
from waveplane.model.window import Window


class World:
    def __init__(self, topology):
        self.ledger, self.now = Ledger(topology), 100.0
        self.recovery = Recovery(self.ledger, LinkHealth(damping=1.0))

    def book(self, *ends, **options):
        return lifecycle.create(self.ledger, request(*ends, **options), self.now)

    def settle(self, seconds=1.0):
        self.now += seconds
        lifecycle.advance(self.ledger, self.now)
        self.recovery.notice(self.ledger.take_journal())
        for _ in range(3):
            self.recovery.run(self.now)

    def down(self, *links, wait=0.0):
        ids = self.ledger.calendar.network.links_by_id
        states = {link: LinkState.DOWN if link in links else LinkState.UP for link in ids}
        self.recovery.observe(states, self.now)
        self.settle(wait)

    def __getitem__(self, reservation):
        return self.ledger.live[reservation.id]

    def lit(self):
        return Counter(r.name for r in self.ledger.live.values() if r.state is State.ACTIVATING)


def test_what_is_left_is_shared_by_ratio_within_a_class_and_higher_classes_go_first():
    mesh = network("A-X B-X X-Y X-Z Z-Y", wavelengths=12)
    narrow = [replace(k, wavelengths=5) if "Z" in k.id else k for k in mesh.links]
    world = World(build_network(narrow))
    for source, count, priority in (("A", 6, 0), ("B", 2, 0), ("X", 1, 5)):
        for _ in range(count):
            world.book(source, "Y", name=source, priority=priority)
    world.down("X-Y")
    assert world.lit() == {"X": 1, "A": 3, "B": 1}
    world.down()
    assert world.lit() == {"X": 1, "A": 6, "B": 2}


def test_a_restored_reservation_makes_way_for_one_that_has_no_other_route():
    world = World(network("A-B C-D A-M C-M M-N N-B N-D A-P P-Q Q-R R-B", wavelengths=1))
    first = world.book("A", "B")
    second = world.book("C", "D", avoid_nodes=("A",))
    world.down("A-B", "C-D")
    assert (route(world[first]), route(world[second])) == ("APQRB", "CMND")


def test_restoration_takes_nothing_that_is_promised_and_resumes_when_room_appears():
    world = World(network("A-B A-C C-B", wavelengths=1))
    lit, promised = world.book("A", "B"), world.book("A", "C", start=5000, end=6000)
    world.down("A-B")
    assert (world[lit].state, route(world[lit])) == (State.ACTIVATING, "ACB")
    world.settle(4899.5)
    assert (world[lit].state, route(world[lit]), world[promised]) == (State.DOWN, "AB", promised)
    assert world[lit].reason == "A-B is down, and no other route has room"
    lifecycle.cancel(world.ledger, promised, world.now)
    world.settle()
    assert (world[lit].state, route(world[lit])) == (State.ACTIVATING, "ACB")


def test_a_future_reservation_is_moved_off_a_failed_link_before_it_starts():
    world = World(network("A-B A-C C-B"))
    later = world.book("A", "B", start=5000, end=6000)
    world.down("A-B")
    assert (world[later].state, route(world[later])) == (State.SCHEDULED, "ACB")


def test_a_flapping_link_is_trusted_later_each_time():
    world, waits = World(network("A-B")), []
    lit = world.book("A", "B")
    for _ in range(4):
        world.down("A-B")
        world.down()
        repaired = world.now
        while world[lit].state is State.DOWN:
            world.settle(0.5)
        waits.append(world.now - repaired)
    assert waits == [0, 1, 2, 4]


TRAP = "S-A A-B B-T S-C C-D D-B A-E E-F F-T"


def test_the_shortest_path_does_not_trap_the_search_for_a_pair():
    protected = World(network(TRAP)).book("S", "T", protection=Protection.LINK)
    assert {route(protected, 0), route(protected, 1)} == {"SAEFT", "SCDBT"}


def test_a_pair_shares_no_risk_group_and_on_request_no_node():
    mesh = network("S-M S-M M-T M-T S-X X-Y Y-T")
    assert route(World(mesh).book("S", "T", protection=Protection.LINK), 1) == "SMT"
    assert route(World(mesh).book("S", "T", protection=Protection.NODE), 1) == "SXYT"
    ducted = [replace(k, srlgs=("duct",)) if k.a == "S" else k for k in mesh.links]
    with pytest.raises(Refused) as caught:
        World(build_network(ducted)).book("S", "T", protection=Protection.LINK)
    assert caught.value.reason is Reason.NO_DISJOINT_PAIR


def test_a_refusal_says_that_it_is_the_pair_that_a_cut_rules_out():
    world = World(network("A-B A-C C-B"))
    world.down("A-C")
    with pytest.raises(Refused, match="every pair of disjoint routes from A to B crosses"):
        world.book("A", "B", protection=Protection.LINK)


def test_a_pair_that_loses_both_paths_runs_unprotected_until_there_is_a_pair_again():
    world = World(network("A-B A-C C-B A-D D-E E-B"))
    protected = world.book("A", "B", protection=Protection.LINK)
    world.down("A-B")
    assert world[protected].on_backup
    assert world[protected].lightpaths == protected.lightpaths
    world.down("A-B", "A-C")
    assert [path.nodes for path in world[protected].lightpaths] == [tuple("ADEB")]
    world.down()
    assert len(world[protected].lightpaths) == 2


def test_maintenance_moves_what_overlaps_it_and_keeps_new_bookings_off():
    world = World(network("A-B A-C C-B B-D"))
    during, before = world.book("A", "B", start=150, end=250), world.book("A", "B", end=200)
    stuck = world.book("B", "D")
    wanted = Maintenance("", Window(200, 300), links=("A-B",), nodes=("D",))
    impact = maintenance.schedule(world.ledger, wanted, world.now)
    assert [(each.id, route(each)) for each in impact.moved] == [(during.id, "ACB")]
    assert ([each.paths for each in impact.stuck], world[before]) == ([stuck.paths], before)
    with pytest.raises(Refused, match=r"under maintenance: A-B, B-D.*fits is .*00:05:00Z"):
        world.book("A", "D", start=250, duration=10)
    maintenance.cancel(world.ledger, impact.maintenance.id)
    assert route(world.book("A", "B", start=250, duration=10)) == "AB"


def close(world, link, start, end):
    wanted = Maintenance("", Window(start, end), links=(link,))
    return maintenance.schedule(world.ledger, wanted, world.now)


@pytest.mark.parametrize("start", [200, 50_000], ids=["over", "far ahead"])
def test_maintenance_at_another_time_does_not_prevent_restoration(start):
    world = World(network("A-B A-C C-B"))
    lit = world.book("A", "B")
    close(world, "A-C", start, start + 100)
    world.settle(10_000)
    world.down("A-B")
    assert (world[lit].state, route(world[lit])) == (State.ACTIVATING, "ACB")


def test_circuits_leave_a_closing_link_together_where_transponders_are_scarce():
    world = World(network("A-B A-C C-B", nodes=[Node("A", transponders=1)]))
    for _ in range(2):
        world.book("A", "B", rate=10**10)
    assert [route(each) for each in close(world, "A-B", 200, 300).moved] == ["ACB", "ACB"]


def test_a_reservation_that_lost_its_path_to_another_gets_it_back_after_the_repair():
    world = World(network("A-B B-C B-D D-C", wavelengths=1))
    high = world.book("A", "C", priority=7, avoid_nodes=("D",))
    low = world.book("B", "C")
    world.down("A-B", "B-D")
    assert (route(world[low]), world[high].lightpaths) == ("BC", ())
    with pytest.raises(Refused, match="down: A-B"):
        world.book("A", "B", start=9000, duration=60)
    world.down()
    assert (route(world[high]), route(world[low])) == ("ABC", "BDC")


def test_later_bookings_do_not_keep_down_a_reservation_that_lost_its_path():
    world = World(network("A-B B-C B-D D-C", wavelengths=1))
    dark = world.book("A", "C", avoid_nodes=("D",))
    restored = world.book("B", "C")
    world.down("A-B", "B-D")
    lifecycle.cancel(world.ledger, world[restored], world.now)
    world.settle()
    assert (world[dark].state, route(world[dark])) == (State.DOWN, "ABC")
    assert world[dark].reason == "A-B is down, and no other route has room"
    with pytest.raises(Refused):
        world.book("B", "C", avoid_nodes=("D",), start=9000, duration=60)
    world.down()
    assert (world[dark].state, route(world[dark])) == (State.ACTIVATING, "ABC")


def test_a_tree_that_is_partly_dark_keeps_its_lit_branches_from_a_lower_class():
    world = World(network("A-B B-C B-D A-E E-B", wavelengths=1))
    tree = world.book("A", "C", "D", priority=7)
    world.book("A", "B")
    world.down("B-D")
    world.down("B-D", "A-E")
    assert world[tree].lightpaths == tree.lightpaths


def test_a_cut_backup_is_named_until_it_is_repaired():
    world = World(network("A-B A-C C-B"))
    protected = world.book("A", "B", protection=Protection.LINK)
    lifecycle.report(world.ledger, protected.id, State.ACTIVE)
    world.down("A-C")
    assert (world[protected].state, world[protected].reason) == (
        State.ACTIVE,
        "its backup path is down",
    )
    world.down()
    assert world[protected].reason == ""


def test_a_leaf_can_be_removed_from_a_tree_that_is_stuck_under_maintenance():
    world = World(network("A-B B-C B-D"))
    tree = world.book("A", "C", "D")
    close(world, "A-B", 200, 300)
    fewer = updates.update(world.ledger, tree, Update(endpoints=tree.endpoints[:2]), world.now)
    assert route(fewer) == "ABC"
