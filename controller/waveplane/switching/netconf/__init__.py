"""Drivers for ROADMs that speak NETCONF, and all the code that depends on it."""
