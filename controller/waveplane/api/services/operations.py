"""OperationsService: histories, the status and webhooks."""

import grpc

from waveplane.api.convert.operations import write_history, write_summary, write_webhook
from waveplane.api.services.handlers import reporting
from waveplane.api.services.paging import PagedAnswers, paged
from waveplane.control.engine import Engine
from waveplane.v1 import operations_pb2 as pb
from waveplane.v1.operations_pb2_grpc import OperationsServiceServicer


class OperationsServicer(OperationsServiceServicer):
    def __init__(self, engine: Engine) -> None:
        self._engine, self.pages = engine, PagedAnswers(engine.access)

    @paged
    def GetHistory(
        self, request: pb.GetHistoryRequest, context: grpc.ServicerContext
    ) -> pb.History:
        return write_history(self._engine.reports.history(request.id))

    @paged
    def GetStatus(
        self, request: pb.GetStatusRequest, context: grpc.ServicerContext
    ) -> pb.StatusSummary:
        return write_summary(self._engine.summary())

    def CreateWebhook(
        self, request: pb.CreateWebhookRequest, context: grpc.ServicerContext
    ) -> pb.Webhook:
        with reporting(context):
            made = self._engine.webhooks.create(
                request.webhook.url,
                tuple(request.webhook.topics),
                allow_http=request.allow_http,
                request_id=request.request_id,
                validate_only=request.validate_only,
            )
            return write_webhook(made)

    def ListWebhooks(
        self, request: pb.ListWebhooksRequest, context: grpc.ServicerContext
    ) -> pb.ListWebhooksResponse:
        with reporting(context):
            return pb.ListWebhooksResponse(
                webhooks=map(write_webhook, self._engine.webhooks.webhooks())
            )

    def DeleteWebhook(
        self, request: pb.DeleteWebhookRequest, context: grpc.ServicerContext
    ) -> pb.Webhook:
        with reporting(context):
            removed = self._engine.webhooks.remove(
                request.id, request_id=request.request_id, validate_only=request.validate_only
            )
            return write_webhook(removed)
