"""Changes as TAPI notifications, in a stream of server-sent events (RFC 8040, section 6)."""

import asyncio
import json
import logging
import time
import uuid
from collections.abc import AsyncIterator, Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import count
from typing import NamedTuple

from starlette.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from waveplane.control.engine import Engine
from waveplane.control.permissions import acting_as
from waveplane.formats.results.documents import Document
from waveplane.model.errors import WaveplaneError
from waveplane.model.reservation import Event, EventKind, Filter, Reservation, State
from waveplane.model.status import LinkState, SwitchState
from waveplane.model.window import iso
from waveplane.web.tapi.connectivity import states_of
from waveplane.web.tapi.identifiers import link_uuid, node_uuid
from waveplane.web.tapi.services import service_uuid
from waveplane.web.tapi.values import LAYER, enabled, names, write_time

log = logging.getLogger(__name__)

CREATION, DELETION, CHANGE = "OBJECT_CREATION", "OBJECT_DELETION", "ATTRIBUTE_VALUE_CHANGE"
ALARM = "ALARM_EVENT"
SERVICE, LINK, NODE = "CONNECTIVITY_SERVICE", "LINK", "NODE"
_POLL = 0.5
"""Seconds between looks at the links and nodes, whose changes are not in the engine's log."""
_KEEP_ALIVE = 15.0


class Observed(NamedTuple):
    """What a stream has last told of one object."""

    kind: str
    name: str
    attributes: dict[str, str]
    fault: tuple[str, str] | None = None
    """The severity and the cause of its alarm."""


def _of_service(reservation: Reservation) -> Observed:
    lights = [light for path in reservation.carrying_paths for light in path.lightpaths]
    window, fault = reservation.window, None
    attributes = states_of(reservation) | {
        "route": " ".join(link_uuid(hop.link) for light in lights for hop in light.hops),
        "slots": " ".join(f"{light.wavelength}+{light.slots}" for light in lights),
        "start-time": write_time(window.start),
        "end-time": write_time(window.end) if reservation.end else "",
    }
    if reservation.state is State.DOWN:
        fault = "CRITICAL", reservation.reason
    elif reservation.state is State.ACTIVE and reservation.reason:
        fault = "MINOR", reservation.reason
    return Observed(SERVICE, reservation.name or reservation.id, attributes, fault)


def _of_network(engine: Engine) -> dict[str, Observed]:
    status, found = engine.status(), {}
    for name, switch in status.switches.items():
        state = {"operational-state": enabled(switch is SwitchState.READY)}
        found[node_uuid(name)] = Observed(NODE, name, state)
    for name, link in status.links.items():
        state = {"operational-state": enabled(link.state is LinkState.UP)}
        fault = ("MAJOR", "loss of signal") if link.state is LinkState.DOWN else None
        found[link_uuid(name)] = Observed(LINK, name, state, fault)
    return found


def _differences(target: str, old: Observed | None, new: Observed | None) -> Iterator[Document]:
    if (subject := new or old) is None:
        return

    def notification(kind: str) -> Document:
        return {
            "notification-type": kind,
            "target-object-type": subject.kind,
            "target-object-identifier": target,
            "target-object-name": names({"local-name": subject.name}),
            "layer-protocol-name": LAYER,
        }

    if new and not old:
        yield notification(CREATION) | {"additional-info": names(new.attributes)}
    if old and new and old.attributes != new.attributes:
        changes = [
            {"value-name": name, "old-value": old.attributes[name], "new-value": value}
            for name, value in new.attributes.items()
            if value != old.attributes[name]
        ]
        yield notification(CHANGE) | {"changed-attributes": changes}
    before, after = old and old.fault, new and new.fault
    if before != after and (fault := after or before):
        affecting = {"CRITICAL": "SERVICE_AFFECTING", "MINOR": "NOT_SERVICE_AFFECTING"}
        alarm = {
            "perceived-severity": fault[0] if after else "CLEARED",
            "probable-cause": fault[1],
            "service-affecting": affecting.get(fault[0], "UNKNOWN"),
        }
        yield notification(ALARM) | {"alarm-info": alarm}
    if not new:
        yield notification(DELETION)


class NotificationStream(StreamingResponse):
    """What changes from the moment that it is made, for the current caller.

    It takes one of the engine's watches, and ends when that does: if the token is revoked, or the
    controller stops. Events are read as fast as the client takes them, so there is no queue.
    """

    def __init__(
        self, engine: Engine, wanted: Callable[[Document], bool], is_over: Callable[[], bool]
    ) -> None:
        """`wanted` filters the notifications, and `is_over` says when to end the stream."""
        self._engine, self._caller = engine, engine.access.caller()
        self._wanted, self._is_over, self._numbers = wanted, is_over, count(1)
        self._services: dict[str, tuple[str, Observed]] = {}
        """By reservation id, with the service's UUID."""
        self._unconfirmed: set[str] = set()
        self._network = _of_network(engine)
        self._watch = engine.watch(Filter(owner=self._caller.name), "")
        self._events = iter(self._watch)
        for event in self._events:
            self._service_changes(event)
            if event.kind is EventKind.CURRENT:
                break
        super().__init__(self._messages(), media_type="text/event-stream")

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        with closing(self._watch):
            await super().__call__(scope, receive, send)

    async def _messages(self) -> AsyncIterator[str]:
        # A thread of its own, or idle streams would take all those that serve requests.
        reader, loop = ThreadPoolExecutor(1, "tapi-stream"), asyncio.get_running_loop()
        polled = spoke = time.monotonic()
        yield ": open\n\n"
        pending = loop.run_in_executor(reader, self._next_changes)
        try:
            while not self._is_over():
                await asyncio.wait([pending], timeout=_POLL)
                changes: list[Document] = []
                if time.monotonic() - polled >= _POLL:
                    changes += await asyncio.to_thread(self._network_changes)
                    polled = time.monotonic()
                if pending.done():
                    if (more := pending.result()) is None:
                        return
                    changes += more
                    pending = loop.run_in_executor(reader, self._next_changes)
                text = "".join(map(self._message, filter(self._wanted, changes)))
                if text or time.monotonic() - spoke > _KEEP_ALIVE:
                    spoke = time.monotonic()
                    yield text or ": alive\n\n"
        except WaveplaneError as error:
            log.debug("a stream of notifications ends: %s", error.message)
        finally:
            reader.shutdown(wait=False)

    def _message(self, change: Document) -> str:
        now = time.time()
        stamp = {
            "uuid": str(uuid.uuid4()),
            "sequence-number": str(next(self._numbers)),
            "event-time-stamp": write_time(now),
        }
        body = {"eventTime": iso(now), "tapi-notification:notification": stamp | change}
        return f"data: {json.dumps({'ietf-restconf:notification': body})}\n\n"

    def _next_changes(self) -> list[Document] | None:
        """Wait for something to tell. None if the watch has ended."""
        try:
            return next(filter(None, map(self._service_changes, self._events)), None)
        except WaveplaneError:
            return None

    def _service_changes(self, event: Event) -> list[Document]:
        if event.kind is EventKind.RESET:
            self._unconfirmed = set(self._services)
        if event.kind is EventKind.CURRENT:
            return [change for name in list(self._unconfirmed) for change in self._forget(name)]
        if (reservation := event.reservation) is None:
            return []
        target = service_uuid(self._caller, reservation)
        if target is None or event.kind is EventKind.DELETED:
            return self._forget(reservation.id)
        self._unconfirmed.discard(reservation.id)
        _, old = self._services.get(reservation.id, (target, None))
        self._services[reservation.id] = target, (new := _of_service(reservation))
        return list(_differences(target, old, new))

    def _forget(self, reservation_id: str) -> list[Document]:
        self._unconfirmed.discard(reservation_id)
        target, old = self._services.pop(reservation_id, ("", None))
        return list(_differences(target, old, None))

    def _network_changes(self) -> list[Document]:
        with acting_as(self._caller):
            old, new = self._network, _of_network(self._engine)
        self._network = new
        return [c for key in old | new for c in _differences(key, old.get(key), new.get(key))]
