"""Traffic grooming: circuits below a wavelength's rate share lightpaths."""

from waveplane.algorithms.grooming.live import fit_circuits as fit_circuits
from waveplane.algorithms.grooming.planner import METHODS as METHODS
from waveplane.algorithms.grooming.planner import plan_groom as plan_groom
