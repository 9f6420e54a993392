"""The servicers: each method converts its request, calls the engine and converts the answer."""

import logging
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import grpc

from waveplane.api.errors import to_status
from waveplane.api.fields import read_time
from waveplane.api.networks import write_cross_connect, write_status
from waveplane.api.reservations import read_filter, read_request, write_event, write_reservation
from waveplane.control.engine import Engine
from waveplane.model.errors import InvalidInput, Reason, Refused, WaveplaneError
from waveplane.v1 import network_pb2
from waveplane.v1 import reservation_service_pb2 as pb
from waveplane.v1.network_pb2_grpc import NetworkServiceServicer
from waveplane.v1.reservation_pb2 import Reservation
from waveplane.v1.reservation_service_pb2_grpc import ReservationServiceServicer

log = logging.getLogger(__name__)
MAX_WATCHERS = 64
"""Each holds a thread, so they are limited in order not to starve other calls."""


@contextmanager
def reporting(context: grpc.ServicerContext) -> Iterator[None]:
    """End the call with the status of any error raised inside."""
    try:
        yield
    except WaveplaneError as error:
        context.abort_with_status(to_status(error))
    except Exception:
        log.exception("a call failed unexpectedly")
        context.abort_with_status(to_status(WaveplaneError("internal error: see the log")))


def page_size(asked: int) -> int:
    if asked < 0:
        raise InvalidInput("page_size must not be negative")
    return min(asked or 100, 1000)


class Reservations(ReservationServiceServicer):
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._watchers = threading.Semaphore(MAX_WATCHERS)

    def CreateReservation(
        self, request: pb.CreateReservationRequest, context: grpc.ServicerContext
    ) -> Reservation:
        with reporting(context):
            return write_reservation(
                self._engine.create(
                    read_request(request.reservation),
                    request_id=request.request_id,
                    validate_only=request.validate_only,
                )
            )

    def GetReservation(
        self, request: pb.GetReservationRequest, context: grpc.ServicerContext
    ) -> Reservation:
        with reporting(context):
            return write_reservation(self._engine.get(request.id))

    def CancelReservation(
        self, request: pb.CancelReservationRequest, context: grpc.ServicerContext
    ) -> Reservation:
        with reporting(context):
            return write_reservation(
                self._engine.cancel(
                    request.id, etag=request.etag, validate_only=request.validate_only
                )
            )

    def ListReservations(
        self, request: pb.ListReservationsRequest, context: grpc.ServicerContext
    ) -> pb.ListReservationsResponse:
        with reporting(context):
            found, token = self._engine.page(
                read_filter(request.filter),
                finished=request.show_finished,
                size=page_size(request.page_size),
                token=request.page_token,
            )
            return pb.ListReservationsResponse(
                reservations=map(write_reservation, found), next_page_token=token
            )

    def WatchReservations(
        self, request: pb.WatchReservationsRequest, context: grpc.ServicerContext
    ) -> Iterator[pb.WatchReservationsResponse]:
        with reporting(context):
            if not self._watchers.acquire(blocking=False):
                raise Refused(f"there are already {MAX_WATCHERS} watchers", Reason.LIMIT_EXCEEDED)
            if not context.add_callback(self._watchers.release):  # the caller has already gone
                self._watchers.release()
                return
            watch = self._engine.watch(read_filter(request.filter), request.resume_token)
            if not context.add_callback(watch.close):
                watch.close()
            for event in watch:
                yield write_event(event)


class Networks(NetworkServiceServicer):
    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def GetTopology(
        self, request: network_pb2.GetTopologyRequest, context: grpc.ServicerContext
    ) -> network_pb2.Topology:
        with reporting(context):
            return write_status(self._engine.status(read_time(request, "spectrum_time")))

    def ListCrossConnects(
        self, request: network_pb2.ListCrossConnectsRequest, context: grpc.ServicerContext
    ) -> network_pb2.ListCrossConnectsResponse:
        with reporting(context):
            size, token = page_size(request.page_size), request.page_token
            if not re.fullmatch(r"(\d{1,10}\.\d{1,10}\.\d{1,10})?", token):
                raise InvalidInput(f"{token[:80]!r} is not a page token")
            after = tuple(map(int, token.split("."))) if token else ()
            entries = self._engine.cross_connects(request.node)
            rest = [entry for entry in entries if entry.cross_connect.input > after]
            last = rest[size - 1].cross_connect.input if len(rest) > size else ()
            return network_pb2.ListCrossConnectsResponse(
                cross_connects=map(write_cross_connect, rest[:size]),
                next_page_token=".".join(map(str, last)),
            )
