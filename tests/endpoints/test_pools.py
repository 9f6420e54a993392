"""Pools of VLAN ids, and ports that belong to tenants."""

import pytest
from tests.support.topologies import write_topology

from waveplane import Client, Endpoint, InvalidInput, Reason, Refused, State
from waveplane.formats.topology import load_topology, save_topology

POOLS = [
    {"port": 2, "tenant": "alice"},
    {"port": 3, "vlans": "100-101"},
    {"port": 3, "vlans": 200, "tenant": "alice"},
    {"port": 4, "vlans": [100, "20-21"]},
]


def topology(directory, pools=POOLS, **keys):
    nodes = [{"name": "A", "ports": pools, **keys}]
    return write_topology(directory, "A-B", wavelengths=16, nodes=nodes)


def test_pools_are_written_as_they_were_read(tmp_path):
    network = load_topology(topology(tmp_path))
    assert (network.node("A").client_ports, network.node("A").trunk_ports) == ((1, 2), (3, 4))
    assert not save_topology(network, tmp_path / "again.yaml")
    assert load_topology(tmp_path / "again.yaml") == network
    assert "'ports'" in " ".join(save_topology(network, tmp_path / "again.graphml"))


@pytest.mark.parametrize(
    ("pools", "words"),
    [
        ([{"port": 3, "vlans": "9-4095"}], "is not a VLAN id from 1 to 4094"),
        ([{"port": 3, "vlans": "20-10"}], "is not a VLAN id"),
        ([{"port": 3, "vlans": "1-9"}, {"port": 3, "vlans": 9}], "VLAN 9 of port 3 is in two"),
        ([{"port": 3, "vlans": 9}, {"port": 3, "tenant": "x"}], "port 3 is in two"),
        ([{"port": 1, "vlans": 9}], "port 1 is a plain client port"),
        ([{"port": 8, "tenant": "x"}], "port 8 is none of its client ports"),
        ([{"port": 3}], "needs 'vlans'"),
        ([{"port": 3, "vlanz": 4}], "vlanz"),
    ],
)
def test_a_bad_pool_is_refused_with_its_cause(tmp_path, pools, words):
    with pytest.raises(InvalidInput, match=words):
        load_topology(topology(tmp_path, pools, client_ports=[1, 2]))


def refusal(call, *arguments, **options):
    with pytest.raises(Refused) as caught:
        call(*arguments, **options)
    assert caught.value.reason is Reason.NO_ENDPOINT
    return caught.value.details.get("rule"), caught.value.message


def test_each_caller_gets_only_its_pools_and_a_reload_tells_who_is_outside(
    start_testbed, tmp_path, cleanup
):
    controller, lab = start_testbed(topology(tmp_path))
    secret = controller.client.create_token("olga", "operator")[1]
    operator = cleanup.enter_context(Client(controller.address, token=secret))
    alice, bob = (
        cleanup.enter_context(
            Client(controller.address, token=operator.create_token(n, "tenant")[1])
        )
        for n in ("alice", "bob")
    )
    assert refusal(bob.reserve, Endpoint("A", 2), "B") == (
        "tenant",
        "A port 2 belongs to another tenant",
    )
    assert refusal(operator.reserve, Endpoint("A", vlan=200), "B")[0] == "tenant"
    assert refusal(bob.reserve, Endpoint("A", 3, 1), "B") == (
        "vlan_pool",
        "A port 3 VLAN 1 is outside the pool, which is 100-101",
    )
    assert alice.availability(Endpoint("A", 2), "B", duration="1h")
    assert not bob.availability(Endpoint("A", 2), "B", duration="1h")
    assert {p.tenant for p in bob.topology().network.node("A").pools} == {"", "(another)"}

    # VLAN 100 is on both trunks, and each of these circuits has a meter of its own.
    bobs = [bob.reserve("A", "B", rate=f"{n}G") for n in range(1, 7)]
    assert [(r.endpoints[0].port, r.endpoints[0].vlan) for r in bobs] == [
        *((1, None), (3, 100), (3, 101), (4, 20), (4, 21), (4, 100))
    ]
    assert len(lab.meters("A")) == 6
    assert refusal(bob.reserve, "A", "B")[1].startswith("A has no free port")
    alices = [alice.reserve("A", "B") for _ in range(2)]
    assert [r.endpoints[0] for r in alices] == [Endpoint("A", 2), Endpoint("A", 3, 200)]
    assert all(lab.check(each).lit for each in (bobs[1], bobs[5], *alices))

    topology(tmp_path, [{"port": 2, "tenant": "bob"}, *POOLS[1:3], {"port": 4, "vlans": "20-21"}])
    told = {each.id: each.violations[0].rule for each in operator.reload_topology().affected}
    assert told == {alices[0].id: "tenant", bobs[5].id: "vlan_pool"}
    assert {alarm.subject for alarm in operator.alarms()} == {"tenant", "vlan_pool"}
    kept = alice.update(alices[0], duration="1h")
    assert kept.state is State.ACTIVE
    assert lab.check(kept).lit
    assert refusal(alice.update, kept, extend="1h")[0] == "tenant"
