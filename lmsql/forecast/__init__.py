"""From history and future offers to sales."""
