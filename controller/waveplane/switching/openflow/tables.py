"""What a switch says it holds, put back into the terms of `rules`."""

from collections.abc import Iterable
from typing import Any

from os_ken.ofproto import ofproto_v1_3 as ofp

from waveplane.model.status import Channel, CrossConnect
from waveplane.switching.openflow import flows, wire
from waveplane.switching.openflow.flows import Action, FlowEntry

_FOREIGN: Action = ("foreign", 0)
"""Stands for anything that Waveplane never writes, and so equals no desired rule."""


class Tables:
    """Our flows, groups and meters on one switch. Entries of other owners are passed over."""

    def __init__(self) -> None:
        self.flows: dict[Channel, FlowEntry] = {}
        self.strays: list[Any] = []
        """Flows with our cookie whose match no cross-connect could have."""
        self.groups: dict[int, tuple[tuple[Action, ...], ...]] = {}
        self.meters: dict[int, int] = {}

    def inputs(self) -> Iterable[Channel]:
        return self.flows

    def holds(self, cross_connect: CrossConnect) -> bool:
        wanted, channel = flows.entries_of(cross_connect), cross_connect.input
        return (
            self.flows.get(channel) == wanted.flow
            and (not wanted.buckets or self.groups.get(flows.group_id(channel)) == wanted.buckets)
            and (not wanted.limit_kbps or self.meters.get(wanted.flow.meter) == wanted.limit_kbps)
        )

    def unused(self) -> tuple[set[int], set[int]]:
        """The groups and the meters that none of our flows refers to."""
        held = self.flows.values()
        groups = {value for flow in held for kind, value in flow.actions if kind == "group"}
        return self.groups.keys() - groups, self.meters.keys() - {flow.meter for flow in held}

    def add_flows(self, body: Iterable[Any]) -> None:
        for stats in body:
            if stats.cookie & flows.COOKIE_MASK == flows.COOKIE:
                if channel := _channel(stats):
                    self.flows[channel] = _flow(stats)
                else:
                    self.strays.append(stats)

    def add_groups(self, body: Iterable[Any]) -> None:
        for group in body:
            if group.group_id in flows.GROUP_IDS:
                buckets = tuple(tuple(map(_action, bucket.actions)) for bucket in group.buckets)
                self.groups[group.group_id] = buckets if group.type == ofp.OFPGT_ALL else ()

    def add_meters(self, body: Iterable[Any]) -> None:
        for meter in body:
            if meter.meter_id in flows.METER_IDS:
                bands = [(band.type, band.rate, band.burst_size) for band in meter.bands]
                rate = bands[0][1] if bands and meter.flags & ofp.OFPMF_KBPS else 0
                ours = bands == [(ofp.OFPMBT_DROP, rate, wire.burst_kbits(rate))]
                self.meters[meter.meter_id] = rate if ours else 0


def _channel(stats: Any) -> Channel | None:
    fields = dict(stats.match.items())
    # A masked field comes as a pair.
    if stats.priority != flows.PRIORITY or not all(type(v) is int for v in fields.values()):
        return None
    vid = fields.get("vlan_vid", 0) ^ ofp.OFPVID_PRESENT
    tagged = 0 < vid < ofp.OFPVID_PRESENT
    shape = (stats.table_id, *sorted(fields))
    if shape == (0, "in_port"):
        return Channel(fields["in_port"])
    if shape == (0, "in_port", "vlan_vid") and tagged:
        return Channel(fields["in_port"], vid)
    if shape == (1, "in_port", "metadata", "vlan_vid") and tagged and fields["metadata"]:
        return Channel(fields["in_port"], fields["metadata"], vid)
    return None


def _flow(stats: Any) -> FlowEntry:
    actions: list[Action] = [_FOREIGN] if stats.idle_timeout or stats.hard_timeout else []
    meter = metadata = table = 0
    for instruction in stats.instructions:
        if instruction.type == ofp.OFPIT_APPLY_ACTIONS:
            actions += map(_action, instruction.actions)
        elif instruction.type == ofp.OFPIT_METER:
            meter = instruction.meter_id
        elif instruction.type == ofp.OFPIT_WRITE_METADATA:
            metadata = instruction.metadata
        elif instruction.type == ofp.OFPIT_GOTO_TABLE:
            table = instruction.table_id
        else:
            actions.append(_FOREIGN)
    if table != bool(metadata):
        actions.append(_FOREIGN)
    return FlowEntry(tuple(actions), meter, metadata)


def _action(action: Any) -> Action:
    kind = action.cls_action_type
    if kind == ofp.OFPAT_OUTPUT:
        return "output", action.port
    if kind == ofp.OFPAT_GROUP:
        return "group", action.group_id
    if kind == ofp.OFPAT_SET_FIELD and action.key == "vlan_vid":
        return "tag", action.value & ~ofp.OFPVID_PRESENT
    if kind == ofp.OFPAT_PUSH_VLAN and action.ethertype == wire.VLAN_ETHERTYPE:
        return "push", 0
    if kind == ofp.OFPAT_POP_VLAN:
        return "pop", 0
    return _FOREIGN
