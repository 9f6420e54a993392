"""Seeded bookings and faults on the sandbox, with every promise checked after each fault."""

import random
import time
from collections import Counter
from contextlib import suppress

from tests.support.invariants import assert_nothing_is_booked_twice
from tests.support.waiting import wait_until

from waveplane import Conflict, InvalidInput, Refused, State, SwitchFailure
from waveplane.model.reservation import OPEN
from waveplane.model.status import LinkState, SwitchState
from waveplane.switching.crossconnects import cross_connects
from waveplane.switching.openflow import flows

MESH = "A-B B-C C-D D-E E-F F-A A-D B-E C-F"
SERVE = ("--damping", "0.001", "--audit-interval", "0")
"""Audits are off, so that they cannot hide a mistake by mending it."""


class Chaos:
    def __init__(self, controller, lab, seed):
        self.controller, self.lab, self.rng = controller, lab, random.Random(seed)
        self.network = lab.network
        self.nodes = list(self.network.nodes_by_name)
        self.promised = {}
        self.counts = Counter()

    @property
    def client(self):
        return self.controller.client

    def run(self, faults):
        for _ in range(faults):
            for _ in range(2):
                with suppress(Refused, Conflict, SwitchFailure):
                    self.use()
            self.fault()
            try:
                settled = wait_until(self.settled, 60)
            except AssertionError as error:
                raise AssertionError(f"not settled: {self.describe()}") from error
            self.check(settled)
        return self.counts

    def use(self):
        rng, up = self.rng, [node for node in self.nodes if not self.lab.is_stopped(node)]
        source, target, other = rng.sample(up, 3)
        if len(self.promised) > 6 and rng.random() < len(self.promised) / 20:
            chosen = rng.choice(list(self.promised))
            if rng.random() < 0.75:
                self.client.cancel(self.promised.pop(chosen))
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

    def fault(self):
        rng, lab = self.rng, self.lab
        cut = [link for link in self.network.links_by_id if lab.is_cut(link)]
        stopped = [node for node in self.nodes if lab.is_stopped(node)]
        kind = rng.choices(["fibre", "switch", "reconnect", "kill -9"], [10, 4, 1, 1])[0]
        if kind == "kill -9":
            self.controller.kill()
        if kind == "switch":
            kind = "switch started" if stopped else "switch stopped"
            lab.start_switch(stopped[0]) if stopped else lab.stop_switch(rng.choice(self.nodes))
        elif kind == "reconnect":
            lab.reconnect(rng.choice([node for node in self.nodes if node not in stopped]))
        else:
            repair = rng.random() < len(cut) / 4
            whole = [link for link in self.network.links_by_id if link not in cut]
            lab.repair(rng.choice(cut)) if repair else lab.cut(rng.choice(whole))
            if kind == "kill -9":
                self.controller.start()
            else:
                kind = "repair" if repair else "cut"
        self.counts[kind] += 1

    def broken_links(self):
        lab, links = self.lab, self.network.links
        return {
            k.id for k in links if lab.is_cut(k.id) or lab.is_stopped(k.a) or lab.is_stopped(k.b)
        }

    def settled(self):
        """The reservations and the frames' verdicts, once the controller has caught up with the
        faults and nothing changed while the switches were read."""
        status, broken = self.client.topology(), self.broken_links()
        for node, state in status.switches.items():
            if (state is SwitchState.READY) == self.lab.is_stopped(node):
                return None
        if broken != {link for link, seen in status.links.items() if seen.state is LinkState.DOWN}:
            return None
        before = self.client.list()
        if any(each.state is State.ACTIVATING for each in before):
            return None
        if self.tables() != self.recomputed(before):
            return None
        checks = [self.lab.check(each) for each in before if each.state is State.ACTIVE]
        return self.client.list() == before and (before, checks)

    def describe(self):
        present = self.client.list()
        held, wanted = self.tables(), self.recomputed(present)
        facts = (self.counts, self.broken_links(), self.client.topology().switches, *present)
        return "\n".join(map(str, (*facts, "extra:", held - wanted, "missing:", wanted - held)))

    def running(self):
        return [node for node in self.nodes if not self.lab.is_stopped(node)]

    def tables(self):
        found = Counter()
        for node in self.running():
            found.update((node, *parse_flow(flow)) for flow in self.lab.flows(node))
            found[node, "groups"] += len(self.lab.groups(node))
            found[node, "meters"] += len(self.lab.meters(node))
        return +found

    def recomputed(self, reservations):
        entries, wanted = {}, Counter()
        for each in reservations:
            if each.state in OPEN:
                entries |= cross_connects(self.network, each)
        for (node, signal), entry in entries.items():
            if node in self.running():
                match, flow, group, limit, _ = flows.entries_of(entry)
                steps = flow.actions
                if any(each.circuit for each in entry.signals):
                    match, steps = flows.match_of(signal), exits(steps)
                wanted[node, match, steps] += 1
                wanted[node, "groups"] += bool(group)
                wanted[node, "meters"] += bool(limit)
        return +wanted

    def check(self, settled):
        reservations, checks = settled
        assert all(check.lit for check in checks), [
            str(p) for c in checks if not c for p in c.probes
        ]
        assert_nothing_is_booked_twice(self.network, reservations)
        present = {each.id: each for each in reservations}
        for name, promise in list(self.promised.items()):
            now = present.get(name) or self.client.get(name)
            assert now.endpoints == promise.endpoints
            if name not in present:
                assert now.state is State.ENDED
                assert promise.window.end <= time.time()
                del self.promised[name]
        assert present.keys() <= self.promised.keys()
        for each in reservations:
            assert each.state is not State.DOWN or each.reason
        self.counts["probed"] += len(checks)
        self.counts["seen down"] += sum(each.state is State.DOWN for each in reservations)


def exits(steps):
    """A circuit's tags are the controller's choice, so only the frames can prove them."""
    return tuple(
        kind if kind == "group" else to for kind, to in steps if kind in ("output", "group")
    )


def parse_flow(text):
    """A line of `ovs-ofctl dump-flows`, as the channel that it matches and its actions."""
    match, _, actions = text.partition(" actions=")
    fields = dict(part.strip().partition("=")[::2] for part in match.split(","))
    tags = [int(fields[key], 0) for key in ("metadata", "dl_vlan") if key in fields]
    steps = []
    for action in actions.split(","):
        verb, _, value = action.partition(":")
        if verb in ("output", "group"):
            steps.append((verb, int(value)))
        elif verb == "set_field":
            steps.append(("tag", int(value.partition("->")[0]) & 0xFFF))
        elif verb in ("push_vlan", "pop_vlan", "IN_PORT"):
            steps.append(("output", flows.IN_PORT) if verb == "IN_PORT" else (verb[:-5], 0))
    match = flows.Match(int(fields["in_port"]), *tags)
    if note := int(fields["cookie"], 0) & 0xFFFF_FFFF:
        return flows.noted_input(match, note), exits(steps)
    return match, tuple(steps)
