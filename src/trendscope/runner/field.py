"""What a latitude-longitude grid shows as a whole. See docs/noise-model.md.

Neighbouring cells are correlated, so a patch of significant cells can be one accident. The field's
null keeps that correlation: it flips the signs of the same cosines in every cell.
"""

from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import log_ndtr, ndtri

from trendscope.core.errors import InputError
from trendscope.core.gaps import row_means
from trendscope.core.geography import area_weights, horizontal_dims
from trendscope.core.time.axis import Axis
from trendscope.core.types import Array
from trendscope.noise.cosines import to_cosines
from trendscope.noise.fitting import fit_noise
from trendscope.noise.prior import LINE_BINS
from trendscope.noise.synthesis import NoiseGenerator
from trendscope.preparation.season import season_of
from trendscope.runner.method import F, Method, S, require_values
from trendscope.runner.noise_model import FEWEST_VALUES
from trendscope.runner.results.dataset import as_variable
from trendscope.runner.results.variables import Variable
from trendscope.runner.sample import read_sample, sample_positions
from trendscope.runner.settings import WithAlpha, WithPool
from trendscope.simulation.inference import simulated_p_value
from trendscope.simulation.null import seeded_generator
from trendscope.simulation.workers import one_blas_thread

VARIABLES = {
    "field_p_value": Variable("p-value of the whole field, allowing for its spatial correlation"),
    "area_share": Variable("share of the tested area in which the test is significant"),
}
TREND_VARIABLES = {
    "area_share_rising": Variable("share of that area which is significant with a positive slope"),
    "area_share_falling": Variable("share of that area which is significant with a negative slope"),
    "area_mean_slope": Variable("mean of the slopes over the tested area", kind="rate"),
    "area_mean_slope_low": Variable("lower end of its confidence interval", kind="rate"),
    "area_mean_slope_high": Variable("upper end of its confidence interval", kind="rate"),
}
#: A warning that concerns fewer of a grid's cells than this is no warning about the grid.
WIDESPREAD = 0.1
_DRAWS = 1999
_COSINES = 24  # The slowest, because slow variations are more widespread than fast ones.
#: The cells share the error of their noise model, which no number of cells averages away. This is
#: its standard deviation, as a share of their standard errors.
_COMMON_ERROR = 0.1
_SMALLEST_P_VALUE = 1e-4  # A cell counts no more than this, so no single cell decides the field.


def with_field(
    result: xr.Dataset, method: Method[S, F], settings: S, data: xr.DataArray
) -> xr.Dataset:
    """Add the variables of the whole field, for each level or member. Lazy data stay lazy."""
    dims = horizontal_dims(data)
    if not (dims and isinstance(settings, WithPool) and isinstance(settings, WithAlpha)):
        return result
    slope = method.slope(settings, result) if method.slope else None
    cells = [result["p_value"], result["reject"], *([] if slope is None else [slope])]
    declared = VARIABLES | ({} if slope is None else TREND_VARIABLES)
    others = {dim: size for dim, size in data.sizes.items() if dim not in ("time", *dims)}
    weights, positions = area_weights(data), sample_positions(data, dims)
    grid = weights.values, weights.isel(positions).values, Axis(data["time"].values)
    is_lazy = bool(cells[0].chunks)
    layers = []
    for position in np.ndindex(*others.values()):
        where = dict(zip(others, position, strict=True))
        layer = data.isel(where).reset_coords(drop=True)
        sample = layer.isel(positions) if is_lazy else read_sample(layer, positions)
        arrays = [x.transpose(*dims, ...).data for x in (sample, *(c.isel(where) for c in cells))]
        arrays = arrays if is_lazy else [np.asarray(x) for x in arrays]
        arguments = (*grid, settings.alpha, getattr(settings, "seed", 1), *arrays)
        layers.append(_lazily(arguments, len(declared)) if is_lazy else _describe(*arguments))
    stacked = np.stack(layers, axis=-1).reshape(len(declared), *others.values())
    variables = {
        name: as_variable(variable, list(others), stacked[k], data)
        for k, (name, variable) in enumerate(declared.items())
    }
    variables["area_share"].attrs["cells"] = weights.size
    return result.assign(variables)


def _lazily(arguments: tuple, count: int) -> Any:
    import dask.array

    # An optimised graph would have keys of its own, and every cell would be tested again.
    whole = (
        x.rechunk(-1).to_delayed(optimize_graph=False).item() if dask.is_dask_collection(x) else x
        for x in arguments
    )
    described = dask.delayed(_describe, traverse=False)(*whole)
    return dask.array.from_delayed(described, (count,), float)


def _describe(
    areas: Array,
    sample_areas: Array,
    axis: Axis,
    alpha: float,
    seed: int,
    sample: Array,
    p_values: Array,
    reject: Array,
    slopes: Array | None = None,
) -> Array:
    """Return the values of the variables for one layer. `sample` has time as its last axis."""
    tested = ~np.isnan(p_values) & (areas > 0)
    values = np.full(len(VARIABLES) + (0 if slopes is None else len(TREND_VARIABLES)), np.nan)
    if not tested.any():
        return values
    weights, significant = areas[tested] / areas[tested].sum(), reject[tested] == 1
    residuals, sample_weights = _residuals(
        sample.reshape(-1, len(axis)), sample_areas.ravel(), axis
    )
    with one_blas_thread():
        if len(residuals):
            statistic = weights @ -np.log(np.maximum(p_values[tested], _SMALLEST_P_VALUE))
            values[0] = simulated_p_value(statistic, _field_null(residuals, sample_weights, seed))
        values[1] = weights @ significant
        if slopes is not None:
            slopes = slopes[tested]
            margin = _margin_of_mean_slope(residuals, sample_weights, axis, alpha)
            values[2:4] = [weights @ (significant & (sign * slopes > 0)) for sign in (1, -1)]
            values[4:] = weights @ slopes + np.array([0, -margin, margin])
    return values


def _residuals(y: Array, areas: Array, axis: Axis) -> tuple[Array, Array]:
    """Return the usable rows of `y` less their straight lines, and their shares of the area."""
    y = np.where(np.isfinite(y), y, np.nan).astype(float)
    enough = (np.count_nonzero(~np.isnan(y), axis=1) >= 8) & (areas > 0)
    y, areas = y[enough], areas[enough]
    time = axis.actual_elapsed + 0 * y
    time, y = time - row_means(time), y - row_means(y)
    residuals = y - time * row_means(time * y) / row_means(time**2)
    varies = row_means(residuals**2)[:, 0] > 1e-20 * row_means(y**2)[:, 0]
    return residuals[varies], areas[varies] / (areas[varies].sum() or 1)


def _field_null(residuals: Array, weights: Array, seed: int) -> Array:
    """Simulate the area mean of -log p, for cells that are correlated as their residuals are."""
    cosines = to_cosines(np.nan_to_num(residuals).T)[LINE_BINS : LINE_BINS + _COSINES]
    for _ in range(2):  # Each cosine counts alike, and each cell's score has a variance of 1.
        cosines /= np.sqrt(cosines**2 @ weights)[:, None] + 1e-300
        cosines /= np.linalg.norm(cosines, axis=0) + 1e-300
    rng = seeded_generator(seed)
    signs = rng.choice([-1, 1], (_DRAWS, len(cosines)))
    scores = (signs * rng.lognormal(0, _COMMON_ERROR, (_DRAWS, 1))) @ cosines
    log_p_values = np.log(2) + log_ndtr(-np.abs(scores))
    return -np.maximum(log_p_values, np.log(_SMALLEST_P_VALUE)) @ weights


def _margin_of_mean_slope(residuals: Array, weights: Array, axis: Axis, alpha: float) -> float:
    """Return half the width of the slope's interval, from the noise of the area-mean series."""
    with suppress(InputError):
        coverage = weights @ ~np.isnan(residuals)
        mean = weights @ np.nan_to_num(residuals) / np.where(coverage, coverage, np.nan)
        if axis.is_even and (axis.per_year or 0) >= 2:
            with suppress(InputError):
                mean = mean - season_of(axis).of(mean)
        require_values(mean, FEWEST_VALUES)
        # Each cell's slope is a weighted sum over its own times, and so is the mean of the slopes.
        time = axis.actual_elapsed + 0 * residuals
        time = np.nan_to_num(time - row_means(time))
        contrast = weights @ (time / (time**2).sum(axis=1, keepdims=True))
        source, z = NoiseGenerator.for_axis(axis, fit_noise(mean, axis)), -ndtri(alpha / 2)
        return z * source.spectrum.deviation(source.shares(contrast), z).item()
    return np.nan
