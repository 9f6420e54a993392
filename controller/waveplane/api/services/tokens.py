"""AccessService: the calls on tokens and the audit log."""

import grpc

from waveplane.api.convert.fields import optional
from waveplane.api.convert.tokens import ROLE, write_entry, write_token
from waveplane.api.services.handlers import page_size, reporting
from waveplane.control.engine import Engine
from waveplane.v1 import access_pb2 as pb
from waveplane.v1.access_pb2_grpc import AccessServiceServicer


class AccessServicer(AccessServiceServicer):
    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def CreateToken(
        self, request: pb.CreateTokenRequest, context: grpc.ServicerContext
    ) -> pb.Token:
        with reporting(context):
            m = request.token
            made = self._engine.tokens.create_token(m.name, ROLE.read(m.role), optional(m, "quota"))
            return write_token(*made)

    def ListTokens(
        self, request: pb.ListTokensRequest, context: grpc.ServicerContext
    ) -> pb.ListTokensResponse:
        with reporting(context):
            return pb.ListTokensResponse(tokens=map(write_token, self._engine.tokens.tokens()))

    def RevokeToken(
        self, request: pb.RevokeTokenRequest, context: grpc.ServicerContext
    ) -> pb.Token:
        with reporting(context):
            return write_token(self._engine.tokens.revoke_token(request.id))

    def ListAuditEntries(
        self, request: pb.ListAuditEntriesRequest, context: grpc.ServicerContext
    ) -> pb.ListAuditEntriesResponse:
        with reporting(context):
            entries, token = self._engine.audit_log(
                size=page_size(request.page_size),
                token=request.page_token,
                caller=request.caller,
                subject=request.subject,
            )
            return pb.ListAuditEntriesResponse(
                entries=map(write_entry, entries), next_page_token=token
            )
