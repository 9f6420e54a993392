"""OpenConfig's wavelength-router: one numbered media channel for each direction."""

from collections.abc import Collection
from itertools import count

from waveplane.switching.netconf.dialect import MARK, Dialect, Edit, ForeignUse, MediaChannel
from waveplane.switching.netconf.login import DeviceLost
from waveplane.switching.netconf.markup import Element, Xml, each_at, identity_at, tag, text_at

ROUTER = "http://openconfig.net/yang/wavelength-router"
PLATFORM = "http://openconfig.net/yang/platform"


class OpenConfig(Dialect):
    def _learn_ports(self) -> None:
        known = (ROUTER, "urn:ietf:params:netconf:capability:yang-library:")
        if not any(each.startswith(known) for each in self.session.capabilities):
            raise DeviceLost("its hello does not name OpenConfig's wavelength-router")
        self.model = "OpenConfig wavelength-router"
        self._indexes: dict[MediaChannel, int] = {}
        self._others: set[int] = set()
        self._strays: set[int] = set()
        self._inputs: dict[str, int] = {}
        self._outputs: dict[str, int] = {}
        self._ends: dict[int, tuple[str, str]] = {}
        components = {text_at(each, "name") for each in self._components()}
        for port in (*self._lines, *self._clients):
            name = self._named.get(port, str(port))
            first, _, second = (part.strip() for part in name.partition(","))
            ways = [(first, second)] if second else [(f"{name}-IN", f"{name}-OUT"), (name, name)]
            found = next((way for way in ways if components.issuperset(way)), None)
            if found is None or found[0] in self._inputs or found[1] in self._outputs:
                wanted = ", nor ".join(" and ".join(dict.fromkeys(way)) for way in ways)
                fault = f"{name} is given twice" if found else f"it has no components {wanted}"
                self.mismatches.append(f"{self.describe_port(port)}: {fault}")
                continue
            self._ends[port], self.port_names[port] = found, ", ".join(dict.fromkeys(found))
            self._inputs[found[0]] = self._outputs[found[1]] = port
        self.spare_ports = sorted(components.difference(self._inputs, self._outputs))

    def read(self) -> None:
        data = self.session.get_config(tag("wavelength-router", ns=ROUTER))
        self.channels, self.foreign, self._indexes = {}, [], {}
        self._others, self._strays = set(), set()
        for entry in each_at(data, "wavelength-router/media-channels/channel"):
            index, name = int(text_at(entry, "index")), text_at(entry, "config/name")
            edges = (text_at(entry, f"config/{edge}-frequency") for edge in ("lower", "upper"))
            low, high = (int(each or 0) for each in edges)
            source = self._inputs.get(text_at(entry, "source/config/port-name"), 0)
            target = self._outputs.get(text_at(entry, "dest/config/port-name"), 0)
            channel = MediaChannel(source, target, low, high)
            if name != MARK:
                self._others.add(index)
                name = f"channel {index} ({name})" if name else f"channel {index}"
                self.foreign += [ForeignUse(p, low, high, name) for p in (source, target) if p]
            elif source and target and low < high and channel not in self._indexes:
                self._indexes[channel] = index
                self.channels[channel] = text_at(entry, "config/admin-status") == "ENABLED"
            else:
                self._strays.add(index)

    def plan(self, remove: Collection[MediaChannel], add: Collection[MediaChannel]) -> list[Edit]:
        removals = [_removal(self._indexes[each]) for each in remove]
        additions = [self._entry(each, index) for each, index in self._numbered(add).items()]
        settle = self.device.settle
        # Light that has been switched off needs no time to settle.
        steps = [(removals, 0.0), (additions, settle)] if settle else [(removals + additions, 0.0)]
        return [Edit(_config(entries), wait) for entries, wait in steps if entries]

    def note(self, remove: Collection[MediaChannel], add: Collection[MediaChannel]) -> None:
        self._indexes |= self._numbered(add)
        self.channels |= dict.fromkeys(add, True)
        for each in remove:
            del self._indexes[each], self.channels[each]

    def clean_up(self) -> list[Edit]:
        return [Edit(_config([*map(_removal, sorted(self._strays))]))] if self._strays else []

    def dark_ports(self, notification: Element | None = None) -> set[int]:
        # A channel's own status would not say which fibre is cut, nor outlast its restoration.
        down = ("INACTIVE", "DISABLED")
        dark = (c for c in self._components() if identity_at(c, "state/oper-status") in down)
        return {self._inputs.get(text_at(each, "name"), 0) for each in dark} - {0}

    def _components(self) -> list[Element]:
        wanted = tag("component", tag("name"), tag("state", tag("oper-status")))
        data = self.session.get(tag("components", wanted, ns=PLATFORM))
        return list(each_at(data, "components/component"))

    def _numbered(self, channels: Collection[MediaChannel]) -> dict[MediaChannel, int]:
        taken = self._others.union(self._strays, self._indexes.values())
        free = (index for index in count(1) if index not in taken)
        return {c: self._indexes[c] if c in self._indexes else next(free) for c in channels}

    def _entry(self, channel: MediaChannel, index: int) -> Xml:
        config = tag(
            "config",
            tag("index", index),
            tag("name", MARK),
            tag("lower-frequency", channel.low_mhz),
            tag("upper-frequency", channel.high_mhz),
            tag("admin-status", "ENABLED"),
        )
        source = tag("source", tag("config", tag("port-name", self._ends[channel.source][0])))
        target = tag("dest", tag("config", tag("port-name", self._ends[channel.target][1])))
        # If somebody has taken the index since we read, this fails and leaves theirs alone.
        operation = "" if channel in self._indexes else "create"
        return tag("channel", tag("index", index), config, source, target, operation=operation)


def _removal(index: int) -> Xml:
    return tag("channel", tag("index", index), operation="delete")


def _config(entries: list[Xml]) -> Xml:
    return tag("wavelength-router", tag("media-channels", *entries), ns=ROUTER)
