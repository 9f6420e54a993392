"""What a switch says it holds, put back into the terms of `flows`."""

from collections.abc import Collection
from typing import NamedTuple

from os_ken.ofproto import ofproto_v1_3 as ofp

from waveplane.model.optics.pools import UNTAGGED
from waveplane.switching.openflow import flows, replies
from waveplane.switching.openflow.flows import Action, FlowEntry, GroupEntry, Match
from waveplane.switching.openflow.foreign import ForeignFlows
from waveplane.switching.openflow.replies import ListedFlow, ListedMeter, MeterFeatures

MAX_TABLE_BYTES = 16 << 20
"""A switch that lists more than this of our entries, and of anyone's meters, is dropped."""


class Exit(NamedTuple):
    """A port by which a flow sends frames out, and the outer tag that they then have."""

    port: int
    tag: int


class Tables:
    """One reading of a switch's flows, groups and meters."""

    def __init__(self, ports: Collection[int], old_strays: Collection[bytes] = ()) -> None:
        """`ports` are the node's own. `old_strays` have been deleted once already."""
        self.flows: dict[Match, FlowEntry] = {}
        self.strays: list[ListedFlow] = []
        """Flows with our cookie whose match no cross-connect could have."""
        self.groups: dict[int, GroupEntry] = {}
        self.meters: dict[int, ListedMeter] = {}
        """Whoever's they are."""
        self.meter_features: MeterFeatures | None = None
        self.foreign = ForeignFlows(ports)
        self._old_strays = old_strays
        self._size = 0

    def add(self, topic: int, body: bytes) -> None:
        """Take in one part of a reply.

        Raises:
            MalformedMessage: If it cannot be read.
            ReplyTooLong: If the reading has grown past its limit.
        """
        if topic == ofp.OFPMP_FLOW:
            for flow in replies.listed_flows(body):
                self._add_flow(flow)
        elif topic == ofp.OFPMP_GROUP_DESC:
            for number, group, size in replies.listed_groups(body):
                if number in flows.GROUP_IDS:
                    self.groups[number] = group
                    self._size += size
                self.foreign.add_group(number, group, size)
        elif topic == ofp.OFPMP_METER_CONFIG:
            self.meters.update({meter.id: meter for meter in replies.listed_meters(body)})
            self._size += len(body)
        else:
            self.meter_features = replies.meter_features(body)
        if self._size > MAX_TABLE_BYTES:
            raise replies.ReplyTooLong(f"it lists over {MAX_TABLE_BYTES >> 20} MiB of entries")

    def unused_groups(self) -> set[int]:
        """Our groups that no flow sends to. Deleting one that is in use would delete its flows."""
        used = {n for flow in self.flows.values() for kind, n in flow.actions if kind == "group"}
        used |= self.foreign.named_groups
        used.update([n for own in used & self.groups.keys() for n in self.groups[own].named()])
        return self.groups.keys() - used

    def exits(self, match: Match) -> list[Exit]:
        """Where our flow with this match sends frames, in the order of its buckets."""
        tag = 0 if match.tag == UNTAGGED else match.tag
        return self._exits(self.flows[match].actions, match.port, tag, depth=2)

    def _exits(self, actions: tuple[Action, ...], port: int, tag: int, depth: int) -> list[Exit]:
        found = []
        for kind, value in actions:
            if kind == "output":
                found.append(Exit(port if value == flows.IN_PORT else value, tag))
            elif kind in ("tag", "pop"):
                tag = value
            elif kind == "group" and depth and value in self.groups:
                for bucket in self.groups[value].buckets:
                    found += self._exits(bucket, port, tag, depth - 1)
                break  # ours name one group, and following more could take very long
        return found

    def _add_flow(self, flow: ListedFlow) -> None:
        if flow.cookie & flows.COOKIE_MASK != flows.COOKIE:
            self.foreign.add_flow(flow)
            return
        self._size += flow.size
        if match := _match(flow):
            self.flows[match] = _flow(flow)
        else:
            self.strays.append(flow)
            if flow.match in self._old_strays:
                self.foreign.add_flow(flow)


def _match(flow: ListedFlow) -> Match | None:
    fields = {field: value for field, (value, mask) in flow.fields.items() if mask is None}
    if flow.priority != flows.PRIORITY or len(fields) != len(flow.fields):
        return None
    port, metadata = fields.get(replies.IN_PORT_FIELD), fields.get(replies.METADATA_FIELD, 0)
    vid = fields.get(replies.VLAN_FIELD, 0) ^ ofp.OFPVID_PRESENT
    tagged, shape = 0 < vid < UNTAGGED, (flow.table, len(fields))
    if port is None or port > 0xFFFF:
        return None
    if shape == (0, 1):
        return Match(port)
    if shape == (0, 2) and fields.get(replies.VLAN_FIELD) == ofp.OFPVID_NONE:
        return Match(port, UNTAGGED)
    if shape == (0, 2) and tagged:
        return Match(port, vid)
    if shape == (1, 3) and tagged and 0 < metadata < ofp.OFPVID_PRESENT:
        return Match(port, metadata, vid)
    return None


def _flow(flow: ListedFlow) -> FlowEntry:
    odd = flow.expires or flow.next_table != bool(flow.metadata)
    note = flow.cookie & ~flows.COOKIE_MASK
    actions = (replies.UNKNOWN, *flow.actions) if odd else flow.actions
    return FlowEntry(actions, flow.meter, flow.metadata, note if note >> 24 else 0)
