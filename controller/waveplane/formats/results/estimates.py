"""What a simulation found, as JSON and as a table."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from waveplane.formats.results.tables import save_table
from waveplane.simulation.results import Estimate, Share

_HEADINGS = ("policy", "load", "kind", "requests", "blocked", "blocking", "ci95_low", "ci95_high")


def estimates_document(estimates: Sequence[Estimate]) -> dict[str, Any]:
    """The first point's fields, which are all that one load needs, and then every point."""
    points = [asdict(estimate) for estimate in estimates]
    return {**points[0], "points": points}


def shares(estimate: Estimate) -> dict[str, Share]:
    """All requests, and then each kind if there are several."""
    return {"all": estimate, **(estimate.kinds if len(estimate.kinds) > 1 else {})}


def save_estimates(path: Path, estimates: Sequence[Estimate]) -> None:
    rows = (
        (each.policy, each.load, kind, share.requests, share.blocked, share.blocking, *share.ci95)
        for each in estimates
        for kind, share in shares(each).items()
    )
    save_table(path, "Blocking", _HEADINGS, rows)
