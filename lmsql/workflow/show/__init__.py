"""Commands that read and change nothing: query, show, docs and diff."""
