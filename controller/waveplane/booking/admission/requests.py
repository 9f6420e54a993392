"""Check a request against the network, and settle its window."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from waveplane.booking.admission.spectrum_checks import checked_spectrum
from waveplane.model.constraints import CONSTRAINTS, Names
from waveplane.model.errors import InvalidInput, Reason, Refused
from waveplane.model.network import MAX_TAG, Network, Node
from waveplane.model.rates import format_rate
from waveplane.model.reservation import (
    UNCONSTRAINED,
    Constraints,
    Endpoint,
    Request,
    is_local,
    share_a_node,
)
from waveplane.model.window import Window, iso
from waveplane.rules.devices import lacks

MAX_TEXT = 256
"""The longest name or request id, in characters."""
MAX_DESTINATIONS = 256
MAX_MEMBERS = 64
"""Over how many wavelengths one circuit's rate may be spread."""
MAX_HOLD = 7 * 86_400
MAX_PRIORITY = 7
MAX_AHEAD = 100 * 365 * 86_400
"""The booking horizon, in seconds."""
MAX_LATE = 86_400
"""Seconds by which a start may have passed, and still mean now."""
MAX_LATE_WITH_END = 365 * 86_400
"""The same where the end is yet to come, since what is left of the window is then clearly meant."""
_LAST_TIME = 253_370_764_800.0  # the start of the year 9999, near which datetime ends


def check_text(what: str, text: str) -> None:
    if len(text) > MAX_TEXT:
        raise InvalidInput(f"the {what} has {len(text)} characters; the limit is {MAX_TEXT}")
    if "\0" in text:
        raise InvalidInput(f"the {what} holds a NUL character")


def checked(network: Network, request: Request) -> Request:
    """Return the request with names as the network spells them, or raise `InvalidInput`."""
    check_text("name", request.name)
    source = checked_endpoint(network, request.source)
    destinations = tuple([checked_endpoint(network, end) for end in request.destinations])
    if len(destinations) > MAX_DESTINATIONS:
        raise Refused(
            f"there are {len(destinations)} destinations; the limit is {MAX_DESTINATIONS}",
            Reason.LIMIT_EXCEEDED,
        )
    ends = (source, *destinations)
    if len(ends) < 2 or share_a_node(ends):
        _check_shared_nodes(network, request, ends)
    _check_kind(network, request)
    if network.devices:
        _check_devices(network, request, ends)
        _check_filtering(network, request, ends)
    if len(destinations) > 1 and not request.one_way:
        request = replace(request, one_way=True)
    constraints = request.constraints
    if constraints != UNCONSTRAINED:
        constraints = _checked_constraints(network, constraints, {end.node for end in ends})
    needs_a_mode = constraints is not UNCONSTRAINED or (request.rate and network.modes)
    if needs_a_mode and not is_local(ends):
        constraints = checked_spectrum(network, constraints, request.rate)
    if (source, destinations, constraints) == (
        request.source,
        request.destinations,
        request.constraints,
    ):
        return request
    return replace(request, source=source, destinations=destinations, constraints=constraints)


def _check_shared_nodes(network: Network, request: Request, ends: Sequence[Endpoint]) -> None:
    source, *leaves = ends
    if not leaves:
        raise InvalidInput("there is no destination")
    for index, end in enumerate(ends):
        node = network.node(end.node)
        if end in ends[:index] and (
            end.port in (node.client_ports or ()) or (end.port and end.tag)
        ):
            raise InvalidInput(f"{end} is given twice")
        if node.device and any(each.node == end.node for each in ends[:index]):
            message = f"{node.name} is an {node.driver} device, which takes one end of a service"
            raise Refused(message, Reason.NO_ROUTE, {"rule": "device"})
    if not is_local(ends):
        if any(leaf.node == source.node for leaf in leaves):
            raise InvalidInput(
                f"{source.node!r} is both the source and a destination, "
                "which it can be only if there is no destination on another node"
            )
    elif request.protection:
        raise InvalidInput(
            f"a service within {source.node} has no route, so it cannot be protected"
        )
    elif request.constraints != UNCONSTRAINED:
        raise InvalidInput(
            f"a service within {source.node} takes no lightpath, so it can have no constraints "
            f"({request.constraints.in_words()})"
        )


def _check_kind(network: Network, request: Request) -> None:
    tree = len(request.destinations) > 1
    if request.rate is not None:
        if request.rate <= 0:
            raise InvalidInput("the rate must be more than zero")
        if tree:
            raise InvalidInput("a circuit has one destination: a light-tree takes no rate")
        if request.rate > MAX_MEMBERS * network.wavelength_rate:
            raise InvalidInput(
                f"a circuit of {format_rate(request.rate)} needs more than {MAX_MEMBERS} "
                f"wavelengths of {format_rate(network.wavelength_rate)}, which is the limit"
            )
    if request.protection and tree:
        raise InvalidInput("a light-tree cannot be protected: only a service with one destination")
    if request.hold is not None and not 0 < request.hold <= MAX_HOLD:
        raise InvalidInput("a hold must last more than no time, and a week at most")
    if request.latest_end is not None and (request.duration is None or request.end is not None):
        raise InvalidInput("a flexible start needs a duration, and no end", Reason.INVALID_WINDOW)
    if not 0 <= request.priority <= MAX_PRIORITY:
        raise InvalidInput(f"the priority must be between 0 and {MAX_PRIORITY}")


def _check_devices(network: Network, request: Request, ends: Sequence[Endpoint]) -> None:
    for node in (network.node(end.node) for end in ends):
        if lack := lacks(node, bool(request.rate), len(ends) > 2, bool(request.protection)):
            message = f"{node.name} is an {node.driver} device, which cannot {lack}"
            raise Refused(message, Reason.NO_ROUTE, {"rule": "device"})


def _check_filtering(network: Network, request: Request, ends: Sequence[Endpoint]) -> None:
    """What sends to an untagged endpoint must be able to keep tagged frames from it."""
    duplex = not request.one_way and len(ends) == 2
    for sender, receivers in [(ends[0], ends[1:]), *[(ends[1], ends[:1])] * duplex]:
        if (node := network.node(sender.node)).device and any(end.untagged for end in receivers):
            raise Refused(
                f"{node.name} is an {node.driver} device, which cannot keep tagged frames from an "
                "untagged endpoint",
                Reason.NO_ROUTE,
                {"rule": "device"},
            )


def first_window(request: Request, now: float) -> Window:
    """The window that is asked for; under a flexible start, the earliest that is allowed."""
    if request.latest_end is None:
        return window_of(request.start, request.end, request.duration, now)
    window = window_of(max(request.start or now, now), None, request.duration, now)
    if window.end > request.latest_end:
        raise InvalidInput(
            f"starting at {iso(window.start)}, it cannot end by {iso(request.latest_end)}",
            Reason.INVALID_WINDOW,
        )
    return window


def window_of(start: float | None, end: float | None, duration: float | None, now: float) -> Window:
    """The window that is asked for. A start that has lately passed means now."""

    def require(holds: bool, otherwise: str) -> None:
        if not holds:
            raise InvalidInput(otherwise, Reason.INVALID_WINDOW)

    require(end is None or duration is None, "give an end or a duration, not both")
    first = now if start is None else start
    if duration is not None:
        require(duration >= 1e-6, "the duration must be more than zero")
        end = round(first + duration, 6)
    for time in (first, end):
        require(time is None or 0 <= time < _LAST_TIME, "times must lie between 1970 and 9998")
    if max(first, end or 0) > now + MAX_AHEAD:
        raise Refused("the calendar reaches 100 years ahead", Reason.LIMIT_EXCEEDED)
    if now - first > (MAX_LATE if end is None else MAX_LATE_WITH_END) and (end or math.inf) > now:
        require(False, f"the start, {iso(first)}, is long past; leave it out to start now")
    if end is None:
        return Window(max(first, now), math.inf)
    if start is not None and end <= start:
        require(False, f"the end, {iso(end)}, is not after the start, {iso(start)}")
    if end <= now:
        require(False, f"the end, {iso(end)}, is in the past")
    return Window(max(first, now), end)


def checked_endpoint(network: Network, endpoint: Endpoint) -> Endpoint:
    """With its node as the network spells it. Raises `InvalidInput` if that has no such port."""
    node = network.node(endpoint.node)
    port, vlan, plain = endpoint.port, endpoint.vlan, node.client_ports or ()
    if port is not None and port not in plain and port not in node.trunk_ports:
        ports = ", ".join(map(str, plain)) or "none"
        raise InvalidInput(
            f"{node.name!r} has no client port {port} "
            f"(plain ports: {ports}; trunk: {_trunks(node) or 'none'})",
            Reason.UNKNOWN_PORT,
        )
    if vlan is not None and endpoint.untagged:
        raise InvalidInput(f"an endpoint at {node.name!r} is untagged and has a VLAN id too")
    if vlan is not None and not 1 <= vlan <= MAX_TAG:
        raise InvalidInput(f"VLAN id {vlan} is not between 1 and {MAX_TAG}")
    if endpoint.tag and (not node.trunk_ports or port in plain):
        raise InvalidInput(
            f"{'a VLAN id' if vlan else 'an untagged endpoint'} needs the trunk port, and that of "
            f"{node.name!r} is {_trunks(node) or 'not set'}",
            Reason.UNKNOWN_PORT,
        )
    return endpoint if node.name == endpoint.node else replace(endpoint, node=node.name)


def _trunks(node: Node) -> str:
    return " or ".join(map(str, node.trunk_ports))


def _checked_constraints(network: Network, given: Constraints, ends: set[str]) -> Constraints:
    spelt: dict[str, Any] = {}
    for name, value in given.given():
        kind = CONSTRAINTS[name].kind
        if kind is Names.NODES:
            spelt[name] = tuple(dict.fromkeys(network.node(node).name for node in value))
        elif kind is Names.LINKS:
            spelt[name] = tuple(dict.fromkeys(network.link(link).id for link in value))
        elif kind in (int, float) and not 0 <= value < math.inf:
            raise InvalidInput(f"{name} must be a number, zero or more")
    wanted = replace(given, **spelt)
    if wanted.diverse is not None:
        check_text("name of the diverse group", wanted.diverse)
    if not (wanted.diverse or "").strip() and (wanted.diversity or wanted.diverse is not None):
        raise InvalidInput("diversity needs the name of a diverse group")
    for name in wanted.avoid_nodes:
        if name in ends:
            raise InvalidInput(f"{name!r} is an endpoint, so it cannot be avoided")
        if name in wanted.include_nodes:
            raise InvalidInput(f"node {name!r} is both included and avoided")
    for link_id in wanted.avoid_links:
        if link_id in wanted.include_links:
            raise InvalidInput(f"link {link_id!r} is both included and avoided")
    most = max((link.capacity for link in network.links), default=0)
    if wanted.wavelength is not None and not 1 <= wanted.wavelength <= most:
        raise InvalidInput(f"there is no wavelength {wanted.wavelength}: they run from 1 to {most}")
    return wanted
