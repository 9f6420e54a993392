"""Parts of the benchmarks of the running controller."""
