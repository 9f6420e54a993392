"""All the switches: the changes that go to them, their audits, and what their drivers report."""

import logging
import time
from collections import deque
from collections.abc import Callable, Collection

from waveplane.model.crossconnect import OpticalCrossConnect, Signal
from waveplane.model.network import Network
from waveplane.model.status import CrossConnect, CrossConnectStatus, SwitchState
from waveplane.switching.sequencer import Sequencer
from waveplane.switching.stages import STAGE_PAUSE
from waveplane.switching.switch import Driver, Refusal, Switch, TableContents

log = logging.getLogger(__name__)

RETRY_PAUSE = 1.0
"""Seconds after which a switch is asked again for a removal or a listing that it has refused."""


class Fabric(Sequencer):
    """Thread-safe, and never blocks on a switch. `on_news` is called when there are outcomes
    to take, or when the state of a switch or a link may have changed."""

    def __init__(self, network: Network, deadline: float, on_news: Callable[[], None]) -> None:
        super().__init__(network, deadline, on_news)
        self.repaired_entries = 0
        self._audits = 0
        self._logged: object = None
        self._retry_at: dict[str, float] = {}
        """Switches that have refused a removal or a listing, each with when to ask again."""

    def check_deadlines(self) -> None:
        """Report what is overdue, and try again what was refused."""
        with self.lock:
            now, again = time.monotonic(), {}
            while self._unsettled and (job := next(iter(self._unsettled.values()))).due <= now:
                del self._unsettled[job.owner]
                if job.failure:
                    again[job.owner] = [job.entries, *job.later]
                else:
                    self._settle(job, self._silence(job))
            while self._next_stage and self._next_stage[0][0] + STAGE_PAUSE <= now:
                job = self._next_stage.popleft()[1]
                if self._jobs.get(job.owner) is job:
                    again[job.owner] = job.later
            if forgotten := [node for node, until in self._refusing.items() if until <= now]:
                self._refusing = {n: t for n, t in self._refusing.items() if n not in forgotten}
                self._health_changed()
            for node in [node for node, due in self._retry_at.items() if due <= now]:
                del self._retry_at[node]
                self._ask_again(self._switches[node])
            if again:
                self._begin(again)

    @property
    def is_between_stages(self) -> bool:
        """Whether `check_deadlines` has something to do within `STAGE_PAUSE`."""
        return bool(self._next_stage)

    def _ask_again(self, switch: Switch) -> None:
        if switch.retry_stuck():
            switch.flush()
        elif switch.driver and switch.is_unread:
            switch.driver.read_tables()

    def audit_next(self) -> None:
        """Have one switch's tables checked, each in its turn."""
        with self.lock:
            self._audits += 1
            nodes = self.network.nodes
            self._switches[nodes[self._audits % len(nodes)].name].begin_audit()

    def set_network(self, network: Network) -> None:
        with self.lock:
            self.network = network
            for name in network.nodes_by_name.keys() - self._switches.keys():
                self._switches[name], self._sent[name] = Switch(name), deque()
            self._health_changed()

    def cross_connects(self, node: str) -> list[CrossConnectStatus]:
        with self.lock:
            switch = self._switches[node]
            found = [
                CrossConnectStatus(
                    CrossConnect.of(entry.wanted),
                    tuple(sorted(entry.owners)),
                    switch.is_confirmed(entry.wanted)
                    and any(node not in self._jobs[owner].awaiting for owner in entry.owners),
                    entry.wanted,
                )
                for signal, entry in switch.desired.items()
                if not _passes_through(switch, signal)
            ]
        return sorted(found, key=lambda each: each.cross_connect.input)

    # What drivers report.

    def connected(self, node: str, driver: Driver, ports: dict[int, bool]) -> None:
        with self.lock:
            self._switches[node].attach(driver, ports)
            self._refusing.pop(node, None)
            self._retry_at.pop(node, None)
            if not all(ports.get(k.port_at(node)) for k in self.network.links_at.get(node, ())):
                self._stop_waiting_for_lost_switches(node)
            self._health_changed()

    def disconnected(self, node: str, driver: Driver | None = None) -> None:
        """With a `driver`, nothing happens unless it is still the node's."""
        with self.lock:
            if driver and self._switches[node].driver is not driver:
                return
            self._switches[node].attach(None, {})
            self._stop_waiting_for_lost_switches(node)
            self._health_changed()

    def port_changed(self, node: str, port: int, up: bool) -> None:
        with self.lock:
            ports, ours = self._switches[node].ports, port in self.ports_at(node)
            was, ports[port] = ports.get(port), up
            if not (ours or up):
                del ports[port]  # or ports that come and go would be remembered for ever
            if ours and was != up:
                self._stop_waiting_for_lost_switches(node)
                self._health_changed()

    def expected(self, node: str) -> dict[Signal, OpticalCrossConnect]:
        """What a switch should be found to hold. Keep the lock from here until `tables_read`."""
        return self._switches[node].expected()

    def is_settled(self, node: str, signal: Signal) -> bool:
        """Whether all the switches have finished the changes of those who own an entry."""
        jobs = [self._jobs[owner] for owner in self._switches[node].owners_of(signal)]
        return bool(jobs) and all(job.done and not job.later for job in jobs)

    def tables_read(self, node: str, contents: TableContents) -> None:
        with self.lock:
            switch = self._switches[node]
            audit = switch.state is SwitchState.READY
            self.spectrum_read(node, contents.occupied)
            if switch.interference or contents.interference:
                self._look_for_obstructions(node)
            self._upgrading |= bool(contents.outdated)
            altered = switch.compare(contents) + contents.strays
            switch.flush()
            if audit and altered:
                self.repaired_entries += altered
                log.warning("repairing %d altered entries on the switch at %s", altered, node)

    def spectrum_read(self, node: str, occupied: Collection[Signal]) -> None:
        """Take in the spectrum and client ports that others have configured on a device."""
        with self.lock:
            if self._switches[node].occupied != (found := frozenset(occupied)):
                self._switches[node].occupied = found
                self._look_for_obstructions(node)

    def reading_failed(self, node: str, cause: str) -> None:
        """An audit waits for its next turn. A switch that has never been read is asked again."""
        with self.lock:
            switch = self._switches[node]
            if cause != switch.complaint:
                log.warning("cannot read the switch at %s: %s", node, cause)
            switch.complaint = cause
            switch.abandon_audit()
            self._retry_at.setdefault(node, time.monotonic() + RETRY_PAUSE)

    def confirmed(self, node: str, batch: int) -> None:
        with self.lock:
            switch, sent = self._switches[node], self._sent[node]
            was, stuck = switch.state, len(switch.stuck)
            switch.confirm(batch)
            if len(switch.stuck) < stuck:
                self._on_news()
            while sent and sent[0][0] <= batch:
                job = sent.popleft()[1]
                if job.awaiting.get(node, batch + 1) <= batch:
                    self._confirm(job, node)
            if switch.state is not was:
                self._health_changed()
            if self._gated.get(node):
                self._try_gates(node)

    def refused(self, node: str, refusal: Refusal) -> None:
        with self.lock:
            switch, signal, cause = self._switches[node], refusal.input, refusal.cause
            known = signal in switch.stuck
            switch.refuse(refusal)
            if signal in switch.stuck:
                self._retry_at.setdefault(node, time.monotonic() + RETRY_PAUSE)
                self._look_for_obstructions(node)
            # One line for each cause in a batch, and none for a removal that is tried again.
            if not known and self._logged != (news := (node, switch.confirmed, cause)):
                self._logged = news
                log.warning("the switch at %s refused a change: %s", node, cause)
            # Its owners may have asked for something else since, and that has its own answer.
            if (entry := switch.desired.get(signal)) and entry.wanted == refusal.asked:
                jobs = [self._jobs[owner] for owner in entry.owners]
                self._fail_at(node, jobs, f"refused: {cause}")


def _passes_through(switch: Switch, signal: Signal) -> bool:
    """Whether this is a circuit in a lightpath that goes on, so that no client needs to see it."""
    carrier = signal.circuit and switch.desired.get(signal._replace(circuit=0))
    return bool(carrier and carrier.wanted.outputs)
