"""Calls that read the calendar."""

import builtins
import math
from collections.abc import Iterator
from typing import TypedDict, Unpack

from waveplane.api.client.base import PAGE_SIZE, ClientBase, id_of
from waveplane.api.convert import arguments, calendars, reservations
from waveplane.api.convert.arguments import Moment, Names, Place, RequestOptions
from waveplane.model.reservation import Event, Filter, Reservation, State
from waveplane.model.window import Window
from waveplane.v1 import reservation_service_pb2 as pb


class FilterOptions(TypedDict, total=False):
    """Which reservations to list or watch. A reservation must match every key that is given.

    Attributes:
        states: It is in one of these states.
        node: It ends at or passes this node.
        link: It crosses this link.
        series: It belongs to this series.
        owner: It belongs to this caller.
        name: It has this name.
        request_id: The call with this request id made it.
        start: It lasts past this time.
        end: It starts before this time.
    """

    states: Names
    node: str
    link: str
    series: str
    owner: str
    name: str
    request_id: str
    start: Moment | None
    end: Moment | None


class QueryCalls(ClientBase):
    def get(self, reservation: Reservation | str) -> Reservation:
        """Fetch a reservation, finished or not.

        Args:
            reservation: The reservation or its id.

        Returns:
            The reservation as it is now.

        Raises:
            NotFound: There is no such reservation, or it belongs to another tenant.
        """
        message = pb.GetReservationRequest(id=id_of(reservation))
        return reservations.read_reservation(self._call(self._reservations.GetReservation, message))

    def list(
        self, *, finished: bool = False, **wanted: Unpack[FilterOptions]
    ) -> builtins.list[Reservation]:
        """List the reservations that the caller may see.

        Args:
            finished: Include ended and cancelled reservations.
            **wanted: The filters in `FilterOptions`: `states`, `node`, `link`, `series`, `owner`,
                `name`, `request_id`, `start` and `end`.

        Returns:
            Every matching reservation, oldest first.

        Raises:
            InvalidInput: A filter is wrong.
        """
        message = pb.ListReservationsRequest(
            page_size=PAGE_SIZE, filter=filter_message(**wanted), show_finished=finished
        )
        found: builtins.list[Reservation] = []
        while True:
            page = self._call(self._reservations.ListReservations, message)
            found += map(reservations.read_reservation, page.reservations)
            message.page_token = page.next_page_token
            if not page.next_page_token:
                return found

    def watch(self, *, resume_token: str = "", **wanted: Unpack[FilterOptions]) -> Iterator[Event]:
        """Follow the reservations until the client is closed, resuming after a lost connection.

        Args:
            resume_token: An earlier event's `resume_token`, to get only what happened after it.
            **wanted: The filters of `list`.

        Yields:
            A `RESET` event, a `CHANGED` for each unfinished reservation, a `CURRENT`, and then an
            event for each change.

        Raises:
            InvalidInput: A filter or the resume token is wrong.
            Refused: Too many watches are open.
        """
        message = pb.WatchReservationsRequest(
            resume_token=arguments.text(resume_token), filter=filter_message(**wanted)
        )
        watch = self._reservations.WatchReservations
        for event in self._transport.stream(lambda: watch(message), patience=math.inf):
            message.resume_token = event.resume_token
            yield reservations.read_event(event)

    def availability(
        self, source: Place, *destinations: Place, count: int = 5, **options: Unpack[RequestOptions]
    ) -> builtins.list[Window]:
        """Find when a request would fit. Nothing is booked.

        Args:
            source: A node's name or an `Endpoint`.
            *destinations: The other ends.
            count: The most periods to return.
            **options: As for `reserve`. `start` and `latest_end` bound the search.

        Returns:
            The earliest periods, if there are any. The request fits anywhere inside each.

        Raises:
            InvalidInput: A node, time or option is wrong, or `count` is out of range.
        """
        message = pb.FindAvailabilityRequest(
            reservation=reservations.write_request(
                arguments.request(source, *destinations, **options)
            ),
            max_periods=arguments.number("count", count) or 0,
        )
        answer = self._call(self._reservations.FindAvailability, message)
        return [calendars.read_period(period) for period in answer.periods]


def filter_message(
    states: Names = (),
    node: str = "",
    link: str = "",
    series: str = "",
    owner: str = "",
    name: str = "",
    request_id: str = "",
    start: Moment | None = None,
    end: Moment | None = None,
) -> pb.ReservationFilter:
    wanted = frozenset(arguments.member(State, state) for state in arguments.names(states))
    node, link, *exact = map(arguments.text, (node, link, series, owner, name, request_id))
    return reservations.write_filter(
        Filter(wanted, node, link, arguments.period(start, end), *exact)
    )
