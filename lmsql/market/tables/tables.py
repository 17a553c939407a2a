"""The result tables of a fit: column names and DuckDB types, in order."""

BIN = "BIN"
"""Stands for the type that `bin` had in the input."""

TEXT, NUMBER, COUNT, FLAG = "VARCHAR", "DOUBLE", "BIGINT", "BOOLEAN"

COLUMNS: dict[str, dict[str, str]] = {
    "fits": {
        "group_id": TEXT,
        "status": TEXT,
        "message": TEXT,
        "estimator": TEXT,
        "solver": TEXT,
        "objective": NUMBER,
        "bound": NUMBER,
        "gap": NUMBER,
        "lost_share": NUMBER,
        "lost_share_low": NUMBER,
        "lost_share_high": NUMBER,
        "identification": TEXT,
        "at_boundary": FLAG,
        "sales": NUMBER,
        "stockout_lost_sales": NUMBER,
        "stockout_lost_sales_low": NUMBER,
        "stockout_lost_sales_high": NUMBER,
        "stockout_lost_revenue": NUMBER,
        "dispersion": NUMBER,
        "attraction": TEXT,
        "market_size": TEXT,
        "zero_sales": TEXT,
        "n_bins": COUNT,
        "n_products": COUNT,
        "zero_share": NUMBER,
        "seconds": NUMBER,
        "recapture_rate": NUMBER,
        "stockout_confidence": TEXT,
        "stockout_reason": TEXT,
        "proved_by": TEXT,
    },
    "parameters": {
        "group_id": TEXT,
        "part": TEXT,
        "product_id": TEXT,
        "term": TEXT,
        "estimate": NUMBER,
        "std_error": NUMBER,
    },
    "market": {
        "group_id": TEXT,
        "bin": BIN,
        "sales": NUMBER,
        "expected_arrivals": NUMBER,
        "arrivals": NUMBER,
        "lost_sales": NUMBER,
        "lost_share": NUMBER,
        "lost_to_no_purchase": NUMBER,
        "lost_to_competitors": NUMBER,
        "stockout_lost_sales": NUMBER,
        "identification": TEXT,
        "arrivals_low": NUMBER,
        "arrivals_high": NUMBER,
    },
    "demand": {
        "group_id": TEXT,
        "bin": BIN,
        "product_id": TEXT,
        "available": FLAG,
        "sales": NUMBER,
        "expected_sales": NUMBER,
        "primary_demand": NUMBER,
        "recaptured_sales": NUMBER,
        "stockout_lost_sales": NUMBER,
        "stockout_lost_revenue": NUMBER,
        "availability": NUMBER,
        "stockout_is_inferred": FLAG,
        "bulk_sales": NUMBER,
        "revenue": NUMBER,
    },
    "competitors": {
        "group_id": TEXT,
        "bin": BIN,
        "competitor_id": TEXT,
        "lost_sales": NUMBER,
        "share": NUMBER,
        "identification": TEXT,
    },
    "elasticities": {
        "group_id": TEXT,
        "product_id": TEXT,
        "price_of_product_id": TEXT,
        "elasticity": NUMBER,
        "diversion_ratio": NUMBER,
    },
    "size_profile": {"group_id": TEXT, "product_id": TEXT, "share": NUMBER, "sales_share": NUMBER},
    # How much worse the data is explained at each lost share; 3.84 marks the 95% interval.
    "lost_share_profile": {"group_id": TEXT, "lost_share": NUMBER, "deviance": NUMBER},
    "forecast": {
        "scenario": TEXT,
        "group_id": TEXT,
        "bin": BIN,
        "product_id": TEXT,
        "expected_sales": NUMBER,
        "sales_low": NUMBER,
        "sales_high": NUMBER,
        "expected_revenue": NUMBER,
        "is_extrapolated": FLAG,
        "expected_arrivals": NUMBER,
        "attraction": NUMBER,
        "recent_level": NUMBER,
        # Above either, a row is extrapolated. The what-if macros apply the same limits.
        "trusted_attraction": NUMBER,
        "trusted_sales": NUMBER,
    },
    # All of `demand` that does not come from the shelves; never published by this name.
    "expected": {"group_id": TEXT, "bin": BIN, "product_id": TEXT, "expected_sales": NUMBER},
    # What a first pass hands to `pooling.pool_priors`; never published.
    "evidence": {
        "group_id": TEXT,
        "term": TEXT,
        "lost_share": NUMBER,
        "estimate": NUMBER,
        "std_error": NUMBER,
    },
}

PUBLISHED = tuple(name for name in COLUMNS if name not in ("expected", "evidence"))

FUNCTIONS = {
    "lm_fit": "fits",
    "lm_parameters": "parameters",
    "lm_market": "market",
    "lm_demand": "demand",
}
"""The SQL table functions, and the table that each returns."""
