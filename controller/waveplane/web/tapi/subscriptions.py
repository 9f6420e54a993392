"""Subscriptions: each is a filter on notifications, with the address of its stream."""

import threading
from collections import defaultdict
from typing import Annotated, Literal, get_args
from urllib.parse import quote

from waveplane.formats.results.documents import Document
from waveplane.model.errors import NotFound, Reason, Refused
from waveplane.web.tapi.errors import RestconfError
from waveplane.web.tapi.identifiers import uuid_of
from waveplane.web.tapi.schema import WITHOUT_REPEATS, Key, Layer, NameList, Text, Uuids, YangNode

STREAMS = "/restconf/streams"
STREAM_NAME = "tapi-notification"
MAX_SUBSCRIPTIONS_EACH = 64

_NotificationType = Literal[
    "OBJECT_CREATION", "OBJECT_DELETION", "ATTRIBUTE_VALUE_CHANGE", "ALARM_EVENT"
]
_ObjectType = Literal["CONNECTIVITY_SERVICE", "LINK", "NODE"]


class SubscriptionFilter(YangNode):
    requested_notification_types: Annotated[tuple[_NotificationType, ...], WITHOUT_REPEATS] = ()
    requested_object_types: Annotated[tuple[_ObjectType, ...], WITHOUT_REPEATS] = ()
    requested_layer_protocols: Annotated[tuple[Layer, ...], WITHOUT_REPEATS] = ()
    requested_object_identifier: Uuids = ()
    include_content: bool | None = None
    local_id: Text | None = None
    name: NameList = ()


class NotifSubscription(YangNode):
    uuid: Key
    name: NameList = ()
    subscription_filter: SubscriptionFilter = SubscriptionFilter()
    subscription_state: Literal["ACTIVE"] = "ACTIVE"

    def wants(self, notification: Document) -> bool:
        wanted = self.subscription_filter
        lists: dict[str, tuple[str, ...]] = {
            "notification-type": wanted.requested_notification_types,
            "target-object-type": wanted.requested_object_types,
            "target-object-identifier": wanted.requested_object_identifier,
        }
        return all(not values or notification[leaf] in values for leaf, values in lists.items())


EVERYTHING = NotifSubscription(uuid=uuid_of("subscription"))
"""Every caller has this one, so that a client need create none."""


def stream_address(origin: str, subscription: NotifSubscription = EVERYTHING) -> str:
    own = "" if subscription is EVERYTHING else f"={quote(subscription.uuid, safe='')}"
    return f"{origin}{STREAMS}/{STREAM_NAME}{own}"


class SubscriptionTable:
    """Each owner's subscriptions, in memory. Thread-safe."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._owned: defaultdict[str, dict[str, NotifSubscription]] = defaultdict(
            lambda: {EVERYTHING.uuid: EVERYTHING}
        )

    def add(self, owner: str, subscription: NotifSubscription) -> None:
        with self._lock:
            owned = self._owned[owner]
            if subscription.uuid in owned:
                message = f"subscription {subscription.uuid!r} exists already"
                raise RestconfError(409, "data-exists", message)
            if len(owned) > MAX_SUBSCRIPTIONS_EACH:
                message = f"a caller may have {MAX_SUBSCRIPTIONS_EACH} subscriptions"
                raise Refused(message, Reason.LIMIT_EXCEEDED)
            owned[subscription.uuid] = subscription

    def get(self, owner: str, uuid: str) -> NotifSubscription | None:
        with self._lock:
            return self._owned[owner].get(uuid)

    def remove(self, owner: str, uuid: str) -> None:
        if uuid == EVERYTHING.uuid:
            raise RestconfError(405, "operation-not-supported", "it is built in", "GET, HEAD")
        with self._lock:
            if not self._owned[owner].pop(uuid, None):
                raise NotFound(f"there is no subscription {uuid[:80]!r}")

    def documents(self, owner: str, origin: str) -> list[Document]:
        with self._lock:
            owned = list(self._owned[owner].values())
        return [
            {
                **each.document(),
                "subscription-state": each.subscription_state,
                "supported-notification-types": list(get_args(_NotificationType)),
                "supported-object-types": list(get_args(_ObjectType)),
                "notification-channel": {"stream-address": stream_address(origin, each)},
            }
            for each in owned
        ]
