"""Runs the nodes in order, and records what became of each."""
