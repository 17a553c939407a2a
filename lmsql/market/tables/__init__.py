"""From a group's fit to rows of the result tables."""
