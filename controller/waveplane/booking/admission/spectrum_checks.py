"""Check what a request asks of its spectrum: a capacity, a mode or a frequency."""

import math
from dataclasses import replace

from waveplane.model.constraints import Constraints
from waveplane.model.errors import InvalidInput
from waveplane.model.network import Network
from waveplane.model.rates import format_rate
from waveplane.rules import Rules, resolve
from waveplane.rules.modes import allowed_modes, mode_options, needed_capacity


def checked_spectrum(network: Network, wanted: Constraints, rate: int | None) -> Constraints:
    """Return the constraints with the mode as the network spells it, or raise `InvalidInput`."""
    if wanted.mode is not None:
        wanted = replace(wanted, mode=network.mode(wanted.mode).name)
    elif wanted.capacity is None and wanted.frequency is None and not (rate and network.modes):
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
    if not mode_options(rules):
        raise InvalidInput(_too_fast(rules))
    if wanted.frequency is not None and not mode_options(replace(rules, constraints=wanted)):
        raise InvalidInput(_off_grid(rules, wanted.frequency))
    return wanted


def _too_fast(rules: Rules) -> str:
    grid, capacity = rules.network.slot_grid, format_rate(needed_capacity(rules))
    most = format_rate(max(mode.capacity(grid, grid.slots) for mode in allowed_modes(rules)))
    subject = f"mode {rules.constraints.mode}" if rules.constraints.mode else "one lightpath"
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
    step, offset = (0.5, 0.0) if network.is_flexible else (1.0, 0.5)
    below = math.floor((grid.position(frequency) - offset) / step) * step + offset
    nearest = " and ".join(f"{grid.edge_thz(each):.10g}" for each in (below, below + step))
    return f"{frequency:.10g} THz is not on the grid: the nearest centres are {nearest}"
