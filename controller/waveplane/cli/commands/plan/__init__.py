"""`waveplane plan`: solve a whole set of demands, with no controller."""
