"""Grids and station archives, all simulated, from config to report on two cores."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr
from timing import best_of, show, workflow_cost

import trendscope as ts

CAP = 1200  # megabytes


def write_globe(path: Path, rows: int, columns: int, steps: int, daily: bool = False) -> None:
    """A season, a warming that grows with time and latitude, and noise with fast and slow parts.

    Half of the cells start late, each at a time of its own. The file has a chunk for each time, as
    models write them.
    """
    rng, shape = np.random.default_rng(1), (rows, columns)
    lat, lon = ((np.arange(n) + 0.5) / n * span for n, span in zip(shape, (180, 360), strict=True))
    north, east = np.radians(lat - 90)[:, None], np.radians(lon)
    warming = 0.8 + 1.2 * np.sin(north) + 0.9 * np.cos(2 * east) * np.cos(north)
    memory, first = rng.uniform(0.1, 0.8, shape), rng.integers(-steps // 2, steps // 2, shape)
    per_year, fast, slow = 365.25 if daily else 12, np.zeros(shape), np.zeros(shape)
    with netCDF4.Dataset(path, "w") as file:
        days = np.arange(steps) if daily else np.rint(14 + np.arange(steps) * 365.25 / 12)
        for name, values, unit in (
            ("time", days, "days since 1920-01-01"),
            ("lat", lat - 90, "degrees_north"),
            ("lon", lon, "degrees_east"),
        ):
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", name).units = unit
            file[name][:] = values
        tas = file.createVariable("tas", "f4", ("time", "lat", "lon"), chunksizes=(1, *shape))
        tas.units, tas.long_name = "K", "simulated temperature"
        for t in range(steps):
            fast = memory * fast + np.sqrt(1 - memory**2) * rng.standard_normal(shape)
            slow = 0.98 * slow + 0.03 * rng.standard_normal(shape)
            season = 10 * np.sin(north) * np.cos(2 * np.pi * t / per_year)
            values = 285 + season + warming * (t / steps) ** 2 + fast + slow
            tas[t] = np.where(t < first, np.nan, values)


def write_stations(path: Path, count: int, months: int) -> None:
    """Anomalies with a late start, a long gap and a twentieth missing. Every other has a step."""
    rng, time = np.random.default_rng(1), np.arange(months)[:, None]
    values = rng.standard_normal((months, count))
    for t in range(1, months):
        values[t] += 0.3 * values[t - 1]
    start, gap, step = (rng.integers(months, size=count) for _ in range(3))
    values += (time >= step) * rng.normal(size=count) * (np.arange(count) % 2)
    absent = (time < start // 3) | ((time >= gap) & (time < gap + 36))
    values[absent | (rng.random(values.shape) < 0.05)] = np.nan
    dates = (np.datetime64("1920-01") + np.arange(months)).astype(str)
    lines = [
        ",".join(["date", *(f"S{k:04d}" for k in range(count))]),
        *(
            ",".join([date, *(f"{x:.2f}" for x in row)])
            for date, row in zip(dates, values, strict=True)
        ),
    ]
    path.write_text("\n".join(lines))


def _cost(
    file: Path, method: str, options: dict | None = None, *flags: str, **prepare: object
) -> tuple[float, float]:
    analysis = {"dataset": "d", "method": method, "prepare": prepare, "options": options or {}}
    config = {"datasets": {"d": {"path": str(file)}}, "analyses": {"a": analysis}}
    with tempfile.TemporaryDirectory() as folder:
        return workflow_cost(Path(folder), config, *flags)


def globe() -> None:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "globe.nc")
        write_globe(file, 180, 360, 1200)
        seconds, megabytes = _cost(file, "trend_test", deseasonalise=True)
        show("Trend test, 64,800 cells x 1200 months, with late starts", seconds / 60, "min", 3)
        show("Its memory", megabytes, "MB", 2000)
        write_globe(file, 54, 120, 1200)
        shorter, smaller = _cost(file, "trend_test", deseasonalise=True)
        show("A tenth of the cells, which keep every interval", shorter / seconds, "x the time")
        show("Its memory", smaller, "MB")
        longer = _cost(file, "trend_test", {"across": "fdr"}, deseasonalise=True)[0]
        show("The same with `across: fdr`", longer / shorter, "x as long")


def _afresh(test: Callable[..., object], grid: xr.DataArray) -> float:
    """Time a test on data that differ a little in each run, so that no null is reused."""
    rng = np.random.default_rng(0)
    return best_of(lambda: test(grid + 0.01 * rng.normal(size=grid.shape)), 1)


def hamed_rao() -> None:
    """Time pooled tests of whole grids, nulls included, and the peer on some of their cells."""
    import pymannkendall

    for rows, steps in (18, 1200), (18, 240), (36, 55):
        with tempfile.TemporaryDirectory() as folder:
            write_globe(file := Path(folder, "globe.nc"), rows, 360, steps)
            grid = ts.prepare(ts.read(file), deseasonalise=True).load()
        cells = grid.values.reshape(steps, -1).T

        def peer(cells: np.ndarray = cells) -> None:
            for y in cells[:: len(cells) // 90]:
                pymannkendall.hamed_rao_modification_test(y)

        ours = _afresh(ts.trend_test, grid) / len(cells)
        show(f"Trend test, each of {len(cells):,} cells x {steps} months", 1000 * ours, "ms")
        ratio = best_of(peer, 1) / 90 / ours
        show("The same, against pymannkendall's Hamed-Rao test", ratio, "x as fast", least=5)
        if steps == 240:
            for name, options in [
                ("fit_trend", {}),
                ("rank_test", {"noise": "auto"}),
                ("snht", {}),
                ("change_points", {}),
            ]:
                seconds = _afresh(partial(getattr(ts, name), **options), grid[:, :, ::4])
                show(f"`{name}`, each of 1,620 such cells", seconds / 1.62, "ms")


def stations() -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_stations(file := Path(folder, "stations.csv"), 1000, 1200)
        show(
            "SNHT, 1000 stations x 1200 months, each with its own gaps",
            _cost(file, "snht")[0],
            "s",
            60,
        )
        tested = _cost(file, "snht", None, "--until", "test")[0]
        show("The same without the figures and the report", tested, "s")


def capped() -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_globe(file := Path(folder, "daily.nc"), 120, 240, 32_142, daily=True)
        size = file.stat().st_size / 1e6
        seconds, megabytes = _cost(file, "trend_test", resample="year")
        show(
            f"Trend test on the annual means of a daily grid of {size / 1000:.1f} GB",
            seconds / 60,
            "min",
        )
        show("Its memory, against a third of the file", megabytes, "MB", min(CAP, size / 3))
