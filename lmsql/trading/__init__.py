"""What the sales say before any model sees them: bulk orders, closed days, and what still sells."""
