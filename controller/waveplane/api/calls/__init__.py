"""The parts of `waveplane.Client`, by topic."""
