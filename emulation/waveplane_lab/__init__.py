"""The testbed: any topology as ROADM/OXC switches, in Mininet or in a sandbox without root."""

from waveplane_lab.lab import Lab
from waveplane_lab.probing import Check, Probe, Stream, Tally
from waveplane_lab.system import LabError, why_not_mininet
from waveplane_lab.traffic import Ping, Transfer

__all__ = [
    "Check",
    "Lab",
    "LabError",
    "Ping",
    "Probe",
    "Stream",
    "Tally",
    "Transfer",
    "why_not_mininet",
]
