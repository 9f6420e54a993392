"""Negotiated congestion with ejection: the search behind the `auto` methods."""
