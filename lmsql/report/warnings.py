"""What a planner should know before acting on a group's numbers, in plain words."""

from collections.abc import Mapping
from typing import Any

_VERDICTS = {
    "skipped": "This group was not fitted, so it has no estimate of arrivals.",
    "failed": "The fit of this group failed, so it has no estimate of arrivals.",
}

_THIN_SALES = 0.5
_POOR_FORECAST = 0.6
_ABOVE_ANY_PERIOD = 1.5
# Two forecasts this close are a tie.
_CLEARLY_WORSE = 1.05


def group_warnings(group: Mapping[str, Any]) -> list[str]:
    """The gravest first. `group` is a row of `Marts.groups`."""
    warnings = [_VERDICTS[group["verdict"]]] if group["verdict"] in _VERDICTS else []
    if group["warns_of_inference"]:
        warnings.append(
            "Many stock-outs here were inferred from gaps in sales, not read from stock "
            "records. A product that was out of season, or dropped for a while, looks the same."
        )
    if (group["zero_share"] or 0) >= _THIN_SALES:
        warnings.append(
            f"Sales are thin: {group['zero_share']:.0%} of the time a product on the shelf sold "
            "nothing in a period. Longer periods would give steadier answers."
        )
    forecast, peak = group["forecast_sales"], group["peak_sales"]
    if forecast and peak and forecast > _ABOVE_ANY_PERIOD * peak:
        warnings.append(
            f"The forecast is {forecast / peak:,.1f} times what this group sold in its best period "
            "so far. Check its prices and assortment before you order on it."
        )
    if (product := group["extrapolated_product"]) is not None:
        warnings.append(
            f"Some forecasts, such as those of {product}, are for prices or promotions outside "
            "anything seen so far. Treat them as guesses."
        )
    error, plain_error = group["wmape"], group["wmape_product_mean"]
    if error is not None and plain_error is not None and error > plain_error * _CLEARLY_WORSE:
        warnings.append(
            f"On recent sales held back as a test, the forecast was off by {error:.0%}, and each "
            f"product's plain average by only {plain_error:.0%}. Do not order on this forecast "
            "alone."
        )
    elif error is not None and error >= _POOR_FORECAST:
        warnings.append(
            f"On recent sales held back as a test, the forecast was off by {error:.0%} of the "
            "units sold. Expect large misses for a single product and period."
        )
    return warnings
