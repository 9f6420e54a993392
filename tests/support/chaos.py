"""Seeded bookings and overlapping faults on the sandbox, with every promise checked after each."""

import random
import time
from collections import Counter, defaultdict
from contextlib import suppress

from tests.support import judge, switch_tables
from tests.support.invariants import assert_nothing_is_booked_twice
from tests.support.lab_faults import LabFaults
from tests.support.random_walk import document
from tests.support.relighting import dark_but_could_be_lit, lit_leaves
from tests.support.waiting import wait_until

from waveplane import Conflict, InvalidInput, Refused, State, SwitchFailure
from waveplane.model.reservation import OPEN
from waveplane.model.status import SwitchState

MESH = "A-B B-C C-D D-E E-F F-A A-D B-E C-F"
ROADMS = {
    "G": {"driver": "openroadm", "contentionless": True},
    "H": {"driver": "openconfig"},
}
MIXED_MESH = "A-B B-C C-D D-E E-F F-A A-G G-H H-D B-G H-E"
SERVE = ("--damping", "0.001", "--audit-interval", "0.3", "--switch-deadline", "1")
"""Audits find the foreign flows. A check below says that they hide no mistake by repairing it."""

_FAULTS = {
    "fibre": 40,
    "switch": 10,
    "line_port": 10,
    "client_port": 8,
    "maintenance": 10,
    "table": 8,
    "foreign_flow": 6,
    "reconnect": 2,
    "kill": 2,
}
_PARTS = ("lab", "rng", "network")
_FLOWS = 8
"""With how many flows a circuit is probed if it is spread over several paths."""
_AUDITED_WITHIN = 3.0
"""Seconds in which every switch has had its audit, even on a busy machine."""
_TABLES_EVERY = 10
"""Reading every table takes many processes, and a stray entry does not go away by itself."""


class Chaos:
    """With two controllers, one is a standby, and takes over when the other is killed."""

    def __init__(self, controllers, client, lab, seed):
        self.controllers, self.client, self.lab = list(controllers), client, lab
        self.rng, self.network = random.Random(seed), lab.network
        self.faults = LabFaults(lab, self.rng)
        self.promised, self.counts, self.story = {}, Counter(), []
        self._findings, self._flows, self._repaired = [], random.Random(seed), 0
        self._untidy_until = 0.0

    def run(self, faults, report=lambda done: None):
        """Each kind of fault comes once, and after that they are drawn by their weights."""
        first = list(_FAULTS)
        self.rng.shuffle(first)
        for number in range(1, faults + 1):
            for _ in range(2):
                with suppress(Refused, Conflict, SwitchFailure):
                    self.use()
            (kind,) = first[number - 1 : number] or self.rng.choices(
                list(_FAULTS), _FAULTS.values()
            )
            self.story = [*self.story[-11:], f"{time.strftime('%X')} {self.fault(kind)}"]
            try:
                wait_until(lambda n=number: self.holds(n % _TABLES_EVERY == 0 or n == faults), 40)
            except AssertionError as error:
                raise AssertionError(f"after fault {number}: {self.describe()}") from error
            report(number)
        return self.counts

    def use(self):
        rng, up = self.rng, self.faults.reachable
        source, target, other = rng.sample(up, 3)
        if len(self.promised) > 6 and rng.random() < len(self.promised) / 20:
            chosen = rng.choice(list(self.promised))
            if rng.random() < 0.75:
                self.client.cancel(self.promised.pop(chosen).id)
            elif all(end.node in up for end in self.promised[chosen].endpoints):
                with suppress(InvalidInput):
                    change = rng.choice([{"add": other}, {"rate": "35G"}, {"duration": "9d"}])
                    self.promised[chosen] = self.client.update(chosen, **change)
                    self.counts["update"] += 1
            return
        kind, ends, options = rng.choice(
            [
                ("lightpath", [target], {"priority": rng.randrange(2)}),
                ("one-way", [target], {"one_way": True}),
                ("tree", [target, other], {}),
                ("circuit", [target], {"rate": rng.choice(["10G", "40G"])}),
                ("protected", [target], {"protect": True}),
                ("protected circuit", [target], {"protect": True, "rate": "10G"}),
                ("spread circuit", [target], {"rate": "130G"}),
                ("future", [target], {"start": "+1d", "duration": "1h"}),
                ("brief", [target], {"start": time.time() + 0.3, "duration": 1.5}),
                ("held", [target], {"hold": "1d"}),
            ]
        )
        made = self.client.reserve(source, *ends, **options)
        self.promised[made.id] = made
        self.counts[kind] += 1
        if kind == "held" and rng.random() < 0.5:
            self.client.commit(made)

    def fault(self, kind):
        if kind == "kill":
            done = self.kill()
        elif kind == "maintenance":
            done = self.faults.maintenance(self.client)
        else:
            done = getattr(self.faults, kind)()
        self.counts[done] += 1
        return done

    def kill(self):
        """With a cut or a repair while nobody is in charge."""
        active, *standby = self.controllers
        takeover = bool(standby) and self.rng.random() < 0.5
        if takeover:
            active.kill()
        else:
            for each in (*standby, active):
                each.kill()
        self.faults.fibre()
        if takeover:
            self.controllers.reverse()
            self.client.topology()  # which returns once the standby is in charge
        for each in [active] if takeover else self.controllers:
            each.start()
        return "takeover" if takeover else "kill -9"

    def holds(self, with_tables):
        """Whether every promise holds, with nothing having changed while that was checked."""
        present = self.client.list()
        self._findings = list(self._behind(present)) or list(self._wrong(present, with_tables))
        if self._findings or self.client.list() != present:
            return False
        self._require_nothing_lost(present)
        self.counts["seen down"] += sum(each.state is State.DOWN for each in present)
        return True

    def _behind(self, present):
        """What the controller has yet to notice, or to finish."""
        faults, status = self.faults, self.client.topology()
        if faults.full or "table freed" in self.story[-1]:  # a refused flow leaves its group behind
            self._untidy_until = time.monotonic() + _AUDITED_WITHIN
        if time.monotonic() < self._untidy_until:
            self._repaired = status.repaired_entries
        elif status.repaired_entries > self._repaired:
            yield "an audit has repaired what nobody altered"
        for node, state in status.switches.items():
            if (state is SwitchState.READY) != (node in faults.reachable):
                yield node, "is", state
        for each in present:
            nodes = {node for path in each.lightpaths for node in path.nodes}
            if each.state is State.ACTIVATING and nodes.isdisjoint({faults.offline, faults.full}):
                yield each.id, "is", each.state

    def _wrong(self, present, with_tables):
        faults, scene = self.faults, self._scene(present)
        unfit = frozenset(filter(None, (faults.stopped, faults.full)))
        frames = self._probe(present)
        for each in present:
            yield from self._frames_disagree(scene, each, frames[each.id], present)
        yield from dark_but_could_be_lit(scene, unfit)
        if with_tables and not any(each.state is State.ACTIVATING for each in present):
            # What waits for a switch that refuses is lit in part.
            nodes = [] if faults.full or faults.offline else faults.switches
            held = switch_tables.held(self.lab, nodes)
            wanted = switch_tables.recomputed(self.network, nodes, present)
            self.counts["tables compared"] += bool(nodes)
            if held != wanted:
                yield "extra", held - wanted, "missing", wanted - held
            for node in set(faults.reachable).difference(nodes) if nodes else ():
                # The switch inside a ROADM has a flow for each channel.
                needed = switch_tables.recomputed(self.network, [node], present).total()
                if len(self.lab.flows(node)) != needed:
                    yield node, "needs", needed, "and has", self.lab.flows(node)

    def _probe(self, present):
        """For each reservation, the pairs of where a frame went in and where it came out."""
        probes = [
            (each.id, end, flow)
            for each in present
            for end in each.endpoints[: 1 if each.one_way else 2]
            for flow in self._flows.sample(range(64), _FLOWS if _is_spread(each) else 1)
        ]
        arrivals, found = self.lab.probe_all([probe[1:] for probe in probes]), defaultdict(list)
        for (name, end, _), arrived in zip(probes, arrivals, strict=True):
            found[name].append((end, arrived))
        return found

    def _frames_disagree(self, scene, reservation, frames, present):
        faults, name, ends = self.faults, reservation.id, reservation.endpoints
        dead = any((end.node, end.port) == faults.dead_port for end in ends)
        dark = reservation.state is State.DOWN or (dead and reservation.state is State.ACTIVE)
        if dark and not reservation.reason:
            yield name, "is dark and gives no reason"
        lit = all(Counter([end, *arrived]) == Counter(ends) for end, arrived in frames)
        if reservation.state is State.ACTIVATING:
            if lit or dead:  # as an earlier controller left it, over a switch that is offline
                scene.reservations[name]["state"] = "ACTIVE"
            return
        if faults.foreign_port and len(ends) > 2 and reservation.state is State.DOWN:
            # The foreign flow stops one direction only, so only a whole tree is known to be better.
            scene.reservations[name]["state"] = "ACTIVATING"
        if dead:
            return
        if reservation.state is State.ACTIVE:
            self.counts["probed"] += 1
            if not lit:
                scene.reservations[name]["state"] = "ACTIVATING"  # so that a way round is sought
                if "foreign flow" not in reservation.reason or not faults.foreign_port:
                    yield name, "is ACTIVE", frames
        elif reservation.state is State.DOWN:
            yield from self._passes_though_down(scene, reservation, frames[0][1])
        elif not faults.offline:  # which keeps what an earlier reservation had on these ports
            own = all(set(ends).isdisjoint(r.endpoints) for r in present if r.state in OPEN)
            if own and any(arrived for _, arrived in frames):
                yield name, "has not started", frames

    def _passes_though_down(self, scene, reservation, arrived):
        """A tree lights just the leaves that it says. Anything else is dark, at least in part."""
        faults = self.faults
        nodes = {node for path in reservation.lightpaths for node in path.nodes}
        in_part = faults.blind_port or faults.foreign_port or _is_spread(reservation)
        if faults.offline or faults.full in nodes or in_part:
            return
        expected = lit_leaves(scene, scene.reservations[reservation.id])
        whole = len(arrived) == len(reservation.endpoints) - 1
        if whole or {end.node for end in arrived} != expected:
            yield reservation.id, "is DOWN, and reaches", arrived

    def _scene(self, present):
        faults = self.faults
        nodes = {
            node.name: {"ports": node.client_ports, "trunk": node.trunk_port}
            | {"roadm": bool(node.device)}
            | dict.fromkeys(("transponders", "max_split"))
            for node in self.network.nodes
        }
        links = {k.id: document(k) | {"single": False} for k in self.network.links}
        foreign = {faults.foreign_port[1].id} if faults.foreign_port else set()
        return judge.Scene(
            {"rate": self.network.wavelength_rate, "nodes": nodes, "links": links},
            {each.id: document(each) for each in present},
            time.time(),
            failed=frozenset(faults.broken_links | foreign),
            offline=frozenset(filter(None, [faults.offline])),
            closures=list(map(document, faults.closures.values())),
        )

    def _require_nothing_lost(self, present):
        assert_nothing_is_booked_twice(self.network, present)
        by_id = {each.id: each for each in present}
        for name, promise in list(self.promised.items()):
            now = by_id.get(name) or self.client.get(name)
            if (
                now.endpoints != promise.endpoints
            ):  # a later booking's port gave way to an extension
                assert promise.state in (State.SCHEDULED, State.HELD)
                assert [end.node for end in now.endpoints] == [e.node for e in promise.endpoints]
            if name not in by_id:
                assert now.state is State.ENDED
                assert promise.window.end <= time.time()
                del self.promised[name]
        assert by_id.keys() <= self.promised.keys()

    def describe(self):
        truth = {key: value for key, value in vars(self.faults).items() if key not in _PARTS}
        present = (
            f"{r.id} {r.state} {r.reason!r} {r.one_way=} {r.rate=} {r.window} "
            f"{list(map(str, r.endpoints))} {[(k.wavelength, *k.nodes) for k in r.lightpaths]}"
            for r in self.client.list()
        )
        return "\n".join(map(str, (*self._findings, truth, self.story, *present)))


def _is_spread(reservation):
    return len(reservation.carrying_paths) > 1
