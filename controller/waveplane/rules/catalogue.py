"""Every rule, in the order in which they are checked."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from waveplane.model.constraints import Assignment, Metric
from waveplane.model.lightpath import Hop
from waveplane.rules import devices, modes, pools, regenerators, resources, structure
from waveplane.rules.kinds import ExclusionRule, LimitRule, Preference, RouteRule, SpecialRule
from waveplane.rules.rule import Allocated, Check, Rule, Rules, Severity

R = TypeVar("R", bound=Rule)

RULES: dict[str, Rule] = {}
"""By name. Users see the names, in violations, alarms and refusals."""


def _add(rule: R) -> R:
    RULES[rule.name] = rule
    return rule


def _special(
    name: str,
    check: Check,
    severity: Severity = Severity.PROMISED,
    binds: Callable[[Rules], object] = lambda _: True,
) -> Rule:
    return _add(SpecialRule(name, severity, binds, check))


# What the network has, and what others have left of it. Every later rule relies on the first two.

ROUTE = _special("route", structure.route_faults, Severity.ESSENTIAL)
COVERAGE = _special("coverage", structure.coverage_faults, Severity.ESSENTIAL)
PATH = _special("path", structure.lack_of_path)
PORT = _special("port", resources.port_faults)
VLAN_POOL = _special("vlan_pool", pools.vlan_faults, binds=pools.has_pools)
TENANT = _special("tenant", pools.tenant_faults, binds=pools.has_pools)
ENDPOINT = _special("endpoint", resources.endpoint_faults, Severity.ESSENTIAL)
SPECTRUM = _special("spectrum", resources.spectrum_faults, Severity.ESSENTIAL)
GRID = _special("grid", resources.grid_faults)
TRANSPONDERS = _special(
    "transponders",
    resources.transponder_faults,
    binds=lambda rules: any(node.transponders is not None for node in rules.network.nodes),
)

# What kind of service it is.

SPLITTING = _special("max_split", structure.splitting_faults, binds=lambda rules: rules.multicast)
CAPACITY = _special("rate", resources.capacity_faults, binds=lambda rules: rules.rate)
PROTECTION = _special(
    "protection", structure.protection_faults, binds=lambda rules: rules.protection
)

# What the devices at the nodes can do.

_add(ExclusionRule("device", devices.links_at_unable_nodes, "at a device that cannot carry it"))
ADD_DROP = _special(
    "add_drop",
    devices.add_drop_faults,
    Severity.ESSENTIAL,
    lambda rules: not all(node.is_contentionless for node in rules.network.devices),
)

# How its light is sent.


def _needs_a_mode(rules: Rules) -> bool:
    wanted, network = rules.constraints, rules.network
    above_a_wavelength = (wanted.capacity or 0) > network.wavelength_rate
    return network.is_flexible or bool(wanted.mode or wanted.width) or above_a_wavelength


MODE = _special("mode", modes.mode_faults, binds=_needs_a_mode)
REACH = _special("reach", modes.reach_faults, binds=lambda rules: rules.network.modes)
REGENERATORS = _special(
    "regenerators", regenerators.regenerator_faults, binds=regenerators.may_regenerate
)
FREQUENCY = _special("frequency", modes.frequency_faults, binds=lambda r: r.constraints.frequency)

# What the request asks of its route.


def _other_wavelengths(rules: Rules, allocation: Allocated, _: object) -> Iterator[str]:
    for path in allocation.paths:
        for lightpath in path.lightpaths:
            if lightpath.wavelength != rules.constraints.wavelength:
                yield f"it is on wavelength {lightpath.wavelength}, not the one that it asked for"


def _links_at_avoided_nodes(rules: Rules) -> set[str]:
    # A node that was to be avoided may since have left the topology.
    links_at = rules.network.links_at
    return {link.id for node in rules.constraints.avoid_nodes for link in links_at.get(node, ())}


def _missed_nodes(rules: Rules, hops: Sequence[Hop]) -> str | None:
    passed = {hops[0].source, *(hop.target for hop in hops)}
    missed = [node for node in rules.constraints.include_nodes if node not in passed]
    return f"it does not pass {', '.join(missed)}" if missed else None


def _missed_links(rules: Rules, hops: Sequence[Hop]) -> str | None:
    crossed = {hop.link for hop in hops}
    missed = [link for link in rules.constraints.include_links if link not in crossed]
    return f"it does not cross {', '.join(missed)}" if missed else None


WAVELENGTH = _special("wavelength", _other_wavelengths, binds=lambda r: r.constraints.wavelength)
_add(ExclusionRule("avoid_links", lambda r: r.constraints.avoid_links, "which it is to avoid"))
_add(ExclusionRule("avoid_nodes", _links_at_avoided_nodes, "at a node that it is to avoid"))
_add(RouteRule("include_nodes", lambda r: r.constraints.include_nodes, _missed_nodes))
_add(RouteRule("include_links", lambda r: r.constraints.include_links, _missed_links))
_add(LimitRule("max_km", lambda link: link.km, lambda r: r.constraints.max_km, "km"))
_add(LimitRule("max_hops", lambda link: 1, lambda r: r.constraints.max_hops, "hops"))
DIVERSE = _special("diverse", resources.diversity_faults, binds=lambda r: r.constraints.diverse)
METRIC = _add(Preference("metric", lambda r: r.constraints.metric is not Metric.HOPS))
ASSIGNMENT = _add(
    Preference("assignment", lambda r: r.constraints.assignment is not Assignment.FIRST_FIT)
)

# The state of the network.


def _failed_links(rules: Rules, allocation: Allocated, _: object) -> Iterator[str]:
    for path in allocation.paths:
        for hop in path.hops:
            if hop.link in rules.conditions.failed_links:
                yield f"it crosses {hop.link}, which is down"


def _closed_links(rules: Rules, allocation: Allocated, _: object) -> Iterator[str]:
    for path in allocation.paths:
        held = path.held(allocation.window)
        for hop in path.hops:
            if rules.conditions.closed_until(hop.link, held) is not None:
                yield f"it crosses {hop.link} during maintenance"


LINK_DOWN = _special(
    "link_down", _failed_links, Severity.PASSING, lambda rules: rules.conditions.failed_links
)
MAINTENANCE = _special(
    "maintenance", _closed_links, Severity.PASSING, lambda rules: rules.conditions.maintenance
)

OF_PORTS = (PORT, VLAN_POOL, TENANT)
"""Those that the endpoints alone keep or break, whatever the paths and whoever else is booked."""

COMMON: frozenset[Rule | type[Rule]] = frozenset(
    {ROUTE, COVERAGE, PATH, *OF_PORTS, ENDPOINT, SPECTRUM, GRID, TRANSPONDERS, REGENERATORS}
    | {WAVELENGTH, ExclusionRule, LINK_DOWN, MAINTENANCE}
)
"""What a search keeps by being given endpoints that are free, and by taking only the spectrum and
the regenerators that it is offered."""
