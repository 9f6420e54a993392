"""Bring all switches to the desired cross-connects, and say whose are confirmed.

Set-up, tear-down, reconnection and restart are one mechanism: change what is desired, then send
each switch its difference. Removals go out at once. Additions wait until every switch that they
touch is known and has confirmed the removal of earlier light from the same spectrum, so that no
frame crosses from one reservation into the next.
"""

import logging
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable, Collection, Iterable, Mapping

from waveplane.model.crossconnect import OpticalCrossConnect, Signal
from waveplane.model.errors import Reason
from waveplane.model.network import Network
from waveplane.model.status import CrossConnect, CrossConnectStatus, SwitchState
from waveplane.switching.crossconnects import Entries
from waveplane.switching.health import NetworkHealth
from waveplane.switching.job import Failure, Job
from waveplane.switching.spectrum import SpectrumClaims
from waveplane.switching.stages import STAGE_PAUSE, must_skip_stages, stages_between
from waveplane.switching.switch import Driver, Refusal, Switch, TableContents

log = logging.getLogger(__name__)

REFUSAL_MEMORY = 60.0
"""Seconds for which new routes keep off a switch that has refused an entry, if they can."""
RETRY_PAUSE = 1.0
"""Seconds after which a switch is asked again for a removal or a listing that it has refused."""


class Fabric(NetworkHealth):
    """Thread-safe, and never blocks on a switch. `on_news` is called when there are outcomes
    to take, or when the state of a switch or a link may have changed."""

    def __init__(self, network: Network, deadline: float, on_news: Callable[[], None]) -> None:
        super().__init__(network, on_news)
        self.deadline = deadline
        self.repaired_entries = 0
        self._audits = 0
        self._logged: object = None
        self._jobs: dict[str, Job] = {}
        self._spectrum = SpectrumClaims()
        self._unsettled: dict[str, Job] = {}
        """Jobs to look at again when they fall due, the soonest first."""
        self._gated: defaultdict[str, dict[str, Job]] = defaultdict(dict)
        """Jobs that wait their turn, under the first switch that holds each up."""
        self._staged: dict[str, Job] = {}
        self._next_stage: deque[tuple[float, Job]] = deque()
        self._sent: dict[str, deque[tuple[int, Job]]] = {n: deque() for n in self._switches}
        self._unflushed: set[Switch] = set()
        self._outcomes: deque[Job] = deque()
        self._retry_at: dict[str, float] = {}
        """Switches that have refused a removal or a listing, each with when to ask again."""

    def apply(self, wanted: Mapping[str, Entries], make_before_break: Collection[str] = ()) -> None:
        """Replace these owners' entries. An empty set removes an owner.

        Those named in `make_before_break` change in stages that lose no frame: see `stages`.
        """
        with self.lock:
            stages = {owner: [entries] for owner, entries in wanted.items()}
            for owner in [
                each for each in make_before_break if each in wanted and each in self._jobs
            ]:
                stages[owner] = stages_between(self._jobs[owner].entries, wanted[owner])
            if make_before_break or self._staged:
                under_way = {
                    owner: [job.entries, *job.later] for owner, job in self._staged.items()
                }
                stages |= must_skip_stages(under_way, stages)
            self._begin(stages)

    def _begin(self, stages: Mapping[str, list[Entries]]) -> None:
        with self.lock:
            # Drop all old entries before claiming new ones: a signal may change owners here.
            jobs = [self._give_way(owner, steps[0]) for owner, steps in stages.items()]
            for job in jobs:
                job.later = stages[job.owner][1:]
                self._staged.pop(job.owner, None)
                if job.later:
                    self._staged[job.owner] = job
            jobs = [job for job in jobs if self._claim_spectrum(job)]
            for job in jobs:
                for (node, _), cross_connect in job.changed.items():
                    self._switches[node].claim(job.owner, cross_connect)
            for job in jobs:
                self._try_gate(job)
                for node, signal in job.changed if job.gate else ():
                    if self._switches[node].yield_outputs(signal):
                        self._unflushed.add(self._switches[node])
            self._flush()

    def _claim_spectrum(self, job: Job) -> bool:
        """A job whose spectrum overlaps other light lights nothing, and is tried again later."""
        if not (clash := self._spectrum.claim(job.owner, job.entries)):
            return True
        for node, signal in job.entries:
            switch = self._switches[node]
            if signal in switch.desired and job.owner in switch.desired[signal].owners:
                switch.drop(job.owner, signal)
                self._unflushed.add(switch)
        job.withheld = True
        job.awaiting.clear()
        self._fail(job, Failure(Reason.SWITCH_REFUSED, clash))
        return False

    def wait(self, owner: str, until: float) -> Failure | None:
        """Block until an owner's entries are confirmed, refused, or `until` on the monotonic clock.

        The caller must then take the outcomes, as no news is announced for a job that is waited on.
        """
        while job := self._jobs.get(owner):
            if not job.settled:
                bell = threading.Lock()
                bell.acquire()
                self._call_back(job, bell.release)
                if not bell.acquire(timeout=max(0.0, until - time.monotonic())):
                    with self.lock:
                        if not job.settled:
                            job.waiters.remove(bell.release)
                            return self._silence(job)
            if self._jobs.get(owner) is job:
                return job.failure
        return None

    def when_settled(self, owner: str, wake: Callable[[], object]) -> None:
        """Wake a thread that is going to `wait`, once it is likely not to block there."""
        self._call_back(self._jobs.get(owner), wake)

    def _call_back(self, job: Job | None, wake: Callable[[], object]) -> None:
        with self.lock:
            if job and not job.settled:
                job.waiters.append(wake)
            else:
                wake()

    def take_outcomes(self) -> list[tuple[str, Failure | None]]:
        """Owners whose entries were confirmed, refused or overdue since the last call."""
        outcomes = []
        while self._outcomes:
            job = self._outcomes.popleft()
            if self._jobs.get(job.owner) is job:
                outcomes.append((job.owner, job.failure))
        return outcomes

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
            while self._next_stage and self._next_stage[0][0] <= now:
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

    def _ask_again(self, switch: Switch) -> None:
        if switch.retry_stuck():
            switch.flush()
        elif switch.driver and switch.is_unread:
            switch.driver.read_tables()

    def give_up(self, failure: Failure) -> None:
        """End every wait that is going on."""
        with self.lock:
            for job in [each for each in self._jobs.values() if not each.settled]:
                self._settle(job, failure)

    def is_changing_over(self, owner: str) -> bool:
        """Whether an owner is part-way through its stages, and so still has its old entries."""
        return owner in self._staged

    @property
    def is_between_stages(self) -> bool:
        """Whether `check_deadlines` has something to do within `STAGE_PAUSE`."""
        return bool(self._next_stage)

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

    def _fail_at(self, node: str, jobs: Iterable[Job], what: str) -> None:
        news = node not in self._refusing
        self._refusing[node] = time.monotonic() + REFUSAL_MEMORY
        if news:
            self._health_changed()
        for job in jobs:
            self._fail(job, Failure(Reason.SWITCH_REFUSED, f"the switch at {node} {what}", node))

    def _fail(self, job: Job, failure: Failure) -> None:
        self._settle(job, failure)
        job.due = time.monotonic() + self.deadline
        self._unsettled[job.owner] = job

    def _give_way(self, owner: str, entries: Entries) -> Job:
        """Drop what an owner no longer needs, and start its new job."""
        old = self._jobs.get(owner)
        in_place = old.entries if old and old.done else {}
        changed = {
            key: entry
            for key, entry in entries.items()
            if in_place.get(key) != entry
            or self._switches[key[0]].state is SwitchState.SYNCING
            or self._switches[key[0]].is_outdated(key[1])
        }
        job = self._jobs[owner] = Job(owner, entries, changed, time.monotonic() + self.deadline)
        self._unsettled.pop(owner, None)
        self._unsettled[owner] = job
        if old:
            self._spectrum.release(owner)
            for node, signal in () if old.withheld else old.entries.keys() - entries.keys():
                switch = self._switches[node]
                switch.drop(owner, signal)
                self._unflushed.add(switch)
                if not changed and switch.state is SwitchState.READY:
                    self._await(job, switch)
            self._gated[old.gate].pop(owner, None)
            old.end_waiting()
        return job

    def _try_gate(self, job: Job) -> None:
        for (node, _), entry in job.changed.items():
            switch = self._switches[node]
            if switch.stuck and (stuck := switch.stuck_entry_against(job.owner, entry)):
                job.gate = node
                self._look_for_obstructions(node)
                self._fail_at(node, [job], f"will not remove an earlier entry: {stuck.cause}")
                return
            if self._holds_up(job, node, entry):
                job.gate = node
                self._gated[node][job.owner] = job
                return
        self._put_off_outdated_entrances(job)
        for node, signal in job.changed:
            switch = self._switches[node]
            switch.clear(signal)
            if switch.driver:
                self._await(job, switch)
        if not job.awaiting:
            self._settle(job, None)

    def _put_off_outdated_entrances(self, job: Job) -> None:
        """A client's frames may enter in the new form only once the rest of the way takes it."""
        entrances = [
            (node, signal)
            for node, signal in job.changed
            if not signal.first_slot and self._switches[node].is_outdated(signal)
        ]
        if entrances and len(entrances) < len(job.changed):
            job.changed = {key: each for key, each in job.changed.items() if key not in entrances}
            # The last stage only lets the frames that are on their way in the old form arrive.
            job.later = job.later or [job.entries, job.entries]

    def _holds_up(self, job: Job, node: str, entry: OpticalCrossConnect) -> bool:
        switch = self._switches[node]
        if switch.state is SwitchState.READY:
            return switch.is_leaving(job.owner, entry)
        return not self._is_unreachable(node, entry)

    def _try_gates(self, node: str) -> None:
        for job in self._gated.pop(node, {}).values():
            self._try_gate(job)
        self._flush()

    def _stop_waiting_for_lost_switches(self, node: str) -> None:
        """What a switch should hold is sent when it returns, so removals need not wait either."""
        links = self.network.links_at.get(node, ())
        for name in (node, *(link.other(node) for link in links)):
            if self._switches[name].driver is None:
                for _, job in self._sent[name]:
                    here = (entry for (at, _), entry in job.changed.items() if at == name)
                    if all(self._is_unreachable(name, entry) for entry in here):
                        self._confirm(job, name)
                self._try_gates(name)

    def _await(self, job: Job, switch: Switch) -> None:
        if switch.name not in job.awaiting:
            job.awaiting[switch.name] = switch.sent + 1
            self._sent[switch.name].append((switch.sent + 1, job))
            self._unflushed.add(switch)

    def _flush(self) -> None:
        while self._unflushed:
            self._unflushed.pop().flush()

    def _confirm(self, job: Job, node: str) -> None:
        refused = job.failure and job.failure.reason is Reason.SWITCH_REFUSED
        done = job.awaiting.pop(node, None) is not None and not job.awaiting
        if done and not refused and self._jobs.get(job.owner) is job:
            self._settle(job, None)

    def _settle(self, job: Job, failure: Failure | None) -> None:
        job.failure = failure
        self._unsettled.pop(job.owner, None)
        if job.later and not failure:
            job.done = True
            self._next_stage.append((time.monotonic() + STAGE_PAUSE, job))
            self._on_news()
            return
        job.done = not failure
        if job.entries:
            self._outcomes.append(job)
            if not job.waiters:
                self._on_news()
        else:
            del self._jobs[job.owner]
        job.end_waiting()

    def _silence(self, job: Job) -> Failure:
        nodes = list(job.awaiting) or [
            node for (node, _), entry in job.changed.items() if self._holds_up(job, node, entry)
        ]
        causes = [
            f"the switch at {node} "
            + (
                f"did not confirm within {self.deadline:g} s"
                if self._switches[node].driver
                else "is not connected"
            )
            for node in dict.fromkeys(nodes)
        ]
        return Failure(Reason.SWITCH_SILENT, "; ".join(causes))


def _passes_through(switch: Switch, signal: Signal) -> bool:
    """Whether this is a circuit in a lightpath that goes on, so that no client needs to see it."""
    carrier = signal.circuit and switch.desired.get(signal._replace(circuit=0))
    return bool(carrier and carrier.wanted.outputs)
