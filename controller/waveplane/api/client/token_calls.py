"""Calls on tokens and the audit log, which need an operator."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from waveplane.api.client.base import PAGE_SIZE, ClientBase, request_id_or_new
from waveplane.api.convert import arguments
from waveplane.api.convert.arguments import Moment
from waveplane.api.convert.fields import write_seconds
from waveplane.model.errors import Conflict, InvalidInput

if TYPE_CHECKING:
    from waveplane.model.callers import AuditEntry, Role, Token
    from waveplane.v1.access_pb2_grpc import AccessServiceStub


# Each method imports its protobuf messages when it is called, so that the common calls start
# faster.
class AccessCalls(ClientBase):
    @property
    def _access(self) -> "AccessServiceStub":
        from waveplane.v1.access_pb2_grpc import AccessServiceStub

        return AccessServiceStub(self._transport.channel)

    def create_token(
        self,
        name: str,
        role: "Role | str",
        quota: int | None = None,
        *,
        expires: Moment | None = None,
        request_id: str = "",
    ) -> tuple["Token", str]:
        """Create a bearer token. Once one exists, every call needs a token.

        Args:
            name: Who it is for. Tokens with the same name share their reservations.
            role: `"viewer"`, `"tenant"` or `"operator"`.
            quota: The most unfinished reservations that a tenant may have. The default is 100.
            expires: From when the token is refused. By default it lasts until it is revoked.
            request_id: A repeated call with this id returns the same token, with an empty secret.

        Returns:
            The token and its secret. The controller does not keep the secret, so save it now.

        Raises:
            InvalidInput: The name, role, quota or time is wrong.
            Conflict: This is the first token, and it is not an operator's; or the secret was lost
                with the connection.
            Forbidden: The caller is not an operator.
        """
        from waveplane.api.convert.tokens import ROLE, read_token
        from waveplane.model.callers import Role
        from waveplane.v1 import access_pb2 as pb

        if role not in list(Role):
            raise InvalidInput(f"{role!r} is not a role: choose from {', '.join(Role)}")
        if quota is not None and not (isinstance(quota, int) and abs(quota) < 1 << 63):
            raise InvalidInput(f"{quota!r} is not a usable quota")
        wanted = pb.Token(name=arguments.text(name), role=ROLE.write(Role(role)), quota=quota)
        write_seconds(wanted.expire_time, arguments.moment(expires))
        message = pb.CreateTokenRequest(token=wanted, request_id=request_id_or_new(request_id))
        made = self._call(self._access.CreateToken, message)
        if not (made.secret or request_id):
            raise Conflict(f"{made.id} was made, but its secret was lost on the way: revoke it")
        return read_token(made), made.secret

    def tokens(self) -> list["Token"]:
        """List the tokens.

        Returns:
            Every token that is not revoked, without its secret.

        Raises:
            Forbidden: The caller is not an operator.
        """
        from waveplane.api.convert.tokens import read_token
        from waveplane.v1.access_pb2 import ListTokensRequest

        answer = self._call(self._access.ListTokens, ListTokensRequest())
        return [read_token(each) for each in answer.tokens]

    def revoke_token(self, token_id: str, *, request_id: str = "") -> "Token":
        """Revoke a token at once, and end its watches. Its reservations stay.

        Args:
            token_id: The token's id, not its secret.
            request_id: A repeated call with this id succeeds, and changes nothing.

        Returns:
            The token that was revoked.

        Raises:
            NotFound: No token has that id.
            Conflict: It is the last operator's token.
            Forbidden: The caller is not an operator.
        """
        from waveplane.api.convert.tokens import read_token
        from waveplane.v1.access_pb2 import RevokeTokenRequest

        message = RevokeTokenRequest(
            id=arguments.text(token_id), request_id=request_id_or_new(request_id)
        )
        return read_token(self._call(self._access.RevokeToken, message))

    def audit(self, *, caller: str = "", subject: str = "") -> Iterator["AuditEntry"]:
        """Read the audit log. Pages are fetched as they are needed.

        Args:
            caller: Give only the changes made under this name.
            subject: Give only the changes to the reservation, maintenance window or token with this
                id.

        Yields:
            The entries, newest first.

        Raises:
            Forbidden: The caller is not an operator.
        """
        from waveplane.api.convert.tokens import read_entry
        from waveplane.v1.access_pb2 import ListAuditEntriesRequest

        message = ListAuditEntriesRequest(
            page_size=PAGE_SIZE, caller=arguments.text(caller), subject=arguments.text(subject)
        )
        while True:
            page = self._call(self._access.ListAuditEntries, message)
            yield from map(read_entry, page.entries)
            message.page_token = page.next_page_token
            if not page.next_page_token:
                return
