"""What runs outside the caller's process: the keeper of a lab's daemons, and its parts."""
