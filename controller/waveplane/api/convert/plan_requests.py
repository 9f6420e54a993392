"""Requests to a planner, between protobuf and the model."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from waveplane.api.convert import arguments
from waveplane.api.convert.fields import optional, read_duration, write_seconds
from waveplane.api.convert.networks import write_network
from waveplane.model.demand import Demand, RateUnit, as_demands
from waveplane.model.errors import InvalidInput
from waveplane.model.network import Network
from waveplane.model.window import Window
from waveplane.v1 import planning_pb2 as pb


def read_demands(messages: Iterable[pb.Demand]) -> list[Demand]:
    return [
        Demand(
            m.id or str(position),
            m.source,
            tuple(m.destinations),
            m.count if m.HasField("count") else 1,
            optional(m, "rate"),
            Window(
                m.start if m.HasField("start") else -math.inf,
                m.end if m.HasField("end") else math.inf,
            ),
            m.one_way,
            RateUnit.BITS if m.rate_in_bps else RateUnit.UNITS,
        )
        for position, m in enumerate(messages, 1)
    ]


def write_demand(demand: Demand) -> pb.Demand:
    return pb.Demand(
        id=arguments.text(demand.id),
        source=arguments.text(demand.source),
        destinations=arguments.names(demand.destinations),
        count=None if demand.count == 1 else arguments.number("count", demand.count),
        rate=demand.rate,
        start=None if demand.window.start == -math.inf else demand.window.start,
        end=None if demand.window.end == math.inf else demand.window.end,
        one_way=demand.one_way,
        rate_in_bps=demand.rate_unit == RateUnit.BITS,
    )


def read_run(m: pb.RunOptions) -> dict[str, Any]:
    return {
        "time_limit": read_duration(m, "time_limit"),
        "seed": m.seed,
        "iterations": optional(m, "iterations"),
        "workers": optional(m, "workers"),
    }


def write_run(
    time_limit: arguments.Span | None, seed: int, iterations: int | None, workers: int | None
) -> pb.RunOptions:
    try:
        m = pb.RunOptions(seed=seed, iterations=iterations, workers=workers)
    except (TypeError, ValueError):
        raise InvalidInput("seed, iterations and workers must be whole, and not negative") from None
    write_seconds(m.time_limit, arguments.span(time_limit))
    return m


def read_options(m: pb.ProblemOptions) -> dict[str, Any]:
    """The fields that are set. Each has the name of the planner's keyword."""
    return {field.name: value for field, value in m.ListFields()}


def write_request(
    problem: str,
    demands: Iterable[Demand | tuple[Any, Any]],
    network: Network | None,
    method: str,
    run: pb.RunOptions,
    options: Mapping[str, Any],
) -> pb.SolveRequest:
    if network is not None and network.equipment:
        raise InvalidInput(
            "GNPy's tables cannot be sent: plan in this process, or leave out the network "
            "to plan on that of a controller which was started with --equipment"
        )
    if options.get("capacity") is not None:
        options = {**options, "capacity": str(options["capacity"])}
    try:
        own = pb.ProblemOptions(**options)
    except (TypeError, ValueError) as error:
        raise InvalidInput(f"an option is unknown or has a wrong value: {error}") from None
    return pb.SolveRequest(
        problem=arguments.text(problem),
        topology=None if network is None else write_network(network),
        demands=[write_demand(demand) for demand in as_demands(demands)],
        method=arguments.text(method),
        run=run,
        options=own,
    )
