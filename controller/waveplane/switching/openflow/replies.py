"""Read the switch's multipart replies.

os-ken's parser loops for ever on a length of zero, and raises on an action, band or field that it
does not know. Here every length is checked, and what is unknown is passed over by its length.
"""

from collections.abc import Iterator
from functools import lru_cache
from struct import Struct, unpack_from
from typing import NamedTuple

from os_ken.ofproto import ofproto_v1_3 as ofp

from waveplane.switching.openflow.flows import Action, GroupEntry
from waveplane.switching.openflow.wire import VLAN_ETHERTYPE

IN_PORT_FIELD, VLAN_FIELD, METADATA_FIELD = (
    header >> 9 for header in (ofp.OXM_OF_IN_PORT, ofp.OXM_OF_VLAN_VID, ofp.OXM_OF_METADATA)
)
UNKNOWN: Action = ("unknown", 0)
"""Anything that Waveplane never writes."""
VENDOR: Action = ("vendor", 0)
"""A vendor's own action or instruction, which may do anything."""

_FLOW = Struct("!2xB9xHI6xQ18xH")
_MATCH_AT = 48


class MalformedMessage(ValueError):
    """A length in a message does not agree with what holds it."""


class ReplyTooLong(Exception):
    """A reply in parts has gone on past what is kept of one."""


class ListedFlow(NamedTuple):
    """A flow as the switch lists it."""

    table: int
    priority: int
    cookie: int
    expires: bool
    match: bytes
    """As on the wire, by which the flow can be deleted."""
    fields: dict[int, tuple[int, int | None]]
    """The value and any mask of each field, by its class and number."""
    actions: tuple[Action, ...]
    meter: int
    metadata: int
    next_table: int
    size: int
    """In bytes."""


class ListedMeter(NamedTuple):
    id: int
    flags: int
    bands: tuple[tuple[int, int, int], ...]
    """The type, rate and burst size of each."""


class MeterFeatures(NamedTuple):
    max_meter: int
    band_types: int
    capabilities: int


def records(data: bytes, length_at: int, least: int, padded: bool = False) -> Iterator[bytes]:
    """Cut a list of structures apart.

    Args:
        data: The list.
        length_at: Where in each structure its 16-bit length is.
        least: The size of its fixed part.
        padded: Whether it is followed by padding to 8 bytes, which its length leaves out.

    Raises:
        MalformedMessage: If a length is too short, or runs past the end.
    """
    offset = 0
    while offset < len(data):
        length = int.from_bytes(data[offset + length_at : offset + length_at + 2])
        if length < least or offset + length > len(data):
            raise MalformedMessage(f"a length of {length}, with {len(data) - offset} bytes left")
        yield data[offset : offset + length]
        offset += length + (-length % 8 if padded else 0)


def hello_versions(body: bytes) -> int | None:
    """The mask of the first 32 versions that a hello lists, or None if it has no list."""
    for element in records(body, 2, 4, padded=True):
        if int.from_bytes(element[:2]) == ofp.OFPHET_VERSIONBITMAP:
            return int.from_bytes(element[4:8])
    return None


def listed_flows(body: bytes) -> Iterator[ListedFlow]:
    for data in records(body, 0, _MATCH_AT + 8):
        table, priority, timeouts, cookie, length = _FLOW.unpack_from(data)
        end = _MATCH_AT + length + -length % 8
        if length < 4 or end > len(data):
            raise MalformedMessage(f"a match of {length} bytes in a flow of {len(data)}")
        match, fields = data[_MATCH_AT:end], _fields(data[_MATCH_AT + 4 : _MATCH_AT + length])
        # Many flows have the same short instructions.
        read = _instructions if len(data) > 200 else _short_instructions
        does = read(data[end:])
        yield ListedFlow(table, priority, cookie, bool(timeouts), match, fields, *does, len(data))


def listed_groups(body: bytes) -> Iterator[tuple[int, GroupEntry, int]]:
    """Each group's id, content and size in bytes."""
    for data in records(body, 0, 8):
        kind, number = unpack_from("!2xBxI", data)
        buckets = list(records(data[8:], 0, 16))
        ways = tuple([_actions(bucket[16:]) for bucket in buckets])
        weights = [int.from_bytes(each[2:4]) for each in buckets if kind == ofp.OFPGT_SELECT]
        yield number, GroupEntry(ways, kind, tuple(weights)), len(data)


def listed_meters(body: bytes) -> Iterator[ListedMeter]:
    for data in records(body, 0, 8):
        flags, number = unpack_from("!2xHI", data)
        bands = [unpack_from("!H2xII", band) for band in records(data[8:], 2, 12)]
        yield ListedMeter(number, flags, tuple(bands))


def meter_features(body: bytes) -> MeterFeatures | None:
    return MeterFeatures(*unpack_from("!III", body)) if len(body) >= 12 else None


def _fields(data: bytes) -> dict[int, tuple[int, int | None]]:
    fields: dict[int, tuple[int, int | None]] = {}
    offset = 0
    while offset < len(data):
        header, start = int.from_bytes(data[offset : offset + 4]), offset + 4
        offset = start + (header & 0xFF)
        if offset > len(data):
            raise MalformedMessage("a field that is longer than its match")
        if header & 0x100:
            middle = (start + offset) // 2
            value, mask = int.from_bytes(data[start:middle]), int.from_bytes(data[middle:offset])
            fields[header >> 9] = value, mask
        else:
            fields[header >> 9] = int.from_bytes(data[start:offset]), None
    return fields


def _instructions(data: bytes) -> tuple[tuple[Action, ...], int, int, int]:
    actions: list[Action] = []
    meter = metadata = next_table = 0
    for each in records(data, 2, 8):
        match int.from_bytes(each[:2]):
            case ofp.OFPIT_APPLY_ACTIONS:
                actions += _actions(each[8:])
            case ofp.OFPIT_WRITE_ACTIONS:
                actions += (UNKNOWN, *_actions(each[8:]))
            case ofp.OFPIT_METER:
                meter = int.from_bytes(each[4:8])
            case ofp.OFPIT_WRITE_METADATA:
                metadata = int.from_bytes(each[8:16])
            case ofp.OFPIT_GOTO_TABLE:
                next_table = each[4]
            case kind:
                actions.append(VENDOR if kind == ofp.OFPIT_EXPERIMENTER else UNKNOWN)
    return tuple(actions), meter, metadata, next_table


_short_instructions = lru_cache(maxsize=1 << 12)(_instructions)


def _actions(data: bytes) -> tuple[Action, ...]:
    return tuple([_action(each) for each in records(data, 2, 8)])


def _action(data: bytes) -> Action:
    kind, argument = unpack_from("!H2xI", data)
    if kind == ofp.OFPAT_OUTPUT:
        return "output", argument
    if kind == ofp.OFPAT_GROUP:
        return "group", argument
    if kind == ofp.OFPAT_SET_FIELD and argument == ofp.OXM_OF_VLAN_VID:
        return "tag", int.from_bytes(data[8:10]) & 0xFFF
    if kind == ofp.OFPAT_PUSH_VLAN and argument >> 16 == VLAN_ETHERTYPE:
        return "push", 0
    if kind == ofp.OFPAT_POP_VLAN:
        return "pop", 0
    return VENDOR if kind == ofp.OFPAT_EXPERIMENTER else UNKNOWN
