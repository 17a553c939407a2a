"""Each day's data, held against the days before. docs/reference/feeds.md states the rules."""
