"""What a fitted market model predicts for other offers."""
