"""An engine with a real store, on one thread: the test is its clock, its switches and its solver.

Nothing here waits or depends on the real time, so the same calls always have the same outcome.
"""

import math
import pickle
import pkgutil
import random
from types import SimpleNamespace

from tests.support.scripted import ScriptedSwitch

from waveplane.booking.calendar.policy import Policy
from waveplane.control.engine import Engine

EPOCH = 1_800_000_000.0
_SOLVER_ITERATIONS = 200
_ROUNDS_TO_SETTLE = 100
_LOCAL_PORT = 0xFFFFFFFE
"""Every OpenFlow switch reports it, so that even one without links has a list of ports."""


class PortedSwitch(ScriptedSwitch):
    """It reports its ports, and keeps its table while it is offline."""

    def __init__(self, node):
        self.node, self.table, self.changes = node, {}, 0
        self.fabric = self.last = None

    def connect(self, fabric, ports):
        self.fabric = fabric
        fabric.connected(self.node, self, dict(ports))
        fabric.tables_read(self.node, self.contents())

    def disconnect(self):
        self.fabric.disconnected(self.node)
        self.fabric = self.last = None

    def confirm(self):
        """Returns whether there was anything to confirm."""
        batch, self.last = self.last, None
        if batch is not None:
            self.fabric.confirmed(self.node, batch)
        return batch is not None


def _solve_here(function, arguments, keywords, **_):
    """As a worker would, on a copy, but up to a number of iterations and not for a time."""
    options = {"seed": keywords["seed"], "iterations": _SOLVER_ITERATIONS, "workers": 1}
    return pkgutil.resolve_name(function)(*pickle.loads(pickle.dumps(arguments)), **options)


class Bench:
    """Set `fabric.STAGE_PAUSE` to zero while it is in use."""

    def __init__(self, store, network, seed=0, guard=0.0, **defaults):
        self.store, self.now, self.engine = store, EPOCH, None
        self.guard, self._policy = guard, Policy(**defaults, rng=random.Random(seed))
        self.switches = {}
        self.cut, self.offline = set(), set()
        self.reported_down = set()
        """The cuts that the controller has heard of, and not heard the end of."""
        self.restart(network)

    @property
    def live(self):
        """The unfinished reservations by id, read without giving the controller a turn."""
        return dict(self.engine._writer.ledger.live)

    def restart(self, network, force=False):
        engine = Engine(
            network,
            self.store,
            switch_deadline=3600,
            guard=self.guard,
            policy=self._policy,
            audit_interval=0,
            damping=0,
            clock=lambda: self.now,
            force=force,
        )
        if self.engine:
            self.engine.stop()
        self.engine, wait = engine, engine.fabric.wait
        engine._writer._thread = SimpleNamespace(start=lambda: None, is_alive=lambda: False)
        engine.workers.run, engine.searches.budget = _solve_here, math.inf
        # Once the switches have answered, any that is still silent is offline, and will stay so.
        engine.fabric.wait = lambda owner, _: self._answer() or wait(owner, 0.0)
        engine.on_network_change = self.wire
        engine.start()
        self.reported_down.clear()
        for switch in self.switches.values():
            switch.fabric = switch.last = None
        self.wire()

    def reload(self, network, **options):
        """New fibres are plugged in first, or the controller would take them to be down."""
        for name, switch in self.switches.items():
            if switch.fabric and name in network.nodes_by_name and not options.get("validate_only"):
                known = switch.fabric._switches[name].ports
                for port, up in self._ports(network, name).items():
                    known.setdefault(port, up)
        return self.engine.change_network(network, **options)

    def _ports(self, network, node):
        site, links = network.node(node), network.links_at[node]
        up = dict.fromkeys(filter(None, (_LOCAL_PORT, *site.client_ports, site.trunk_port)), True)
        return up | {link.port_at(node): link.id not in self.cut for link in links}

    def wire(self):
        """Have the switches report what `cut` and `offline` now say."""
        network, fabric = self.engine.network, self.engine.fabric
        self.cut &= network.links_by_id.keys()
        self.offline &= network.nodes_by_name.keys()
        for name, switch in self.switches.items():
            if switch.fabric and (name in self.offline or name not in network.nodes_by_name):
                switch.disconnect()
        for name in (name for name in network.nodes_by_name if name not in self.offline):
            switch = self.switches.setdefault(name, PortedSwitch(name))
            if not switch.fabric:
                switch.connect(fabric, self._ports(network, name))
            for port, up in self._ports(network, name).items():
                fabric.port_changed(name, port, up)
        self.reported_down &= network.links_by_id.keys()
        for link in network.links:
            online = {link.a, link.b} - self.offline
            if online and link.id in self.cut:
                self.reported_down.add(link.id)
            elif len(online) == 2:
                self.reported_down.discard(link.id)
        self._answer()

    def _answer(self):
        fabric = self.engine.fabric
        while sum(each.confirm() for each in self.switches.values()) or fabric.is_between_stages:
            fabric.check_deadlines()

    def settle(self):
        """Do the clock thread's rounds until the controller has nothing more to do for a second."""
        writer = self.engine._writer
        for _ in range(_ROUNDS_TO_SETTLE):
            self._answer()
            writer._wake.clear()
            with writer.lock:
                writer._catch_up()
                writer._save_facts()
            self._answer()
            if (due := writer._next_due()) <= self.now + 1:
                self.now = max(self.now, round(due + 1e-6, 6))
            elif not writer._wake.is_set():
                return
        raise AssertionError("the controller never comes to rest")
