"""The one place where the controller's parts are wired together."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import TYPE_CHECKING, Self

from waveplane.address import DEFAULT_WEB, parse_address
from waveplane.api.services.server import ApiServer
from waveplane.control.engine import Engine
from waveplane.model.errors import Conflict, Reason, Unavailable, WaveplaneError
from waveplane.model.network import Network
from waveplane.model.status import SwitchState
from waveplane.settings import Settings as Settings
from waveplane.store.database import open_database
from waveplane.store.store import Store
from waveplane.switching.drivers import DeviceDrivers, check_logins
from waveplane.switching.openflow.runtime import OpenFlowRuntime

if TYPE_CHECKING:
    from waveplane.web.server import WebServer

log = logging.getLogger(__name__)

_POLL = 0.05
"""Seconds between a standby's tries for the lock."""
_SETTLE = 1.0
"""Seconds for which a takeover waits for the connected switches before it takes calls."""


class Controller:
    """A running controller, as a context manager. Leaving it leaves the paths lit.

    On PostgreSQL it is a standby while another has the lock, and changes roles by itself. Each term
    in charge starts from the store, as a restart does.
    """

    address: str
    """Where gRPC is served, once started."""
    openflow_address: str

    def __init__(
        self, network: Network | Callable[[], Network], settings: Settings | None = None
    ) -> None:
        """Check the settings. Nothing is started until the controller is entered.

        Args:
            network: The topology, or a function that reads it. Only with a function can the
                controller be told to reload.
            settings: How it is to run.

        Raises:
            InvalidInput: If an address, the state's place, a TLS file or a device's login is not
                usable.
        """
        self._read_network = network if callable(network) else None
        self.network = network() if callable(network) else network
        """As it was at the start, or at the last change of roles."""
        self.settings = settings or Settings()
        self.failure: WaveplaneError | None = None
        """Why it has given up, if it could not take over. It must then be left."""
        self._database = open_database(self.settings.state, self.settings.lease)
        self._listen = parse_address(self.settings.listen)
        self._openflow = parse_address(self.settings.openflow)
        self.web: WebServer | None = None
        """The page, if it is served. It outlasts changes of role."""
        self._tls = self.settings.tls
        if self._tls:
            self._tls.context()  # a standby should not learn of a bad file when it takes over
        self._switch_tls = files.context() if (files := self.settings.openflow_tls) else None
        self.settings.check_exposure()
        check_logins(self.network)
        self._engine: Engine | None = None
        self._runtime: OpenFlowRuntime | None = None
        self._resources = ExitStack()
        """What it has in its present role, but for the runtime, which can outlast a standby's."""
        self._leaving = threading.Event()
        self._watcher = threading.Thread(target=self._change_roles, name="roles", daemon=True)

    @property
    def active(self) -> bool:
        return self._engine is not None

    @property
    def engine(self) -> Engine:
        """A new one in each term."""
        if (engine := self._engine) is None:
            raise Unavailable("this controller is a standby", Reason.STANDBY)
        return engine

    def __enter__(self) -> Self:
        try:
            self.web = self._new_web()
            if not self._take_charge():
                self._stand_by()
            if self.web:
                self.web.start()
        except BaseException:
            self.__exit__()
            raise
        if self._database.shared:
            self._watcher.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._leaving.set()
        if self.web:
            self.web.stop()
        if self._watcher.is_alive():
            self._watcher.join()
        self._stop()
        self._database.release()

    def _take_charge(self) -> bool:
        """Start a term, unless another controller has the lock."""
        settings, database = self.settings, self._database
        try:
            store = Store(database)
        except Conflict:
            if database.shared:
                return False
            raise
        with ExitStack() as stack:
            stack.callback(store.close)
            if self._watcher.is_alive():
                self._read_network_again()
            engine = Engine(
                self.network,
                store,
                switch_deadline=settings.switch_deadline,
                guard=settings.guard,
                audit_interval=settings.audit_interval,
                damping=settings.damping,
                rate_scale=settings.rate_scale,
                policy=settings.policy,
                force=settings.force,
                rate_limit=settings.rate_limit,
            )
            stack.callback(engine.stop)
            settings.check_exposure(engine.access.required)
            self._resources.close()
            if settings.apps:
                self._stop_runtime()  # users' applications need to see each switch's handshake
            listening = self._runtime is not None
            runtime = self._runtime or self._new_runtime()
            stack.callback(self._stop_runtime)
            devices = DeviceDrivers(engine.fabric)
            stack.callback(devices.stop)
            engine.rejected_switches = lambda: runtime.rejected() + devices.rejected()
            engine.read_network = self._read_network

            def follow_topology() -> None:
                runtime.topology_changed()
                devices.follow_topology()

            engine.on_network_change = follow_topology
            api = self._new_api(engine)
            stack.callback(api.stop)
            stack.callback(engine.wind_down)
            engine.start()
            connected = runtime.take_charge(engine.fabric, database.generation, database.superseded)
            devices.follow_topology()
            if not listening:
                runtime.start()
            _await_switches(engine, connected)
            self._engine = engine
            api.start()
            self._resources = stack.pop_all()
        if database.shared:
            log.info("active on %s, in generation %d", database.label, database.generation)
        return True

    def _stand_by(self) -> None:
        """Keep switches connected, so that a takeover need not wait for them to call again."""
        self._stop()
        self._new_runtime().start()
        api = self._new_api(None)
        self._resources.callback(api.stop)
        api.start()
        log.info("standing by for %s", self._database.label)

    def _change_roles(self) -> None:
        complaint = ""
        try:
            while not self._leaving.wait(10 * _POLL if complaint else _POLL):
                if not self.active:
                    complaint = self._try_to_take_over(complaint)
                elif self._database.ended:
                    log.warning("no longer active: %s", self._database.ended)
                    self._stand_by()
        except Exception as error:
            if not isinstance(error, WaveplaneError):
                log.exception("a change of roles failed unexpectedly")
                error = WaveplaneError("internal error: see the log")
            self._stop()
            self.failure = error

    def _try_to_take_over(self, last_complaint: str) -> str:
        try:
            self._take_charge()
        except Unavailable as error:
            if error.reason is not Reason.STORE_FAILED:
                raise
            if error.message != last_complaint:
                log.error("%s", error)
            if self._runtime is None:
                self._stand_by()
            return error.message
        return ""

    def _read_network_again(self) -> None:
        """The last active may have been told to reload."""
        try:
            self.network = self._read_network() if self._read_network else self.network
        except WaveplaneError as error:
            log.error("keeping the topology as it was last read: %s", error)

    def _new_runtime(self) -> OpenFlowRuntime:
        self._runtime = runtime = OpenFlowRuntime(
            self._openflow, self.settings.apps, self._switch_tls
        )
        self._openflow, self.openflow_address = runtime.address, str(runtime.address)
        return runtime

    def _new_api(self, engine: Engine | None) -> ApiServer:
        api = ApiServer(engine, self._listen, self._tls)
        self._listen, self.address = api.address, str(api.address)
        return api

    def _new_web(self) -> "WebServer | None":
        wanted = self.settings.web
        if wanted == "off":
            return None
        from waveplane.web.server import WebServer  # slow to import

        return WebServer(
            lambda: self.engine,
            parse_address(DEFAULT_WEB if wanted == "auto" else wanted),
            or_any_port=wanted == "auto",
            host_names=self.settings.web_hosts,
            tls=self._tls.context() if self._tls else None,
        )

    def _stop_runtime(self) -> None:
        runtime, self._runtime = self._runtime, None
        if runtime:
            runtime.stop()

    def _stop(self) -> None:
        if engine := self._engine:
            self.network, self._engine = engine.network, None
        self._resources.close()
        self._stop_runtime()


def _await_switches(engine: Engine, dpids: set[int]) -> None:
    """Callers who were kept waiting should not be routed around switches that are being read."""
    nodes = [node.name for node in engine.network.nodes if node.dpid in dpids]
    until = time.monotonic() + _SETTLE
    while nodes and time.monotonic() < until:
        time.sleep(0.002)
        states = engine.fabric.switch_states()
        nodes = [node for node in nodes if states[node] is not SwitchState.READY]
