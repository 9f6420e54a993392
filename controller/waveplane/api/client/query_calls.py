"""Calls that read the calendar."""

import builtins
import math
from collections.abc import Iterator
from typing import TypedDict, Unpack

from waveplane.api.client import arguments
from waveplane.api.client.arguments import Moment, Names, Place, RequestOptions
from waveplane.api.client.base import PAGE, Calls, id_of
from waveplane.api.convert import calendars, reservations
from waveplane.model.reservation import Event, Filter, Reservation, State
from waveplane.model.window import Window
from waveplane.v1 import reservation_service_pb2 as pb


class FilterOptions(TypedDict, total=False):
    """Which reservations to list or watch. All that is given must match."""

    states: Names
    node: str
    link: str
    series: str
    owner: str
    start: Moment | None
    end: Moment | None


class QueryCalls(Calls):
    def get(self, reservation: Reservation | str) -> Reservation:
        message = pb.GetReservationRequest(id=id_of(reservation))
        return reservations.read_reservation(self._call(self._reservations.GetReservation, message))

    def list(
        self, *, finished: bool = False, **wanted: Unpack[FilterOptions]
    ) -> builtins.list[Reservation]:
        """Every matching reservation, oldest first. `finished` adds ended and cancelled ones."""
        message = pb.ListReservationsRequest(
            page_size=PAGE, filter=_filter(**wanted), show_finished=finished
        )
        found: builtins.list[Reservation] = []
        while True:
            page = self._call(self._reservations.ListReservations, message)
            found += map(reservations.read_reservation, page.reservations)
            message.page_token = page.next_page_token
            if not page.next_page_token:
                return found

    def watch(self, *, resume_token: str = "", **wanted: Unpack[FilterOptions]) -> Iterator[Event]:
        """Every unfinished reservation, then each change, until the client is closed.

        It resumes after a lost connection.
        """
        message = pb.WatchReservationsRequest(
            resume_token=arguments.text(resume_token), filter=_filter(**wanted)
        )
        watch = self._reservations.WatchReservations
        for event in self._transport.stream(lambda: watch(message), patience=math.inf):
            message.resume_token = event.resume_token
            yield reservations.read_event(event)

    def availability(
        self, source: Place, *destinations: Place, count: int = 5, **options: Unpack[RequestOptions]
    ) -> builtins.list[Window]:
        """The earliest periods anywhere inside which this request would fit."""
        message = pb.FindAvailabilityRequest(
            reservation=reservations.write_request(
                arguments.request(source, *destinations, **options)
            ),
            max_periods=arguments.number("count", count) or 0,
        )
        answer = self._call(self._reservations.FindAvailability, message)
        return [calendars.read_period(period) for period in answer.periods]


def _filter(
    states: Names = (),
    node: str = "",
    link: str = "",
    series: str = "",
    owner: str = "",
    start: Moment | None = None,
    end: Moment | None = None,
) -> pb.ReservationFilter:
    wanted = frozenset(arguments.member(State, state) for state in arguments.names(states))
    node, link, series, owner = map(arguments.text, (node, link, series, owner))
    return reservations.write_filter(
        Filter(wanted, node, link, arguments.period(start, end), series, owner)
    )
