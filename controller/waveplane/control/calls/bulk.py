"""The calls that change many reservations at once: a series, or all that match a filter."""

import math
import threading
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from waveplane.booking.admission import lifecycle
from waveplane.booking.calendar.ledger import Ledger
from waveplane.booking.changes import updates
from waveplane.control import retries
from waveplane.control.calls.hard_searches import BudgetedAdmission, HardSearches
from waveplane.control.calls.receipts import Receipts, terms
from waveplane.control.permissions import require_operator
from waveplane.control.provisioning import Provisioner
from waveplane.control.queries import Queries
from waveplane.control.writer import Writer
from waveplane.formats.repeats import moved_like
from waveplane.formats.times import parse_zone
from waveplane.model.batch import MAX_BATCH
from waveplane.model.errors import Conflict, InvalidInput, Reason, Refused
from waveplane.model.reservation import OPEN, Endpoint, Filter, Reservation, Update, share_a_node
from waveplane.model.window import iso


class BulkManager:
    def __init__(
        self,
        writer: Writer,
        provisioner: Provisioner,
        queries: Queries,
        searches: HardSearches,
        receipts: Receipts,
    ) -> None:
        self._writer, self._provisioner, self._queries = writer, provisioner, queries
        self._searches, self._receipts = searches, receipts

    def cancel_matching(
        self, wanted: Filter, *, request_id: str = "", validate_only: bool = False
    ) -> list[Reservation]:
        """Cancel the unfinished reservations that match and that the caller may see."""
        caller = self._writer.access.booker()
        if wanted == Filter():
            raise InvalidInput("name a reservation, or give at least one filter")
        # Without the period, whose "+1h" would be read anew in a repeat.
        asked = terms(sorted(wanted.states), replace(wanted, states=frozenset(), window=None))
        once = self._receipts.once("cancel by filter", request_id, asked)
        wanted = self._queries.checked(caller, wanted)

        def action(now: float) -> list[Reservation]:
            if (earlier := once.earlier(now)) is not None:
                return list(map(self._queries.find, earlier))
            ledger, found = self._writer.ledger, self._queries.every(wanted)
            if len(found) > MAX_BATCH:
                message = (
                    f"the filter matches {len(found):,} reservations; the limit is {MAX_BATCH:,}"
                )
                raise Refused(message, Reason.LIMIT_EXCEEDED)
            with lifecycle.dry_run(ledger, validate_only):
                once.record(now, [each.id for each in found])
                return [lifecycle.cancel(ledger, each, now) for each in found]

        cancelled = self._writer.submit(action)
        if not validate_only:
            self._provisioner.await_switches(each.id for each in cancelled)
        return cancelled

    def update_series(
        self,
        reservation_id: str,
        changes: Update,
        *,
        following: bool = False,
        zone: str = "",
        etag: str = "",
        request_id: str = "",
        validate_only: bool = False,
        cancelled: threading.Event | None = None,
    ) -> list[Reservation]:
        """Change one repeat, and the other unfinished ones likewise: all of them, or none."""
        caller = self._writer.access.booker()
        parse_zone(zone or "UTC")
        admission = BudgetedAdmission(self._searches, cancelled)
        digest, _, times = retries.update_fingerprint(changes).partition(" ")
        asked = f"{terms(reservation_id, digest, following, zone).split()[0]} {times}"
        once = self._receipts.once("update of a series", request_id, asked)

        def action(now: float) -> list[Reservation]:
            if earlier := once.earlier(now):
                answer = list(map(self._queries.find, earlier))
                for each in answer:
                    self._provisioner.require_decided(each)
                return answer
            ledger, named = self._writer.ledger, self._queries.find(reservation_id, caller, True)
            if not named.series:
                raise InvalidInput(f"{named.id} is not one of a series")
            repeats = self._queries.every(Filter(series=named.series))
            for each in repeats:
                self._provisioner.require_decided(each)
            lifecycle.check_etag(named, etag)
            chosen = _chosen(repeats, named, changes, following)
            if any(changes.priority not in (None, each.priority) for each in chosen):
                require_operator(caller, "set a priority")
            with lifecycle.dry_run(ledger, validate_only):
                step = partial(_update_all, named, [each.id for each in chosen], changes, zone)
                changed = admission.run(step, ledger, now)
                once.record(now, [each.id for each in changed])
            if validate_only:
                was = {each.id: each for each in chosen}
                return [
                    replace(r, state=was[r.id].state, revision=was[r.id].revision) for r in changed
                ]
            return changed

        return admission.complete(lambda: self._provisioner.provision(action))


def _chosen(
    repeats: Sequence[Reservation], named: Reservation, changes: Update, following: bool
) -> list[Reservation]:
    """The repeats to change, in an order in which none moves on to one that has yet to move."""
    chosen = [
        each
        for each in repeats
        if not (following and each.window.start < named.window.start)
        and not (changes.start is not None and each.state in OPEN)
    ]
    if not chosen:
        raise Conflict(f"the series of {named.id} has no repeat left that this could change")
    later = changes.start is not None and changes.start > named.window.start
    return sorted(chosen, key=lambda each: each.window.start, reverse=later)


def _update_all(
    named: Reservation, ids: Sequence[str], changes: Update, zone: str, ledger: Ledger, now: float
) -> list[Reservation]:
    changed = []
    for old in filter(None, map(ledger.live.get, ids)):
        try:
            changed.append(updates.update(ledger, old, _likewise(named, changes, old, zone), now))
        except (InvalidInput, Refused, Conflict) as error:
            kind = Refused if isinstance(error, Refused) else type(error)
            raise kind(
                f"the repeat {old.id}, at {iso(old.window.start)}, cannot be changed, so none was: "
                f"{error.message}",
                error.reason,
                # That is when this one repeat would fit, and is no start for the series.
                {key: value for key, value in error.details.items() if key != "earliest_start"},
            ) from None
    return sorted(changed, key=lambda each: each.window.start)


def _likewise(named: Reservation, changes: Update, other: Reservation, zone: str) -> Update:
    """What a change to one repeat means for another."""
    start, end, ends = changes.start, changes.end, changes.endpoints
    if end is not None and math.inf in (end, named.window.end, other.window.end):
        raise InvalidInput("a repeat needs an end", Reason.INVALID_WINDOW)
    # An end that stays is given by its node alone, since each repeat may have a port of its own.
    # Where two are on one node, that would not say which of them stays.
    vague = not share_a_node(named.endpoints)
    ends = ends and tuple(Endpoint(e.node) if vague and e in named.endpoints else e for e in ends)
    return replace(
        changes,
        start=start and moved_like(other.window.start, named.window.start, start, zone),
        end=end and moved_like(other.window.end, named.window.end, end, zone),
        endpoints=ends,
    )
