"""From bytes to tables and trees, for the readers of networks and of demands alike."""
