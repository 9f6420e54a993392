"""Check a request, find it an allocation, and take it through its life."""
