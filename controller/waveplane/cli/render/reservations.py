"""Reservations as commands print them."""

import math
from collections.abc import Iterable, Iterator

from waveplane.cli.options.times import Clock
from waveplane.cli.render import output
from waveplane.formats.results.documents import reservation_document
from waveplane.formats.times import format_duration
from waveplane.model.lightpath import Lightpath, ServicePath
from waveplane.model.rates import format_rate
from waveplane.model.reservation import DETOUR, MOVED, OUTAGE, UNPROTECTED, Notice, Reservation


def route(path: Lightpath) -> str:
    """`A -> B -> C`, with a semicolon where a tree goes back to branch."""
    text, reached = "", None
    for hop in path.hops:
        if hop.source != reached:
            text += f"; {hop.source}" if text else hop.source
        text += f" -> {hop.target}"
        reached = hop.target
    return text


def slots(path: Lightpath) -> str:
    """A wavelength's number, or a range of slots such as `7-12`."""
    first = path.wavelength or 0
    return f"{first}-{first + path.slots - 1}" if path.slots > 1 else str(path.wavelength)


def _ends(reservation: Reservation) -> str:
    source, *destinations = (endpoint.node for endpoint in reservation.endpoints)
    rate = f" ({format_rate(reservation.rate)})" if reservation.rate else ""
    return f"{source} {'->' if reservation.one_way else '<->'} {', '.join(destinations)}{rate}"


def _wavelengths(reservation: Reservation) -> str:
    return ",".join(map(slots, reservation.lightpaths)) or "-"


_EFFECTS = {
    OUTAGE: "puts it out",
    UNPROTECTED: "leaves it unprotected",
    DETOUR: "sends it on a detour",
    MOVED: "has moved it, for work",
}


def notice(each: Notice, clock: Clock) -> str:
    effect, window = _EFFECTS.get(each.effect, each.effect), each.window
    return f"{each.id} {effect} from {clock.show(window.start)} to {clock.show(window.end)}"


def _path_fields(
    reservation: Reservation, path: ServicePath, clock: Clock
) -> Iterator[tuple[str, object]]:
    if path.window or (path.rate and len(reservation.paths) > 1):
        terms = [path.role, format_rate(path.rate) if path.rate else ""]
        if path.window:
            held = path.held(reservation.window)
            terms.append(f"from {clock.show(held.start)}")
            terms.append(f"until {clock.show(held.end)}" if held.end < math.inf else "")
        yield "path", ", ".join(filter(None, terms))
    if not path.lightpaths:
        yield "route", f"within {reservation.endpoints[0].node}"
    for index, lightpath in enumerate(path.lightpaths):
        if index and not path.rate:
            yield "regenerator", lightpath.source
        role = f" ({path.role})" if reservation.protection else ""
        if path.circuits:
            shared = f"shared lightpath {lightpath.id}" if lightpath.id else "a shared lightpath"
            role = f" (circuit {path.circuits[index]} of {shared})"
        yield "slots" if lightpath.width_ghz else "wavelength", f"{slots(lightpath)}{role}"
        if lightpath.width_ghz:
            yield "spectrum", f"{lightpath.width_ghz:g} GHz around {lightpath.centre_thz:.10g} THz"
        yield "mode", lightpath.mode
        if lightpath.gsnr_db is not None:
            margin = "no" if lightpath.margin_db is None else f"{lightpath.margin_db:.2f} dB of"
            yield "GSNR", f"{lightpath.gsnr_db:.2f} dB, {margin} margin ({lightpath.quality_model})"
        yield "route", route(lightpath)
        yield "links", ", ".join(hop.link for hop in lightpath.hops)


def _fields(reservation: Reservation, clock: Clock) -> Iterator[tuple[str, object]]:
    window = reservation.window
    yield "id", reservation.id
    yield "name", reservation.name
    if reservation.id:  # a dry run has no state
        yield "state", reservation.state
    yield "reason", clock.retell(reservation.reason)
    yield from (("violates", f"{v.rule}: {v.message}") for v in reservation.violations)
    yield "from", reservation.endpoints[0]
    yield from (("to", endpoint) for endpoint in reservation.endpoints[1:])
    yield "direction", "one-way" if reservation.one_way else "duplex"
    yield "start", clock.show(window.start)
    if window.end == math.inf:
        yield "end", "when cancelled"
    else:
        yield "end", f"{clock.show(window.end)} ({format_duration(round(window.duration))})"
    if reservation.hold_until:
        yield "held until", clock.show(reservation.hold_until, seconds=True)
    yield "series", reservation.series
    yield "rate", format_rate(reservation.rate) if reservation.rate else ""
    yield "protection", f"{reservation.protection}-disjoint" if reservation.protection else ""
    yield "priority", reservation.priority or ""
    yield "owner", reservation.owner
    yield "pinned", "yes" if reservation.pinned else ""
    yield from (("maintenance", notice(each, clock)) for each in reservation.maintenance)
    for path in reservation.paths:
        yield from _path_fields(reservation, path, clock)
    yield "constraints", reservation.constraints.in_words()


def print_reservation(reservation: Reservation, clock: Clock, as_json: bool) -> None:
    if as_json:
        output.print_json(reservation_document(reservation))
    else:
        output.print_fields(_fields(reservation, clock))


def print_reservations(reservations: Iterable[Reservation], clock: Clock) -> None:
    output.print_table(
        ["ID", "STATE", "BETWEEN", "WAVELENGTH", "START", "END", "NAME"],
        (
            (
                each.id,
                each.state,
                _ends(each),
                _wavelengths(each),
                clock.show(each.window.start),
                "-" if each.window.end == math.inf else clock.show(each.window.end),
                each.name,
            )
            for each in reservations
        ),
    )


def summary(reservation: Reservation) -> str:
    """What tells one reservation from another, in a line."""
    parts = (
        f"{_ends(reservation)}, wavelength {_wavelengths(reservation)}",
        reservation.name,
        reservation.reason and f"({reservation.reason})",
    )
    return output.plain("  ".join(filter(None, parts)))
