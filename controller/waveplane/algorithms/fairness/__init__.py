"""Fair allocation: share too few wavelengths so that the worst-served demands get the most."""

from waveplane.algorithms.fairness.search import share_fairly as share_fairly
