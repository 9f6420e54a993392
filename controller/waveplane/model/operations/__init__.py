"""What operators are told: histories, the state of the whole, and webhooks."""
