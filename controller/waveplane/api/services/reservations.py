"""ReservationService: each method converts its request, calls the engine and converts back."""

from collections.abc import Iterator
from functools import partial

import grpc

from waveplane.api.convert import batches, calendars
from waveplane.api.convert.fields import read_duration
from waveplane.api.convert.reservations import (
    read_filter,
    read_request,
    write_event,
    write_reservation,
)
from waveplane.api.services.handlers import cancellation_event, page_size, reporting
from waveplane.api.services.paging import PagedAnswers, fitted, paged
from waveplane.control.engine import Engine
from waveplane.model.batch import BatchMode
from waveplane.v1 import reservation_service_pb2 as pb
from waveplane.v1.reservation_pb2 import Reservation
from waveplane.v1.reservation_service_pb2_grpc import ReservationServiceServicer


class ReservationServicer(ReservationServiceServicer):
    def __init__(self, engine: Engine) -> None:
        self._engine, self.pages = engine, PagedAnswers(engine.access)

    def CreateReservation(
        self, request: pb.CreateReservationRequest, context: grpc.ServicerContext
    ) -> Reservation:
        with reporting(context), self._engine.counters.request(request.validate_only):
            return write_reservation(
                self._engine.reservations.create(
                    read_request(request.reservation),
                    request_id=request.request_id,
                    validate_only=request.validate_only,
                    repack=request.repack,
                    cancelled=cancellation_event(context),
                )
            )

    @paged
    def CreateSeries(
        self, request: pb.CreateSeriesRequest, context: grpc.ServicerContext
    ) -> pb.CreateSeriesResponse:
        with self._engine.counters.request(request.validate_only):
            made = self._engine.reservations.create_series(
                read_request(request.reservation),
                calendars.read_repeat(request),
                request_id=request.request_id,
                validate_only=request.validate_only,
                cancelled=cancellation_event(context),
            )
            return pb.CreateSeriesResponse(reservations=map(write_reservation, made))

    def CommitReservation(
        self, request: pb.CommitReservationRequest, context: grpc.ServicerContext
    ) -> Reservation:
        with reporting(context):
            return write_reservation(
                self._engine.reservations.commit(
                    request.id, etag=request.etag, request_id=request.request_id
                )
            )

    def UpdateReservation(
        self, request: pb.UpdateReservationRequest, context: grpc.ServicerContext
    ) -> Reservation:
        with reporting(context):
            return write_reservation(
                self._engine.reservations.update(
                    request.reservation.id,
                    calendars.read_update(request),
                    etag=request.reservation.etag,
                    request_id=request.request_id,
                    validate_only=request.validate_only,
                    cancelled=cancellation_event(context),
                )
            )

    @paged
    def UpdateSeries(
        self, request: pb.UpdateSeriesRequest, context: grpc.ServicerContext
    ) -> pb.UpdateSeriesResponse:
        one = request.update
        changed = self._engine.bulk.update_series(
            one.reservation.id,
            calendars.read_update(one),
            following=request.following,
            zone=request.time_zone,
            etag=one.reservation.etag,
            request_id=request.request_id or one.request_id,
            validate_only=request.validate_only or one.validate_only,
            cancelled=cancellation_event(context),
        )
        return pb.UpdateSeriesResponse(reservations=map(write_reservation, changed))

    @paged
    def MovePort(
        self, request: pb.MovePortRequest, context: grpc.ServicerContext
    ) -> pb.MovePortResponse:
        moved = self._engine.ports.move(
            request.node,
            request.old_port,
            request.new_port,
            request_id=request.request_id,
            validate_only=request.validate_only,
        )
        return pb.MovePortResponse(reservations=map(write_reservation, moved))

    def FindAvailability(
        self, request: pb.FindAvailabilityRequest, context: grpc.ServicerContext
    ) -> pb.FindAvailabilityResponse:
        with reporting(context):
            periods = self._engine.reservations.availability(
                read_request(request.reservation),
                request.max_periods or 5,
                cancellation_event(context),
            )
            return pb.FindAvailabilityResponse(periods=map(calendars.write_period, periods))

    @paged
    def OptimizeReservations(
        self, request: pb.OptimizeReservationsRequest, context: grpc.ServicerContext
    ) -> pb.OptimizeReservationsResponse:
        repacker = self._engine.repacker
        repack = partial(
            repacker.defragment if request.lit else repacker.optimize,
            calendars.read_period(request.period),
            time_limit=read_duration(request, "time_limit"),
            seed=request.seed,
            validate_only=request.validate_only,
            cancelled=cancellation_event(context),
        )
        request_id = "" if request.validate_only else request.request_id
        done = repacker.once(request_id, (request.lit, request.seed), repack)
        return calendars.write_repacking(done)

    @paged
    def BatchCreateReservations(
        self, request: pb.BatchCreateReservationsRequest, context: grpc.ServicerContext
    ) -> pb.BatchCreateReservationsResponse:
        with self._engine.counters.request(request.validate_only):
            results = self._engine.batches.create(
                batches.read_items(request),
                batches.MODE.read_optional(request.mode) or BatchMode.ALL_OR_NONE,
                time_limit=read_duration(request, "time_limit"),
                seed=request.seed,
                request_id=request.request_id,
                validate_only=request.validate_only,
                cancelled=cancellation_event(context),
            )
            return batches.write_results(results)

    def GetReservation(
        self, request: pb.GetReservationRequest, context: grpc.ServicerContext
    ) -> Reservation:
        with reporting(context):
            return write_reservation(self._engine.reservations.get(request.id))

    def CancelReservation(
        self, request: pb.CancelReservationRequest, context: grpc.ServicerContext
    ) -> Reservation:
        with reporting(context):
            return write_reservation(
                self._engine.reservations.cancel(
                    request.id,
                    etag=request.etag,
                    validate_only=request.validate_only,
                    whole_series=request.whole_series,
                    request_id=request.request_id,
                )
            )

    @paged
    def CancelReservations(
        self, request: pb.CancelReservationsRequest, context: grpc.ServicerContext
    ) -> pb.CancelReservationsResponse:
        cancelled = self._engine.bulk.cancel_matching(
            read_filter(request.filter),
            request_id=request.request_id,
            validate_only=request.validate_only,
        )
        return pb.CancelReservationsResponse(reservations=map(write_reservation, cancelled))

    def ListReservations(
        self, request: pb.ListReservationsRequest, context: grpc.ServicerContext
    ) -> pb.ListReservationsResponse:
        def fetch(size: int) -> pb.ListReservationsResponse:
            found, token = self._engine.page(
                read_filter(request.filter),
                finished=request.show_finished,
                size=size,
                token=request.page_token,
            )
            return pb.ListReservationsResponse(
                reservations=map(write_reservation, found), next_page_token=token
            )

        with reporting(context):
            return fitted(page_size(request.page_size), fetch)

    def WatchReservations(
        self, request: pb.WatchReservationsRequest, context: grpc.ServicerContext
    ) -> Iterator[pb.WatchReservationsResponse]:
        with reporting(context):
            watch = self._engine.watch(read_filter(request.filter), request.resume_token)
            if not context.add_callback(watch.close):
                watch.close()
            for event in watch:
                yield write_event(event)
