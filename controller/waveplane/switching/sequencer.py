"""Send each owner's changes in a safe order, and say whose are confirmed.

Set-up, tear-down, reconnection and restart are one mechanism: change what is desired, then send
each switch its difference. Removals go out at once. Additions wait until every switch that they
touch is known and has confirmed the removal of earlier light from the same spectrum, so that no
frame crosses from one reservation into the next.
"""

import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable, Collection, Iterable, Mapping

from waveplane.model.crossconnect import OpticalCrossConnect
from waveplane.model.errors import Reason
from waveplane.model.network import Network
from waveplane.model.status import SwitchState
from waveplane.switching.crossconnects import Entries
from waveplane.switching.health import NetworkHealth
from waveplane.switching.job import Failure, Job
from waveplane.switching.spectrum import SpectrumClaims
from waveplane.switching.stages import must_skip_stages, stages_between
from waveplane.switching.switch import Switch

REFUSAL_MEMORY = 60.0
"""Seconds for which new routes keep off a switch that has refused an entry, if they can."""


class Sequencer(NetworkHealth):
    """The part of the `Fabric` that the writer gives its changes to."""

    def __init__(self, network: Network, deadline: float, on_news: Callable[[], None]) -> None:
        super().__init__(network, on_news)
        self.deadline = deadline
        self._jobs: dict[str, Job] = {}
        self._spectrum = SpectrumClaims()
        self._upgrading = False
        """Whether a switch has been found with entries in the form of an earlier release."""
        self._unsettled: dict[str, Job] = {}
        """Jobs to look at again when they fall due, the soonest first."""
        self._gated: defaultdict[str, dict[str, Job]] = defaultdict(dict)
        """Jobs that wait their turn, under the first switch that holds each up."""
        self._staged: dict[str, Job] = {}
        self._next_stage: deque[tuple[float, Job]] = deque()
        """Jobs that have more stages, each with when it finished the last."""
        self._sent: dict[str, deque[tuple[int, Job]]] = {n: deque() for n in self._switches}
        self._unflushed: set[Switch] = set()
        self._outcomes: deque[Job] = deque()

    def apply(self, wanted: Mapping[str, Entries], make_before_break: Collection[str] = ()) -> None:
        """Replace these owners' entries. An empty set removes an owner.

        Those named in `make_before_break` change in stages that lose no frame: see `stages`.
        """
        with self.lock:
            stages = {owner: [entries] for owner, entries in wanted.items()}
            for owner in make_before_break:
                if owner in wanted and (job := self._jobs.get(owner)) and not job.is_stuck:
                    stages[owner] = stages_between(job.lit, wanted[owner])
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
                # One that goes in stages lingers on nothing that others want.
                for node, signal in job.changed if job.gate and not job.later else ():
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

    def give_up(self, failure: Failure) -> None:
        """End every wait that is going on."""
        with self.lock:
            for job in [each for each in self._jobs.values() if not each.settled]:
                self._settle(job, failure)

    def is_known_dark(self, owner: str) -> bool:
        """Whether a switch that has been read lacks one of an owner's entries."""
        with self.lock:
            entries = job.entries.items() if (job := self._jobs.get(owner)) else ()
            held = ((self._switches[node], entry) for (node, _), entry in entries)
            return any(s.state is SwitchState.READY and not s.is_confirmed(e) for s, e in held)

    def is_changing_over(self, owner: str) -> bool:
        """Whether an owner is part-way through its stages, and so still has its old entries."""
        return owner in self._staged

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
        in_place = old.in_place if old else {}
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
            job.before = old.lit if old.done or old.later else None
            self._spectrum.release(owner)
            for node, signal in () if old.withheld else old.entries.keys() - entries.keys():
                switch = self._switches[node]
                switch.drop(owner, signal)
                self._unflushed.add(switch)
                if not changed and switch.state is SwitchState.READY:
                    self._await(job, switch)
            if old.gate and old.later and not old.withheld:  # take back what was never sent
                for key in old.changed.keys() & entries.keys() - changed.keys():
                    self._switches[key[0]].claim(owner, entries[key])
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
            if self._holds_up(job, switch, entry):
                job.gate = node
                self._gated[node][job.owner] = job
                return
        job.gate = ""
        if self._upgrading:
            self._put_off_outdated_entrances(job)
        for node, signal in job.changed:
            switch = self._switches[node]
            switch.clear(signal)
            if switch.driver and node not in job.awaiting:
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

    def _holds_up(self, job: Job, switch: Switch, entry: OpticalCrossConnect) -> bool:
        if switch.state is SwitchState.READY:
            return switch.is_leaving(job.owner, entry)
        return not self._is_unreachable(switch.name, entry)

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
            self._next_stage.append((time.monotonic(), job))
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
            node
            for (node, _), entry in job.changed.items()
            if self._holds_up(job, self._switches[node], entry)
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
