"""One switch's desired and installed cross-connects, and the difference between them."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from waveplane.model.crossconnect import OpticalCrossConnect, Signal
from waveplane.model.status import SwitchState
from waveplane.switching.obstructions import Interference
from waveplane.switching.spectrum import slots_in, slots_of

# Stands in `installed` for an entry of unknown content, which equals nothing that is desired.
_DAMAGED = OpticalCrossConnect(Signal(0), ())
# The same for one that works, but in the form of an earlier release. It stays until it is replaced.
_OUTDATED = OpticalCrossConnect(Signal(0, vlan=1), ())


class Driver(Protocol):
    """A connection to a switch, in terms of cross-connects."""

    def push(
        self, number: int, changes: Sequence[tuple[Signal, OpticalCrossConnect | None]]
    ) -> None:
        """Set or remove each entry, without blocking, and later confirm `number` to the fabric."""

    def read_tables(self) -> None:
        """Ask what the switch holds after all that was pushed, and later tell the fabric."""


@dataclass
class TableContents:
    """What a switch was found to hold."""

    entries: dict[Signal, OpticalCrossConnect | None] = field(default_factory=dict)
    """Ours, by input. None stands for one that is not what was expected there."""
    outdated: set[Signal] = field(default_factory=set)
    """The inputs of those that are in the form of an earlier release."""
    strays: int = 0
    """How many entries of ours stood for no cross-connect, and were removed."""
    occupied: Collection[Signal] = ()
    """The spectrum and the client ports that others have configured."""
    interference: Callable[[], Iterable[Interference]] | None = None
    """If others' entries bear on our ports: what they do to ours, whenever it is asked."""


class Refusal(NamedTuple):
    """A change that a switch has turned down."""

    input: Signal
    asked: OpticalCrossConnect | None
    cause: str
    left: Sequence[OpticalCrossConnect] = ()
    """What it may still hold for that input."""


@dataclass
class StuckEntry:
    """What may still be connected from an input, since the switch would not change it."""

    signals: set[Signal]
    owners: set[str]
    """Those that shared a signal with it then. It is their own light, and does not hold them up."""
    cause: str
    gone_after: float = math.inf
    """The batch that tries again."""


class DesiredEntry:
    """What is wanted for one input."""

    __slots__ = ("cleared", "owners", "wanted")

    def __init__(self, wanted: OpticalCrossConnect) -> None:
        self.owners: set[str] = set()
        self.wanted = wanted
        self.cleared: OpticalCrossConnect | None = None
        """What may be installed now. It trails `wanted` while a set-up waits its turn."""


class Switch:
    """Changes go out in numbered batches, which the switch confirms in order."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.desired: dict[Signal, DesiredEntry] = {}
        self.dirty: set[Signal] = set()
        """Inputs on which desired and installed may differ."""
        self.sent = 0
        self.confirmed = 0
        self.driver: Driver | None = None
        self.state = SwitchState.DISCONNECTED
        self.ports: dict[int, bool] = {}
        """Whether each port is up, as the connected switch reports it."""
        self.complaint = ""
        """Why it could not be read, if the last reading failed."""
        self.occupied: frozenset[Signal] = frozenset()
        self.stuck: dict[Signal, StuckEntry] = {}
        self.interference: Callable[[], Iterable[Interference]] | None = None
        self._stuck_slots: dict[Signal, list[StuckEntry]] | None = None
        """An index of `stuck`, made when it is needed."""
        self._installed: dict[Signal, OpticalCrossConnect] | None = None
        """What the switch holds once all that was sent is confirmed; None until it is read."""
        self._first_batch = 0
        self._since_audit: set[Signal] | None = None
        """While an audit waits for the switch's tables: the inputs changed since it asked."""
        self._leaving: dict[Signal, tuple[str, Signal, int]] = {}
        """Each slot or client signal that is given up: by whom, as part of which signal, and in
        which batch."""

    @property
    def is_unread(self) -> bool:
        return self._installed is None

    def attach(self, driver: Driver | None, ports: dict[int, bool]) -> None:
        self.driver, self.ports, self._installed = driver, ports, None
        self.state = SwitchState.SYNCING if driver else SwitchState.DISCONNECTED
        self._since_audit = None

    def begin_audit(self) -> None:
        if self.driver and self.state is SwitchState.READY and self._since_audit is None:
            self._since_audit = set()
            self.driver.read_tables()

    def abandon_audit(self) -> None:
        self._since_audit = None

    def expected(self) -> dict[Signal, OpticalCrossConnect]:
        """What the switch should be found to hold."""
        expected = {signal: each.cleared or each.wanted for signal, each in self.desired.items()}
        installed = (self._installed or {}).items()
        return expected | {signal: each for signal, each in installed if each.input.port}

    def compare(self, contents: TableContents) -> int:
        """Take in what the switch holds. In an audit, return how many entries had been altered."""
        changed, self._since_audit = self._since_audit, None
        self.interference, self.complaint = contents.interference, ""
        if changed is None or self._installed is None:
            self._adopt(contents)
            return 0
        altered = 0
        for signal in (contents.entries.keys() | self._installed.keys()) - changed:
            believed = self._installed.get(signal)
            right = believed and believed == contents.entries.get(signal)
            if believed not in (_DAMAGED, _OUTDATED) and (not right or signal in contents.outdated):
                self._installed[signal] = _DAMAGED
                self.dirty.add(signal)
                altered += 1
        return altered

    def _adopt(self, contents: TableContents) -> None:
        """Take what the switch really holds as installed, so that only the difference is sent."""
        self._installed = {signal: each or _DAMAGED for signal, each in contents.entries.items()}
        self._installed.update(dict.fromkeys(contents.outdated, _OUTDATED))
        self._first_batch, self.state = self.sent + 1, SwitchState.SYNCING
        self.dirty = {*self._installed, *self.desired}
        for stuck in self.stuck.values():
            stuck.gone_after = self._first_batch

    def claim(self, owner: str, cross_connect: OpticalCrossConnect) -> None:
        signal = cross_connect.input
        entry = self.desired.get(signal)
        if entry is None:
            entry = self.desired[signal] = DesiredEntry(cross_connect)
        elif entry.wanted != cross_connect and not entry.cleared and self._installed:
            # It may have been found lit, and not yet have had its turn.
            if self._installed.get(signal) == entry.wanted:
                entry.cleared = entry.wanted
            elif self.is_outdated(signal) and entry.wanted.outputs != cross_connect.outputs:
                self._mark_leaving(owner, entry.wanted)
                self._installed[signal] = _DAMAGED
                self.dirty.add(signal)
        if entry.cleared and entry.cleared != cross_connect:
            self._mark_leaving(owner, entry.cleared)
        entry.wanted = cross_connect
        entry.owners.add(owner)

    def owners_of(self, signal: Signal) -> set[str]:
        entry = self.desired.get(signal)
        return entry.owners if entry else set()

    def clear(self, signal: Signal) -> None:
        """Let a claimed entry be installed."""
        entry = self.desired[signal]
        entry.cleared = entry.wanted
        self.dirty.add(signal)

    def yield_outputs(self, signal: Signal) -> bool:
        """While a claim waits, stop sending on the outputs that it gives up: others may be waiting
        for them in turn. Returns whether there is anything to flush."""
        entry = self.desired[signal]
        if entry.cleared is None or entry.cleared == entry.wanted:
            return signal in self.dirty
        entry.cleared = entry.cleared.only_to(entry.wanted.outputs)
        self.dirty.add(signal)
        return True

    def drop(self, owner: str, signal: Signal) -> None:
        entry = self.desired[signal]
        entry.owners.remove(owner)
        if not entry.owners:
            del self.desired[signal]
            self.dirty.add(signal)
            self._mark_leaving(owner, entry.cleared or entry.wanted)

    def is_leaving(self, owner: str, cross_connect: OpticalCrossConnect) -> bool:
        """Whether other light may still be on spectrum or a client port that this entry uses.

        The owner's own is no obstacle, if it is on just the same slots.
        """
        if leaving := self._leaving:
            for slot, signal in slots_in(cross_connect):
                if slot in leaving and self._is_left_by_another(slot, owner, signal):
                    return True
        return False

    def flush(self) -> None:
        """Send the difference as the next batch, if the switch's table is known."""
        if self.driver is None or self._installed is None:
            self.dirty.clear()  # `_adopt` compares everything
            return
        changes: list[tuple[Signal, OpticalCrossConnect | None]] = []
        for signal in self.dirty:
            entry, present = self.desired.get(signal), self._installed.get(signal)
            target = entry.cleared if entry else None
            if target == present or (entry and present == entry.wanted):
                continue
            if present is _OUTDATED and entry and not target:
                continue
            changes.append((signal, target))
            if signal in self.stuck:
                self.stuck[signal].gone_after = self.sent + 1
            if target:
                self._installed[signal] = target
            else:
                del self._installed[signal]
        if self._since_audit is not None:
            self._since_audit.update(signal for signal, _ in changes)
        self.dirty.clear()
        self.sent += 1
        self.driver.push(self.sent, changes)

    def confirm(self, batch: int) -> None:
        self.confirmed = batch
        if self._installed is not None and batch >= self._first_batch:
            self.state = SwitchState.READY
        if batch == self.sent:
            self._leaving = {s: mark for s, mark in self._leaving.items() if mark[2] > batch}
        if self.stuck:
            self.stuck = {s: each for s, each in self.stuck.items() if each.gone_after > batch}
            self._stuck_slots = None

    def refuse(self, refusal: Refusal) -> None:
        """What it holds for that input is anyone's guess, unless a later change is on its way."""
        signal, asked, cause, left = refusal
        if self._installed is not None and self._installed.get(signal) == asked:
            self._installed[signal] = _DAMAGED
        entry, stuck = self.desired.get(signal), self.stuck.get(signal)
        signals = {each for cross_connect in left for each in cross_connect.signals}
        signals.difference_update(entry.cleared.signals if entry and entry.cleared else ())
        if stuck:
            stuck.signals |= signals
            stuck.gone_after = math.inf
        elif signals:
            lit = (each for each in self.desired.values() if self._is_lit(each))
            sharing = (each for each in lit if not signals.isdisjoint(each.wanted.signals))
            owners = {owner for each in sharing for owner in each.owners}
            self.stuck[signal] = StuckEntry(signals, owners, cause)
        self._stuck_slots = None

    def retry_stuck(self) -> bool:
        """Have the next batch try again what was refused. Returns whether there is any such."""
        waiting = [signal for signal, each in self.stuck.items() if each.gone_after == math.inf]
        if self._installed is None or not waiting:
            return False
        self._installed.update(dict.fromkeys(waiting, _DAMAGED))
        self.dirty.update(waiting)
        return True

    def stuck_signals(self) -> set[Signal]:
        """The signals that stuck entries use, less those that their owners are still using."""
        found = {signal for each in self.stuck.values() for signal in each.signals}
        lit = (each for each in self.desired.values() if self._is_lit(each))
        return found.difference(*(each.wanted.signals for each in lit))

    def stuck_entry_against(
        self, owner: str, cross_connect: OpticalCrossConnect
    ) -> StuckEntry | None:
        """A stuck entry that would mix somebody else's frames with this one's."""
        if self._stuck_slots is None:
            self._stuck_slots = {}
            for each in self.stuck.values():
                for slot in {slot for signal in each.signals for slot in slots_of(signal)}:
                    self._stuck_slots.setdefault(slot, []).append(each)
        met = (e for slot, _ in slots_in(cross_connect) for e in self._stuck_slots.get(slot, ()))
        return next((each for each in met if owner not in each.owners), None)

    def is_outdated(self, signal: Signal) -> bool:
        return self._installed is not None and self._installed.get(signal) is _OUTDATED

    def _is_lit(self, entry: DesiredEntry) -> bool:
        found = (self._installed or {}).get(entry.wanted.input)
        return entry.wanted in (entry.cleared, found) or found is _OUTDATED

    def is_confirmed(self, cross_connect: OpticalCrossConnect) -> bool:
        return self.state is SwitchState.READY and (
            (self._installed or {}).get(cross_connect.input) == cross_connect
        )

    def _mark_leaving(self, owner: str, cross_connect: OpticalCrossConnect) -> None:
        leaving, batch = self._leaving, self.sent + 1
        for slot, signal in slots_in(cross_connect):
            # If earlier light may be there too, nobody may skip the wait.
            mixed = slot in leaving and self._is_left_by_another(slot, owner, signal)
            leaving[slot] = ("" if mixed else owner, signal, batch)

    def _is_left_by_another(self, slot: Signal, owner: str, signal: Signal) -> bool:
        mark = self._leaving.get(slot)
        return mark is not None and mark[2] > self.confirmed and mark[:2] != (owner, signal)
