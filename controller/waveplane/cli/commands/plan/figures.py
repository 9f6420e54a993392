"""Format a plan's named figures and bounds for its summary."""

from collections.abc import Mapping


def format_figures(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name.replace('_', ' ')} {value:.12g}" for name, value in values.items())


def bound_with_parts(best: int, bounds: Mapping[str, int]) -> str:
    return f"{best} ({format_figures(bounds)})" if bounds else str(best)
