"""The Ethernet frames that probes and streams send."""

import struct
from typing import NamedTuple

SOURCE_MAC = bytes.fromhex("0257504c4142")
_DESTINATION_MAC = 0x0257504C4143
_VLAN = b"\x81\x00"
_EXPERIMENTAL = b"\x88\xb5"
_BODY = struct.Struct("!QQ")
_SHORTEST = 60


class ProbeHeader(NamedTuple):
    token: int
    """A random number that identifies the probe or stream, even among other processes'."""
    number: int
    tags: tuple[int, ...]
    """The VLAN ids on the frame, the outermost first."""


def with_tag(frame: bytes, tag: int, ethertype: int = 0x8100) -> bytes:
    return frame[:12] + ethertype.to_bytes(2) + tag.to_bytes(2) + frame[12:]


def build(token: int, number: int, vlan: int | None, flow: int = 0) -> bytes:
    """Make a frame. Each `flow` has a destination address of its own.

    >>> parse(build(7, 1, vlan=100))
    ProbeHeader(token=7, number=1, tags=(100,))
    """
    frame = (
        (_DESTINATION_MAC + flow).to_bytes(6)
        + SOURCE_MAC
        + _EXPERIMENTAL
        + _BODY.pack(token, number)
    )
    frame = frame.ljust(_SHORTEST, b"\0")
    return frame if vlan is None else with_tag(frame, vlan)


def parse(frame: bytes) -> ProbeHeader | None:
    """Read a frame that `build` made; None for any other."""
    tags, rest = [], frame[12:]
    while rest[:2] == _VLAN:
        tags.append(int.from_bytes(rest[2:4]) & 0xFFF)
        rest = rest[4:]
    if rest[:2] != _EXPERIMENTAL or len(rest) < 2 + _BODY.size:
        return None
    token, number = _BODY.unpack_from(rest, 2)
    return ProbeHeader(token, number, tuple(tags))
