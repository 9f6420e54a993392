"""Write a simulation's results as JSON and as a table."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from waveplane.formats.results.tables import save_table
from waveplane.simulation.results import BlockingEstimate, Estimate

_HEADINGS = ("policy", "load", "kind", "requests", "blocked", "blocking", "ci95_low", "ci95_high")


def estimates_document(estimates: Sequence[Estimate]) -> dict[str, Any]:
    """Every point under `points`, and the first point's fields at the top level too.

    The top level is all that a reader of a single load needs.
    """
    points = [asdict(estimate) for estimate in estimates]
    return {**points[0], "points": points}


def blocking_by_kind(estimate: Estimate) -> dict[str, BlockingEstimate]:
    """The blocking of all requests, then that of each kind of request if there are several."""
    return {"all": estimate, **(estimate.kinds if len(estimate.kinds) > 1 else {})}


def save_estimates(path: Path, estimates: Sequence[Estimate]) -> None:
    rows = (
        (each.policy, each.load, kind, share.requests, share.blocked, share.blocking, *share.ci95)
        for each in estimates
        for kind, share in blocking_by_kind(each).items()
    )
    save_table(path, "Blocking", _HEADINGS, rows)
