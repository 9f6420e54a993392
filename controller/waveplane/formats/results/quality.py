"""A route's signal quality as a JSON document, and as a plot in SVG."""

import math
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path
from typing import Any

from waveplane.formats.decoders.source import write_file
from waveplane.formats.results.plots import COLOURS, svg_opening, svg_text
from waveplane.model.errors import InvalidInput
from waveplane.model.optics.quality import SignalQuality
from waveplane.physics.routes import ModeQuality, RouteQuality

_LEFT, _RIGHT, _TOP, _BOTTOM = 84, 696, 48, 348


def _figure(value: float | None) -> float | None:
    """JSON has no infinity, so a figure that is unknown or past a receiver's limit is null."""
    return round(value, 4) if value is not None and math.isfinite(value) else None


def _figures(found: SignalQuality | None) -> dict[str, Any]:
    return {key: found and _figure(getattr(found, key)) for key in SignalQuality._fields}


def quality_document(route: RouteQuality) -> dict[str, Any]:
    return {
        "km": _figure(route.km),
        "nodes": [route.hops[0].source, *(hop.target for hop in route.hops)],
        "modes": [_mode_entry(route, each) for each in route.modes],
    }


def _mode_entry(route: RouteQuality, found: ModeQuality) -> dict[str, Any]:
    back, steps = found.backward, (route.hops, route.lengths, found.models, found.by_hop)
    return {
        "name": found.mode.name,
        "rate": found.mode.rate,
        **_figures(found.by_hop[-1] if found.by_hop else None),
        "required_db": found.required_db,
        "feasible": found.feasible,
        "model": ", ".join(sorted(set(found.models))) or "reach",
        "backward": back and _figures(back) | {"feasible": found.within_reach and back.feasible},
        "links": [
            {"link": hop.link, "to": hop.target, "km": km, "model": model, **_figures(so_far)}
            for hop, km, model, so_far in zip(*steps, strict=False)
        ],
    }


def save_quality_plot(path: Path, route: RouteQuality) -> None:
    """Draw each mode's GSNR against distance, with the level that it needs.

    Raises:
        InvalidInput: No mode has a GSNR on this route, or the file cannot be written.
    """
    drawn = [m for m in route.modes if m.by_hop and math.isfinite(m.by_hop[0].gsnr_db)]
    if not drawn:
        raise InvalidInput(f"{path}: there is nothing to draw, as no mode has a GSNR on this route")
    write_file(path, "\n".join(_plot(route, drawn)).encode())


def _plot(route: RouteQuality, modes: list[ModeQuality]) -> Iterator[str]:
    # Without lengths, the nodes stand evenly apart.
    reached = list(accumulate((km or 0) if route.km else 1 for km in route.lengths))
    xs = [round(_LEFT + km / reached[-1] * (_RIGHT - _LEFT), 1) for km in reached]
    levels = [each.gsnr_db for mode in modes for each in mode.by_hop if each.gsnr_db > -math.inf]
    levels += [mode.required_db or 0 for mode in modes]
    low, high = 2 * math.floor(min(levels) / 2 - 0.1), 2 * math.ceil(max(levels) / 2 + 0.1)

    def y(db: float) -> float:
        return round(_BOTTOM - (db - low) / (high - low) * (_BOTTOM - _TOP), 1)

    source, key_top = route.hops[0].source, _BOTTOM + 110
    length = f", {route.km:,.0f} km" if route.km else ""
    yield from svg_opening(
        key_top + 20 * len(modes), f"{source} to {route.hops[-1].target}{length}"
    )
    for db in range(low, high + 1, 2 * (1 + (high - low) // 30)):
        yield f'<path d="M{_LEFT} {y(db)}H{_RIGHT}" stroke="#e4e4e4"/>'
        yield svg_text(_LEFT - 8, y(db) + 4, str(db), "end")
    for x, name in zip([_LEFT, *xs], [source, *(hop.target for hop in route.hops)], strict=True):
        yield f'<path d="M{x} {_TOP}V{_BOTTOM + 5}" stroke="#ccc"/>'
        yield svg_text(x, _BOTTOM + 16, name, "end", f'transform="rotate(-45 {x} {_BOTTOM + 16})"')
    yield svg_text(
        -(_TOP + _BOTTOM) / 2, 30, "GSNR in 0.1 nm, dB", "middle", 'transform="rotate(-90)"'
    )
    for index, mode in enumerate(modes):
        colour, row = COLOURS[index % len(COLOURS)], key_top + 20 * index
        known = zip(xs, mode.by_hop, strict=True)
        points = [(x, y(each.gsnr_db)) for x, each in known if each.gsnr_db > -math.inf]
        yield f'<g stroke="{colour}" stroke-width="1.5" fill="{colour}">'
        yield f'<polyline points="{" ".join(f"{a},{b}" for a, b in points)}" fill="none"/>'
        # Modes that send alike have one curve, so each one's marks are smaller than the last's.
        radius = round(2 + 4 * (1 - (index + 1) / len(modes)), 1)
        yield from (f'<circle cx="{a}" cy="{b}" r="{radius}"/>' for a, b in points)
        yield f'<path d="M{_LEFT} {y(mode.required_db or 0)}H{_RIGHT}" stroke-dasharray="6 4"/>'
        yield f'<path d="M{_LEFT} {row}h24"/></g>'
        verdict = "feasible" if mode.feasible else "not feasible"
        models = ", ".join(sorted(set(mode.models)))
        yield svg_text(_LEFT + 32, row + 4, f"{mode.mode.name}: {verdict} ({models})")
    note = "dashed: what the mode needs, before penalties"
    yield svg_text(_RIGHT, _TOP - 8, note, "end", 'fill="#666" font-size="12"')
    yield "</svg>\n"
