"""Tell a repeated request from another one under the same request id."""

import hashlib
from collections.abc import Sequence
from dataclasses import fields

from waveplane.model.errors import Conflict, Reason
from waveplane.model.reservation import Receipt, Request, Update

_LEEWAY = 5.0
"""Seconds by which two readings of "+15m" may disagree, beyond the time between them."""


def fingerprint(requests: Sequence[Request], *more: object) -> str:
    """A digest of what is asked for, followed by the first start and end that it names.

    Fields at their defaults are left out, so that adding one does not change stored digests.
    """
    parts = [
        (number, field.name, found)
        for number, request in enumerate(requests)
        for value in (request, request.constraints)
        for field in fields(value)
        if (found := getattr(value, field.name)) != field.default
        and field.name not in ("start", "end", "latest_end", "constraints")
    ]
    return _fingerprint((parts, more), requests[0].start, requests[0].end)


def update_fingerprint(changes: Update) -> str:
    # Leaves by name: a client that adds one lists the others as they are when it reads them.
    leaves = sorted({end.node for end in changes.endpoints or ()})
    terms = changes.duration, leaves, changes.rate, changes.name, changes.priority
    later = changes.pinned, changes.capacity  # left out if unset, as in stored digests
    given: tuple[object, ...] = terms if later == (None, None) else terms + later
    if changes.extension is not None:
        given += ("extension", changes.extension)
    if changes.protection is not None or changes.reroute:
        given += ("route", changes.protection, changes.reroute)
    if changes.reattach:
        given += ("reattach", changes.reattach)
    return _fingerprint(given, changes.start, changes.end)


def maintenance_fingerprint(
    links: Sequence[str], nodes: Sequence[str], note: str, times: Sequence[float | None]
) -> str:
    start, end, duration = times
    return _fingerprint((list(links), list(nodes), note, duration), start, end)


def _fingerprint(terms: object, start: float | None, end: float | None) -> str:
    digest = hashlib.blake2b(repr(terms).encode(), digest_size=8).hexdigest()
    return f"{digest} {start or 0} {end or 0}"


def numbered(request_id: str, number: int) -> str:
    """The request id of each of the reservations that one call makes."""
    return f"{request_id}#{number}" if number and request_id else request_id


def is_repeat(earlier: Receipt | None, later: Receipt | None, outcome: str) -> bool:
    """Whether two calls have one request id. Raises `Conflict` if they then differ."""
    if not (earlier and later and earlier.request_key == later.request_key):
        return False
    require_same(earlier.fingerprint, later.fingerprint, later.time - earlier.time, outcome)
    return True


def require_same(earlier: str, later: str, waited: float, outcome: str) -> None:
    """Compare the fingerprints of two calls, `waited` seconds apart. The first led to `outcome`.

    Times may differ by the time between the calls: a command run again reads "+15m" anew.
    """
    (digest, *times), (old_digest, *old_times) = later.split(), earlier.split()
    pairs = zip(map(float, times), map(float, old_times), strict=False)
    if digest != old_digest or any(
        new != old and abs(new - old - waited) > _LEEWAY for new, old in pairs
    ):
        raise Conflict(
            f"the request id was used for a different request, which {outcome}",
            Reason.REQUEST_ID_REUSED,
        )
