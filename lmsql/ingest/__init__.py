"""Users' files and tables, read into typed tables. docs/reference/files.md states the rules."""
