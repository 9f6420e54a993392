"""A caller's connectivity services: the reservations that it has ordered over TAPI."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from waveplane.control.engine import Engine
from waveplane.model.callers import Caller
from waveplane.model.errors import Conflict, NotFound
from waveplane.model.reservation import FINISHED, Filter, Reservation
from waveplane.web.tapi.errors import RestconfError
from waveplane.web.tapi.identifiers import UuidIndex
from waveplane.web.tapi.orders import request_for
from waveplane.web.tapi.schema import ConnectivityService

_PAGE = 2_000


def service_uuid(caller: Caller, reservation: Reservation) -> str | None:
    """The UUID by which the caller knows a reservation, if that is one of its services.

    ONOS deletes every service that it can see. So even an operator sees no one else's, nor what it
    has booked in another way.
    """
    order = reservation.external
    own = reservation.owner == caller.name and reservation.state not in FINISHED
    return order.id if order and own else None


def own_services(engine: Engine) -> dict[str, Reservation]:
    """The current caller's services by UUID, oldest first."""
    caller, found, token = engine.access.caller(), {}, ""
    while True:
        some, token = engine.page(
            Filter(owner=caller.name), finished=False, size=_PAGE, token=token
        )
        found.update({uuid: each for each in some if (uuid := service_uuid(caller, each))})
        if not token:
            return found


class ServiceDesk:
    """Creates and deletes services, so that no owner has two with one UUID. Thread-safe."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._under_way: set[tuple[str, str]] = set()

    def create(self, engine: Engine, service: ConnectivityService) -> Reservation:
        """Book a service, and return once it is lit, if its window is open."""
        caller = engine.access.booker()
        with self._alone(caller, service.uuid), engine.counters.request(False):
            if service.uuid in own_services(engine):
                raise RestconfError(409, "data-exists", f"service {service.uuid!r} exists already")
            request = request_for(service, UuidIndex.of(engine.network, caller))
            return engine.reservations.create(request)

    def delete(self, engine: Engine, uuid: str) -> None:
        engine.access.booker()
        if (found := own_services(engine).get(uuid)) is None:
            raise NotFound(f"there is no service {uuid[:80]!r}")
        engine.reservations.cancel(found.id)

    @contextmanager
    def _alone(self, caller: Caller, uuid: str) -> Iterator[None]:
        with self._lock:
            if (key := (caller.name, uuid)) in self._under_way:
                raise Conflict(f"service {uuid!r} is being created by another request")
            self._under_way.add(key)
        try:
            yield
        finally:
            with self._lock:
                self._under_way.remove(key)
