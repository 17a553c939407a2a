"""The shelves step over any number of groups: learnt from a sample, applied family by family."""
