"""The market model's hand-set numbers."""

MOST_WITNESSES = 30
"""Groups of a family that are fitted alone, to give a pool outside the sample its priors."""
