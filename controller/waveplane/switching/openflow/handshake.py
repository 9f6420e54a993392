"""os-ken's handshake, with the cases of OpenFlow 1.3 that it leaves out."""

from collections.abc import Callable
from typing import Any, TypeVar

from os_ken.controller import handler, ofp_event
from os_ken.controller.handler import CONFIG_DISPATCHER, MAIN_DISPATCHER
from os_ken.controller.ofp_handler import OFPHandler
from os_ken.ofproto import ofproto_v1_3 as ofp

MAX_PORTS = 1 << 16
"""A switch that reports more ports is dropped."""

_Handler = TypeVar("_Handler")
# os-ken has no annotations.
_handles: Callable[[Any, Any], Callable[[_Handler], _Handler]] = handler.set_ev_handler


class Handshake(OFPHandler):  # type: ignore[misc]
    def start(self) -> None:
        """os-ken's listener, which cannot be stopped, is not wanted."""

    @_handles(ofp_event.EventOFPPortDescStatsReply, CONFIG_DISPATCHER)
    def multipart_reply_handler(self, ev: Any) -> None:
        connection = ev.msg.datapath
        if connection.id is None:
            return
        connection.ports.update({port.port_no: port for port in ev.msg.body})
        _limit(connection, connection.ports)
        if not (ev.msg.flags & ofp.OFPMPF_REPLY_MORE or connection.fault):
            # A later part of the list may be older than an event, but every change has an event.
            for number, port in connection.early_ports.items():
                if port is None:
                    connection.ports.pop(number, None)
                else:
                    connection.ports[number] = port
            connection.early_ports.clear()
            connection.set_state(MAIN_DISPATCHER)

    @_handles(ofp_event.EventOFPPortStatus, [CONFIG_DISPATCHER, MAIN_DISPATCHER])
    def port_status_handler(self, ev: Any) -> None:
        connection, port = ev.msg.datapath, ev.msg.desc
        if connection.state == MAIN_DISPATCHER:
            super().port_status_handler(ev)
            _limit(connection, connection.ports)
        else:
            gone = ev.msg.reason == ofp.OFPPR_DELETE
            connection.early_ports[port.port_no] = None if gone else port
            _limit(connection, connection.early_ports)

    @_handles(ofp_event.EventOFPErrorMsg, CONFIG_DISPATCHER)
    def error_msg_handler(self, ev: Any) -> None:
        """os-ken's own raises on a text that is not ASCII, and waits on for what was refused."""
        if not ev.msg.datapath.auxiliary and ev.msg.datapath.awaits(ev.msg.xid):
            ev.msg.datapath.abort(f"it refused the handshake: {describe(ev.msg)}")


def describe(error: Any) -> str:
    """An error message, in the specification's words."""
    if error.type == ofp.OFPET_EXPERIMENTER:
        return f"error {error.exp_type} of vendor {error.experimenter:#x}"
    return str(ofp.ofp_error_code_to_str(error.type, error.code))


def _limit(connection: Any, ports: dict[int, Any]) -> None:
    if len(ports) > MAX_PORTS:
        connection.abort(f"it has reported more than {MAX_PORTS} ports")
