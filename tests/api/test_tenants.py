"""What tenants have to themselves, what tokens do, and what the audit log tells."""

import signal
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import islice, takewhile
from pathlib import Path

import pytest
from tests.support.guarded import QUOTA, Guarded
from tests.support.square import HOUR, LATER
from tests.support.topologies import write_topology
from tests.support.waiting import wait_until

from waveplane import (
    Client,
    Conflict,
    Demand,
    Forbidden,
    InvalidInput,
    NotFound,
    Reason,
    Refused,
    SwitchFailure,
    Unauthenticated,
    Window,
)
from waveplane.api.client import token_calls
from waveplane.control.events import MAX_WATCHERS_EACH
from waveplane.model.reservation import EventKind


def book(client, hour=0, **options):
    return client.reserve("A", "C", start=LATER + hour * HOUR, duration=HOUR, **options)


def series(client, count, **options):
    return client.reserve_series(
        "A", "C", repeat="daily", zone="UTC", count=count, start=LATER, duration=HOUR, **options
    )


def batch(client, count, **options):
    windows = (Window(LATER + n * HOUR, LATER + (n + 1) * HOUR) for n in range(count))
    demands = [Demand(str(n), "A", ("C",), window=window) for n, window in enumerate(windows)]
    return client.reserve_batch(demands, **options)


def catch_up(events):
    before = takewhile(lambda event: event.kind is not EventKind.CURRENT, events)
    return [event.reservation for event in before if event.reservation]


def test_a_tenant_lists_and_watches_only_its_own(guarded):
    alice, bob = guarded.alice, guarded.bob
    hers, his = book(alice), book(bob)
    assert (hers.owner, his.owner) == ("alice", "bob")
    assert alice.list() == [hers]
    assert guarded.viewer.list() == guarded.operator.list() == [hers, his]
    assert guarded.viewer.list(owner="bob") == [his]
    with pytest.raises(Forbidden):
        alice.list(owner="bob")
    events = alice.watch()
    assert catch_up(events) == [hers]
    bob.cancel(his)
    cancelled = guarded.operator.cancel(hers)
    assert next(events).reservation == cancelled
    events.close()
    assert {each.owner for each in alice.list(finished=True)} == {"alice"}
    with pytest.raises(NotFound):
        alice.get(his)
    resumed = alice.watch(resume_token="-.0.0")
    assert {each.owner for each in catch_up(resumed)} == {"alice"}
    resumed.close()


def test_a_refusal_does_not_say_who_is_in_the_way(guarded):
    hers = book(guarded.alice, wavelength=1, name="merger")
    with pytest.raises(Refused) as refusal:
        book(guarded.bob, wavelength=1)
    told = f"{refusal.value.message} {refusal.value.details}"
    assert not any(word in told for word in (hers.id, "alice", "merger"))


def test_request_ids_are_each_owners_own_even_after_the_end(guarded):
    hers, his = book(guarded.alice, request_id="one"), book(guarded.bob, 1, request_id="one")
    assert (hers.request_id, his.request_id) == ("one", "one")
    assert book(guarded.alice, request_id="one") == hers != his
    cancelled = guarded.bob.cancel(his)
    assert book(guarded.bob, 1, request_id="one") == cancelled


@pytest.mark.timeout(300)
@pytest.mark.parametrize("make", [series, batch])
def test_the_quota_holds_for_every_way_of_booking(guarded, make):
    alice = guarded.alice
    first = book(alice, 9)
    for dry in (True, False):
        with pytest.raises(Refused, match=f"the quota is {QUOTA}") as refusal:
            make(alice, QUOTA, validate_only=dry)
        assert refusal.value.reason is Reason.QUOTA_EXCEEDED
    made = make(alice, QUOTA - 1, request_id=make.__name__)
    assert make(alice, QUOTA - 1, request_id=make.__name__) == made
    with pytest.raises(Refused, match="quota"):
        book(alice, 9, hold=60)
    alice.cancel(first)
    book(alice, 9)
    assert len(alice.list()) == QUOTA


@pytest.mark.timeout(300)
def test_racing_calls_do_not_pass_the_quota(guarded):
    with ThreadPoolExecutor(13) as pool:
        tries = [pool.submit(batch, guarded.alice, 2)]
        tries += [pool.submit(book, guarded.alice, 10 + hour) for hour in range(12)]
    assert {each.exception().reason for each in tries if each.exception()} == {"QUOTA_EXCEEDED"}
    assert len(guarded.alice.list()) == QUOTA


def test_only_an_operator_sets_priorities_or_repacks(guarded):
    alice, hers = guarded.alice, book(guarded.alice)
    for attempt in (
        lambda: book(alice, priority=1),
        lambda: series(alice, 1, priority=1),
        lambda: alice.update(hers, priority=1),
        lambda: book(alice, repack=True),
    ):
        with pytest.raises(Forbidden, match="only an operator"):
            attempt()
    raised = guarded.operator.update(hers, priority=5)
    renamed = alice.update(raised, name="mine")
    assert (renamed.priority, renamed.owner) == (5, "alice")


def test_a_tenant_sees_only_its_part_of_shared_cross_connects(start_testbed, cleanup, tmp_path):
    controller, lab = start_testbed(write_topology(tmp_path, "A-B B-C"))
    users = Guarded(controller, cleanup)
    hers, his = (each.reserve("A", "C", rate="10G") for each in (users.alice, users.bob))
    assert lab.check(hers).lit
    for node in "AB":
        seen = {
            client: {name for entry in client.cross_connects(node) for name in entry.reservations}
            for client in (users.alice, users.viewer)
        }
        assert seen == {users.alice: {hers.id}, users.viewer: {hers.id, his.id}}
    assert len(users.alice.cross_connects("A")) < len(users.viewer.cross_connects("A"))


def test_one_tenant_cannot_take_every_watchers_place(guarded):
    _, greedy = guarded.admit("greedy", "tenant")
    watches = [greedy.watch() for _ in range(MAX_WATCHERS_EACH)] + [guarded.bob.watch()]
    for events in watches[:-1]:
        next(events)
    with pytest.raises(Refused, match=f"watchers at once: {MAX_WATCHERS_EACH}"):
        next(greedy.watch())
    assert next(watches[-1]).kind is EventKind.RESET
    for events in watches:
        events.close()


def test_revoking_ends_an_idle_watch_and_a_new_token_keeps_the_reservations(guarded):
    token, carol = guarded.admit("carol", "tenant")
    hers, events = book(carol), carol.watch()
    catch_up(events)
    guarded.operator.revoke_token(token.id)
    with pytest.raises(Unauthenticated, match="revoked"):
        next(events)
    with pytest.raises(Unauthenticated):
        carol.list()
    assert guarded.admit("carol", "tenant")[1].list() == [hers]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (("", "viewer"), "cannot be a token's name"),
        (("(local)", "viewer"), "cannot be a token's name"),
        (("a\n", "viewer"), "cannot be a token's name"),
        (("a", "admin"), "not a role"),
        (("a", "viewer", 1), "only a tenant"),
        (("a", "tenant", -1), "between 0 and"),
        (("a", "tenant", 10**30), "not a usable quota"),
    ],
)
def test_a_bad_token_is_not_made(guarded, given, cause):
    with pytest.raises(InvalidInput, match=cause):
        guarded.operator.create_token(*given)


@pytest.mark.parametrize("store_kind", ["sqlite"])  # it reads the files
def test_once_a_token_exists_every_call_needs_one(start_controller, tmp_path):
    controller = start_controller(write_topology(tmp_path, "A-B B-C"))
    anyone = controller.client
    events = anyone.watch()
    catch_up(events)
    with pytest.raises(Conflict, match="first token"):
        anyone.create_token("alice", "tenant")
    token, secret = anyone.create_token("olga", "operator")
    with pytest.raises(Unauthenticated):
        next(events)
    with Client(controller.address, token=secret) as operator:
        with pytest.raises(Conflict, match="last operator"):
            operator.revoke_token(token.id)
        _, alices = operator.create_token("alice", "tenant", 1)
        gone, revoked = operator.create_token("bob", "viewer")
        operator.revoke_token(gone.id)
    with Client(controller.address, token=alices) as alice:
        hers = book(alice, request_id="one")
        controller.restart()
        assert book(alice, request_id="one") == hers
        with pytest.raises(Refused, match="quota"):
            book(alice, 1)
    for wrong in ("", revoked):
        with Client(controller.address, token=wrong) as client, pytest.raises(Unauthenticated):
            client.list()
    kept = b"".join(file.read_bytes() for file in Path(controller.state).iterdir())
    assert token.id.encode() in kept
    assert secret.encode() not in kept
    assert secret not in controller.log


def test_the_audit_log_tells_who_changed_what_and_when(guarded, monkeypatch):
    alice, operator, began = guarded.alice, guarded.operator, time.time()
    hers = alice.commit(book(alice, hold=60, request_id="audited"))
    book(alice, hold=60, request_id="audited")
    book(alice, validate_only=True)
    alice.update(hers, name="backup")
    with pytest.raises(NotFound):
        guarded.bob.cancel(hers)
    operator.cancel(hers)
    window = operator.schedule_maintenance(nodes="B", start=LATER, duration=HOUR).maintenance
    operator.cancel_maintenance(window.id)
    with pytest.raises(SwitchFailure):
        guarded.bob.reserve("A", "B")
    guarded.controller.process.send_signal(signal.SIGHUP)
    wait_until(lambda: next(operator.audit()).action == "reload")

    monkeypatch.setattr(token_calls, "PAGE_SIZE", 2)
    entries = list(islice(operator.audit(), 9))[::-1]
    failed = entries[6].subject
    assert [(each.caller, each.action, each.subject) for each in entries] == [
        ("alice", "hold", hers.id),
        ("alice", "commit", hers.id),
        ("alice", "update", hers.id),
        ("olga", "cancel", hers.id),
        ("olga", "add-maintenance", window.id),
        ("olga", "cancel-maintenance", window.id),
        ("bob", "reserve", failed),
        ("bob", "undo", failed),
        ("(local)", "reload", "topology"),
    ]
    assert entries[2].detail == "name: was '', is 'backup'"
    assert all(began <= each.time <= time.time() for each in entries)
    assert list(operator.audit(subject=hers.id, caller="alice")) == entries[2::-1]
