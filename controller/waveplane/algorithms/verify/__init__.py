"""The one verifier. Every plan passes it before it is shown.

It works on the model's values alone, and shares no code with the solvers. Each lightpath is put to
the controller's own rules, so that a plan can be booked. The checks here add what is particular to
plans. Each yields what is wrong, and may rely on those before it, as only the first is read.
"""

from collections.abc import Iterator, Sequence

from waveplane.algorithms.verify.fair import fair_faults
from waveplane.algorithms.verify.grooming import grooming_faults
from waveplane.algorithms.verify.lightpaths import claim_faults, lightpath_faults
from waveplane.model.demand import Demand
from waveplane.model.errors import WaveplaneError
from waveplane.model.lightpath import Lightpath
from waveplane.model.network import Network
from waveplane.model.plan import FairPlan, GroomPlan, Plan


class InvalidPlan(WaveplaneError):
    """A plan breaks a rule of its problem."""


def verify(network: Network, demands: Sequence[Demand], plan: Plan) -> None:
    """Check that a plan carries its demands within the rules, and that its claims hold together.

    Args:
        network: The network that it was made for.
        demands: The demands that it was made for.
        plan: Any planner's plan.

    Raises:
        InvalidPlan: With the first fault that is found.
    """
    if isinstance(plan, FairPlan):
        _require_none(fair_faults(network, demands, plan))
    elif isinstance(plan, GroomPlan):
        _require_none(grooming_faults(network, demands, plan))
    elif plan.problem == "rsa":
        _require_none(lightpath_faults(network, demands, plan.lightpaths, capacities=True))
        claims = plan.slots, plan.lower_bound, plan.bounds, plan.optimal
        _require_none(claim_faults("slots", *claims))
    else:
        verify_lightpaths(network, demands, plan.lightpaths)
        claims = plan.wavelengths, plan.lower_bound, plan.bounds, plan.optimal
        _require_none(claim_faults("wavelengths", *claims))


def verify_lightpaths(
    network: Network,
    demands: Sequence[Demand],
    lightpaths: Sequence[Lightpath],
    *,
    partial: bool = False,
) -> None:
    """Check that lightpaths serve their demands within the rules.

    Args:
        network: The network that they cross.
        demands: The demands that they name. On a flex-grid, a demand's rate is its capacity.
        lightpaths: From a plan, or from anywhere else.
        partial: Let a demand get fewer lightpaths than its count.

    Raises:
        InvalidPlan: With the first fault that is found.
    """
    flexible = network.is_flexible
    _require_none(
        lightpath_faults(network, demands, lightpaths, partial=partial, capacities=flexible)
    )


def _require_none(faults: Iterator[str]) -> None:
    if fault := next(faults, None):
        raise InvalidPlan(fault)
