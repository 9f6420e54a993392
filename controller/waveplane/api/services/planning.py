"""The servicer that plans, in a worker process."""

import threading
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from typing import Any

import grpc

from waveplane.algorithms.planners import find_planner
from waveplane.api.convert import plan_requests, plans
from waveplane.api.convert.networks import read_network
from waveplane.api.services.handlers import reporting
from waveplane.api.services.paging import in_parts
from waveplane.control.engine import Engine
from waveplane.model.build import build_network, with_spectrum
from waveplane.model.errors import InvalidInput
from waveplane.model.network import Network
from waveplane.model.plan import Progress
from waveplane.v1 import planning_pb2 as pb
from waveplane.v1.planning_pb2_grpc import PlanningServiceServicer

MAX_TIME_LIMIT = 3600.0


def _limited_run(message: pb.RunOptions) -> dict[str, Any]:
    """The planner's keywords, limited so that no solve holds a worker beyond `MAX_TIME_LIMIT`."""
    run = plan_requests.read_run(message)
    if run["time_limit"] is None:
        if run["iterations"] is not None:
            run["time_limit"] = MAX_TIME_LIMIT
    elif not 0 < run["time_limit"] <= MAX_TIME_LIMIT:
        raise InvalidInput(
            f"the time limit must be more than zero, and at most {MAX_TIME_LIMIT:,.0f} seconds"
        )
    return run


class PlanningServicer(PlanningServiceServicer):
    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def Solve(
        self, request: pb.SolveRequest, context: grpc.ServicerContext
    ) -> Iterator[pb.SolveResponse]:
        with reporting(context):
            planner, options = (
                find_planner(request.problem),
                plan_requests.read_options(request.options),
            )
            planner.check_options(options)
            keywords = _limited_run(request.run) | options
            demands = plan_requests.read_demands(request.demands)
            arguments = (self._network(request), demands, request.method or "auto")
            cancelled = threading.Event()
            if not context.add_callback(cancelled.set):  # the caller has already gone
                return
            solve = self._engine.solve(planner.function, arguments, keywords, cancelled)
            with closing(solve):
                for update in solve:
                    if isinstance(update, Progress):
                        yield pb.SolveResponse(progress=plans.write_progress(update))
                    else:
                        plan = plans.write_plan(update)
                        for part in in_parts(plan) if request.in_parts else [plan]:
                            yield pb.SolveResponse(plan=part)

    def _network(self, request: pb.SolveRequest) -> Network:
        if not request.HasField("topology"):
            return self._engine.network
        sent = read_network(request.topology)
        # Protobuf cannot tell no ports from unstated ones, and a node with none could serve nobody.
        nodes = [
            node
            if node.client_ports or node.trunk_ports
            else replace(node, client_ports=None, trunk_port=0)
            for node in sent.nodes
        ]
        try:
            built = build_network(sent.links, nodes, sent.name)
            built = with_spectrum(built, sent.grid, sent.modes, sent.margin_db)
        except InvalidInput as error:
            raise InvalidInput(f"topology: {error.message}") from None
        return replace(built, wavelength_rate=sent.wavelength_rate, line=sent.line)
