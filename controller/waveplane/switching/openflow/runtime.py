"""Start and stop os-ken, which has no launcher, with Waveplane's application and users' own."""

import logging
import ssl
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any

from os_ken.base import app_manager
from os_ken.controller.ofp_handler import OFPHandler

from waveplane.address import Address
from waveplane.model.errors import Conflict, InvalidInput
from waveplane.model.status import RejectedSwitch
from waveplane.switching.fabric import Fabric
from waveplane.switching.openflow.app import WaveplaneApp
from waveplane.switching.openflow.handshake import Handshake
from waveplane.switching.openflow.listener import Listener

log = logging.getLogger(__name__)

MAX_QUEUED_EVENTS = 100_000
"""A user's application that falls this far behind misses events, instead of delaying the others."""
_STOP_SECONDS = 1.0


class OpenFlowRuntime:
    """os-ken keeps its applications in globals, so a process can run one of these at a time."""

    def __init__(
        self, address: Address, apps: Sequence[str] = (), tls: ssl.SSLContext | None = None
    ) -> None:
        if app_manager.SERVICE_BRICKS:
            raise Conflict("this process is already running a controller")
        with ExitStack() as stack:
            self._manager = app_manager.AppManager._instance = app_manager.AppManager()
            stack.callback(self._stop_apps)
            self._listener = Listener(address, tls)
            stack.callback(self._listener.stop)
            self.address = self._listener.address
            self._manager.instantiate(Handshake)
            self._app: WaveplaneApp = self._manager.instantiate(WaveplaneApp)
            self._apps = apps
            self._load_user_apps(apps)
            self._resources = stack.pop_all()

    def take_charge(
        self, fabric: Fabric, generation: int | None, on_superseded: Callable[[], object]
    ) -> set[int]:
        """Start users' applications, then call `WaveplaneApp.take_charge`.

        Users' applications see only the handshakes of switches that connect later.
        """
        self._start_user_apps(self._apps)
        return self._app.take_charge(fabric, generation, on_superseded)

    def start(self) -> None:
        self._listener.start()

    def stop(self) -> None:
        self._resources.close()

    def topology_changed(self) -> None:
        self._app.topology_changed()

    def rejected(self) -> tuple[RejectedSwitch, ...]:
        return tuple(self._app.rejected.values())

    def _load_user_apps(self, names: Sequence[str]) -> None:
        manager = self._manager
        for name in names:
            try:
                manager.load_apps([name])
            except Exception as error:
                raise InvalidInput(f"cannot load the application {name!r}: {error}") from None
            if name not in manager.applications_cls:
                raise InvalidInput(f"{name!r} defines no subclass of OSKenApp")
        manager.applications_cls.pop(OFPHandler.__module__, None)

    def _start_user_apps(self, names: Sequence[str]) -> None:
        manager, own = self._manager, set(self._manager.applications)
        errors = []

        def start() -> None:
            try:
                manager.instantiate_apps(**manager.create_contexts())
            except Exception as error:
                errors.append(error)

        # os-ken cannot end the threads that applications spawn. Starting the applications from a
        # daemon thread makes those threads daemons too.
        starter = threading.Thread(target=start, daemon=True)
        starter.start()
        starter.join()
        if errors:
            raise InvalidInput(f"cannot start {', '.join(names)}: {errors[0]!r}")
        for name in manager.applications.keys() - own:
            _never_block(manager.applications[name])

    def _stop_apps(self) -> None:
        def stop(app: Any) -> None:
            app.stop()
            app.close()

        # `stop` joins an application's threads, which never returns if one runs a monitor loop.
        # Each is therefore stopped on a thread that can be abandoned.
        stoppers = [
            threading.Thread(target=stop, args=(app,), daemon=True)
            for app in self._manager.applications.values()
        ]
        for thread in stoppers:
            thread.start()
        for thread in stoppers:
            thread.join(_STOP_SECONDS)
        app_manager.SERVICE_BRICKS.clear()
        app_manager.AppManager._instance = None


def _never_block(app: Any) -> None:
    """Lift the limit of 128 queued events, beyond which os-ken makes the sender wait."""
    app.events.maxsize = 0
    app._events_sem = threading.Semaphore()
    behind = False

    def send_event(event: Any, state: Any) -> None:
        nonlocal behind
        if app.events.qsize() < MAX_QUEUED_EVENTS:
            app.events.put((event, state))
        elif not behind:
            behind = True
            log.error("the application %s is too slow, and misses events", app.name)

    app._send_event = send_event
