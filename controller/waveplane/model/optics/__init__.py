"""What light needs of a fibre: spectrum, and modes with their reach."""
