"""Times beside a floor or baseline from the same run."""

import time
from collections.abc import Iterable, Sequence
from typing import NamedTuple


class Row(NamedTuple):
    work: str
    ours: Sequence[float]
    theirs: Sequence[float]


def timed(call, *arguments, **keywords) -> float:
    started = time.perf_counter()
    call(*arguments, **keywords)
    return time.perf_counter() - started


def quantile(seconds: Sequence[float], share: float) -> float:
    return sorted(seconds)[min(len(seconds) - 1, int(share * len(seconds)))]


def milliseconds(seconds: Sequence[float]) -> str:
    return " / ".join(f"{1e3 * quantile(seconds, share):.3g}" for share in (0.5, 0.99))


def print_rows(rows: Iterable[Row]) -> None:
    print("| Work | Samples | Median / 99th percentile, ms | Floor or baseline | Ratios |")
    print("|---|---|---|---|---|")
    for work, ours, theirs in rows:
        ratios = " / ".join(f"{quantile(ours, q) / quantile(theirs, q):.3g}" for q in (0.5, 0.99))
        cells = (work, len(ours), milliseconds(ours), milliseconds(theirs), ratios)
        print(f"| {' | '.join(map(str, cells))} |", flush=True)
