"""The parts of one group's model, each of which can update itself given the others."""
