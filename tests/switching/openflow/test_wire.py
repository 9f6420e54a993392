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


def flow_mod(match, instructions=(), note=0, **fields):
    return parser.OFPFlowMod(
        DATAPATH, flows.COOKIE | note, flows.COOKIE_MASK, priority=flows.PRIORITY,
        out_port=ofp.OFPP_ANY, out_group=ofp.OFPG_ANY,
        match=parser.OFPMatch(**match), instructions=list(instructions), **fields,
    )  # fmt: skip


def add(cross_connect):
    return wire.add_flow(*flows.entries_of(cross_connect)[:2])


def apply(*actions):
    return parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, list(actions))


def tag(number):
    return parser.OFPActionSetField(vlan_vid=ofp.OFPVID_PRESENT | number)


def test_a_metered_circuit_enters_under_one_tag():
    actions = apply(parser.OFPActionPushVlan(), tag(4000), parser.OFPActionOutput(10, 0))
    circuit = OpticalCrossConnect(Signal(1), (Signal(10, 5, 1, circuit=9),), 1000)
    match, flow, *_ = flows.entries_of(circuit, (0, 4000), meter=77)
    theirs = flow_mod({"in_port": 1}, [parser.OFPInstructionMeter(77), actions], flow.note)
    assert_same(wire.add_flow(match, flow), theirs)


def test_the_end_of_a_shared_lightpath_drops_its_own_tag():
    theirs = flow_mod({"in_port": 10, "vlan_vid": 0x1005})
    assert_same(add(OpticalCrossConnect(Signal(10, 5, 1), ())), theirs)


def test_requests_are_for_everything():
    assert_same(wire.ask_for(ofp.OFPMP_FLOW), parser.OFPFlowStatsRequest(DATAPATH))
    assert_same(wire.ask_for(ofp.OFPMP_GROUP_DESC), parser.OFPGroupDescStatsRequest(DATAPATH))
    assert_same(wire.ask_for(ofp.OFPMP_METER_CONFIG), parser.OFPMeterConfigStatsRequest(DATAPATH))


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
    spread = OpticalCrossConnect(Signal(1), outputs, weights=(100, 40))
    ours, push = flows.entries_of(spread, (0, 4094, 4093)), parser.OFPActionPushVlan()
    buckets = [
        parser.OFPBucket(100, actions=[push, tag(4094), parser.OFPActionOutput(10, 0)]),
        parser.OFPBucket(40, actions=[push, tag(4093), parser.OFPActionOutput(11, 0)]),
    ]
    theirs = parser.OFPGroupMod(DATAPATH, ofp.OFPGC_ADD, ofp.OFPGT_SELECT, 8, buckets)
    assert_same(wire.set_group(8, ours.group, exists=False), theirs)


def test_a_meter_drops_above_its_rate():
    band = parser.OFPMeterBandDrop(8000, wire.burst_kbits(8000))
    flags = ofp.OFPMF_KBPS | ofp.OFPMF_BURST
    theirs = parser.OFPMeterMod(DATAPATH, ofp.OFPMC_MODIFY, flags, 3, [band])
    assert_same(wire.set_meter(3, 8000, exists=True), theirs)
