"""Keeps every released module and name importable where it was."""
