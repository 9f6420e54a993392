"""Where a request could go, before it is a reservation."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from waveplane.model.lightpath import Hop, Lightpath
from waveplane.model.reservation import Endpoint, Request, Reservation
from waveplane.model.window import Window


class TimedRequest(NamedTuple):
    """A checked request, with its window settled."""

    request: Request
    window: Window


class Light(NamedTuple):
    """A lightpath that has no id yet."""

    wavelength: int
    hops: tuple[Hop, ...]
    circuit: int = 0
    """If the lightpath is shared, the circuit's number inside it."""


class Allocation(NamedTuple):
    window: Window
    endpoints: tuple[Endpoint, ...]
    lights: tuple[Light, ...]


def lights_of(reservation: Reservation) -> tuple[Light, ...]:
    circuits = reservation.circuits or (0,) * len(reservation.lightpaths)
    pairs = zip(reservation.lightpaths, circuits, strict=True)
    return tuple([Light(path.wavelength or 0, path.hops, circuit) for path, circuit in pairs])


def lightpaths_of(owner: str, lights: Sequence[Light]) -> tuple[Lightpath, ...]:
    return tuple(
        [
            Lightpath(_shared_id(light) if light.circuit else f"{owner}.{n}", owner, *light[:2])
            for n, light in enumerate(lights, start=1)
        ]
    )


def circuits_of(lights: Sequence[Light]) -> tuple[int, ...]:
    return tuple([light.circuit for light in lights if light.circuit])


def rerouted(reservation: Reservation, lights: Sequence[Light], **changes: Any) -> Reservation:
    return replace(
        reservation,
        lightpaths=lightpaths_of(reservation.id, lights),
        circuits=circuits_of(lights),
        on_backup=False,
        **changes,
    )


def _shared_id(light: Light) -> str:
    """The same for every circuit in the lightpath, from whichever end it enters."""
    links = repr(sorted(hop.link for hop in light.hops))
    return f"w{light.wavelength}-{hashlib.blake2b(links.encode(), digest_size=5).hexdigest()}"
