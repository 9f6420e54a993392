"""The calls on maintenance windows."""

from dataclasses import replace

from waveplane.booking import lifecycle, maintenance
from waveplane.booking.requests import check_text, window_of
from waveplane.control.provisioning import Provisioner
from waveplane.control.queries import Queries
from waveplane.control.writer import Writer
from waveplane.model.maintenance import Impact, Maintenance


class MaintenanceDesk:
    def __init__(self, writer: Writer, provisioner: Provisioner, queries: Queries) -> None:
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
        check_text("request id", request_id)

        def action(now: float) -> Impact:
            ledger = self._writer.ledger
            for entry in ledger.maintenance.values():
                if request_id and entry.request_id == request_id:
                    return self._impact(entry)
            wanted = Maintenance("", window_of(*times, now), links, nodes, note, request_id)
            with lifecycle.rehearsal(ledger, validate_only):
                impact = maintenance.schedule(ledger, wanted, now)
            if validate_only:
                return replace(impact, maintenance=replace(impact.maintenance, id=""))
            return impact

        impact = self._writer.submit(action)
        if validate_only:
            return impact
        self._provisioner.await_switches(each.id for each in impact.moved)
        moved = self._writer.observe(lambda _: [self._queries.find(r.id) for r in impact.moved])
        return replace(impact, moved=tuple(moved))

    def cancel(self, maintenance_id: str) -> Maintenance:
        return self._writer.submit(
            lambda _: maintenance.cancel(self._writer.ledger, maintenance_id)
        )

    def upcoming(self) -> list[Impact]:
        """The windows that have not ended, by start, each with what is still in its way."""

        def read(now: float) -> list[Impact]:
            entries = sorted(self._writer.ledger.maintenance.values(), key=lambda m: m.window.start)
            return [self._impact(entry) for entry in entries if entry.window.end > now]

        return self._writer.observe(read)

    def _impact(self, entry: Maintenance) -> Impact:
        return Impact(entry, stuck=tuple(maintenance.in_the_way(self._writer.ledger, entry)))
