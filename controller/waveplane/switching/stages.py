"""Make before break: a change to a lit reservation, as stages that lose no frame."""

from collections.abc import Mapping
from itertools import pairwise

from waveplane.model.crossconnect import Signal
from waveplane.switching.crossconnects import Entries
from waveplane.switching.spectrum import slots_of

STAGE_PAUSE = 0.05
"""Seconds between stages. Frames are still on their way along the old path, and a switch's
forwarding cache follows its table a little after the barrier."""


def stages_between(old: Entries, new: Entries) -> list[Entries]:
    """First the entries on new inputs, then the changed ones, which turn the light on to them, and
    last the removals."""
    steps = (old, new | old, old | new, new)
    return [step for before, step in pairwise(steps) if step != before] or [new]


def must_skip_stages(
    under_way: Mapping[str, list[Entries]], beginning: Mapping[str, list[Entries]]
) -> dict[str, list[Entries]]:
    """The owners that must go straight to their last stage: they would otherwise linger on spectrum
    or a port that is now wanted for other light, be that their own."""
    claimed = _slots(set().union(*(_signals(steps[-1], {}) for steps in beginning.values())))
    return {
        owner: steps[-1:]
        for owner, steps in {**under_way, **beginning}.items()
        if len(steps) > 1
        and claimed & _slots(_signals(steps[0], steps[-1]) - _signals(steps[-1], {}))
    }


def _slots(signals: set[tuple[str, Signal]]) -> set[tuple[str, Signal]]:
    return {(node, slot) for node, signal in signals for slot in slots_of(signal)}


def _signals(entries: Entries, but: Entries) -> set[tuple[str, Signal]]:
    """Every signal that these entries use, less the entries that are in `but` too."""
    return {
        (key[0], signal)
        for key, entry in entries.items()
        if but.get(key) != entry
        for signal in (entry.input, *entry.outputs)
    }
