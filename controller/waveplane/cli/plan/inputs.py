"""The network and the demands that a plan is made for."""

from dataclasses import dataclass, replace
from typing import Annotated

import typer

from waveplane.cli import options, output, time_options
from waveplane.model.demand import Demand
from waveplane.model.errors import InvalidInput
from waveplane.model.network import MAX_TAG, Fibres, Network


@dataclass(frozen=True)
class Inputs:
    topology: options.Topology
    demands: Annotated[
        str | None,
        typer.Argument(metavar="DEMANDS", help="A table of demands, unless TOPOLOGY holds them."),
    ] = None
    fibres: Annotated[
        Fibres | None,
        typer.Option(case_sensitive=False, help="Make every link a pair of fibres, or one."),
    ] = None
    wavelengths: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=MAX_TAG, help="Give every link this many."),
    ] = None
    one_way: Annotated[bool, typer.Option("--one-way", help="Make every demand one-way.")] = False
    encoding: options.Encoding = None
    zone: time_options.Zone = None
    date_order: time_options.Order = None

    def read(self) -> tuple[Network, list[Demand]]:
        from waveplane.formats.demands import read_demands
        from waveplane.formats.topology import read_topology

        zone = time_options.Clock(self.zone).zone
        reading = read_topology(self.topology, encoding=self.encoding)
        _warn(reading.warnings)
        network = self._overridden(reading.network)
        if self.demands is not None:
            reading = read_demands(
                self.demands, network, encoding=self.encoding, zone=zone, date_order=self.date_order
            )
            _warn(reading.warnings)
        if reading.demands is None:
            raise InvalidInput(f"{self.topology} holds no demands: name a file of them after it")
        return network, [replace(d, one_way=True) if self.one_way else d for d in reading.demands]

    def _overridden(self, network: Network) -> Network:
        links = (
            replace(
                link,
                fibres=self.fibres or link.fibres,
                wavelengths=self.wavelengths or link.wavelengths,
            )
            for link in network.links
        )
        return replace(network, links=tuple(links))


def _warn(warnings: tuple[str, ...]) -> None:
    for warning in warnings:
        output.note(f"warning: {warning}")
