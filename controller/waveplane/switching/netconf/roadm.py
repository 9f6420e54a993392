"""A device that is logged in to, in terms of cross-connects."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from waveplane.algorithms.masks import lowest
from waveplane.model.crossconnect import OpticalCrossConnect, Signal
from waveplane.model.network import Network, Node
from waveplane.switching.netconf.dialect import Dialect, MediaChannel
from waveplane.switching.netconf.login import DeviceLost, read_login
from waveplane.switching.netconf.openconfig import OpenConfig
from waveplane.switching.netconf.openroadm import OpenRoadm
from waveplane.switching.netconf.session import EditRefused, NetconfSession
from waveplane.switching.switch import TableContents

DIALECTS: dict[str, type[Dialect]] = {"openroadm": OpenRoadm, "openconfig": OpenConfig}
"""For each driver in `model.optics.devices.DRIVERS` that speaks NETCONF."""


class Difference(NamedTuple):
    """What it takes to give some inputs their cross-connects."""

    remove: list[MediaChannel]
    add: list[MediaChannel]
    waiting: dict[Signal, OpticalCrossConnect]
    """Those whose output is still fed from another input, as in the midst of a move."""
    impossible: dict[Signal, str]
    """Those that the device cannot have, each with the cause."""


class Roadm:
    def __init__(
        self, network: Network, node: Node, on_end: Callable[[], object] = lambda: None
    ) -> None:
        """Log in, and read the device.

        Raises:
            InvalidInput: If the topology's keys or files for logging in are unusable.
            DeviceLost: If it cannot be reached, trusted, logged in to or read.
        """
        assert node.device is not None
        self._grid, self._clients = network.slot_grid, node.client_ports or ()
        self.session = NetconfSession(read_login(node), node.device.timeout, on_end)
        try:
            if not (self.session.can("candidate") or self.session.can("writable-running")):
                raise DeviceLost("it has no datastore that can be edited")
            self.dialect = DIALECTS[node.driver](network, node, self.session)
            self.dialect.read()
        except BaseException as error:
            self.session.close()
            if isinstance(error, EditRefused | ValueError | ArithmeticError):
                raise DeviceLost(f"it cannot be read: {error}") from None
            raise

    def held(self) -> dict[Signal, list[MediaChannel]]:
        """Our channels, by input."""
        found = defaultdict(list)
        for each in self.dialect.channels:
            found[self.cross_connect_of(each).input].append(each)
        return dict(found)

    def contents(self, expected: Mapping[Signal, OpticalCrossConnect]) -> TableContents:
        found = TableContents()
        for signal, channels in self.held().items():
            wanted = expected.get(signal)
            right = wanted and channels == [self._channel_of(wanted)]
            found.entries[signal] = wanted if right and self.dialect.channels[channels[0]] else None
        found.occupied = [self._signal(*each[:3]) for each in self.dialect.foreign]
        return found

    def difference(self, changes: Mapping[Signal, OpticalCrossConnect | None]) -> Difference:
        """An input for which the change is impossible keeps what it has."""
        held, found, channels = self.held(), Difference([], [], {}, {}), {}
        for signal, wanted in changes.items():
            channel = self._channel_of(wanted) if wanted else None
            if wanted and (cause := self._obstacle(channel)):
                found.impossible[signal] = cause
                continue
            found.remove.extend(each for each in held.get(signal, ()) if each != channel)
            if wanted and channel and not self.dialect.channels.get(channel):
                channels[channel] = wanted
        staying = [each for each in self.dialect.channels if each not in found.remove]
        for channel, wanted in channels.items():
            if _rivals(channel, (*staying, *found.add)):
                found.waiting[wanted.input] = wanted
            else:
                found.add.append(channel)
        return found

    def feeding_its_output(self, cross_connect: OpticalCrossConnect) -> set[Signal]:
        """The inputs for which a cross-connect is waiting."""
        channel = self._channel_of(cross_connect)
        rivals = _rivals(channel, self.dialect.channels) if channel else ()
        return {self.cross_connect_of(each).input for each in rivals}

    def cross_connect_of(self, channel: MediaChannel) -> OpticalCrossConnect:
        source, target = (self._signal(port, *channel[2:]) for port in channel[:2])
        return OpticalCrossConnect(source, (target,))

    def _signal(self, port: int, low_mhz: int, high_mhz: int) -> Signal:
        """Spectrum that is off the grid takes each slot that it touches."""
        if port in self._clients:
            return Signal(port)
        mask = self._grid.touched_by(low_mhz / 1e6, high_mhz / 1e6)
        return Signal(port, lowest(mask), mask.bit_count()) if mask else Signal(port)

    def _channel_of(self, cross_connect: OpticalCrossConnect) -> MediaChannel | None:
        """None unless it is one range of spectrum from one port to one other, and no more."""
        signals = cross_connect.signals
        ranges = {(each.first_slot, each.slots) for each in signals if each.first_slot}
        plain = not (cross_connect.limit_kbps or any(s.circuit or s.vlan for s in signals))
        if not plain or len(signals) != 2 or len(ranges) != 1:
            return None
        ((first, slots),) = ranges
        low, high = (round(self._grid.edge_thz(first - 1 + n) * 1e6) for n in (0, slots))
        return MediaChannel(signals[0].port, signals[1].port, low, high)

    def _obstacle(self, channel: MediaChannel | None) -> str | None:
        if channel is None:
            return "it can only pass, add or drop a whole lightpath"
        for port in channel[:2]:
            if port not in self.dialect.port_names:
                return f"it has no port for {self.dialect.describe_port(port)}"
        for each in self.dialect.foreign:
            if each.port in channel[:2] and channel.overlaps(each.low_mhz, each.high_mhz):
                return f"its {each.name} has that spectrum"
        return None


def _rivals(channel: MediaChannel, others: Iterable[MediaChannel]) -> list[MediaChannel]:
    same_way = (each for each in others if each.target == channel.target and each != channel)
    return [each for each in same_way if each.overlaps(channel.low_mhz, channel.high_mhz)]
