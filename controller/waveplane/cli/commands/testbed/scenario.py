"""`waveplane lab --scenario`: play timed steps on the testbed, and write what they measured."""

from contextlib import ExitStack
from dataclasses import asdict, astuple, dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from waveplane.cli.commands.testbed.startup import choose_sandbox, start
from waveplane.cli.render import output
from waveplane.cli.render.networks import what_was_read
from waveplane.model.errors import InvalidInput
from waveplane.model.scenario import Measurement

if TYPE_CHECKING:
    from waveplane.server import Settings


OptionalTopology = Annotated[
    str | None,
    typer.Argument(metavar="TOPOLOGY", help="A file or topohub:NAME, unless a scenario names one."),
]


@dataclass(frozen=True)
class ScenarioOptions:
    scenario: Annotated[
        str | None, typer.Option(metavar="FILE", help="Play these timed steps, then stop.")
    ] = None
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write its measurements as .csv or .xlsx.")
    ] = None

    def check_without_scenario(self, topology: str | None) -> str:
        if self.out:
            raise InvalidInput("--out writes the measurements of a --scenario")
        if topology is None:
            raise InvalidInput("name a TOPOLOGY, or a --scenario that names one")
        return topology


def _line(result: Measurement) -> str:
    facts = [result.outcome]
    if not result.ok and result.expected:
        facts.append(f"expected {result.expected}")
    if result.setup_ms is not None:
        facts.append(f"set up in {result.setup_ms:,.1f} ms")
    if result.sent is not None:
        facts.append(f"{result.lost} of {result.sent} frames lost")
    if result.outage_ms:
        facts.append(f"longest outage {result.outage_ms:,.0f} ms")
    if result.duplicates:
        facts.append(f"{result.duplicates} duplicates")
    detail = f" ({result.detail})" * bool(result.detail)
    what = f"{result.action} {result.subject}: {', '.join(facts)}{detail}"
    return f"{'ok' if result.ok else 'FALSE':5} {result.at:7.3f}s  {output.plain(what)}"


def run_scenario(
    wanted: ScenarioOptions,
    topology: str | None,
    settings: "Settings",
    sandbox: bool,
    encoding: str | None,
    as_json: bool,
    pair_directions: bool | None = None,
    equipment: str | None = None,
    devices: str | None = None,
) -> NoReturn:
    from waveplane.api.client.client import Client
    from waveplane.cli.options.result_files import check_result_file
    from waveplane.formats.results.tables import WRITERS, save_table
    from waveplane.formats.scenarios import load_scenario
    from waveplane_lab.player import play

    assert wanted.scenario is not None
    scenario = load_scenario(
        wanted.scenario,
        topology,
        encoding=encoding,
        pair_directions=pair_directions,
        equipment=equipment,
    )
    output.note(what_was_read([wanted.scenario, topology], scenario.network))
    if wanted.out:
        check_result_file(wanted.out, WRITERS, scenario.files)
    say = output.note if as_json else output.say
    with ExitStack() as stack:
        lab = start(stack, scenario.network, settings, choose_sandbox(sandbox), devices)
        say(f"Playing {scenario.name} in {'the sandbox' if lab.sandbox else 'Mininet'}.")
        if lab.page:
            say(f"Watch it at {lab.page}")
        results = play(scenario, lab, lambda: Client(lab.server), lambda one: say(_line(one)))
    results.sort(key=lambda result: result.at)
    failed = sum(not result.ok for result in results)
    say(f"{failed} of {len(results)} results are false." if failed else "All results hold.")
    if wanted.out:
        headings = [*(field.name for field in fields(Measurement)), "ok"]
        rows = ([*astuple(result), "yes" if result.ok else "no"] for result in results)
        save_table(wanted.out, "Measurements", headings, rows)
        output.note(f"wrote {wanted.out}")
    if as_json:
        entries = [asdict(result) | {"ok": result.ok} for result in results]
        head = {"scenario": scenario.name, "ok": not failed, "sandbox": lab.sandbox}
        output.print_json(head | {"measurements": entries})
    raise typer.Exit(1 if failed else 0)
