"""The gRPC server, with health and reflection."""

import errno
import socket
from concurrent.futures import ThreadPoolExecutor

import grpc
from grpc_reflection.v1alpha import reflection

from waveplane.address import Address
from waveplane.api.services import health
from waveplane.api.services.authentication import OPERATOR_THREADS, AuthenticationInterceptor
from waveplane.api.services.network import MaintenanceServicer, NetworkServicer
from waveplane.api.services.operations import OperationsServicer
from waveplane.api.services.planning import PlanningServicer
from waveplane.api.services.reservations import ReservationServicer
from waveplane.api.services.standby import StandbyHandler
from waveplane.api.services.tokens import AccessServicer
from waveplane.control.engine import Engine
from waveplane.formats.pem import TlsFiles
from waveplane.model.errors import InvalidInput, Reason, Unavailable
from waveplane.v1.access_pb2_grpc import add_AccessServiceServicer_to_server
from waveplane.v1.maintenance_pb2_grpc import add_MaintenanceServiceServicer_to_server
from waveplane.v1.network_pb2_grpc import add_NetworkServiceServicer_to_server
from waveplane.v1.operations_pb2_grpc import add_OperationsServiceServicer_to_server
from waveplane.v1.planning_pb2_grpc import add_PlanningServiceServicer_to_server
from waveplane.v1.reservation_service_pb2_grpc import add_ReservationServiceServicer_to_server

MAX_MESSAGE = 16 << 20
"""The largest request, in bytes."""
_SERVICES = (
    "waveplane.v1.AccessService",
    "waveplane.v1.MaintenanceService",
    "waveplane.v1.ReservationService",
    "waveplane.v1.NetworkService",
    "waveplane.v1.OperationsService",
    "waveplane.v1.PlanningService",
)
# Clients with several addresses ping each second during a call, to find a frozen controller.
_PINGS = (("grpc.http2.min_ping_interval_without_data_ms", 500),)
_LIMITS = (
    ("grpc.max_receive_message_length", MAX_MESSAGE),
    # Keepalives free the place of a watcher whose host has vanished.
    ("grpc.keepalive_time_ms", 60_000),
    ("grpc.keepalive_timeout_ms", 20_000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.server_handshake_timeout_ms", 20_000),
)


def _cannot_listen(address: Address, cause: object) -> Unavailable:
    return Unavailable(f"cannot listen for gRPC on {address}: {cause}", Reason.ADDRESS_IN_USE)


def _require_free(address: Address) -> None:
    """Raise an error unless every address that the host resolves to can be bound.

    gRPC writes the cause of a failed bind only to its own log. It also reports success if it binds
    just one of a name's addresses, and clients could then reach another program on the other.
    """
    try:
        found = socket.getaddrinfo(address.host, address.port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise InvalidInput(f"cannot listen for gRPC on {address}: the host is unknown") from None
    failures = []
    for family, kind, _, _, place in found:
        try:
            with socket.socket(family, kind) as trial:
                trial.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                trial.bind(place)
        except OSError as error:
            failures.append(error)
            if error.errno == errno.EADDRINUSE or len(failures) == len(found):
                raise _cannot_listen(address, error.strerror) from None


class ApiServer:
    def __init__(
        self, engine: Engine | None, address: Address, tls: TlsFiles | None = None
    ) -> None:
        """Bind the address. With no engine, this is a standby's server, which refuses calls."""
        _require_free(address)
        self._pool = ThreadPoolExecutor(OPERATOR_THREADS, "api")
        self._interceptors = [AuthenticationInterceptor(engine.access)] if engine else []
        self._server = grpc.server(
            self._pool,
            interceptors=[*self._interceptors] or None,
            options=[("grpc.so_reuseport", 0), *_PINGS, *_LIMITS],
        )
        if engine is None:
            self._server.add_generic_rpc_handlers([StandbyHandler()])
        else:
            add_ReservationServiceServicer_to_server(ReservationServicer(engine), self._server)
            add_NetworkServiceServicer_to_server(NetworkServicer(engine), self._server)
            add_MaintenanceServiceServicer_to_server(MaintenanceServicer(engine), self._server)
            add_AccessServiceServicer_to_server(AccessServicer(engine), self._server)
            add_OperationsServiceServicer_to_server(OperationsServicer(engine), self._server)
            add_PlanningServiceServicer_to_server(PlanningServicer(engine), self._server)
        self._health = health.HealthService(
            _SERVICES, lambda: bool(engine and not engine.store_fault)
        )
        self._server.add_generic_rpc_handlers([self._health.handler()])
        reflection.enable_server_reflection(
            (*_SERVICES, health.SERVICE, reflection.SERVICE_NAME), self._server
        )
        try:
            self.address = Address(address.host, self._bind(str(address), tls))
        except RuntimeError:
            raise _cannot_listen(address, "it is in use") from None

    def _bind(self, address: str, tls: TlsFiles | None) -> int:
        if tls is None:
            return self._server.add_insecure_port(address)
        cert, key, ca = tls.read(server=True)
        secured = grpc.ssl_server_credentials([(key or b"", cert or b"")], ca, bool(ca))
        return self._server.add_secure_port(address, secured)

    def start(self) -> None:
        self._health.start()
        self._server.start()

    def stop(self) -> None:
        self._health.begin_to_stop()
        self._server.stop(grace=1).wait()
        self._health.close()
        for interceptor in self._interceptors:
            interceptor.close()
        self._pool.shutdown(wait=False)
