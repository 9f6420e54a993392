"""Put the rules to a booking that the calendar does not hold. Every write asks here first."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from operator import is_

from waveplane.booking.calendar.allocation import Allocation
from waveplane.booking.calendar.calendar import Calendar
from waveplane.booking.calendar.policy import Policy
from waveplane.booking.calendar.vacancy import Vacancy
from waveplane.model.errors import Refused
from waveplane.model.lightpath import PathRole, ServicePath, flattened, with_quality
from waveplane.model.reservation import Reservation, Violation
from waveplane.model.window import Window
from waveplane.rules import Rules, violations
from waveplane.rules.catalogue import ENDPOINT, LINK_DOWN, OF_PORTS, RULES, TRANSPONDERS
from waveplane.rules.rule import Rule, Severity


class IllegalAllocation(Refused):
    """The ledger was asked to book what breaks a rule, and has changed nothing."""

    def __init__(self, broken: Iterable[Violation]) -> None:
        first = next(iter(broken))
        super().__init__(f"{first.message} (rule {first.rule})", details={"rule": first.rule})

    def __reduce__(self) -> tuple[object, ...]:
        return Refused, (self.message, self.reason, self.details)  # to leave a solver's process


def broken_by(
    calendar: Calendar,
    rules: Rules,
    booking: Allocation | Reservation,
    waived: Collection[Rule] = (),
    *,
    promised: bool = False,
) -> list[Violation]:
    """The booking's violations, but for those of the `waived` rules."""
    others = Vacancy(calendar, booking.window, not rules.duplex_light, promised=promised)
    found = violations(rules, booking, others)
    return [each for each in found if RULES[each.rule] not in waived] if waived else found


def legal_working_paths(
    calendar: Calendar, policy: Policy, reservation: Reservation
) -> list[ServicePath]:
    """Those of its working paths that together break no rule, over its whole window."""
    window, ends, legal = reservation.window, reservation.endpoints, list[ServicePath]()
    # Its ports, and a whole lightpath's transponders, are the same on any path.
    waived = (ENDPOINT, *OF_PORTS) if reservation.rate else (ENDPOINT, *OF_PORTS, TRANSPONDERS)
    for path in reservation.paths:
        if path.role is PathRole.WORKING and path.window is None:
            part = Allocation(window, ends, (*legal, path))
            rate = sum(each.rate or 0 for each in part.paths) or None
            terms = replace(reservation.as_request(), rate=rate, protection=None)
            if not broken_by(calendar, calendar.rules(terms, policy), part, waived):
                legal.append(path)
    return legal


def of_severity(severity: Severity, found: Iterable[Violation]) -> tuple[Violation, ...]:
    return tuple([each for each in found if RULES[each.rule].severity is severity])


def check_promised(
    calendar: Calendar, rules: Rules, reservation: Reservation
) -> tuple[Violation, ...]:
    """Check what was promised earlier, which need only be possible for the calendar to hold.

    Returns:
        The violations to record on it.

    Raises:
        IllegalAllocation: If it breaks an essential rule.
    """
    found = broken_by(calendar, rules, reservation, promised=True)
    if essential := of_severity(Severity.ESSENTIAL, found):
        raise IllegalAllocation(essential)
    return of_severity(Severity.PROMISED, found)


def check_new(
    calendar: Calendar,
    rules: Rules,
    new: Reservation,
    old: Reservation | None,
    waived: Collection[Rule],
) -> tuple[Violation, ...]:
    """Check a new promise. It may keep a violation that `old` had, unless its window has grown.

    Returns:
        The violations to record on it.

    Raises:
        IllegalAllocation: If it has any other violation of a rule that is not waived.
    """
    found = broken_by(calendar, rules, new)
    if not found:
        return ()
    inherited = broken_by(calendar, rules, old) if old and new.window.within(old.window) else ()
    if fresh := [v for v in found if v not in inherited and RULES[v.rule] not in waived]:
        raise IllegalAllocation(fresh)
    return check_promised(calendar, rules, new)


def waived_until_start(calendar: Calendar, window: Window, now: float) -> Collection[Rule]:
    """A booking for later may cross a link that is down, since it may be repaired by then."""
    return (LINK_DOWN,) if window.start > now and calendar.conditions.assumes_repair else ()


def in_words(found: Iterable[Violation]) -> str:
    return "; ".join(each.message for each in found)


def with_figures(rules: Rules, reservation: Reservation) -> Reservation:
    """With its lightpaths' GSNR and margin as the network gives them now."""
    network, duplex, old = rules.network, rules.duplex_light, reservation.lightpaths
    if not (network.quality_tables or (old and old[0].quality_model)):
        return reservation
    paths = [
        ServicePath(
            tuple([with_quality(network, each, duplex) for each in path.lightpaths]),
            *(path.role, path.rate, path.circuits, path.window),
        )
        for path in reservation.paths
    ]
    if all(map(is_, old, flattened(paths)[0])):
        return reservation
    return reservation.with_paths(tuple(paths))


def flagged(reservation: Reservation, found: tuple[Violation, ...]) -> Reservation:
    """With these violations, and with them as its `reason` unless it has another."""
    reason = reservation.reason
    if not reason or reason == in_words(reservation.violations):
        reason = in_words(found)
    if (found, reason) == (reservation.violations, reservation.reason):
        return reservation
    return replace(reservation, violations=found, reason=reason)
