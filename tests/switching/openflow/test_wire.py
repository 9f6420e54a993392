"""Our hand-packed messages are byte for byte what os-ken would send."""

from os_ken.ofproto import ofproto_protocol
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from waveplane.model.crossconnect import OpticalCrossConnect, Signal
from waveplane.switching.openflow import flows, wire

DATAPATH = ofproto_protocol.ProtocolDesc(ofp.OFP_VERSION)


def assert_same(ours, theirs):
    theirs.set_xid(7)
    theirs.serialize()
    assert wire.join([ours], 7) == theirs.buf


def flow_mod(match, instructions=(), **fields):
    return parser.OFPFlowMod(
        DATAPATH, flows.COOKIE, flows.COOKIE_MASK, priority=flows.PRIORITY,
        out_port=ofp.OFPP_ANY, out_group=ofp.OFPG_ANY,
        match=parser.OFPMatch(**match), instructions=list(instructions), **fields,
    )  # fmt: skip


def add(cross_connect):
    return wire.add_flow(*flows.entries_of(cross_connect)[:2])


def apply(*actions):
    return parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, list(actions))


def tag(number):
    return parser.OFPActionSetField(vlan_vid=ofp.OFPVID_PRESENT | number)


def test_a_metered_circuit_enters_under_two_tags():
    push, entering = parser.OFPActionPushVlan(), Signal(1)
    actions = apply(push, tag(9), push, tag(5), parser.OFPActionOutput(10, 0))
    meter = parser.OFPInstructionMeter(flows.meter_id(flows.match_of(entering)))
    ours = add(OpticalCrossConnect(entering, (Signal(10, 5, 1, circuit=9),), 1000))
    assert_same(ours, flow_mod({"in_port": 1}, [meter, actions]))


def test_a_wavelength_is_taken_apart_into_table_one():
    instructions = [
        apply(parser.OFPActionPopVlan()),
        parser.OFPInstructionWriteMetadata(5, 2**64 - 1),
        parser.OFPInstructionGotoTable(1),
    ]
    theirs = flow_mod({"in_port": 10, "vlan_vid": 0x1005}, instructions)
    assert_same(add(OpticalCrossConnect(Signal(10, 5, 1), ())), theirs)


def test_a_circuit_is_deleted_strictly_from_table_one():
    match = {"in_port": 10, "metadata": 5, "vlan_vid": 0x1009}
    theirs = flow_mod(match, table_id=1, command=ofp.OFPFC_DELETE_STRICT)
    assert_same(wire.delete_flow(flows.Match(10, 5, 9)), theirs)


def test_a_split_is_a_group_with_a_bucket_for_each_output():
    split = OpticalCrossConnect(Signal(10, 5, 1), (Signal(3, vlan=77), Signal(11, 5, 1)))
    group = flows.group_id(flows.match_of(split.input))
    buckets = [
        parser.OFPBucket(actions=[tag(77), parser.OFPActionOutput(3, 0)]),
        parser.OFPBucket(actions=[parser.OFPActionOutput(11, 0)]),
    ]
    theirs = parser.OFPGroupMod(DATAPATH, ofp.OFPGC_ADD, ofp.OFPGT_ALL, group, buckets)
    assert_same(wire.set_group(group, flows.entries_of(split).group, exists=False), theirs)
    match = {"in_port": 10, "vlan_vid": 0x1005}
    assert_same(add(split), flow_mod(match, [apply(parser.OFPActionGroup(group))]))


def test_a_spread_rate_is_a_group_that_selects_a_bucket_by_weight():
    outputs = Signal(10, 5, 1, circuit=3), Signal(11, 6, 1, circuit=4)
    ours = flows.entries_of(OpticalCrossConnect(Signal(1), outputs, weights=(100, 40)))
    push, buckets = parser.OFPActionPushVlan(), []
    for out, weight, (number, group) in zip(outputs, (100, 40), ours.indirect, strict=True):
        into = [push, tag(out.circuit), parser.OFPActionGroup(number)]
        buckets.append(parser.OFPBucket(weight, actions=into))
        onward = [
            parser.OFPBucket(
                actions=[push, tag(out.first_slot), parser.OFPActionOutput(out.port, 0)]
            )
        ]
        theirs = parser.OFPGroupMod(DATAPATH, ofp.OFPGC_ADD, ofp.OFPGT_INDIRECT, number, onward)
        assert_same(wire.set_group(number, group, exists=False), theirs)
    theirs = parser.OFPGroupMod(DATAPATH, ofp.OFPGC_ADD, ofp.OFPGT_SELECT, 8, buckets)
    assert_same(wire.set_group(8, ours.group, exists=False), theirs)


def test_a_meter_drops_above_its_rate():
    band = parser.OFPMeterBandDrop(8000, wire.burst_kbits(8000))
    flags = ofp.OFPMF_KBPS | ofp.OFPMF_BURST
    theirs = parser.OFPMeterMod(DATAPATH, ofp.OFPMC_MODIFY, flags, 3, [band])
    assert_same(wire.set_meter(3, 8000, exists=True), theirs)
