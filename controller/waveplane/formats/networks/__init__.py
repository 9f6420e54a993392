"""One module for each format that holds a network. `formats.topology` chooses among them."""
