"""See a durable change through to the switches, or take it back."""

import threading
import time
from collections.abc import Callable, Sequence

from waveplane.control.queries import Queries
from waveplane.control.writer import Writer
from waveplane.model.errors import SwitchFailure
from waveplane.model.reservation import OPEN, Reservation
from waveplane.switching.fabric import Fabric

# After a failure, how long to wait for the switches that do answer to go dark.
_CLEAN_UP_SECONDS = 0.5


class _Doubt(Exception):
    """The answer rests on another caller's set-up, which may yet fail."""

    def __init__(self, decided: threading.Event) -> None:
        self.decided = decided


class Provisioner:
    def __init__(self, writer: Writer, fabric: Fabric, queries: Queries) -> None:
        self._writer, self._fabric, self._queries = writer, fabric, queries
        self._undecided: dict[str, threading.Event] = {}

    def require_decided(self, reservation: Reservation) -> None:
        """Within an action: start it again once this reservation's set-up has ended either way."""
        if decided := self._undecided.get(reservation.id):
            raise _Doubt(decided)

    def provision(self, action: Callable[[float], Sequence[Reservation]]) -> list[Reservation]:
        """Run an action, and return its reservations once the switches hold all that it opened.

        If a switch fails one of them, everything that the action made is deleted again.
        """
        ledger = self._writer.ledger
        decided = threading.Event()
        made: list[Reservation] = []

        def run(now: float) -> Sequence[Reservation]:
            mark = len(ledger.journal)
            answer = action(now)
            made.extend(change.new for change in ledger.journal[mark:] if change.new)
            self._undecided.update({reservation.id: decided for reservation in made})
            return answer

        try:
            while True:
                try:
                    answer = self._writer.submit(run)
                except _Doubt as doubt:
                    doubt.decided.wait()
                else:
                    return self._confirm(answer, made)
        finally:
            for reservation in made:
                self._undecided.pop(reservation.id, None)
            decided.set()

    def await_dark(self, reservations: Sequence[Reservation], seconds: float) -> None:
        until = time.monotonic() + seconds
        for reservation in reservations:
            self._fabric.wait(reservation.id, until)

    def _confirm(self, answer: Sequence[Reservation], made: list[Reservation]) -> list[Reservation]:
        opened = [reservation for reservation in made if reservation.state in OPEN]
        if not opened:
            return list(answer)
        until = time.monotonic() + self._fabric.deadline
        for reservation in opened:
            if failure := self._fabric.wait(reservation.id, until):
                self._writer.observe(lambda _: self._take_back(made))
                self.await_dark(opened, _CLEAN_UP_SECONDS)
                raise SwitchFailure(f"{failure.message}; nothing was reserved", failure.reason)
        return self._writer.observe(lambda _: [self._queries.find(r.id) for r in answer])

    def _take_back(self, made: list[Reservation]) -> None:
        ledger = self._writer.ledger
        for reservation in made:
            if current := ledger.live.get(reservation.id):
                ledger.delete(current)
