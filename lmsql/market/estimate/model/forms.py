"""Demand forms. Each says how a linear index becomes an attraction or a market size.

A new form is one subclass and one entry in `ATTRACTIONS` or `MARKET_SIZES`.
"""

import numpy as np

from lmsql.market.estimate.model.design import Array


class Form:
    """value = exp(index): MNL attraction, exponential market size."""

    logs_features = False
    """Numeric features enter as their logarithms."""
    log_linear = True
    """ln(value) is the index itself, which keeps the residuals linear in the coefficients."""

    def log_value(self, index: Array) -> tuple[Array, Array | None]:
        """ln(value), and its derivative by the index (None for 1)."""
        return index, None

    def index_of(self, log_value: Array) -> Array:
        return log_value

    def rescale(self, coefficients: Array, intercepts: Array | int, log_factor: float) -> None:
        """Multiply every value by exp(log_factor), in place."""
        coefficients[intercepts] += log_factor


class Power(Form):
    """value = exp(intercept) × ∏ feature^coefficient: MCI attraction, power market size."""

    logs_features = True


class Linear(Form):
    """value = index. Below a floor it decays to zero instead of turning negative."""

    log_linear = False
    floor = 1e-4

    def log_value(self, index: Array) -> tuple[Array, Array | None]:
        above = np.maximum(index, self.floor)
        shortfall = 1 + (above - index) / self.floor
        return np.log(above / shortfall), 1 / (above * shortfall)

    def index_of(self, log_value: Array) -> Array:
        return np.exp(log_value)

    def rescale(self, coefficients: Array, intercepts: Array | int, log_factor: float) -> None:
        coefficients *= np.exp(log_factor)


ATTRACTIONS: dict[str, Form] = {"mnl": Form(), "mci": Power(), "linear": Linear()}
MARKET_SIZES: dict[str, Form | None] = {
    "exponential": Form(),
    "power": Power(),
    "linear": Linear(),
    "free": None,
}
