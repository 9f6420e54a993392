"""The table of planners. Each is imported only when used: compiled code is slow to load."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any, TypeVar

from waveplane.model.demand import Demand
from waveplane.model.errors import InvalidInput, suggest
from waveplane.model.network import Network
from waveplane.model.plan import Plan

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Planner:
    """One planner, as the command line and the API find it.

    Its function has the form `(network, demands, method, **options, **RunOptions) -> Plan`.
    """

    problem: str
    module: str
    """The module that holds the function `plan_<problem>` and the table `METHODS`."""
    options: tuple[str, ...] = ()
    """The keywords that the function takes besides the `RunOptions`."""

    @property
    def function(self) -> str:
        """The function as `module:name`, for a worker process to import."""
        return f"{self.module}:plan_{self.problem}"

    @property
    def methods(self) -> tuple[str, ...]:
        return tuple(import_module(self.module).METHODS)

    def check_options(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.options:
                raise InvalidInput(f"the problem {self.problem!r} has no option {name!r}")

    def solve(
        self, network: Network, demands: Sequence[Demand], method: str, **keywords: Any
    ) -> Plan:
        function = getattr(import_module(self.module), f"plan_{self.problem}")
        plan: Plan = function(network, demands, method, **keywords)
        return plan


PLANNERS = {
    planner.problem: planner
    for planner in (
        Planner("rwa", "waveplane.algorithms.rwa"),
        Planner("rsa", "waveplane.algorithms.rsa"),
        Planner("ring", "waveplane.algorithms.ring"),
        Planner(
            "multicast",
            "waveplane.algorithms.multicast",
            ("temperature", "cooling", "boltzmann", "per_temperature"),
        ),
        Planner(
            "groom",
            "waveplane.algorithms.grooming",
            ("capacity", "objective", "max_hops", "split"),
        ),
        Planner("fair", "waveplane.algorithms.fairness", ("conversion",)),
    )
}


def find_planner(problem: str) -> Planner:
    return choose("problem", PLANNERS, problem)


def choose(kind: str, table: Mapping[str, T], name: str) -> T:
    """Look up a name that a user gave, or raise `InvalidInput` with the names that exist."""
    if name not in table:
        known = f"(there are {', '.join(table)}){suggest(name, table)}"
        raise InvalidInput(f"unknown {kind} {name!r} {known}")
    return table[name]
