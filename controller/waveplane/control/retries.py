"""Tell a repeated request from another one under the same request id."""

import hashlib
from collections.abc import Sequence
from dataclasses import fields

from waveplane.model.errors import Conflict, Reason
from waveplane.model.reservation import Request, Reservation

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
    digest = hashlib.blake2b(repr((parts, more)).encode(), digest_size=8).hexdigest()
    return f"{digest} {requests[0].start or 0} {requests[0].end or 0}"


def numbered(request_id: str, number: int) -> str:
    """The request id of each of the reservations that one call makes."""
    return f"{request_id}#{number}" if number and request_id else request_id


def require_same(earlier: Reservation, fingerprint: str, now: float) -> None:
    """Times may differ by the time between the calls: a command run again reads "+15m" anew."""
    (digest, *times), (old_digest, *old_times) = fingerprint.split(), earlier.fingerprint.split()
    shifts = (float(new) - float(old) for new, old in zip(times, old_times, strict=False))
    waited = now - earlier.created
    if digest != old_digest or any(shift and abs(shift - waited) > _LEEWAY for shift in shifts):
        raise Conflict(
            f"the request id was used for a different request, which made {earlier.id}",
            Reason.REQUEST_ID_REUSED,
        )
