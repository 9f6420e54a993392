"""What OpenFlow 1.3 allows a switch to do, and Open vSwitch does not."""

from contextlib import ExitStack
from struct import pack

import pytest
from os_ken.ofproto import ofproto_v1_3 as ofp
from tests.support import wire_switch as wire
from tests.support.controller import ControllerProcess
from tests.support.openflow_fuzz import APP, PARTS, SAMPLES
from tests.support.topologies import write_topology
from tests.support.waiting import wait_until
from tests.support.wire_switch import WireSwitch, topic_of

from waveplane import Refused, State, SwitchFailure
from waveplane.model.status import LinkState, SwitchState


@pytest.fixture(scope="module")
def process(tmp_path_factory):
    directory = tmp_path_factory.mktemp("conforming")
    (directory / "bystander.py").write_text(APP)
    options = ("--audit-interval", 0.2, "--damping", 0, "--app", directory / "bystander.py")
    with ControllerProcess(write_topology(directory, "A-B", 8), directory, *options) as started:
        yield started.start()


class Pair:
    """A sound switch at B, and one at A that the test makes."""

    def __init__(self, process, stack):
        self.process, self.client, self._stack = process, process.client, stack
        self.network = self.client.topology().network
        self.line = self.network.links[0].a_port
        self.b = self.start(WireSwitch.at(self.network, "B"))

    def switch(self, hook=None, **options):
        return WireSwitch.at(self.network, "A", hook=hook, **options)

    def start(self, switch, **options):
        self._stack.callback(switch.start(self.process.openflow, **options).close)
        return switch

    def ready(self, switch, **options):
        self.start(switch, **options)
        self.client.wait_until_ready(30)
        return switch

    def states(self):
        return set(self.client.topology().switches.values())

    def after_an_audit(self, switch):
        asked = switch.received.count(ofp.OFPT_MULTIPART_REQUEST)
        wait_until(lambda: switch.received.count(ofp.OFPT_MULTIPART_REQUEST) > asked + 6)


@pytest.fixture
def pair(process):
    with ExitStack() as stack:
        yield (made := Pair(process, stack))
        for each in made.client.list():
            made.client.cancel(each)
        assert not made.b.closed.is_set()
    wait_until(lambda: made.states() == {SwitchState.DISCONNECTED})
    assert "Traceback" not in process.log


@pytest.mark.parametrize(
    ("version", "elements"),
    [
        (4, pack("!HHII4x", 1, 12, 1 << 4, 0)),
        (4, pack("!HHB3xHHI", 99, 5, 1, 1, 8, 1 << 4)),
        (4, pack("!HH4x", 99, 4)),
        (6, pack("!HHI", 1, 8, 0b101_0010)),
        (6, b""),
    ],
    ids=["padded", "unknown and padded", "only unknown", "1.0, 1.3 and 1.5", "1.5 with no list"],
)
def test_any_hello_that_allows_1_3_is_taken(pair, version, elements):
    pair.ready(pair.switch(), hello=elements, version=version)


@pytest.mark.parametrize(
    ("version", "elements", "answer"),
    [(1, b"", True), (6, pack("!HHI", 1, 8, 1 << 6), True), (4, pack("!HH4x", 1, 0), False)],
)
def test_any_other_hello_closes_that_connection(pair, version, elements, answer):
    switch = pair.start(pair.switch(), hello=elements, version=version)
    assert switch.closed.wait(10)
    assert (ofp.OFPT_ERROR in switch.received) == answer


@pytest.mark.parametrize("before", [ofp.OFPT_FEATURES_REQUEST, ofp.OFPT_MULTIPART_REQUEST])
@pytest.mark.parametrize("reason", [ofp.OFPPR_MODIFY, ofp.OFPPR_DELETE])
def test_a_port_that_fails_during_the_handshake_is_down(pair, before, reason):
    def hook(switch, kind, xid, body):
        if kind == before and topic_of(kind, body) in (None, ofp.OFPMP_PORT_DESC):
            switch.send(ofp.OFPT_PORT_STATUS, 0, wire.port_status(pair.line, 1, reason))

    pair.ready(pair.switch(hook))
    assert pair.client.topology().links["A-B"].state is LinkState.DOWN
    with pytest.raises(Refused):
        pair.client.reserve("A", "B")


def test_a_client_port_that_the_switch_lacks_is_passed_over(pair):
    switch = pair.switch()
    switch.ports.remove(1)
    pair.ready(switch)
    assert pair.client.reserve("A", "B").endpoints[0].port == 2


def test_an_auxiliary_connection_is_not_programmed_and_its_events_count(pair):
    auxiliary = pair.start(pair.switch(auxiliary_id=1))
    wait_until(lambda: ofp.OFPT_FEATURES_REQUEST in auxiliary.received)
    main = pair.ready(pair.switch())
    made = pair.client.reserve("A", "B")
    assert (len(main.flows), auxiliary.flows, pair.client.topology().rejected) == (2, {}, ())
    auxiliary.send(ofp.OFPT_PORT_STATUS, 0, wire.port_status(pair.line, 1))
    wait_until(lambda: pair.client.get(made).state is State.DOWN)
    auxiliary.close()
    main.send(ofp.OFPT_PORT_STATUS, 0, wire.port_status(pair.line))
    wait_until(lambda: pair.client.get(made).state is State.ACTIVE)


def test_unknown_fields_actions_bands_and_messages_are_passed_over(pair):
    switch = pair.switch()
    unknown = pack("!HH4x", 77, 8)
    field = pack("!IIH", 0xFFFF_5406, 0x00AB_CDEF, 7)
    rest = wire.match(wire.in_port(999), field) + wire.apply(unknown) + unknown
    switch.flows["theirs"] = wire.listed_flow(rest, priority=60000)
    switch.groups[7] = pack("!HBxIHHII4x", 32, 200, 7, 24, 0, 0, 0) + unknown
    switch.meters[9] = pack("!HHIHHIII", 24, 1, 9, 0xFFFF, 16, 5, 5, 0xABCDEF)
    pair.ready(switch)
    made = pair.client.reserve("A", "B", rate="150G")
    for kind, body in SAMPLES:
        if kind != ofp.OFPT_PORT_STATUS and pack("!I", 1911) not in body:
            switch.send(kind, 0, body)
    switch.reply(0, 4000, b"a topic of the future")
    switch.reply(0, ofp.OFPMP_METER_CONFIG, switch.meters[9])
    repaired = pair.client.topology().repaired_entries
    pair.after_an_audit(switch)
    assert len(switch.flows) > wire.PART
    assert (pair.client.get(made), pair.client.topology().repaired_entries) == (made, repaired)
    pair.client.cancel(made)
    assert [list(each) for each in (switch.flows, switch.groups, switch.meters)] == [
        ["theirs"],
        [7],
        [9],
    ]


def test_a_few_meters_are_shared_with_others_and_found_again(pair):
    switch = pair.switch(max_meter=3)
    switch.meter_flags = ofp.OFPMF_KBPS
    switch.meters[3] = theirs = pack("!HHI", 24, 1, 3) + PARTS[ofp.OFPMP_METER_CONFIG][8:]
    pair.ready(switch)
    first, second = (pair.client.reserve("A", "B", rate="10G") for _ in range(2))
    with pytest.raises(SwitchFailure, match="A refused: all its 3 meters are in use"):
        pair.client.reserve("A", "B", rate="10G")
    switch.close()
    wait_until(lambda: SwitchState.DISCONNECTED in pair.states())
    switch.received.clear()
    pair.ready(switch)
    pair.after_an_audit(switch)
    assert not {ofp.OFPT_METER_MOD, ofp.OFPT_FLOW_MOD}.intersection(switch.received)
    pair.client.cancel(first)
    for each in (second, pair.client.reserve("A", "B", rate="20G")):
        pair.client.cancel(each)
    assert switch.meters == {3: theirs}


def test_a_switch_without_meters_carries_all_but_circuits(pair):
    pair.ready(pair.switch(max_meter=0))
    with pytest.raises(SwitchFailure, match="it has no meters"):
        pair.client.reserve("A", "B", rate="10G")
    assert pair.client.reserve("A", "B").state is State.ACTIVE


@pytest.mark.parametrize(
    "topic", [ofp.OFPMP_GROUP_DESC, ofp.OFPMP_METER_CONFIG, ofp.OFPMP_METER_FEATURES]
)
def test_a_switch_need_not_list_its_groups_or_meters(pair, topic):
    def hook(switch, kind, xid, body):
        return topic_of(kind, body) == topic and switch.refuse(xid)

    switch = pair.ready(pair.switch(hook, max_meter=16))
    made = pair.client.reserve("A", "B", rate="150G")
    switch.received.clear()
    pair.after_an_audit(switch)
    assert (pair.client.get(made), ofp.OFPT_FLOW_MOD in switch.received) == (made, False)


def test_a_refused_listing_of_flows_is_asked_for_again(pair):
    answers = iter([False, True, False, False])

    def hook(switch, kind, xid, body):
        listing = topic_of(kind, body) == ofp.OFPMP_FLOW
        return listing and not next(answers, True) and switch.refuse(xid)

    switch = pair.ready(pair.switch(hook))
    pair.client.reserve("A", "B")
    held, switch.flows = switch.flows, {}
    wait_until(lambda: switch.flows == held)


@pytest.mark.parametrize(
    "refused",
    [ofp.OFPT_FLOW_MOD, ofp.OFPT_GROUP_MOD, ofp.OFPT_METER_MOD, ofp.OFPT_BARRIER_REQUEST],
)
def test_a_refusal_of_any_change_fails_the_request_and_the_next_works(pair, refused):
    switch = pair.ready(pair.switch())
    switch.hook = lambda _, kind, xid, body: (
        kind == refused and switch.send(ofp.OFPT_ERROR, xid, pack("!HHI", 0xFFFF, 3, 0xABC))
    )
    with pytest.raises(SwitchFailure, match="A refused: error 3 of vendor 0xabc"):
        pair.client.reserve("A", "B", rate="150G")
    switch.hook = None
    pair.after_an_audit(switch)
    pair.client.reserve("A", "B", start="+0.1s", rate="150G")
    (made,) = wait_until(lambda: pair.client.list(states="ACTIVE"))
    pair.client.cancel(made)
    wait_until(lambda: not (switch.flows or switch.groups or switch.meters))


@pytest.mark.parametrize("refused", [ofp.OFPT_FEATURES_REQUEST, ofp.OFPT_MULTIPART_REQUEST])
def test_a_refused_handshake_is_closed_with_its_cause(pair, refused):
    switch = pair.start(pair.switch(lambda s, kind, xid, _: kind == refused and s.refuse(xid)))
    assert switch.closed.wait(10)
    wait_until(lambda: "it refused the handshake: OFPBRC_EPERM" in pair.process.log)


def test_a_reply_that_never_ends_closes_that_connection(pair):
    def hook(switch, kind, xid, body):
        while (topic := topic_of(kind, body)) == ofp.OFPMP_METER_CONFIG:
            switch.reply(xid, topic, pack("!HHIHH", 60_000, 1, 1, 1, 59_992) + bytes(59_988), True)

    assert pair.start(pair.switch(hook)).closed.wait(20)
    wait_until(lambda: "it lists over 16 MiB of entries" in pair.process.log)
