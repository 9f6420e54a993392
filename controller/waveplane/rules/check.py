"""Resolve a request's rules, and list an allocation's violations of them."""

from dataclasses import replace

from waveplane.model.constraints import UNCONSTRAINED, Assignment, Constraints, Metric
from waveplane.model.network import Network
from waveplane.model.reservation import Protection, Violation
from waveplane.rules.catalogue import COVERAGE, ROUTE, RULES
from waveplane.rules.rule import Allocated, Conditions, Occupancy, Rules

_ALL_WELL = Conditions()


def resolve(
    network: Network,
    constraints: Constraints = UNCONSTRAINED,
    *,
    one_way: bool = False,
    multicast: bool = False,
    rate: int | None = None,
    protection: Protection | None = None,
    conditions: Conditions = _ALL_WELL,
    metric: Metric = Metric.HOPS,
    assignment: Assignment = Assignment.FIRST_FIT,
    owner: str | None = None,
) -> Rules:
    """Work out what a request must satisfy.

    Args:
        network: The topology, with its nodes' limits.
        constraints: What the request asks of its route.
        one_way: Whether light flows only from the source.
        multicast: Whether it has several destinations.
        rate: In bit/s, if it is a circuit.
        protection: What a backup must not share with the working path, if it has one.
        conditions: Failures and maintenance.
        metric: The default, where the constraints name none.
        assignment: The default, where the constraints name none.
        owner: Whose it is, if it must keep off other tenants' ports.

    Returns:
        The rules, which are the same for any ends and any window.
    """
    constraints = replace(
        constraints,
        metric=constraints.metric or metric,
        assignment=constraints.assignment or assignment,
    )
    rules = Rules(network, conditions, constraints, one_way, multicast, rate, protection, (), owner)
    return replace(rules, binding=tuple(rule for rule in RULES.values() if rule.binds(rules)))


def violations(
    rules: Rules, allocation: Allocated, others: Occupancy | None = None
) -> list[Violation]:
    """List every way in which an allocation breaks the rules.

    Args:
        rules: From `resolve`.
        allocation: A window, endpoints and paths.
        others: What everyone else holds in that window. Without it, the network is taken to be
            empty.

    Returns:
        The violations, which is none if the allocation is legal. If its paths are not well
        formed, only that is listed.

    >>> from waveplane import Endpoint, Link, Reservation, State, Window, build_network
    >>> from waveplane.model.lightpath import Hop, Lightpath
    >>> rules = resolve(build_network([Link("A", "B", km=900)]), Constraints(max_km=500))
    >>> light = Lightpath("", "", 1, (Hop("A-B", "A", "B"),))
    >>> booked = Reservation("", State.ACTIVE, (Endpoint("A"), Endpoint("B")), (light,), Window())
    >>> violations(rules, booked)
    [Violation(rule='max_km', message='its working path is 900 km, and the limit is 500')]
    """
    found: list[Violation] = []
    for rule in rules.binding:
        for message in rule.faults(rules, allocation, others):
            if (violation := Violation(rule.name, message)) not in found:
                found.append(violation)
        if found and rule in (ROUTE, COVERAGE):
            break
    return found
