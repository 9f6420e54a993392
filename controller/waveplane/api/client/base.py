"""What every part of the client works with."""

import os

from waveplane.api.client import arguments
from waveplane.api.client.transport import Transport
from waveplane.model.reservation import Reservation
from waveplane.v1.network_pb2_grpc import NetworkServiceStub
from waveplane.v1.reservation_service_pb2_grpc import ReservationServiceStub

PAGE = 1000


class Calls:
    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        self._call = transport.call
        self._reservations = ReservationServiceStub(transport.channel)
        self._network = NetworkServiceStub(transport.channel)


def request_id_or_new(given: str) -> str:
    return arguments.text(given) or os.urandom(16).hex()


def id_of(reservation: Reservation | str) -> str:
    return arguments.text(reservation) if isinstance(reservation, str) else reservation.id


def solving_time(time_limit: float) -> float:
    """A solve is repeated if others' bookings overtake it, and a controller's first compiles."""
    return 3 * time_limit + 180
