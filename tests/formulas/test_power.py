"""The size that a result calls detectable is put into fresh noise, and must be found that often."""

import numpy as np
import pytest
import xarray as xr
from helpers import ar_noise

import trendscope as ts

RUNS = 200


def batch(values):
    return xr.DataArray(values, dims=("time", "run", "series")[: values.ndim])


def ramp(length):
    return np.arange(length)


def step(length):
    return np.arange(length) >= length // 2


@pytest.mark.parametrize(
    ("method", "options", "series", "coefficient", "change"),
    [
        ("trend_test", {"sigma": 1}, 0, 0, ramp),
        ("trend_test", {}, 0, 0.4, ramp),
        ("trend_test", {"derivative": 0, "sigma": 1}, 0, 0, np.ones),
        ("rank_test", {}, 0, 0, ramp),
        ("snht", {"window": 30}, 0, 0.4, step),
        ("snht", {}, 0, 0.4, step),
        ("snht", {"window": 30, "noise": "independent"}, 0, 0, step),
        ("compare_trends", {}, 2, 0.3, ramp),
        ("stability_test", {"dependence": "none", "early_stop": True}, 3, 0, step),
        ("stability_test", {}, 2, 0.5, step),
        ("homogenise_network", {"adjust": "none"}, 5, 0, step),
    ],
)
def test_the_detectable_change_is_found_about_four_times_in_five(
    rng, method, options, series, coefficient, change
):
    def noise(runs):
        independent = ar_noise(rng, (200, runs, max(series, 1)), coefficient)
        return independent + 2 * rng.normal(size=(200, runs, 1)) * (method == "homogenise_network")

    def test(values):
        draws = {} if method == "rank_test" else {"draws": 500}
        return getattr(ts, method)(batch(values if series else values[..., 0]), **options, **draws)

    size, changed = test(noise(20)).detectable.median().item(), noise(RUNS)
    changed[..., 0] += size * change(200)[:, None]
    assert 0.68 <= test(changed).reject.mean() <= 0.92


def test_the_same_for_counts_and_turning_points(rng):
    gap = ts.compare_counts(rng.poisson(200, (100, 2))).detectable.item()
    counts = rng.poisson([200, 200 * (1 + gap)], (100, RUNS, 2))
    assert 0.68 <= ts.compare_counts(batch(counts), draws=1000).reject.mean() <= 0.92
    correlation = ts.turning_point_test(rng.normal(size=400)).detectable.item()
    assert (
        0.68 <= ts.turning_point_test(ar_noise(rng, (400, RUNS), correlation)).reject.mean() <= 0.92
    )
