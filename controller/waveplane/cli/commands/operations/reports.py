"""`waveplane history` and `waveplane status`."""

import typer

from waveplane.cli import options
from waveplane.cli.options.times import Clock, Zone
from waveplane.cli.render import output
from waveplane.formats.results.histories import history_document, summary_document
from waveplane.formats.times import format_duration
from waveplane.model.operations.summary import StatusSummary

history_app = typer.Typer(add_completion=False)
status_app = typer.Typer(add_completion=False)

_SHOWN_PROBLEMS = 12


@history_app.command()
def history(
    reservation_id: options.Id,
    zone: Zone = None,
    server: options.Server = "",
    as_json: options.AsJson = False,
) -> None:
    """Show every change of a reservation's state, route and terms, and its downtime."""
    clock = Clock(zone)
    with options.connect(server) as client:
        found = client.history(reservation_id)
    if as_json:
        output.print_json(history_document(found))
        return
    rows = (
        (
            clock.show(e.time, seconds=True),
            e.kind,
            e.caller or "-",
            f"{e.detail} ({e.cause})" if e.detail and e.cause else e.detail or e.cause,
        )
        for e in found.events
    )
    output.print_table(["TIME", "EVENT", "BY", "DETAIL"], rows)
    out = f"{format_duration(found.downtime)} in {output.counted(found.outages, 'outage')}"
    output.say(f"\nDowntime of {found.id}: {out if found.outages else 'none'}.")


@status_app.command()
def status(zone: Zone = None, server: options.Server = "", as_json: options.AsJson = False) -> None:
    """Say on one screen whether all is well. If it is not, the exit status is 1."""
    clock = Clock(zone)
    with options.connect(server) as client:
        summary = client.status()
    if as_json:
        output.print_json(summary_document(summary))
    else:
        _print_summary(summary, clock)
    if not summary.ok:
        raise typer.Exit(1)


def _print_summary(summary: StatusSummary, clock: Clock) -> None:
    problems = summary.problems
    output.say(f"{output.counted(len(problems), 'problem')}:" if problems else "All is well.")
    for problem in problems[:_SHOWN_PROBLEMS]:
        output.say(f"  {output.plain(problem)}")
    if len(problems) > _SHOWN_PROBLEMS:
        output.say(f"  and {len(problems) - _SHOWN_PROBLEMS:,} more, which --json lists")
    output.say("")
    counts = [f"{n:,} {state.lower()}" for state, n in summary.reservations.items() if n]
    windows = [
        f"{each.id} closes {', '.join(each.links + each.nodes)} "
        f"from {clock.show(each.window.start)} to {clock.show(each.window.end)}"
        for each in summary.maintenance
    ]
    output.print_fields(
        [
            ("controller", f"active since {clock.show(summary.started)}"),
            ("switches", f"{summary.switches_ready} of {summary.switches} ready"),
            ("links", f"{summary.links_up} of {summary.links} up"),
            ("reservations", ", ".join(counts) or "none"),
            *(("maintenance", each) for each in windows or ["none planned"]),
        ]
    )
