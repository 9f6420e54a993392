"""Turn changes to reservations into the events of their histories.

A caller's are stored in its commit. What the clock and the switches do costs no commit of its own:
it goes with the next one, or within `_SAVE_WITHIN`.
"""

import time
from collections import deque
from collections.abc import Iterable, Iterator, Sequence

from waveplane.booking.admission.lifecycle import dead_ends, is_cut
from waveplane.booking.calendar.ledger import Change, Ledger, RowChange
from waveplane.booking.calendar.legality import in_words
from waveplane.control import audit
from waveplane.model.callers import AuditEntry
from waveplane.model.lightpath import PathRole, ServicePath
from waveplane.model.operations.history import HistoryEvent
from waveplane.model.reservation import FINISHED, OPEN, Reservation, State

CONTROLLER = "(controller)"
MAX_UNSAVED = 100_000
"""The most events that wait for a store that is away. Beyond it, the oldest are dropped."""
_SAVE_WITHIN = 0.2

_Told = tuple[str, str, str]
"""An event's kind, detail and cause."""


class Chronicler:
    """Use it under the writer's lock."""

    def __init__(self, since: float) -> None:
        """What opened before `since` was opened by an earlier controller."""
        self.unsaved: deque[RowChange] = deque(maxlen=MAX_UNSAVED)
        self._since, self._due = since, 0.0

    @property
    def is_due(self) -> bool:
        return bool(self.unsaved) and time.monotonic() >= self._due

    def of_call(
        self, ledger: Ledger, mark: int, changes: Sequence[Change], now: float, caller: str
    ) -> list[RowChange]:
        """The events of one call, whose part of the journal begins at `mark`."""
        told = (each.value for each in ledger.journal[mark:] if isinstance(each, RowChange))
        windows = [
            e.subject for e in told if isinstance(e, AuditEntry) and "maintenance" in e.action
        ]
        return list(
            self._rows(ledger, changes, now, caller, f"maintenance {windows[0]}" if windows else "")
        )

    def note(
        self, ledger: Ledger, changes: Iterable[Change], now: float, caller: str, cause: str
    ) -> None:
        """Keep the events of changes that stand whether or not the store can be reached."""
        if not self.unsaved:
            self._due = time.monotonic() + _SAVE_WITHIN
        self.unsaved.extend(self._rows(ledger, changes, now, caller, cause))

    def _rows(
        self, ledger: Ledger, changes: Iterable[Change], now: float, caller: str, cause: str
    ) -> Iterator[RowChange]:
        for change in changes:
            old, new = change
            state, dark = new.state if new else State.CANCELLED, _is_dark(ledger, old, new)
            for kind, detail, why in self._tell(ledger, old, new, caller != CONTROLLER):
                event = HistoryEvent(now, kind, detail, state, cause or why, caller, dark)
                yield RowChange("history", change.id, event, _nothing)

    def _tell(
        self, ledger: Ledger, old: Reservation | None, new: Reservation | None, asked: bool
    ) -> Iterator[_Told]:
        if new is None:
            yield "DELETED", "its set-up was taken back", ""
        elif old is None and not asked:
            yield "REINSTATED", describe(new), "the clock stepped back"
        elif old is None:
            yield "HELD" if new.state is State.HELD else "RESERVED", describe(new), ""
        elif new.state in FINISHED:
            yield new.state, "", new.reason or ("" if asked else "its window closed")
        else:
            if old.revision != new.revision:
                yield from _promises_changed(ledger, old, new, asked)
            yield from self._state_changed(old, new)

    def _state_changed(self, old: Reservation, new: Reservation) -> Iterator[_Told]:
        if new.state is old.state:
            if new.reason != old.reason and new.reason:
                kinds = {State.ACTIVATING: "DELAYED", State.DOWN: "DOWN"}
                yield kinds.get(new.state, "DEGRADED"), "", new.reason
            elif new.reason != old.reason and new.state is not State.ACTIVATING:
                yield "CLEARED", f"no longer: {old.reason}", ""
        elif old.state is State.HELD:
            yield "COMMITTED", "", ""
        elif old.state is State.SCHEDULED and new.state is State.ACTIVATING:
            restarted = new.window.start < self._since
            yield "ACTIVATING", "", "a controller took charge" if restarted else "its window opened"
        elif new.state is State.ACTIVE:
            yield "ACTIVE", "every switch has confirmed it", new.reason
        elif new.state is not State.ACTIVATING or old.revision == new.revision:
            yield new.state, "", new.reason


def describe(made: Reservation) -> str:
    """What was booked, in a line."""
    source, *destinations = made.endpoints
    ends = f"{source} to {', '.join(map(str, destinations))}"
    return f"{ends}, {audit.period(made.window)}, on {_routes(made.paths)}"


def _nothing() -> None:
    pass


def _routes(paths: Sequence[ServicePath]) -> str:
    told = []
    for path in paths:
        legs = [
            f"{'slot' if each.width_ghz else 'wavelength'} {each.wavelength} of "
            + ", ".join([hop.link for hop in each.hops])
            for each in path.lightpaths
        ]
        role = " as backup" if path.role is PathRole.BACKUP else ""
        told.append(
            (" then ".join(legs) or "its node's switch alone")
            + role
            + (f" {audit.period(path.window)}" if path.window else "")
        )
    return "; ".join(told) or "no path"


def _promises_changed(
    ledger: Ledger, old: Reservation, new: Reservation, asked: bool
) -> Iterator[_Told]:
    if altered := audit.altered_terms(old, new):
        yield "UPDATED", altered, "" if asked else "the clock stepped back"
    if old.paths is not new.paths and (was := _routes(old.paths)) != (now := _routes(new.paths)):
        cause = _trouble(ledger, old) or ("" if altered else "it was asked for, or made room")
        yield (
            "MOVED",
            f"was on {was}, is on {now}",
            cause if asked else _why_moved(ledger, old, new),
        )
    if old.on_backup != new.on_backup:
        role = PathRole.BACKUP if new.on_backup else PathRole.WORKING
        yield "SWITCHED", f"to its {role} path", _why_moved(ledger, old, new)


def _trouble(ledger: Ledger, old: Reservation) -> str:
    """What is wrong with the paths that a reservation had, if anything."""
    conditions, hops = ledger.calendar.conditions, [h for path in old.paths for h in path.hops]
    if down := sorted(conditions.failed_links.intersection(hop.link for hop in hops)):
        return "; ".join(f"link {link} is down" for link in down)
    if old.violations or (old.state is not State.ACTIVE and old.reason):
        return in_words(old.violations) or old.reason
    return ""


def _why_moved(ledger: Ledger, old: Reservation, new: Reservation) -> str:
    if trouble := _trouble(ledger, old):
        return trouble
    conditions = ledger.calendar.conditions
    passed = {node for each in old.lightpaths for node in each.nodes}
    if old.state is not State.ACTIVE and (
        silent := passed & (conditions.offline_nodes | conditions.refusing_nodes)
    ):
        return f"the switch at {', '.join(sorted(silent))} is not taking changes"
    if notices := old.maintenance or new.maintenance:
        return f"maintenance {notices[0].id}"
    if old.on_backup and not new.on_backup:
        return "its working path is up again"
    return "its next path was due" if old.paths and old.paths[0].window else old.reason


def _is_dark(ledger: Ledger, old: Reservation | None, new: Reservation | None) -> bool | None:
    if new is None or new.state not in OPEN:
        return False
    if new.state is State.ACTIVE:
        return bool(dead_ends(ledger, new))
    was_cut = old and old.state in OPEN and is_cut(ledger, old)
    return True if new.state is State.DOWN or was_cut else None
