"""The groups that one switch is believed to hold, and the messages that change them."""

from collections.abc import Iterator, Mapping

from waveplane.switching.openflow import flows, wire
from waveplane.switching.openflow.flows import GroupEntry, GroupType, OpenFlowEntries


class GroupTable:
    """An input's own group goes with its flow. An indirect one stays while any group names it."""

    def __init__(self) -> None:
        self.held: dict[int, GroupEntry] = {}
        self.changed: set[int] = set()
        """The ids that have been sent a change since the switch was last asked for its groups."""
        self._given_up: set[int] = set()
        self._maybe_unnamed: set[int] = set()

    def prepare(self, wanted: OpenFlowEntries) -> Iterator[wire.Message]:
        """What to send before an input's flow is set to `wanted`, or removed."""
        own = flows.group_id(wanted.match)
        if wanted.match.circuit:
            return  # it has the id of its lightpath, and never a group
        if present := self.held.get(own):
            self._maybe_unnamed.update(present.named())
        if not wanted.group:
            self._given_up.add(own)
            return
        self._given_up.discard(own)
        if indirect := [m for number, group in wanted.indirect for m in self._set(number, group)]:
            yield from (*indirect, wire.BARRIER)
        yield from self._set(own, wanted.group)

    def tidy(self) -> Iterator[wire.Message]:
        """What to send once the flows that were prepared for have changed."""
        for number in self._given_up & self.held.keys():
            if self.held[number].type is not GroupType.INDIRECT:
                yield self._delete(number)
        if self._maybe_unnamed:
            named = {number for group in self.held.values() for number in group.named()}
            yield wire.BARRIER
            for number in (self._maybe_unnamed - named) & self.held.keys():
                if self.held[number].type is GroupType.INDIRECT:
                    yield self._delete(number)
        self._given_up.clear()
        self._maybe_unnamed.clear()

    def refused(self, number: int, exists: bool) -> None:
        """Stop believing in a group's content, since the switch turned a change to it down."""
        self.held.pop(number, None)
        if exists:
            self.held[number] = GroupEntry(())

    def adopt(self, read: Mapping[int, GroupEntry]) -> None:
        """Believe what the switch has said, but for the groups that have changed since."""
        newer = {number: self.held[number] for number in self.changed & self.held.keys()}
        self.held = {n: group for n, group in read.items() if n not in self.changed} | newer

    def _set(self, number: int, group: GroupEntry) -> Iterator[wire.Message]:
        self.changed.add(number)
        if self.held.get(number) != group:
            yield wire.set_group(number, group, number in self.held)
            self.held[number] = group

    def _delete(self, number: int) -> wire.Message:
        self.changed.add(number)
        del self.held[number]
        return wire.delete_group(number)
