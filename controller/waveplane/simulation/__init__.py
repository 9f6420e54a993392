"""Dynamic traffic in simulated time, and how much of it is blocked."""

from waveplane.simulation.experiment import simulate, sweep
from waveplane.simulation.policies import ControllerPolicy, KspFirstFit
from waveplane.simulation.results import Estimate, erlang_b
from waveplane.simulation.traffic import Traffic

__all__ = [
    "ControllerPolicy",
    "Estimate",
    "KspFirstFit",
    "Traffic",
    "erlang_b",
    "simulate",
    "sweep",
]
