"""A subcommand for each planning problem. Each declares its own options, and calls `run`."""

from dataclasses import asdict
from typing import Annotated, Any

import typer

from waveplane.algorithms.planners import PLANNERS
from waveplane.cli.commands.plan.grooming import GroomingOptions
from waveplane.cli.commands.plan.inputs import InputOptions
from waveplane.cli.commands.plan.multicast import AnnealingOptions
from waveplane.cli.commands.plan.results import OutputOptions
from waveplane.cli.commands.plan.solving import PlanRunner, SearchOptions
from waveplane.cli.options.groups import option_groups
from waveplane.cli.render import output
from waveplane.model.errors import InvalidInput

app = typer.Typer(add_completion=False, no_args_is_help=True)


@app.callback()
def _plan() -> None:
    """Plan routes and wavelengths for a set of demands, with no controller."""


@app.command()
@option_groups
def rwa(inputs: InputOptions, search: SearchOptions, results: OutputOptions) -> None:
    """Route every demand on any network, with the fewest wavelengths.

    Methods: auto, isbpa, lffp, mnh, lfap, hpld, colouring, exact.
    """
    run("rwa", inputs, search, results)


@app.command()
@option_groups
def rsa(inputs: InputOptions, search: SearchOptions, results: OutputOptions) -> None:
    """Give every demand a route, a mode and slots on a flex-grid, as low as can be.

    A demand's rate is its capacity. Methods: auto, first-fit, exact.
    """
    run("rsa", inputs, search, results)


@app.command()
@option_groups
def ring(inputs: InputOptions, search: SearchOptions, results: OutputOptions) -> None:
    """Route duplex demands around a ring, and give its three lower bounds.

    Methods: auto, parallel, isbpa, lffp, mnh, lfap, hpld, colouring, exact.
    """
    run("ring", inputs, search, results)


@app.command()
@option_groups
def multicast(
    inputs: InputOptions, search: SearchOptions, results: OutputOptions, annealing: AnnealingOptions
) -> None:
    """Give light-trees and lightpaths with time windows the fewest wavelengths.

    Methods: auto, ish, sa, exact.
    """
    run("multicast", inputs, search, results, **annealing.given())


@app.command()
@option_groups
def groom(
    inputs: InputOptions, search: SearchOptions, results: OutputOptions, grooming: GroomingOptions
) -> None:
    """Pack demands that have rates into shared lightpaths.

    Methods: auto, tg-lrwa, exact.
    """
    run("groom", inputs, search, results, **asdict(grooming))


@app.command()
@option_groups
def fair(
    inputs: InputOptions,
    search: SearchOptions,
    results: OutputOptions,
    conversion: Annotated[
        bool,
        typer.Option(
            "--conversion", help="Count only the links' capacities; assign no wavelengths."
        ),
    ] = False,
) -> None:
    """Share too few wavelengths so that the worst-served demands get the most.

    Methods: auto, smcrp, smcrp-fifo, smcrp-lifo, exact.
    """
    run("fair", inputs, search, results, conversion=conversion)


def run(
    problem: str,
    inputs: InputOptions,
    search: SearchOptions,
    results: OutputOptions,
    **options: Any,
) -> None:
    if search.compare and search.method:
        raise InvalidInput("--compare runs every method, so it cannot go with --method")
    results.check_files(
        [name for name in (inputs.topology, inputs.demands) if name], search.compare
    )
    network, demands = inputs.read(problem)
    runner = PlanRunner(PLANNERS[problem], network, demands, search, options)
    if search.compare:
        results.show_comparison(problem, runner.compare())
    else:
        plan = runner.solve((search.method or "auto").lower())
        output.warn(plan.warnings)
        results.save(network, demands, plan)
        results.show(plan)
