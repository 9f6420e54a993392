"""The `waveplane` command."""
