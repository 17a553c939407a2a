"""The structural forecast: moving levels, seasons, and slopes that borrow from their peers."""
