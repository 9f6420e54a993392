"""Calls on the network: its state, its topology and its maintenance."""

import time

from waveplane.api.client.base import PAGE_SIZE, ClientBase, request_id_or_new
from waveplane.api.convert import arguments, maintenance, networks
from waveplane.api.convert.arguments import Moment, Names, Span
from waveplane.api.convert.fields import write_seconds
from waveplane.model.errors import Reason, Unavailable
from waveplane.model.maintenance import Impact, Maintenance
from waveplane.model.status import CrossConnectStatus, NetworkStatus, SwitchState
from waveplane.v1 import maintenance_pb2, network_pb2
from waveplane.v1.maintenance_pb2_grpc import MaintenanceServiceStub


class NetworkCalls(ClientBase):
    def topology(self, at: Moment | None = None) -> NetworkStatus:
        """The network and its state, with the wavelengths in use now or `at` another time."""
        message = network_pb2.GetTopologyRequest()
        write_seconds(message.spectrum_time, arguments.moment(at))
        return networks.read_status(self._call(self._network.GetTopology, message))

    def cross_connects(self, node: str) -> list[CrossConnectStatus]:
        message = network_pb2.ListCrossConnectsRequest(
            node=arguments.text(node), page_size=PAGE_SIZE
        )
        found: list[CrossConnectStatus] = []
        while True:
            page = self._call(self._network.ListCrossConnects, message)
            found += map(networks.read_cross_connect, page.cross_connects)
            message.page_token = page.next_page_token
            if not page.next_page_token:
                return found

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

    def reload_topology(self) -> NetworkStatus:
        """Have the controller read its topology file again."""
        message = network_pb2.ReloadTopologyRequest()
        return networks.read_status(self._call(self._network.ReloadTopology, message))

    @property
    def _maintenance(self) -> MaintenanceServiceStub:
        return MaintenanceServiceStub(self._transport.channel)

    def schedule_maintenance(
        self,
        *,
        links: Names = (),
        nodes: Names = (),
        start: Moment | None = None,
        end: Moment | None = None,
        duration: Span | None = None,
        note: str = "",
        request_id: str = "",
        validate_only: bool = False,
    ) -> Impact:
        """Close links and nodes for a window, and move what is in its way."""
        entry = maintenance_pb2.Maintenance(
            links=arguments.names(links), nodes=arguments.names(nodes), note=arguments.text(note)
        )
        write_seconds(entry.start_time, arguments.moment(start))
        write_seconds(entry.end_time, arguments.moment(end))
        write_seconds(entry.duration, arguments.span(duration))
        message = maintenance_pb2.CreateMaintenanceRequest(
            maintenance=entry, request_id=request_id_or_new(request_id), validate_only=validate_only
        )
        return maintenance.read_impact(self._call(self._maintenance.CreateMaintenance, message))

    def maintenance(self) -> list[Impact]:
        """The windows that have not ended, each with what is still in its way."""
        message = maintenance_pb2.ListMaintenanceRequest()
        answer = self._call(self._maintenance.ListMaintenance, message)
        return [maintenance.read_impact(each) for each in answer.maintenance]

    def cancel_maintenance(self, maintenance_id: str) -> Maintenance:
        """Remove a window, and return it. What was moved stays where it is."""
        message = maintenance_pb2.CancelMaintenanceRequest(id=arguments.text(maintenance_id))
        answer = self._call(self._maintenance.CancelMaintenance, message)
        return maintenance.read_impact(answer).maintenance
