"""The call that plans without booking."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from waveplane.api.client.base import ClientBase
from waveplane.api.convert.arguments import Span
from waveplane.model.errors import Unavailable
from waveplane.model.network import Network

if TYPE_CHECKING:
    from waveplane.algorithms.problem import AnyNetwork
    from waveplane.model.demand import Demand
    from waveplane.model.plan import Plan, Progress


class PlanningCalls(ClientBase):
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
        """Run a planner on the controller. Nothing is booked.

        Args:
            problem: `"rwa"`, `"ring"`, `"multicast"`, `"groom"` or `"fair"`.
            demands: `Demand`s, or pairs of nodes that each ask for one duplex lightpath.
            network: A `Network` or a NetworkX graph. The default is the controller's network.
            method: One of the planner's methods.
            time_limit: How long to search for, at most an hour.
            seed: The seed of the search.
            iterations: Stop after this many, which makes a run repeatable.
            workers: How many searches to run at once.
            progress: Called with each `Progress`. An exception in it ends the solve, as Ctrl-C
                does.
            **options: The planner's own keywords, such as `capacity` for `plan_groom`.

        Returns:
            The verified plan: a `GroomPlan` for `"groom"`, and a `FairPlan` for `"fair"`.

        Raises:
            InvalidInput: The problem, the method, an option or a demand is wrong.
            Refused: The demands cannot be carried, or too many solves are running.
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
