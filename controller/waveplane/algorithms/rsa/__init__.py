"""Static routing and spectrum assignment: fit all demands into the lowest slots of a flex-grid."""

from waveplane.algorithms.rsa.planner import METHODS as METHODS
from waveplane.algorithms.rsa.planner import plan_rsa as plan_rsa
