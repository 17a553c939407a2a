"""From till lines to marts in one call, with no project to manage."""
