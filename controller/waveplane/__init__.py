"""Waveplane: an SDN controller and planner for wavelength-routed optical networks."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from waveplane.compat.importer import install as _serve_released_paths

if TYPE_CHECKING:
    from waveplane.algorithms.fairness import plan_fair as plan_fair
    from waveplane.algorithms.generate import generate_demands as generate_demands
    from waveplane.algorithms.grooming import plan_groom as plan_groom
    from waveplane.algorithms.multicast import plan_multicast as plan_multicast
    from waveplane.algorithms.ring import plan_ring as plan_ring
    from waveplane.algorithms.rsa import plan_rsa as plan_rsa
    from waveplane.algorithms.rwa import plan_rwa as plan_rwa
    from waveplane.api.client.client import Client as Client
    from waveplane.formats.demands.files import load_demands as load_demands
    from waveplane.formats.topology import load_topology as load_topology
    from waveplane.model.build import build_network as build_network
    from waveplane.model.build import with_spectrum as with_spectrum
    from waveplane.model.demand import Demand as Demand
    from waveplane.model.demand import RateUnit as RateUnit
    from waveplane.model.errors import Conflict as Conflict
    from waveplane.model.errors import Forbidden as Forbidden
    from waveplane.model.errors import InvalidInput as InvalidInput
    from waveplane.model.errors import NotFound as NotFound
    from waveplane.model.errors import Reason as Reason
    from waveplane.model.errors import Refused as Refused
    from waveplane.model.errors import SwitchFailure as SwitchFailure
    from waveplane.model.errors import Unauthenticated as Unauthenticated
    from waveplane.model.errors import Unavailable as Unavailable
    from waveplane.model.errors import WaveplaneError as WaveplaneError
    from waveplane.model.network import Link as Link
    from waveplane.model.network import Network as Network
    from waveplane.model.network import Node as Node
    from waveplane.model.optics.spectrum import Grid as Grid
    from waveplane.model.optics.spectrum import Mode as Mode
    from waveplane.model.plan import FairPlan as FairPlan
    from waveplane.model.plan import GroomPlan as GroomPlan
    from waveplane.model.plan import Objective as Objective
    from waveplane.model.plan import Plan as Plan
    from waveplane.model.plan import Progress as Progress
    from waveplane.model.reservation import Endpoint as Endpoint
    from waveplane.model.reservation import Reservation as Reservation
    from waveplane.model.reservation import State as State
    from waveplane.model.window import Window as Window
    from waveplane.physics.routes import route_quality as route_quality
    from waveplane.simulation import simulate as simulate

_serve_released_paths()

# Imported on first use, so that a planner does not load gRPC, nor a client the planners.
_HOMES = {
    "Client": "api.client.client",
    "Conflict": "model.errors",
    "Forbidden": "model.errors",
    "InvalidInput": "model.errors",
    "NotFound": "model.errors",
    "Reason": "model.errors",
    "Refused": "model.errors",
    "SwitchFailure": "model.errors",
    "Unauthenticated": "model.errors",
    "Unavailable": "model.errors",
    "WaveplaneError": "model.errors",
    "Endpoint": "model.reservation",
    "Reservation": "model.reservation",
    "State": "model.reservation",
    "Grid": "model.optics.spectrum",
    "Mode": "model.optics.spectrum",
    "with_spectrum": "model.build",
    "plan_fair": "algorithms.fairness",
    "generate_demands": "algorithms.generate",
    "plan_groom": "algorithms.grooming",
    "plan_multicast": "algorithms.multicast",
    "plan_ring": "algorithms.ring",
    "plan_rsa": "algorithms.rsa",
    "plan_rwa": "algorithms.rwa",
    "simulate": "simulation",
    "load_demands": "formats.demands.files",
    "load_topology": "formats.topology",
    "route_quality": "physics.routes",
    "build_network": "model.build",
    "Demand": "model.demand",
    "FairPlan": "model.plan",
    "GroomPlan": "model.plan",
    "RateUnit": "model.demand",
    "Link": "model.network",
    "Network": "model.network",
    "Node": "model.network",
    "Objective": "model.plan",
    "Plan": "model.plan",
    "Progress": "model.plan",
    "Window": "model.window",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'waveplane' has no attribute {name!r}")
    return getattr(import_module(f"waveplane.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(_HOMES)
