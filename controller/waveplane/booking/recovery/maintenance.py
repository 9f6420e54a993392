"""Maintenance windows: calendar entries that clear links and keep them clear."""

import math
from dataclasses import replace

from waveplane.booking.admission.requests import check_text
from waveplane.booking.calendar.ledger import Ledger, RowChange
from waveplane.booking.calendar.notices import Closure
from waveplane.booking.recovery.rerouting import move, move_together
from waveplane.model.errors import InvalidInput, NotFound, Reason
from waveplane.model.maintenance import Impact, Maintenance
from waveplane.model.reservation import Reservation
from waveplane.model.window import Window


def schedule(ledger: Ledger, wanted: Maintenance, now: float) -> Impact:
    """Enter a window, and move what is in its way, the higher priorities first."""
    network = ledger.calendar.network
    check_text("note", wanted.note)
    if not (wanted.links or wanted.nodes):
        raise InvalidInput("name the links or the nodes to be worked on")
    if wanted.window.end == math.inf:
        raise InvalidInput("maintenance needs an end or a duration", Reason.INVALID_WINDOW)
    entry = replace(
        wanted,
        id="m" + ledger.new_id()[0][1:],
        links=tuple(dict.fromkeys(network.link(link).id for link in wanted.links)),
        nodes=tuple(dict.fromkeys(network.node(node).name for node in wanted.nodes)),
    )
    for over in [each for each in ledger.maintenance.values() if each.window.end <= now]:
        _set(ledger, over.id, None)
    _set(ledger, entry.id, entry)
    ledger.renew_notices()
    moved, stuck = list[Reservation](), list[Reservation]()
    for reservation in sorted(in_the_way(ledger, entry), key=lambda each: -each.priority):
        elsewhere = move(ledger, reservation, now)
        if elsewhere and not _meets(ledger, elsewhere, entry):
            moved.append(elsewhere)
        else:
            stuck.append(elsewhere or reservation)
    # Circuits that share a lightpath may have transponders for a new one only if all leave the old.
    if together := move_together(ledger, [each for each in stuck if each.rate], now):
        moved, stuck = moved + together, [each for each in stuck if not each.rate]
    return Impact(entry, tuple(moved), tuple(stuck))


def cancel(ledger: Ledger, maintenance_id: str) -> Maintenance:
    """What was moved stays where it is."""
    entry = ledger.maintenance.get(maintenance_id)
    if entry is None:
        raise NotFound(f"there is no maintenance window {maintenance_id[:80]!r}")
    _set(ledger, entry.id, None)
    ledger.renew_notices()
    return entry


def in_the_way(ledger: Ledger, entry: Maintenance) -> list[Reservation]:
    return [r for r in ledger.crossing(_closed_links(ledger, entry)) if _meets(ledger, r, entry)]


def _meets(ledger: Ledger, reservation: Reservation, entry: Maintenance) -> bool:
    closed, window = _closed_links(ledger, entry), reservation.window
    return any(
        p.crosses(closed) and p.held(window).overlaps(entry.window) for p in reservation.paths
    )


def restore(ledger: Ledger, entries: dict[str, Maintenance]) -> None:
    """Make these the ledger's maintenance windows."""
    ledger.maintenance = entries
    ledger.closures = {k: Closure(m.window, _closed_links(ledger, m)) for k, m in entries.items()}
    closures: dict[str, list[Window]] = {}
    for window, links in ledger.closures.values():
        for link in links:
            closures.setdefault(link, []).append(window)
    ledger.calendar.change_conditions(maintenance=closures)
    ledger.releases += 1


def _closed_links(ledger: Ledger, entry: Maintenance) -> frozenset[str]:
    links_at = ledger.calendar.network.links_at
    at_nodes = (link.id for node in entry.nodes for link in links_at.get(node, ()))
    return frozenset({*entry.links, *at_nodes})


def _set(ledger: Ledger, maintenance_id: str, entry: Maintenance | None) -> None:
    before = ledger.maintenance
    after = {key: value for key, value in {**before, maintenance_id: entry}.items() if value}
    restore(ledger, after)
    ledger.journal.append(
        RowChange("maintenance", maintenance_id, entry, lambda: restore(ledger, before))
    )
