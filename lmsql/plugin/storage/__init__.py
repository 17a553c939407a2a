"""Moving rows between the warehouse and Python, in bounded memory."""
