"""The fit as DuckDB table functions."""
