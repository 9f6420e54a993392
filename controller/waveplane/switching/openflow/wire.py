"""The bytes of the few OpenFlow 1.3 messages that read and change a switch.

os-ken takes tens of microseconds to build and serialise a flow-mod, which would be most of the cost
of refilling a switch. Tests hold these bytes against os-ken's own.
"""

from collections.abc import Iterable
from functools import lru_cache
from itertools import repeat
from struct import Struct, pack, unpack_from
from typing import TypeAlias

from os_ken.ofproto import ofproto_v1_3 as ofp

from waveplane.model.crossconnect import OpticalCrossConnect
from waveplane.model.optics.pools import UNTAGGED
from waveplane.switching.openflow.flows import (
    COOKIE,
    COOKIE_MASK,
    PRIORITY,
    Action,
    FlowEntry,
    GroupEntry,
    Match,
    entries_of,
)

Message: TypeAlias = tuple[int, bytes]
"""A message's type and its body."""

HELLO: Message = (ofp.OFPT_HELLO, b"")
BARRIER: Message = (ofp.OFPT_BARRIER_REQUEST, b"")
VLAN_ETHERTYPE = 0x8100

_HEADER = Struct("!BBHI")
_FLOW_MOD = Struct("!QQBBHHHIIIH2x")
_COMMAND_AT = 17


def join(messages: Iterable[Message], first_xid: int) -> bytes:
    """Frame messages for one write, with consecutive transaction ids."""
    return b"".join(
        [
            _HEADER.pack(ofp.OFP_VERSION, kind, 8 + len(body), xid) + body
            for xid, (kind, body) in enumerate(messages, first_xid)
        ]
    )


def add_flow(match: Match, flow: FlowEntry) -> Message:
    """It replaces a flow with the same match in one step, so that no frame falls between them."""
    fixed = _flow_mod(ofp.OFPFC_ADD, 0, PRIORITY, flow.note)
    return ofp.OFPT_FLOW_MOD, fixed + _match(match) + _instructions(flow)


@lru_cache(maxsize=1 << 14)
def plain_flow(cross_connect: OpticalCrossConnect) -> tuple[Match, Message, int] | None:
    """For a lightpath with one output: its match and message under its usual tags, and the highest
    of its first slots."""
    signals = cross_connect.signals
    if len(signals) != 2 or cross_connect.limit_kbps or signals[0].circuit or signals[1].circuit:
        return None
    match, flow, *_ = entries_of(cross_connect)
    return match, add_flow(match, flow), max(signals[0].first_slot, signals[1].first_slot)


@lru_cache(maxsize=1 << 14)
def delete_flow(match: Match) -> Message:
    return delete_listed(1 if match.circuit else 0, PRIORITY, _match(match))


def delete_listed(table: int, priority: int, match: bytes) -> Message:
    """Delete just this flow, if it has our cookie."""
    return ofp.OFPT_FLOW_MOD, _flow_mod(ofp.OFPFC_DELETE_STRICT, table, priority) + match


def is_flow_add(message: Message) -> bool:
    return bool(message[0] == ofp.OFPT_FLOW_MOD and message[1][_COMMAND_AT] == ofp.OFPFC_ADD)


def subject_of(message: Message) -> tuple[int, bool]:
    """The id in a group-mod or a meter-mod, and whether it is being added."""
    command, number = unpack_from("!H2xI", message[1])
    return number, command == ofp.OFPGC_ADD


def ask_for(topic: int) -> Message:
    """A multipart request for everything under a topic."""
    body = pack("!HH4x", topic, 0)
    if topic == ofp.OFPMP_FLOW:
        body += pack("!B3xII4xQQ", ofp.OFPTT_ALL, ofp.OFPP_ANY, ofp.OFPG_ANY, 0, 0)
        body += pack("!HH4x", ofp.OFPMT_OXM, 4)
    elif topic == ofp.OFPMP_METER_CONFIG:
        body += pack("!I4x", ofp.OFPM_ALL)
    return ofp.OFPT_MULTIPART_REQUEST, body


def set_group(number: int, group: GroupEntry, exists: bool) -> Message:
    command = ofp.OFPGC_MODIFY if exists else ofp.OFPGC_ADD
    body = pack("!HBxI", command, group.type, number)
    for bucket, weight in zip(group.buckets, group.weights or repeat(0), strict=False):
        actions = b"".join(map(_action, bucket))
        body += pack("!HHII4x", 16 + len(actions), weight, ofp.OFPP_ANY, ofp.OFPG_ANY) + actions
    return ofp.OFPT_GROUP_MOD, body


def delete_group(group: int) -> Message:
    return ofp.OFPT_GROUP_MOD, pack("!HBxI", ofp.OFPGC_DELETE, ofp.OFPGT_ALL, group)


def burst_kbits(kbps: int) -> int:
    """A quarter of a second's worth: with less, TCP backs off to well under the rate."""
    return max(kbps // 4, 256)


def set_meter(meter: int, kbps: int, exists: bool, bursts: bool = True) -> Message:
    """`bursts` is whether the switch lets a burst size be set."""
    command = ofp.OFPMC_MODIFY if exists else ofp.OFPMC_ADD
    flags = ofp.OFPMF_KBPS | (ofp.OFPMF_BURST if bursts else 0)
    band = pack("!HHII4x", ofp.OFPMBT_DROP, 16, kbps, burst_kbits(kbps) if bursts else 0)
    return ofp.OFPT_METER_MOD, pack("!HHI", command, flags, meter) + band


def delete_meter(meter: int) -> Message:
    return ofp.OFPT_METER_MOD, pack("!HHI", ofp.OFPMC_DELETE, 0, meter)


@lru_cache(maxsize=1 << 14)
def _flow_mod(command: int, table: int, priority: int, note: int = 0) -> bytes:
    no_buffer_port_or_group = (ofp.OFP_NO_BUFFER, ofp.OFPP_ANY, ofp.OFPG_ANY)
    return _FLOW_MOD.pack(
        COOKIE | note, COOKIE_MASK, table, command, 0, 0, priority, *no_buffer_port_or_group, 0
    )


@lru_cache(maxsize=1 << 14)
def _match(match: Match) -> bytes:
    port, tag, circuit = match
    fields = pack("!II", ofp.OXM_OF_IN_PORT, port)
    if circuit:
        fields += pack("!IQ", ofp.OXM_OF_METADATA, tag)
    if tag == UNTAGGED:
        fields += pack("!IH", ofp.OXM_OF_VLAN_VID, ofp.OFPVID_NONE)
    elif tag:
        fields += pack("!IH", ofp.OXM_OF_VLAN_VID, ofp.OFPVID_PRESENT | (circuit or tag))
    oxm = pack("!HH", ofp.OFPMT_OXM, 4 + len(fields)) + fields
    return oxm + bytes(-len(oxm) % 8)


@lru_cache(maxsize=1 << 14)
def _instructions(flow: FlowEntry) -> bytes:
    actions = b"".join(map(_action, flow.actions))
    body = pack("!HHI", ofp.OFPIT_METER, 8, flow.meter) if flow.meter else b""
    if actions:
        body += pack("!HH4x", ofp.OFPIT_APPLY_ACTIONS, 8 + len(actions)) + actions
    return body


@lru_cache(maxsize=1 << 14)
def _action(action: Action) -> bytes:
    match action:
        case "output", port:
            return pack("!HHIH6x", ofp.OFPAT_OUTPUT, 16, port, 0)
        case "group", group:
            return pack("!HHI", ofp.OFPAT_GROUP, 8, group)
        case "tag", tag:
            value = ofp.OFPVID_PRESENT | tag
            return pack("!HHIH6x", ofp.OFPAT_SET_FIELD, 16, ofp.OXM_OF_VLAN_VID, value)
        case "push", _:
            return pack("!HHH2x", ofp.OFPAT_PUSH_VLAN, 8, VLAN_ETHERTYPE)
    return pack("!HH4x", ofp.OFPAT_POP_VLAN, 8)
