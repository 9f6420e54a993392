"""The commands that say what has happened: `history`, `status` and `webhook`."""
