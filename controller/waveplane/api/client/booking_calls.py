"""Calls that make and release reservations."""

from collections.abc import Iterable
from datetime import tzinfo
from typing import TYPE_CHECKING, Unpack, cast

from waveplane.api.client.base import id_of, request_id_or_new, solve_timeout
from waveplane.api.client.change_calls import ChangeCalls
from waveplane.api.convert import arguments, calendars, reservations
from waveplane.api.convert.arguments import Moment, Place, RequestOptions
from waveplane.api.convert.fields import write_seconds
from waveplane.model.batch import (
    DEFAULT_SOLVE_SECONDS,
    MAX_MOVING_SECONDS,
    BatchItem,
    BatchMode,
    BatchResult,
    Repacking,
)
from waveplane.model.reservation import (
    Frequency,
    Repeat,
    Request,
    Reservation,
)
from waveplane.v1 import reservation_service_pb2 as pb

if TYPE_CHECKING:
    from waveplane.api.client.client import Client
    from waveplane.model.demand import Demand


class BookingCalls(ChangeCalls):
    def reserve(
        self,
        source: Place,
        *destinations: Place,
        request_id: str = "",
        validate_only: bool = False,
        repack: bool = False,
        **options: Unpack[RequestOptions],
    ) -> Reservation:
        """Reserve a lightpath, a light-tree or a sub-wavelength circuit.

        If the reservation starts now, this returns once every switch has confirmed it.

        Args:
            source: A node's name, or an `Endpoint` to choose the port or VLAN id.
            *destinations: The other ends. Several make a one-way light-tree.
            request_id: An idempotency key: repeating a call with the same id returns the first
                call's reservation. By default a random id is used.
            validate_only: Return the answer that admission would give, and book nothing.
            repack: Allow reservations that have not started to be moved to make room. This needs an
                operator.
            **options: The window, rate, protection and constraints, as in `RequestOptions`. Each
                means what the flag of `waveplane reserve` does.

        Returns:
            The reservation, with its route and wavelength. It is already durable.

        Raises:
            InvalidInput: A node, link, port, time or option is wrong.
            Refused: There is no room, or a limit or quota is reached. `reason` says which.
            Conflict: `request_id` was already used for a different request.
            SwitchFailure: A switch refused the set-up or did not confirm it. Nothing is booked.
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
                solve_timeout(DEFAULT_SOLVE_SECONDS) * repack,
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
        """Reserve a daily or weekly series: every repeat, or none.

        Each repeat starts at the same wall-clock time in `zone` as the first.

        Args:
            source: A node's name or an `Endpoint`.
            *destinations: The other ends.
            repeat: `"daily"` or `"weekly"`.
            zone: The time zone, such as `"Europe/Paris"`. Times given as text are read in it.
            count: How many repeats to book, including the first. Give this or `until`.
            until: The latest time at which a repeat may start.
            request_id: An idempotency key, as for `reserve`.
            validate_only: Return the answer that admission would give, and book nothing.
            **options: The first repeat's options, as for `reserve`. It needs an end or a duration.

        Returns:
            One reservation for each repeat, in order of time.

        Raises:
            InvalidInput: An argument is wrong, the repeats overlap, or a daylight-saving change
                skips or repeats the time of one.
            Refused: A repeat does not fit, or a limit or quota is reached.
            Conflict: `request_id` was already used for a different request.
            SwitchFailure: The first repeat starts now, and a switch did not set it up.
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
        """Route many requests jointly, and book them in one transaction.

        Args:
            items: The requests. A `Demand`'s window is in seconds since 1970, and its id becomes
                the name of its reservations. Its rate is that of a circuit, but on a flex-grid the
                capacity of a lightpath, as in `plan_rsa`.
            mode: What to do if not all fit: `"all-or-none"`, `"as-many-as-fit"` or `"fair"`.
            time_limit: Seconds to search for.
            seed: The seed of the search.
            request_id: An idempotency key, as for `reserve`.
            validate_only: Return what would be booked, and book nothing.

        Returns:
            For each item, in order, the reservations that it got and why it got no more.

        Raises:
            InvalidInput: An item or the time limit is wrong.
            Refused: Not all fit in the mode `"all-or-none"`, or a limit or quota is reached.
            Conflict: The calendar kept changing during the solve, or `request_id` was already used
                for a different batch.
            SwitchFailure: A switch did not set up a reservation that starts now.
        """
        from waveplane.api.convert import batches
        from waveplane.model.demand import Demand

        items = list(items)
        has_rates = any(isinstance(each, Demand) and each.rate for each in items)
        flexible = has_rates and cast("Client", self).topology().network.is_flexible
        message = pb.BatchCreateReservationsRequest(
            items=(batches.write_item(each, flexible) for each in items),
            mode=batches.MODE.write(arguments.member(BatchMode, mode)),
            seed=arguments.number("seed", seed) or 0,
            request_id=request_id_or_new(request_id),
            validate_only=validate_only,
        )
        write_seconds(message.time_limit, time_limit)
        method = self._reservations.BatchCreateReservations
        return batches.read_results(self._call(method, message, solve_timeout(time_limit)))

    def commit(
        self, reservation: Reservation | str, *, etag: str = "", request_id: str = ""
    ) -> Reservation:
        """Confirm a held reservation, with all its repeats, so that it does not expire.

        Args:
            reservation: The reservation or its id.
            etag: If given, commit only if the reservation still has this etag.
            request_id: An idempotency key, as for `reserve`.

        Returns:
            The confirmed reservation.

        Raises:
            NotFound: There is no such reservation.
            Conflict: The hold has expired, the reservation has finished, or `etag` is stale.
            SwitchFailure: The reservation starts now, and a switch did not set it up.
        """
        message = pb.CommitReservationRequest(
            id=id_of(reservation), etag=arguments.text(etag), request_id=arguments.text(request_id)
        )
        return reservations.read_reservation(
            self._call(self._reservations.CommitReservation, message)
        )

    def cancel(
        self,
        reservation: Reservation | str,
        *,
        etag: str = "",
        validate_only: bool = False,
        whole_series: bool = False,
        request_id: str = "",
    ) -> Reservation:
        """Release a reservation, and wait until its connected switches have removed it.

        Cancelling a finished reservation succeeds and changes nothing.

        Args:
            reservation: The reservation or its id.
            etag: If given, cancel only if the reservation still has this etag.
            validate_only: Return what the reservation would become, and change nothing.
            whole_series: Also cancel the other repeats of its series.
            request_id: An idempotency key, as for `reserve`.

        Returns:
            The reservation, in its final state.

        Raises:
            NotFound: There is no such reservation.
            Conflict: `etag` is stale.
        """
        message = pb.CancelReservationRequest(
            id=id_of(reservation),
            etag=arguments.text(etag),
            validate_only=validate_only,
            whole_series=whole_series,
            request_id=arguments.text(request_id),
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
        lit: bool = False,
        request_id: str = "",
    ) -> Repacking:
        """Repack reservations that have not started on to fewer wavelengths.

        Endpoints and windows stay as they are, and no reservation is dropped.

        Args:
            start: Consider only reservations that last past this time.
            end: Consider only reservations that start before this time.
            time_limit: Seconds to search for.
            seed: The seed of the search.
            validate_only: Return what would move, and move nothing.
            lit: Defragment: move those that are lit too, without losing a frame.
            request_id: An idempotency key, as for `reserve`.

        Returns:
            The reservations that moved, with the wavelengths and hops before and after.

        Raises:
            InvalidInput: A time or the time limit is wrong.
            Forbidden: The caller is not an operator.
            Refused: Too many solves are running.
            Conflict: The calendar kept changing during the solve.
        """
        message = pb.OptimizeReservationsRequest(
            period=calendars.write_period(arguments.period(start, end)),
            seed=arguments.number("seed", seed) or 0,
            validate_only=validate_only,
            lit=lit,
            request_id=arguments.text(request_id),
        )
        write_seconds(message.time_limit, time_limit)
        method = self._reservations.OptimizeReservations
        timeout = solve_timeout(time_limit) + lit * MAX_MOVING_SECONDS
        return calendars.read_repacking(self._call(method, message, timeout))
