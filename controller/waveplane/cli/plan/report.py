"""`plan --report`: any plan as one HTML file, with the page's views."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from waveplane.cli import output
from waveplane.formats.source import write_file
from waveplane.model.demand import Demand
from waveplane.model.network import Network
from waveplane.model.plan import Plan


def write_report(
    out: Path,
    network: Network,
    demands: Sequence[Demand],
    plan: Plan,
    summary: Iterable[tuple[str, object]],
) -> None:
    from waveplane.web.report import render_report

    write_file(out, render_report(network, demands, plan, summary).encode())
    output.note(f"wrote {out}")
