"""OpenROADM 2.2.1 and 7.1: a channel is a connection between two stacks of interfaces."""

from collections.abc import Collection, Iterable
from urllib.parse import parse_qs

from waveplane.switching.netconf import openroadm_entries as entries
from waveplane.switching.netconf.dialect import Dialect, Edit, ForeignUse, MediaChannel
from waveplane.switching.netconf.login import DeviceLost
from waveplane.switching.netconf.markup import Element, Xml, each_at, tag, text_at
from waveplane.switching.netconf.openroadm_entries import (
    ALARM,
    DEVICE,
    LAYERS,
    MC,
    NMC,
    OMS,
    OTS,
    Interface,
    RoadmConnection,
    TerminationPoint,
)

VERSIONS = {"2018-10-19": "2.2.1", "2020-05-29": "7.1"}
"""By the revision of the device module."""
_LOSS_OF_SIGNAL = ("lossOfSignal", "portLossOfLight", "lossOfSignalOSC")
_DARK_DBM = -60.0


class OpenRoadm(Dialect):
    streams = ("OPENROADM", "NETCONF")

    def _learn_ports(self) -> None:
        self._version = self._read_version()
        self._interfaces: dict[str, Interface] = {}
        self._connections: dict[str, RoadmConnection] = {}
        self._span_loss: dict[tuple[str, str], float] = {}
        self._alarms: dict[str, int] = {}
        """The port of each standing loss of signal, by the alarm's id."""
        self._listed: set[str] = set()
        wanted = map(tag, ("info", "circuit-packs", "degree", "shared-risk-group"))
        device = self._device_in(self.session.get(_config(wanted)))
        about = (text_at(device, f"info/{leaf}") for leaf in ("vendor", "model", "node-id"))
        self.model = ", ".join(filter(None, (f"OpenROADM {self._version}", *about)))
        spare = entries.termination_points(device)
        self._points: dict[int, tuple[TerminationPoint, TerminationPoint]] = {}
        for port, name in self._choose_names(list(spare)).items():
            if name in spare and name.startswith("DEG") == (port in self._lines):
                self._points[port], self.port_names[port] = spare.pop(name), name
            else:
                kind = "degree" if port in self._lines else "add/drop port"
                fault = f"it has no {kind} {name} to spare" if name else f"no {kind} is left for it"
                self.mismatches.append(f"{self.describe_port(port)}: {fault}")
        self.spare_ports = list(spare)
        for group in each_at(device, "shared-risk-group") if self.device.contentionless else ():
            name = f"SRG{text_at(group, 'srg-number')}"
            used = [each for each in self.port_names.values() if each.startswith(f"{name}-")]
            if used[1:] and text_at(group, "wavelength-duplication") == "one-per-srg":
                self.mismatches.append(f"contentionless: {name} can add each wavelength only once")
        self._ports = {at[1:]: port for port, both in self._points.items() for at in both}

    def _read_version(self) -> str:
        for capability in self.session.capabilities:
            module, _, query = capability.partition("?")
            if module == DEVICE:
                revision = parse_qs(query).get("revision", ["none"])[0]
                if revision in VERSIONS:
                    return VERSIONS[revision]
                known = " and ".join(VERSIONS.values())
                raise DeviceLost(f"its OpenROADM model has the revision {revision}; {known} work")
        raise DeviceLost("its hello does not name OpenROADM's device model")

    def _choose_names(self, known: list[str]) -> dict[int, str]:
        """Line ports that all have a degree's number get those degrees. Otherwise each port that
        the topology does not name gets the next of its kind."""
        names = {p: n.removesuffix("-TXRX").removesuffix("-TTP") for p, n in self._named.items()}
        left = [name for name in known if name not in names.values()]
        lines = [port for port in self._lines if port not in names]
        if all(f"DEG{port}" in left for port in lines):
            names |= {port: f"DEG{port}" for port in lines}
        for ports, kind in ((self._lines, "DEG"), (self._clients, "SRG")):
            free = (name for name in left if name.startswith(kind))
            names |= {port: next(free, "") for port in ports if port not in names}
        return names

    def read(self) -> None:
        wanted = _config([tag("interface"), tag("roadm-connections")])
        device = self._device_in(self.session.get_config(wanted))
        self._interfaces, self._span_loss = {}, {}
        for entry in each_at(device, "interface"):
            each = self._interfaces[text_at(entry, "name")] = Interface.parse(entry)
            if loss := text_at(entry, "ots/span-loss-transmit"):
                self._span_loss[each.pack, each.port] = float(loss)
        found = map(RoadmConnection.parse, each_at(device, "roadm-connections"))
        self._connections = {each.name: each for each in found}
        self.foreign = [
            ForeignUse(port, each.low_mhz, each.high_mhz, f"interface {each.name}")
            for each in self._interfaces.values()
            if not each.ours and each.high_mhz and (port := self._ports.get((each.pack, each.port)))
        ]
        self.channels = {
            channel: each == self._connection(channel) and not self._missing([channel])
            for each in self._connections.values()
            if (channel := self._channel_of(each))
        }

    def plan(self, remove: Collection[MediaChannel], add: Collection[MediaChannel]) -> list[Edit]:
        gone, unused = self._to_remove(remove, add)
        if self.device.settle:
            return self._tear_down(gone, unused) + self._set_up(add)
        changes = [*map(_deleted, gone), *map(_deleted, unused)]
        changes += map(self._written, self._missing(add))
        changes += [self._connected(each, self._connection(each).mode) for each in add]
        return [Edit(_config(changes))] if changes else []

    def note(self, remove: Collection[MediaChannel], add: Collection[MediaChannel]) -> None:
        gone, unused = self._to_remove(remove, add)
        self._interfaces |= {each.name: each for each in self._missing(add)}
        self._connections |= {each.name: each for each in map(self._connection, add)}
        for connection in gone:
            del self._connections[connection.name]
        for interface in unused:
            del self._interfaces[interface.name]
        self.channels = {c: lit for c, lit in self.channels.items() if c not in remove}
        self.channels |= dict.fromkeys(add, True)

    def clean_up(self) -> list[Edit]:
        ours = (each for each in self._connections.values() if self._is_ours(each))
        strays = [each for each in ours if not self._channel_of(each)]
        return self._tear_down(strays, self._unused(self._interfaces, strays))

    def dark_ports(self, notification: Element | None = None) -> set[int]:
        if notification is not None:
            for alarm in each_at(notification, "alarm-notification"):
                self._take_alarm(alarm)
            return set(self._alarms.values())
        data = self.session.get(tag("active-alarm-list", ns=ALARM))
        listed = {text_at(a, "id"): a for a in each_at(data, "active-alarm-list/activeAlarms")}
        # One that was only notified stands until it is cleared, as the device may keep no list.
        for name in self._listed - listed.keys():
            self._alarms.pop(name, None)
        self._listed = set(listed)
        for alarm in listed.values():
            self._take_alarm(alarm)
        return set(self._alarms.values())

    def _take_alarm(self, alarm: Element) -> None:
        name, resource = text_at(alarm, "id"), "resource/resource/"
        place = text_at(alarm, resource + "port/circuit-pack-name")
        port = self._ports.get((place, text_at(alarm, resource + "port/port-name")))
        interface = self._interfaces.get(text_at(alarm, resource + "interface-name"))
        # One channel's loss of signal says nothing of the fibre.
        if interface and interface.type in (OTS, OMS):
            port = self._ports.get((interface.pack, interface.port))
        if text_at(alarm, "severity") == "clear":
            self._alarms.pop(name, None)
        elif port and text_at(alarm, "probableCause/cause") in _LOSS_OF_SIGNAL:
            self._alarms[name] = port

    def _set_up(self, add: Collection[MediaChannel]) -> list[Edit]:
        missing, outward = self._missing(add), [c for c in add if c.target in self._lines]
        steps = [[self._written(i) for i in missing if i.type == layer] for layer in LAYERS]
        steps.append([self._connected(each, "off") for each in add])
        lit = [self._connection(c)._replace(mode="power").written(self._power(c)) for c in add]
        held = [self._connection(each).written() for each in outward]
        return _edits(*steps) + _edits(lit, wait=self.device.settle * bool(held)) + _edits(held)

    def _tear_down(self, gone: list[RoadmConnection], unused: list[Interface]) -> list[Edit]:
        outward = [each for each in gone if each.mode != "off" and each.target.startswith("DEG")]
        dimmed = [each._replace(mode="power").written(_DARK_DBM) for each in outward]
        state = tag("administrative-state", "outOfService")
        return _edits(dimmed, wait=self.device.settle) + _edits(
            [each._replace(mode="off").written() for each in gone],
            [_deleted(each) for each in gone],
            [tag("interface", tag("name", each.name), state) for each in unused],
            *([_deleted(each) for each in unused if each.type == layer] for layer in (NMC, MC)),
        )

    def _to_remove(
        self, remove: Collection[MediaChannel], add: Collection[MediaChannel]
    ) -> tuple[list[RoadmConnection], list[Interface]]:
        gone = [self._connections[self._connection(each).name] for each in remove]
        old, new = ({i.name for c in some for i in self._stacks(c)} for some in (remove, add))
        return gone, self._unused(old - new, gone) if gone else []

    def _unused(self, names: Iterable[str], gone: list[RoadmConnection]) -> list[Interface]:
        """Those of our channels' interfaces that nothing rests on, the upper ones first. The two
        directions through a port share theirs."""
        staying = (each for each in self._connections.values() if each not in gone)
        used = {name for each in staying for name in (each.source, each.target)}
        found = [self._interfaces[name] for name in sorted(names) if name in self._interfaces]
        unused = [i for i in found if i.ours and i.type == NMC and i.name not in used]
        used.update(each.rests_on for each in self._interfaces.values() if each not in unused)
        return unused + [i for i in found if i.ours and i.type == MC and i.name not in used]

    def _missing(self, channels: Iterable[MediaChannel]) -> list[Interface]:
        """The interfaces that are absent, or ours and altered, the lower ones first."""
        needed = {each.name: each for channel in channels for each in self._stacks(channel)}
        wrong = [each for name, each in needed.items() if self._interfaces.get(name) != each]
        return sorted(wrong, key=lambda each: LAYERS.index(each.type))

    def _stacks(self, channel: MediaChannel) -> list[Interface]:
        ends = self._points[channel.source][0], self._points[channel.target][1]
        return [each for point in ends for each in self._stack(point, *channel[2:])]

    def _stack(self, point: TerminationPoint, low: int, high: int) -> list[Interface]:
        stack, below, slots = [], "", entries.slot_name(low, high)
        if point.is_degree:
            on_port = (each for each in self._interfaces.values() if each[2:4] == point[1:])
            present = {each.type: each.name for each in on_port}
            for layer, prefix in ((OTS, "OTS"), (OMS, "OMS")):
                if layer not in present:
                    stack.append(Interface(f"{prefix}-{point.name}", layer, *point[1:], below))
                below = present.get(layer) or stack[-1].name
            stack.append(Interface(f"{point.name}-mc-{slots}", MC, *point[1:], below, low, high))
            below = stack[-1].name
        name, band = f"{point.name}-nmc-{slots}", entries.passband(low, high)
        return [*stack, Interface(name, NMC, *point[1:], below, *band)]

    def _connection(self, channel: MediaChannel) -> RoadmConnection:
        source, target = self._points[channel.source][0], self._points[channel.target][1]
        slots = entries.slot_name(*channel[2:])
        near, far = (f"{point.name}-nmc-{slots}" for point in (source, target))
        mode = "gainLoss" if target.is_degree else "power"
        return RoadmConnection(f"{source.name}-{target.name}-{slots}", near, far, mode)

    def _channel_of(self, connection: RoadmConnection) -> MediaChannel | None:
        """The channel for which we made a connection, if the topology still has its ports."""
        if not self._is_ours(connection):
            return None
        ends = self._interfaces[connection.source], self._interfaces[connection.target]
        source, target = (self._ports.get((each.pack, each.port)) for each in ends)
        band = next(filter(None, (self._interfaces.get(each.rests_on) for each in ends)), None)
        if not (source and target and band):
            return None
        channel = MediaChannel(source, target, band.low_mhz, band.high_mhz)
        return channel if self._connection(channel)[:3] == connection[:3] else None

    def _is_ours(self, connection: RoadmConnection) -> bool:
        ends = map(self._interfaces.get, (connection.source, connection.target))
        return all(each and each.ours for each in ends)

    def _written(self, interface: Interface) -> Xml:
        leaf = "supporting-interface" if self._version == "2.2.1" else "supporting-interface-list"
        # If somebody has taken the name since we read, `create` fails and leaves theirs alone.
        present = self._interfaces.get(interface.name)
        return interface.written(leaf, "" if present and present.ours else "create")

    def _connected(self, channel: MediaChannel, mode: str) -> Xml:
        connection = self._connection(channel)._replace(mode=mode)
        operation = "" if channel in self.channels else "create"
        return connection.written(None if mode == "off" else self._power(channel), operation)

    def _power(self, channel: MediaChannel) -> float | None:
        target, dbm = self._points[channel.target][1], self.device.power_dbm
        if dbm is None and target[1:] in self._span_loss:
            dbm = entries.launch_power(self._span_loss[target[1:]])
        if dbm is None or not target.is_degree:
            return None
        return entries.at_width(dbm, channel.high_mhz - channel.low_mhz)

    @staticmethod
    def _device_in(data: Element) -> Element:
        return next(each_at(data, "org-openroadm-device"), data)


def _config(changes: Iterable[Xml]) -> Xml:
    return tag("org-openroadm-device", *changes, ns=DEVICE)


def _edits(*steps: list[Xml], wait: float = 0.0) -> list[Edit]:
    return [Edit(_config(step), wait) for step in steps if step]


def _deleted(entry: Interface | RoadmConnection) -> Xml:
    if isinstance(entry, Interface):
        return tag("interface", tag("name", entry.name), operation="delete")
    return tag("roadm-connections", tag("connection-name", entry.name), operation="delete")
