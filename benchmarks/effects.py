"""The speed of the regression methods beside their peers, on simulated data and one core."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from timing import best_of, show

import trendscope as ts

rng = np.random.default_rng(1)


def red_noise(length: int, series: int) -> np.ndarray:
    return lfilter([1], [1, -0.5], rng.normal(size=(length, series)), axis=0)


def fit_trend() -> None:
    from statsmodels.regression.linear_model import GLSAR

    for length, series in (120, 2000), (1200, 500):
        batch, design = red_noise(length, series), np.c_[np.ones(length), np.arange(length)]

        def peer(batch: np.ndarray = batch, design: np.ndarray = design) -> None:
            for y in batch.T:
                GLSAR(y, design, rho=1).iterative_fit().conf_int()

        ours = best_of(lambda batch=batch: ts.fit_trend(batch))
        show(f"fit_trend, each of {series} series of {length} values", 1000 * ours / series, "ms")
        show("The same, against statsmodels' GLSAR", best_of(peer, 1) / ours, "x as fast", least=5)


def change_points() -> None:
    import ruptures

    def cost(data: object) -> float:
        """A new seed makes it simulate afresh, so that the calibration is timed too."""
        return best_of(lambda: ts.change_points(data, seed=int(rng.integers(2**31))), 1)

    time, series = np.arange(120), 400
    # Half of the series have a step, and so need more of the search.
    batch = red_noise(120, series) + 4 * np.outer(time >= 70, np.arange(series) % 2)
    ours = cost(batch) / series
    show(f"change_points, each of {series} series of 120 values", 1000 * ours, "ms", most=30)

    def peer() -> None:
        for y in batch.T[:20]:
            signal = np.c_[y, np.ones(120), time]
            ruptures.Pelt("linear", min_size=3, jump=1).fit(signal).predict(3 * np.log(120))

    show("The same, against ruptures' PELT with lines", best_of(peer, 1) / 20 / ours, "x as fast")
    show("One such series", cost(batch[:, 1]), "s")
    seconds = {}
    for length in 3650, 36500:
        share = np.arange(length) / length
        season = 3 * np.sin(2 * np.pi * np.arange(length) / 365.25)
        values = (
            red_noise(length, 1)[:, 0] + season + (share > 0.3) + 8 * np.maximum(share - 0.7, 0)
        )
        seconds[length] = cost(pd.Series(values, pd.date_range("1920", periods=length)))
    show("A century of days with a season, a step and a kink", seconds[36500], "s", most=30)
    show("The same, against a decade", seconds[36500] / seconds[3650], "x", most=13)
