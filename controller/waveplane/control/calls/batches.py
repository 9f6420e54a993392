"""Solve a batch in a worker, on a snapshot, and book it in one transaction."""

import threading
from collections.abc import Sequence
from dataclasses import replace

from waveplane.algorithms.routing.budget import OverBudget, time_budget
from waveplane.booking.admission import lifecycle
from waveplane.booking.admission.allocator import Rejection
from waveplane.booking.admission.requests import check_text
from waveplane.booking.calendar.allocation import Allocation, TimedRequest
from waveplane.booking.calendar.ledger import Ledger
from waveplane.booking.calendar.snapshot import LedgerSnapshot
from waveplane.booking.optimise import batch
from waveplane.booking.optimise.repacking import StaleSnapshot
from waveplane.control import retries
from waveplane.control.permissions import ConcurrencyLimit, require_quota, with_owner
from waveplane.control.provisioning import Provisioner
from waveplane.control.solver_pool import MAX_SOLVES, SolverPool
from waveplane.control.writer import Writer
from waveplane.model.batch import (
    DEFAULT_SOLVE_SECONDS,
    MAX_SOLVE_SECONDS,
    BatchItem,
    BatchMode,
    BatchResult,
)
from waveplane.model.errors import Conflict, InvalidInput, Reason, Refused
from waveplane.model.reservation import Request, Reservation
from waveplane.rules import Conditions

SOLVES = 3
"""How often a solve is begun, if others' bookings keep overtaking it."""
MAX_SOLVES_EACH = 1
"""How many batches one tenant may have solved at once."""
_SECOND_CHANCES = 0.25
"""Seconds for which the writer makes hard searches for what the solve has not placed."""


def solve_seconds(asked: float | None) -> float:
    if asked is not None and not 0 < asked <= MAX_SOLVE_SECONDS:
        raise InvalidInput(f"the time limit must be above 0, and {MAX_SOLVE_SECONDS:g} s at most")
    return asked or DEFAULT_SOLVE_SECONDS


def kept_changing() -> Conflict:
    message = f"other bookings overtook the solve {SOLVES} times; nothing was changed"
    return Conflict(message, Reason.CALENDAR_CHANGED)


def _second_chance(ledger: Ledger, request: Request, now: float) -> Allocation | Refused:
    try:
        found = batch.second_chance(ledger, request, now)
        return batch.explain(ledger, request, found, now) if isinstance(found, Rejection) else found
    except OverBudget:
        return Refused("the solve found no room for it, and there was no time to search again")


class BatchManager:
    def __init__(self, writer: Writer, provisioner: Provisioner, workers: SolverPool) -> None:
        self._writer, self._provisioner, self._workers = writer, provisioner, workers
        self._solving = ConcurrencyLimit("solves", MAX_SOLVES, MAX_SOLVES_EACH)

    def create(
        self,
        items: Sequence[BatchItem],
        mode: BatchMode = BatchMode.ALL_OR_NONE,
        *,
        time_limit: float | None = None,
        seed: int = 0,
        request_id: str = "",
        validate_only: bool = False,
        cancelled: threading.Event | None = None,
    ) -> list[BatchResult]:
        caller = self._writer.access.booker()
        items = [replace(item, request=with_owner(caller, item.request)) for item in items]
        check_text("request id", request_id)
        options = {"time_limit": solve_seconds(time_limit), "seed": seed}
        abandoned = None if request_id else cancelled
        if not items:
            return []
        booking = _BatchTransaction(
            self._writer, self._provisioner, items, mode, request_id, validate_only
        )
        if earlier := self._provisioner.provision(booking.made_before):
            return booking.results(earlier)
        for _ in range(SOLVES):
            snapshot = self._writer.observe(lambda now: LedgerSnapshot.of(self._writer.ledger, now))
            asked = batch.requests_of(snapshot.network, items, mode, snapshot.now)
            if not asked:
                return booking.results([])
            require_quota(caller, self._writer.ledger, len(asked))  # again when booking
            timed = [wanted for _, wanted in asked]
            planned = batch.planned_for(items, asked)
            solver = "share_fairly" if mode is BatchMode.FAIR else "allocate_together"
            with self._solving.holding(caller):
                allocations = self._workers.run(
                    f"waveplane.booking.optimise.joint:{solver}",
                    (snapshot.around(wanted.window for wanted in timed), timed, planned),
                    options,
                    cancelled=cancelled,
                )
            booking.assumed = snapshot.conditions
            booking.plan = [(*each, found) for each, found in zip(asked, allocations, strict=True)]
            try:
                return booking.results(self._provisioner.provision(booking.book, "", abandoned))
            except StaleSnapshot:
                continue
        raise kept_changing()


class _BatchTransaction:
    """The writer's part in one batch.

    Its reservations are numbered under the request id, and each has its item's index at the end of
    its fingerprint, so that a retry can be given the same answer.
    """

    def __init__(
        self,
        writer: Writer,
        provisioner: Provisioner,
        items: Sequence[BatchItem],
        mode: BatchMode,
        request_id: str,
        validate_only: bool,
    ) -> None:
        self._writer, self._provisioner = writer, provisioner
        self._caller = writer.access.booker()
        self._items, self._mode = items, mode
        self._request_id, self._validate_only = request_id, validate_only
        counts = [item.count for item in items]
        self._fingerprint = retries.fingerprint([item.request for item in items], counts, mode)
        self._refusals: dict[int, str] = {}
        self.plan: list[tuple[int, TimedRequest, Allocation | None]] = []
        """For each reservation asked for: its item, and where the solve put it."""
        self.assumed = Conditions()
        """The state of the network that the solve was given."""

    def made_before(self, now: float) -> list[Reservation]:
        return self._provisioner.all_made_before(
            self._caller.name, self._request_id, self._fingerprint, now
        )

    def book(self, now: float) -> list[Reservation]:
        if earlier := self.made_before(now):
            return earlier
        ledger = self._writer.ledger
        require_quota(self._caller, ledger, len(self.plan))
        made: list[Reservation] = []

        def book(index: int, wanted: TimedRequest, allocation: Allocation) -> None:
            key, fingerprint = (
                retries.numbered(self._request_id, len(made)),
                f"{self._fingerprint} {index}",
            )
            made.append(lifecycle.book(ledger, wanted.request, allocation, now, key, fingerprint))

        with lifecycle.dry_run(ledger, self._validate_only):
            # Whoever can keep a planned place goes first, so that second choices do not take it.
            displaced = []
            for index, wanted, planned in self.plan:
                if planned and (
                    kept := batch.still_free(ledger, wanted.request, planned, now, self.assumed)
                ):
                    book(index, wanted, kept)
                else:
                    displaced.append((index, wanted, planned))
            refusals: dict[int, Refused] = {}
            with time_budget(_SECOND_CHANCES):
                for index, wanted, planned in displaced:
                    if index in refusals and not planned:
                        continue
                    found = _second_chance(ledger, wanted.request, now)
                    if not isinstance(found, Refused):
                        book(index, wanted, found)
                    elif planned and self._mode is not BatchMode.AS_MANY_AS_FIT:
                        raise StaleSnapshot
                    else:
                        refusals[index] = found
            if refusals and self._mode is BatchMode.ALL_OR_NONE:
                index, first = next(iter(refusals.items()))
                raise Refused(
                    f"found room for only {len(made)} of {len(self.plan)}, so none was booked; "
                    f"with those in place, {batch.label(self._items, index)}: {first.message}",
                    first.reason,
                    first.details,
                )
        self._refusals = {index: error.message for index, error in refusals.items()}
        return list(map(lifecycle.without_ids, made)) if self._validate_only else made

    def results(self, made: Sequence[Reservation]) -> list[BatchResult]:
        got: list[list[Reservation]] = [[] for _ in self._items]
        for reservation in made:
            got[int(reservation.fingerprint.split()[-1])].append(reservation)
        full = self._writer.ledger.calendar.network.wavelength_rate
        results = []
        for index, item in enumerate(self._items):
            short = len(got[index]) < item.count * item.reservations_each(full)
            refusal = self._refusals.get(index, "there was no room") if short else ""
            results.append(BatchResult(tuple(got[index]), refusal))
        return results
