"""The calendar and its rules. Nothing here does I/O, and the time is always passed in."""
