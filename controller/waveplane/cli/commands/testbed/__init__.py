"""The commands that run the testbed."""
