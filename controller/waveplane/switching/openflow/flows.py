"""A cross-connect as OpenFlow entries. Only this driver knows that light is emulated by VLAN tags.

On a line port a frame has one tag of ours, which stands for a lightpath or for one circuit in it:
see `tags`. A second would not do, since Open vSwitch as installed reads only a frame's first tag.
A split is a group of type ALL, and a rate that is spread over several paths one of type SELECT.
"""

from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple, TypeAlias
from zlib import crc32

from waveplane.model.crossconnect import OpticalCrossConnect, Signal
from waveplane.model.optics.pools import UNTAGGED

COOKIE = 0x5741_5645_0000_0000  # "WAVE"
COOKIE_MASK = 0xFFFF_FFFF_0000_0000
# An add replaces a flow with the same match and priority whoever owns it: avoid the usual values.
PRIORITY = 22337
# Groups and meters have no cookie, so a range of ids marks them as ours.
GROUP_IDS = range(0x5000_0000, 0x6000_0000)
METER_IDS = range(0x1_0000, 0x2_1000)
IN_PORT = 0xFFFF_FFF8

Action: TypeAlias = tuple[str, int]
"""`("output", port)`, `("group", id)`, `("tag", VLAN id)`, `("push", 0)` or `("pop", 0)`."""
Tags: TypeAlias = tuple[int, ...]
"""The VLAN id of a cross-connect's input, and then that of each output; 0 on a plain port."""


class Match(NamedTuple):
    """The frames that stand for one signal."""

    port: int
    tag: int = 0
    """The outer VLAN id; 0 for every frame on the port, and `UNTAGGED` for those with none."""
    circuit: int = 0
    """The inner VLAN id, in a flow that release 0.1 left in table 1."""


class FlowEntry(NamedTuple):
    """What is done with the frames that match one input."""

    actions: tuple[Action, ...]
    meter: int = 0
    metadata: int = 0
    """Release 0.1 wrote the outer tag here, and sent the frame on to table 1."""
    note: int = 0
    """The low half of the cookie: see `note_for`."""


class GroupType(IntEnum):
    """With OpenFlow's numbers."""

    ALL = 0
    SELECT = 1
    INDIRECT = 2


class GroupEntry(NamedTuple):
    buckets: tuple[tuple[Action, ...], ...]
    type: int = GroupType.ALL
    weights: tuple[int, ...] = ()
    """Only in a group of type SELECT."""

    def named(self) -> list[int]:
        """The groups that its buckets send to."""
        return [value for bucket in self.buckets for kind, value in bucket if kind == "group"]


class OpenFlowEntries(NamedTuple):
    match: Match
    flow: FlowEntry
    group: GroupEntry | None = None
    limit_kbps: int = 0
    indirect: tuple[tuple[int, GroupEntry], ...] = ()
    """The groups that release 0.1 had `group` send to, each with its id."""


def match_of(signal: Signal) -> Match:
    """A signal's match if it has its usual tag. A circuit has none: it gets release 0.1's."""
    return Match(signal.port, signal.first_slot or signal.vlan, signal.circuit)


def usual_tags(cross_connect: OpticalCrossConnect) -> Tags:
    """Each lightpath's first slot, and each client's VLAN id."""
    return tuple([signal.first_slot or signal.vlan for signal in cross_connect.signals])


def group_id(match: Match) -> int:
    return GROUP_IDS.start | match.port << 12 | match.tag


def meter_id(match: Match) -> int:
    """The usual id of a client signal's meter. One VLAN id on two trunks has the same."""
    return METER_IDS.start + (0x1_0000 + match.tag if match.tag else match.port)


def note_for(cross_connect: OpticalCrossConnect, tags: Tags) -> int:
    """What lets a later controller take over a flow whose tags were chosen, or else 0.

    From the top: a byte that is never 0, which checks the signals against their tags, and 12 bits
    each for the input's first slot and its circuit number.
    """
    signals = cross_connect.signals
    if tags == usual_tags(cross_connect) and not any(signal.circuit for signal in signals):
        return 0
    numbers = [*tags, *(n for each in signals for n in (each.first_slot, each.circuit))]
    check = crc32(b"".join(number.to_bytes(2) for number in numbers)) % 255 + 1
    return check << 24 | signals[0].first_slot << 12 | signals[0].circuit


def noted_input(match: Match, note: int) -> Match:
    """The `match_of` the input for which a flow was made."""
    first_slot = note >> 12 & 0xFFF
    return Match(match.port, first_slot, note & 0xFFF) if first_slot else match


@lru_cache(maxsize=1 << 14)
def entries_of(
    cross_connect: OpticalCrossConnect, tags: Tags | None = None, meter: int = 0
) -> OpenFlowEntries:
    """The flow, and any group, for a cross-connect.

    A lightpath that circuits share has entries too, though their frames have tags of their own.

    Args:
        cross_connect: What to connect.
        tags: The signals' VLAN ids, if not the usual ones.
        meter: The id of the meter that holds it to its limit.
    """
    signal, outputs, limit, weights = cross_connect
    tags = tags or usual_tags(cross_connect)
    match, note = Match(signal.port, tags[0]), note_for(cross_connect, tags)
    ways = tuple(
        [_actions(match, each.port, [tag]) for each, tag in zip(outputs, tags[1:], strict=True)]
    )
    if len(ways) < 2:
        return OpenFlowEntries(
            match, FlowEntry(ways[0] if ways else (), meter, 0, note), None, limit
        )
    flow = FlowEntry((("group", group_id(match)),), meter, 0, note)
    group = GroupEntry(ways, GroupType.SELECT if weights else GroupType.ALL, weights)
    return OpenFlowEntries(match, flow, group, limit)


def two_tag_entries(cross_connect: OpticalCrossConnect) -> OpenFlowEntries:
    """The entries that release 0.1 made, with a circuit's number as a tag inside its lightpath's.

    They are never written, only recognised, so that they can be replaced without loss.
    """
    signal, outputs, limit, weights = cross_connect
    match = match_of(signal)
    if not outputs:
        return OpenFlowEntries(match, FlowEntry((("pop", 0),), metadata=match.tag))
    meter = meter_id(match) if limit else 0
    ways = [_actions(match, s.port, [s.circuit, s.first_slot or s.vlan]) for s in outputs]
    if len(ways) == 1:
        return OpenFlowEntries(match, FlowEntry(ways[0], meter), None, limit)
    # A bucket can push only one tag, so each sent to an indirect group that pushed the outer one.
    buckets, indirect = [], []
    for way, leaving in zip(ways, outputs, strict=True):
        number = group_id(match_of(leaving))
        buckets.append((*way[:-3], ("group", number)))
        indirect.append((number, GroupEntry((way[-3:],), GroupType.INDIRECT)))
    flow = FlowEntry((("group", group_id(match)),), meter)
    group = GroupEntry(tuple(buckets), GroupType.SELECT, weights)
    return OpenFlowEntries(match, flow, group, limit, tuple(indirect))


def _actions(entering: Match, port: int, tags: list[int]) -> tuple[Action, ...]:
    """Send a frame out with these tags of ours, the innermost first, in place of the one it has."""
    present = entering.circuit or (0 if entering.tag == UNTAGGED else entering.tag)
    wanted = [tag for tag in tags if tag not in (0, UNTAGGED)]
    actions: list[Action] = []
    if present and not wanted:
        actions.append(("pop", 0))
    elif present and (innermost := wanted.pop(0)) != present:
        actions.append(("tag", innermost))
    for tag in wanted:
        actions += [("push", 0), ("tag", tag)]
    actions.append(("output", IN_PORT if port == entering.port else port))
    return tuple(actions)
