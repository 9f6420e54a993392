"""One switch's desired and installed cross-connects, and the difference between them."""

from collections.abc import Iterable, Sequence
from typing import Protocol

from waveplane.model.crossconnect import OpticalCrossConnect, Signal
from waveplane.model.status import SwitchState
from waveplane.switching.spectrum import slots_of

# Stands in `installed` for an entry of unknown content, which equals nothing that is desired.
_DAMAGED = OpticalCrossConnect(Signal(0), ())


class Driver(Protocol):
    """A connection to a switch, in terms of cross-connects."""

    def push(
        self, number: int, changes: Sequence[tuple[Signal, OpticalCrossConnect | None]]
    ) -> None:
        """Set or remove each entry, without blocking, and later confirm `number` to the fabric."""

    def read_tables(self) -> None:
        """Ask what the switch holds after all that was pushed, and later tell the fabric."""


class TableContents(Protocol):
    """What a switch was found to hold of ours."""

    def inputs(self, expected: Iterable[Signal]) -> Iterable[Signal]:
        """The input of each entry. One that is `expected` is given as it is there, since a switch
        may not keep all that a signal says."""

    def holds(self, cross_connect: OpticalCrossConnect) -> bool: ...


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
        self.ports: dict[int, bool] = {}
        """Whether each port is up, as the connected switch reports it."""
        self._installed: dict[Signal, OpticalCrossConnect] | None = None
        """What the switch holds once all that was sent is confirmed; None until it is read."""
        self._first_batch = 0
        self._since_audit: set[Signal] | None = None
        """While an audit waits for the switch's tables: the inputs changed since it asked."""
        self._leaving: dict[Signal, tuple[str, Signal, int]] = {}
        """Each slot or client signal that is given up: by whom, as part of which signal, and in
        which batch."""

    @property
    def state(self) -> SwitchState:
        if self.driver is None:
            return SwitchState.DISCONNECTED
        ready = self._installed is not None and self.confirmed >= self._first_batch
        return SwitchState.READY if ready else SwitchState.SYNCING

    def attach(self, driver: Driver | None, ports: dict[int, bool]) -> None:
        self.driver, self.ports, self._installed = driver, ports, None
        self._since_audit = None

    def begin_audit(self) -> None:
        if self.driver and self.state is SwitchState.READY and self._since_audit is None:
            self._since_audit = set()
            self.driver.read_tables()

    def compare(self, contents: TableContents) -> int:
        """Take in what the switch holds. In an audit, return how many entries had been altered."""
        changed, self._since_audit = self._since_audit, None
        if changed is None or self._installed is None:
            self._adopt(contents)
            return 0
        altered, found = 0, set(contents.inputs(self._installed))
        for signal in (found | self._installed.keys()) - changed:
            believed = self._installed.get(signal)
            if believed is not _DAMAGED and not (believed and contents.holds(believed)):
                self._installed[signal] = _DAMAGED
                self.dirty.add(signal)
                altered += 1
        return altered

    def _adopt(self, contents: TableContents) -> None:
        """Take what the switch really holds as installed, so that only the difference is sent."""
        self._installed = {}
        self._first_batch = self.sent + 1
        for signal in contents.inputs(self.desired):
            entry = self.desired.get(signal)
            expected = entry and (entry.cleared or entry.wanted)
            self._installed[signal] = (
                expected if expected and contents.holds(expected) else _DAMAGED
            )
        self.dirty = {*self._installed, *self.desired}

    def claim(self, owner: str, cross_connect: OpticalCrossConnect) -> None:
        entry = self.desired.get(cross_connect.input)
        if entry is None:
            entry = self.desired[cross_connect.input] = DesiredEntry(cross_connect)
        elif entry.cleared and entry.cleared != cross_connect:
            self._mark_leaving(owner, entry.cleared)
        entry.wanted = cross_connect
        entry.owners.add(owner)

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
            return False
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
        if self._leaving:
            for signal in (cross_connect.input, *cross_connect.outputs):
                for slot in slots_of(signal):
                    if self._is_left_by_another(slot, owner, signal):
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
            changes.append((signal, target))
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
        if batch == self.sent:
            self._leaving = {s: mark for s, mark in self._leaving.items() if mark[2] > batch}

    def refuse(self, signal: Signal) -> None:
        """The switch turned a change down, so what it holds for that input is anyone's guess."""
        if self._installed is not None:
            self._installed[signal] = _DAMAGED

    def is_confirmed(self, cross_connect: OpticalCrossConnect) -> bool:
        return self.state is SwitchState.READY and (
            (self._installed or {}).get(cross_connect.input) == cross_connect
        )

    def _mark_leaving(self, owner: str, cross_connect: OpticalCrossConnect) -> None:
        for signal in (cross_connect.input, *cross_connect.outputs):
            for slot in slots_of(signal):
                # If earlier light may be there too, nobody may skip the wait.
                mixed = self._is_left_by_another(slot, owner, signal)
                self._leaving[slot] = ("" if mixed else owner, signal, self.sent + 1)

    def _is_left_by_another(self, slot: Signal, owner: str, signal: Signal) -> bool:
        mark = self._leaving.get(slot)
        return mark is not None and mark[2] > self.confirmed and mark[:2] != (owner, signal)
