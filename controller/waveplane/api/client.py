"""The Python client."""

import builtins
import math
import os
import time
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, Self

from waveplane.api import arguments, networks, reservations
from waveplane.api.arguments import Moment, Names, Place, Span
from waveplane.api.fields import write_seconds
from waveplane.api.transport import Transport
from waveplane.model.address import DEFAULT_API
from waveplane.model.errors import Reason, Unavailable
from waveplane.model.reservation import (
    Assignment,
    Constraints,
    Event,
    Filter,
    Metric,
    Request,
    Reservation,
    State,
)
from waveplane.model.status import CrossConnectStatus, NetworkStatus, SwitchState
from waveplane.model.window import Window
from waveplane.v1 import network_pb2
from waveplane.v1 import reservation_service_pb2 as pb
from waveplane.v1.network_pb2_grpc import NetworkServiceStub
from waveplane.v1.reservation_service_pb2_grpc import ReservationServiceStub

if TYPE_CHECKING:
    from waveplane.model.demand import Demand
    from waveplane.model.network import Network
    from waveplane.model.plan import Plan, Progress

_PAGE = 1000


class Client:
    """A thread-safe client of one controller. Every failure is a `WaveplaneError`.

    `server` defaults to `WAVEPLANE_SERVER`, then to 127.0.0.1:50051. A call may take `timeout`
    seconds. If the controller goes away, calls are repeated for `patience` seconds, which is safe
    as each change carries a request id.
    """

    def __init__(
        self, server: str | None = None, *, timeout: float = 60.0, patience: float = 10.0
    ) -> None:
        server = server or os.environ.get("WAVEPLANE_SERVER") or DEFAULT_API
        self._transport = Transport(server, timeout, patience)
        self._call = self._transport.call
        self._reservations = ReservationServiceStub(self._transport.channel)
        self._network = NetworkServiceStub(self._transport.channel)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._transport.close()

    def reserve(
        self,
        source: Place,
        *destinations: Place,
        one_way: bool = False,
        start: Moment | None = None,
        end: Moment | None = None,
        duration: Span | None = None,
        wavelength: int | None = None,
        include_nodes: Names = (),
        include_links: Names = (),
        avoid_nodes: Names = (),
        avoid_links: Names = (),
        max_km: float | None = None,
        assignment: Assignment | str | None = None,
        metric: Metric | str | None = None,
        name: str = "",
        request_id: str = "",
        validate_only: bool = False,
    ) -> Reservation:
        """Book light. If it starts now, this returns once every switch has confirmed."""
        request = Request(
            arguments.endpoint(source),
            tuple(map(arguments.endpoint, destinations)),
            one_way=one_way,
            # "Now" is the controller's to say: this machine's clock may be ahead of it.
            start=None if start == "now" else arguments.moment(start),
            end=arguments.moment(end),
            duration=arguments.span(duration),
            constraints=Constraints(
                wavelength=arguments.number("wavelength", wavelength),
                include_nodes=arguments.names(include_nodes),
                include_links=arguments.names(include_links),
                avoid_nodes=arguments.names(avoid_nodes),
                avoid_links=arguments.names(avoid_links),
                max_km=max_km,
                assignment=arguments.member(Assignment, assignment) if assignment else None,
                metric=arguments.member(Metric, metric) if metric else None,
            ),
            name=arguments.text(name),
        )
        message = pb.CreateReservationRequest(
            reservation=reservations.write_request(request),
            request_id=arguments.text(request_id) or _new_request_id(),
            validate_only=validate_only,
        )
        return reservations.read_reservation(
            self._call(self._reservations.CreateReservation, message)
        )

    def get(self, reservation: Reservation | str) -> Reservation:
        message = pb.GetReservationRequest(id=_id_of(reservation))
        return reservations.read_reservation(self._call(self._reservations.GetReservation, message))

    def cancel(
        self, reservation: Reservation | str, *, etag: str = "", validate_only: bool = False
    ) -> Reservation:
        """Release a reservation. This returns once its connected switches have gone dark."""
        message = pb.CancelReservationRequest(
            id=_id_of(reservation), etag=arguments.text(etag), validate_only=validate_only
        )
        return reservations.read_reservation(
            self._call(self._reservations.CancelReservation, message)
        )

    def list(
        self,
        *,
        finished: bool = False,
        states: Names = (),
        node: str = "",
        link: str = "",
        start: Moment | None = None,
        end: Moment | None = None,
    ) -> builtins.list[Reservation]:
        """Every matching reservation, oldest first. `finished` adds ended and cancelled ones."""
        message = pb.ListReservationsRequest(
            page_size=_PAGE, filter=_filter(states, node, link, start, end), show_finished=finished
        )
        found: builtins.list[Reservation] = []
        while True:
            page = self._call(self._reservations.ListReservations, message)
            found += map(reservations.read_reservation, page.reservations)
            message.page_token = page.next_page_token
            if not page.next_page_token:
                return found

    def watch(
        self,
        *,
        resume_token: str = "",
        states: Names = (),
        node: str = "",
        link: str = "",
        start: Moment | None = None,
        end: Moment | None = None,
    ) -> Iterator[Event]:
        """Every unfinished reservation, then each change, until the client is closed.

        It resumes after a lost connection.
        """
        message = pb.WatchReservationsRequest(
            resume_token=arguments.text(resume_token),
            filter=_filter(states, node, link, start, end),
        )
        watch = self._reservations.WatchReservations
        for event in self._transport.stream(lambda: watch(message), patience=math.inf):
            message.resume_token = event.resume_token
            yield reservations.read_event(event)

    def topology(self, at: Moment | None = None) -> NetworkStatus:
        """The network and its state, with the wavelengths in use now or `at` another time."""
        message = network_pb2.GetTopologyRequest()
        write_seconds(message.spectrum_time, arguments.moment(at))
        return networks.read_status(self._call(self._network.GetTopology, message))

    def cross_connects(self, node: str) -> builtins.list[CrossConnectStatus]:
        message = network_pb2.ListCrossConnectsRequest(node=arguments.text(node), page_size=_PAGE)
        found: builtins.list[CrossConnectStatus] = []
        while True:
            page = self._call(self._network.ListCrossConnects, message)
            found += map(networks.read_cross_connect, page.cross_connects)
            message.page_token = page.next_page_token
            if not page.next_page_token:
                return found

    def plan(
        self,
        problem: str,
        demands: Iterable["Demand | tuple[Any, Any]"],
        *,
        network: "Network | None" = None,
        method: str = "auto",
        time_limit: Span | None = None,
        seed: int = 0,
        iterations: int | None = None,
        workers: int | None = None,
        progress: Callable[["Progress"], None] | None = None,
        **options: Any,
    ) -> "Plan":
        """Have the controller plan demands, on `network` or else its own. Nothing is booked.

        An exception in `progress`, like Ctrl-C, ends the solve.
        """
        from waveplane.api import plans  # only planning pays for these imports
        from waveplane.v1.planning_pb2_grpc import PlanningServiceStub

        run = plans.write_run(time_limit, seed, iterations, workers)
        message = plans.write_request(problem, demands, network, method, run, options)
        solve = PlanningServiceStub(self._transport.channel).Solve
        for update in self._transport.stream(lambda: solve(message)):
            if update.HasField("plan"):
                return plans.read_plan(update.plan)
            if progress and update.HasField("progress"):
                progress(plans.read_progress(update.progress))
        raise Unavailable("the client was closed before the plan came")

    def wait_until_ready(self, timeout: float = 30.0) -> None:
        """Wait until the controller answers and every switch is connected and in step with it."""
        until = time.monotonic() + timeout
        while True:
            try:
                states = self.topology().switches
                late = [node for node, state in states.items() if state is not SwitchState.READY]
                if not late:
                    return
                problem = Unavailable(
                    f"after {timeout:g} s, these switches are not ready: {', '.join(late)}",
                    Reason.SWITCH_SILENT,
                )
            except Unavailable as error:
                problem = error
            if time.monotonic() > until:
                raise problem
            time.sleep(0.02)


def _new_request_id() -> str:
    return os.urandom(16).hex()


def _id_of(reservation: Reservation | str) -> str:
    return arguments.text(reservation) if isinstance(reservation, str) else reservation.id


def _filter(
    states: Names, node: str, link: str, start: Moment | None, end: Moment | None
) -> pb.ReservationFilter:
    first, last = arguments.moment(start), arguments.moment(end)
    window = Window(-math.inf if first is None else first, math.inf if last is None else last)
    wanted = frozenset(arguments.member(State, state) for state in arguments.names(states))
    return reservations.write_filter(
        Filter(wanted, arguments.text(node), arguments.text(link), window)
    )
