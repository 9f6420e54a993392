"""Routing and wavelength assignment on a ring, where stronger bounds are known than on a mesh."""

from waveplane.algorithms.ring.chords import is_ring as is_ring
from waveplane.algorithms.ring.planner import METHODS as METHODS
from waveplane.algorithms.ring.planner import plan_ring as plan_ring
from waveplane.algorithms.ring.solver import solve_ring as solve_ring
