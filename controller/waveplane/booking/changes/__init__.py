"""Changes that a caller asks for in a reservation, which keeps its id."""
