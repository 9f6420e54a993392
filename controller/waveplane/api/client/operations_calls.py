"""Calls that say what has happened, and those on webhooks."""

from typing import TYPE_CHECKING

from waveplane.api.client.base import ClientBase, id_of, request_id_or_new
from waveplane.api.convert import arguments
from waveplane.api.convert.arguments import Names
from waveplane.model.reservation import Reservation

if TYPE_CHECKING:
    from waveplane.model.operations.history import History
    from waveplane.model.operations.summary import StatusSummary
    from waveplane.model.operations.webhook import Webhook
    from waveplane.v1.operations_pb2_grpc import OperationsServiceStub


# Each method imports its protobuf messages when it is called, as those on tokens do.
class OperationsCalls(ClientBase):
    @property
    def _operations(self) -> "OperationsServiceStub":
        from waveplane.v1.operations_pb2_grpc import OperationsServiceStub

        return OperationsServiceStub(self._transport.channel)

    def history(self, reservation: Reservation | str) -> "History":
        """Fetch every change of a reservation's state, route and terms.

        Args:
            reservation: The reservation, its id, its name or the start of its id.

        Returns:
            The events, oldest first, and the downtime.

        Raises:
            NotFound: There is no such reservation, or it belongs to another tenant.
            InvalidInput: Several have that name or prefix.
        """
        from waveplane.api.convert.operations import read_history
        from waveplane.v1.operations_pb2 import GetHistoryRequest

        message = GetHistoryRequest(id=id_of(reservation))
        return read_history(self._call(self._operations.GetHistory, message))

    def status(self) -> "StatusSummary":
        """Ask whether all is well.

        Returns:
            What is wrong, if anything, and counts of the switches, links and reservations.
        """
        from waveplane.api.convert.operations import read_summary
        from waveplane.v1.operations_pb2 import GetStatusRequest

        return read_summary(self._call(self._operations.GetStatus, GetStatusRequest()))

    def add_webhook(
        self,
        url: str,
        topics: Names = (),
        *,
        allow_http: bool = False,
        request_id: str = "",
        validate_only: bool = False,
    ) -> "Webhook":
        """Have signed messages posted to a URL from now on.

        Args:
            url: Where to post them.
            topics: `"events"`, `"alarms"`, or by default both.
            allow_http: Allow `http://` beyond loopback.
            request_id: A repeated call with this id adds only one.
            validate_only: Check the request, and add nothing.

        Returns:
            The webhook, with the secret of its signatures. No other call gives that.

        Raises:
            InvalidInput: The URL or a topic is wrong.
            Refused: There are too many webhooks.
            Forbidden: The caller is not an operator.
        """
        from waveplane.api.convert.operations import read_webhook
        from waveplane.v1 import operations_pb2 as pb

        message = pb.CreateWebhookRequest(
            webhook=pb.Webhook(url=arguments.text(url), topics=arguments.names(topics)),
            allow_http=allow_http,
            request_id=request_id_or_new(request_id),
            validate_only=validate_only,
        )
        return read_webhook(self._call(self._operations.CreateWebhook, message))

    def webhooks(self) -> list["Webhook"]:
        """List the webhooks.

        Returns:
            Each with its backlog and its last failure, and without its secret.

        Raises:
            Forbidden: The caller is not an operator.
        """
        from waveplane.api.convert.operations import read_webhook
        from waveplane.v1.operations_pb2 import ListWebhooksRequest

        answer = self._call(self._operations.ListWebhooks, ListWebhooksRequest())
        return [read_webhook(each) for each in answer.webhooks]

    def remove_webhook(
        self, webhook_id: str, *, request_id: str = "", validate_only: bool = False
    ) -> "Webhook":
        """Remove a webhook, with any messages that wait for it.

        Args:
            webhook_id: Its id, the start of that, or its URL.
            request_id: A repeated call with this id succeeds, and changes nothing.
            validate_only: Say which it is, and remove nothing.

        Returns:
            The webhook that was removed.

        Raises:
            NotFound: There is no such webhook.
            Forbidden: The caller is not an operator.
        """
        from waveplane.api.convert.operations import read_webhook
        from waveplane.v1.operations_pb2 import DeleteWebhookRequest

        message = DeleteWebhookRequest(
            id=arguments.text(webhook_id),
            request_id=request_id_or_new(request_id),
            validate_only=validate_only,
        )
        return read_webhook(self._call(self._operations.DeleteWebhook, message))
