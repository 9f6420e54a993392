"""Each limit refuses clearly and changes nothing, and no slow peer holds up another."""

from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from itertools import takewhile
from pathlib import Path

import grpc
import pytest
from tests.support.relay import Relay
from tests.support.square import HOUR, LATER, PALO, ZURICH
from tests.support.topologies import write_topology
from tests.support.waiting import wait_until

from waveplane import Demand, InvalidInput, Reason, Refused, State
from waveplane.api.convert.reservations import read_event
from waveplane.api.services.server import MAX_MESSAGE
from waveplane.booking.admission.requests import MAX_AHEAD, MAX_DESTINATIONS, MAX_HOLD, MAX_TEXT
from waveplane.booking.admission.series import MAX_REPEATS
from waveplane.control.events import HISTORY
from waveplane.model.batch import MAX_BATCH, MAX_SOLVE_SECONDS
from waveplane.model.reservation import EventKind
from waveplane.v1.reservation_service_pb2 import WatchReservationsRequest
from waveplane.v1.reservation_service_pb2_grpc import ReservationServiceStub

ENDS = ZURICH, PALO
DAILY = {"repeat": "daily", "zone": "UTC", "start": LATER, "duration": HOUR}


def pairs(count):
    return [Demand("d", ZURICH, (PALO,), count=count)]


@pytest.mark.parametrize(
    ("attempt", "told"),
    [
        (lambda c: c.reserve(*ENDS, name="x" * MAX_MESSAGE), str(MAX_MESSAGE)),
        (lambda c: c.reserve(ZURICH, *[PALO] * (MAX_DESTINATIONS + 1)), "the limit is 256"),
        (lambda c: c.reserve(*ENDS, duration=MAX_AHEAD + HOUR), "100 years"),
        (lambda c: c.reserve_batch(pairs(MAX_BATCH + 1)), "the limit is 10,000"),
        (lambda c: c.reserve_series(*ENDS, count=MAX_REPEATS + 1, **DAILY), "1,?000"),
        (lambda c: c.reserve_series(*ENDS, count=2_000_000_000, **DAILY), "1,?000"),
        (lambda c: c.reserve_series(*ENDS, until=LATER + MAX_AHEAD, **DAILY), "1,?000"),
    ],
)
def test_too_much_is_refused_with_the_limit(client, attempt, told):
    with pytest.raises(Refused, match=told) as refusal:
        attempt(client)
    assert refusal.value.reason is Reason.LIMIT_EXCEEDED
    assert client.list() == []


@pytest.mark.parametrize(
    ("attempt", "told"),
    [
        (lambda c: c.reserve(*ENDS, name="x" * (MAX_TEXT + 1)), "the limit is 256"),
        (lambda c: c.reserve(*ENDS, request_id="x" * (MAX_TEXT + 1)), "the limit is 256"),
        (lambda c: c.reserve(*ENDS, hold=MAX_HOLD + 1), "a week at most"),
        (lambda c: c.reserve(*ENDS, priority=8), "between 0 and 7"),
        (lambda c: c.availability(*ENDS, count=21), "between 1 and 20"),
        (lambda c: c.reserve_batch(pairs(1), time_limit=MAX_SOLVE_SECONDS + 1), "600 s at most"),
        (lambda c: c.plan("rwa", pairs(1), time_limit=3601), "at most 3,600"),
    ],
)
def test_a_value_out_of_range_is_bad_input(client, attempt, told):
    with pytest.raises(InvalidInput, match=told):
        attempt(client)
    assert client.list() == []


def test_the_manual_gives_each_limit_as_it_is():
    page = Path(__file__).parents[2] / "docs" / "limits.md"
    rows = [line.split("|")[1:-1] for line in page.read_text().splitlines() if "` |" in line]
    units = {"MiB": 1 << 20, "days": 86_400, "years": 365 * 86_400}
    assert len(rows) > 30
    for _, figure, _, place in rows:
        number, *unit = figure.replace(",", "").split()
        module, _, name = place.strip(" `").rpartition(".")
        actual = getattr(import_module(f"waveplane.{module}"), name)
        assert actual == int(number) * units.get("".join(unit), 1), place


def test_a_watcher_that_stops_reading_holds_nobody_up_and_starts_afresh(start_controller, tmp_path):
    controller = start_controller(write_topology(tmp_path, "A-B"))
    client = controller.client
    # Without probing, the connection buffers only 64 KiB.
    options = [("grpc.enable_http_proxy", 0), ("grpc.http2.bdp_probe", 0)]
    with grpc.insecure_channel(controller.address, options) as channel:
        stream = ReservationServiceStub(channel).WatchReservations(WatchReservationsRequest())
        slow = map(read_event, stream)
        assert [next(slow).kind, next(slow).kind] == [EventKind.RESET, EventKind.CURRENT]
        for _ in range(HISTORY // (2 * MAX_REPEATS) + 1):
            made = client.reserve_series("A", "B", count=MAX_REPEATS, name="x" * MAX_TEXT, **DAILY)
            client.cancel(made[0], whole_series=True)
        quick = client.watch()
        assert [next(quick).kind, next(quick).kind] == [EventKind.RESET, EventKind.CURRENT]
        last = client.reserve("A", "B", start=LATER)
        assert next(quick).reservation == last
        quick.close()
        assert len(list(takewhile(lambda e: e.kind is not EventKind.RESET, slow))) < HISTORY


def test_a_switch_that_stops_reading_holds_up_only_its_own_light(
    start_controller, start_lab, tmp_path
):
    controller = start_controller(write_topology(tmp_path, "A-B B-C"), "--switch-deadline", "60")
    client = controller.client
    with Relay(controller.openflow) as relay, ThreadPoolExecutor(1) as pool:
        lab = start_lab(client.topology().network, relay.address)
        client.wait_until_ready(30)
        known = len(relay.gates)
        lab.reconnect("C")
        wait_until(lambda: len(relay.gates) > known)
        client.cancel(client.reserve("B", "C"))
        relay.gates[-1].clear()
        stuck = pool.submit(client.reserve, "B", "C")
        wait_until(lambda: client.list(states=State.ACTIVATING))
        assert lab.check(client.reserve("A", "B")).lit
        assert not stuck.done()
        relay.gates[-1].set()
        assert lab.check(stuck.result()).lit
