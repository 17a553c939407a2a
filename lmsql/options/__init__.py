"""The options of a fit: their names, defaults and checks."""
