"""The lab's helper processes: the supervisor of its daemons, and what it runs for Mininet."""
