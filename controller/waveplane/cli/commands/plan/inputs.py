"""The network and the demands that a plan is made for."""

from dataclasses import dataclass, replace
from typing import Annotated

import typer

from waveplane.cli import options
from waveplane.cli.options.times import Clock, Order, Zone
from waveplane.cli.options.topology_file import read_with_progress
from waveplane.cli.render import output
from waveplane.cli.render.networks import what_was_read
from waveplane.model.demand import Demand
from waveplane.model.errors import InvalidInput
from waveplane.model.network import MAX_TAG, Fibres, Network


@dataclass(frozen=True)
class InputOptions:
    topology: options.Topology
    demands: Annotated[
        str | None,
        typer.Argument(metavar="DEMANDS", help="A table or matrix, unless TOPOLOGY holds them."),
    ] = None
    fibres: Annotated[
        Fibres | None,
        typer.Option(case_sensitive=False, help="Make every link a pair of fibres, or one."),
    ] = None
    wavelengths: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=MAX_TAG, help="Give every link this many, or slots."),
    ] = None
    one_way: Annotated[bool, typer.Option("--one-way", help="Make every demand one-way.")] = False
    per_lightpath: Annotated[
        str | None,
        typer.Option(metavar="AMOUNT", help="How much traffic one lightpath carries: 10, or 400G."),
    ] = None
    encoding: options.Encoding = None
    pair_directions: options.PairDirections = None
    equipment: options.EquipmentFile = None
    zone: Zone = None
    date_order: Order = None

    def read(self, problem: str = "rwa") -> tuple[Network, list[Demand]]:
        """Read the files. Amounts of traffic become counts of lightpaths, unless the planner for
        the `problem` takes rates."""
        from waveplane.formats.demands.files import read_demands
        from waveplane.formats.demands.table import MIRRORED
        from waveplane.formats.traffic import in_capacities, in_lightpaths

        zone = Clock(self.zone).zone
        contents = read_with_progress(
            self.topology, self.encoding, self.pair_directions, self.equipment
        )
        output.warn(already_shown := contents.warnings)
        used = contents.used
        network = self._overridden(contents.network)
        if self.demands is not None or contents.demands_apart:
            contents = read_demands(
                self.demands or self.topology,
                network,
                encoding=self.encoding,
                zone=zone,
                date_order=self.date_order,
                aliases=contents.aliases,
            )
            used += contents.used
        if contents.demands is None:
            raise InvalidInput(f"{self.topology} holds no demands: name a file of them after it")
        if problem == "rsa":
            contents = in_capacities(contents, self.per_lightpath)
        elif problem != "groom":
            contents = in_lightpaths(contents, self.per_lightpath)
        elif self.per_lightpath is not None:
            raise InvalidInput("grooming takes traffic as rates: give --capacity instead")
        fresh = (warning for warning in contents.warnings if warning not in already_shown)
        output.warn(each for each in fresh if not (self.one_way and each.endswith(MIRRORED)))
        demands = contents.demands or ()
        output.note(what_was_read([self.topology, self.demands], network, demands, used))
        return network, [replace(d, one_way=True) if self.one_way else d for d in demands]

    def _overridden(self, network: Network) -> Network:
        links = (replace(link, fibres=self.fibres or link.fibres) for link in network.links)
        network = replace(network, links=tuple(links))
        return network.with_wavelengths(self.wavelengths) if self.wavelengths else network
