"""The calls that say what has happened to a reservation, and whether all is well."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress

from waveplane.control.permissions import may_see
from waveplane.control.queries import Queries
from waveplane.control.upkeep.history import describe
from waveplane.control.writer import Writer
from waveplane.model.errors import NotFound
from waveplane.model.operations.history import History, HistoryEvent, downtime_of
from waveplane.model.operations.summary import StatusSummary
from waveplane.model.reservation import FINISHED, Reservation, State
from waveplane.model.status import Alarm, LinkState, NetworkStatus, SwitchState
from waveplane.store.history_rows import Recorded
from waveplane.store.store import Store

_PAGE, _NAMED, _WINDOWS = 1_000, 8, 3


class Reporter:
    def __init__(self, writer: Writer, queries: Queries, store: Store) -> None:
        self._writer, self._queries, self._store = writer, queries, store
        self._started = writer.now()

    def history(self, reservation_id: str) -> History:
        writer, caller = self._writer, self._writer.access.caller()
        found = writer.observe(lambda _: self._queries.find(reservation_id, caller))
        rows = list[Recorded]()

        def read_more() -> bool:
            after = rows[-1].serial if rows else 0
            rows.extend(some := self._store.archive.history(after, _PAGE, found.id))
            return len(some) == _PAGE

        def finish(now: float) -> History:
            read_more()  # under the lock, so that no event is both saved and waiting, or neither
            waiting = [each.value for each in writer.chronicler.unsaved if each.key == found.id]
            events = [row.event for row in rows]
            events += (each for each in waiting if isinstance(each, HistoryEvent))
            if not (events and events[0].kind in ("RESERVED", "HELD")):
                cause = "this is how it stands now, since its earlier history is not kept"
                first = (found.created, "RESERVED", describe(found), State.SCHEDULED)
                events.insert(0, HistoryEvent(*first, cause, found.owner))
            return History(
                found.id, tuple(events), *downtime_of(events, min(now, found.window.end))
            )

        while read_more():
            pass
        return writer.observe(finish)

    def latest(self, count: int) -> list[tuple[Reservation, HistoryEvent]]:
        """Those of all histories' last `count` events that the caller may see, oldest first."""
        writer, caller = self._writer, self._writer.access.caller()

        def read(_: float) -> list[tuple[Reservation, HistoryEvent]]:
            rows = self._store.archive.history(max(0, self._store.recorded - count), count)
            events = [(row.reservation, row.event) for row in rows]
            waiting = writer.chronicler.unsaved
            events += ((w.key, w.value) for w in waiting if isinstance(w.value, HistoryEvent))
            known = {}
            for name in dict.fromkeys(name for name, _ in events[-count:]):
                with suppress(NotFound):
                    known[name] = self._queries.find(name, caller)
            return [(known[name], event) for name, event in events[-count:] if name in known]

        return writer.observe(read)

    def summary(self, status: NetworkStatus, alarms: Sequence[Alarm]) -> StatusSummary:
        writer, caller = self._writer, self._writer.access.caller()

        def read(now: float) -> StatusSummary:
            ledger = writer.ledger
            visible = [each for each in ledger.live.values() if may_see(caller, each)]
            counts = Counter(each.state for each in visible)
            problems = [*map(_in_words, alarms), *_faults(status, alarms)]
            alarmed = {name for alarm in alarms for name in alarm.reservations}
            for each in visible:
                is_stuck = each.state is State.ACTIVATING and each.reason
                if (is_stuck or each.state is State.DOWN) and each.id not in alarmed:
                    problems.append(f"{each.id} is {each.state}: {each.reason}")
            windows = (each for each in ledger.maintenance.values() if each.window.end > now)
            return StatusSummary(
                tuple(problems),
                self._started,
                len(status.switches),
                sum(state is SwitchState.READY for state in status.switches.values()),
                len(status.links),
                sum(link.state is LinkState.UP for link in status.links.values()),
                {state: counts[state] for state in State if state not in FINISHED},
                tuple(sorted(windows, key=lambda each: each.window.start)[:_WINDOWS]),
            )

        return writer.observe(read)


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
    return ", ".join(names[:_NAMED]) + more


def _in_words(alarm: Alarm) -> str:
    touched = f" ({_some(alarm.reservations)})" if alarm.reservations else ""
    return f"{alarm.kind}: {alarm.message}{touched}"


def _faults(status: NetworkStatus, alarms: Sequence[Alarm]) -> Iterator[str]:
    """What is wrong with the network, and may have no alarm since no service is out."""
    if late := [node for node, state in status.switches.items() if state is not SwitchState.READY]:
        yield f"switches that are not ready: {_some(late)}"
    told = {alarm.subject for alarm in alarms}
    if down := [
        k for k, link in status.links.items() if link.state is LinkState.DOWN and k not in told
    ]:
        yield f"links that are down: {_some(down)}"
    for each in status.rejected:
        yield f"the switch at {each.address} is not programmed: {each.reason}"
