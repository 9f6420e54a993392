"""The base class and helpers that the client's groups of calls share."""

import os

from waveplane.api.client.transport import Transport
from waveplane.api.convert import arguments
from waveplane.model.reservation import Reservation
from waveplane.v1.network_pb2_grpc import NetworkServiceStub
from waveplane.v1.reservation_service_pb2_grpc import ReservationServiceStub

PAGE_SIZE = 1000


class ClientBase:
    """Holds the transport and the stubs. Each group of `Client`'s methods is a subclass."""

    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        self._call = transport.call
        self._reservations = ReservationServiceStub(transport.channel)
        self._network = NetworkServiceStub(transport.channel)


def request_id_or_new(given: str) -> str:
    return arguments.text(given) or os.urandom(16).hex()


def id_of(reservation: Reservation | str) -> str:
    return arguments.text(reservation) if isinstance(reservation, str) else reservation.id


def solve_timeout(time_limit: float) -> float:
    """The seconds to add to a call's timeout for a solve of `time_limit` seconds.

    The controller repeats a solve if other bookings make its snapshot stale, and it has to compile
    the solver before its first solve.
    """
    return 3 * time_limit + 180
