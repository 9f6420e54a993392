"""What the controller does beside its calls, such as following the clock."""
