"""Calls that change a reservation, which keeps its id."""

import math
from collections.abc import Callable, Iterable
from typing import TypeVar

from waveplane.api.client.base import ClientBase, id_of, request_id_or_new
from waveplane.api.convert import arguments, calendars, reservations
from waveplane.api.convert.arguments import Moment, Names, Place, Rate, Span
from waveplane.model.errors import Conflict, InvalidInput
from waveplane.model.reservation import Endpoint, Protection, Reroute, Reservation, Update
from waveplane.v1 import reservation_service_pb2 as pb

T = TypeVar("T")


class ChangeCalls(ClientBase):
    def update(
        self,
        reservation: Reservation | str,
        *,
        start: Moment | None = None,
        end: Moment | None = None,
        duration: Span | None = None,
        extend: Span | None = None,
        until_cancelled: bool = False,
        add: Iterable[Place] | str = (),
        remove: Iterable[Place] | str = (),
        reattach: Iterable[Endpoint] | Endpoint = (),
        rate: Rate | None = None,
        name: str | None = None,
        priority: int | None = None,
        pinned: bool | None = None,
        capacity: Rate | None = None,
        protect: bool | Protection | str | None = None,
        etag: str | None = None,
        request_id: str = "",
        validate_only: bool = False,
    ) -> Reservation:
        """Change a reservation. If the change fails, the reservation stays as it was.

        Args:
            reservation: The reservation or its id.
            start: The new start. Given alone, it moves the window and keeps its length.
            end: The new end.
            duration: The new length, from the start.
            extend: How much later it is to end.
            until_cancelled: Remove the end.
            add: Destinations to add to a light-tree.
            remove: Destinations to remove. A node's name stands for all the leaves there.
            reattach: Other ports or VLAN ids for its endpoints, which keep their nodes and their
                route. Each is for the next of its endpoints at that node.
            rate: A circuit's new rate, in bit/s or as text such as `"10G"`.
            name: A new label.
            priority: A new priority, from 0 to 7. This needs an operator.
            pinned: Whether it must stay where it is when others are optimised or need room.
            capacity: What a lightpath of its own must carry, in bit/s or as text.
            protect: Give it a backup, as for `reserve`, or with False take that away.
            etag: Update only if the reservation still has this etag. The default is the etag of the
                `Reservation` that is given, if one is. `""` turns the check off.
            request_id: An idempotency key, as for `reserve`.
            validate_only: Return what the reservation would become, and change nothing.

        Returns:
            The changed reservation.

        Raises:
            InvalidInput: An argument is wrong, or nothing is to be changed.
            NotFound: There is no such reservation.
            Refused: The changed reservation does not fit.
            Conflict: The etag is stale, or the reservation's state does not allow the change.
            SwitchFailure: A switch refused the change or did not confirm it.
        """
        return self._update(
            self._send,
            reservation,
            start=start,
            end=end,
            duration=duration,
            extend=extend,
            until_cancelled=until_cancelled,
            add=add,
            remove=remove,
            reattach=reattach,
            rate=rate,
            name=name,
            priority=priority,
            pinned=pinned,
            capacity=capacity,
            protect=protect,
            etag=etag,
            request_id=request_id,
            validate_only=validate_only,
        )

    def reroute(
        self,
        reservation: Reservation | str,
        *,
        avoid_links: Names = (),
        avoid_nodes: Names = (),
        etag: str | None = None,
        request_id: str = "",
        validate_only: bool = False,
    ) -> Reservation:
        """Move a reservation to the best route there is now, without losing a frame.

        Args:
            reservation: The reservation or its id.
            avoid_links: Links to keep off, for this move only.
            avoid_nodes: Nodes to keep off, for this move only.
            etag: As for `update`.
            request_id: An idempotency key, as for `reserve`.
            validate_only: Return what the reservation would become, and change nothing.

        Returns:
            The reservation, which is unchanged if no route is better than its own.

        Raises:
            InvalidInput: A link or node is unknown, or the reservation must pass it.
            NotFound: There is no such reservation.
            Refused: No route keeps off them, or it cannot be moved without a break.
            Conflict: The etag is stale, or the reservation has finished.
            SwitchFailure: A switch refused the move or did not confirm it.
        """
        changes = Update(reroute=Reroute(*map(arguments.names, (avoid_links, avoid_nodes))))
        return self._send(_request(reservation, changes, etag, request_id, validate_only))

    def _send(self, message: pb.UpdateReservationRequest) -> Reservation:
        return reservations.read_reservation(
            self._call(self._reservations.UpdateReservation, message)
        )

    def move_port(
        self, node: str, old: int, new: int, *, request_id: str = "", validate_only: bool = False
    ) -> list[Reservation]:
        """Move every unfinished reservation from one client port to another, all or none.

        Args:
            node: The node that has both ports.
            old: The port that they are on.
            new: The port to put them on. From trunk to trunk, each keeps its VLAN id.
            request_id: An idempotency key, as for `reserve`.
            validate_only: Return what they would become, and change nothing.

        Returns:
            The reservations that were moved, oldest first. They keep their ids and routes.

        Raises:
            InvalidInput: The node or a port is unknown.
            Forbidden: The caller is not an operator.
            Refused: One of them cannot have its place on the new port. The error names it.
            SwitchFailure: A switch refused the change or did not confirm it.
        """
        message = pb.MovePortRequest(
            node=arguments.text(node),
            old_port=arguments.number("port", old) or 0,
            new_port=arguments.number("port", new) or 0,
            request_id=request_id_or_new(request_id),
            validate_only=validate_only,
        )
        answer = self._call(self._reservations.MovePort, message)
        return list(map(reservations.read_reservation, answer.reservations))

    def _update(
        self,
        send: Callable[[pb.UpdateReservationRequest], T],
        reservation: Reservation | str,
        *,
        start: Moment | None = None,
        end: Moment | None = None,
        duration: Span | None = None,
        extend: Span | None = None,
        until_cancelled: bool = False,
        add: Iterable[Place] | str = (),
        remove: Iterable[Place] | str = (),
        reattach: Iterable[Endpoint] | Endpoint = (),
        rate: Rate | None = None,
        name: str | None = None,
        priority: int | None = None,
        pinned: bool | None = None,
        capacity: Rate | None = None,
        protect: bool | Protection | str | None = None,
        etag: str | None = None,
        request_id: str = "",
        validate_only: bool = False,
    ) -> T:
        """Make the request for the keywords of `update`, and `send` it."""
        added = tuple(map(arguments.endpoint, (add,) if isinstance(add, str) else add))
        removed = tuple(map(arguments.endpoint, (remove,) if isinstance(remove, str) else remove))
        endpoints, missing = None, None
        if added or removed:
            if isinstance(reservation, str):
                found = self._call(
                    self._reservations.GetReservation,
                    pb.GetReservationRequest(id=id_of(reservation)),
                )
                reservation = reservations.read_reservation(found)
            source, *leaves = reservation.endpoints
            if unknown := [str(each) for each in removed if not any(map(each.matches, leaves))]:
                missing = InvalidInput(f"{min(unknown)!r} is not a leaf of {reservation.id}")
                if not request_id:
                    raise missing
                etag = "none"  # so that it succeeds only as a repeat of the call that removed it
            kept = (leaf for leaf in leaves if not any(each.matches(leaf) for each in removed))
            endpoints = (source, *kept, *added)
        if until_cancelled and (end is not None or duration is not None):
            raise InvalidInput("a reservation that lasts until it is cancelled has no end")
        kind = Protection.LINK if protect is True else protect
        ports = (reattach,) if isinstance(reattach, Endpoint) else reattach
        changes = Update(
            start=arguments.moment(start),
            end=math.inf if until_cancelled else arguments.moment(end),
            duration=arguments.span(duration),
            endpoints=endpoints,
            reattach=tuple(map(arguments.endpoint, ports)) or None,
            rate=arguments.rate(rate),
            name=name and arguments.text(name),
            priority=arguments.number("priority", priority),
            pinned=pinned,
            extension=arguments.span(extend),
            capacity=arguments.rate(capacity),
            protection=arguments.member(Protection, kind) if isinstance(kind, str) else kind,
        )
        try:
            return send(_request(reservation, changes, etag, request_id, validate_only))
        except Conflict as error:
            raise missing or error from None


def _request(
    reservation: Reservation | str,
    changes: Update,
    etag: str | None,
    request_id: str,
    validate_only: bool,
) -> pb.UpdateReservationRequest:
    message = calendars.write_update(changes)
    if etag is None:
        etag = "" if isinstance(reservation, str) else reservation.etag
    message.reservation.id, message.reservation.etag = id_of(reservation), arguments.text(etag)
    message.request_id, message.validate_only = request_id_or_new(request_id), validate_only
    return message
