"""Repack reservations, or defragment lit ones: solve in a worker, and then make the moves."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from functools import partial
from typing import Any

from waveplane.booking.admission import lifecycle
from waveplane.booking.admission.requests import checked, first_window
from waveplane.booking.calendar.allocation import TimedRequest
from waveplane.booking.calendar.snapshot import LedgerSnapshot
from waveplane.booking.optimise import defragmentation, repacking
from waveplane.booking.optimise.repacking import Moves, StaleSnapshot
from waveplane.control.calls.batches import SOLVES, kept_changing, solve_seconds
from waveplane.control.calls.receipts import Receipts, terms
from waveplane.control.provisioning import Provisioner
from waveplane.control.solver_pool import SolverPool
from waveplane.control.writer import Writer
from waveplane.model.batch import DEFAULT_SOLVE_SECONDS, MAX_BATCH, MAX_MOVING_SECONDS, Repacking
from waveplane.model.errors import Refused
from waveplane.model.reservation import Request, Reservation
from waveplane.model.window import ALWAYS, Window

_Round = tuple[list[str], list[defragmentation.Step]]


class Repacker:
    def __init__(
        self, writer: Writer, provisioner: Provisioner, workers: SolverPool, receipts: Receipts
    ) -> None:
        self._receipts = receipts
        self._writer, self._provisioner, self._workers = writer, provisioner, workers

    def once(self, request_id: str, asked: object, repack: Callable[[], Repacking]) -> Repacking:
        """Call `repack`, unless a call with this request id has already done what is `asked`."""
        self._writer.access.operator("move others' reservations by repacking")

        def keep(done: Repacking) -> dict[str, Any]:
            return asdict(replace(done, moved=())) | {"moved": [each.id for each in done.moved]}

        def recall(kept: dict[str, Any]) -> Repacking:
            found = self._writer.observe(
                lambda _: list(map(self._writer.ledger.live.get, kept["moved"]))
            )
            return replace(Repacking(**kept), moved=tuple(filter(None, found)))

        return self._receipts.once("repacking", request_id, terms(asked)).around(
            repack, keep, recall
        )

    def optimize(
        self,
        period: Window = ALWAYS,
        *,
        time_limit: float | None = None,
        seed: int = 0,
        validate_only: bool = False,
        cancelled: threading.Event | None = None,
    ) -> Repacking:
        self._writer.access.operator("move others' reservations by repacking")
        seconds = solve_seconds(time_limit)

        def apply(considered: list[Reservation], moves: Moves, now: float) -> Repacking:
            with lifecycle.dry_run(self._writer.ledger, validate_only):
                return repacking.summary(
                    considered, repacking.apply(self._writer.ledger, moves, now)
                )

        for _ in range(SOLVES):
            snapshot = self._snapshot()
            considered = repacking.movable(snapshot, period, seconds)
            moves = self._solve(snapshot, considered, None, seconds, seed, cancelled) or []
            with suppress(StaleSnapshot):
                return self._writer.submit(partial(apply, considered, moves))
        raise kept_changing()

    def defragment(
        self,
        period: Window = ALWAYS,
        *,
        time_limit: float | None = None,
        seed: int = 0,
        validate_only: bool = False,
        cancelled: threading.Event | None = None,
    ) -> Repacking:
        """As `optimize`, with lit reservations too. Each step stands by itself, so one that the
        calendar or a switch no longer allows is left out."""
        writer = self._writer
        writer.access.operator("move others' reservations by repacking")
        seconds, before = solve_seconds(time_limit), self._fragmentation()
        snapshot = self._snapshot()
        near = (each for each in snapshot.reservations if each.window.overlaps(period))
        considered = list(filter(defragmentation.can_move, near))
        considered = sorted(considered, key=lambda each: each.window.start)[:MAX_BATCH]
        moved, after = list[Reservation](), before
        if considered:
            schedule: defragmentation.Schedule = self._workers.run(
                "waveplane.booking.optimise.defragmentation:plan",
                (snapshot.around([ALWAYS]), [each.id for each in considered]),
                {"time_limit": seconds, "seed": seed},
                cancelled=cancelled,
            )
            was = {each.id: each for each in considered}
            moved = [each.changed(revision=was[each.id].revision) for each in schedule.moved]
            after = schedule.fragmentation
            if not validate_only:
                latest = self.carry_out(schedule.steps, cancelled)
                moved = [each for each in latest if each.paths != was[each.id].paths]
                after = self._fragmentation()
        done = repacking.summary(considered, moved)
        return replace(done, fragmentation_before=before, fragmentation_after=after)

    def carry_out(
        self, steps: Sequence[defragmentation.Step], cancelled: threading.Event | None = None
    ) -> list[Reservation]:
        """Take steps in rounds, each once the switches have confirmed the one before.

        Returns:
            The unfinished reservations that any step has touched, as they then are.
        """
        writer, touched = self._writer, dict[str, None]()
        until = time.monotonic() + MAX_MOVING_SECONDS

        def take_round(left: Sequence[defragmentation.Step], now: float) -> _Round:
            return defragmentation.take_round(writer.ledger, left, now)

        while steps and time.monotonic() < until and not (cancelled and cancelled.is_set()):
            moving, steps = writer.submit(partial(take_round, steps))
            touched.update(dict.fromkeys(moving))
            self._provisioner.await_moves(moving)
        return writer.observe(lambda _: list(filter(None, map(writer.ledger.live.get, touched))))

    def _fragmentation(self) -> float:
        writer = self._writer
        return writer.observe(
            lambda now: defragmentation.fragmentation(writer.ledger.calendar, now)
        )

    def make_room_for(
        self,
        request: Request,
        book: Callable[[float, Callable[[float], object]], list[Reservation]],
        refusal: Refused,
    ) -> Reservation:
        """`book(now, make_room)` is the action that makes the reservation."""

        def action(moves: Moves, now: float) -> list[Reservation]:
            try:
                return book(now, partial(repacking.apply, self._writer.ledger, moves))
            except Refused:
                raise StaleSnapshot from None

        for _ in range(SOLVES):
            snapshot = self._snapshot()
            wanted = TimedRequest(
                checked(snapshot.network, request), first_window(request, snapshot.now)
            )
            considered = repacking.movable(snapshot, wanted.window, DEFAULT_SOLVE_SECONDS)
            moves = self._solve(snapshot, considered, wanted, DEFAULT_SOLVE_SECONDS, 0, None)
            if moves is None:
                message = f"repacking found no room: {refusal.message}"
                raise Refused(message, refusal.reason, refusal.details)
            with suppress(StaleSnapshot):
                return self._provisioner.provision(partial(action, moves))[0]
        raise kept_changing()

    def _snapshot(self) -> LedgerSnapshot:
        return self._writer.observe(lambda now: LedgerSnapshot.of(self._writer.ledger, now))

    def _solve(
        self,
        snapshot: LedgerSnapshot,
        considered: list[Reservation],
        wanted: TimedRequest | None,
        seconds: float,
        seed: int,
        cancelled: threading.Event | None,
    ) -> Moves | None:
        if not considered:
            return None
        windows = [each.window for each in considered] + ([wanted.window] if wanted else [])
        moves: Moves | None = self._workers.run(
            "waveplane.booking.optimise.repack_search:repack",
            (snapshot.around(windows), [each.id for each in considered], wanted),
            {"time_limit": seconds, "seed": seed},
            cancelled=cancelled,
        )
        return moves
