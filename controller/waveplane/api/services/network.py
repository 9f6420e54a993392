"""NetworkService and MaintenanceService."""

import re
from dataclasses import replace

import grpc

from waveplane.api.convert import maintenance
from waveplane.api.convert.fields import read_duration, read_time
from waveplane.api.convert.networks import write_alarm, write_cross_connect, write_status
from waveplane.api.services.handlers import page_size, reporting
from waveplane.api.services.paging import PagedAnswers, fitted, paged
from waveplane.control.engine import Engine
from waveplane.model.callers import Role
from waveplane.model.errors import InvalidInput
from waveplane.model.maintenance import Impact
from waveplane.v1 import maintenance_pb2, network_pb2
from waveplane.v1.maintenance_pb2_grpc import MaintenanceServiceServicer
from waveplane.v1.network_pb2_grpc import NetworkServiceServicer


class NetworkServicer(NetworkServiceServicer):
    def __init__(self, engine: Engine) -> None:
        self._engine, self.pages = engine, PagedAnswers(engine.access)

    @paged
    def GetTopology(
        self, request: network_pb2.GetTopologyRequest, context: grpc.ServicerContext
    ) -> network_pb2.Topology:
        status = self._engine.status(read_time(request, "spectrum_time"))
        if (caller := self._engine.access.caller()).role is Role.TENANT:
            status = replace(status, network=status.network.seen_by(caller.name))
        return write_status(status)

    def ListCrossConnects(
        self, request: network_pb2.ListCrossConnectsRequest, context: grpc.ServicerContext
    ) -> network_pb2.ListCrossConnectsResponse:
        with reporting(context):
            size, token = page_size(request.page_size), request.page_token
            if not re.fullmatch(r"(\d{1,10}\.\d{1,10}\.\d{1,10})?", token):
                raise InvalidInput(f"{token[:80]!r} is not a page token")
            after = tuple(map(int, token.split("."))) if token else ()
            entries = self._engine.cross_connects(request.node)
            rest = [entry for entry in entries if entry.cross_connect.input > after]

            def first(count: int) -> network_pb2.ListCrossConnectsResponse:
                last = rest[count - 1].cross_connect.input if len(rest) > count else ()
                return network_pb2.ListCrossConnectsResponse(
                    cross_connects=map(write_cross_connect, rest[:count]),
                    next_page_token=".".join(map(str, last)),
                )

            return fitted(size, first)

    @paged
    def ReloadTopology(
        self, request: network_pb2.ReloadTopologyRequest, context: grpc.ServicerContext
    ) -> network_pb2.Topology:
        return write_status(self._engine.reload(force=request.force, request_id=request.request_id))

    @paged
    def PreviewReload(
        self, request: network_pb2.PreviewReloadRequest, context: grpc.ServicerContext
    ) -> network_pb2.Topology:
        return write_status(self._engine.reload(force=request.force, validate_only=True))

    @paged
    def ListAlarms(
        self, request: network_pb2.ListAlarmsRequest, context: grpc.ServicerContext
    ) -> network_pb2.ListAlarmsResponse:
        return network_pb2.ListAlarmsResponse(alarms=map(write_alarm, self._engine.alarms()))


class MaintenanceServicer(MaintenanceServiceServicer):
    def __init__(self, engine: Engine) -> None:
        self._engine, self.pages = engine, PagedAnswers(engine.access)

    @paged
    def CreateMaintenance(
        self, request: maintenance_pb2.CreateMaintenanceRequest, context: grpc.ServicerContext
    ) -> maintenance_pb2.Maintenance:
        m = request.maintenance
        impact = self._engine.maintenance.schedule(
            tuple(m.links),
            tuple(m.nodes),
            (
                read_time(m, "start_time"),
                read_time(m, "end_time"),
                read_duration(m, "duration"),
            ),
            note=m.note,
            request_id=request.request_id,
            validate_only=request.validate_only,
        )
        return maintenance.write_impact(impact)

    @paged
    def ListMaintenance(
        self, request: maintenance_pb2.ListMaintenanceRequest, context: grpc.ServicerContext
    ) -> maintenance_pb2.ListMaintenanceResponse:
        found = map(maintenance.write_impact, self._engine.maintenance.upcoming())
        return maintenance_pb2.ListMaintenanceResponse(maintenance=found)

    def CancelMaintenance(
        self, request: maintenance_pb2.CancelMaintenanceRequest, context: grpc.ServicerContext
    ) -> maintenance_pb2.Maintenance:
        with reporting(context):
            removed = self._engine.maintenance.cancel(request.id, request_id=request.request_id)
            return maintenance.write_impact(Impact(removed))
