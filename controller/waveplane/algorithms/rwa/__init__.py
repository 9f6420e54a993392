"""Static routing and wavelength assignment: light all demands at once on few wavelengths."""

from waveplane.algorithms.rwa.planner import METHODS as METHODS
from waveplane.algorithms.rwa.planner import plan_rwa as plan_rwa
