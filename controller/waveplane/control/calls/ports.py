"""The call that moves every service from one client port to another."""

from dataclasses import replace

from waveplane.booking.admission import lifecycle
from waveplane.booking.admission.requests import checked_endpoint
from waveplane.booking.calendar.ledger import Ledger
from waveplane.booking.changes import updates
from waveplane.control.calls.receipts import Receipts, terms
from waveplane.control.provisioning import Provisioner
from waveplane.control.queries import Queries
from waveplane.control.writer import Writer
from waveplane.model.errors import InvalidInput, Refused
from waveplane.model.reservation import Endpoint, Reservation, Update


class PortManager:
    def __init__(
        self, writer: Writer, provisioner: Provisioner, queries: Queries, receipts: Receipts
    ) -> None:
        self._writer, self._provisioner = writer, provisioner
        self._queries, self._receipts = queries, receipts

    def move(
        self, node: str, old: int, new: int, *, request_id: str = "", validate_only: bool = False
    ) -> list[Reservation]:
        """Move all the unfinished reservations on a node's port `old` to its port `new`, or none.

        The old port need not be in the topology any more. Returns them as they are then.
        """
        self._writer.access.operator("move every service of a port")
        once = self._receipts.once("move of a port", request_id, terms(node, old, new))
        if old == new:
            raise InvalidInput(f"port {old} is both the old port and the new one")

        def action(now: float) -> list[Reservation]:
            if (earlier := once.earlier(now)) is not None:
                return self._as_they_are(earlier)
            ledger = self._writer.ledger
            target = checked_endpoint(ledger.calendar.network, Endpoint(node, new))
            place = (target.node, old)
            there = [r for r in ledger.after(0) if place in [(e.node, e.port) for e in r.endpoints]]
            if not there:  # a slip in its number must not pass for a port that is now clear
                checked_endpoint(ledger.calendar.network, Endpoint(*place))
            for each in there:
                self._provisioner.require_decided(each)
            with lifecycle.dry_run(ledger, validate_only):
                moved = [_move(ledger, each, old, target, now) for each in there]
                once.record(now, [each.id for each in moved])
            if validate_only:
                pairs = zip(moved, there, strict=True)
                return [replace(r, state=was.state, revision=was.revision) for r, was in pairs]
            return moved

        return self._provisioner.provision(action)

    def _as_they_are(self, ids: list[str]) -> list[Reservation]:
        found = list(map(self._queries.find, ids))
        for each in found:
            self._provisioner.require_decided(each)
        return found


def _move(ledger: Ledger, old: Reservation, port: int, target: Endpoint, now: float) -> Reservation:
    here = (end for end in old.endpoints if end.node == target.node)
    wanted = tuple([target if end.port == port else Endpoint(end.node) for end in here])
    try:
        return updates.update(ledger, old, Update(reattach=wanted), now, old.last_update)
    except Refused as error:
        message = f"{old.id} cannot move, so none was moved: {error.message}"
        raise Refused(message, error.reason, {**error.details, "reservation": old.id}) from None
