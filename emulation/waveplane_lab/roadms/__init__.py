"""Emulated ROADMs, which speak NETCONF over SSH and switch a lab's frames.

They share no code with the controller's drivers, so that each checks the other.
"""

from waveplane_lab.roadms.fleet import Roadms

__all__ = ["Roadms"]
