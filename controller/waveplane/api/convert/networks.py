"""Topologies, alarms and cross-connects, between protobuf and the model."""

from dataclasses import asdict
from typing import Any

from waveplane.api.convert.fields import EnumField, optional
from waveplane.api.convert.reservations import read_violations, write_violations
from waveplane.model import status
from waveplane.model.crossconnect import OpticalCrossConnect, Signal
from waveplane.model.network import DEFAULT_WAVELENGTH_RATE, Fibres, Link, Network, Node
from waveplane.model.optics.devices import Device
from waveplane.model.optics.pools import PortPool
from waveplane.model.optics.quality import Equipment
from waveplane.model.optics.spans import LineSystem
from waveplane.model.optics.spectrum import Grid, Mode
from waveplane.v1 import network_pb2 as pb

_FIBRES = EnumField(Fibres, pb.Fibres, "FIBRES")
_SWITCH_STATE = EnumField(status.SwitchState, pb.SwitchState, "SWITCH_STATE")
_LINK_STATE = EnumField(status.LinkState, pb.LinkState, "LINK_STATE")


def read_network(m: pb.Topology) -> Network:
    """As it stands: one that a user sent has yet to pass `build_network`."""
    nodes = (
        Node(
            name=node.name,
            dpid=node.dpid,
            client_ports=tuple(node.client_ports),
            trunk_port=optional(node, "trunk_port"),
            lat=optional(node, "lat"),
            lon=optional(node, "lon"),
            transponders=optional(node, "transponders"),
            max_split=optional(node, "max_split"),
            regenerators=node.regenerators,
            device=Device(node.driver) if node.driver else None,
            pools=tuple(map(_read_pool, node.pools)),
        )
        for node in m.nodes
    )
    links = (
        Link(
            a=link.a,
            b=link.b,
            id=link.id,
            km=optional(link, "km"),
            wavelengths=optional(link, "wavelengths"),
            fibres=_FIBRES.read_optional(link.fibres) or Fibres.PAIR,
            a_port=link.a_port,
            b_port=link.b_port,
            srlgs=tuple(link.srlgs),
            blocked=tuple((band.low_thz, band.high_thz) for band in link.blocked),
            gsnr_db=optional(link, "gsnr_db"),
        )
        for link in m.links
    )
    return Network(
        tuple(nodes),
        tuple(links),
        m.name,
        m.wavelength_rate or DEFAULT_WAVELENGTH_RATE,
        Grid(**_set_fields(m.grid)) if m.HasField("grid") else None,
        tuple(Mode(**_set_fields(mode, name="")) for mode in m.modes),
        optional(m, "margin_db"),
        LineSystem(**_set_fields(m.line)) if m.HasField("line") else None,
        Equipment(m.equipment.digest, {}, dict(m.equipment.node_names))
        if m.HasField("equipment")
        else None,
    )


def _read_pool(m: pb.PortPool) -> PortPool:
    vlans = tuple((each.first, each.last) for each in m.vlans)
    return PortPool(m.port, vlans, m.tenant, m.untagged)


def _write_pool(pool: PortPool) -> pb.PortPool:
    vlans = [pb.VlanRange(first=first, last=last) for first, last in pool.vlans]
    return pb.PortPool(port=pool.port, vlans=vlans, tenant=pool.tenant, untagged=pool.untagged)


def _set_fields(m: pb.Grid | pb.Mode | pb.LineSystem, **defaults: Any) -> dict[str, Any]:
    return defaults | {field.name: value for field, value in m.ListFields()}


def write_network(network: Network) -> pb.Topology:
    m = pb.Topology(
        name=network.name,
        wavelength_rate=network.wavelength_rate,
        grid=pb.Grid(**asdict(network.grid)) if network.grid else None,
        modes=[pb.Mode(**asdict(mode)) for mode in network.modes],
        margin_db=network.margin_db,
        line=pb.LineSystem(**asdict(network.line)) if network.line else None,
    )
    if network.equipment:
        m.equipment.digest = network.equipment.digest
        m.equipment.node_names.update(network.equipment.node_names)
    for node in network.nodes:
        m.nodes.add(
            name=node.name,
            dpid=node.dpid,
            client_ports=node.client_ports,
            trunk_port=node.trunk_port,
            lat=node.lat,
            lon=node.lon,
            transponders=node.transponders,
            max_split=node.max_split,
            regenerators=node.regenerators,
            driver=node.device.driver if node.device else "",
            pools=map(_write_pool, node.pools),
        )
    for link in network.links:
        m.links.add(
            id=link.id,
            a=link.a,
            b=link.b,
            km=link.km,
            wavelengths=link.wavelengths,
            fibres=_FIBRES.write(link.fibres),
            a_port=link.a_port,
            b_port=link.b_port,
            srlgs=link.srlgs,
            blocked=[pb.Band(low_thz=low, high_thz=high) for low, high in link.blocked],
            gsnr_db=link.gsnr_db,
        )
    return m


def read_status(m: pb.Topology) -> status.NetworkStatus:
    return status.NetworkStatus(
        read_network(m),
        {node.name: _SWITCH_STATE.read(node.state) for node in m.nodes},
        {
            link.id: status.LinkStatus(
                _LINK_STATE.read(link.state), tuple(link.used_forward), tuple(link.used_backward)
            )
            for link in m.links
        },
        tuple(status.RejectedSwitch(s.dpid, s.address, s.reason) for s in m.rejected_switches),
        m.repaired_entries,
        tuple(
            status.Affected(
                each.id, each.name, read_violations(each.violations), each.moved, each.dark
            )
            for each in m.affected
        ),
    )


def write_status(now: status.NetworkStatus) -> pb.Topology:
    m = write_network(now.network)
    m.repaired_entries = now.repaired_entries
    for node in m.nodes:
        node.state = _SWITCH_STATE.write(now.switches[node.name])
    for link in m.links:
        link.state = _LINK_STATE.write(now.links[link.id].state)
        link.used_forward.extend(now.links[link.id].used_forward)
        link.used_backward.extend(now.links[link.id].used_backward)
    for switch in now.rejected:
        m.rejected_switches.add(dpid=switch.dpid, address=switch.address, reason=switch.reason)
    for each in now.affected:
        violations = write_violations(each.violations)
        m.affected.add(
            id=each.id, name=each.name, violations=violations, moved=each.moved, dark=each.dark
        )
    return m


def read_alarm(m: pb.Alarm) -> status.Alarm:
    return status.Alarm(m.kind, m.subject, m.message, tuple(m.reservations))


def write_alarm(alarm: status.Alarm) -> pb.Alarm:
    return pb.Alarm(**asdict(alarm))


def read_cross_connect(m: pb.CrossConnect) -> status.CrossConnectStatus:
    entering, *outputs = (status.Channel(c.port, c.tag, c.circuit) for c in (m.input, *m.outputs))
    entry = status.CrossConnect(entering, tuple(outputs), m.limit_kbps)
    signals = [
        Signal(c.port, c.first_slot, c.slots, c.circuit, c.vlan) for c in (m.input, *m.outputs)
    ]
    optical = OpticalCrossConnect(signals[0], tuple(signals[1:]), m.limit_kbps, tuple(m.weights))
    # A controller of version 0.1 sends only the brief form.
    is_whole = status.CrossConnect.of(optical) == entry
    return status.CrossConnectStatus(
        entry, tuple(m.reservations), m.confirmed, optical if is_whole else None
    )


def write_cross_connect(found: status.CrossConnectStatus) -> pb.CrossConnect:
    assert found.optical
    entering, *outputs = (
        pb.Channel(tag=status.Channel.of(signal).tag, **signal._asdict())
        for signal in (found.optical.input, *found.optical.outputs)
    )
    return pb.CrossConnect(
        input=entering,
        outputs=outputs,
        limit_kbps=found.optical.limit_kbps,
        weights=found.optical.weights,
        reservations=found.reservations,
        confirmed=found.confirmed,
    )
