"""Check what a request asks of its spectrum: a capacity, a mode, a frequency or a width."""

import math
from dataclasses import replace

from waveplane.model.constraints import Constraints
from waveplane.model.errors import InvalidInput
from waveplane.model.network import Network
from waveplane.model.rates import format_rate
from waveplane.rules import Rules, resolve
from waveplane.rules.modes import allowed_modes, fixed_slots, mode_options, needed_capacity


def checked_spectrum(network: Network, wanted: Constraints, rate: int | None) -> Constraints:
    """Return the constraints with the mode as the network spells it, or raise `InvalidInput`."""
    if wanted.mode is not None:
        wanted = replace(wanted, mode=network.mode(wanted.mode).name)
    elif (wanted.capacity, wanted.frequency, wanted.width) == (None,) * 3 and not (
        rate and network.modes
    ):
        return wanted
    if wanted.capacity is not None and wanted.capacity <= 0:
        raise InvalidInput("the capacity must be more than zero")
    if wanted.capacity and rate:
        raise InvalidInput(
            "give a capacity, for a lightpath of its own, or a rate, for a circuit; not both"
        )
    if wanted.frequency is not None and wanted.wavelength is not None:
        raise InvalidInput("give a frequency or a wavelength, not both")
    rules = resolve(network, replace(wanted, frequency=None), rate=rate)
    if wanted.width is not None:
        _check_width(rules, wanted.width)
    if not mode_options(rules):
        raise InvalidInput(_too_fast(rules))
    if wanted.frequency is not None and not mode_options(replace(rules, constraints=wanted)):
        raise InvalidInput(_off_grid(rules, wanted.frequency))
    return wanted


def _check_width(rules: Rules, width: float) -> None:
    grid = rules.network.slot_grid
    most = grid.width_ghz(grid.slots if rules.network.is_flexible else 1)
    if rules.rate:
        raise InvalidInput("a circuit shares its lightpaths, so it takes no width")
    if not 0 < width <= most:
        raise InvalidInput(f"the width must be above 0 and at most {most:g} GHz, not {width:g}")
    least = min(mode.slots(grid, 1) or 0 for mode in allowed_modes(rules))
    if (fixed_slots(rules) or 0) < least:
        raise InvalidInput(f"a lightpath needs {grid.width_ghz(least):g} GHz, not {width:g}")


def _too_fast(rules: Rules) -> str:
    grid, capacity = rules.network.slot_grid, format_rate(needed_capacity(rules))
    slots = fixed_slots(rules) or grid.slots
    most = format_rate(max(mode.capacity(grid, slots) for mode in allowed_modes(rules)))
    subject = f"mode {rules.constraints.mode}" if rules.constraints.mode else "one lightpath"
    subject += f" in {rules.constraints.width:g} GHz" if rules.constraints.width else ""
    if rules.rate:
        return (
            f"circuits share lightpaths of {capacity}, which is the topology's wavelength_rate, "
            f"and {subject} carries {most} at most"
        )
    hint = "" if rules.constraints.mode else "; a rate can be spread over several"
    return f"{subject} carries {most} at most, which is less than {capacity}{hint}"


def _off_grid(rules: Rules, frequency: float) -> str:
    network, slots = rules.network, mode_options(rules)[0].slots
    grid = network.slot_grid
    low, high = grid.centre_thz(1, slots), grid.centre_thz(grid.slots - slots + 1, slots)
    if not low <= frequency <= high:
        return f"the centre must lie from {low:.10g} to {high:.10g} THz, not at {frequency:.10g}"
    step, offset = (1.0, slots % 2 / 2)
    if network.is_flexible and not rules.constraints.width:
        step, offset = 0.5, 0.0
    below = math.floor((grid.position(frequency) - offset) / step) * step + offset
    nearest = " and ".join(f"{grid.edge_thz(each):.10g}" for each in (below, below + step))
    return f"{frequency:.10g} THz is not on the grid: the nearest centres are {nearest}"
