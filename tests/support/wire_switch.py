"""An OpenFlow 1.3 switch with tables and no frames, for what Open vSwitch cannot be made to do."""

import socket
import threading
from contextlib import suppress
from struct import pack, unpack, unpack_from

from os_ken.ofproto import ofproto_v1_3 as ofp

from waveplane.address import parse_address

PART = 4
"""How many entries go into each part of a reply."""


def message(kind, xid, body=b"", version=ofp.OFP_VERSION):
    return pack("!BBHI", version, kind, 8 + len(body), xid) + body


def port(number, state=0):
    return pack("!I4x6s2x16s8I", number, b"\2\0\0\0\0\1", b"port", 0, state, *[0] * 6)


def port_status(number, state=0, reason=ofp.OFPPR_MODIFY):
    return pack("!B7x", reason) + port(number, state)


def match(*fields):
    body = pack("!HH", ofp.OFPMT_OXM, 4 + sum(map(len, fields))) + b"".join(fields)
    return body + bytes(-len(body) % 8)


def in_port(number):
    return pack("!II", ofp.OXM_OF_IN_PORT, number)


def output(number):
    return pack("!HHIH6x", ofp.OFPAT_OUTPUT, 16, number, 0)


def apply(*actions):
    return pack("!HH4x", ofp.OFPIT_APPLY_ACTIONS, 8 + sum(map(len, actions))) + b"".join(actions)


def listed_flow(rest, priority=1, cookie=0x77, table=0):
    """`rest` is a match, and then instructions."""
    return pack("!HB9xH10xQ16x", 48 + len(rest), table, priority, cookie) + rest


def is_flow_delete(kind, body):
    return kind == ofp.OFPT_FLOW_MOD and body[17] == ofp.OFPFC_DELETE_STRICT


def topic_of(kind, body):
    return int.from_bytes(body[:2]) if kind == ofp.OFPT_MULTIPART_REQUEST else None


class WireSwitch:
    """`hook(switch, kind, xid, body)` sees each message first, and is true if it has answered."""

    def __init__(self, dpid, ports, hook=None, max_meter=200_000, auxiliary_id=0):
        self.dpid, self.ports, self.hook = dpid, ports, hook
        self.max_meter, self.auxiliary_id = max_meter, auxiliary_id
        self.meter_flags = ofp.OFPMF_KBPS | ofp.OFPMF_BURST
        self.flows, self.groups, self.meters = {}, {}, {}
        """Each entry as it is listed."""
        self.received = []
        self.socket = None
        self.closed = threading.Event()

    @classmethod
    def at(cls, network, name, **options):
        node = network.node(name)
        lines = [link.port_at(name) for link in network.links_at[name]]
        return cls(node.dpid, [*node.client_ports, node.trunk_port, *lines], **options)

    def connect(self, address):
        address = parse_address(address)
        self.socket = socket.create_connection((address.host, address.port))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._stream = self.socket.makefile("rb")

    def start(self, address, hello=b"", version=ofp.OFP_VERSION):
        self.connect(address)
        self.closed.clear()
        self.write(message(ofp.OFPT_HELLO, 1, hello, version))
        threading.Thread(target=self._serve, daemon=True).start()
        return self

    def close(self):
        with suppress(OSError):
            self.socket.shutdown(socket.SHUT_RDWR)
        self._stream.close()
        self.socket.close()

    def write(self, data):
        self.socket.sendall(data)

    def send(self, kind, xid, body=b""):
        self.write(message(kind, xid, body))
        return True

    def refuse(self, xid, error=ofp.OFPET_BAD_REQUEST, code=ofp.OFPBRC_EPERM):
        return self.send(ofp.OFPT_ERROR, xid, pack("!HH", error, code))

    def reply(self, xid, topic, body=b"", more=False):
        return self.send(ofp.OFPT_MULTIPART_REPLY, xid, pack("!HH4x", topic, more) + body)

    def step(self):
        """Answer one message, and return its type and transaction id, or None at the end."""
        if len(header := self._stream.read(8)) < 8:
            return None
        _, kind, length, xid = unpack("!BBHI", header)
        body = self._stream.read(length - 8)
        self.received.append(kind)
        if not (self.hook and self.hook(self, kind, xid, body)):
            self.answer(kind, xid, body)
        return kind, xid

    def _serve(self):
        with suppress(OSError, ValueError):
            while self.step():
                pass
        self.closed.set()

    def answer(self, kind, xid, body):
        match kind:
            case ofp.OFPT_ECHO_REQUEST | ofp.OFPT_BARRIER_REQUEST | ofp.OFPT_ROLE_REQUEST:
                self.send(kind + 1, xid, body)
            case ofp.OFPT_FEATURES_REQUEST:
                self.send(kind + 1, xid, pack("!QIBB10x", self.dpid, 0, 1, self.auxiliary_id))
            case ofp.OFPT_MULTIPART_REQUEST:
                self._list(xid, topic_of(kind, body))
            case ofp.OFPT_FLOW_MOD:
                self._change_flow(xid, body)
            case ofp.OFPT_GROUP_MOD:
                self._change(self.groups, xid, body, ofp.OFPET_GROUP_MOD_FAILED, (0, 8))
            case ofp.OFPT_METER_MOD if not 0 < int.from_bytes(body[4:8]) <= self.max_meter:
                self.refuse(xid, ofp.OFPET_METER_MOD_FAILED, ofp.OFPMMFC_INVALID_METER)
            case ofp.OFPT_METER_MOD if int.from_bytes(body[2:4]) & ~self.meter_flags:
                self.refuse(xid, ofp.OFPET_METER_MOD_FAILED, ofp.OFPMMFC_BAD_FLAGS)
            case ofp.OFPT_METER_MOD:
                self._change(self.meters, xid, body, ofp.OFPET_METER_MOD_FAILED, (1, 3))

    def _change_flow(self, xid, body):
        cookie, table, command, priority = unpack_from("!Q8xBB4xH", body)
        key = table, priority, body[40 : 40 + unpack_from("!H", body, 42)[0]]
        if command == ofp.OFPFC_ADD and table:
            self.refuse(xid, ofp.OFPET_FLOW_MOD_FAILED, ofp.OFPFMFC_BAD_TABLE_ID)
        elif command == ofp.OFPFC_ADD:
            self.flows[key] = listed_flow(body[40:], priority, cookie)
        else:
            self.flows.pop(key, None)

    def _change(self, table, xid, body, error, codes):
        """`codes` are for an entry that exists already, and for one that does not."""
        command, number = unpack_from("!H2xI", body)
        if command == ofp.OFPGC_DELETE:
            table.pop(number, None)
        elif (number in table) != (command == ofp.OFPGC_MODIFY):
            self.refuse(xid, error, codes[command])
        else:
            table[number] = pack("!H", len(body)) + body[2:]

    def _list(self, xid, topic):
        features = pack("!IIIBB2x", self.max_meter, 1 << ofp.OFPMBT_DROP, self.meter_flags, 1, 0)
        entries = {
            ofp.OFPMP_PORT_DESC: list(map(port, self.ports)),
            ofp.OFPMP_FLOW: list(self.flows.values()),
            ofp.OFPMP_GROUP_DESC: list(self.groups.values()),
            ofp.OFPMP_METER_CONFIG: list(self.meters.values()),
            ofp.OFPMP_METER_FEATURES: [features],
        }[topic]
        for first in range(0, len(entries) or 1, PART):
            part = b"".join(entries[first : first + PART])
            self.reply(xid, topic, part, more=first + PART < len(entries))
