"""A cross-connect as OpenFlow entries. Only this driver knows that light is emulated by VLAN tags.

On a line port, the outer tag is a lightpath's first slot, and an inner one a groomed circuit's
number. Table 0 sees the outer tag. Where a lightpath ends, table 0 pops that tag into the metadata,
and table 1 switches on the inner one. A split is a group of type ALL, and a rate that is spread
over several paths a group of type SELECT.
"""

from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from waveplane.model.crossconnect import OpticalCrossConnect, Signal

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


class Match(NamedTuple):
    """The frames that stand for one signal."""

    port: int
    tag: int = 0
    """The outer VLAN id; 0 for every frame on the port."""
    circuit: int = 0
    """The inner VLAN id; 0 for any."""


class FlowEntry(NamedTuple):
    """What is done with the frames that match one input."""

    actions: tuple[Action, ...]
    meter: int = 0
    metadata: int = 0
    """If set, it is written and the frame goes on to table 1."""


class GroupType(IntEnum):
    """With OpenFlow's numbers."""

    ALL = 0
    SELECT = 1
    INDIRECT = 2


class GroupEntry(NamedTuple):
    buckets: tuple[tuple[Action, ...], ...]
    type: GroupType = GroupType.ALL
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
    """The groups that `group` sends to, each with its id."""


@lru_cache(maxsize=1 << 14)
def match_of(signal: Signal) -> Match:
    return Match(signal.port, signal.first_slot or signal.vlan, signal.circuit)


@lru_cache(maxsize=1 << 14)
def no_entries(signal: Signal) -> OpenFlowEntries:
    """What an input has once its cross-connect is removed."""
    return OpenFlowEntries(match_of(signal), FlowEntry(()))


def signal_for(match: Match) -> Signal:
    """Some signal with this match, by which a flow that nobody wants can be removed."""
    return Signal(match.port, match.tag, 1 if match.tag else 0, match.circuit)


def group_id(match: Match) -> int:
    return GROUP_IDS.start | match.port << 12 | match.tag


def meter_id(match: Match) -> int:
    """Only client signals are metered, and a node has one trunk, so a tag or a port is enough."""
    return METER_IDS.start + (0x1_0000 + match.tag if match.tag else match.port)


@lru_cache(maxsize=1 << 14)
def entries_of(cross_connect: OpticalCrossConnect) -> OpenFlowEntries:
    signal, outputs, limit, weights = cross_connect
    entering = match_of(signal)
    if not outputs:
        return OpenFlowEntries(entering, FlowEntry((("pop", 0),), metadata=entering.tag))
    meter = meter_id(entering) if limit else 0
    ways = tuple([_actions(entering, leaving) for leaving in outputs])
    if len(ways) == 1:
        return OpenFlowEntries(entering, FlowEntry(ways[0], meter), None, limit)
    flow = FlowEntry((("group", group_id(entering)),), meter)
    if not weights:
        return OpenFlowEntries(entering, flow, GroupEntry(ways), limit)
    # A bucket is an action set, which can push only one tag. So it gives a frame the circuit's tag,
    # and passes it to a group for the lightpath, which pushes that one's tag and sends it out.
    buckets, indirect = [], []
    for way, leaving in zip(ways, outputs, strict=True):
        number = group_id(match_of(leaving))
        buckets.append((*way[:-3], ("group", number)))
        indirect.append((number, GroupEntry((way[-3:],), GroupType.INDIRECT)))
    group = GroupEntry(tuple(buckets), GroupType.SELECT, weights)
    return OpenFlowEntries(entering, flow, group, limit, tuple(indirect))


def _actions(entering: Match, leaving: Signal) -> tuple[Action, ...]:
    # A frame has at most one tag of ours by now: table 0 has popped a circuit's outer one.
    present = entering.circuit or entering.tag
    wanted = [tag for tag in (leaving.circuit, leaving.first_slot or leaving.vlan) if tag]
    actions: list[Action] = []
    if present and not wanted:
        actions.append(("pop", 0))
    elif present and (innermost := wanted.pop(0)) != present:
        actions.append(("tag", innermost))
    for tag in wanted:
        actions += [("push", 0), ("tag", tag)]
    actions.append(("output", IN_PORT if leaving.port == entering.port else leaving.port))
    return tuple(actions)
