"""Decode bytes into tables and trees. The readers of networks and of demands share these."""
