"""Calls that make, change and release reservations."""

import math
from collections.abc import Iterable
from datetime import tzinfo
from typing import TYPE_CHECKING, Unpack

from waveplane.api.client import arguments
from waveplane.api.client.arguments import Moment, Names, Place, Rate, RequestOptions, Span
from waveplane.api.client.base import Calls, id_of, request_id_or_new, solving_time
from waveplane.api.convert import calendars, reservations
from waveplane.api.convert.fields import write_seconds
from waveplane.model.batch import (
    DEFAULT_SOLVE_SECONDS,
    BatchItem,
    BatchMode,
    BatchResult,
    Repacking,
)
from waveplane.model.errors import InvalidInput
from waveplane.model.reservation import (
    Frequency,
    Repeat,
    Request,
    Reservation,
    Update,
)
from waveplane.v1 import reservation_service_pb2 as pb

if TYPE_CHECKING:
    from waveplane.model.demand import Demand


class BookingCalls(Calls):
    def reserve(
        self,
        source: Place,
        *destinations: Place,
        request_id: str = "",
        validate_only: bool = False,
        repack: bool = False,
        **options: Unpack[RequestOptions],
    ) -> Reservation:
        """Book light. If it starts now, this returns once every switch has confirmed.

        With `repack`, reservations that have not started may be moved to make room.
        """
        message = pb.CreateReservationRequest(
            reservation=reservations.write_request(
                arguments.request(source, *destinations, **options)
            ),
            request_id=request_id_or_new(request_id),
            validate_only=validate_only,
            repack=repack,
        )
        return reservations.read_reservation(
            self._call(
                self._reservations.CreateReservation,
                message,
                solving_time(DEFAULT_SOLVE_SECONDS) * repack,
            )
        )

    def reserve_series(
        self,
        source: Place,
        *destinations: Place,
        repeat: Frequency | str,
        zone: tzinfo | str,
        count: int | None = None,
        until: Moment | None = None,
        request_id: str = "",
        validate_only: bool = False,
        **options: Unpack[RequestOptions],
    ) -> list[Reservation]:
        """Book `count` daily or weekly repeats, or those that start by `until`: all, or none.

        Each starts when the zone's clocks show the first one's time. Times that are given as text
        are read in that zone.
        """
        request = arguments.request(source, *destinations, zone=zone, **options)
        message = calendars.write_repeat(
            Repeat(
                arguments.member(Frequency, repeat),
                arguments.text(str(zone)),
                arguments.number("count", count),
                arguments.moment(until, zone),
            )
        )
        message.reservation.CopyFrom(reservations.write_request(request))
        message.request_id, message.validate_only = request_id_or_new(request_id), validate_only
        answer = self._call(self._reservations.CreateSeries, message)
        return [reservations.read_reservation(each) for each in answer.reservations]

    def reserve_batch(
        self,
        items: Iterable["BatchItem | Request | Demand"],
        mode: BatchMode | str = BatchMode.ALL_OR_NONE,
        *,
        time_limit: float = DEFAULT_SOLVE_SECONDS,
        seed: int = 0,
        request_id: str = "",
        validate_only: bool = False,
    ) -> list[BatchResult]:
        """Route requests jointly and book them in one transaction. Results are in their order.

        A demand's window is in seconds since 1970, and its id becomes the name.
        """
        from waveplane.api.convert import batches

        message = pb.BatchCreateReservationsRequest(
            items=map(batches.write_item, items),
            mode=batches.MODE.write(arguments.member(BatchMode, mode)),
            seed=arguments.number("seed", seed) or 0,
            request_id=request_id_or_new(request_id),
            validate_only=validate_only,
        )
        write_seconds(message.time_limit, time_limit)
        method = self._reservations.BatchCreateReservations
        return batches.read_results(self._call(method, message, solving_time(time_limit)))

    def commit(self, reservation: Reservation | str, *, etag: str = "") -> Reservation:
        """Make a held reservation firm."""
        message = pb.CommitReservationRequest(id=id_of(reservation), etag=arguments.text(etag))
        return reservations.read_reservation(
            self._call(self._reservations.CommitReservation, message)
        )

    def update(
        self,
        reservation: Reservation | str,
        *,
        start: Moment | None = None,
        end: Moment | None = None,
        duration: Span | None = None,
        until_cancelled: bool = False,
        add: Iterable[Place] | str = (),
        remove: Names = (),
        rate: Rate | None = None,
        name: str | None = None,
        priority: int | None = None,
        etag: str | None = None,
        request_id: str = "",
        validate_only: bool = False,
    ) -> Reservation:
        """Change a reservation, or raise and leave it as it was. `add` and `remove` are leaves.

        Given a `Reservation`, this fails if it has changed since, unless `etag` is `""`.
        """
        added = tuple(map(arguments.endpoint, (add,) if isinstance(add, str) else add))
        removed, endpoints = arguments.names(remove), None
        if added or removed:
            if isinstance(reservation, str):
                found = self._call(
                    self._reservations.GetReservation,
                    pb.GetReservationRequest(id=id_of(reservation)),
                )
                reservation = reservations.read_reservation(found)
            source, *leaves = reservation.endpoints
            if strangers := set(removed) - {leaf.node for leaf in leaves}:
                raise InvalidInput(f"{min(strangers)!r} is not a leaf of {reservation.id}")
            endpoints = (source, *(leaf for leaf in leaves if leaf.node not in removed), *added)
        if until_cancelled and (end is not None or duration is not None):
            raise InvalidInput("a reservation that lasts until it is cancelled has no end")
        message = calendars.write_update(
            Update(
                start=arguments.moment(start),
                end=math.inf if until_cancelled else arguments.moment(end),
                duration=arguments.span(duration),
                endpoints=endpoints,
                rate=arguments.rate(rate),
                name=name and arguments.text(name),
                priority=arguments.number("priority", priority),
            )
        )
        if etag is None:
            etag = "" if isinstance(reservation, str) else reservation.etag
        message.reservation.id, message.reservation.etag = id_of(reservation), arguments.text(etag)
        message.request_id, message.validate_only = request_id_or_new(request_id), validate_only
        return reservations.read_reservation(
            self._call(self._reservations.UpdateReservation, message)
        )

    def cancel(
        self,
        reservation: Reservation | str,
        *,
        etag: str = "",
        validate_only: bool = False,
        whole_series: bool = False,
    ) -> Reservation:
        """Release a reservation. This returns once its connected switches have gone dark."""
        message = pb.CancelReservationRequest(
            id=id_of(reservation),
            etag=arguments.text(etag),
            validate_only=validate_only,
            whole_series=whole_series,
        )
        return reservations.read_reservation(
            self._call(self._reservations.CancelReservation, message)
        )

    def optimize(
        self,
        *,
        start: Moment | None = None,
        end: Moment | None = None,
        time_limit: float = DEFAULT_SOLVE_SECONDS,
        seed: int = 0,
        validate_only: bool = False,
    ) -> Repacking:
        """Repack the reservations that have not started, of those that overlap a period."""
        message = pb.OptimizeReservationsRequest(
            period=calendars.write_period(arguments.period(start, end)),
            seed=arguments.number("seed", seed) or 0,
            validate_only=validate_only,
        )
        write_seconds(message.time_limit, time_limit)
        method = self._reservations.OptimizeReservations
        return calendars.read_repacking(self._call(method, message, solving_time(time_limit)))
