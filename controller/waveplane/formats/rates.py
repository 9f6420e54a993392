"""Bit rates in users' files. The notation is the model's, as planners and refusals use it too."""

from waveplane.model.rates import format_rate, parse_rate

__all__ = ["format_rate", "parse_rate"]
