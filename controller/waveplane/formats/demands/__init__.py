"""Demands from a table, a matrix or a topology file."""

from waveplane.formats.demands.files import load_demands as load_demands
from waveplane.formats.demands.files import read_demands as read_demands
