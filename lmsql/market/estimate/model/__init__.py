"""The demand model: features, demand forms, the share formula, and limits on coefficients."""
