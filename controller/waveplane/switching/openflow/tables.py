"""What a switch says it holds, put back into the terms of `flows`."""

from collections.abc import Iterable
from typing import Any

from os_ken.ofproto import ofproto_v1_3 as ofp

from waveplane.model.crossconnect import OpticalCrossConnect, Signal
from waveplane.switching.openflow import flows, wire
from waveplane.switching.openflow.flows import Action, FlowEntry, GroupEntry, GroupType, Match

_FOREIGN: Action = ("foreign", 0)
"""Stands for anything that Waveplane never writes, and so equals no desired entry."""


class Tables:
    """Our flows, groups and meters on one switch. Entries of other owners are passed over."""

    def __init__(self) -> None:
        self.flows: dict[Match, FlowEntry] = {}
        self.strays: list[Any] = []
        """Flows with our cookie whose match no cross-connect could have."""
        self.groups: dict[int, GroupEntry] = {}
        self.meters: dict[int, int] = {}

    def inputs(self, expected: Iterable[Signal]) -> Iterable[Signal]:
        known = {flows.match_of(signal): signal for signal in expected} if self.flows else {}
        return [known.get(match) or flows.signal_for(match) for match in self.flows]

    def holds(self, cross_connect: OpticalCrossConnect) -> bool:
        wanted = flows.entries_of(cross_connect)
        return (
            self.flows.get(wanted.match) == wanted.flow
            and (not wanted.group or self.groups.get(flows.group_id(wanted.match)) == wanted.group)
            and all(self.groups.get(number) == group for number, group in wanted.indirect)
            and (not wanted.limit_kbps or self.meters.get(wanted.flow.meter) == wanted.limit_kbps)
        )

    def unused(self) -> tuple[set[int], set[int]]:
        """The groups and the meters that none of our flows refers to."""
        held = self.flows.values()
        groups = {value for flow in held for kind, value in flow.actions if kind == "group"}
        groups.update([n for own in groups & self.groups.keys() for n in self.groups[own].named()])
        return self.groups.keys() - groups, self.meters.keys() - {flow.meter for flow in held}

    def add_flows(self, body: Iterable[Any]) -> None:
        for stats in body:
            if stats.cookie & flows.COOKIE_MASK == flows.COOKIE:
                if match := _match(stats):
                    self.flows[match] = _flow(stats)
                else:
                    self.strays.append(stats)

    def add_groups(self, body: Iterable[Any]) -> None:
        for group in body:
            if group.group_id in flows.GROUP_IDS:
                buckets = tuple(tuple(map(_action, bucket.actions)) for bucket in group.buckets)
                if group.type not in list(GroupType):
                    self.groups[group.group_id] = GroupEntry(())
                    continue
                kind = GroupType(group.type)
                weights = tuple(b.weight for b in group.buckets) if kind is GroupType.SELECT else ()
                self.groups[group.group_id] = GroupEntry(buckets, kind, weights)

    def add_meters(self, body: Iterable[Any]) -> None:
        for meter in body:
            if meter.meter_id in flows.METER_IDS:
                bands = [(band.type, band.rate, band.burst_size) for band in meter.bands]
                rate = bands[0][1] if bands and meter.flags & ofp.OFPMF_KBPS else 0
                ours = bands == [(ofp.OFPMBT_DROP, rate, wire.burst_kbits(rate))]
                self.meters[meter.meter_id] = rate if ours else 0


def _match(stats: Any) -> Match | None:
    fields = dict(stats.match.items())
    # A masked field comes as a pair.
    if stats.priority != flows.PRIORITY or not all(type(v) is int for v in fields.values()):
        return None
    vid = fields.get("vlan_vid", 0) ^ ofp.OFPVID_PRESENT
    tagged = 0 < vid < ofp.OFPVID_PRESENT
    shape = (stats.table_id, *sorted(fields))
    if shape == (0, "in_port"):
        return Match(fields["in_port"])
    if shape == (0, "in_port", "vlan_vid") and tagged:
        return Match(fields["in_port"], vid)
    if shape == (1, "in_port", "metadata", "vlan_vid") and tagged and fields["metadata"]:
        return Match(fields["in_port"], fields["metadata"], vid)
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
