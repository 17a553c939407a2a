"""The work of the project's Python models."""
