"""The one place where the controller's parts are wired together."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from waveplane.api.server import ApiServer
from waveplane.booking.admission import Policy
from waveplane.booking.damping import DEFAULT_DAMPING
from waveplane.control.engine import Engine
from waveplane.model.address import DEFAULT_API, DEFAULT_OPENFLOW, parse_address
from waveplane.model.errors import InvalidInput
from waveplane.model.network import Network
from waveplane.model.reservation import Assignment, Metric
from waveplane.store.store import Store
from waveplane.switching.crossconnects import DEFAULT_RATE_SCALE
from waveplane.switching.openflow.runtime import OpenFlowRuntime


@dataclass(frozen=True, kw_only=True)
class Settings:
    state: str | Path = "waveplane-state"
    listen: str = DEFAULT_API
    """Where gRPC is served. Port 0 picks a free one."""
    openflow: str = DEFAULT_OPENFLOW
    apps: tuple[str, ...] = ()
    """Modules or files with os-ken applications to run beside Waveplane's."""
    switch_deadline: float = 5.0
    """Seconds that a switch has to confirm a change."""
    guard: float = 0.0
    """Seconds between two uses of a wavelength or an endpoint."""
    assignment: Assignment = Assignment.FIRST_FIT
    metric: Metric = Metric.HOPS
    audit_interval: float = 60.0
    """Seconds between two checks of each switch's tables; 0 for none."""
    damping: float = DEFAULT_DAMPING
    """Seconds for which a link that fails twice must stay up; doubled at each further failure."""
    rate_scale: float = DEFAULT_RATE_SCALE
    """The share of a circuit's rate that its meters let through."""

    def __post_init__(self) -> None:
        if not 0 < self.switch_deadline <= 3600:
            raise InvalidInput("the switch deadline must be more than zero, and at most an hour")
        if not 0 <= self.guard < math.inf:
            raise InvalidInput("the guard time cannot be negative")
        if self.audit_interval and not 0.1 <= self.audit_interval < math.inf:
            raise InvalidInput("the audit interval must be at least 0.1 s, or 0 for no audits")
        if not 0 <= self.damping < math.inf:
            raise InvalidInput("the damping cannot be negative")
        if not 0 < self.rate_scale < math.inf:
            raise InvalidInput("the rate scale must be more than zero")


class Controller:
    """A running controller, as a context manager. Leaving it leaves the paths lit."""

    address: str
    """Where gRPC is served, once started."""
    openflow_address: str

    def __init__(
        self, network: Network | Callable[[], Network], settings: Settings | None = None
    ) -> None:
        """Given a function that reads the network, it can be told to reload."""
        self._read_network = network if callable(network) else None
        self.network = network() if callable(network) else network
        """As it was at the start."""
        self.settings = settings or Settings()
        self._resources = ExitStack()

    def __enter__(self) -> Self:
        settings = self.settings
        listen, openflow = parse_address(settings.listen), parse_address(settings.openflow)
        with ExitStack() as stack:
            store = Store(settings.state)
            stack.callback(store.close)
            self.engine = engine = Engine(
                self.network,
                store,
                switch_deadline=settings.switch_deadline,
                guard=settings.guard,
                audit_interval=settings.audit_interval,
                damping=settings.damping,
                rate_scale=settings.rate_scale,
                policy=Policy(settings.assignment, settings.metric),
            )
            stack.callback(engine.stop)
            runtime = OpenFlowRuntime(engine.fabric, openflow, settings.apps)
            stack.callback(runtime.stop)
            engine.rejected_switches = runtime.rejected
            engine.read_network = self._read_network
            engine.on_network_change = runtime.topology_changed
            api = ApiServer(engine, listen)
            stack.callback(api.stop)
            stack.callback(engine.end_watches)
            engine.start()
            runtime.start()
            api.start()
            self.address, self.openflow_address = str(api.address), str(runtime.address)
            self._resources = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()
