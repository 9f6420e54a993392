"""The calls on webhooks, and the thread that watches the alarms for them."""

import logging
import secrets
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

from waveplane.booking.calendar.ledger import RowChange
from waveplane.control import audit
from waveplane.control.calls.receipts import Receipts, terms
from waveplane.control.permissions import LOCAL, acting_as
from waveplane.control.queries import one_of
from waveplane.control.webhooks import posting
from waveplane.control.webhooks.delivery import Courier
from waveplane.control.writer import Writer
from waveplane.model.callers import Caller
from waveplane.model.errors import InvalidInput, NotFound, Reason, Refused, suggest
from waveplane.model.operations.webhook import TOPICS, WEBHOOK_FAILING, Webhook
from waveplane.model.status import Alarm
from waveplane.store.history_rows import Subscription, decode_subscription, encode_subscription
from waveplane.store.store import Store

log = logging.getLogger(__name__)

MAX_WEBHOOKS = 16
SETTLE = 10.0
"""Seconds after a start in which no earlier alarm is cleared: the switches have yet to report."""
_POLL = 0.25


class WebhookManager:
    """Only an operator may make its calls."""

    def __init__(
        self, writer: Writer, store: Store, receipts: Receipts, alarms: Callable[[], list[Alarm]]
    ) -> None:
        self._writer, self._store, self._receipts, self._alarms = writer, store, receipts, alarms
        self._wanted = {each.webhook.id: each for each in store.archive.subscriptions()}
        """Replaced, never changed in place, and only by the writer's actions."""
        self._couriers: dict[str, Courier] = {}
        self._lock, self._stopping = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._watch_alarms, name="alarms", daemon=True)

    def start(self) -> None:
        self._staff()
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join()
        self._staff()

    def create(
        self,
        url: str,
        topics: Sequence[str] = (),
        *,
        allow_http: bool = False,
        request_id: str = "",
        validate_only: bool = False,
    ) -> Webhook:
        """Return a new webhook with its secret. It is told of what happens from now on."""
        caller = self._writer.access.operator("add a webhook")
        posting.check_url(url, allow_http)
        for topic in set(topics).difference(TOPICS):
            raise InvalidInput(f"unknown topic {topic[:80]!r}{suggest(topic, TOPICS)}")
        chosen = tuple(each for each in TOPICS if each in (topics or TOPICS))
        once = self._receipts.once("webhook", request_id, terms(url, chosen))

        def action(now: float) -> Webhook:
            if earlier := once.earlier(now):
                return decode_subscription(earlier).webhook
            if len(self._wanted) >= MAX_WEBHOOKS:
                raise Refused(f"there are already {MAX_WEBHOOKS} webhooks", Reason.LIMIT_EXCEEDED)
            if validate_only:
                return Webhook("", url, chosen, now)
            webhook = Webhook(f"w{secrets.token_hex(6)}", url, chosen, now, posting.new_secret())
            new = Subscription(webhook, self._store.recorded + len(self._writer.chronicler.unsaved))
            self._set(caller, now, webhook, new)
            once.record(now, encode_subscription(new))
            return webhook

        made = self._writer.submit(action)
        self._staff()
        return made

    def remove(
        self, webhook_id: str, *, request_id: str = "", validate_only: bool = False
    ) -> Webhook:
        caller = self._writer.access.operator("remove a webhook")
        once = self._receipts.once("removal of a webhook", request_id, terms(webhook_id))

        def action(now: float) -> Webhook:
            if earlier := once.earlier(now):
                return decode_subscription(earlier).webhook
            urls = {name: each.webhook.url for name, each in self._wanted.items()}
            if (old := self._wanted.get(one_of(webhook_id, urls))) is None:
                raise NotFound("no webhook has that id; `waveplane webhook list` shows the ids")
            if not validate_only:
                self._set(caller, now, old.webhook, None)
                once.record(now, encode_subscription(old))
            return old.webhook

        removed = self._writer.submit(action)
        self._staff()
        return replace(removed, secret="")

    def webhooks(self) -> list[Webhook]:
        self._writer.access.operator("list webhooks")
        return [each.report() for each in self._couriers.values()]

    def alarms(self) -> list[Alarm]:
        """One for each webhook that keeps failing."""
        failing = (each.webhook for each in self._couriers.values() if each.is_failing)
        return [
            Alarm(WEBHOOK_FAILING, each.id, f"the webhook at {posting.host_of(each)} is failing")
            for each in failing
        ]

    def _set(self, caller: Caller, now: float, webhook: Webhook, new: Subscription | None) -> None:
        before = self._wanted
        self._wanted = {k: v for k, v in {**before, webhook.id: new}.items() if v}
        action = "add-webhook" if new else "remove-webhook"
        self._writer.ledger.journal += [
            RowChange("webhooks", webhook.id, new, lambda: setattr(self, "_wanted", before)),
            audit.entry(caller, now, action, webhook.id, posting.host_of(webhook)),
        ]

    def _staff(self) -> None:
        """Give each webhook that has been committed a courier, and stop those of the others."""
        with self._lock:
            with self._writer.lock:
                wanted = {} if self._stopping.is_set() else self._wanted
            before = self._couriers
            self._couriers = {
                k: before.get(k) or Courier(v, self._store) for k, v in wanted.items()
            }
            for name in before.keys() - wanted.keys():
                before[name].stop()
            for name in wanted.keys() - before.keys():
                self._couriers[name].start()

    def _watch_alarms(self) -> None:
        settled_at = time.monotonic() + SETTLE
        while not self._stopping.wait(_POLL):
            couriers = [each for each in self._couriers.values() if "alarms" in each.webhook.topics]
            try:
                with acting_as(LOCAL):
                    standing = self._alarms() if couriers else []
                for each in couriers:
                    each.follow(standing, self._writer.now(), time.monotonic() > settled_at)
            except Exception:
                log.exception("the alarms could not be read for the webhooks")
