"""The running controller: one writer between the calendar, the store and the switches."""
