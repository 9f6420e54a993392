"""Named figures, as a summary shows them."""

from collections.abc import Mapping


def named(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name.replace('_', ' ')} {value:.12g}" for name, value in values.items())


def bound_with_parts(best: int, bounds: Mapping[str, int]) -> str:
    return f"{best} ({named(bounds)})" if bounds else str(best)
