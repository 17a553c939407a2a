"""Builds models in parts, each in a DuckDB of its own, and joins their tables."""
