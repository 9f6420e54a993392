"""A clock that steps loses no booking, lets no two share light, and is logged."""

import glob
import os
from contextlib import closing

import pytest
from tests.support.bench import EPOCH, Bench
from tests.support.networks import request
from tests.support.topologies import write_topology
from tests.support.waiting import wait_until

from waveplane import Endpoint, State, load_topology
from waveplane.model.reservation import Request
from waveplane.store.store import Store
from waveplane.switching import fabric

HOUR, YEAR = 3600, 365 * 86_400


@pytest.fixture
def bench(tmp_path, monkeypatch, request):
    monkeypatch.setattr(fabric, "STAGE_PAUSE", 0)
    network = load_topology(write_topology(tmp_path, "A-B B-C C-A", wavelengths=2))
    with closing(Store(tmp_path / "state")) as store:
        made = SteppingBench(store, network, guard=getattr(request, "param", 0))
        yield made
        made.engine.stop()


class SteppingBench(Bench):
    """Changing `now` lets time pass. `step` changes the wall clock alone."""

    error = 0

    def restart(self, network, force=False):
        super().restart(network, force)
        keeper = self.engine._writer.timekeeper
        keeper._steady = lambda: self.now - self.error
        keeper._last = self.now, self.now - self.error
        self.settle()

    def step(self, seconds):
        self.now, self.error = self.now + seconds, self.error + seconds
        self.settle()

    def wait(self, seconds):
        self.now += seconds
        self.settle()

    def book(self, *ends, **terms):
        return self.engine.reservations.create(request(*ends, **terms))

    def states(self, *some):
        return [self.engine.reservations.get(each.id).state for each in some]


def shares_nothing(one, other):
    ports = set(one.endpoints) & set(other.endpoints)
    return not ports and one.lightpaths[0].wavelength != other.lightpaths[0].wavelength


@pytest.mark.parametrize("bench", [0, 30], indirect=True, ids=["no guard", "guard"])
@pytest.mark.parametrize("restart", [False, True])
def test_what_a_wrong_clock_ends_is_booked_again_when_it_is_put_right(bench, restart, caplog):
    lit, later = (
        bench.book("A", "B", duration=HOUR),
        bench.book("A", "B", start=EPOCH + 2 * HOUR, duration=HOUR),
    )
    held = bench.book("B", "C", start=EPOCH + HOUR, duration=HOUR, hold=600)
    cancelled = bench.book("A", "C", start=EPOCH + HOUR, duration=HOUR)
    bench.engine.reservations.cancel(cancelled.id)
    bench.step(3 * HOUR + 10)
    assert bench.states(lit, later, held) == [State.ENDED, State.ENDED, State.CANCELLED]
    assert bench.engine.reservations.get(later.id).reason == "the clock stepped past its end"
    if restart:
        bench.now, bench.error = EPOCH, 0
        bench.restart(bench.engine.network)
    else:
        bench.step(-3 * HOUR - 10)
        assert "stepped back by 10810 s" in caplog.text
    assert bench.states(lit, later, held, cancelled) == ["ACTIVE", "SCHEDULED", "HELD", "CANCELLED"]
    assert [bench.live[r.id].window for r in (lit, later)] == [lit.window, later.window]
    assert "stepped forward by 10810 s" in caplog.text
    assert {each.id for each in bench.store.unfinished()} == bench.live.keys()


def test_more_than_a_page_of_bookings_come_back(bench):
    made = [bench.book("A", "B", start=EPOCH + n * HOUR, duration=60) for n in range(1, 251)]
    bench.step(YEAR)
    bench.step(-YEAR)
    assert bench.live.keys() == {each.id for each in made}


def test_what_a_wrong_clock_opens_waits_again_and_is_lit_in_its_window(bench):
    early = bench.book("A", "B", start=EPOCH + 3000, duration=HOUR)
    bench.step(HOUR)
    assert bench.states(early) == [State.ACTIVE]
    bench.step(-HOUR)
    assert (bench.states(early), bench.switches["A"].table) == ([State.SCHEDULED], {})
    bench.wait(3000)
    assert bench.states(early) == [State.ACTIVE]


@pytest.mark.parametrize("seconds", [1, HOUR, YEAR])
def test_what_is_lit_stays_lit_and_keeps_its_place_when_the_clock_goes_back(bench, seconds):
    lit, over = bench.book("A", "B"), bench.book("B", "C", duration=0.25)
    bench.wait(0.5)
    sent = bench.switches["A"].changes
    bench.step(-seconds)
    assert bench.states(lit, over) == [State.ACTIVE, State.ENDED]
    assert bench.switches["A"].changes == sent
    assert shares_nothing(lit, bench.book("A", "B", duration=0.1))


def test_a_window_that_opened_in_its_time_is_not_lit_twice(bench):
    opened = bench.book("A", "B", start=EPOCH + 10, duration=HOUR)
    bench.wait(20)
    bench.step(-HOUR)
    assert bench.states(opened) == [State.ACTIVE]
    assert shares_nothing(opened, bench.book("A", "B", duration=60))


def test_a_service_stays_lit_across_a_restart_with_an_earlier_clock(bench):
    lit = bench.book("A", "B")
    bench.now -= HOUR
    bench.restart(bench.engine.network)
    assert bench.states(lit) == [State.ACTIVE]


def test_a_booking_whose_wavelength_was_given_away_meanwhile_gets_another(bench):
    robbed = bench.book("A", "B", duration=HOUR)
    bench.step(2 * HOUR)
    other = bench.engine.reservations.create(Request(Endpoint("A", 2), (Endpoint("B", 2),)))
    bench.step(-2 * HOUR)
    assert bench.states(robbed, other) == [State.ACTIVE, State.ACTIVE]
    assert bench.live[robbed.id].lightpaths[0] != robbed.lightpaths[0]


def test_maintenance_and_its_detour_outlast_a_step_past_them(bench):
    lit = bench.book("A", "B")
    bench.engine.maintenance.schedule(("A-B",), (), (EPOCH + HOUR, None, HOUR))
    bench.step(3 * HOUR)
    bench.step(-3 * HOUR)
    bench.wait(1.5 * HOUR)
    assert bench.live[lit.id].lightpaths[0].nodes == ("A", "C", "B")
    assert bench.book("A", "B", duration=60).lightpaths[0].nodes == ("A", "C", "B")


def test_on_the_machines_clock_and_real_switches(start_controller, start_lab, tmp_path):
    libraries = glob.glob("/usr/lib/*/faketime/libfaketimeMT.so.1")
    if not libraries:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("faketime is missing")
    file = tmp_path / "clock"

    def set_clock(offset):
        (tmp_path / "next").write_text(offset + "\n")
        os.replace(tmp_path / "next", file)

    set_clock("+0")
    faked = {
        "LD_PRELOAD": libraries[0],
        "FAKETIME_TIMESTAMP_FILE": str(file),
        "FAKETIME_CACHE_DURATION": "1",
        "FAKETIME_DONT_FAKE_MONOTONIC": "1",
        "FAKETIME_FORCE_MONOTONIC_FIX": "0",
    }
    controller = start_controller(write_topology(tmp_path, "A-B B-C C-A"))
    controller.kill()
    client = controller.start(env=os.environ | faked).client
    lab = start_lab(client.topology().network, controller.openflow)
    client.wait_until_ready(60)
    short = client.reserve("B", "C", duration="10m")
    early = client.reserve("A", "B", start="+50m", duration="1h")
    for offset, way in (("+1h", "forward"), ("+0", "back")):
        set_clock(offset)
        wait_until(lambda way=way: f"the clock has stepped {way}" in controller.log)
    wait_until(lambda: client.get(short).state is State.ACTIVE)
    new = client.reserve("A", "C", duration="10m")
    assert client.get(early).state is State.SCHEDULED
    assert [lab.check(client.get(each)).lit for each in (short, new)] == [True, True]
