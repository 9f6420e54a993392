"""The one shape for light: a path is lightpaths in order, and a lightpath is hops on one range of
spectrum."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from enum import StrEnum
from itertools import groupby
from operator import attrgetter

from waveplane.model.network import Network
from waveplane.model.window import Window
from waveplane.quick_init import quick_init

_link_of = attrgetter("link")


@dataclass(frozen=True, slots=True)
class Hop:
    """One link, crossed from `source` to `target`."""

    link: str
    source: str
    target: str


@quick_init
@dataclass(frozen=True, slots=True)
class Lightpath:
    """Light that stays optical, on the same slots, along a route or a tree.

    Hops run outward from the source, each starting at a node already reached.
    """

    id: str
    demand: str
    """The demand or reservation that it serves."""
    wavelength: int | None
    """Its first slot, numbered from 1. None only in a plan made with wavelength conversion."""
    hops: tuple[Hop, ...]
    slots: int = 1
    """How many adjacent slots it takes. A wavelength of the fixed grid is one slot."""
    mode: str = ""
    """How its transponders send. Empty in a topology without modes."""
    centre_thz: float | None = None
    """The middle of its slots. None in a topology with neither a grid nor modes."""
    width_ghz: float | None = None
    """The width of its slots, with the guard."""
    gsnr_db: float | None = field(default=None, compare=False)
    """At its worst receiver, in 0.1 nm. None if its mode has no OSNR, or the noise is unknown."""
    margin_db: float | None = field(default=None, compare=False)
    """What is left after penalties, its mode's OSNR and the system margin."""
    quality_model: str = field(default="", compare=False)
    """What gave those two: `length`, `measured`, GNPy with its version, or several of these."""

    def named(self, lightpath_id: str, demand: str) -> "Lightpath":
        """The same light under another id."""
        return Lightpath(lightpath_id, demand, *_light_of(self))

    @property
    def source(self) -> str:
        return self.hops[0].source

    @property
    def nodes(self) -> tuple[str, ...]:
        """Every node that the light reaches, the source first."""
        return (self.source, *(hop.target for hop in self.hops))

    @property
    def spectrum(self) -> int:
        """Its slots as a mask, in which bit 0 is slot 1.

        >>> bin(Lightpath("", "", 3, (), slots=2).spectrum)
        '0b1100'
        """
        return ((1 << self.slots) - 1) << (self.wavelength - 1) if self.wavelength else 0


_light_of = attrgetter(*(each.name for each in fields(Lightpath)[2:]))


def lightpath_on(
    network: Network, hops: tuple[Hop, ...], first_slot: int, slots: int = 1, mode: str = ""
) -> Lightpath:
    """A lightpath that has no id yet, with all that follows from its route, slots and mode."""
    if not network.is_flexible:
        return Lightpath("", "", first_slot, hops)
    grid = network.slot_grid
    centre, width = grid.centre_thz(first_slot, slots), grid.width_ghz(slots)
    return Lightpath("", "", first_slot, hops, slots, mode, centre, width)


def with_quality(network: Network, lightpath: Lightpath, duplex: bool) -> Lightpath:
    """A lightpath with its GSNR and margin in this network, where that still has its links."""
    figures: tuple[float | None, float | None, str] = (None, None, "")
    table, ends = network.quality_tables.get(lightpath.mode), network.far_ends
    if table and all(ends.get(h.link, {}).get(h.source) == h.target for h in lightpath.hops):
        found = table.worst(lightpath.hops, duplex)
        gsnr, margin = (round(db, 4) if db > -math.inf else None for db in found[:2])
        figures = gsnr, margin, table.models(lightpath.hops)
    light = _light_of(lightpath)
    if light[-3:] == figures:
        return lightpath
    return Lightpath(lightpath.id, lightpath.demand, *light[:-3], *figures)  # type: ignore[call-arg]


class PathRole(StrEnum):
    WORKING = "working"
    BACKUP = "backup"


@quick_init
@dataclass(frozen=True, slots=True)
class ServicePath:
    """One way from a reservation's source to its destinations."""

    lightpaths: tuple[Lightpath, ...]
    """In order from the source. A circuit changes from one to the next, and a whole lightpath's
    signal is regenerated there. There are none if all its endpoints are on one node."""
    role: PathRole = PathRole.WORKING
    rate: int | None = None
    """For a circuit, what this path carries, in bit/s. A rate above one wavelength's is spread over
    several working paths."""
    circuits: tuple[int, ...] = ()
    """For a circuit, its number inside each of the lightpaths, which it shares with others."""
    window: Window | None = None
    """When it holds, if that is only a part of the reservation's window."""

    @property
    def hops(self) -> tuple[Hop, ...]:
        lightpaths = self.lightpaths
        if len(lightpaths) == 1:
            return lightpaths[0].hops
        return tuple([hop for lightpath in lightpaths for hop in lightpath.hops])

    @property
    def regenerated_at(self) -> tuple[str, ...]:
        """The nodes at which it takes a regenerator."""
        return () if self.rate else tuple([each.source for each in self.lightpaths[1:]])

    def crosses(self, links: frozenset[str]) -> bool:
        """Whether it uses any of the links with these ids."""
        return bool(links) and not links.isdisjoint(map(_link_of, self.hops))

    def held(self, whole: Window) -> Window:
        """When it holds, within its reservation's window. That may be no time at all."""
        part = self.window
        return Window(max(part.start, whole.start), min(part.end, whole.end)) if part else whole


def periods(paths: Sequence[ServicePath]) -> list[Sequence[ServicePath]]:
    """Group a reservation's paths by when they hold, the earliest first.

    All paths change over at the same moments, so one that outlasts another is listed again.
    """
    if not paths or paths[0].window is None:
        return [paths] if paths else []
    return [tuple(together) for _, together in groupby(paths, key=lambda path: path.window)]


def flattened(paths: Sequence[ServicePath]) -> tuple[tuple[Lightpath, ...], tuple[int, ...]]:
    """The lightpaths of all the paths in order, and the circuit numbers that go with them."""
    if len(paths) == 1:
        return paths[0].lightpaths, paths[0].circuits
    return (
        tuple([lightpath for path in paths for lightpath in path.lightpaths]),
        tuple([number for path in paths for number in path.circuits]),
    )
