"""Move reservations that a cut, maintenance or a new topology has put in the wrong."""
