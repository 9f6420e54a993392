"""Where a request could go, before it is a reservation."""

import hashlib
from collections.abc import Sequence
from typing import Any, NamedTuple

from waveplane.booking.calendar.diversity import Member, member_of
from waveplane.model.lightpath import Hop, Lightpath, PathRole, ServicePath
from waveplane.model.reservation import Endpoint, Request, Reservation
from waveplane.model.window import Window


class TimedRequest(NamedTuple):
    """A checked request, with its window settled."""

    request: Request
    window: Window


class Allocation(NamedTuple):
    """All that a reservation takes from the calendar. Its lightpaths have no ids yet."""

    window: Window
    endpoints: tuple[Endpoint, ...]
    paths: tuple[ServicePath, ...]
    one_way: bool = False
    rate: int | None = None
    member: Member | None = None
    """Set if its paths count in a diverse group."""

    def on(self, paths: tuple[ServicePath, ...]) -> "Allocation":
        return Allocation(self.window, self.endpoints, paths, self.one_way, self.rate, self.member)


def paths_of(reservation: Reservation) -> Allocation:
    """What a reservation's paths take from the calendar, without its endpoints."""
    r = reservation
    return Allocation(
        r.window, (), r.paths, r.one_way, r.rate, member_of(r.constraints, r.endpoints)
    )


def whole_path(
    wavelength: int, hops: tuple[Hop, ...], role: PathRole = PathRole.WORKING
) -> ServicePath:
    """A path that is one lightpath of its own."""
    return ServicePath((Lightpath("", "", wavelength, hops),), role)


def with_ids(owner: str, paths: Sequence[ServicePath]) -> tuple[ServicePath, ...]:
    """The same paths, with their lightpaths named for the reservation whose id is `owner`."""
    named, number = [], 0
    for path in paths:
        lightpaths = []
        for each in path.lightpaths:
            number += 1
            name = owner and (_shared_id(each) if path.circuits else f"{owner}.{number}")
            lightpaths.append(each.named(name, owner))
        named.append(
            ServicePath(tuple(lightpaths), path.role, path.rate, path.circuits, path.window)
        )
    return tuple(named)


def rerouted(reservation: Reservation, paths: Sequence[ServicePath], **changes: Any) -> Reservation:
    """A copy that sends its frames on the working ones of these paths."""
    return reservation.with_paths(with_ids(reservation.id, paths), on_backup=False, **changes)


def _shared_id(lightpath: Lightpath) -> str:
    """The same for every circuit in the lightpath, from whichever end it enters."""
    links = repr(sorted(hop.link for hop in lightpath.hops))
    return f"w{lightpath.wavelength}-{hashlib.blake2b(links.encode(), digest_size=5).hexdigest()}"
