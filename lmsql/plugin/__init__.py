"""The ways in from DuckDB and dbt: SQL functions, and the work of the Python models."""
