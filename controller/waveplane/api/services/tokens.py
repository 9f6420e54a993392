"""AccessService: the calls on tokens and the audit log."""

import grpc

from waveplane.api.convert.fields import optional, read_time
from waveplane.api.convert.tokens import ROLE, write_entry, write_token
from waveplane.api.services.handlers import page_size, reporting
from waveplane.api.services.paging import PagedAnswers, fitted, paged
from waveplane.control.engine import Engine
from waveplane.v1 import access_pb2 as pb
from waveplane.v1.access_pb2_grpc import AccessServiceServicer


class AccessServicer(AccessServiceServicer):
    def __init__(self, engine: Engine) -> None:
        self._engine, self.pages = engine, PagedAnswers(engine.access)

    def CreateToken(
        self, request: pb.CreateTokenRequest, context: grpc.ServicerContext
    ) -> pb.Token:
        with reporting(context):
            m = request.token
            made = self._engine.tokens.create_token(
                m.name,
                ROLE.read(m.role),
                optional(m, "quota"),
                expires=read_time(m, "expire_time"),
                request_id=request.request_id,
            )
            return write_token(*made)

    @paged
    def ListTokens(
        self, request: pb.ListTokensRequest, context: grpc.ServicerContext
    ) -> pb.ListTokensResponse:
        return pb.ListTokensResponse(tokens=map(write_token, self._engine.tokens.tokens()))

    def RevokeToken(
        self, request: pb.RevokeTokenRequest, context: grpc.ServicerContext
    ) -> pb.Token:
        with reporting(context):
            return write_token(
                self._engine.tokens.revoke_token(request.id, request_id=request.request_id)
            )

    def ListAuditEntries(
        self, request: pb.ListAuditEntriesRequest, context: grpc.ServicerContext
    ) -> pb.ListAuditEntriesResponse:
        def fetch(size: int) -> pb.ListAuditEntriesResponse:
            entries, token = self._engine.audit_log(
                size=size, token=request.page_token, caller=request.caller, subject=request.subject
            )
            return pb.ListAuditEntriesResponse(
                entries=map(write_entry, entries), next_page_token=token
            )

        with reporting(context):
            return fitted(page_size(request.page_size), fetch)
