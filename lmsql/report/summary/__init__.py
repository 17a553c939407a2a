"""The marts in a few plain lines, for the console and for notebooks."""
