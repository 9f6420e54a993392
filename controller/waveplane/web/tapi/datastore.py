"""The data tree that one caller sees. A GET builds only the branch that it asks for."""

from collections.abc import Callable, Sequence
from functools import cached_property

from waveplane.control.engine import Engine
from waveplane.formats.results.documents import Document
from waveplane.model.reservation import Reservation
from waveplane.web.tapi.connectivity import ConnectivityView
from waveplane.web.tapi.identifiers import UuidIndex, uuid_of
from waveplane.web.tapi.resources import PathStep, find
from waveplane.web.tapi.services import own_services
from waveplane.web.tapi.subscriptions import STREAM_NAME, SubscriptionTable, stream_address
from waveplane.web.tapi.topology import TopologyView
from waveplane.web.tapi.values import names

YANG_LIBRARY_VERSION = "2016-06-21"
_TAPI_REVISIONS = {
    "tapi-common": "2020-04-23",
    "tapi-topology": "2020-04-23",
    "tapi-path-computation": "2020-04-23",
    "tapi-connectivity": "2020-06-16",
    "tapi-photonic-media": "2020-06-16",
    "tapi-notification": "2020-06-16",
}
_IETF_REVISIONS = {
    "ietf-yang-library": YANG_LIBRARY_VERSION,
    "ietf-restconf-monitoring": "2017-01-26",
}


def _modules() -> Document:
    homes = ("urn:onf:otcc:yang", _TAPI_REVISIONS), ("urn:ietf:params:xml:ns:yang", _IETF_REVISIONS)
    modules = [
        {
            "name": name,
            "revision": revision,
            "namespace": f"{home}:{name}",
            "conformance-type": "import" if name == "tapi-path-computation" else "implement",
        }
        for home, revisions in homes
        for name, revision in revisions.items()
    ]
    return {"module-set-id": "tapi-2.1.3", "module": modules}


def _monitoring(origin: str) -> Document:
    capabilities = "defaults:1.0?basic-mode=explicit", "depth:1.0"
    access = {"encoding": "json", "location": stream_address(origin)}
    return {
        "capabilities": {
            "capability": [f"urn:ietf:params:restconf:capability:{each}" for each in capabilities]
        },
        "streams": {"stream": [{"name": STREAM_NAME, "access": [access]}]},
    }


class TapiDatastore:
    """For one request, as the current caller."""

    def __init__(self, engine: Engine, subscriptions: SubscriptionTable, origin: str) -> None:
        """`origin` is the scheme and host by which the caller has reached the controller."""
        self._engine, self._subscriptions, self._origin = engine, subscriptions, origin
        self._caller, self._status = engine.access.caller(), engine.status()
        self._only: tuple[str, ...] | None = None

    def get(self, steps: Sequence[PathStep]) -> Document:
        """The body of the reply for a path below `/restconf/data`. Raises `NotFound`."""
        if len(steps) > 2 and steps[2].name == "connectivity-service":
            self._only = steps[2].keys
        tree = {
            "ietf-yang-library:modules-state": _modules(),
            "ietf-restconf-monitoring:restconf-state": _monitoring(self._origin),
        }
        if not steps or steps[0].name == "context":
            tree["tapi-common:context"] = self._context(steps[1].name if steps[1:] else "")
        return find(tree, steps) if steps else {"ietf-restconf:data": tree}

    def _context(self, branch: str) -> Document:
        name = self._status.network.name
        branches: dict[str, Callable[[], object]] = {
            "uuid": lambda: uuid_of("context", name),
            "name": lambda: names({"local-name": name or "Waveplane"}),
            "service-interface-point": lambda: self._network.service_interface_points(
                self._services.values()
            ),
            "tapi-topology:topology-context": lambda: {
                "topology": [self._network.topology(self._connectivity.end_points)]
            },
            # Even an empty list is sent, because TeraFlowSDN and ONOS both index it.
            "tapi-connectivity:connectivity-context": lambda: {
                "connectivity-service": self._connectivity.services,
                "connection": self._connectivity.connections,
            },
            "tapi-notification:notification-context": lambda: {
                "notif-subscription": self._subscriptions.documents(self._caller.name, self._origin)
            },
        }
        return {
            member: build()
            for member, build in branches.items()
            if branch in ("", member.rpartition(":")[2])
        }

    @cached_property
    def _index(self) -> UuidIndex:
        return UuidIndex.of(self._status.network, self._caller)

    @cached_property
    def _services(self) -> dict[str, Reservation]:
        return own_services(self._engine)

    @cached_property
    def _network(self) -> TopologyView:
        return TopologyView(self._status, self._index)

    @cached_property
    def _connectivity(self) -> ConnectivityView:
        view = ConnectivityView(self._index)
        for uuid, reservation in self._services.items():
            if self._only in (None, (uuid,)):
                view.add(reservation)
        return view
