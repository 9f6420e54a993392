"""`waveplane lab`: run the testbed with a controller, and work on it from another terminal."""

import os
import signal
from contextlib import ExitStack, suppress
from dataclasses import asdict
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from waveplane.cli import options
from waveplane.cli.commands.testbed.scenario import OptionalTopology, ScenarioOptions, run_scenario
from waveplane.cli.commands.testbed.startup import Devices, Sandbox, choose_sandbox, start
from waveplane.cli.options import AsJson
from waveplane.cli.options.controller import ControllerOptions, LogLevel
from waveplane.cli.options.groups import option_groups, without_options
from waveplane.cli.options.topology_file import read_and_report
from waveplane.cli.options.web import OptionalWebAddressCommand
from waveplane.cli.render import output
from waveplane.model.errors import InvalidInput, suggest
from waveplane.model.reservation import Endpoint
from waveplane_lab import Lab, LabError


class _RunByDefault(TyperGroup):
    """Reads `lab TOPOLOGY` as `lab run TOPOLOGY`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if args and args[0] not in (*self.commands, *ctx.help_option_names):
            if args[0].isalpha() and not os.path.exists(args[0]):
                hint = suggest(args[0], self.commands)
                raise InvalidInput(f"{args[0]!r} is neither a file nor a command of lab{hint}")
            args = ["run", *args]
        return super().parse_args(ctx, args)


app = typer.Typer(
    cls=_RunByDefault,
    add_completion=False,
    no_args_is_help=True,
    help="Run an emulated network and its controller: `waveplane lab TOPOLOGY`. "
    "The other commands work on it from another terminal.",
)

LabName = Annotated[
    str | None,
    typer.Option(
        "--lab", metavar="NAME", envvar="WAVEPLANE_LAB", help="Which lab, if several are running."
    ),
]
LinkId = Annotated[str, typer.Argument(metavar="LINK", help="A link's id.")]


def _describe(lab: Lab) -> dict[str, Any]:
    return {
        "lab": lab.name,
        "sandbox": lab.sandbox,
        "listen": lab.server,
        "web": lab.page,
        "openflow": ",".join(lab.openflow),
    }


def _headline(lab: Lab) -> str:
    size = f"{len(lab.network.nodes)} switches and {len(lab.network.links)} links"
    where = "the sandbox" if lab.sandbox else "Mininet"
    controller = f"; the controller is at {lab.server}" if lab.server else ""
    page = f", and its page at {lab.page}" if lab.page else ""
    return f"{lab.name}: {size} in {where}{controller}{page}."


_LAB_DEFAULTS = ControllerOptions(
    state="", openflow="127.0.0.1:0", web="auto", log_level=LogLevel.WARNING
)


@app.command(cls=OptionalWebAddressCommand)
@without_options("tls_", "openflow_")  # the lab makes no certificates for its switches
@option_groups
def run(
    scenario_options: ScenarioOptions,
    topology: OptionalTopology = None,
    sandbox: Sandbox = False,
    controller_options: ControllerOptions = _LAB_DEFAULTS,
    encoding: options.Encoding = None,
    pair_directions: options.PairDirections = None,
    equipment: options.EquipmentFile = None,
    as_json: AsJson = False,
    devices: Devices = None,
) -> None:
    """Run the testbed and a controller until Ctrl-C. The word `run` may be left out.

    Without --state, reservations end with the lab.
    """
    controller_options.start_logging()
    settings = controller_options.settings()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    if scenario_options.scenario is not None:
        run_scenario(
            scenario_options,
            topology,
            settings,
            sandbox,
            encoding,
            as_json,
            pair_directions,
            equipment,
            devices,
        )
    contents = read_and_report(
        scenario_options.check_without_scenario(topology), encoding, pair_directions, equipment
    )
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        lab = start(stack, contents.network, settings, choose_sandbox(sandbox), devices)
        if as_json:
            output.print_json(_describe(lab), one_line=True)
        (output.note if as_json else output.say)(f"{_headline(lab)} Ctrl-C stops it.")
        lab.wait()


@app.command()
def status(name: LabName = None, as_json: AsJson = False) -> None:
    """Show the running lab, its faults and its hosts."""
    with Lab.attach(name) as lab:
        cut = [link.id for link in lab.network.links if lab.is_cut(link.id)]
        stopped = [node.name for node in lab.network.nodes if lab.is_stopped(node.name)]
    hosts = [] if lab.sandbox else [host for host in lab.hosts if not host.trunk]
    if as_json:
        rows = [{"node": host.node, "port": host.port, "ip": host.ip} for host in hosts]
        output.print_json(_describe(lab) | {"cut": cut, "stopped": stopped, "hosts": rows})
        return
    output.say(_headline(lab))
    output.say(f"Cut links: {', '.join(cut) or 'none'}")
    if stopped:
        output.say(f"Stopped switches: {', '.join(stopped)}")
    if hosts:
        output.print_table(["NODE", "PORT", "HOST"], [(h.node, h.port, h.ip) for h in hosts])


@app.command("exec")
def execute(
    node: Annotated[str, typer.Argument(help="The node that the host is on.")],
    command: Annotated[list[str], typer.Argument(help="The command, after `--`.")],
    port: Annotated[
        int | None, typer.Option(metavar="N", help="The host's port, if not the first.")
    ] = None,
    name: LabName = None,
) -> None:
    """Run a command on a host: `waveplane lab exec Seattle -- ping 10.0.0.4`."""
    with Lab.attach(name) as lab:
        words = lab.command(Endpoint(node, port), command)
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # Python ignores it, and a command would inherit
    os.execvp(words[0], words)


@app.command()
def probe(
    reservation: options.Id,
    name: LabName = None,
    as_json: AsJson = False,
) -> None:
    """Send frames into a reservation. Fails unless they reach exactly its endpoints."""
    from waveplane.api.client.client import Client

    with Lab.attach(name) as lab:
        if lab.server is None:
            raise LabError(f"{lab.name} has not announced a controller to ask for the reservation")
        with Client(lab.server) as client:
            check = lab.check(client.get(reservation))
    if as_json:
        output.print_json({"lit": check.lit, "dark": check.dark, **asdict(check)})
    else:
        for sent in check.probes:
            output.say(str(sent))
        output.say("Lit." if check.lit else "Dark." if check.dark else "Not as reserved.")
    raise typer.Exit(0 if check.lit else 1)


def _report_link(lab: Lab, link: str, as_json: bool) -> None:
    is_cut = lab.is_cut(link)
    if as_json:
        output.print_json({"link": link, "cut": is_cut})
    else:
        output.say(f"{link} is {'cut' if is_cut else 'repaired'}.")


@app.command()
def cut(link: LinkId, name: LabName = None, as_json: AsJson = False) -> None:
    """Cut a link's fibres."""
    with Lab.attach(name) as lab:
        lab.cut(link)
        _report_link(lab, link, as_json)


@app.command()
def repair(link: LinkId, name: LabName = None, as_json: AsJson = False) -> None:
    """Repair a link that was cut."""
    with Lab.attach(name) as lab:
        lab.repair(link)
        _report_link(lab, link, as_json)
