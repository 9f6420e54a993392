"""Multicast advance reservation: light-trees with time windows, on the fewest wavelengths."""

from waveplane.algorithms.multicast.live import fit_trees as fit_trees
from waveplane.algorithms.multicast.planner import METHODS as METHODS
from waveplane.algorithms.multicast.planner import plan_multicast as plan_multicast
