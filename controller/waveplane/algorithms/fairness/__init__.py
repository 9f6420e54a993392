"""Fair allocation: share too few wavelengths so that the worst-served demands get the most."""

from waveplane.algorithms.fairness.live import share_fairly as share_fairly
from waveplane.algorithms.fairness.planner import METHODS as METHODS
from waveplane.algorithms.fairness.planner import plan_fair as plan_fair
