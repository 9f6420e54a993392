"""The call that plans without booking."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from waveplane.api.client.arguments import Span
from waveplane.api.client.base import Calls
from waveplane.model.errors import Unavailable
from waveplane.model.network import Network

if TYPE_CHECKING:
    from waveplane.algorithms.problem import AnyNetwork
    from waveplane.model.demand import Demand
    from waveplane.model.plan import Plan, Progress


class PlanningCalls(Calls):
    def plan(
        self,
        problem: str,
        demands: Iterable["Demand | tuple[Any, Any]"],
        *,
        network: "AnyNetwork | None" = None,
        method: str = "auto",
        time_limit: Span | None = None,
        seed: int = 0,
        iterations: int | None = None,
        workers: int | None = None,
        progress: Callable[["Progress"], None] | None = None,
        **options: Any,
    ) -> "Plan":
        """Have the controller plan demands, on `network` or else its own. Nothing is booked.

        An exception in `progress`, like Ctrl-C, ends the solve.
        """
        from waveplane.api.convert import plan_requests, plans
        from waveplane.v1.planning_pb2_grpc import PlanningServiceStub

        if network is not None and not isinstance(network, Network):
            from waveplane.algorithms.problem import from_networkx

            network = from_networkx(network)
        run = plan_requests.write_run(time_limit, seed, iterations, workers)
        message = plan_requests.write_request(problem, demands, network, method, run, options)
        solve = PlanningServiceStub(self._transport.channel).Solve
        for update in self._transport.stream(lambda: solve(message)):
            if update.HasField("plan"):
                return plans.read_plan(update.plan)
            if progress and update.HasField("progress"):
                progress(plans.read_progress(update.progress))
        raise Unavailable("the client was closed before the plan came")
