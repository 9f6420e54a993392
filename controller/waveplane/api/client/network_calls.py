"""Calls on the network: its state, its topology and its maintenance."""

import time

from waveplane.api.client.base import PAGE_SIZE, ClientBase, request_id_or_new
from waveplane.api.convert import arguments, maintenance, networks
from waveplane.api.convert.arguments import Moment, Names, Span
from waveplane.api.convert.fields import write_seconds
from waveplane.model.errors import Reason, Unavailable
from waveplane.model.maintenance import Impact, Maintenance
from waveplane.model.status import Alarm, CrossConnectStatus, NetworkStatus, SwitchState
from waveplane.v1 import maintenance_pb2, network_pb2
from waveplane.v1.maintenance_pb2_grpc import MaintenanceServiceStub


class NetworkCalls(ClientBase):
    def topology(self, at: Moment | None = None) -> NetworkStatus:
        """Get the network and its state.

        Args:
            at: The moment for which to report the wavelengths in use; by default now.

        Returns:
            The topology, with the state of each switch and link.
        """
        message = network_pb2.GetTopologyRequest()
        write_seconds(message.spectrum_time, arguments.moment(at))
        return networks.read_status(self._call(self._network.GetTopology, message))

    def cross_connects(self, node: str) -> list[CrossConnectStatus]:
        """List what one node's switch should connect now.

        Args:
            node: The node's name.

        Returns:
            Its cross-connects by input, each with its reservations and whether it is confirmed.

        Raises:
            InvalidInput: If there is no such node.
        """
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
        """Wait until the controller answers and every switch is connected and in step with it.

        Args:
            timeout: In seconds.

        Raises:
            Unavailable: If that has not happened in time. It names the switches that are late.
        """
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

    def reload_topology(
        self, *, force: bool = False, validate_only: bool = False, request_id: str = ""
    ) -> NetworkStatus:
        """Have the controller read its topology file again.

        A reservation that becomes illegal is moved, or else kept where it is with an alarm.

        Args:
            force: Keep one that can neither move nor stay, without a path and with an alarm.
            validate_only: Say what would happen, and change nothing.
            request_id: A repeated call with this id changes nothing.

        Returns:
            The topology that is now in use, with the reservations that are `affected`.

        Raises:
            InvalidInput: If the file is faulty.
            Conflict: If a reservation can neither move nor stay, without `force`. Nothing changes.
        """
        if validate_only:
            preview = network_pb2.PreviewReloadRequest(force=force)
            return networks.read_status(self._call(self._network.PreviewReload, preview))
        message = network_pb2.ReloadTopologyRequest(
            force=force, request_id=arguments.text(request_id)
        )
        return networks.read_status(self._call(self._network.ReloadTopology, message))

    def alarms(self) -> list[Alarm]:
        """List what needs an operator now.

        Returns:
            The alarms. A tenant gets only those of its own reservations.
        """
        answer = self._call(self._network.ListAlarms, network_pb2.ListAlarmsRequest())
        return [networks.read_alarm(each) for each in answer.alarms]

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
        """Close links and nodes for a window, and move what is in its way.

        Args:
            links: The ids of the links to close.
            nodes: The nodes at which to close every link.
            start: By default now.
            end: When the work ends.
            duration: In place of `end`.
            note: Free text, for people.
            request_id: A repeated call with this id enters the window only once.
            validate_only: Say what would happen, and change nothing.

        Returns:
            The window, with the reservations that were moved and those that are stuck.

        Raises:
            InvalidInput: If a link or node is unknown, or the window has no end.
        """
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
        """List the maintenance windows that have not ended.

        Returns:
            The windows by their start, each with the reservations that are still in its way.
        """
        message = maintenance_pb2.ListMaintenanceRequest()
        answer = self._call(self._maintenance.ListMaintenance, message)
        return [maintenance.read_impact(each) for each in answer.maintenance]

    def cancel_maintenance(self, maintenance_id: str, *, request_id: str = "") -> Maintenance:
        """Remove a maintenance window. What was moved stays where it is.

        Args:
            maintenance_id: The window's id.
            request_id: A repeated call with this id succeeds, and changes nothing.

        Returns:
            The window that was removed.

        Raises:
            NotFound: If there is no such window.
        """
        message = maintenance_pb2.CancelMaintenanceRequest(
            id=arguments.text(maintenance_id), request_id=request_id_or_new(request_id)
        )
        answer = self._call(self._maintenance.CancelMaintenance, message)
        return maintenance.read_impact(answer).maintenance
