"""One switch's desired and installed cross-connects, and the difference between them."""

from collections.abc import Iterable, Sequence
from typing import Protocol

from waveplane.model.status import Channel, CrossConnect, SwitchState

# Stands in `installed` for an entry of unknown content, which equals nothing that is desired.
_DAMAGED = CrossConnect(Channel(0), ())


class Driver(Protocol):
    """A connection to a switch, in terms of cross-connects."""

    def push(self, number: int, changes: Sequence[tuple[Channel, CrossConnect | None]]) -> None:
        """Set or remove each entry, without blocking, and later confirm `number` to the fabric."""

    def read_tables(self) -> None:
        """Ask what the switch holds after all that was pushed, and later tell the fabric."""


class TableContents(Protocol):
    """What a switch was found to hold of ours."""

    def inputs(self) -> Iterable[Channel]: ...

    def holds(self, cross_connect: CrossConnect) -> bool: ...


class DesiredEntry:
    """What is wanted for one input."""

    __slots__ = ("cleared", "owners", "wanted")

    def __init__(self, wanted: CrossConnect) -> None:
        self.owners: set[str] = set()
        self.wanted = wanted
        self.cleared: CrossConnect | None = None
        """What may be installed now. It trails `wanted` while a set-up waits its turn."""


class Switch:
    """Changes go out in numbered batches, which the switch confirms in order."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.desired: dict[Channel, DesiredEntry] = {}
        self.dirty: set[Channel] = set()
        """Inputs on which desired and installed may differ."""
        self.sent = 0
        self.confirmed = 0
        self.driver: Driver | None = None
        self.ports: dict[int, bool] = {}
        """Whether each port is up, as the connected switch reports it."""
        self._installed: dict[Channel, CrossConnect] | None = None
        """What the switch holds once all that was sent is confirmed; None until it is read."""
        self._first_batch = 0
        self._since_audit: set[Channel] | None = None
        """While an audit waits for the switch's tables: the inputs changed since it asked."""
        self._leaving: dict[Channel, tuple[str, int]] = {}
        """Channels given up: by whom, and in which batch."""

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

    def compare(self, snapshot: TableContents) -> int:
        """Take in what the switch holds. In an audit, return how many entries had been altered."""
        changed, self._since_audit = self._since_audit, None
        if changed is None or self._installed is None:
            self._adopt(snapshot)
            return 0
        altered, found = 0, set(snapshot.inputs())
        for channel in (found | self._installed.keys()) - changed:
            believed = self._installed.get(channel)
            if believed is not _DAMAGED and not (believed and snapshot.holds(believed)):
                self._installed[channel] = _DAMAGED
                self.dirty.add(channel)
                altered += 1
        return altered

    def _adopt(self, snapshot: TableContents) -> None:
        """Take what the switch really holds as installed, so that only the difference is sent."""
        self._installed = {}
        self._first_batch = self.sent + 1
        for channel in snapshot.inputs():
            slot = self.desired.get(channel)
            expected = slot and (slot.cleared or slot.wanted)
            self._installed[channel] = (
                expected if expected and snapshot.holds(expected) else _DAMAGED
            )
        self.dirty = {*self._installed, *self.desired}

    def claim(self, owner: str, cross_connect: CrossConnect) -> None:
        slot = self.desired.get(cross_connect.input)
        if slot is None:
            slot = self.desired[cross_connect.input] = DesiredEntry(cross_connect)
        elif slot.cleared and slot.cleared != cross_connect:
            self._mark_leaving(owner, slot.cleared)
        slot.wanted = cross_connect
        slot.owners.add(owner)

    def clear(self, channel: Channel) -> None:
        """Let a claimed entry be installed."""
        slot = self.desired[channel]
        slot.cleared = slot.wanted
        self.dirty.add(channel)

    def yield_outputs(self, channel: Channel) -> bool:
        """While a claim waits, stop sending on the outputs that it gives up: others may be waiting
        for them in turn. Returns whether there is anything to flush."""
        slot = self.desired[channel]
        if slot.cleared is None or slot.cleared == slot.wanted:
            return False
        kept = tuple(output for output in slot.cleared.outputs if output in slot.wanted.outputs)
        slot.cleared = slot.cleared._replace(outputs=kept) if kept else None
        self.dirty.add(channel)
        return True

    def drop(self, owner: str, channel: Channel) -> None:
        slot = self.desired[channel]
        slot.owners.remove(owner)
        if not slot.owners:
            del self.desired[channel]
            self.dirty.add(channel)
            self._mark_leaving(owner, slot.cleared or slot.wanted)

    def is_leaving(self, owner: str, cross_connect: CrossConnect) -> bool:
        """Whether someone else's light may still be on a channel that this entry uses."""
        if self._leaving:
            for channel in (cross_connect.input, *cross_connect.outputs):
                other, batch = self._leaving.get(channel, (owner, 0))
                if other != owner and batch > self.confirmed:
                    return True
        return False

    def flush(self) -> None:
        """Send the difference as the next batch, if the switch's table is known."""
        if self.driver is None or self._installed is None:
            self.dirty.clear()  # `_adopt` compares everything
            return
        changes: list[tuple[Channel, CrossConnect | None]] = []
        for channel in self.dirty:
            slot, present = self.desired.get(channel), self._installed.get(channel)
            target = slot.cleared if slot else None
            if target == present or (slot and present == slot.wanted):
                continue
            changes.append((channel, target))
            if target:
                self._installed[channel] = target
            else:
                del self._installed[channel]
        if self._since_audit is not None:
            self._since_audit.update(channel for channel, _ in changes)
        self.dirty.clear()
        self.sent += 1
        self.driver.push(self.sent, changes)

    def confirm(self, batch: int) -> None:
        self.confirmed = batch
        if batch == self.sent:
            self._leaving = {ch: mark for ch, mark in self._leaving.items() if mark[1] > batch}

    def refuse(self, channel: Channel) -> None:
        """The switch turned a change down, so what it holds for that input is anyone's guess."""
        if self._installed is not None:
            self._installed[channel] = _DAMAGED

    def is_confirmed(self, cross_connect: CrossConnect) -> bool:
        return self.state is SwitchState.READY and (
            (self._installed or {}).get(cross_connect.input) == cross_connect
        )

    def _mark_leaving(self, owner: str, cross_connect: CrossConnect) -> None:
        for channel in (cross_connect.input, *cross_connect.outputs):
            other, batch = self._leaving.get(channel, (owner, 0))
            # If an earlier owner's light may be there too, nobody may skip the wait.
            alone = other == owner or batch <= self.confirmed
            self._leaving[channel] = (owner if alone else "", self.sent + 1)
