"""A cross-connect as OpenFlow rules.

A wavelength is the outer VLAN tag on a line port, and a groomed circuit an inner one. Table 0 sees
the outer tag. Where a wavelength is taken apart, table 0 pops that tag into the metadata, and
table 1 switches on the inner one. A split is a group of type ALL.
"""

from functools import lru_cache
from typing import NamedTuple, TypeAlias

from waveplane.model.status import Channel, CrossConnect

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


class FlowEntry(NamedTuple):
    """What is done with the frames that match one input."""

    actions: tuple[Action, ...]
    meter: int = 0
    metadata: int = 0
    """If set, it is written and the frame goes on to table 1."""


class OpenFlowEntries(NamedTuple):
    flow: FlowEntry
    buckets: tuple[tuple[Action, ...], ...] = ()
    """Of the group that the flow sends to, if it has one."""
    limit_kbps: int = 0


def group_id(channel: Channel) -> int:
    return GROUP_IDS.start | channel.port << 12 | channel.tag


def meter_id(channel: Channel) -> int:
    """Only client channels are metered, and a node has one trunk, so a tag or a port is enough."""
    return METER_IDS.start + (0x1_0000 + channel.tag if channel.tag else channel.port)


@lru_cache(maxsize=1 << 14)
def entries_of(cross_connect: CrossConnect) -> OpenFlowEntries:
    entering, outputs, limit = cross_connect
    if not outputs:
        return OpenFlowEntries(FlowEntry((("pop", 0),), metadata=entering.tag))
    meter = meter_id(entering) if limit else 0
    ways = tuple([_actions(entering, leaving) for leaving in outputs])
    if len(ways) == 1:
        return OpenFlowEntries(FlowEntry(ways[0], meter), (), limit)
    return OpenFlowEntries(FlowEntry((("group", group_id(entering)),), meter), ways, limit)


def _actions(entering: Channel, leaving: Channel) -> tuple[Action, ...]:
    # A frame has at most one tag of ours by now: table 0 has popped a circuit's outer one.
    present = entering.circuit or entering.tag
    wanted = [tag for tag in (leaving.circuit, leaving.tag) if tag]
    actions: list[Action] = []
    if present and not wanted:
        actions.append(("pop", 0))
    elif present and (innermost := wanted.pop(0)) != present:
        actions.append(("tag", innermost))
    for tag in wanted:
        actions += [("push", 0), ("tag", tag)]
    actions.append(("output", IN_PORT if leaving.port == entering.port else leaving.port))
    return tuple(actions)
