"""Keep one NETCONF device at the fabric's cross-connects, on a thread of its own."""

import logging
import queue
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, TypeAlias

from waveplane.model.crossconnect import OpticalCrossConnect, Signal
from waveplane.model.errors import InvalidInput
from waveplane.model.network import Network, Node
from waveplane.model.optics.devices import Device
from waveplane.switching.fabric import Fabric
from waveplane.switching.netconf.dialect import Edit
from waveplane.switching.netconf.login import DeviceLost
from waveplane.switching.netconf.markup import Element
from waveplane.switching.netconf.roadm import Difference, Roadm
from waveplane.switching.netconf.session import DeviceLocked, EditRefused
from waveplane.switching.switch import Refusal

log = logging.getLogger(__name__)

FIRST_PAUSE, LONGEST_PAUSE = 0.25, 8.0
"""Seconds between two tries to log in. Each pause is twice the last."""
MAX_NOTIFICATIONS = 10_000
"""A device is logged in to again if so many wait to be read."""
_POLLS_WITH_NOTIFICATIONS = 10
"""A device that notifies is polled this much less often, to find a session that has died."""

_Changes: TypeAlias = dict[Signal, OpticalCrossConnect | None]


class _Push(NamedTuple):
    number: int
    changes: _Changes


class NetconfDriver:
    """A slow device delays nobody else: the fabric only ever puts work in its queue."""

    def __init__(self, network: Network, node: Node, fabric: Fabric) -> None:
        self.node, self.device = node, node.device or Device()
        self.fault = ""
        """Why the last try to log in failed; empty while there is a session."""
        self._network, self._fabric = network, fabric
        self._stopped = threading.Event()
        self._work: queue.SimpleQueue[_Push | Callable[[], object]] = queue.SimpleQueue()
        self._roadm: Roadm | None = None
        self._dark: set[int] = set()
        self._waiting: dict[Signal, OpticalCrossConnect] = {}
        """Cross-connects that are confirmed, and are made as soon as their output is free."""
        self._refused: set[Signal] = set()
        """The inputs whose last change was refused."""

    def start(self) -> None:
        if self.device.settle >= self._fabric.deadline:
            log.warning(
                "the device at %s settles for longer than --switch-deadline", self.node.name
            )
        threading.Thread(target=self._run, name=f"netconf {self.node.name}", daemon=True).start()

    def stop(self) -> None:
        with self._fabric.lock:
            self._stopped.set()
            self._fabric.disconnected(self.node.name, self)
        if roadm := self._roadm:
            roadm.session.close()

    def push(
        self, number: int, changes: Sequence[tuple[Signal, OpticalCrossConnect | None]]
    ) -> None:
        self._work.put(_Push(number, dict(changes)))

    def read_tables(self) -> None:
        self._work.put(self._audit)

    def _run(self) -> None:
        pause = 0.0
        while not self._stopped.wait(pause):
            began = time.monotonic()
            try:
                self._serve()
            except (DeviceLost, InvalidInput, EditRefused) as error:
                self._note_fault(str(error))
            except Exception as error:  # such as a reply that is not what its model says
                log.debug("the device at %s", self.node.name, exc_info=True)
                self._note_fault(f"its answer could not be handled: {error!r}")
            finally:
                self._report(self._fabric.disconnected, self)
                if self._roadm:
                    self._roadm.session.close()
            lasted = time.monotonic() - began > LONGEST_PAUSE
            pause = FIRST_PAUSE if lasted else min(LONGEST_PAUSE, max(FIRST_PAUSE, 2 * pause))

    def _note_fault(self, fault: str) -> None:
        if fault != self.fault and not self._stopped.is_set():
            log.warning("no session with the device at %s: %s", self.node.name, fault)
        self.fault = fault

    def _serve(self) -> None:
        work = self._work = queue.SimpleQueue()
        self._roadm = Roadm(self._network, self.node, lambda: work.put(_ended))
        dialect, self._waiting, self._refused = self._roadm.dialect, {}, set()
        notifies = self._roadm.session.subscribe(dialect.streams, self._on_notification)
        interval = self.device.poll * (_POLLS_WITH_NOTIFICATIONS if notifies else 1)
        self._dark = set()
        with suppress(EditRefused):
            self._dark = dialect.dark_ports()
        self.fault = ""
        log.info("logged in to the device at %s: %s", self.node.name, dialect.model)
        for mismatch in dialect.mismatches:
            log.warning("the device at %s does not suit %s", self.node.name, mismatch)
        # With no port at all, the fabric would take its links' states to be unknown.
        ports = {0: False} | {port: port not in self._dark for port in dialect.port_names}
        self._report(self._fabric.connected, self, ports)
        self._report_contents()
        poll_at = time.monotonic() + interval
        while not self._stopped.is_set():
            with suppress(queue.Empty):
                self._do(work.get(timeout=max(0.0, poll_at - time.monotonic())))
            if time.monotonic() >= poll_at:
                self._look_for_loss()
                poll_at = time.monotonic() + interval

    def _do(self, task: _Push | Callable[[], object]) -> None:
        """Pushes that have queued up go in one edit."""
        merged = _Push(0, {})
        while isinstance(task, _Push):
            merged = _Push(task.number, merged.changes | task.changes)
            task = _nothing if self._work.empty() else self._work.get()
        if merged.number:
            self._change(merged.changes)
            self._refuse_hopeless()
            self._report(self._fabric.confirmed, merged.number)
        task()

    def _change(self, changes: _Changes) -> None:
        changes, self._waiting = {**self._waiting, **changes}, {}
        try:
            self._attempt(changes)
        except EditRefused as error:
            # The whole edit has failed, perhaps for one input's sake. Removals make room.
            cause = str(error) if isinstance(error, DeviceLocked) or len(changes) == 1 else ""
            for signal in sorted(changes, key=lambda each: changes[each] is not None):
                try:
                    if cause:
                        raise EditRefused(cause)
                    self._attempt({signal: changes[signal]})
                except EditRefused as own:
                    self._refuse(signal, changes[signal], str(own))
                    cause = str(own) if isinstance(own, DeviceLocked) else cause

    def _refuse_hopeless(self) -> None:
        """What waits for a channel that will not go away is dark, and must not seem lit."""
        assert self._roadm is not None
        for signal, wanted in list(self._waiting.items()):
            if self._refused & self._roadm.feeding_its_output(wanted):
                del self._waiting[signal]
                self._refuse(signal, wanted, "it will not remove what feeds the same output")

    def _attempt(self, changes: _Changes) -> None:
        assert self._roadm is not None
        dialect, difference = self._roadm.dialect, self._roadm.difference(changes)
        try:
            self._send(dialect.plan(difference.remove, difference.add))
        except DeviceLocked:
            if self.device.settle:
                self._take_back(difference)
            raise
        except EditRefused:
            self._take_back(difference)
            raise
        dialect.note(difference.remove, difference.add)
        self._waiting |= difference.waiting
        self._refused -= changes.keys()
        for signal, cause in difference.impossible.items():
            self._refuse(signal, changes[signal], cause)

    def _take_back(self, difference: Difference) -> None:
        """Remove what the steps before a refused one have made. What stays, an audit finds."""
        assert self._roadm is not None
        dialect = self._roadm.dialect
        new = [each for each in difference.add if each not in dialect.channels]
        dialect.read()  # the refusal may also be due to a change that we have not seen
        with suppress(EditRefused):
            if made := [each for each in new if each in dialect.channels]:
                self._send(dialect.plan(made, ()))
                dialect.note(made, ())
        self._clean_up()
        self._report(self._fabric.spectrum_read, self._roadm.contents({}).occupied)

    def _clean_up(self) -> bool:
        assert self._roadm is not None
        if edits := self._roadm.dialect.clean_up():
            with suppress(EditRefused):
                self._send(edits)
            self._roadm.dialect.read()
        return bool(edits)

    def _send(self, edits: Iterable[Edit]) -> None:
        assert self._roadm is not None
        for edit in edits:
            self._roadm.session.edit(edit.config)
            if edit.wait and self._stopped.wait(edit.wait):
                raise DeviceLost("the controller is stopping")

    def _refuse(self, signal: Signal, asked: OpticalCrossConnect | None, cause: str) -> None:
        assert self._roadm is not None
        self._refused.add(signal)
        left = map(self._roadm.cross_connect_of, self._roadm.held().get(signal, ()))
        self._report(self._fabric.refused, Refusal(signal, asked, cause, list(left)))

    def _audit(self) -> None:
        assert self._roadm is not None
        try:
            self._roadm.dialect.read()
        except EditRefused as error:
            self._report(self._fabric.reading_failed, str(error))
        else:
            self._report_contents()

    def _report_contents(self) -> None:
        assert self._roadm is not None
        had_strays = self._clean_up()
        with self._fabric.lock:
            contents = self._roadm.contents(self._fabric.expected(self.node.name))
            contents.entries = {**self._waiting, **contents.entries}
            contents.strays = had_strays
            self._report(self._fabric.tables_read, contents)

    def _on_notification(self, notification: Element) -> None:
        if self._work.qsize() < MAX_NOTIFICATIONS:
            self._work.put(partial(self._look_for_loss, notification))
        elif self._roadm:
            self._roadm.session.close()

    def _look_for_loss(self, notification: Element | None = None) -> None:
        assert self._roadm is not None
        with suppress(EditRefused):
            before, self._dark = self._dark, self._roadm.dialect.dark_ports(notification)
            for port in before ^ self._dark:
                self._report(self._fabric.port_changed, port, port not in self._dark)

    def _report(self, method: Callable[..., object], *arguments: Any) -> None:
        """A driver that has been stopped must not speak for the one that has taken its place."""
        with self._fabric.lock:
            if not self._stopped.is_set():
                method(self.node.name, *arguments)


def _nothing() -> None:
    pass


def _ended() -> None:
    raise DeviceLost("it closed the connection")
