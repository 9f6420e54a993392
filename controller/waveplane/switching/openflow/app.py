"""The Ryu application: it matches switches to nodes and hands their events to their drivers."""

import logging
import struct
import threading
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar, TypeVar

from os_ken.base.app_manager import OSKenApp
from os_ken.controller import handler, ofp_event
from os_ken.controller.handler import DEAD_DISPATCHER, MAIN_DISPATCHER
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto.ofproto_common import ONF_EXPERIMENTER_ID

from waveplane.model.optics.devices import OPENFLOW
from waveplane.model.status import RejectedSwitch
from waveplane.switching.fabric import Fabric
from waveplane.switching.openflow.connection import Connection
from waveplane.switching.openflow.driver import OpenFlowDriver
from waveplane.switching.openflow.handshake import describe
from waveplane.switching.openflow.tags import LinkTags

log = logging.getLogger(__name__)

_Handler = TypeVar("_Handler")
# os-ken has no annotations.
set_ev_cls: Callable[[Any, Any], Callable[[_Handler], _Handler]] = handler.set_ev_cls

# How the ONF's extension message begins by which an OpenFlow 1.3 switch says that we are its slave.
_DEMOTION = struct.pack("!III", ONF_EXPERIMENTER_ID, 1911, ofp.OFPCR_ROLE_SLAVE)


def _ignore() -> None:
    """The callback until `take_charge` gives one: a standby has no leadership to lose."""


class WaveplaneApp(OSKenApp):  # type: ignore[misc]
    OFP_VERSIONS: ClassVar[list[int]] = [ofp.OFP_VERSION]

    _fabric: Fabric
    _tags: LinkTags

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._active = False
        self._generation: int | None = None
        self._on_superseded: Callable[[], object] = _ignore
        self._waiting: dict[Connection, int | None] = {}
        """Connections that have not yet granted the master role.

        Each maps to the transaction id of its role request, or to None if none has been sent.
        """
        self._lock = threading.Lock()
        self._drivers: dict[int, OpenFlowDriver] = {}
        self.rejected: dict[Connection, RejectedSwitch] = {}
        """Connections that are kept open but not programmed.

        The dictionary is replaced, never changed, so that other threads can read it without a lock.
        """

    def start(self) -> None:
        """No event thread is needed: see `_send_event`."""

    def take_charge(
        self, fabric: Fabric, generation: int | None, on_superseded: Callable[[], object]
    ) -> set[int]:
        """Start programming switches, and return the datapath ids of those already connected.

        Until this is called, switches are only kept connected. With a `generation`, a switch is
        programmed only once it has granted this controller the master role. The switch then refuses
        changes from the previous master, and refuses the role to any lower generation.
        `on_superseded` is called when a switch reports that another controller is its master.
        """
        with self._lock:
            self._fabric, self._generation, self._on_superseded = fabric, generation, on_superseded
            self._tags = LinkTags(lambda: fabric.network)
            self._active = True
            for connection in self._waiting:
                self._ask_for_role(connection)
            return {connection.id for connection in self._waiting}

    def _send_event(self, ev: Any, state: Any) -> None:
        # The handlers never block, so they run on the listener's thread. Queueing each barrier
        # reply for a thread of their own would add a thread switch to every set-up.
        for handle in self.get_handlers(ev, state):
            handle(ev)

    @set_ev_cls(ofp_event.EventOFPStateChange, [MAIN_DISPATCHER, DEAD_DISPATCHER])
    def on_state_change(self, event: Any) -> None:
        connection = event.datapath
        if event.state == MAIN_DISPATCHER:
            self._on_connected(connection)
        elif driver := self._driver(connection):
            del self._drivers[connection.id]
            connection.on_raw = None
            log.info("lost the switch at %s: %s", driver.node, connection.fault)
            self._fabric.disconnected(driver.node, driver)
            # A switch that rebooted looks like a duplicate until its old connection is found dead.
            for waiting in self.rejected:
                if waiting.id == connection.id and not waiting.fault:
                    self._on_connected(waiting)
                    break
        else:
            self._clear_rejection(connection)
            with self._lock:
                self._waiting.pop(connection, None)

    @set_ev_cls(ofp_event.EventOFPRoleReply, MAIN_DISPATCHER)
    def on_role(self, event: Any) -> None:
        if self._answers_role_request(event.msg):
            self._attach_driver(event.msg.datapath)

    @set_ev_cls(ofp_event.EventOFPBarrierReply, MAIN_DISPATCHER)
    def on_barrier(self, event: Any) -> None:
        if driver := self._driver(event.msg.datapath):
            driver.on_barrier(event.msg.xid)

    @set_ev_cls(ofp_event.EventOFPErrorMsg, MAIN_DISPATCHER)
    def on_error(self, event: Any) -> None:
        error, connection = event.msg, event.msg.datapath
        kind = error.type, getattr(error, "code", None)
        if self._answers_role_request(error):
            if kind == (ofp.OFPET_ROLE_REQUEST_FAILED, ofp.OFPRRFC_STALE):
                self._reject(connection, "it obeys a controller of a later generation")
                self._on_superseded()
            else:
                self._reject(connection, f"it will not have a master: {describe(error)}")
        elif driver := self._driver(connection):
            if kind == (ofp.OFPET_BAD_REQUEST, ofp.OFPBRC_IS_SLAVE):
                self._demoted(connection)
            else:
                driver.on_error(error)

    def _on_raw(self, driver: OpenFlowDriver, kind: int, xid: int, body: bytes) -> None:
        if kind == ofp.OFPT_MULTIPART_REPLY:
            topic, flags = struct.unpack_from("!HH4x", body)
            driver.on_multipart(xid, topic, bool(flags & ofp.OFPMPF_REPLY_MORE), body[8:])
        elif body.startswith(_DEMOTION):
            self._demoted(driver.connection)

    @set_ev_cls(ofp_event.EventOFPPortStatus, MAIN_DISPATCHER)
    def on_port_status(self, event: Any) -> None:
        if driver := self._driver(event.msg.datapath):
            port = event.msg.desc
            up = event.msg.reason != ofp.OFPPR_DELETE and _is_up(port)
            self._fabric.port_changed(driver.node, port.port_no, up)

    def topology_changed(self) -> None:
        """Drop the connections of switches whose node has changed, so that they reconnect."""
        nodes = self._nodes()
        stale = [
            d.connection for dpid, d in list(self._drivers.items()) if nodes.get(dpid) != d.node
        ]
        with self._lock:
            unattached = [*self.rejected, *self._waiting]
        for connection in (*stale, *(each for each in unattached if each.id in nodes)):
            connection.abort("the topology has changed")

    def _nodes(self) -> dict[int, str]:
        """The names of the nodes that are OpenFlow switches, by datapath id."""
        nodes = self._fabric.network.nodes
        return {node.dpid: node.name for node in nodes if node.driver == OPENFLOW}

    def _driver(self, connection: Connection) -> OpenFlowDriver | None:
        driver = self._drivers.get(connection.id)
        return driver if driver and driver.connection is connection else None

    def _on_connected(self, connection: Connection) -> None:
        with self._lock:
            if not self._active:
                self._waiting[connection] = None
                log.info("datapath %d is connected, and waits for a takeover", connection.id)
                return
            if self._generation is not None:
                self._ask_for_role(connection)
                return
        self._attach_driver(connection)

    def _ask_for_role(self, connection: Connection) -> None:
        # A switch that is not in the topology must keep its own master.
        ours = connection.id in self._nodes()
        role = ofp.OFPCR_ROLE_MASTER if ours else ofp.OFPCR_ROLE_NOCHANGE
        request = connection.ofproto_parser.OFPRoleRequest(connection, role, self._generation)
        self._waiting[connection] = connection.set_xid(request)
        connection.send_msg(request)

    def _answers_role_request(self, message: Any) -> bool:
        with self._lock:
            if answers := self._waiting.get(message.datapath) == message.xid:
                del self._waiting[message.datapath]
            return bool(answers)

    def _demoted(self, connection: Connection) -> None:
        # The switch reconnects, and the new role request settles whose generation is the later.
        connection.abort("it has taken another controller for its master")
        self._on_superseded()

    def _attach_driver(self, connection: Connection) -> None:
        node = self._nodes().get(connection.id)
        if node is None:
            self._reject(connection, "no node in the topology has this datapath id")
        elif other := self._drivers.get(connection.id):
            first = other.connection
            self._reject(connection, f"{node} is already connected from {first.peer}")
            # If the first connection is left over from before a reboot, this echo request makes the
            # switch reset it.
            first.send_msg(first.ofproto_parser.OFPEchoRequest(first))
        else:
            self._clear_rejection(connection)
            log.info("the switch at %s connected from %s", node, connection.peer)
            driver = OpenFlowDriver(node, connection, self._fabric, self._tags)
            self._drivers[connection.id], connection.on_raw = driver, partial(self._on_raw, driver)
            ports = {number: _is_up(port) for number, port in connection.ports.items()}
            with self._fabric.lock:
                self._fabric.connected(node, driver, ports)
                driver.read_tables()

    def _reject(self, connection: Connection, reason: str) -> None:
        dpid, peer = connection.id, connection.peer
        log.warning("not programming datapath %d (%#x) at %s: %s", dpid, dpid, peer, reason)
        self.rejected = {**self.rejected, connection: RejectedSwitch(dpid, peer, reason)}

    def _clear_rejection(self, connection: Connection) -> None:
        self.rejected = {key: v for key, v in self.rejected.items() if key is not connection}


def _is_up(port: Any) -> bool:
    """A port that is set not to send or receive, or that is blocked, carries nothing either."""
    unusable = ofp.OFPPC_PORT_DOWN | ofp.OFPPC_NO_FWD | ofp.OFPPC_NO_RECV
    return not (port.config & unusable or port.state & (ofp.OFPPS_LINK_DOWN | ofp.OFPPS_BLOCKED))
