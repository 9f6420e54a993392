"""The changes since a page last polled.

The server keeps no state for a page between polls, so a page that stalls or vanishes costs nothing.
"""

import hashlib
import json
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import asdict, dataclass
from typing import NamedTuple, Protocol

from waveplane.control.engine import Engine
from waveplane.formats.results.documents import Document, window_document
from waveplane.model.callers import Caller, Role
from waveplane.model.network import Network
from waveplane.model.reservation import EventKind, Filter, Reservation
from waveplane.web.documents import network_document, page_reservation_document

CHUNK_SIZE = 100
"""Reservations are encoded this many at a time, as fast as the browser takes them."""
_HEALTH_CACHE_SECONDS = 0.45
"""How long the switches' status is cached for all pages. Reading it blocks the writer."""


class Testbed(Protocol):
    """An emulated network, whose fibres the page may cut."""

    def cut(self, link: str) -> None: ...
    def repair(self, link: str) -> None: ...
    def is_cut(self, link: str) -> bool: ...


class _HashedDocument(NamedTuple):
    """A document with a hash that serves as its etag, so that a page is sent it only once."""

    document: Document
    tag: str

    def unless_known(self, name: str, tag: str) -> Document:
        return {name: None if tag == self.tag else self.document, f"{name}_tag": self.tag}


def _hashed(document: Document) -> _HashedDocument:
    return _HashedDocument(document, hashlib.sha256(json.dumps(document).encode()).hexdigest()[:16])


@dataclass(frozen=True)
class Changes:
    head: Document
    reservations: list[Reservation]

    def chunks(self) -> Iterator[str]:
        """Yield one JSON document in parts: `head`, with the key `reservations` added."""
        yield json.dumps(self.head)[:-1] + ',"reservations":['
        for start in range(0, len(self.reservations), CHUNK_SIZE):
            some = [
                page_reservation_document(r) for r in self.reservations[start : start + CHUNK_SIZE]
            ]
            yield "," * bool(start) + json.dumps(some, separators=(",", ":"))[1:-1]
        yield "]}"


class ChangeFeed:
    def __init__(self, engine: Callable[[], Engine]) -> None:
        """`engine` returns the current engine, and raises `Unavailable` on a standby."""
        self._engine = engine
        self.testbed: Testbed | None = None
        self._lock = threading.Lock()
        self._network: tuple[Network, _HashedDocument] | None = None
        self._health: dict[str, _HashedDocument] = {}
        self._stale_at = 0.0

    @property
    def engine(self) -> Engine:
        return self._engine()

    def refresh(self) -> None:
        """Expire the cached status, so that the next poll reads the switches again."""
        with self._lock:
            self._stale_at = 0.0

    def changes(self, since: str, network_tag: str, health_tag: str) -> Changes:
        """Answer a poll. The arguments come from the previous answer, or are empty at first."""
        caller = self.engine.access.caller()
        latest, token, reset = self._events(since)
        network, health = self._cached_documents(caller)
        head = {
            "now": time.time(),
            "caller": {
                "name": caller.name,
                "role": caller.role,
                "may_book": caller.role is not Role.VIEWER,
                "may_operate": caller.role is Role.OPERATOR,
                "may_cut": caller.role is Role.OPERATOR and self.testbed is not None,
            },
            **network.unless_known("network", network_tag),
            **health.unless_known("health", health_tag),
            "resume_token": token,
            "reset": reset,
            "deleted": [name for name, reservation in latest.items() if reservation is None],
        }
        return Changes(head, [reservation for reservation in latest.values() if reservation])

    def _events(self, since: str) -> tuple[dict[str, Reservation | None], str, bool]:
        latest: dict[str, Reservation | None] = {}
        with closing(self.engine.watch(Filter(), since)) as watch:
            for event in watch:
                if event.kind is EventKind.CURRENT:
                    return latest, event.resume_token, not since
                if event.kind is EventKind.RESET and since:
                    break
                if changed := event.reservation:
                    latest[changed.id] = None if event.kind is EventKind.DELETED else changed
        # The resume token is too old. Start again from the unfinished reservations, because the
        # page does not need those that finished meanwhile.
        return self._events("")

    def _cached_documents(self, caller: Caller) -> tuple[_HashedDocument, _HashedDocument]:
        audience = caller.name if caller.role is Role.TENANT else ""
        with self._lock:
            network = self.engine.network
            if self._network is None or self._network[0] is not network:
                self._network, self._stale_at = (network, _hashed(network_document(network))), 0.0
            if time.monotonic() >= self._stale_at:
                self._health, self._stale_at = {}, time.monotonic() + _HEALTH_CACHE_SECONDS
            if audience not in self._health:
                self._health[audience] = _hashed(self._read_health())
            return self._network[1], self._health[audience]

    def _read_health(self) -> Document:
        status, testbed = self.engine.status(), self.testbed
        maintenance = [
            {
                "id": (entry := impact.maintenance).id,
                "links": entry.links,
                "nodes": entry.nodes,
                "note": entry.note,
                **window_document(entry.window),
                "stuck": [reservation.id for reservation in impact.stuck],
            }
            for impact in self.engine.maintenance.upcoming()
        ]
        # These are lists of pairs, because a JavaScript object treats keys such as `__proto__`
        # specially.
        return {
            "switches": list(status.switches.items()),
            "links": [(name, link.state) for name, link in status.links.items()],
            "rejected": [asdict(switch) for switch in status.rejected],
            "maintenance": maintenance,
            "alarms": [asdict(alarm) for alarm in self.engine.alarms()],
            "cut": [link for link in status.links if testbed and testbed.is_cut(link)],
        }
