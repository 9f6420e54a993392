"""Entries on a switch that the controller did not put there, or cannot take away."""

from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING, NamedTuple

from waveplane.model.crossconnect import Obstruction, Signal
from waveplane.model.network import Network, Node
from waveplane.model.status import FOREIGN_FLOW, SPECTRUM_IN_USE, STUCK_ENTRY
from waveplane.switching.spectrum import mask_of, slots_of

if TYPE_CHECKING:
    from waveplane.switching.switch import Switch


class Interference(NamedTuple):
    """What one foreign flow does, as its switch's driver sees it."""

    name: str
    takes: Collection[Signal]
    """The inputs from which it takes frames."""
    feeds: Collection[Signal]
    """The inputs of the cross-connects with whose outputs it mixes frames."""
    closed_ports: frozenset[int]
    """The ports on which it can take every frame of a signal."""
    fed_ports: frozenset[int]


def obstructions_at(network: Network, switch: "Switch") -> Iterator[Obstruction]:
    node = network.nodes_by_name[switch.name]
    links = {link.port_at(node.name): link.id for link in network.links_at[node.name]}
    for each in switch.interference() if switch.interference else ():
        yield from _foreign_flow(node, links, switch, each)
    if switch.stuck:
        yield _stuck_entries(node, links, switch)
    if switch.occupied:
        yield _occupied_spectrum(node, links, switch)


def _foreign_flow(
    node: Node, links: dict[int, str], switch: "Switch", flow: Interference
) -> Iterator[Obstruction]:
    closed = frozenset(links[port] for port in flow.closed_ports & links.keys())
    clients = sorted(flow.fed_ports - links.keys())
    effects = ["overrides ours"] if flow.takes or flow.closed_ports else []
    if clients:
        effects.append(f"sends frames to client {_numbered('port', clients)}")
    elif flow.feeds:
        effects.append("sends frames into our wavelengths")
    if effects:
        inputs = (*flow.takes, *flow.feeds)
        owners = frozenset().union(*(switch.owners_of(signal) for signal in inputs))
        message = f"a foreign flow at {node.name} {' and '.join(effects)}: {flow.name}"
        yield Obstruction(FOREIGN_FLOW, node.name, message, owners, closed)


def _stuck_entries(node: Node, links: dict[int, str], switch: "Switch") -> Obstruction:
    """One for the whole switch, which may refuse to remove hundreds at once."""
    waiting = frozenset(
        owner
        for entry in switch.desired.values()
        for owner in entry.owners
        if switch.stuck_entry_against(owner, entry.wanted)
    )
    ports = _numbered("port", sorted({signal.port for signal in switch.stuck}))
    cause = next(iter(switch.stuck.values())).cause
    message = f"the switch at {node.name} will not remove entries for {ports}: {cause}"
    found = Obstruction(STUCK_ENTRY, node.name, message, waiting)
    return _keeping_out_of_use(found, switch.stuck_signals(), links)


def _occupied_spectrum(node: Node, links: dict[int, str], switch: "Switch") -> Obstruction:
    slots = {slot for signal in switch.occupied for slot in slots_of(signal) if slot.first_slot}
    owners = frozenset(
        owner
        for entry in switch.desired.values()
        if any(not slots.isdisjoint(slots_of(signal)) for signal in entry.wanted.signals)
        for owner in entry.owners
    )
    ports = _numbered("port", sorted({signal.port for signal in switch.occupied}))
    message = f"others use spectrum on {ports} of the device at {node.name}"
    found = Obstruction(SPECTRUM_IN_USE, node.name, message, owners)
    return _keeping_out_of_use(found, switch.occupied, links)


def _keeping_out_of_use(
    obstruction: Obstruction, signals: Collection[Signal], links: dict[int, str]
) -> Obstruction:
    slots: dict[str, int] = {}
    for signal in signals:
        if signal.first_slot and signal.port in links:
            slots[links[signal.port]] = slots.get(links[signal.port], 0) | mask_of(signal)
    endpoints = frozenset((each.port, each.vlan) for each in signals if each.port not in links)
    return obstruction._replace(slots=tuple(sorted(slots.items())), endpoints=endpoints)


def _numbered(noun: str, numbers: list[int], most: int = 8) -> str:
    more = f" and {len(numbers) - most} more" if len(numbers) > most else ""
    return f"{noun}{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:most]))}{more}"
