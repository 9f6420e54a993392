"""Book every kind of reservation, and bring each into every state.

The data must not age. So the controller's clock is set to 2100 for the holds, which last a week at
most, and then back to 2025 for the rest. Nothing falls due between then and 2099.
"""

from datetime import UTC, datetime

from tests.release.pinning.network import (
    CROWDED,
    CUT,
    LIT,
    PROTECTED,
    REMOVED,
    SILENT,
    WORKS,
    side,
)
from tests.release.record import send
from tests.support.waiting import wait_until

from waveplane import State

HOUR, DAY = 3600, 86_400


def year(number):
    return datetime(number, 1, 1, tzinfo=UTC).timestamp()


HOLDING_TIME, FIRST_TIME, LAST_TIME = year(2100), year(2025), year(2025) + 2 * HOUR


class Bookings:
    """`clients` are by the name of their token. Each call is kept, for the tests to repeat."""

    def __init__(self, clients, lab):
        self.clients, self.lab = clients, lab
        self.calls = []
        self.cuts = []

    @property
    def client(self):
        return self.clients["noc"]

    def call(self, method, *arguments, caller="noc", **options):
        options["request_id"] = f"clé-{len(self.calls)}"
        made = send(self.clients[caller], method, arguments, options)
        call = {"caller": caller, "method": method, "arguments": arguments, "options": options}
        self.calls.append(call | {"ids": [each.id for each in made]})
        return made

    def reserve(self, name, *places, **options):
        return self.call("reserve", *places, name=name, **options)[0]

    def every_kind(self, triangle, **when):
        """All of them pass the triangle's first node."""
        a, b, c = triangle
        made = []

        def reserve(name, *places, **options):
            made.append(self.reserve(name, *places, **options, **when))

        reserve("duplex", a, b, caller="acme")
        reserve("one-way", a, c, one_way=True, assignment="most-used", avoid_nodes=[b])
        reserve("tree", a, b, c, priority=3)
        reserve("trunks", {"node": a, "vlan": 100}, {"node": b, "vlan": 4094})
        reserve("circuit", a, b, rate="10G")
        reserve("sharing circuit", a, b, rate="2.5G", caller="acme")
        reserve("one-way circuit", a, c, rate="40G", one_way=True)
        reserve("chained circuit", b, c, rate="1G", avoid_links=[side(b, c)])
        reserve("link-protected", a, b, protect="link", priority=7)
        reserve("node-protected", a, c, protect="node")
        limits = {"wavelength": 33, "max_km": 300.5, "metric": "km", "assignment": "random"}
        reserve(
            "constrained 光 'é\"", a, c, include_nodes=[b], include_links=[side(a, b)], **limits
        )
        rows = [
            (a, [b], {"name": "batched"}),
            (a, [b, c], {"name": "batched tree"}),
            (a, [c], {"name": "batched 150G", "rate": 150 * 10**9}),
        ]
        items = [(source, leaves, terms | when) for source, leaves, terms in rows]
        return made + self.call("reserve_batch", *items, time_limit=2)

    def series(self, triangle, **when):
        repeats = {"repeat": "weekly", "zone": "Europe/Zurich", "count": 2, "duration": HOUR}
        return self.call("reserve_series", *triangle[:2], name="series", **repeats, **when)

    def cut(self, link):
        self.lab.cut(link)
        wait_until(lambda: self.client.topology().links[link].state == "DOWN")
        self.cuts.append(link)

    def wait(self, reservation, condition):
        wait_until(lambda: condition(self.client.get(reservation)), what=reservation.name)

    def at_holding_time(self):
        self.every_kind(SILENT, start=year(2101), duration=DAY, hold=7 * DAY)
        self.series(SILENT, start=year(2102), hold=7 * DAY)

    def at_first_time(self):
        for reservation in self.every_kind(LIT):
            self.client.cancel(reservation)
        self.every_kind(LIT, end=FIRST_TIME + HOUR)
        self.every_kind(SILENT, start=FIRST_TIME + HOUR, end=year(2099))
        self.every_kind(SILENT, start=year(2103), end=year(2104))
        self.client.cancel(self.series(SILENT, start=year(2105))[1])
        later = {"start": year(2106), "duration": HOUR}
        self.reserve("expired hold", *SILENT[:2], hold=60, **later)
        self.client.commit(self.reserve("committed hold", *SILENT[:2], hold=60, **later))
        self.reserve("flexible", *SILENT[:2], latest_end=year(2107), **later)
        self.reserve("missed", *LIT[:2], start=FIRST_TIME + HOUR, duration=60)

    def at_last_time(self, reload_without):
        brief = self.reserve("ended in service", *LIT[:2], duration=1)
        self.wait(brief, lambda now: now.state is State.ENDED)
        self.every_kind(LIT)
        self._updates()
        self._protection(reload_without)
        self._lost_paths()
        self._maintenance()
        return self.every_kind(CUT)

    def _updates(self):
        a, b, c = LIT
        self.call("update", self.reserve("grown tree", a, b, one_way=True).id, add=[c])
        circuit = self.reserve("circuit", b, c, rate="10G", caller="acme")
        changes = {"rate": "25G", "name": "updated circuit", "end": year(2099)}
        self.call("update", circuit.id, caller="acme", **changes)
        moved = self.reserve("postponed", *SILENT[:2], start=year(2108), duration=HOUR)
        self.call("update", moved.id, start=year(2109), priority=2)

    def _protection(self, reload_without):
        terms = {"protect": "link", "metric": "km"}
        alone = self.reserve("no backup", *PROTECTED, avoid_links=["working", "backup"], **terms)
        for link in REMOVED:
            self.cut(link)
        self.wait(alone, lambda now: now.state is State.ACTIVE and len(now.lightpaths) == 1)
        # Or a controller that starts would use them for a backup until it heard of the cuts.
        reload_without(REMOVED)
        self.cuts = [link for link in self.cuts if link not in REMOVED]
        switched = self.reserve("on backup", *PROTECTED, avoid_links=["last-resort"], **terms)
        self.cut("working")
        self.wait(switched, lambda now: now.state is State.ACTIVE and now.on_backup)

    def _lost_paths(self):
        a, b, c = CROWDED
        kinds = {
            "duplex": ([a], {}),
            "one-way": ([a], {"one_way": True}),
            "tree": ([a, b], {}),
            "circuit": ([a], {"rate": "10G"}),
        }
        losers, winners = [], []
        for wavelength, (kind, (leaves, terms)) in enumerate(kinds.items(), 1):
            terms |= {"wavelength": wavelength, "avoid_links": ["detour"]}
            losers.append(self.reserve(f"pathless {kind}", c, *leaves, **terms))
            winners.append(self.reserve("restored", a, b, wavelength=wavelength, priority=5))
        self.cut("far")
        self.cut("detour")
        for loser, winner in zip(losers, winners, strict=True):
            self.wait(loser, lambda now: not now.lightpaths)
            self.wait(winner, lambda now: now.state is State.ACTIVE)

    def _maintenance(self):
        when = {"start": year(2110), "duration": DAY}
        self.reserve("stuck", *WORKS, include_links=["closing"], **when)
        self.reserve("moved", *WORKS, metric="km", **when)
        self.call("schedule_maintenance", links=["closing"], note="épissure", **when)
        self.call("schedule_maintenance", nodes=[WORKS[1]], start=year(2111), end=year(2112))
        dropped = self.client.schedule_maintenance(links="staying", start=year(2113), duration=DAY)
        self.client.cancel_maintenance(dropped.maintenance.id)
