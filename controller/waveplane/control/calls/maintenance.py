"""The calls on maintenance windows."""

from dataclasses import replace

from waveplane.booking.admission import lifecycle
from waveplane.booking.admission.requests import check_text, window_of
from waveplane.booking.recovery import maintenance
from waveplane.control import audit, retries
from waveplane.control.calls.receipts import Receipts, terms
from waveplane.control.permissions import may_see
from waveplane.control.provisioning import Provisioner
from waveplane.control.queries import Queries, one_of
from waveplane.control.writer import Writer
from waveplane.model.callers import Caller
from waveplane.model.maintenance import Impact, Maintenance
from waveplane.model.reservation import Receipt, request_key
from waveplane.store.codec import decode_maintenance, encode_maintenance


class MaintenanceManager:
    def __init__(
        self, writer: Writer, provisioner: Provisioner, queries: Queries, receipts: Receipts
    ) -> None:
        self._receipts = receipts
        self._writer, self._provisioner, self._queries = writer, provisioner, queries

    def schedule(
        self,
        links: tuple[str, ...],
        nodes: tuple[str, ...],
        times: tuple[float | None, float | None, float | None],
        *,
        note: str = "",
        request_id: str = "",
        validate_only: bool = False,
    ) -> Impact:
        """`times` are the start, the end and the duration. Returns once the moves are made."""
        caller = self._writer.access.operator("schedule maintenance")
        check_text("request id", request_id)
        key = request_key(caller.name, request_id)
        fingerprint = retries.maintenance_fingerprint(links, nodes, note, times)
        once = self._receipts.once("maintenance window", request_id, fingerprint)

        def action(now: float) -> Impact:
            ledger = self._writer.ledger
            receipt = Receipt(key, fingerprint, now) if key else None
            for entry in ledger.maintenance.values():
                if retries.is_repeat(entry.receipt, receipt, f"made {entry.id}"):
                    return self._impact(entry, caller)
            if earlier := once.earlier(now):  # it has been cancelled since, or is over
                return Impact(decode_maintenance(earlier))
            wanted = Maintenance("", window_of(*times, now), links, nodes, note, receipt)
            with lifecycle.dry_run(ledger, validate_only):
                impact = maintenance.schedule(ledger, wanted, now)
                self._audit(caller, now, "add-maintenance", impact.maintenance)
                once.record(now, encode_maintenance(impact.maintenance))
            if validate_only:
                return replace(impact, maintenance=replace(impact.maintenance, id=""))
            return impact

        impact = self._writer.submit(action)
        if validate_only:
            return impact
        self._provisioner.await_switches(each.id for each in impact.moved)
        moved = self._writer.observe(lambda _: [self._queries.find(r.id) for r in impact.moved])
        return replace(impact, moved=tuple(moved))

    def cancel(self, maintenance_id: str, *, request_id: str = "") -> Maintenance:
        caller = self._writer.access.operator("cancel maintenance")
        once = self._receipts.once("cancel of maintenance", request_id, terms(maintenance_id))

        def action(now: float) -> Maintenance:
            if earlier := once.earlier(now):
                return decode_maintenance(earlier)
            ledger = self._writer.ledger
            notes = {name: each.note for name, each in ledger.maintenance.items()}
            entry = maintenance.cancel(ledger, one_of(maintenance_id, notes))
            self._audit(caller, now, "cancel-maintenance", entry)
            once.record(now, encode_maintenance(entry))
            return entry

        return self._writer.submit(action)

    def upcoming(self) -> list[Impact]:
        """The windows that have not ended, by start, each with what is still in its way."""
        caller = self._writer.access.caller()

        def read(now: float) -> list[Impact]:
            entries = sorted(self._writer.ledger.maintenance.values(), key=lambda m: m.window.start)
            return [self._impact(entry, caller) for entry in entries if entry.window.end > now]

        return self._writer.observe(read)

    def _impact(self, entry: Maintenance, caller: Caller) -> Impact:
        stuck = maintenance.in_the_way(self._writer.ledger, entry)
        return Impact(entry, stuck=tuple(each for each in stuck if may_see(caller, each)))

    def _audit(self, caller: Caller, now: float, action: str, entry: Maintenance) -> None:
        detail = f"{', '.join(entry.links + entry.nodes)} {audit.period(entry.window)}"
        self._writer.ledger.journal.append(audit.entry(caller, now, action, entry.id, detail))
