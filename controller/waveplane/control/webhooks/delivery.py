"""One webhook's thread. It follows the stored histories, so a restart loses nothing."""

import logging
import secrets
import threading
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, replace

from waveplane.control.webhooks.posting import Posting, host_of, post
from waveplane.formats.results.histories import history_event_document
from waveplane.model.errors import Unavailable
from waveplane.model.operations.webhook import Webhook
from waveplane.model.status import Alarm
from waveplane.model.window import iso
from waveplane.store.history_rows import Recorded, Subscription
from waveplane.store.store import Store

log = logging.getLogger(__name__)

GIVE_UP_AFTER = 86_400.0
"""The age, in seconds, from which a message that fails is dropped."""
FIRST_PAUSE, LONGEST_PAUSE = 0.5, 60.0
MAX_ALARMS_WAITING = 1_000
_FAILURES_TO_ALARM = 3
_POLL, _BATCH, _SAVE_EVERY = 0.1, 50, 1.0

_AlarmKey = tuple[str, str, str]


class Courier:
    """Delivers in order, at least once. Alarms go before any events that are waiting."""

    def __init__(self, subscription: Subscription, store: Store) -> None:
        self.webhook, self._store = subscription.webhook, store
        self._saved, self._saved_at = subscription, 0.0
        self._delivered, self._told = subscription.delivered, set(subscription.alarms)
        self._queued = set(self._told)
        """The alarms that stand, as the receiver will have it once the queue is empty."""
        self._inherited = set(self._told)
        """Those from before this start, which have not been seen since."""
        self._alarms: deque[tuple[_AlarmKey, Posting]] = deque()
        self._events: deque[Recorded] = deque()
        self._failures, self._failure = 0, ""
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="webhook", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """It does not wait for a receiver. A message that is on its way may be sent again."""
        self._stopping.set()
        self._save()

    @property
    def is_failing(self) -> bool:
        return self._failures >= _FAILURES_TO_ALARM

    def report(self) -> Webhook:
        """The webhook with how it fares, and without its secret."""
        events = self._store.recorded - self._delivered if "events" in self.webhook.topics else 0
        backlog = max(0, events) + len(self._alarms)
        return replace(self.webhook, secret="", backlog=backlog, failure=self._failure)

    def follow(self, standing: Sequence[Alarm], now: float, settled: bool) -> None:
        """Queue a message for each alarm that has been raised or has cleared."""
        current = {
            (a.kind, a.subject, a.message): a for a in standing if a.subject != self.webhook.id
        }
        self._inherited -= self._inherited if settled else current.keys()
        gone = sorted(self._queued - current.keys() - self._inherited)
        for key in (*gone, *(key for key in current if key not in self._queued)):
            if len(self._alarms) >= MAX_ALARMS_WAITING:
                return  # the difference is found again once there is room
            self._queued ^= {key}
            kind = "alarm.raised" if key in current else "alarm.cleared"
            data = asdict(current.get(key) or Alarm(*key))
            document = {"type": kind, "timestamp": iso(now), "data": data}
            self._alarms.append((key, Posting(f"alarm_{secrets.token_hex(8)}", now, document)))

    def _run(self) -> None:
        pause = 0.0
        while not self._stopping.wait(pause):
            try:
                pause = self._deliver_one()
                if time.monotonic() > self._saved_at + _SAVE_EVERY:
                    self._save()
            except Unavailable:
                pause = FIRST_PAUSE
            except Exception:
                log.exception("webhook %s failed unexpectedly", self.webhook.id)
                pause = LONGEST_PAUSE

    def _deliver_one(self) -> float:
        """Try the next message, if there is one, and return how long to wait afterwards."""
        if self._alarms:
            key, message = self._alarms[0]
            if self._send(message):
                self._told = self._told ^ {key}
                self._alarms.popleft()
        elif "events" not in self.webhook.topics or self._store.recorded <= self._delivered:
            return _POLL
        else:
            if not self._events:
                self._events.extend(self._store.archive.history(self._delivered, _BATCH))
            if self._send(_posting(self._events[0])):
                self._delivered = self._events.popleft().serial
        return self._failures and min(
            FIRST_PAUSE * 2.0 ** min(self._failures - 1, 20), LONGEST_PAUSE
        )

    def _send(self, message: Posting) -> bool:
        """Post a message, and say whether it is done with."""
        failure, name = post(self.webhook, message), f"{self.webhook.id} at {host_of(self.webhook)}"
        if failure and not self._failure:
            log.warning("webhook %s failed, and will be tried again: %s", name, failure)
        elif self._failure and not failure:
            log.info("webhook %s is working again", name)
        self._failure, self._failures = failure, self._failures + 1 if failure else 0
        if too_old := failure and time.time() - message.time > GIVE_UP_AFTER:
            log.error("webhook %s: gave up on the message %s", name, message.id)
        return not failure or bool(too_old)

    def _save(self) -> None:
        progress = Subscription(self.webhook, self._delivered, tuple(sorted(self._told)))
        self._saved_at = time.monotonic()
        if progress != self._saved and not self._store.fault:
            with suppress(Unavailable):
                self._store.archive.save_progress(progress)
                self._saved = progress


def _posting(recorded: Recorded) -> Posting:
    event = recorded.event
    data = {"id": recorded.reservation, **history_event_document(event)}
    document = {
        "type": f"reservation.{event.kind.lower()}",
        "timestamp": iso(event.time),
        "data": data,
    }
    return Posting(f"{recorded.reservation}_{recorded.serial}", event.time, document)
