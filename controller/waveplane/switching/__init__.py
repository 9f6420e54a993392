"""From reservations to cross-connects, and from cross-connects to OpenFlow switches."""
