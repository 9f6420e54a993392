"""A switch that damages what it sends, beside two that must go on being served."""

import random
import socket
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from struct import pack

from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto.ofproto_common import ONF_EXPERIMENTER_ID
from tests.support import wire_switch as wire
from tests.support.controller import ControllerProcess
from tests.support.topologies import write_topology
from tests.support.wire_switch import WireSwitch

HANG = 30.0
"""Seconds without an answer after which the controller counts as hung."""
APP = """
from os_ken.base.app_manager import OSKenApp

class Bystander(OSKenApp):
    '''With an application beside it, the controller gives os-ken every kind of message.'''
"""
_EDGES = (0, 0, 0, 1, 2, 4, 7, 8, 12, 16, 0x7F, 0x80, 0xFF, 0xFFF, 0x1000, 0x7FFF, 0xFFFE, 0xFFFF)
_SENTINEL = 0xFEED_FACE
_NICIRA = 0x2320


def _samples():
    """A valid message of each kind that a switch can send unasked, as its type and body."""
    match = wire.match(wire.in_port(1), pack("!IHH", ofp.OXM_OF_VLAN_VID_W, 0x1001, 0x1FFF))
    actions = wire.output(2) + pack("!HHI", ofp.OFPAT_GROUP, 8, 7)
    actions += pack("!HHIH6x", ofp.OFPAT_SET_FIELD, 16, ofp.OXM_OF_VLAN_VID, 0x1005)
    actions += pack("!HHIHH4x", ofp.OFPAT_EXPERIMENTER, 16, _NICIRA, 14, 0xFFF8)
    does = wire.apply(actions) + pack("!HHB3x", ofp.OFPIT_GOTO_TABLE, 8, 1)
    bucket = pack("!HHII4x", 16 + len(actions), 1, ofp.OFPP_ANY, ofp.OFPG_ANY) + actions
    properties = pack("!HHHH", 0, 8, 1, 4) + pack("!HHI", 8, 8, ofp.OXM_OF_IN_PORT)
    parts = {
        ofp.OFPMP_DESC: bytes(1056),
        ofp.OFPMP_FLOW: wire.listed_flow(match + does, priority=60000),
        ofp.OFPMP_AGGREGATE: bytes(24),
        ofp.OFPMP_TABLE: bytes(24),
        ofp.OFPMP_PORT_STATS: bytes(112),
        ofp.OFPMP_QUEUE: bytes(40),
        ofp.OFPMP_GROUP: pack("!H54x", 56),
        ofp.OFPMP_GROUP_DESC: pack("!HBxI", 8 + len(bucket), 0, 7) + bucket,
        ofp.OFPMP_GROUP_FEATURES: bytes(40),
        ofp.OFPMP_METER: pack("!IH50x", 1, 56),
        ofp.OFPMP_METER_CONFIG: pack("!HHIHHII4x", 24, 1, 9, ofp.OFPMBT_DSCP_REMARK, 16, 5, 5),
        ofp.OFPMP_METER_FEATURES: bytes(16),
        ofp.OFPMP_TABLE_FEATURES: pack("!H62x", 80) + properties,
        ofp.OFPMP_PORT_DESC: wire.port(1),
        ofp.OFPMP_EXPERIMENTER: pack("!II8x", ONF_EXPERIMENTER_ID, 1870),
    }
    queue = pack("!IIH6xHH4xH6x", 1, 1, 32, ofp.OFPQT_MIN_RATE, 16, 10)
    return parts, [
        *((ofp.OFPT_MULTIPART_REPLY, pack("!H6x", topic) + body) for topic, body in parts.items()),
        (ofp.OFPT_HELLO, pack("!HHI", 1, 8, 1 << 4)),
        (ofp.OFPT_ERROR, pack("!HH", 5, 1) + wire.message(ofp.OFPT_FLOW_MOD, 9)),
        (ofp.OFPT_ERROR, pack("!HHI", ofp.OFPET_EXPERIMENTER, 1, _NICIRA)),
        (ofp.OFPT_ECHO_REQUEST, b"anyone there?"),
        (ofp.OFPT_ECHO_REPLY, b""),
        (ofp.OFPT_EXPERIMENTER, pack("!IIIB3xQ", ONF_EXPERIMENTER_ID, 1911, 2, 0, 1)),
        (ofp.OFPT_EXPERIMENTER, pack("!IIIHHHH4x", ONF_EXPERIMENTER_ID, 2300, 1, 1, 0, 1, 8)),
        (ofp.OFPT_EXPERIMENTER, pack("!IIHH4s", _NICIRA, 30, 0, 8, b"data")),
        (ofp.OFPT_FEATURES_REPLY, bytes(24)),
        (ofp.OFPT_GET_CONFIG_REPLY, bytes(4)),
        (ofp.OFPT_PACKET_IN, bytes(16) + match + bytes(62)),
        (ofp.OFPT_FLOW_REMOVED, bytes(40) + match),
        (ofp.OFPT_PORT_STATUS, wire.port_status(1, ofp.OFPPS_LINK_DOWN)),
        (ofp.OFPT_PORT_STATUS, wire.port_status(4000, reason=ofp.OFPPR_DELETE)),
        (ofp.OFPT_FLOW_MOD, bytes(40) + match + does),
        (ofp.OFPT_BARRIER_REPLY, b""),
        (ofp.OFPT_QUEUE_GET_CONFIG_REPLY, bytes(8) + queue),
        (ofp.OFPT_ROLE_REPLY, bytes(16)),
        (ofp.OFPT_GET_ASYNC_REPLY, bytes(24)),
    ]


PARTS, SAMPLES = _samples()


def damaged(rng, body):
    data = bytearray(body)
    for _ in range(rng.choice((1, 1, 1, 2, 5))):
        at = rng.randrange(len(data) + 1)
        match rng.randrange(8):
            case 0 | 1 | 2:  # lengths and types are 16 bits wide, at even places
                data[at & ~1 : (at & ~1) + 2] = rng.choice(_EDGES).to_bytes(2)
            case 3 | 4 if at < len(data):
                data[at] ^= 1 << rng.randrange(8)
            case 5:
                del data[at : at + rng.choice((1, 4, 8, 1000))]
            case 6:
                data[at:at] = data[at & ~7 :][:64] * rng.choice((1, 2, 200))
            case _:
                data[at : at + 4] = rng.randbytes(4)
    return bytes(data[:60_000])


class FaultySwitch(WireSwitch):
    """Its tables are damaged too."""

    def converse(self, address, rng):
        """One connection. Returns whether the controller was the one to end it."""
        self.rng, self.odds, self.in_step = rng, rng.choice((0, 0.03, 0.1, 0.3)), True
        self.hook = self._refuse_some
        self.auxiliary_id = int(rng.random() < 0.05)
        self.received.clear()
        for table in rng.choices((self.flows, self.flows, self.groups, self.meters), k=2):
            key = rng.choice(list(table))
            if rng.random() < 0.3:  # with its length right, so that it gets past the first check
                entry = damaged(rng, table[key][2:])
                table[key] = (len(entry) + 2).to_bytes(2) + entry
        self.connect(address)
        self.socket.settimeout(HANG)
        try:
            self.send(ofp.OFPT_HELLO, 1, pack("!HHII4xHHI", 9, 12, 0, 0, 1, 8, 1 << 4))
            for burst in (0, 3, 10):
                for kind, body in rng.choices(SAMPLES, k=burst):
                    body = damaged(rng, body) if rng.random() < 0.3 else body
                    self.send(kind, rng.choice((0, rng.randrange(40))), body)
                if not self._settle():
                    return True
                if not self.in_step:
                    break
            self.socket.shutdown(socket.SHUT_WR)
            while self.socket.recv(1 << 16):
                pass
        except TimeoutError:
            raise AssertionError(f"the controller was silent for {HANG:g} s") from None
        except OSError:
            return True
        finally:
            self.close()
        return False

    def send(self, kind, xid, body=b""):
        rng = self.rng
        if rng.random() >= self.odds:
            return super().send(kind, xid, body)
        match rng.randrange(10):
            case 0:
                self.in_step = False
                self.write(damaged(rng, wire.message(kind, xid, body)))
            case 1:
                self.write(wire.message(kind, xid, body) * rng.choice((0, 2)))
            case 2:
                self.write(wire.message(rng.randrange(32), xid, body))
            case _:
                self.write(wire.message(kind, xid, damaged(rng, body)))
        return True

    def reply(self, xid, topic, body=b"", more=False):
        if topic != ofp.OFPMP_METER_FEATURES and self.rng.random() < 0.2:
            body += PARTS[topic]
        return super().reply(xid, topic, body[:60_000], more)

    def _refuse_some(self, _, kind, xid, body):
        refuses = kind != ofp.OFPT_ECHO_REPLY and self.rng.random() < self.odds / 2
        return refuses and self.refuse(xid, self.rng.randrange(15), self.rng.randrange(12))

    def _settle(self):
        """Answer until the controller asks for no more. Returns whether it is still there."""
        for _ in range(10):
            self.write(wire.message(ofp.OFPT_ECHO_REQUEST, _SENTINEL))
            asked = 0
            while self.in_step and (got := self.step()) != (ofp.OFPT_ECHO_REPLY, _SENTINEL):
                if got is None:
                    return False
                asked += 1
            if not (asked and self.in_step):
                break
        return True


class Fuzz(ExitStack):
    """A controller with services through the faulty switch at F, and sound ones at A and B."""

    def __init__(self, directory, seed):
        super().__init__()
        self.directory, self.seed, self.counts = Path(directory), seed, Counter()
        self.slowest = 0.0

    def __enter__(self):
        topology = write_topology(self.directory, "A-B A-F F-B", 8)
        (app := self.directory / "bystander.py").write_text(APP)
        options = ("--app", app, "--audit-interval", 0.3, "--switch-deadline", HANG)
        process = ControllerProcess(topology, self.directory, *options)
        self.controller = process.start()
        self.callback(process.kill)
        client = self.controller.client
        network = client.topology().network
        sound = [WireSwitch.at(network, name).start(process.openflow) for name in "ABF"]
        self.witnesses = sound[:2]
        for each in sound:
            self.callback(each.close)
        client.wait_until_ready(HANG)
        client.reserve("F", "A", "B", avoid_links="A-B")
        client.reserve("F", "B", rate="150G", avoid_links="A-B")
        client.reserve("A", "B", rate="10G", include_nodes="F")
        sound[2].close()
        self.faulty = FaultySwitch.at(network, "F")
        self._tables = sound[2].flows, sound[2].groups, sound[2].meters
        return self

    def run(self, connections):
        faulty = self.faulty
        for _ in range(connections):
            number = self.counts["connections"]
            self.counts["connections"] += 1
            faulty.flows, faulty.groups, faulty.meters = map(dict, self._tables)
            try:
                dropped = faulty.converse(
                    self.controller.openflow, random.Random(f"{self.seed}/{number}")
                )
            except AssertionError as error:
                raise AssertionError(f"seed {self.seed}, connection {number}: {error}") from None
            self.counts["dropped"] += dropped
            self.counts["read"] += ofp.OFPT_BARRIER_REQUEST in faulty.received
            self.counts["repaired"] += ofp.OFPT_FLOW_MOD in faulty.received
        self._check()

    def resident_bytes(self):
        return int(Path(f"/proc/{self.controller.pid}/statm").read_text().split()[1]) * 4096

    def _check(self):
        client, began = self.controller.client, time.monotonic()
        client.cancel(client.reserve("A", "B", avoid_nodes="F"))
        client.alarms()
        self.slowest = max(self.slowest, time.monotonic() - began)
        for each in self.witnesses:
            assert not each.closed.is_set()
            each.received.clear()
        with open(self.directory / "controller.log", "r+") as log:
            text = log.read()
            log.truncate(0)  # an hour's would fill the disk
        faults = [line for line in text.splitlines() if "ERROR" in line or "be handled" in line]
        assert "Traceback" not in text, text[text.find("Traceback") :]
        assert not faults, faults
