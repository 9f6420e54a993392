"""Searches for one request, in pure Python: admission cannot wait for a compiler."""
