"""Checks that what an allocation takes exists, and that nobody else has it.

Those that need `others` find nothing without it.
"""

from collections.abc import Iterator

from waveplane.model.lightpath import Lightpath, ServicePath, flattened, periods
from waveplane.model.network import Network
from waveplane.model.rates import format_rate
from waveplane.rules.rule import Allocated, Occupancy, Rules
from waveplane.rules.structure import self_clashes


def spectrum_in_words(lightpath: Lightpath) -> str:
    first, slots = lightpath.wavelength or 0, lightpath.slots
    return f"wavelength {first}" if slots == 1 else f"the range {first} to {first + slots - 1}"


def port_faults(rules: Rules, allocation: Allocated, _: object) -> Iterator[str]:
    """An endpoint that leaves its port open, as a plan's do, needs only its node."""
    nodes = rules.network.nodes_by_name
    for end in allocation.endpoints:
        node = nodes.get(end.node)
        if node is None:
            yield f"there is no node {end.node!r}"
        elif end.tag:
            if end.port and end.port not in node.trunk_ports:
                yield f"{end.node} has no trunk port {end.port}"
        elif end.port and end.port not in (node.client_ports or ()):
            yield f"{end.node} has no plain client port {end.port}"


def endpoint_faults(_: Rules, allocation: Allocated, others: Occupancy | None) -> Iterator[str]:
    ends = allocation.endpoints
    if len(set(ends)) < len(ends):
        yield "it has one endpoint twice"
    for end in ends:
        if others and others.is_taken(end):
            yield f"{end} is taken" if end.port else f"{end} has no free port"


def transponder_faults(
    rules: Rules, allocation: Allocated, others: Occupancy | None
) -> Iterator[str]:
    if not others or (rules.rate and not allocation.paths):  # a circuit's are its lightpaths'
        return
    for name in others.short_of_transponders(allocation):
        limit = rules.network.nodes_by_name[name].transponders
        yield f"{name} has no transponder for it: the limit there is {limit}"


def grid_faults(rules: Rules, allocation: Allocated, _: object) -> Iterator[str]:
    network = rules.network
    for path in allocation.paths:
        for lightpath in path.lightpaths:
            first = lightpath.wavelength or 0
            last = first + lightpath.slots - 1
            if lightpath.centre_thz or network.is_flexible:
                yield from _other_grid(network, lightpath)
            if 1 <= first <= last <= network.least_capacity and not network.blocked_slots:
                continue
            for hop in lightpath.hops:
                if not 1 <= first <= last <= network.links_by_id[hop.link].capacity:
                    yield f"{hop.link} has no {'slot' if network.grid else 'wavelength'} {last}"
                elif lightpath.spectrum & network.blocked_slots.get(hop.link, 0):
                    yield f"{spectrum_in_words(lightpath)} is blocked on {hop.link}"


def _other_grid(network: Network, lightpath: Lightpath) -> Iterator[str]:
    """Its slots are no longer the frequencies that it was given."""
    first, slots, grid = lightpath.wavelength or 0, lightpath.slots, network.slot_grid
    here = (grid.centre_thz(first, slots), grid.width_ghz(slots)) if network.is_flexible else None
    if here != (lightpath.centre_thz, lightpath.width_ghz):
        yield "it was placed on another grid than the topology has now"


def spectrum_faults(_: Rules, allocation: Allocated, others: Occupancy | None) -> Iterator[str]:
    paths = allocation.paths
    if len(paths) > 1 or (paths and len(paths[0].lightpaths) > 1):
        for together in periods(paths):
            for lightpath, link in self_clashes(flattened(together)[0]):
                yield f"it takes {spectrum_in_words(lightpath)} twice on {link}"
    if not others:
        return
    for path in paths:
        if meanwhile := _meanwhile(others, allocation, path):
            for index, lightpath in enumerate(path.lightpaths):
                circuit = path.circuits[index] if path.circuits else 0
                if taken_on := meanwhile.clash(lightpath, circuit):
                    what = spectrum_in_words(lightpath)
                    yield f"{what} is not available on {taken_on}: it would be used twice"


def capacity_faults(rules: Rules, allocation: Allocated, others: Occupancy | None) -> Iterator[str]:
    full = rules.network.wavelength_rate
    for path in allocation.paths:
        meanwhile = others and _meanwhile(others, allocation, path)
        for lightpath in path.lightpaths:
            if (meanwhile.load(lightpath) if meanwhile else 0) + (path.rate or 0) > full:
                yield (
                    f"{spectrum_in_words(lightpath)} from {lightpath.source} has no room for it "
                    f"within {format_rate(full)}"
                )


def diversity_faults(
    rules: Rules, allocation: Allocated, others: Occupancy | None
) -> Iterator[str]:
    for path in allocation.paths:
        if meanwhile := others and _meanwhile(others, allocation, path):
            closed = meanwhile.closed_by_group(rules.constraints, allocation)
            for shared in (closed[hop.link] for hop in path.hops if hop.link in closed):
                yield f"it shares {shared} with another member of its diverse group"


def _meanwhile(others: Occupancy, allocation: Allocated, path: ServicePath) -> Occupancy | None:
    """What others hold while a path does, or None if it never does."""
    if path.window is None:
        return others
    held = path.held(allocation.window)
    return others.during(held) if held.duration > 0 else None
