"""Place many reservations together: batches and repacking."""
