"""Calls that change many reservations at once."""

from datetime import tzinfo
from typing import Any

from waveplane.api.client.base import request_id_or_new
from waveplane.api.client.change_calls import ChangeCalls
from waveplane.api.client.query_calls import filter_message
from waveplane.api.convert import arguments
from waveplane.api.convert.reservations import read_reservation
from waveplane.model.reservation import Reservation
from waveplane.v1 import reservation_service_pb2 as pb


class BulkCalls(ChangeCalls):
    def update_series(
        self,
        reservation: Reservation | str,
        *,
        following: bool = False,
        zone: tzinfo | str = "UTC",
        **changes: Any,
    ) -> list[Reservation]:
        """Make one change to the unfinished repeats of a series: to all of them, or to none.

        Args:
            reservation: One of the repeats. The series' name stands for the first that is left.
            following: Leave those that start before that one alone.
            zone: On whose clocks times move. Times given as text are read in it.
            **changes: The keywords of `update`. A new `start` or `end` is that repeat's, and each
                other's moves as far. Repeats that have started are left out if the start changes.

        Returns:
            The repeats that were changed, in order of time.

        Raises:
            InvalidInput: An argument is wrong, or the reservation is not one of a series.
            NotFound: There is no such reservation.
            Refused: A changed repeat does not fit.
            Conflict: The etag is stale, or no repeat is left to change.
            SwitchFailure: A switch refused the change or did not confirm it.
        """

        def send(one: pb.UpdateReservationRequest) -> list[Reservation]:
            message = pb.UpdateSeriesRequest(
                update=one,
                following=following,
                time_zone=arguments.text(str(zone)),
                request_id=one.request_id,
                validate_only=one.validate_only,
            )
            answer = self._call(self._reservations.UpdateSeries, message)
            return [read_reservation(each) for each in answer.reservations]

        for key in changes.keys() & {"start", "end"}:
            changes[key] = arguments.moment(changes[key], zone)
        if isinstance(reservation, str) and (changes.get("add") or changes.get("remove")):
            # Leaves are changed from those of one repeat, which a shared name does not pick out.
            first = pb.ListReservationsRequest(
                filter=filter_message(series=reservation), page_size=1
            )
            repeats = self._call(self._reservations.ListReservations, first).reservations
            reservation = next((r.id for r in repeats if r.name == reservation), reservation)
        return self._update(send, reservation, **changes)

    def cancel_matching(
        self, *, request_id: str = "", validate_only: bool = False, **wanted: Any
    ) -> list[Reservation]:
        """Release every unfinished reservation that matches, in one transaction.

        Args:
            request_id: A repeated call with this id returns what the first one cancelled.
            validate_only: Return what would be cancelled, and cancel nothing.
            **wanted: At least one of the filters of `list`, but for `request_id`.

        Returns:
            The reservations, in their final state. A tenant's filter matches only its own.

        Raises:
            InvalidInput: There is no filter, or one is wrong.
            Refused: It matches too many.
        """
        message = pb.CancelReservationsRequest(
            filter=filter_message(**wanted),
            request_id=request_id_or_new(request_id),
            validate_only=validate_only,
        )
        answer = self._call(self._reservations.CancelReservations, message)
        return [read_reservation(each) for each in answer.reservations]
