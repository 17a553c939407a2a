"""One group's fit, interval and verdict."""
