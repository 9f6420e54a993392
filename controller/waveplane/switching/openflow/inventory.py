"""The flows that one switch may hold for each input, and the cross-connects that they stand for."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from waveplane.model.crossconnect import OpticalCrossConnect, Signal
from waveplane.model.network import Node
from waveplane.model.optics.pools import UNTAGGED
from waveplane.switching.openflow import flows
from waveplane.switching.openflow.flows import Match, OpenFlowEntries, Tags
from waveplane.switching.openflow.meters import MeterTable
from waveplane.switching.openflow.tables import Tables
from waveplane.switching.openflow.tags import LinkTags
from waveplane.switching.switch import TableContents


@dataclass(slots=True, eq=False)
class HeldFlow:
    """A flow that was sent to the switch or found on it."""

    match: Match
    cross_connect: OpticalCrossConnect
    tags: Tags = ()
    """Those that it has taken from `LinkTags`, if any."""
    two_tags: bool = False
    """Whether it is as release 0.1 made it."""
    refused: bool = False


class Inventory:
    """An input has several flows while a change to it is unconfirmed, or was refused. Their tags
    stay taken meanwhile, so that no other light is given them."""

    def __init__(self, node: str, tags: LinkTags) -> None:
        self.held: dict[Signal, list[HeldFlow]] = {}
        self.inputs: dict[Match, Signal] = {}
        """The input for which each match was last set. Two signals can have one match."""
        self._node, self._tags = node, tags

    def add(self, signal: Signal, flow: HeldFlow) -> None:
        self.held.setdefault(signal, []).append(flow)
        self.inputs[flow.match] = signal

    def replaced_by(self, signal: Signal, wanted: OpticalCrossConnect | None) -> list[HeldFlow]:
        """A flow of release 0.1 in table 1 stays, for the frames that still come in its form."""
        if not (held := self.held.get(signal)):
            return []
        if not signal.circuit:
            return held.copy()
        return [flow for flow in held if not (flow.match.circuit and flow.cross_connect == wanted)]

    def remove(self, signal: Signal, gone: Iterable[HeldFlow]) -> None:
        held = self.held.get(signal, [])
        for flow in gone:
            if flow in held:
                held.remove(flow)
                if flow.tags:
                    self._tags.release(self._node, flow.cross_connect.signals, flow.tags)
                for each in held:
                    if each.match == flow.match:
                        break
                else:
                    if self.inputs.get(flow.match) == signal:
                        del self.inputs[flow.match]
        if not held:
            self.held.pop(signal, None)

    def drop_repeats(self, signal: Signal) -> None:
        """Keep one record of a change that is tried, and refused, again and again."""
        held = self.held.get(signal, [])
        newest = {(flow.match, flow.cross_connect, flow.refused): flow for flow in held[:-1]}
        self.remove(signal, [flow for flow in held[:-1] if flow not in newest.values()])

    def carrying(self) -> list[tuple[OpticalCrossConnect, Tags]]:
        """The cross-connects through which frames pass, which a shared lightpath's own are not."""
        groomed = {signal._replace(circuit=0) for signal in self.held if signal.circuit}
        newest = (held[-1] for signal, held in self.held.items() if signal not in groomed)
        return [
            (each.cross_connect, each.tags or flows.usual_tags(each.cross_connect))
            for each in newest
            if each.cross_connect.outputs
        ]

    def adopt(
        self,
        tables: Tables,
        meters: MeterTable,
        node: Node,
        expected: Mapping[Signal, OpticalCrossConnect],
        newer: Mapping[Match, Signal],
    ) -> TableContents:
        """Believe what the switch has said.

        Args:
            tables: What it has said.
            meters: Its meters, which have been adopted already.
            node: Its node.
            expected: What it should hold.
            newer: The matches that have been sent a change since it was asked.
        """
        self._keep_only(set(newer.values()))
        known = {flows.match_of(signal): signal for signal in expected}
        found, wrong = TableContents(), []
        # Table 1 first, so that an input's newest flow is its last.
        for match in sorted(tables.flows.keys() - newer.keys(), key=lambda each: -each.circuit):
            signal = known.get(flows.noted_input(match, tables.flows[match].note))
            if signal and (flow := self._recognise(tables, meters, match, expected[signal])):
                self.add(signal, flow)
                # The end of a shared lightpath is right in either form.
                if flow.two_tags and flow.cross_connect.outputs:
                    found.outdated.add(signal)
                else:
                    found.outdated.discard(signal)
                found.entries[signal] = expected[signal]
            else:
                wrong.append((match, signal))
        for match, signal in wrong:  # last, as their tags count for less
            guess = _guess(tables, match, node)
            tags = flows.usual_tags(guess)
            signal = signal or guess.input
            self.add(signal, HeldFlow(match, guess, tags if self._learn(guess, tags) else ()))
            found.entries[signal] = None
            found.outdated.discard(signal)
        return found

    def _unrecorded_tags(self, port: int) -> set[int]:
        plain = (flow for held in self.held.values() for flow in held if not flow.tags)
        return {
            s.first_slot for flow in plain for s in flow.cross_connect.signals if s.port == port
        }

    def _keep_only(self, signals: set[Signal]) -> None:
        kept = {signal: self.held[signal] for signal in signals & self.held.keys()}
        self.held, self.inputs = {}, {}
        self._tags.forget(self._node)
        self._tags.unrecorded[self._node] = self._unrecorded_tags
        for signal, held in kept.items():
            for each in held:
                if each.tags and not self._learn(each.cross_connect, each.tags):
                    each.tags = ()
                self.add(signal, each)

    def _learn(self, cross_connect: OpticalCrossConnect, tags: Tags) -> bool:
        return self._tags.learn(self._node, cross_connect.signals, tags)

    def _recognise(
        self, tables: Tables, meters: MeterTable, match: Match, expected: OpticalCrossConnect
    ) -> HeldFlow | None:
        flow, tags = tables.flows[match], flows.usual_tags(expected)
        if flow.note:
            tags = (match.tag, *(way.tag for way in tables.exits(match)))
            if len(tags) != len(expected.signals):
                return None
            pairs = zip(expected.signals, tags, strict=True)
            tags = tuple([tag or UNTAGGED * (each.vlan == UNTAGGED) for each, tag in pairs])
            if not _suit(expected.signals, tags):
                return None
        if expected.limit_kbps and not meters.holds(flow.meter, expected.limit_kbps):
            return None
        meter = meters.ids.get(match, -1) if expected.limit_kbps else 0
        if _holds(tables, match, flows.entries_of(expected, tags, meter)):
            return HeldFlow(match, expected, tags) if self._learn(expected, tags) else None
        is_groomed = not expected.outputs or any(each.circuit for each in expected.signals)
        if not (is_groomed and _holds(tables, match, flows.two_tag_entries(expected))):
            return None
        if expected.outputs:
            return HeldFlow(match, expected, two_tags=True)
        return HeldFlow(match, expected, tags, True) if self._learn(expected, tags) else None


def _suit(signals: Collection[Signal], tags: Tags) -> bool:
    return all(
        tag if signal.first_slot else tag == signal.vlan
        for signal, tag in zip(signals, tags, strict=True)
    )


def _holds(tables: Tables, match: Match, wanted: OpenFlowEntries) -> bool:
    return (
        (match, tables.flows[match]) == (wanted.match, wanted.flow)
        and (not wanted.group or tables.groups.get(flows.group_id(match)) == wanted.group)
        and all(tables.groups.get(number) == group for number, group in wanted.indirect)
    )


def _guess(tables: Tables, match: Match, node: Node) -> OpticalCrossConnect:
    """A flow that is not as it should be, with each tag on a line port taken for a wavelength."""

    def signal(port: int, tag: int) -> Signal:
        if port in node.trunk_ports:
            return Signal(port, vlan=tag or UNTAGGED)
        if not tag:
            return Signal(port)
        return Signal(port) if port in (node.client_ports or ()) else Signal(port, tag, 1)

    entering = Signal(match.port, match.tag, 1, match.circuit) if match.tag else Signal(match.port)
    if (match.port in node.trunk_ports or match.tag == UNTAGGED) and not match.circuit:
        entering = Signal(match.port, vlan=match.tag)
    leaving = dict.fromkeys(signal(*way) for way in tables.exits(match) if way.port <= 0xFFFF)
    return OpticalCrossConnect(entering, tuple(leaving))
