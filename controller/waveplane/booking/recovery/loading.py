"""Fill a ledger with stored reservations, and put each to the rules of the network as it is now."""

import random
from collections.abc import Iterable, Sequence
from dataclasses import replace

from waveplane.booking.admission.lifecycle import end_maintenance
from waveplane.booking.calendar.allocation import rerouted
from waveplane.booking.calendar.bulk import book_at_once
from waveplane.booking.calendar.ledger import Change, Ledger
from waveplane.booking.calendar.legality import (
    broken_by,
    flagged,
    in_words,
    of_severity,
    with_figures,
)
from waveplane.booking.recovery.rerouting import make_legal, move_together
from waveplane.model.errors import Conflict, Reason
from waveplane.model.lightpath import PathRole, ServicePath
from waveplane.model.reservation import FINISHED, Reservation, State, Violation
from waveplane.model.status import Affected
from waveplane.rules import Conditions, violations
from waveplane.rules.catalogue import ENDPOINT, PORT
from waveplane.rules.rule import Severity
from waveplane.rules.structure import LEFT_BY_FAILURES

_NAMED_STRANDED = 20


def load(
    ledger: Ledger, stored: Iterable[Reservation], now: float, *, force: bool = False
) -> list[Affected]:
    """Fill a ledger that has its maintenance windows and no reservations.

    One that the network makes illegal is moved if there is a legal place for it. Otherwise it
    stays where it is, with its violations on it. One that cannot even stay, since a link, node or
    port has gone, is stranded.

    Args:
        ledger: Its journal gets the changes.
        stored: The reservations, finished ones that may still need their guard time included.
        now: The time.
        force: Keep those that are stranded, without paths, until there is a place for them.

    Returns:
        The reservations that were illegal where they were.

    Raises:
        Conflict: If any is stranded, without `force`. The ledger is then of no use.
    """
    if ledger.calendar.network.modes:
        stored = (with_figures(ledger.rules(each), each) for each in stored)
    with ledger.calendar.assuming(Conditions()):  # failures and maintenance unbook nothing
        rest = _take_in_plain_ones(ledger, stored)
        # Where two cannot both stay, the one that is under way does.
        rest.sort(key=lambda each: (_is_over(each, now), each.window.start > now))
        illegal = {each.id: found for each in rest if (found := _take_in(ledger, each, now))}
    _move(ledger, sorted(map(ledger.live.__getitem__, illegal), key=_claim), now)
    if not force:
        outcomes = [(ledger.live[name], found) for name, found in illegal.items()]
        # One that had no path before is no worse off, unless it has lost an endpoint too.
        dark = {each.id for each in rest if not each.paths}
        dark -= {name for name, found in illegal.items() if any(v.rule == PORT.name for v in found)}
        _refuse([(each, found) for each, found in outcomes if not (each.paths or each.id in dark)])
    judged = (_outcome(ledger, each, illegal.get(each.id, ())) for each in rest)
    return list(filter(None, judged))


def _move(ledger: Ledger, illegal: Iterable[Reservation], now: float) -> None:
    end_maintenance(ledger, now)
    # Wavelengths are drawn from a fixed seed, so that a dry run foretells the real one.
    policy, ledger.policy = ledger.policy, replace(ledger.policy, rng=random.Random(0))
    stuck = [r for each in illegal if (r := make_legal(ledger, each, now)).violations]
    # Circuits that share a lightpath may have transponders for a new one only if all leave the old.
    move_together(ledger, [each for each in stuck if each.rate and each.paths], now)
    ledger.policy = policy


def _outcome(ledger: Ledger, stored: Reservation, found: tuple[Violation, ...]) -> Affected | None:
    """What has become of a reservation, which broke `found` when it was taken in.

    Whether it exceeds a shared limit depends on the others, so it is judged again with all of them
    in their places. So is one that is down, as restoration is about to do that.
    """
    new = ledger.live.get(stored.id)
    if new is None or not (found or new.violations or new.state is State.DOWN):
        return None
    new = ledger.recheck(new)
    left, found = new.violations, found or _due_to_topology(stored, new.violations)
    if not found or (not left and new.paths == stored.paths):
        return None
    return Affected(
        new.id, new.name, left if left and new.paths else found, not left, not new.paths
    )


def _claim(reservation: Reservation) -> tuple[int, float]:
    return -reservation.priority, reservation.window.start


def _take_in_plain_ones(ledger: Ledger, stored: Iterable[Reservation]) -> list[Reservation]:
    """Book together those that only a clash could make illegal, and return the others."""
    limits, plain, rest = {*ledger.calendar.limits, *ledger.calendar.add_drop}, [], []
    for each in stored:
        simple = not (each.rate or each.violations or each.state in FINISHED)
        simple = simple and not each.constraints.diverse
        simple = simple and not (limits and any(end.node in limits for end in each.endpoints))
        simple = simple and len(each.lightpaths) == len(each.paths)  # it takes no regenerator
        if simple and not violations(ledger.rules(each), each) and not each.paths[0].window:
            plain.append(each)
        else:
            rest.append(each)
    if not book_at_once(ledger.calendar, plain):
        return plain + rest
    ledger.list_booked(plain)
    return rest


def _is_over(stored: Reservation, now: float) -> bool:
    return stored.state in FINISHED or stored.window.end <= now


def _broken(ledger: Ledger, stored: Reservation) -> list[Violation]:
    return broken_by(ledger.calendar, ledger.rules(stored), stored, promised=True)


def _take_in(ledger: Ledger, stored: Reservation, now: float) -> tuple[Violation, ...]:
    """Book as much of one reservation as can be, and return what the topology does to it."""
    found = _broken(ledger, stored)
    fatal = _fatal(found)
    if _is_over(stored, now):
        if not fatal:
            ledger.restore(stored, now)
            return ()
        if stored.state not in FINISHED:
            stored = ledger.revise(replace(stored, state=State.ENDED, violations=()))
        bare = stored.with_paths(())  # its endpoints still need their guard time
        if not of_severity(Severity.ESSENTIAL, _broken(ledger, bare)):
            ledger.restore(bare, now)
        return ()
    if any(violation.rule == ENDPOINT.name for violation in found):
        _refuse([(stored, tuple(found))])  # no topology does this: the store is damaged
    kept = stored if fatal else flagged(stored, tuple(found))
    if fatal and stored.paths:
        paths = _surviving_side(ledger, stored)
        kept = rerouted(stored, paths, revision=ledger.next_revision())
    ledger.restore(kept, now)
    if kept is not stored:
        ledger.journal.append(Change(stored, kept))
    if fatal:
        ledger.recheck(kept)
    return _due_to_topology(stored, found)


def _surviving_side(ledger: Ledger, stored: Reservation) -> list[ServicePath]:
    """A protected reservation's working paths, or else its backups, if they alone can stay."""
    for role in PathRole if stored.protection else ():
        side = [replace(p, role=PathRole.WORKING) for p in stored.paths if p.role is role]
        if side and not _fatal(_broken(ledger, stored.with_paths(tuple(side)))):
            return side
    return []


def _fatal(found: Sequence[Violation]) -> bool:
    """Whether these violations keep a reservation from staying on its paths."""
    return bool(of_severity(Severity.ESSENTIAL, found)) or any(v.rule == PORT.name for v in found)


def _due_to_topology(stored: Reservation, found: Iterable[Violation]) -> tuple[Violation, ...]:
    if not (stored.paths or stored.violations):
        return ()  # the store keeps no violations, but this one was dark before the restart too
    # A failure, and not the topology, is why one has no path or no backup.
    known = stored.violations if not stored.paths else ()
    return tuple([v for v in found if v.message not in LEFT_BY_FAILURES and v not in known])


def _refuse(stranded: list[tuple[Reservation, tuple[Violation, ...]]]) -> None:
    if not stranded:
        return
    lines = [f"{each.id}: {in_words(found[:1])}" for each, found in stranded[:_NAMED_STRANDED]]
    if len(stranded) > len(lines):
        lines.append(f"and {len(stranded) - len(lines)} more")
    raise Conflict(
        "this topology would strand reservations; cancel them first:\n  "
        + "\n  ".join(lines)
        + "\nOr give --force, to keep them dark until there is a place for them.",
        Reason.STRANDS_RESERVATIONS,
        {"count": str(len(stranded))},
    )
