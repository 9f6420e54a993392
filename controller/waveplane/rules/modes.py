"""Which modes a request may use, how many slots each takes, and how far each reaches."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from waveplane.model.lightpath import Hop, Lightpath
from waveplane.model.network import Link, Network
from waveplane.model.optics.quality import QualityTable
from waveplane.model.optics.spectrum import Mode
from waveplane.model.rates import format_rate
from waveplane.rules.rule import Allocated, Rules


class ModeOption(NamedTuple):
    """One way to carry a request's lightpaths."""

    mode: Mode
    slots: int
    first_slot: int | None
    """Where it must begin, if the request names a frequency."""


class ReachLimit(NamedTuple):
    """Something that adds up along a lightpath, and the most of it that a receiver bears."""

    measure: str
    """Limits with one name must have the same costs."""
    cost: Callable[[Link], float]
    maximum: float
    test: Callable[[Sequence[Hop]], bool] | None = None
    """Where the sum is only a bound, this says whether a route or a tree is within reach."""


def link_km(link: Link) -> float:
    """A link of unknown length is beyond any reach."""
    return math.inf if link.km is None else link.km


def reach_limits(
    network: Network, mode: Mode, duplex: bool = True, tree: bool = False
) -> list[ReachLimit]:
    """All that limits how far a mode goes. Searches keep these, and `reach_fault` tests them."""
    limits = [] if mode.reach_km is None else [ReachLimit("km", link_km, mode.reach_km)]
    if table := network.quality_tables.get(mode.name):
        limits.append(_noise_limit(table, mode.name, duplex, tree))
    return limits


def _noise_limit(table: QualityTable, name: str, duplex: bool, tree: bool) -> ReachLimit:
    """Penalties do not add up, and a link's two directions may differ. So the sum is a bound that
    every feasible route keeps, and the test decides."""

    def cost(link: Link) -> float:
        there, back = (table.least_noise(link.id, end) for end in (link.a, link.b))
        return (there + back) / 2 if duplex else min(there, back)

    def test(hops: Sequence[Hop]) -> bool:
        return table.worst(hops, duplex, tree).feasible

    measure = f"{'tree' if tree else 'duplex' if duplex else 'one-way'} noise of {name}"
    return ReachLimit(measure, cost, table.most_noise, test)


def farthest(network: Network, hops: Sequence[Hop], cost: Callable[[Link], float]) -> float:
    """The most that a cost adds up to, from the source of a route or a tree."""
    links, reached, most = network.links_by_id, dict[str, float](), 0.0
    for hop in hops:
        total = reached[hop.target] = reached.get(hop.source, 0.0) + cost(links[hop.link])
        most = max(most, total)
    return most


def reach_fault(
    network: Network, mode: Mode, hops: Sequence[Hop], duplex: bool = True, tree: bool = False
) -> str | None:
    """Why a mode cannot be received at the end of these hops, or None if it can."""
    if mode.reach_km is not None and (km := farthest(network, hops, link_km)) > mode.reach_km:
        length = "has a link of unknown length" if km == math.inf else f"is {km:,g} km"
        return f"{length}, and {mode.name} reaches {mode.reach_km:,g} km"
    table = network.quality_tables.get(mode.name)
    if table is None or (found := table.worst(hops, duplex, tree)).feasible:
        return None
    if found.gsnr_db == -math.inf:
        return f"has a link whose noise for {mode.name} is unknown or beyond measure"
    if found.penalty_db == math.inf:
        figures = f"{found.cd_ps_nm:,.0f} ps/nm, {found.pmd_ps:.1f} ps and {found.pdl_db:.1f} dB"
        return f"has more CD, PMD or PDL than {mode.name} bears: {figures}"
    needs = found.gsnr_db - found.margin_db
    return (
        f"lacks {max(-found.margin_db, 0.01):.2f} dB: its GSNR is {found.gsnr_db:.2f} dB "
        f"({table.models(hops)}), and {mode.name} needs {needs:.2f} with margin and penalties"
    )


def allowed_modes(rules: Rules) -> list[Mode]:
    modes, named = rules.network.modes_by_name, rules.constraints.mode
    return [mode for name, mode in modes.items() if named in (None, name)]


def needed_capacity(rules: Rules) -> int:
    """What each of a request's lightpaths must carry, in bit/s."""
    usual = rules.network.wavelength_rate
    if rules.rate or rules.constraints.capacity:
        return rules.constraints.capacity or usual
    if slots := fixed_slots(rules):
        fitting = (mode.capacity(rules.network.slot_grid, slots) for mode in allowed_modes(rules))
        return min(usual, max(fitting, default=0) or usual)
    return min(usual, max((mode.rate or usual for mode in allowed_modes(rules)), default=usual))


def fixed_slots(rules: Rules) -> int | None:
    """How many slots each lightpath takes, if the request states a width."""
    width = rules.constraints.width
    return max(1, rules.network.slot_grid.slots_for(width)) if width else None


def mode_options(rules: Rules) -> list[ModeOption]:
    """The modes that carry a request, the narrowest first, then the slowest and the hardiest.

    A lightpath that must be centred on a frequency takes one slot more if only that centres it.
    One of a stated width takes just that, in any mode that fits.
    """
    network, frequency, options = rules.network, rules.constraints.frequency, []
    grid, capacity, fixed = network.slot_grid, needed_capacity(rules), fixed_slots(rules)
    for mode in allowed_modes(rules):
        slots, first = mode.slots(grid, capacity), None
        if slots and fixed:
            slots = fixed if slots <= fixed else None
        if slots and frequency is not None:
            doubled = 2 * grid.position(frequency)
            slots += network.is_flexible and not fixed and (doubled - slots) % 2 == 1
            below = (doubled - slots) / 2
            if below % 1 or not 0 <= below <= grid.slots - slots:
                continue
            first = int(below) + 1
        if slots and slots <= grid.slots:
            options.append(ModeOption(mode, slots, first))

    def rank(option: ModeOption) -> tuple[int, int, float]:
        mode = option.mode
        return option.slots, mode.rate or mode.slot_rate or 0, mode.osnr_db or 0

    return sorted(options, key=rank)


def _lightpaths(allocation: Allocated) -> Iterator[Lightpath]:
    return (lightpath for path in allocation.paths for lightpath in path.lightpaths)


def mode_faults(rules: Rules, allocation: Allocated, _: object) -> Iterator[str]:
    network, named, capacity = rules.network, rules.constraints.mode, needed_capacity(rules)
    for lightpath in _lightpaths(allocation):
        name, mode = lightpath.mode, network.modes_by_name.get(lightpath.mode)
        if mode is None:
            yield f"the topology has no mode {name!r}" if name else "its lightpath has no mode"
        elif named not in (None, name):
            yield f"it is not in the mode that it asked for, {named}"
        elif mode.capacity(network.slot_grid, lightpath.slots) < capacity:
            width = f"{lightpath.slots} slots" if lightpath.slots > 1 else "one slot"
            yield f"{width}{f' of {name}' if name else ''} cannot carry {format_rate(capacity)}"
        elif rules.constraints.width and lightpath.slots != fixed_slots(rules):
            yield f"it is not of the width that it asked for, {rules.constraints.width:g} GHz"


def reach_faults(rules: Rules, allocation: Allocated, _: object) -> Iterator[str]:
    network, kind = rules.network, (rules.duplex_light, rules.multicast)
    for lightpath in _lightpaths(allocation):
        mode = network.modes_by_name.get(lightpath.mode)
        if mode and (fault := reach_fault(network, mode, lightpath.hops, *kind)):
            yield f"its lightpath from {lightpath.source} {fault}"


def frequency_faults(rules: Rules, allocation: Allocated, _: object) -> Iterator[str]:
    grid, wanted = rules.network.slot_grid, rules.constraints.frequency or 0
    for lightpath in _lightpaths(allocation):
        centre = grid.centre_thz(lightpath.wavelength or 0, lightpath.slots)
        if grid.position(centre) != grid.position(wanted):
            yield f"it is centred on {centre:.10g} THz, not where it asked to be"
