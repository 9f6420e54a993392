"""Make the ledger suit a clock that has stepped, so that no booking is lost and no light is shared.

The calendar knows only windows. Light that is on before its window begins is unknown to admission,
which would give its ports and spectrum to somebody else.
"""

import logging
from contextlib import suppress
from dataclasses import replace

from waveplane.booking.admission import lifecycle
from waveplane.booking.calendar.ledger import Ledger, net_changes
from waveplane.booking.calendar.legality import IllegalAllocation
from waveplane.booking.recovery import maintenance
from waveplane.model.reservation import OPEN, Reservation, State
from waveplane.model.window import Window, iso

log = logging.getLogger(__name__)

STEPPED_PAST = "the clock stepped past its end"


def advance_by_step(ledger: Ledger, now: float) -> None:
    """As `lifecycle.advance`, and give the step as the reason of each reservation that it ends."""
    mark = len(ledger.journal)
    lifecycle.advance(ledger, now)
    for _, new in net_changes(ledger.journal[mark:]):
        if new and new.state is State.ENDED:
            ledger.put(new.changed(reason=STEPPED_PAST))


def keep_lit(ledger: Ledger, now: float, until: float) -> None:
    """After a step back, settle the reservations that have opened and now start in the future.

    One that was booked to start at once, or that starts by `until`, stays lit and starts now. Any
    other waits for its start again.
    """
    early = [
        each
        for each in ledger.live.values()
        if each.window.start > now and (each.state in OPEN or _is_immediate(each))
    ]
    ledger.forget_guard_times(after=now)
    maintenance.restore(ledger, ledger.maintenance)  # some have not ended after all
    for each in early:
        if _is_immediate(each) or each.window.start <= until:
            with suppress(IllegalAllocation):
                made = now if _is_immediate(each) else each.created
                _put(ledger, each.changed(window=Window(now, each.window.end), created=made), now)
                log.warning("%s stays lit, so its start is now %s", each.id, iso(now))
                continue
        if each.state in OPEN:
            ledger.put(each.changed(state=State.SCHEDULED, reason="", on_backup=False))
            log.warning("%s waits again for its start, %s", each.id, iso(each.window.start))
    for each in [r for r in ledger.live.values() if r.paths and r.paths[0].window]:
        _put_somewhere(ledger, each, now)


def reinstate(ledger: Ledger, finished: Reservation, now: float) -> None:
    """Book again what a clock that was ahead has ended, unless somebody has its ports by now."""
    if finished.id in ledger.live:
        return
    state = State.HELD if finished.hold_until else State.SCHEDULED
    try:
        _put_somewhere(ledger, finished.changed(state=state, reason="", on_backup=False), now)
    except IllegalAllocation as error:
        log.error("%s ended by a wrong clock, and cannot be booked again: %s", finished.id, error)
    else:
        log.warning("%s ended by a wrong clock, and is booked again", finished.id)


def _is_immediate(reservation: Reservation) -> bool:
    return reservation.window.start == reservation.created and not reservation.hold_until


def _put_somewhere(ledger: Ledger, reservation: Reservation, now: float) -> None:
    try:
        _put(ledger, reservation, now)
    except IllegalAllocation:  # recovery finds it another path
        _put(ledger, reservation.with_paths((), on_backup=False), now)


def _put(ledger: Ledger, reservation: Reservation, now: float) -> None:
    """Its first paths are made to hold from now, as those before them have been dropped."""
    start, paths = max(now, reservation.window.start), reservation.paths
    if paths and (first := paths[0].window) and first.start > start:
        longer = Window(start, first.end)
        paths = tuple([replace(p, window=longer) if p.window == first else p for p in paths])
        reservation = reservation.with_paths(paths)
    if ledger.live.get(reservation.id) is not reservation:
        ledger.put_back(reservation.changed(revision=ledger.next_revision()))
