"""Repack reservations that have not started: solve in a worker, then move them all or none."""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from waveplane.booking.admission import lifecycle
from waveplane.booking.admission.requests import checked, first_window
from waveplane.booking.calendar.allocation import TimedRequest
from waveplane.booking.calendar.snapshot import LedgerSnapshot
from waveplane.booking.optimise import repacking
from waveplane.booking.optimise.repacking import Moves, StaleSnapshot
from waveplane.control.calls.batches import SOLVES, kept_changing, solve_seconds
from waveplane.control.provisioning import Provisioner
from waveplane.control.solver_pool import SolverPool
from waveplane.control.writer import Writer
from waveplane.model.batch import DEFAULT_SOLVE_SECONDS, Repacking
from waveplane.model.errors import Refused
from waveplane.model.reservation import Request, Reservation
from waveplane.model.window import ALWAYS, Window


class Repacker:
    def __init__(self, writer: Writer, provisioner: Provisioner, workers: SolverPool) -> None:
        self._writer, self._provisioner, self._workers = writer, provisioner, workers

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
