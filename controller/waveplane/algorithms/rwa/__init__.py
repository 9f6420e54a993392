"""Static routing and wavelength assignment: light every demand at once on the fewest wavelengths."""

from waveplane.algorithms.rwa.planner import METHODS as METHODS
from waveplane.algorithms.rwa.planner import plan_rwa as plan_rwa
