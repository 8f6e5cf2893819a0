"""Print the false alarms and power of pooled tests and of the field's test, as Markdown tables.

    python benchmarks/grids.py FOLDER [TABLE ...]

FOLDER holds cmip6_control.csv, A1B_north_america.nc and the two TREFHT members, at any depth.
"""

from pathlib import Path

import numpy as np
import xarray as xr
from accuracy import Rows, control_windows, percent, print_tables, simulated
from scipy.ndimage import gaussian_filter

import trendscope as ts


def unforced_grid(folder: Path) -> xr.DataArray:
    """Return the difference of two runs with the same forcing: 110 years of real model noise."""
    files = sorted(folder.rglob("TREFHT*.nc"))
    first, second = (ts.prepare(ts.read(file), resample="year") for file in files)
    return first - second


def with_rise(noise: np.ndarray) -> np.ndarray:
    """Add a steady rise of two standard deviations."""
    return noise + 2 * np.nanstd(noise, axis=0) * np.linspace(0, 1, len(noise))[:, None]


def pooling(folder: Path) -> Rows:
    yield ["noise", "series", "false alarms", "power", "false alarms alone", "power alone"]
    cells = unforced_grid(folder).values.reshape(110, -1).astype(float)
    late = simulated(600, 3000, 0.5)
    late[np.arange(600)[:, None] < np.random.default_rng(0).integers(-300, 500, 3000)] = np.nan
    mixed = np.hstack([simulated(100, 1000, ar) for ar in (0, 0.3, 0.6, 0.9)])
    for name, noise in {
        "Grid cells, 1890 to 1944": cells[:55],
        "Grid cells, 1945 to 1999": cells[55:],
        "Global means of all control runs, 100 years": control_windows(folder, 100, 50),
        "The same, 55 years": control_windows(folder, 55, 27),
        "Simulated AR(1) from 0 to 0.9, T = 100": mixed,
        "Simulated AR(1) 0.5, T = 100, 15% gaps": simulated(100, 3000, 0.5, gaps=0.15),
        "Simulated AR(1) 0.5, T = 100, t(3) tails": simulated(100, 3000, 0.5, "t3"),
        "Simulated AR(1) 0.5, T = 600, late starts": late,
    }.items():
        some = noise[:, :: -(-noise.shape[1] // 500)]
        results = [ts.trend_test(y, pool=True) for y in (noise, with_rise(noise))]
        results += [ts.trend_test(y, early_stop=True) for y in (some, with_rise(some))]
        yield [name, noise.shape[1], *(percent(result["reject"]) for result in results)]


def by_persistence(folder: Path) -> Rows:
    yield ["AR(1) within one pooled batch", "false alarms", "p < 0.001"]
    coefficients = 0, 0.3, 0.6, 0.9
    noise = np.hstack([simulated(100, 10_000, ar) for ar in coefficients])
    p_values = ts.trend_test(noise, pool=True, keep="findings")["p_value"].values.reshape(4, -1)
    for ar, row in zip(coefficients, p_values, strict=True):
        yield [ar, percent(row <= 0.05), f"{np.mean(row < 0.001):.2%}"]


def warming(folder: Path) -> Rows:
    yield ["years of a run that warms everywhere", "cells found, of 1,813", "alone"]
    grid = ts.read(next(folder.rglob("A1B_north_america.nc")))
    for first, last in (1950, 2014), (1860, 2020), (1860, 2099):
        years = grid[first - 1860 : last - 1859]
        found = (int(ts.trend_test(years, pool=pool)["reject"].sum()) for pool in (True, False))
        yield [f"{first} to {last}", *found]


def field(folder: Path) -> Rows:
    yield ["noise", "fields", "`field_p_value` at most 0.05", "mean slope's interval misses 0"]

    def row(name: str, fields: list[xr.DataArray]) -> list[object]:
        results = [ts.trend_test(x, draws=1000, seed=k) for k, x in enumerate(fields)]
        significant = [result["field_p_value"] <= 0.05 for result in results]
        misses = [r["area_mean_slope_low"] * r["area_mean_slope_high"] > 0 for r in results]
        return [name, len(fields), percent(significant), percent(misses)]

    grid = unforced_grid(folder)
    boxes = [
        grid[start : start + 55, lat : lat + 16 : 2, lon : lon + 32 : 2]
        for start in (0, 27, 55)
        for lat in range(0, 64, 16)
        for lon in range(0, 128, 32)
    ]
    yield row(
        "The whole unforced grid, 55 years", [grid[k : k + 55, ::2, ::2] for k in range(0, 56, 11)]
    )
    yield row("Its 16 boxes of 45 by 90 degrees", boxes)
    coords = {"time": range(1951, 2011), "lat": range(-55, 60, 10), "lon": range(0, 360, 20)}
    for width in 0, 1, 3:
        noise = simulated(60, 200 * 12 * 18, 0.3).reshape(60, 200, 12, 18).swapaxes(0, 1)
        noise = gaussian_filter(noise, (0, 0, width, width), mode="wrap")
        fields = [xr.DataArray(x / x.std(), coords) for x in noise]
        yield row(f"Simulated AR(1) 0.3, smoothed over {width} cells", fields)
        rise = xr.DataArray(np.linspace(0, 1, 60), dims="time")
        yield row("The same with a rise of one standard deviation", [x + rise for x in fields[:50]])


if __name__ == "__main__":
    print_tables(__doc__, pooling, by_persistence, warming, field)
