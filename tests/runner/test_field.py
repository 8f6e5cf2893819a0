"""The answer about a whole grid, on simulated fields."""

import numpy as np
import pytest
import xarray as xr
from helpers import ar_noise, plausible_count
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter

import trendscope as ts

pytestmark = pytest.mark.filterwarnings("ignore::trendscope.ErrorRateWarning")


def fields(rng, members, width):
    """Noise of variance 1, which is correlated over `width` cells."""
    noise = gaussian_filter(
        ar_noise(rng, (50, members, 8, 12), 0.2), (0, 0, width, width), mode="wrap"
    )
    coords = {
        "time": np.arange(1951, 2001),
        "lat": np.arange(5, 80, 10),
        "lon": np.arange(0, 360, 30),
    }
    return xr.DataArray(noise / noise.std(), coords, ("time", "member", "lat", "lon"), name="tas")


@pytest.mark.parametrize("width", [0, 2])
def test_the_fields_level_and_power_and_the_mean_slopes_interval(rng, width):
    noise = fields(rng, 60, width)
    result = ts.fit_trend(noise)
    assert result.field_p_value.dims == ("member",)
    assert (result.field_p_value <= 0.05).sum() <= 8
    misses = (result.area_mean_slope_low > 0) | (result.area_mean_slope_high < 0)
    assert plausible_count(misses.sum(), 60, 0.03)
    rising = ts.fit_trend(noise[:, :10] + 0.03 * (noise.time - 1950))
    assert (rising.field_p_value <= 0.05).mean() > rising.reject.mean()


def test_shares_and_means_are_weighted_by_area(rng):
    grid = fields(rng, 1, 0)[:, 0]
    grid = grid + 0.2 * (grid.time - 1975) * (1.0 * (grid.lat < 20) - (grid.lat > 60))
    grid[:, 0, :3] = np.nan
    result = ts.trend_test(grid, draws=256)
    weights = np.cos(np.radians(grid.lat))
    slopes = grid.polyfit("time", 1).polyfit_coefficients[0]
    assert_allclose(result.area_mean_slope, slopes.weighted(weights).mean())
    assert_allclose(result.area_share, result.reject.weighted(weights).mean())
    falling = result.reject.where(slopes < 0, 0).where(slopes.notnull())
    assert_allclose(result.area_share_falling, falling.weighted(weights).mean())
    text = ts.summary(result)
    assert f"rose significantly over {float(result.area_share_rising):.0%} of the area" in text
    assert "The field as a whole is significant" in text
    assert "field as a whole" not in ts.summary(result.sel(lat=slice(20, 60)))
