"""Tables of what each link does to a signal, and the quality at the end of a route.

Noise is kept as `ln(1 + 1/GSNR)`, because that adds along a route: a ROADM levels the sum of signal
and noise, so each link multiplies that sum's ratio to the signal by its own `1 + 1/GSNR`.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Protocol

REFERENCE_GHZ = 12.5
"""Every GSNR and OSNR is stated in this bandwidth, which is 0.1 nm."""
DEFAULT_MARGIN_DB = 2.0
MEASURED = "measured"

Direction = tuple[str, str]
"""A link's id, and the node from which light crosses it."""
PenaltyCurve = tuple[tuple[float, float], ...]
"""Points of an impairment and its penalty in dB, in rising order. Empty for no penalty."""


class Crossing(Protocol):
    """A `Hop`, whose module imports this one."""

    @property
    def link(self) -> str: ...

    @property
    def source(self) -> str: ...

    @property
    def target(self) -> str: ...


class Impairments(NamedTuple):
    """What a stretch of a route does to its worst channel. Each field adds along the route."""

    noise: float = 0.0
    """Of amplifiers and fibres, as `ln(1 + 1/GSNR)` in the signal's own bandwidth."""
    node_noise: float = 0.0
    """Of ROADMs, as `1/OSNR` in 0.1 nm."""
    cd: float = 0.0
    """Chromatic dispersion, in ps/nm."""
    pmd_squared: float = 0.0
    """Of polarisation mode dispersion in ps."""
    pdl_squared: float = 0.0
    """Of polarisation-dependent loss in dB."""


UNKNOWN = Impairments(math.inf)
"""Of a link about which too little is known. No signal is taken to cross it."""


class LinkQuality(NamedTuple):
    """One direction of a link, for one mode."""

    added: Impairments
    """Of the ROADM that adds the light, and the link."""
    passed: Impairments
    """Of the ROADM that passes the light on from another link, and the link."""
    dropped: Impairments
    """Of the ROADM at the far end, if it drops the light."""
    model: str
    """What gave the figures: `length`, `measured`, or GNPy with its version."""
    after: Mapping[str, Impairments] = {}
    """Stands in for `passed` when the light comes from one of these links."""


class SignalQuality(NamedTuple):
    """The worst channel at a receiver, with every channel lit."""

    gsnr_db: float
    """In 0.1 nm. Minus infinity if a link's noise is unknown."""
    margin_db: float
    """What is left after the penalties, the mode's OSNR and the system margin."""
    penalty_db: float
    cd_ps_nm: float
    pmd_ps: float
    pdl_db: float

    @property
    def feasible(self) -> bool:
        return self.margin_db >= 0


def from_db(db: float) -> float:
    return float(10 ** (db / 10))


def to_db(ratio: float) -> float:
    return 10 * math.log10(ratio)


def line_noise(gsnr_db: float, gbaud: float) -> float:
    """The additive noise of a line whose GSNR in 0.1 nm is known."""
    return math.log1p(from_db(-gsnr_db) * gbaud / REFERENCE_GHZ)


def penalty(curve: PenaltyCurve, value: float) -> float:
    """Interpolate a penalty. Outside its table the receiver fails, so it is infinite.

    >>> penalty(((0, 0), (10, 0.5)), 4), penalty(((0, 0), (10, 0.5)), 11)
    (0.2, inf)
    """
    if not curve:
        return 0.0
    if not curve[0][0] <= value <= curve[-1][0]:
        return math.inf
    index = bisect_left(curve, (value, -math.inf))
    (x0, y0), (x1, y1) = curve[max(index - 1, 0)], curve[index]
    return y1 if x1 == x0 else y0 + (y1 - y0) * (value - x0) / (x1 - x0)


@dataclass(frozen=True)
class QualityTable:
    """All that decides whether one mode can be received, on any route of one network."""

    links: Mapping[Direction, LinkQuality] = field(repr=False)
    """Holds both directions of every link."""
    gbaud: float
    required_db: float
    """The mode's OSNR and the system margin together."""
    tx_osnr_db: float
    cd_penalty: PenaltyCurve = ()
    pmd_penalty: PenaltyCurve = ()
    pdl_penalty: PenaltyCurve = ()
    is_uniform: bool = False
    """Whether all ROADMs are known to be alike, and so are the two directions of each link."""

    @cached_property
    def most_noise(self) -> float:
        """The line noise beyond which no route is feasible. Negative if none is."""
        ends = min(each.added.node_noise for each in self.links.values())
        ends += min(each.dropped.node_noise for each in self.links.values())
        left = from_db(-self.required_db) - from_db(-self.tx_osnr_db) - ends
        return math.log1p(left * self.gbaud / REFERENCE_GHZ) if left >= 0 else -1.0

    def least_noise(self, link: str, source: str) -> float:
        """What a link adds to the line noise at least, wherever its light comes from."""
        added, passed, _, _, after = self.links[link, source]
        return max(0.0, min(each.noise for each in (added, passed, *after.values())))

    def along(self, hops: Sequence[Crossing], backward: bool = False) -> SignalQuality:
        """The quality at the end of a route.

        Args:
            hops: At least one, each starting where the last ended.
            backward: Send from the route's end to its start.
        """
        noise = node_noise = cd = pmd = pdl = 0.0
        links, previous = self.links, None
        for hop in reversed(hops) if backward else hops:
            start = hop.target if backward else hop.source
            added, passed, dropped, _, after = links[hop.link, start]
            a, b, c, d, e = added if previous is None else after.get(previous, passed)
            noise, node_noise, cd, pmd, pdl = noise + a, node_noise + b, cd + c, pmd + d, pdl + e
            previous = hop.link
        a, b, c, d, e = dropped
        return self._received(noise + a, node_noise + b, cd + c, pmd + d, pdl + e)

    def worst(self, hops: Sequence[Crossing], duplex: bool, tree: bool = False) -> SignalQuality:
        """The quality at the receiver of a route or a tree that has the least margin.

        Args:
            hops: Each after the one that leads to its start.
            duplex: Whether light also flows back to the source.
            tree: Whether any node on the way may receive too. One that drops light badly can then
                be worse off than the leaves beyond it.
        """
        found = []
        for route in routes_from_source(hops, every_node=tree and not self.is_uniform):
            found.append(self.along(route))
            if duplex and not self.is_uniform:
                found.append(self.along(route, backward=True))
        return min(found, key=lambda each: (each.margin_db, each.gsnr_db))

    def models(self, hops: Sequence[Crossing]) -> str:
        """What gave the figures for these hops, such as `length` or `length, measured`."""
        return ", ".join(sorted({self.links[hop.link, hop.source].model for hop in hops}))

    def _received(
        self, noise: float, node_noise: float, cd: float, pmd: float, pdl: float
    ) -> SignalQuality:
        # Beyond this `expm1` overflows, and no signal is left anyway.
        line = math.expm1(noise) * REFERENCE_GHZ / self.gbaud if noise < 700 else math.inf
        gsnr = -10 * math.log10(line + node_noise + 10 ** (-self.tx_osnr_db / 10))
        pmd, pdl = math.sqrt(pmd), math.sqrt(pdl)
        lost = (
            penalty(self.cd_penalty, cd)
            + penalty(self.pmd_penalty, pmd)
            + penalty(self.pdl_penalty, pdl)
        )
        return SignalQuality(gsnr, gsnr - lost - self.required_db, lost, cd, pmd, pdl)


def routes_from_source(hops: Sequence[Crossing], every_node: bool) -> Iterator[Sequence[Crossing]]:
    """The route from a tree's source to each of its leaves, or to every node."""
    if not every_node and all(one.target == other.source for one, other in pairwise(hops)):
        yield hops
        return
    routes: dict[str, tuple[Crossing, ...]] = {}
    starts = {hop.source for hop in hops}
    for hop in hops:
        routes[hop.target] = route = (*routes.get(hop.source, ()), hop)
        if every_node or hop.target not in starts:
            yield route


@dataclass(frozen=True)
class Equipment:
    """What GNPy found of a network with its equipment library."""

    digest: str
    """A hash of the inputs, by which two are compared."""
    tables: Mapping[str, QualityTable] = field(compare=False, repr=False)
    """By the name of the mode. Their `required_db` leaves out the system margin. A client's
    copy of a controller's network has none."""
    node_names: Mapping[str, str] = field(compare=False, repr=False)
    """The node that each uid of a ROADM or a transceiver stands for."""
