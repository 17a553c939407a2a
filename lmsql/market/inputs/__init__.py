"""A table of bins, checked and laid out as arrays."""
