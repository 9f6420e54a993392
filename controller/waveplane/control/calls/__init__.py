"""The calls that change something, by topic. Each runs its action on the writer."""
