"""`waveplane simulate`: the blocking of dynamic traffic, in simulated time."""

import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from waveplane.cli import options, output
from waveplane.cli.groups import option_groups
from waveplane.cli.request_options import in_panel
from waveplane.model.errors import InvalidInput
from waveplane.model.rates import parse_rate
from waveplane.model.reservation import Assignment, Metric

if TYPE_CHECKING:
    from waveplane.simulation import Estimate, Traffic
    from waveplane.simulation.policies import Policy

app = typer.Typer(add_completion=False)

_NUMBER = r"\s*([0-9]{1,9}(?:\.[0-9]{0,9})?|\.[0-9]{1,9})\s*"
_MAX_STEPS = 1000


class PolicyName(StrEnum):
    CONTROLLER = "controller"
    KSP_FF = "ksp-ff"


@dataclass(frozen=True)
class PolicyFlags:
    policy: Annotated[
        list[PolicyName] | None,
        in_panel("Policy", "The controller's admission if left out. Repeat it to compare."),
    ] = None
    metric: Annotated[Metric, in_panel("Policy", "What makes a route short.")] = Metric.HOPS
    k: Annotated[
        int | None, in_panel("Policy", "For ksp-ff: routes to try. Default: 5.", "N", "--k")
    ] = None
    assignment: Annotated[
        Assignment | None, in_panel("Policy", "For the controller. Default: first-fit.")
    ] = None

    def read(self) -> list["Policy"]:
        from waveplane.simulation import ControllerPolicy, KspFirstFit

        names = dict.fromkeys(self.policy or [PolicyName.CONTROLLER])
        _needs("--k", self.k, "--policy ksp-ff", PolicyName.KSP_FF in names)
        _needs("--assignment", self.assignment, "--policy controller", "controller" in names)
        return [
            KspFirstFit(5 if self.k is None else self.k, self.metric)
            if name == PolicyName.KSP_FF
            else ControllerPolicy(self.metric, self.assignment or Assignment.FIRST_FIT)
            for name in names
        ]


@dataclass(frozen=True)
class TrafficFlags:
    one_way: Annotated[
        bool, in_panel("Traffic", "Light flows only from the source.", None, "--one-way")
    ] = False
    book_ahead: Annotated[float, in_panel("Traffic", "The share that starts later.", "F")] = 0.0
    lead: Annotated[
        float | None, in_panel("Traffic", "How much later, in holding times. Default: 5.", "T")
    ] = None
    multicast: Annotated[float, in_panel("Traffic", "The share that is light-trees.", "F")] = 0.0
    destinations: Annotated[
        str | None, in_panel("Traffic", "Of each light-tree. Default: 2-4.", "N[-M]")
    ] = None
    circuits: Annotated[
        float, in_panel("Traffic", "The share that is sub-wavelength circuits.", "F")
    ] = 0.0
    rates: Annotated[
        str | None, in_panel("Traffic", "For circuits to draw from. Default: 10G.", "R,R,...")
    ] = None

    def read(self) -> "Traffic":
        from waveplane.simulation import Traffic

        _needs("--lead", self.lead, "--book-ahead", self.book_ahead)
        _needs("--destinations", self.destinations, "--multicast", self.multicast)
        _needs("--rates", self.rates, "--circuits", self.circuits)
        usual = Traffic()
        try:
            rates = tuple(map(parse_rate, self.rates.split(","))) if self.rates else usual.rates
        except InvalidInput as error:
            raise InvalidInput(f"--rates: {error.message}") from None
        leaves = usual.destinations
        if self.destinations is not None:
            if not (ends := re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", self.destinations)):
                raise InvalidInput(f"--destinations: {self.destinations!r} is not like 3 or 2-4")
            leaves = int(ends[1]), int(ends[2] or ends[1])
        return Traffic(
            one_way=self.one_way,
            book_ahead=self.book_ahead,
            lead=usual.lead if self.lead is None else self.lead,
            multicast=self.multicast,
            destinations=leaves,
            circuits=self.circuits,
            rates=rates,
        )


def _needs(flag: str, value: object, other: str, given: object) -> None:
    if value is not None and not given:
        raise InvalidInput(f"{flag} has no effect without {other}")


def read_loads(text: str) -> list[float]:
    """
    >>> read_loads("0.1:0.3:0.1, 5")
    [0.1, 0.2, 0.3, 5.0]
    """
    loads: list[Decimal] = []
    for part in text.split(","):
        found = re.fullmatch(f"{_NUMBER}(?::{_NUMBER}:{_NUMBER})?", part)
        if not found:
            raise InvalidInput(f"--load: {text!r} is not like 200, 180,220 or 180:240:20")
        first, last, step = map(Decimal, (found[1], found[2] or found[1], found[3] or 1))
        if not step or not 0 <= (last - first) / step <= _MAX_STEPS:
            raise InvalidInput(f"--load: {part!r} must rise, in at most {_MAX_STEPS} steps")
        loads += [first + step * index for index in range(int((last - first) / step) + 1)]
    return list(dict.fromkeys(map(float, loads)))


@contextmanager
def _progress_bar() -> Iterator[Callable[[float], None]]:
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        *progress.Progress.get_default_columns(),
        console=Console(stderr=True),
        transient=True,
        disable=not sys.stderr.isatty(),
    ) as bar:
        task = bar.add_task("Simulating", total=1)
        yield lambda done: bar.update(task, completed=done)


def _percent(share: float) -> str:
    return f"{Decimal(f'{100 * share:#.3g}'):f}%" if share else "0"


def _show(estimates: list["Estimate"]) -> None:
    from waveplane.formats.estimates import shares

    output.print_table(
        ["POLICY", "ERLANG", "KIND", "REQUESTS", "BLOCKED", "BLOCKING", "95% INTERVAL"],
        (
            (
                *(each.policy, f"{each.load:g}", kind, f"{share.requests:,}", f"{share.blocked:,}"),
                *(_percent(share.blocking), " to ".join(map(_percent, share.ci95))),
            )
            for each in estimates
            for kind, share in shares(each).items()
        ),
    )
    for reason, lack in (("NO_ENDPOINT", "a port"), ("NO_TRANSPONDER", "a transponder")):
        if count := sum(each.reasons.get(reason, 0) for each in estimates):
            output.say(f"{count:,} of the blocked requests lacked {lack}, not a wavelength.")


@app.command()
@option_groups
def simulate(
    topology: options.Topology,
    load: Annotated[
        str, typer.Option(metavar="ERLANG", help="In the whole network: 200, 180,220, 180:240:20.")
    ],
    policies: PolicyFlags,
    traffic: TrafficFlags,
    requests: Annotated[int, typer.Option(metavar="N", help="To count at each load.")] = 100_000,
    wavelengths: Annotated[
        int | None, typer.Option(metavar="N", help="Give every link this many.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Each gives other requests.")] = 0,
    replications: Annotated[
        int, typer.Option(metavar="N", help="Independent runs that share the requests.")
    ] = 10,
    warm_up: Annotated[
        float, typer.Option(metavar="T", help="Holding times for which each runs uncounted.")
    ] = 10,
    workers: Annotated[
        int | None, typer.Option(metavar="N", show_default="every core", help="Processes.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="X", help="Write X.csv or X.xlsx.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="X", help="Draw X.svg.")] = None,
    encoding: options.Encoding = None,
    as_json: options.AsJson = False,
) -> None:
    """Offer a network Poisson traffic in simulated time, and measure how much is blocked."""
    from waveplane.cli.result_files import check_result_file
    from waveplane.formats import table_files
    from waveplane.formats.curves import save_plot
    from waveplane.formats.estimates import estimates_document, save_estimates
    from waveplane.formats.topology import read_topology
    from waveplane.simulation import sweep

    if out:
        check_result_file(out, table_files.WRITERS, [topology])
    if plot:
        check_result_file(plot, [".svg"], [topology])
    reading = read_topology(topology, encoding=encoding)
    for warning in reading.warnings:
        output.note(f"warning: {warning}")
    with _progress_bar() as progress:
        estimates = sweep(
            reading.network,
            read_loads(load),
            requests,
            policies.read(),
            wavelengths=wavelengths,
            traffic=traffic.read(),
            seed=seed,
            replications=replications,
            warm_up=warm_up,
            workers=workers,
            progress=progress,
        )
    if out:
        save_estimates(out, estimates)
        output.note(f"wrote {out}")
    if plot:
        title = reading.network.name or Path(topology).stem
        save_plot(plot, estimates, title + f", {wavelengths} wavelengths" * bool(wavelengths))
        output.note(f"wrote {plot}")
    if as_json:
        output.print_json({"seed": seed, **estimates_document(estimates)})
    else:
        _show(estimates)
