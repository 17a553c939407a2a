"""How any step runs, whatever it works out."""
