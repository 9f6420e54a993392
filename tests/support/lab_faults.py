"""Faults of every kind on the sandbox, which overlap, and the truth about what they have done."""

import time

from tests.support.topologies import limit_flows

_FOREIGN = "cookie=0xbad/-1"


class LabFaults:
    """Each fault is a method that makes it or mends it, and returns which it did.

    One switch at most is stopped or offline, so that the controller can see every fault.
    """

    def __init__(self, lab, rng):
        self.lab, self.rng, self.network = lab, rng, lab.network
        self.cut = set()
        self.stopped = self.offline = self.full = None
        self.blind_port = self.foreign_port = None
        """Each is a node, and the link that it does not forward to or take frames from."""
        self.dead_port = None
        self.closures = {}

    @property
    def broken_links(self):
        """Those that pass no frames in at least one direction."""
        at_stopped = {link.id for link in self.network.links_at.get(self.stopped, ())}
        return self.cut | at_stopped | ({self.blind_port[1].id} if self.blind_port else set())

    @property
    def reachable(self):
        return [n for n in self.network.nodes_by_name if n not in (self.stopped, self.offline)]

    @property
    def switches(self):
        """Those that are reachable, and speak OpenFlow."""
        return [node for node in self.reachable if not self.network.node(node).device]

    def _untroubled(self, among=None):
        places = self.blind_port, self.foreign_port, self.dead_port
        busy = {self.full, *(place[0] for place in places if place)}
        return self.rng.choice([node for node in among or self.switches if node not in busy])

    def _line_port(self):
        node = self.rng.choice(self.switches)
        return node, self.rng.choice(self.network.links_at[node])

    def fibre(self):
        repair = self.rng.random() < len(self.cut) / 4
        whole = self.network.links_by_id.keys() - self.cut
        link = self.rng.choice(sorted(self.cut if repair else whole))
        (self.lab.repair if repair else self.lab.cut)(link)
        self.cut ^= {link}
        return "repair" if repair else "cut"

    def switch(self):
        if self.stopped:
            self.lab.start_switch(self.stopped)
            self.stopped = None
            return "switch started"
        if self.offline:
            self.lab.connect(self.offline)
            self.offline = None
            return "switch online"
        if self.rng.random() < 0.5:
            self.stopped = self._untroubled(self.reachable)
            self.lab.stop_switch(self.stopped)
            return "switch stopped"
        self.offline = self._untroubled(self.reachable)
        self.lab.disconnect(self.offline)
        return "switch offline"

    def reconnect(self):
        self.lab.reconnect(self.rng.choice(self.reachable))
        return "reconnect"

    def table(self):
        if self.full:
            limit_flows(self.lab, self.full, None)
            self.full = None
            return "table freed"
        self.full = self._untroubled()
        limit_flows(self.lab, self.full, max(1, len(self.lab.flows(self.full))))
        return "table full"

    def line_port(self):
        mend, (node, link) = bool(self.blind_port), self.blind_port or self._line_port()
        setting = "forward" if mend else "no-forward"
        self.lab.ofctl(node, "mod-port", str(link.port_at(node)), setting)
        self.blind_port = None if mend else (node, link)
        return f"port {setting}"

    def client_port(self):
        mend, (node, port) = bool(self.dead_port), self.dead_port or (self._untroubled(), 1)
        self.lab.ofctl(node, "mod-port", str(port), "up" if mend else "down")
        self.dead_port = None if mend else (node, port)
        return "client port up" if mend else "client port down"

    def foreign_flow(self):
        if self.foreign_port:
            self.lab.ofctl(self.foreign_port[0], "del-flows", _FOREIGN)
            self.foreign_port = None
            return "foreign flow removed"
        node = self._untroubled()
        self.foreign_port = node, (link := self.rng.choice(self.network.links_at[node]))
        match = f"cookie=0xbad,priority=60000,in_port={link.port_at(node)}"
        self.lab.ofctl(node, "add-flow", f"{match},actions=drop")
        return "foreign flow added"

    def maintenance(self, client):
        """Now, or in an hour. It closes a link to bookings, and breaks nothing."""
        if self.rng.random() < len(self.closures) / 2:
            client.cancel_maintenance(self.closures.pop(self.rng.choice(list(self.closures))).id)
            return "maintenance cancelled"
        link, start = self.rng.choice(self.network.links).id, self.rng.choice([0, 3600])
        made = client.schedule_maintenance(links=link, start=time.time() + start, duration="1d")
        self.closures[made.maintenance.id] = made.maintenance
        return "maintenance"
