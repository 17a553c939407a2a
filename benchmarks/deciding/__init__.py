"""What the benchmarks of orders, alerts, range and prices share."""
