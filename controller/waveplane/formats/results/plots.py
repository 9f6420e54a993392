"""Plot a simulation's blocking probability against load, as SVG."""

import math
from collections.abc import Iterator, Sequence
from html import escape
from pathlib import Path

from waveplane.formats.decoders.source import write_file
from waveplane.simulation.results import Estimate

# Okabe and Ito's colours, which stay apart under colour blindness.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_WIDTH, _LEFT, _RIGHT, _TOP, _BOTTOM = 720, 84, 696, 48, 388


def save_plot(path: Path, estimates: Sequence[Estimate], title: str) -> None:
    write_file(path, "\n".join(_plot(estimates, title)).encode())


class _Axes:
    """Load on a linear x axis, and blocking on a logarithmic y axis that spans whole decades."""

    def __init__(self, estimates: Sequence[Estimate]) -> None:
        loads = [each.load for each in estimates]
        margin = (max(loads) - min(loads) or loads[0]) / 20
        self._first, self._last = min(loads) - margin, max(loads) + margin
        lowest = min(each.blocking or each.ci95[1] for each in estimates)
        highest = max(each.ci95[1] for each in estimates)
        top = math.ceil(math.log10(highest))
        self.decades = range(min(math.floor(math.log10(lowest)), top - 1), top + 1)

    def x(self, load: float) -> float:
        return round(
            _LEFT + (load - self._first) / (self._last - self._first) * (_RIGHT - _LEFT), 1
        )

    def y(self, blocking: float) -> float:
        up = max(math.log10(blocking) - self.decades[0], 0) if blocking else 0
        return round(_BOTTOM - up / (len(self.decades) - 1) * (_BOTTOM - _TOP), 1)

    def loads(self) -> list[float]:
        rough = (self._last - self._first) / 9
        unit = 10 ** math.floor(math.log10(rough))
        step = next(unit * size for size in (1, 2, 5, 10) if unit * size >= rough)
        ticks = range(math.ceil(self._first / step), math.floor(self._last / step) + 1)
        return [step * tick for tick in ticks]


def svg_text(x: float, y: float, text: str, anchor: str = "start", more: str = "") -> str:
    shown = escape("".join(letter if letter.isprintable() else " " for letter in text))
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}" {more}>{shown}</text>'


def svg_opening(height: int, title: str) -> Iterator[str]:
    """The start of a plot: its white ground and its title."""
    yield (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{height}" '
        f'viewBox="0 0 {_WIDTH} {height}" font-family="sans-serif" font-size="13" fill="#222">'
    )
    yield '<rect width="100%" height="100%" fill="#fff"/>'
    yield svg_text(_LEFT, 28, title, more='font-size="16" font-weight="bold"')


def _plot(estimates: Sequence[Estimate], title: str) -> Iterator[str]:
    axes, policies = _Axes(estimates), list(dict.fromkeys(each.policy for each in estimates))
    height = _BOTTOM + 62 + 20 * len(policies)
    yield from svg_opening(height, title)
    yield from _grid(axes)
    for index, policy in enumerate(policies):
        colour, y = COLOURS[index % len(COLOURS)], _BOTTOM + 64 + 20 * index
        points = sorted((e for e in estimates if e.policy == policy), key=lambda e: e.load)
        yield f'<g stroke="{colour}" stroke-width="1.5" fill="{colour}">'
        yield from _curve(axes, points, index)
        yield f'<path d="M{_LEFT} {y}h24"/><circle cx="{_LEFT + 12}" cy="{y}" r="3"/></g>'
        yield svg_text(_LEFT + 32, y + 4, policy)
    key = "bars: 95% intervals"
    if not all(each.blocked for each in estimates):
        key += "; ▽ none blocked, upper limit"
    yield svg_text(_RIGHT, _BOTTOM + 68, key, "end", 'fill="#666" font-size="12"')
    yield "</svg>\n"


def _grid(axes: _Axes) -> Iterator[str]:
    across = f"H{_RIGHT}"
    for decade in axes.decades:
        for times in range(2, 10) if decade < axes.decades[-1] else ():
            yield f'<path d="M{_LEFT} {axes.y(times * 10**decade)}{across}" stroke="#f0f0f0"/>'
        y = axes.y(10**decade)
        yield f'<path d="M{_LEFT} {y}{across}" stroke="#ccc"/>'
        yield svg_text(_LEFT - 8, y + 4, f"{10**decade:.{max(-decade - 2, 0)}%}", "end")
    for load in axes.loads():
        yield f'<path d="M{axes.x(load)} {_BOTTOM}v5" stroke="#666"/>'
        yield svg_text(axes.x(load), _BOTTOM + 20, f"{load:g}", "middle")
    yield f'<path d="M{_LEFT} {_TOP}V{_BOTTOM}{across}" stroke="#666" fill="none"/>'
    yield svg_text((_LEFT + _RIGHT) / 2, _BOTTOM + 42, "Offered load, Erlang", "middle")
    yield svg_text(
        -(_TOP + _BOTTOM) / 2, 18, "Requests blocked", "middle", 'transform="rotate(-90)"'
    )


def _curve(axes: _Axes, points: Sequence[Estimate], index: int) -> Iterator[str]:
    line = " ".join(f"{axes.x(p.load)},{axes.y(p.blocking)}" for p in points if p.blocked)
    yield f'<polyline points="{line}" fill="none"/>'
    for point in points:
        x, (low, high) = axes.x(point.load), map(axes.y, point.ci95)
        if point.blocked:
            foot = "m-4 0h8" * (low < _BOTTOM)
            yield f'<path d="M{x} {high}m-4 0h8m-4 0V{low}{foot}" fill="none"/>'
            yield f'<circle cx="{x}" cy="{axes.y(point.blocking)}" r="3"/>'
        else:
            # Policies that block nothing have the same upper limit, so their marks differ in size.
            r = 4 + 4 * index
            mark = f"m{-r} {-0.6 * r:g}h{2 * r}l{-r} {1.7 * r:g}z"
            yield f'<path d="M{x} {high}{mark}" fill="none"/>'
