"""statsforecast's forecasts of some series. It imports nothing of ours, so that it can run in
another environment: `python classical.py given.npz found.npz`."""

import sys
import warnings

import numpy as np


def main(given: str, found: str) -> None:
    from statsforecast.models import IMAPA, AutoETS, CrostonOptimized, Theta

    warnings.simplefilter("ignore")
    with np.load(given) as file:
        sales, horizon, season = file["sales"], int(file["horizon"]), int(file["season"])
    models = {
        "IMAPA": IMAPA(),
        "Croston": CrostonOptimized(),
        "Theta": Theta(season_length=season),
        "AutoETS": AutoETS(season_length=season),
    }
    means = {name: np.empty((len(sales), horizon)) for name in models}
    for row, history in enumerate(np.trim_zeros(own, "f") for own in sales):
        for name, model in models.items():
            try:
                means[name][row] = model.forecast(history, horizon)["mean"]
            except Exception:  # too short a history, for which statsforecast has a fallback too
                means[name][row] = history.mean()
    np.savez(found, **means)


if __name__ == "__main__":
    main(*sys.argv[1:])
