"""Small cases in which a limit, a guard time and a change of topology meet."""

import random

import pytest
from tests.support.networks import network, request, route

from waveplane.booking.admission import lifecycle
from waveplane.booking.calendar.ledger import Ledger
from waveplane.booking.calendar.legality import IllegalAllocation, legal_working_paths
from waveplane.booking.calendar.policy import Policy
from waveplane.booking.recovery import loading, maintenance
from waveplane.booking.recovery.restoration import Restoration
from waveplane.model.constraints import Assignment
from waveplane.model.errors import Refused
from waveplane.model.maintenance import Maintenance
from waveplane.model.network import Fibres, Node
from waveplane.model.window import Window
from waveplane.store.codec import decode, encode

G = 10**9
NOW = 100.0


def book(ledger, *ends, **options):
    return lifecycle.create(ledger, request(*ends, **options), NOW)


def reloaded(old, topology, now=NOW, force=False):
    ledger = Ledger(topology, old.calendar.guard, old.policy, old.revision)
    maintenance.restore(ledger, old.maintenance)
    loading.load(ledger, old.booked(), now, force=force)
    return ledger


def cut(ledger, link):
    ledger.calendar.change_conditions(failed_links=frozenset({link}))
    Restoration(ledger, NOW).run(ledger.crossing([link]))


def claims(ledger, reservation):
    return [violation.rule for violation in ledger.live[reservation.id].violations]


def test_the_paths_of_a_spread_circuit_need_their_transponders_together_in_the_guard_time():
    ledger = Ledger(network("A-B", nodes=[Node("A", transponders=2)]), guard=10)
    book(ledger, "A", "B", start=200, end=300)
    with pytest.raises(Refused) as refused:
        book(ledger, "A", "B", start=305, end=400, rate=130 * G)
    assert not isinstance(refused.value, IllegalAllocation)
    assert "needs 2 paths" in refused.value.message


def test_circuits_in_one_lightpath_do_not_excuse_each_other_from_a_limit_on_transponders():
    ledger = Ledger(network("A-B"))
    book(ledger, "A", "B")
    circuits = [book(ledger, "A", "B", rate=10 * G) for _ in range(2)]
    ledger = reloaded(ledger, network("A-B", nodes=[Node("A", transponders=1)]))
    assert [claims(ledger, each) for each in circuits] == [["transponders"]] * 2


def test_paths_that_are_legal_only_one_at_a_time_are_not_all_kept():
    ledger = Ledger(network("A-B"))
    spread = book(ledger, "A", "B", rate=200 * G, start=200)
    ledger = reloaded(ledger, network("A-B", nodes=[Node("A", transponders=1)]))
    assert claims(ledger, spread) == ["transponders"]
    with ledger.calendar.without(spread):
        assert len(legal_working_paths(ledger.calendar, ledger.policy, spread)) == 1


def test_a_controller_starts_again_without_force_after_a_forced_reload():
    ledger, smaller = Ledger(network("A-B B-C")), network("A-B")
    stranded = book(ledger, "A", "C")
    stored = [decode(encode(each)) for each in reloaded(ledger, smaller, force=True).booked()]
    ledger = Ledger(smaller)
    loading.load(ledger, stored, NOW)
    assert claims(ledger, stranded) == ["path", "port"]


def test_a_reservation_that_loses_its_path_to_a_restored_one_says_so():
    ledger = Ledger(network("A-B B-C C-D A-C", wavelengths=1))
    loser = book(ledger, "B", "D", avoid_nodes=("A",))
    winner = book(ledger, "A", "C")
    ledger.calendar.change_conditions(failed_links=frozenset({"A-C", "C-D"}))
    Restoration(ledger, NOW).run([loser, winner])
    assert route(ledger.live[winner.id]) == "ABC"
    assert (ledger.live[loser.id].paths, claims(ledger, loser)) == ((), ["path"])


def test_a_dark_circuit_does_not_take_back_a_transponder_that_a_restored_one_has():
    ledger = Ledger(network("A-B A-C C-B", nodes=[Node("A", transponders=1)]))
    dark = book(ledger, "A", "B", rate=10 * G, avoid_nodes=("C",))
    restored = book(ledger, "A", "B", rate=10 * G)
    cut(ledger, "A-B")
    assert (route(ledger.live[restored.id]), claims(ledger, dark)) == ("ACB", ["path"])


def test_a_port_keeps_its_guard_time_when_the_link_that_it_used_goes():
    ledger = Ledger(network("A-B A-C C-B"), guard=10)
    ended = lifecycle.cancel(ledger, book(ledger, "A", "B"), NOW + 1)
    ledger = reloaded(ledger, network("A-C C-B"), NOW + 1)
    following = lifecycle.create(ledger, request("A", "B"), NOW + 2)
    assert set(following.endpoints).isdisjoint(ended.endpoints)


def test_a_finished_reservation_does_not_displace_one_that_is_under_way():
    ledger = Ledger(network("A-B", wavelengths=1), guard=10)
    first = book(ledger, "A", "B", one_way=True)
    lit = book(ledger, "B", "A", one_way=True)
    stored = [lifecycle.cancel(ledger, first, NOW + 1), lit]
    limited = [Node("A", transponders=2)]
    ledger = Ledger(network("A-B", 1, limited, fibres=Fibres.SINGLE), guard=10)
    assert loading.load(ledger, stored, NOW + 2) == []


def test_a_reload_under_random_assignment_does_what_its_dry_run_did():
    policy = Policy(Assignment.RANDOM, rng=random.Random(1))
    ledger = Ledger(network("A-B A-C C-B", wavelengths=96), policy=policy)
    book(ledger, "A", "B")
    dry, real = (reloaded(ledger, network("A-C C-B", wavelengths=96)) for _ in range(2))
    assert dry.live == real.live


def test_maintenance_that_is_over_does_not_strand_a_reservation():
    ledger = Ledger(network("A-B A-C C-B"))
    lit = book(ledger, "A", "B")
    maintenance.schedule(ledger, Maintenance("", Window(110, 120), ("A-C",)), NOW)
    assert route(reloaded(ledger, network("A-C C-B"), now=130).live[lit.id]) == "ACB"


def test_a_reservation_that_was_dark_already_does_not_hold_up_a_reload():
    ledger = Ledger(network("A-B A-C"))
    book(ledger, "A", "B")
    dark = book(ledger, "A", "C", start=200)
    ledger = reloaded(ledger, network("A-B C-D"), force=True)
    ledger = reloaded(ledger, network("A-B C-D", nodes=[Node("A", transponders=1)]))
    assert claims(ledger, dark) == ["path", "transponders"]


def test_a_reload_names_a_dark_reservation_that_shares_in_an_overload():
    old = Ledger(network("A-B A-C"))
    dark, lit = book(old, "A", "B"), book(old, "A", "C")
    cut(old, "A-B")
    ledger = Ledger(network("A-B A-C", nodes=[Node("A", transponders=1)]))
    assert [each.id for each in loading.load(ledger, old.booked(), NOW)] == [dark.id, lit.id]
