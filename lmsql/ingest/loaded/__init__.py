"""What is done in SQL to a source once its rows are loaded and typed."""
