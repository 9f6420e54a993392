"""The groups that one switch is believed to hold, and the messages that change them."""

from collections.abc import Iterator, Mapping

from waveplane.switching.openflow import flows, wire
from waveplane.switching.openflow.flows import GroupEntry, GroupType, Match


class GroupTable:
    """An input's own group goes with its flow. An indirect one, which only release 0.1 made,
    stays while any group names it."""

    def __init__(self) -> None:
        self.held: dict[int, GroupEntry] = {}
        self.changed: set[int] = set()
        """The ids that have been sent a change since the switch was last asked for its groups."""
        self._given_up: set[int] = set()
        self._maybe_unnamed: set[int] = set()

    def prepare(self, match: Match, group: GroupEntry | None) -> Iterator[wire.Message]:
        """What to send before the flow with this match is set to send to `group`, or to none."""
        self.give_up(match)
        if group:
            own = flows.group_id(match)
            self._given_up.discard(own)
            yield from self._set(own, group)

    def give_up(self, match: Match) -> None:
        """Have `tidy` delete the group of the flow with this match."""
        own = flows.group_id(match)
        # A flow in table 1 would have the id of its lightpath, and never has a group.
        if not match.circuit and (present := self.held.get(own)):
            self._maybe_unnamed.update(present.named())
            self._given_up.add(own)

    def tidy(self) -> Iterator[wire.Message]:
        """What to send once the flows that were prepared for have changed."""
        for number in self._given_up & self.held.keys():
            if self.held[number].type != GroupType.INDIRECT:
                yield self._delete(number)
        if self._maybe_unnamed:
            named = {number for group in self.held.values() for number in group.named()}
            yield wire.BARRIER
            for number in (self._maybe_unnamed - named) & self.held.keys():
                if self.held[number].type == GroupType.INDIRECT:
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
