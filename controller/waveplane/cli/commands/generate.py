"""`waveplane generate`: a seeded set of demands for each planner."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Annotated, Any

import typer

from waveplane.cli import options
from waveplane.cli.options.groups import option_groups
from waveplane.cli.options.result_files import check_result_file
from waveplane.cli.options.topology_file import read_and_report
from waveplane.cli.render import output
from waveplane.formats.results.tables import WRITERS, looks_like_formula, save_table
from waveplane.model.demand import Demand
from waveplane.model.errors import InvalidInput
from waveplane.model.rates import format_rate, parse_rate

app = typer.Typer(add_completion=False, no_args_is_help=True)

Count = Annotated[str, typer.Option(metavar="N[-M]", help="Lightpaths that a demand asks for.")]


@dataclass(frozen=True)
class GenerateOptions:
    topology: options.Topology
    demands: Annotated[
        int | None, typer.Option(metavar="N", show_default="100", help="How many to draw.")
    ] = None
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Each gives another set.")] = 0
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write .csv or .xlsx instead of printing.")
    ] = None
    encoding: options.Encoding = None
    pair_directions: options.PairDirections = None
    as_json: options.AsJson = False


@app.callback()
def _generate() -> None:
    """Draw a seeded set of demands for a planner."""


@app.command()
@option_groups
def rwa(flags: GenerateOptions, count: Count = "1") -> None:
    """Duplex demands between any two nodes, with counts."""
    _write(flags, ["count"], count=options.read_range("--count", count))


app.command("ring", help="The same as rwa.")(rwa)


@app.command()
@option_groups
def rsa(
    flags: GenerateOptions,
    capacities: Annotated[
        str, typer.Option(metavar="R,R,...", help="To draw from, such as 100G,400G.")
    ] = "100G",
) -> None:
    """Duplex demands between any two nodes, with capacities."""
    try:
        rates = [parse_rate(word) for word in capacities.split(",")]
    except InvalidInput as error:
        raise InvalidInput(f"--capacities: {error}") from None
    _write(flags, ["capacity"], rates=rates)


@app.command()
@option_groups
def multicast(
    flags: GenerateOptions,
    destinations: Annotated[
        str, typer.Option(metavar="N[-M]", help="Of each demand. With 1 it is duplex unicast.")
    ] = "2-4",
    tau: Annotated[
        float, typer.Option(metavar="T", help="The share of all pairs that overlap in time.")
    ] = 0.4,
    slots: Annotated[int, typer.Option(metavar="N", help="How many the windows lie in.")] = 96,
) -> None:
    """Light-trees with time windows."""
    leaves = options.read_range("--destinations", destinations)
    _write(flags, ["start", "end"], destinations=leaves, tau=tau, slots=slots)


@app.command()
@option_groups
def groom(
    flags: GenerateOptions,
    rates: Annotated[
        str, typer.Option(metavar="R,R,...", help="To draw from, in the units of --capacity.")
    ] = "1,3,12,24",
) -> None:
    """Different pairs of nodes, with rates."""
    words = [word.strip() for word in rates.split(",")]
    if not all(re.fullmatch("[0-9]{1,12}", word) for word in words):
        raise InvalidInput(f"--rates: {rates!r} is not a list of whole numbers, such as 1,3,12")
    _write(flags, ["rate"], rates=[int(word) for word in words], distinct_pairs=True)


@app.command()
@option_groups
def fair(flags: GenerateOptions, count: Count = "1-20") -> None:
    """Different pairs of nodes, with counts."""
    _write(flags, ["count"], count=options.read_range("--count", count), distinct_pairs=True)


def _write(flags: GenerateOptions, columns: Sequence[str], **wanted: Any) -> None:
    from waveplane.algorithms.generate import generate_demands
    from waveplane.algorithms.measures import tau_of

    if flags.out:
        check_result_file(flags.out, WRITERS, [flags.topology])
    contents = read_and_report(flags.topology, flags.encoding, flags.pair_directions)
    demands = generate_demands(contents.network, flags.demands, seed=flags.seed, **wanted)
    keys = ["id", "source", "destinations", *columns]
    entries = [{key: fields[key] for key in keys} for fields in map(_fields, demands)]
    tau = tau_of(demands)
    if flags.out or not flags.as_json:
        rows = [[_cell(value) for value in entry.values()] for entry in entries]
        _write_table(flags.out, ["id", "source", "destination", *columns], rows)
    if flags.as_json:
        output.print_json({"seed": flags.seed, "tau": round(tau, 4), "demands": entries})
    measured = f", tau {tau:.3f}" if "tau" in wanted else ""
    output.note(f"drew {len(demands):,} demands with seed {flags.seed}{measured}")


def _fields(demand: Demand) -> dict[str, Any]:
    own = ("id", "source", "destinations", "count", "rate")
    window = {"start": demand.window.start, "end": demand.window.end}
    capacity = {"capacity": demand.rate and format_rate(demand.rate)}
    return {name: getattr(demand, name) for name in own} | window | capacity


def _cell(value: Any) -> Any:
    if not isinstance(value, tuple):
        return value
    if len(value) > 1 and (unlistable := next((name for name in value if "|" in name), None)):
        raise InvalidInput(
            f"a table cannot list {unlistable!r} among destinations, which | separates"
        )
    return "|".join(value)


def _write_table(out: Path | None, headings: list[str], rows: list[list[Any]]) -> None:
    # The CSV writer puts an apostrophe before text that looks like a formula. A planner that read
    # the file back would then not recognise the node's name.
    risky = next(filter(looks_like_formula, chain.from_iterable(rows)), None)
    if risky and (out is None or out.suffix.lower() == ".csv"):
        raise InvalidInput(f"{risky!r} looks like a formula in CSV: use --out FILE.xlsx")
    if out is None:
        text = WRITERS[".csv"]("", [headings, *rows]).decode("utf-8-sig")
        output.say(text.replace("\r\n", "\n").rstrip("\n"))
    else:
        save_table(out, "Demands", headings, rows)
